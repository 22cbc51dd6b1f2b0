"""The reliability indices, each with its unit and standard error."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np

from mes_des.metrics.crew_work import QUEUE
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
    """Estimate the INDICES of one scope. `one_event` is from `typical_event`, or None if a zero is certain."""
    estimates = {}
    for name in YEARLY:
        values = series(name)
        if one_event and not values.any():
            estimates[name] = Estimate(0.0, one_event[name] / len(values), UNITS[name])
        else:
            estimates[name] = mean_of(values, UNITS[name])
    estimates["caidi"] = ratio_of(series("saidi"), series("saifi"), UNITS["caidi"])
    estimates["asai"] = availability(estimates["saidi"], hours_per_year)
    return {name: estimates[name] for name in INDICES}


def availability(saidi: Estimate, hours_per_year: float) -> Estimate:
    """ASAI: the share of the time for which the average customer is supplied."""
    return Estimate(1 - saidi.mean / hours_per_year, saidi.se / hours_per_year, UNITS["asai"])


def typical_event(scenario: Scenario, *, stormy: bool) -> dict[str, Floats] | None:
    """What one outage of the mean repair time would add to each load's figures. None if nothing is left to chance.

    Where nothing was seen, the error that one such event would bring is stated in place of a certain zero.
    """
    network = scenario.network
    hours = _mean_repair_h(scenario, stormy=stormy)
    if hours is None:
        return None
    energy_mwh = hours * np.array([load.demand_mw for load in network.loads])
    once = np.ones(len(network.loads))
    amounts = {"eens": energy_mwh, "ecost": energy_mwh * network.load_weights}
    counts = dict.fromkeys(("saifi", "maifi", "lolf", "frequency", "momentary_frequency"), once)
    return amounts | counts | dict.fromkeys(("saidi", "lole", "outage_time"), hours * once)


def _mean_repair_h(scenario: Scenario, *, stormy: bool) -> float | None:
    """The mean repair time of all failures, or else of those by wind, or else 1 h. None if nothing is random."""
    network = scenario.network
    components = network.components
    hours_per_year = scenario.settings.hours_per_year
    rates = np.array(
        [c.failures_per_year(hours_per_year) + (c.failure.value("derated_per_year") or 0) for c in components]
    )
    if rates.any():
        repairs_h = [
            component.failure.time_to_repair.mean_h if rate else 0.0
            for component, rate in zip(components, rates, strict=True)
        ]
        return float(rates @ repairs_h / rates.sum())
    storm = scenario.settings.storm
    by_wind_h = []
    for component in components:
        if storm and stormy and (curve := storm.curve_of(component)):
            by_wind_h.append(curve.repair_h or component.failure.time_to_repair.mean_h)
    if by_wind_h:
        return float(np.mean(by_wind_h))
    is_random = (
        any(component.failure.is_multi_state for component in components)
        or scenario.field_work.has_temporary_faults
        or bool(network.common_modes)
        or any(map(network.weather_of, network.sources))
    )
    return 1.0 if is_random else None


def differences_by_scope(
    series: Callable[[str, str], Floats],
    base: Callable[[str, str], Floats],
    scopes: Iterable[str],
    hours: float,
) -> dict[str, dict[str, Estimate]]:
    """The `index_differences` of each scope. `series` and `base` take a scope and one of YEARLY."""
    return {scope: index_differences(partial(series, scope), partial(base, scope), hours) for scope in scopes}


def spread_over_years(energy: Floats) -> dict[str, Estimate]:
    """Percentiles and CVaR of the energy not served in a year."""
    unit = UNITS["eens"]
    percentiles = {f"p{percent}": percentile_of(energy, percent / 100, unit) for percent in (50, 90, 95, 99)}
    return percentiles | {f"cvar{percent}": cvar_of(energy, percent / 100, unit) for percent in (95, 99)}


def index_differences(series: Series, base: Series, hours_per_year: float) -> dict[str, Estimate]:
    """Estimate how far each index lies above that of a base case, paired year by year."""
    differences = {}
    for name in INDICES:
        own = by_year(series, name, hours_per_year)
        of_base = by_year(base, name, hours_per_year)
        # The same sum in another order is no difference.
        change = np.where(np.isclose(own, of_base, rtol=1e-14, atol=0), 0.0, own - of_base)
        differences[name] = mean_of(change, UNITS[name], paired=True)
    return differences


def by_year(series: Series, index: str, hours_per_year: float) -> Floats:
    """A series with the mean and the error of any index."""
    if index == "caidi":
        return _caidi_by_year(series("saidi"), series("saifi"))
    if index == "asai":
        return 1 - series("saidi") / hours_per_year
    return series(index)


def _caidi_by_year(hours: Floats, count: Floats) -> Floats:
    """A series with the mean of CAIDI and, by the delta method, its error."""
    if not count.sum() > 0:
        return np.full(len(count), np.nan)
    caidi = hours.sum() / count.sum()
    return caidi + (hours - caidi * count) / count.mean()


def crew_figures(
    column: Callable[[int], Floats], crews: Sequence[str], hours_per_year: float
) -> dict[str, Any]:
    """Estimate each crew's utilisation, the jobs a year and the mean waits.

    `column` gives a column of `yearly_work`.
    """
    jobs, wait_h, reach_h = (column(len(crews) + place) for place in range(len(QUEUE)))
    utilisation = {name: mean_of(column(number) / hours_per_year, "pu") for number, name in enumerate(crews)}
    return {
        "utilisation": utilisation,
        "jobs": mean_of(jobs, "1/yr"),
        "wait": ratio_of(wait_h, jobs, "h"),
        "time_to_site": ratio_of(reach_h, jobs, "h"),
    }
