"""Results that no engineer would believe, each with its likely cause."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from mes_des.importers.default_failures import placeholders_in_use
from mes_des.model.errors import Problem
from mes_des.model.scenario import Scenario
from mes_des.model.tables import Source
from mes_des.results.crew_load import cause_of, crew_load_problems
from mes_des.results.passed_over import ANALYZE, DISPATCH, DRAWN, FLOW, OUTLOOK, STORM, YEARS, play_of

# Of the year: more than two weeks without supply.
LARGE_SHARE = 0.04
# Of the time: a crew that has a job for so long is never free.
SWAMPED = 0.95

Summary = Mapping[str, Any]


def implausible(scenario: Scenario, summary: Summary) -> Iterator[str]:
    """Warn of a study's results that are hard to believe, and of the inputs that are likely to cause them."""
    play = play_of(scenario, summary)
    is_comparison = summary["study"] == "compare"
    # The cases of a comparison may have crews of their own.
    has_other_crews = is_comparison and scenario.settings.compare.crews
    overloads = []
    if play in (YEARS, STORM, OUTLOOK, DRAWN) and not has_other_crews:
        overloads = list(map(str, crew_load_problems(scenario)))
    if is_comparison:
        if play == YEARS:
            yield from _of_cases(scenario, summary["cases"], is_overloaded=bool(overloads))
    elif play in (YEARS, ANALYZE) and summary["study"] != FLOW:
        figures = summary.get("no_storage", summary)
        yield from _of_years(scenario, figures, figures.get("crews"), is_overloaded=bool(overloads))
    yield from overloads
    if play not in (DISPATCH, FLOW):
        yield from map(str, placeholder_problems(scenario))


def _of_cases(scenario: Scenario, cases: Iterable[Summary], *, is_overloaded: bool) -> Iterator[str]:
    """The warnings about each of a comparison's cases that is of this scenario."""
    for case in cases:
        if case["scenario"] == scenario.name:
            for warning in _of_years(scenario, case, case["crew_work"], is_overloaded=is_overloaded):
                yield f"Under {case['policy']} with {case['crews']}: {warning}"


def placeholder_problems(scenario: Scenario) -> Iterator[Problem]:
    """Warn if components still have the placeholder failure data of an import."""
    used = placeholders_in_use(scenario.network)
    if used:
        names = ", ".join(f'"{name}"' for name, _ in used.most_common())
        yield Problem(
            "",
            f"The failure data of {used.total():,} of the components are an import's placeholders, so the results are "
            f"not this network's own. Enter your figures for {names} in the table failure_models.",
        )


def _of_years(
    scenario: Scenario, figures: Summary, crews: Summary | None, *, is_overloaded: bool
) -> Iterator[str]:
    """Warn of crews that are never free, and of load that is off for much of the year."""
    utilisation = (crews or {}).get("utilisation", {})
    busy = [name for name, share in utilisation.items() if share["mean"] > SWAMPED]
    if busy and not is_overloaded:
        yield (
            f'The crew "{busy[0]}" has a job for over {SWAMPED:.0%} of the time, so outages mostly measure the queue. '
            "Check the rates, the repair times and the shifts, or add crews."
        )
    finding = _longest_off(scenario, figures)
    if finding:
        yield f"{finding} {_likely_cause(scenario, figures, is_swamped=bool(busy) or is_overloaded)}"


def _longest_off(scenario: Scenario, figures: Summary) -> str:
    """Say who is off longest, if that is for a LARGE_SHARE of the year. Else it is empty.

    It goes by load where the study has that, and else by the customers of a carrier.
    """
    off_h = {}
    if "load_points" in figures:
        for name, load in figures["load_points"].items():
            off_h[f'The load "{name}"'] = load["outage_time"]["mean"]
    else:
        for scope, indices in figures.get("indices", {}).items():
            if scope != "system":
                off_h[f"The average {scope} customer"] = indices["saidi"]["mean"] or 0.0
    hours = scenario.settings.hours_per_year
    long_off = [name for name in off_h if off_h[name] > LARGE_SHARE * hours]
    if not long_off:
        return ""
    worst = max(long_off, key=off_h.__getitem__)
    more = f", and {len(long_off) - 1:,} more for over {LARGE_SHARE:.0%}" if len(long_off) > 1 else ""
    return f"{worst} is without supply for {off_h[worst] / hours:.0%} of the year{more}."


def _likely_cause(scenario: Scenario, figures: Summary, *, is_swamped: bool) -> str:
    """Say what most likely keeps load off for so long, and what to check."""
    network = scenario.network
    eens = figures["indices"]["system"]["eens"]["mean"]
    harms = {row["component"]: row["eens"]["mean"] for row in figures.get("components", ())}
    unexplained = figures["without_failure"]["eens"]["mean"] if figures.get("without_failure") else 0.0
    if unexplained > eens / 2:
        return (
            "Most of the loss comes with nothing broken: check capacities, demands, profiles and their units."
        )
    if is_swamped:
        return "The likely cause is the queue for crews."
    if figures.get("method") == "outage table":
        harms = _mean_mw_out(scenario)
    if not harms:
        return "Run simulate to see which failures cause it."
    worst = network.components[network.find(max(harms, key=harms.__getitem__))]
    rate = worst.failures_per_year(scenario.settings.hours_per_year)
    repair_h = worst.failure.time_to_repair.mean_h
    data = f", which fails {rate:.3g} times a year for {repair_h:,.4g} h each" if rate else ""
    where = f" in {cause_of(worst)}" if worst.row.failure_model else ""
    return f'The largest cause is "{worst.name}"{data}. Check its figures and their units{where}.'


def _mean_mw_out(scenario: Scenario) -> dict[str, float]:
    """The capacity that each source lacks on average, by its failures. An outage table ranks no components."""
    hours = scenario.settings.hours_per_year
    mean_mw = {}
    for component in scenario.network.components:
        if isinstance(component.row, Source) and (failures := component.failures_per_year(hours)):
            units_out = failures * component.failure.time_to_repair.mean_h / hours
            mean_mw[component.name] = units_out * (component.row.capacity_mw or 0.0)
    return mean_mw
