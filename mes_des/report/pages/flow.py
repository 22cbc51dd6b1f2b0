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
    broken = summary["violations"]
    short = listed(c for c, found in carriers.items() if found["not_served_mw"])
    finding = [f"Some {short} is not served." if short else "Every load is served."]
    if not all(found["note"] for found in carriers.values()):
        finding.append(
            f"The nonlinear flows break {counted(len(broken), 'limit') if broken else 'no limit'}."
        )
    certainty = [
        "Nothing is random. The linear answer is set beside a nonlinear flow with the same injections."
    ]
    certainty += [
        f"There is no nonlinear state of {c}. {found['note']}"
        for c, found in carriers.items()
        if found["note"]
    ]
    names = {"demand_mw": "Demand", "not_served_mw": "Not served"}
    return Page(
        question=f"Does hour {summary['hour']:,} hold under nonlinear flow?",
        finding=finding,
        certainty=certainty,
        assumed=[
            f"Out of service: {listed(summary['outages']) or 'nothing'}.",
            assumptions.physics(run.scenario),
        ],
        cards=[
            Cards(c, [exact_card(name, "", found[key], "MW") for key, name in names.items()])
            for c, found in carriers.items()
        ],
        charts=lambda: [
            node_levels(run, c)
            for c in dict.fromkeys(node["carrier"] for node in summary["nodes"] if has_levels(node))
        ],
        tables=partial(_tables, summary),
    )


def _tables(summary: Summary) -> Iterator[Table]:
    yield violation_table(summary)
    for name, keys in TABLE_KEYS.items():
        rows = summary[name]
        # The summaries of earlier releases have no loading.
        kept = [key for key in keys if all(key in row for row in rows)]
        columns = {key: key.capitalize().replace("_mw", ", MW").replace("_", " ") for key in kept}
        yield keyed_table(name.capitalize(), columns, rows, name)
