"""The report of a simulation."""

from collections.abc import Iterator
from functools import partial

from mes_des.files.runs import Run
from mes_des.report.charts.chart import Chart
from mes_des.report.charts.event import worst_event_chart
from mes_des.report.charts.simulate import convergence, spread
from mes_des.report.charts.timeline import year_chart
from mes_des.report.figures import (
    NO_BLAME,
    Summary,
    confidence_in_words,
    counted,
    distinct,
    listed,
    mean,
    sampled,
)
from mes_des.report.pages import assumptions, indices
from mes_des.report.pages.page import Page
from mes_des.report.tables import indices as tables
from mes_des.report.tables.events import worst_event_tables
from mes_des.report.tables.table import Table


def simulate_page(run: Run) -> Page:
    """The indices of a simulation, where the harm comes from and falls, and its worst year."""
    return Page(
        question=indices.QUESTION,
        finding=list(_finding(run.summary)),
        certainty=list(_certainty(run.summary)),
        assumed=assumptions.usual(run.scenario),
        names=indices.names_in_findings(run.summary),
        cards=indices.cards(run.summary),
        charts=partial(_charts, run),
        tables=partial(_tables, run),
    )


def _finding(summary: Summary) -> Iterator[str]:
    yield from indices.findings(summary, f"in {counted(summary['years'], 'simulated year')}")
    system = summary["indices"]["system"]
    if not (system["eens"]["mean"] or system["saidi"]["mean"]):
        return
    if not summary.get("blame", True):
        yield NO_BLAME
    elif system["ecost"]["mean"] and "without_failure" in summary:
        share = summary["without_failure"]["ecost"]["mean"] / system["ecost"]["mean"]
        if share > 0.05:
            yield f"Shortages with nothing broken make {share:.0%} of the cost."
    if "added_by_storms" in summary:
        added = summary["added_by_storms"]["system"]["eens"]
        if added["mean"]:
            yield f"Storms add {mean(added)} MWh a year to what is lost without them."
        else:
            yield "No storm caused a loss in these years."


def _certainty(summary: Summary) -> Iterator[str]:
    yield sampled(summary["years"], "simulated year")
    too_few = summary["too_few_events"]
    if rare := [scope for scope in distinct(summary["indices"]) if "eens" in too_few.get(scope, ())]:
        yield f"There were too few events to trust the figures of {listed(rare)}. Simulate more years."
    if "eens" not in too_few.get("system", ()):
        yield confidence_in_words(summary["indices"]["system"]["eens"], "the energy not served", "MWh a year")


def _charts(run: Run) -> Iterator[Chart]:
    yield from indices.harm_charts(run)
    if run.summary["indices"]["system"]["eens"]["mean"]:
        if run.summary["years"] > 1:
            yield spread(run)
            yield convergence(run)
        if run.table("worst_year_states") is not None:
            yield year_chart(run)
        yield from worst_event_chart(run)


def _tables(run: Run) -> Iterator[Table]:
    summary = run.summary
    yield tables.load_table(summary, run.scenario.network)
    yield tables.component_table(summary)
    yield from worst_event_tables(run)
    yield tables.index_table("Indices", summary["indices"])
    yield tables.storms_table(summary)
    if "customer_indices" in summary:
        yield tables.customer_table(summary["customer_indices"])
    yield tables.planned_table(summary)
    yield tables.region_table(summary)
    yield tables.feeder_table(summary)
    yield tables.customers_by_region(summary)
    yield tables.customers_by_load(summary)
    yield tables.spread_table(summary)
    if summary.get("crews"):
        yield tables.crew_table(summary["crews"])
