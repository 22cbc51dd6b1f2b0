"""The report of a dispatch."""

from collections.abc import Iterator
from functools import partial

from mes_des.files.runs import Run
from mes_des.report.charts.dispatch import balance, store_levels
from mes_des.report.figures import Summary, listed, lost_in_words, money, priced
from mes_des.report.pages import assumptions
from mes_des.report.pages.page import Card, Cards, Page, exact_card
from mes_des.report.tables.day_ahead import cost_table
from mes_des.report.tables.table import Table, table


def dispatch_page(run: Run) -> Page:
    summary = run.summary
    scenario = run.scenario
    lost = lost_in_words(summary["energy_not_served_mwh"])
    error = sum(summary["linearisation_error"].values())
    cards = [
        Card("Cost", "in all", money(summary["cost"]), summary.get("currency") or "", ""),
        Card("Purchases", "of energy", money(summary["purchase_cost"]), summary.get("currency") or "", ""),
    ]
    cards += [
        exact_card(c.capitalize(), "not served", summary["energy_not_served_mwh"][c], "MWh")
        for c in scenario.network.load_carriers
    ]
    flowing = dict.fromkeys(row["carrier"] for row in summary["balance"] if any(row["mw"]))
    outages = listed(dict.fromkeys(event.component for event in scenario.settings.events))
    return Page(
        question="How should the plant be run?",
        finding=[
            f"The cheapest way through these {summary['hours']:g} h costs {priced(summary, money(summary['cost']))}, "
            f"of which {money(summary['purchase_cost'])} buys energy.",
            f"{lost} is not served, which counts for {money(summary['costs']['curtailment'])} of it."
            if lost
            else "Every load is served.",
        ],
        certainty=[
            "Demand, prices and outages are taken as known.",
            *[f"Curved costs are drawn as straight pieces, which overstates them by at most {money(error)}."]
            * bool(error),
        ],
        assumed=[
            f"Nothing fails but {outages}." if outages else "Nothing fails.",
            assumptions.physics(scenario),
            *assumptions.prices(scenario),
        ],
        cards=[Cards("", cards)],
        charts=lambda: [
            *(balance(run, carrier) for carrier in flowing),
            *([store_levels(run)] if summary["levels"] else []),
        ],
        tables=partial(_tables, summary),
    )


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
    return round(sum(mw) - mw[-1] * (len(mw) - hours), 4)
