"""The reliability indices, each with its unit and standard error."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np

from mes_des.metrics.estimates import Estimate, cvar_of, mean_of, percentile_of, ratio_of
from mes_des.metrics.yearly import YEARLY
from mes_des.model.arrays import Floats
from mes_des.model.scenario import Scenario

UNITS = {
    "saifi": "1/yr",
    "saidi": "h/yr",
    "caidi": "h",
    "caifi": "1/yr",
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
# An index that is not zero in at least this many years has a standard error to go by.
ENOUGH_EVENTFUL_YEARS = 10

# Gives one scope's value of one of YEARLY, year by year.
Series = Callable[[str], Floats]


def indices(series: Series, hours_per_year: float, one_event: dict[str, float] | None) -> dict[str, Estimate]:
    """`one_event` is what `typical_event` gives, or None if a zero is certain."""
    found = {}
    for name in YEARLY:
        found[name] = mean_of(values := series(name), UNITS[name])
        if one_event and not values.any():
            found[name] = Estimate(0.0, one_event[name] / len(values), UNITS[name])
    found["caidi"] = ratio_of(series("saidi"), series("saifi"), UNITS["caidi"])
    found["asai"] = availability(found["saidi"], hours_per_year)
    return {name: found[name] for name in INDICES}


def availability(saidi: Estimate, hours_per_year: float) -> Estimate:
    """ASAI."""
    return Estimate(1 - saidi.mean / hours_per_year, saidi.se / hours_per_year, UNITS["asai"])


def typical_event(scenario: Scenario, *, stormy: bool) -> dict[str, Floats] | None:
    """What one outage of the mean repair time would add to each load's figures. None if nothing is left to chance.

    Where nothing was seen, the error that one such event would bring is stated in place of a certain zero.
    """
    network = scenario.network
    hours_per_year = scenario.settings.hours_per_year
    storm = scenario.settings.storm
    exposed = [(c, curve) for c in network.components if storm and stormy and (curve := storm.curve_of(c))]
    rates = np.array(
        [
            c.failures_per_year(hours_per_year) + (c.failure.value("derated_per_year") or 0)
            for c in network.components
        ]
    )
    chains = any(c.failure.is_multi_state for c in network.components)
    chains = chains or scenario.field_work.has_temporary_faults or bool(network.common_modes)
    if not rates.any() and not chains and not exposed and not any(map(network.weather_of, network.sources)):
        return None
    repairs_h = [
        c.failure.time_to_repair.mean_h if rate else 0.0
        for c, rate in zip(network.components, rates, strict=True)
    ]
    by_wind_h = [curve.repair_h or c.failure.time_to_repair.mean_h for c, curve in exposed]
    hours = float(rates @ repairs_h / rates.sum()) if rates.any() else float(np.mean(by_wind_h or 1.0))
    energy_mwh = hours * np.array([load.demand_mw for load in network.loads])
    once = np.ones(len(network.loads))
    amounts = {"eens": energy_mwh, "ecost": energy_mwh * network.load_weights}
    counts = dict.fromkeys(("saifi", "maifi", "lolf", "frequency", "momentary_frequency"), once)
    return amounts | counts | dict.fromkeys(("saidi", "lole", "outage_time"), hours * once)


def differences_by_scope(
    series: Callable[[str, str], Floats],
    base: Callable[[str, str], Floats],
    scopes: Iterable[str],
    hours: float,
) -> dict[str, dict[str, Estimate]]:
    return {scope: index_differences(partial(series, scope), partial(base, scope), hours) for scope in scopes}


def spread_over_years(energy: Floats) -> dict[str, Estimate]:
    """Percentiles and CVaR of the energy not served in a year."""
    unit = UNITS["eens"]
    percentiles = {f"p{percent}": percentile_of(energy, percent / 100, unit) for percent in (50, 90, 95, 99)}
    return percentiles | {f"cvar{percent}": cvar_of(energy, percent / 100, unit) for percent in (95, 99)}


def index_differences(series: Series, base: Series, hours_per_year: float) -> dict[str, Estimate]:
    """Paired year by year."""

    pairs = {name: [by_year(one, name, hours_per_year) for one in (series, base)] for name in INDICES}
    # The same sum in another order is no difference.
    changes = {
        name: np.where(np.isclose(a, b, rtol=1e-14, atol=0), 0.0, a - b) for name, (a, b) in pairs.items()
    }
    return {name: mean_of(change, UNITS[name], paired=True) for name, change in changes.items()}


def by_year(series: Series, index: str, hours_per_year: float) -> Floats:
    """A series with the mean and the error of any index."""
    if index == "caidi":
        return _caidi_by_year(series("saidi"), series("saifi"))
    return 1 - series("saidi") / hours_per_year if index == "asai" else series(index)


def _caidi_by_year(hours: Floats, count: Floats) -> Floats:
    """A series with the mean of CAIDI and, by the delta method, its error."""
    if not count.sum() > 0:
        return np.full(len(count), np.nan)
    caidi = hours.sum() / count.sum()
    return caidi + (hours - caidi * count) / count.mean()


def crew_figures(
    column: Callable[[int], Floats], crews: Sequence[str], hours_per_year: float
) -> dict[str, Any]:
    """From the columns of `yearly_work`."""
    jobs = column(len(crews))
    return {
        "utilisation": {name: mean_of(column(n) / hours_per_year, "pu") for n, name in enumerate(crews)},
        "jobs": mean_of(jobs, "1/yr"),
        "wait": ratio_of(column(len(crews) + 1), jobs, "h"),
        "time_to_site": ratio_of(column(len(crews) + 2), jobs, "h"),
    }
