"""The report of a dispatch."""

from collections.abc import Iterator
from functools import partial

from mes_des.files.runs import Run
from mes_des.report.charts.chart import Chart
from mes_des.report.charts.dispatch import balance, store_levels
from mes_des.report.figures import Summary, listed, lost_in_words, money, priced
from mes_des.report.pages import assumptions
from mes_des.report.pages.page import Card, Cards, Page, exact_card
from mes_des.report.tables.day_ahead import cost_table
from mes_des.report.tables.table import Table, table


def dispatch_page(run: Run) -> Page:
    """The cost of the best plan, what it leaves unserved, and each carrier's balance."""
    scenario = run.scenario
    outages = listed(dict.fromkeys(event.component for event in scenario.settings.events))
    return Page(
        question="How should the plant be run?",
        finding=list(_finding(run.summary)),
        certainty=list(_certainty(run.summary)),
        assumed=[
            f"Nothing fails but {outages}." if outages else "Nothing fails.",
            assumptions.physics(scenario),
            *assumptions.prices(scenario),
        ],
        cards=[Cards("", list(_cards(run)))],
        charts=partial(_charts, run),
        tables=partial(_tables, run.summary),
    )


def _finding(summary: Summary) -> Iterator[str]:
    yield (
        f"The cheapest way through these {summary['hours']:g} h costs {priced(summary, money(summary['cost']))}, "
        f"of which {money(summary['purchase_cost'])} buys energy."
    )
    if lost := lost_in_words(summary["energy_not_served_mwh"]):
        yield f"{lost} is not served, which counts for {money(summary['costs']['curtailment'])} of it."
    else:
        yield "Every load is served."


def _certainty(summary: Summary) -> Iterator[str]:
    yield "Demand, prices and outages are taken as known."
    if error := sum(summary["linearisation_error"].values()):
        yield f"Curved costs are drawn as straight pieces, which overstates them by at most {money(error)}."


def _cards(run: Run) -> Iterator[Card]:
    summary = run.summary
    unit = summary.get("currency") or ""
    yield Card("Cost", "in all", money(summary["cost"]), unit, "")
    yield Card("Purchases", "of energy", money(summary["purchase_cost"]), unit, "")
    for carrier in run.scenario.network.load_carriers:
        yield exact_card(carrier.capitalize(), "not served", summary["energy_not_served_mwh"][carrier], "MWh")


def _charts(run: Run) -> Iterator[Chart]:
    flowing = dict.fromkeys(row["carrier"] for row in run.summary["balance"] if any(row["mw"]))
    for carrier in flowing:
        yield balance(run, carrier)
    if run.summary["levels"]:
        yield store_levels(run)


def _tables(summary: Summary) -> Iterator[Table]:
    yield cost_table(summary)
    rows = [
        (
            row["carrier"],
            row["kind"],
            row["item"],
            min(row["mw"]),
            max(row["mw"]),
            _energy_mwh(row["mw"], summary["hours"]),
        )
        for row in summary["balance"]
        if any(row["mw"])
    ]
    note = "What feeds a carrier is positive. Each hour is in balance.csv."
    headings = ["Carrier", "Kind", "Item", "Least, MW", "Most, MW", "Net, MWh"]
    yield table("Flows", headings, rows, "balance", note)


def _energy_mwh(mw: list[float], hours: float) -> float:
    """The energy of a flow that is given for each hour. The last hour may be a short one."""
    return round(sum(mw) - mw[-1] * (len(mw) - hours), 4)
