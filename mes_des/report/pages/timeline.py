"""The report of a timeline."""

from functools import partial

from mes_des.files.runs import Run
from mes_des.report.charts.chart import Chart
from mes_des.report.charts.event import event_chart
from mes_des.report.charts.timeline import year_chart
from mes_des.report.figures import counted
from mes_des.report.pages import assumptions
from mes_des.report.pages.operations import operations_table
from mes_des.report.pages.page import Page
from mes_des.report.tables.events import entry_table, incident_table, off_table, story


def timeline_page(run: Run) -> Page:
    summary = run.summary
    failures, losses = (
        sum(event["event"] == name for event in summary["events"]) for name in ("failure", "supply lost")
    )
    finding = f"The events shown have {counted(failures, 'failure')} and {counted(losses, 'interruption')}."
    off = summary.get("off")
    return Page(
        question=f"What happened in year {summary['year']:,}?",
        finding=[story(summary, summary["events"], off) if off else finding],
        certainty=["This is one simulated year. It says nothing of how likely such a year is."],
        assumed=assumptions.usual(run.scenario),
        charts=partial(_charts, run),
        tables=lambda: [
            off_table(summary, off, "Who was off", "") if off else incident_table(summary),
            entry_table("Step by step", summary["events"], "events"),
            *operations_table(run),
        ],
    )


def _charts(run: Run) -> list[Chart]:
    summary = run.summary
    if summary.get("off"):
        return [event_chart(run, f"Event {summary['event']}", summary["events"], summary["off"])]
    return [year_chart(run)] if summary["events"] and run.table("states") is not None else []
