"""The report of an outlook."""

from mes_des.files.runs import Run
from mes_des.model.scenario import Scenario
from mes_des.report.charts.outlook import risk
from mes_des.report.figures import distinct, listed, mean, sampled, sure
from mes_des.report.pages import assumptions
from mes_des.report.pages.page import Cards, Page, card
from mes_des.report.tables.day_ahead import horizon_table, risk_table
from mes_des.report.terminal.outlook import outlook_terms


def outlook_page(run: Run) -> Page:
    summary = run.summary
    scenario = run.scenario
    totals = distinct(summary["totals"])
    hourly = summary["hourly"]["system"]
    rare = summary["too_few_events"]
    system = summary["totals"]["system"]
    (start, knows) = outlook_terms(summary)
    finding = [
        f"No run had a shortfall in these {summary['hours']:g} h. That does not show that none can come."
    ]
    if system["eens"]["mean"]:
        worst = max(range(len(hourly["edns"])), key=lambda hour: hourly["edns"][hour]["mean"])
        chance = {key: 100 * system["chance_of_loss"][key] for key in ("mean", "se")} | {"unit": "%"}
        finding = [
            f"The chance of a shortfall in these {summary['hours']:g} h is {mean(chance)} %, "
            f"and {mean(system['eens'])} MWh is expected to go unserved.",
            f"Most is at stake in the hour from {worst} h: {mean(hourly['edns'][worst])} MW.",
        ]
    start += _present_state(scenario) * (summary["start"] == "present")
    certainty = [sampled(summary["runs"], "run")]
    certainty += [] if "system" in rare else [sure(system["eens"], "the energy not served", "MWh")]
    if few := [scope for scope in totals if scope in rare]:
        certainty.append(f"There were too few events to trust the figures of {listed(few)}.")
    names = {"chance_of_loss": ("Chance", "of any shortfall"), "eens": ("EENS", "energy not served")}
    carriers = scenario.network.load_carriers
    return Page(
        question="How likely is a shortfall in the coming hours?",
        finding=finding,
        certainty=certainty,
        assumed=[f"Each run starts from {start}. The operator {knows}.", *assumptions.usual(scenario)],
        cards=[
            Cards(
                s,
                [
                    card(*names[key], found[key], doubtful=s in rare, per_cent=key == "chance_of_loss")
                    for key in names
                ],
            )
            for s, found in totals.items()
        ],
        charts=lambda: [risk(run, "edns"), risk(run, "lolp")],
        tables=lambda: [horizon_table(summary), *(risk_table(summary, carrier) for carrier in carriers)],
    )


def _present_state(scenario: Scenario) -> str:
    settings = scenario.settings
    several = {component.name for component in scenario.network.components if component.units > 1}
    troubles = [
        f"{'one of ' * (x.component in several)}{x.component} {'in ' * (x.state == 'maintenance')}{x.state}"
        + f" from {x.at_h:g} h" * bool(x.at_h)
        for x in settings.events
    ]
    troubles += [f'{name} in the state "{state}"' for name, state in settings.outlook.states.items()]
    return f", with {listed(troubles) or 'everything sound'}"
