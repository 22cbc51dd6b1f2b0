"""The reliability indices, each with its unit and standard error."""

from collections.abc import Sequence
from typing import Any

import numpy as np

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


def index_differences(yearly: Floats, base: Floats, hours_per_year: int) -> dict[str, Estimate]:
    """Paired year by year. Both are one scope's table of years × YEARLY."""
    series = dict(zip(YEARLY, (yearly - base).T, strict=True))
    series |= {
        "asai": -series["saidi"] / hours_per_year,
        "caidi": _caidi_by_year(yearly) - _caidi_by_year(base),
    }
    return {name: mean_of(series[name] + 0.0, UNITS[name], paired=True) for name in INDICES}


def _caidi_by_year(yearly: Floats) -> Floats:
    """A series with the mean of CAIDI and, by the delta method, its error."""
    hours, count = yearly[:, YEARLY.index("saidi")], yearly[:, YEARLY.index("saifi")]
    if not count.sum() > 0:
        return np.full(len(count), np.nan)
    caidi = hours.sum() / count.sum()
    return caidi + (hours - caidi * count) / count.mean()


def crew_figures(work: Floats, crews: Sequence[str], hours_per_year: int) -> dict[str, Any]:
    """From the table of `yearly_work`."""
    jobs, wait_h, reach_h = work[:, len(crews) :].T
    return {
        "utilisation": {name: mean_of(work[:, n] / hours_per_year, "pu") for n, name in enumerate(crews)},
        "jobs": mean_of(jobs, "1/yr"),
        "wait": ratio_of(wait_h, jobs, "h"),
        "time_to_site": ratio_of(reach_h, jobs, "h"),
    }
