"""The terminal view of a timeline."""

from mes_des.report.figures import Summary
from mes_des.report.tables.events import entry_table, incident_table, off_table, story
from mes_des.report.terminal.tables import Parts, shown, text

MOST_EVENTS = 5
MOST_LOADS = 20


def timeline_view(summary: Summary, width: int) -> Parts:
    """One event as a story, or else the year's entries and its costliest events."""
    title = f"{summary['scenario']}: year {summary['year']:,}, seed {summary['seed']}"
    if summary["event"]:
        yield text(f"{title}, event {summary['event']}", "bold")
        yield text(f"{story(summary, summary['events'], summary['off'])}\n")
        yield from shown(entry_table("Step by step", summary["events"], "events"))
        yield from shown(off_table(summary, summary["off"], "Who was off", ""), MOST_LOADS)
    elif summary["events"]:
        yield from shown(entry_table(title, summary["events"], "events"))
        ranked = incident_table(summary)
        yield from shown(ranked, MOST_EVENTS, ranked.title)
        if ranked.rows:
            yield text(ranked.note, "dim")
    else:
        yield text(f"{title}: no events.")
