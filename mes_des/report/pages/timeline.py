"""The report of a timeline."""

from functools import partial

from mes_des.files.runs import Run
from mes_des.report.charts.chart import Chart
from mes_des.report.charts.event import event_chart
from mes_des.report.charts.timeline import year_chart
from mes_des.report.figures import counted
from mes_des.report.pages import assumptions
from mes_des.report.pages.page import Page
from mes_des.report.tables.events import entry_table, incident_table, off_table, operations_table, story


def timeline_page(run: Run) -> Page:
    """The story of one event, or else the events of a whole year."""
    summary = run.summary
    events = [entry["event"] for entry in summary["events"]]
    failures = counted(events.count("failure"), "failure")
    interruptions = counted(events.count("supply lost"), "interruption")
    finding = f"The events shown have {failures} and {interruptions}."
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
