"""The report of an analysis."""

from collections.abc import Iterator
from functools import partial

from mes_des.files.runs import Run
from mes_des.report.figures import NOT_BY_ANALYSIS, Summary, counted
from mes_des.report.pages import assumptions, indices
from mes_des.report.pages.page import Page
from mes_des.report.tables import indices as tables
from mes_des.report.tables.table import Table


def analyze_page(run: Run) -> Page:
    """The indices of an analysis, with the limits of its method among the assumptions."""
    summary = run.summary
    limits = [f"Not represented: {limit}" for limit in summary["not_represented"]]
    return Page(
        question=indices.QUESTION,
        finding=list(indices.findings(summary, "in the states examined")),
        certainty=list(_certainty(summary)),
        assumed=[*assumptions.usual(run.scenario, analytic=True), *limits],
        names=indices.names_in_findings(summary),
        cards=indices.cards(summary),
        charts=partial(indices.harm_charts, run),
        tables=partial(_tables, run),
    )


def _certainty(summary: Summary) -> Iterator[str]:
    order = summary["order"]
    left_out = summary["probability_left_out"]
    if order is None:
        yield "Nothing is sampled: the figures come from a capacity outage table."
    else:
        yield f"Nothing is sampled: the figures come from every state with up to {counted(order, 'failure')} at once."
    if left_out:
        yield f"States with a probability of {left_out:.2g} in all are left out."
    else:
        yield "No state is left out."


def _tables(run: Run) -> Iterator[Table]:
    summary = run.summary
    yield tables.load_table(summary, run.scenario.network)
    yield tables.component_table(summary)
    yield tables.index_table("Indices", summary["indices"], NOT_BY_ANALYSIS)
    yield tables.planned_table(summary)
    yield tables.region_table(summary)
    yield tables.feeder_table(summary)
    yield tables.composite_table(summary)
