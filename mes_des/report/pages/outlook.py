"""The report of an outlook."""

from collections.abc import Iterator

from mes_des.files.runs import Run
from mes_des.model.scenario import Scenario
from mes_des.report.charts.outlook import risk
from mes_des.report.figures import Summary, confidence_in_words, distinct, listed, mean, rescaled, sampled
from mes_des.report.pages import assumptions
from mes_des.report.pages.page import Cards, Page, card
from mes_des.report.tables.day_ahead import horizon_table, outlook_terms, risk_table


def outlook_page(run: Run) -> Page:
    """The chance of a shortfall in the coming hours, and the hour in which most is at stake."""
    summary = run.summary
    scenario = run.scenario
    start, knows = outlook_terms(summary)
    if summary["start"] == "present":
        start += f", with {_present_state(scenario)}"
    carriers = scenario.network.load_carriers
    return Page(
        question="How likely is a shortfall in the coming hours?",
        finding=list(_finding(summary)),
        certainty=list(_certainty(summary)),
        assumed=[f"Each run starts from {start}. The operator {knows}.", *assumptions.usual(scenario)],
        cards=[_cards(summary, scope) for scope in distinct(summary["totals"])],
        charts=lambda: [risk(run, "edns"), risk(run, "lolp")],
        tables=lambda: [horizon_table(summary), *(risk_table(summary, carrier) for carrier in carriers)],
    )


def _finding(summary: Summary) -> Iterator[str]:
    system = summary["totals"]["system"]
    if not system["eens"]["mean"]:
        yield f"No run had a shortfall in these {summary['hours']:g} h. That does not show that none can come."
        return
    chance = rescaled(system["chance_of_loss"], 100, "%")
    yield (
        f"The chance of a shortfall in these {summary['hours']:g} h is {mean(chance)} %, "
        f"and {mean(system['eens'])} MWh is expected to go unserved."
    )
    edns = summary["hourly"]["system"]["edns"]
    worst = max(range(len(edns)), key=lambda hour: edns[hour]["mean"])
    yield f"Most is at stake in the hour from {worst} h: {mean(edns[worst])} MW."


def _certainty(summary: Summary) -> Iterator[str]:
    rare = summary["too_few_events"]
    yield sampled(summary["runs"], "run")
    if "system" not in rare:
        yield confidence_in_words(summary["totals"]["system"]["eens"], "the energy not served", "MWh")
    if few := [scope for scope in distinct(summary["totals"]) if scope in rare]:
        yield f"There were too few events to trust the figures of {listed(few)}."


def _cards(summary: Summary, scope: str) -> Cards:
    totals = summary["totals"][scope]
    is_rare = scope in summary["too_few_events"]
    chance = card(
        "Chance", "of any shortfall", rescaled(totals["chance_of_loss"], 100, "%"), too_few_events=is_rare
    )
    energy = card("EENS", "energy not served", totals["eens"], too_few_events=is_rare)
    return Cards(scope, [chance, energy])


def _present_state(scenario: Scenario) -> str:
    """List what is not sound as an outlook starts."""
    settings = scenario.settings
    several = {component.name for component in scenario.network.components if component.units > 1}
    troubles = []
    for event in settings.events:
        unit = f"one of {event.component}" if event.component in several else event.component
        state = "in maintenance" if event.state == "maintenance" else event.state
        since = f" from {event.at_h:g} h" if event.at_h else ""
        troubles.append(f"{unit} {state}{since}")
    troubles += [f'{name} in the state "{state}"' for name, state in settings.outlook.states.items()]
    return listed(troubles) or "everything sound"
