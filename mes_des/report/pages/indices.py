"""What the reports of several studies show of reliability indices."""

from collections.abc import Iterator

from mes_des.files.runs import Run
from mes_des.report.charts.chart import Chart
from mes_des.report.charts.indices import harm
from mes_des.report.charts.maps import outage_map
from mes_des.report.figures import (
    MEANINGS,
    Summary,
    distinct,
    mean,
    priced,
    time_off,
    worst_served,
)
from mes_des.report.pages.page import Cards, card

QUESTION = "How reliable is the supply?"


def findings(summary: Summary, where: str) -> Iterator[str]:
    """Say how reliable the supply is, and what does most harm. `where` says where losses were looked for."""
    system = summary["indices"]["system"]
    if not (system["eens"]["mean"] or system["saidi"]["mean"]):
        yield f"No load lost supply {where}. That does not show that none ever will."
        return
    if system["saidi"]["mean"]:
        often = f"loses supply {mean(system['saifi'])} times a year, and " if system["saifi"]["mean"] else ""
        yield f"The average customer {often}is off for {time_off(system['saidi'])} a year."
    if system["eens"]["mean"]:
        price = f", at a cost of {priced(summary, mean(system['ecost']))}" if system["ecost"]["mean"] else ""
        yield f"Each year {mean(system['eens'])} MWh is not served{price}."
    cost = system["ecost"]["mean"]
    if cost and any(row["ecost"]["mean"] for row in summary["components"]):
        worst = summary["components"][0]
        yield (
            f"Of the components, {worst['component']} does most harm here: "
            f"{worst['ecost']['mean'] / cost:.0%} of that cost."
        )
    load, figures = worst_served(summary)
    if len(summary["load_points"]) > 1 and figures["outage_time"]["mean"]:
        yield f"The worst-served load is {load}, which is off for {time_off(figures['outage_time'])} a year."


def names_in_findings(summary: Summary) -> list[str]:
    """The load and the component that the `findings` may name."""
    load, _ = worst_served(summary)
    return [load, *(row["component"] for row in summary["components"][:1])]


def cards(summary: Summary) -> list[Cards]:
    """The main indices of each scope, the system's first. With several carriers, each gets fewer."""
    names = ["saifi", "saidi", "caidi", "lole", "eens", "ecost"]
    if len(summary["indices"]) > 2:
        names = ["saifi", "saidi", "eens", "ecost"]
    by_scope = distinct(summary["indices"])
    groups = []
    for scope in sorted(by_scope, key=lambda scope: scope != "system"):
        rare = summary.get("too_few_events", {}).get(scope, ())
        own = [
            card(name.upper(), MEANINGS[name], by_scope[scope][name], too_few_events=name in rare)
            for name in names
        ]
        groups.append(Cards(scope, own))
    return groups


def harm_charts(run: Run) -> Iterator[Chart]:
    """Which components cause the losses, and where they fall."""
    network = run.scenario.network
    summary = run.summary
    if summary["components"]:
        yield harm(run, "ecost" if summary["indices"]["system"]["ecost"]["mean"] else "eens")
    joined = {network.carrier(branch.start) for branch in network.branches}
    yield from (outage_map(run, carrier) for carrier in network.carriers if carrier in joined)
