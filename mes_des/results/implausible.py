"""Results that no engineer would believe, each with its likely cause."""

from collections.abc import Iterator, Mapping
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
    play = play_of(scenario, summary)
    overloads = list(map(str, crew_load_problems(scenario))) if play in (YEARS, STORM, OUTLOOK, DRAWN) else []
    if summary["study"] == "compare":
        # Its cases have crews of their own.
        overloads = [] if scenario.settings.compare.crews else overloads
        for case in summary["cases"] if play == YEARS else ():
            if case["scenario"] == scenario.name:
                doubts = _of_years(scenario, case, case["crew_work"], bool(overloads))
                yield from (f"Under {case['policy']} with {case['crews']}: {doubt}" for doubt in doubts)
    elif play in (YEARS, ANALYZE) and summary["study"] != FLOW:
        figures = summary.get("no_storage", summary)
        yield from _of_years(scenario, figures, figures.get("crews"), bool(overloads))
    yield from overloads
    yield from map(str, placeholder_problems(scenario)) if play not in (DISPATCH, FLOW) else ()


def placeholder_problems(scenario: Scenario) -> Iterator[Problem]:
    used = placeholders_in_use(scenario.network)
    if used:
        names = ", ".join(f'"{name}"' for name, _ in used.most_common())
        yield Problem(
            "",
            f"The failure data of {used.total():,} of the components are an import's placeholders, so the results are "
            f"not this network's own. Enter your figures for {names} in the table failure_models.",
        )


def _of_years(
    scenario: Scenario, figures: Summary, crews: Summary | None, is_overloaded: bool
) -> Iterator[str]:
    busy = [name for name, share in (crews or {}).get("utilisation", {}).items() if share["mean"] > SWAMPED]
    if busy and not is_overloaded:
        yield (
            f'The crew "{busy[0]}" has a job for over {SWAMPED:.0%} of the time, so outages mostly measure the queue. '
            "Check the rates, the repair times and the shifts, or add crews."
        )
    finding = _long_short(scenario, figures)
    if finding:
        yield f"{finding} {_likely_cause(scenario, figures, is_swamped=bool(busy) or is_overloaded)}"


def _long_short(scenario: Scenario, figures: Summary) -> str:
    """By load where the study has that, and else for the customers of a carrier."""
    if "load_points" in figures:
        off_h = {
            f'The load "{name}"': one["outage_time"]["mean"] for name, one in figures["load_points"].items()
        }
    else:
        carriers = {scope: one for scope, one in figures.get("indices", {}).items() if scope != "system"}
        off_h = {
            f"The average {scope} customer": one["saidi"]["mean"] or 0.0 for scope, one in carriers.items()
        }
    hours = scenario.settings.hours_per_year
    long = sorted(
        (name for name in off_h if off_h[name] > LARGE_SHARE * hours), key=lambda name: -off_h[name]
    )
    if not long:
        return ""
    more = f", and {len(long) - 1:,} more for over {LARGE_SHARE:.0%}" * (len(long) > 1)
    return f"{long[0]} is without supply for {off_h[long[0]] / hours:.0%} of the year{more}."


def _likely_cause(scenario: Scenario, figures: Summary, *, is_swamped: bool) -> str:
    network = scenario.network
    eens = figures["indices"]["system"]["eens"]["mean"]
    harms = {one["component"]: one["eens"]["mean"] for one in figures.get("components", ())}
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
    data = f", which fails {rate:.3g} times a year for {repair_h:,.4g} h each" * bool(rate)
    where = f" in {cause_of(worst)}" * bool(worst.row.failure_model)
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
