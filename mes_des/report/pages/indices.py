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
    """`where` says where losses were looked for."""
    system = summary["indices"]["system"]
    if not (system["eens"]["mean"] or system["saidi"]["mean"]):
        yield f"No load lost supply {where}. That does not show that none ever will."
        return
    if system["saidi"]["mean"]:
        often = f"loses supply {mean(system['saifi'])} times a year, and " * bool(system["saifi"]["mean"])
        yield f"The average customer {often}is off for {time_off(system['saidi'])} a year."
    if system["eens"]["mean"]:
        price = f", at a cost of {priced(summary, mean(system['ecost']))}" * bool(system["ecost"]["mean"])
        yield f"Each year {mean(system['eens'])} MWh is not served{price}."
    if (cost := system["ecost"]["mean"]) and any(row["ecost"]["mean"] for row in summary["components"]):
        worst = summary["components"][0]
        yield (
            f"Of the components, {worst['component']} does most harm here: "
            f"{worst['ecost']['mean'] / cost:.0%} of that cost."
        )
    load, figures = worst_served(summary)
    if len(summary["load_points"]) > 1 and figures["outage_time"]["mean"]:
        yield f"The worst-served load is {load}, which is off for {time_off(figures['outage_time'])} a year."


def names_in_findings(summary: Summary) -> list[str]:
    return [worst_served(summary)[0], *(row["component"] for row in summary["components"][:1])]


def cards(summary: Summary) -> list[Cards]:
    names = ["saifi", "saidi", "caidi", "lole", "eens", "ecost"]
    if len(summary["indices"]) > 2:
        names = ["saifi", "saidi", "eens", "ecost"]
    rare = summary.get("too_few_events", {})
    return [
        Cards(
            scope, [card(n.upper(), MEANINGS[n], found[n], doubtful=n in rare.get(scope, ())) for n in names]
        )
        for scope, found in sorted(distinct(summary["indices"]).items(), key=lambda pair: pair[0] != "system")
    ]


def harm_charts(run: Run) -> Iterator[Chart]:
    """Which components cause the losses, and where they fall."""
    network = run.scenario.network
    summary = run.summary
    if summary["components"]:
        yield harm(run, "ecost" if summary["indices"]["system"]["ecost"]["mean"] else "eens")
    joined = {network.carrier(branch.start) for branch in network.branches}
    yield from (outage_map(run, carrier) for carrier in network.carriers if carrier in joined)
