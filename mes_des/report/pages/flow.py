"""The report of one operating point, or of a run's most harmful states."""

from collections.abc import Iterator
from functools import partial

from mes_des.files.runs import Run
from mes_des.report.charts.flow import has_levels, node_levels
from mes_des.report.figures import Summary, counted, listed
from mes_des.report.pages import assumptions
from mes_des.report.pages.page import Cards, Page, exact_card
from mes_des.report.tables.flow import state_table, violation_table
from mes_des.report.tables.table import Table, keyed_table
from mes_des.report.terminal.flow import checked_in_words, optimism

TABLE_KEYS = {
    "nodes": ("node", "carrier", "live", "linear", "nonlinear", "unit"),
    "branches": ("branch", "carrier", "in_service", "linear_mw", "nonlinear_mw", "capacity_mw", "loading"),
}


def flow_page(run: Run) -> Page:
    """The page of a flow run, of either kind."""
    return _worst_page(run) if "worst" in run.summary else _hour_page(run)


def _worst_page(run: Run) -> Page:
    summary = run.summary
    return Page(
        question="How optimistic is the linear answer?",
        finding=list(optimism(summary)),
        certainty=[
            f"It rests on {checked_in_words(summary)}, each at its worst hour.",
            "An island that breaks a limit sheds all its load alike. Shedding at the right places may take less.",
        ],
        assumed=[assumptions.physics(run.scenario), "The stores are full, and no standby unit runs."],
        tables=lambda: [state_table(summary), violation_table(summary)],
    )


def _hour_page(run: Run) -> Page:
    summary = run.summary
    carriers = summary["carriers"]
    certainty = [
        "Nothing is random. The linear answer is set beside a nonlinear flow with the same injections."
    ]
    cards = []
    for carrier, totals in carriers.items():
        if totals["note"]:
            certainty.append(f"There is no nonlinear state of {carrier}. {totals['note']}")
        demand = exact_card("Demand", "", totals["demand_mw"], "MW")
        not_served = exact_card("Not served", "", totals["not_served_mw"], "MW")
        cards.append(Cards(carrier, [demand, not_served]))
    charted = dict.fromkeys(node["carrier"] for node in summary["nodes"] if has_levels(node))
    return Page(
        question=f"Does hour {summary['hour']:,} hold under nonlinear flow?",
        finding=list(_hour_findings(summary)),
        certainty=certainty,
        assumed=[
            f"Out of service: {listed(summary['outages']) or 'nothing'}.",
            assumptions.physics(run.scenario),
        ],
        cards=cards,
        charts=lambda: [node_levels(run, carrier) for carrier in charted],
        tables=partial(_tables, summary),
    )


def _hour_findings(summary: Summary) -> Iterator[str]:
    carriers = summary["carriers"]
    short = listed(carrier for carrier, totals in carriers.items() if totals["not_served_mw"])
    yield f"Some {short} is not served." if short else "Every load is served."
    if not all(totals["note"] for totals in carriers.values()):
        broken = len(summary["violations"])
        yield f"The nonlinear flows break {counted(broken, 'limit') if broken else 'no limit'}."


def _tables(summary: Summary) -> Iterator[Table]:
    yield violation_table(summary)
    for name, keys in TABLE_KEYS.items():
        rows = summary[name]
        # The summaries of earlier releases have no loading.
        kept = [key for key in keys if all(key in row for row in rows)]
        columns = {key: key.capitalize().replace("_mw", ", MW").replace("_", " ") for key in kept}
        yield keyed_table(name.capitalize(), columns, rows, name)
