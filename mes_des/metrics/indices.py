"""The reliability indices, each with its unit and standard error."""

from mes_des.metrics.estimates import Estimate, Floats, cvar_of, mean_of, percentile_of, ratio_of
from mes_des.metrics.tally import YEARLY

UNITS = {
    "saifi": "1/yr",
    "saidi": "h/yr",
    "caidi": "h",
    "asai": "pu",
    "maifi": "1/yr",
    "lole": "h/yr",
    "lolf": "1/yr",
    "eens": "MWh/yr",
    "ecost": "money/yr",
    "frequency": "1/yr",
    "outage_time": "h/yr",
    "momentary_frequency": "1/yr",
}
INDICES = ("saifi", "saidi", "caidi", "asai", "maifi", "lole", "lolf", "eens", "ecost")


def indices(yearly: Floats, hours_per_year: int) -> dict[str, Estimate]:
    """From one scope's table of years × YEARLY."""
    series = dict(zip(YEARLY, yearly.T, strict=True))
    found = {name: mean_of(values, UNITS[name]) for name, values in series.items()}
    found["caidi"] = ratio_of(series["saidi"], series["saifi"], UNITS["caidi"])
    saidi = found["saidi"]
    found["asai"] = Estimate(1 - saidi.mean / hours_per_year, saidi.se / hours_per_year, UNITS["asai"])
    return {name: found[name] for name in INDICES}


def spread_over_years(yearly: Floats) -> dict[str, Estimate]:
    """Percentiles and CVaR of the energy not served in a year."""
    energy, unit = yearly[:, YEARLY.index("eens")], UNITS["eens"]
    percentiles = {f"p{percent}": percentile_of(energy, percent / 100, unit) for percent in (50, 90, 95, 99)}
    return percentiles | {f"cvar{percent}": cvar_of(energy, percent / 100, unit) for percent in (95, 99)}
