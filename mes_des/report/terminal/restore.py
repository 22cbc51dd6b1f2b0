"""The terminal view of a restoration, as a control room would read it."""

from collections import defaultdict

from mes_des.report.figures import Summary, job_name, when
from mes_des.report.storm_room import against_others, all_back_in_words, first_answers, spending_in_words
from mes_des.report.tables import restore as tables
from mes_des.report.tables.table import Table
from mes_des.report.terminal.tables import Parts, shown, table, text

# More than these are left to the files.
MOST_JOBS = 20
MOST_ROWS = 20


def restore_view(summary: Summary, width: int) -> Parts:
    """The first answers, the crews' jobs, the switching, the loads' returns and the costs."""
    yield text(f"{summary['scenario']}: {summary['hours']:g} h under {summary['policy']}\n", "bold")
    if "expected" in summary:
        yield from shown(tables.case_table(summary))
        yield from shown(tables.policy_table(summary))
        return
    yield from map(text, first_answers(summary))
    yield from shown(tables.milestone_table(summary))
    if any(unit["is_mobile"] for unit in summary["standby"]):
        yield from _shortened(tables.standby_table(summary))
    yield from _crews(summary)
    yield from _shortened(tables.switching_table(summary))
    if summary.get("draws"):
        yield from _shortened(tables.return_table(summary, gathered=True))
        yield text(f"{all_back_in_words(summary)}\n")
    elif summary["loads"]:
        slices = tables.slice_table(summary)
        yield from _shortened(slices.without("Carrier", slices.headings[-1]))
    else:
        yield text("No load loses supply.\n")
    yield from shown(tables.policy_table(summary))
    yield from (text(f"{summary['policy']} costs {words}.") for words in against_others(summary))
    yield from map(text, spending_in_words(summary))
    if solver := summary["solver"]:
        gap = "" if solver["gap"] is None else f", with a gap of {solver['gap']:.2%}"
        yield text(f"Solver status: {solver['status']}{gap}.")


def _shortened(described: Table) -> Parts:
    """A table whole, or only its first rows if it has more than twice as many."""
    return shown(described, MOST_ROWS if described.length > 2 * MOST_ROWS else None)


def _crews(summary: Summary) -> Parts:
    """Each crew's jobs, or a row for each crew if the jobs are many. With no crews, the jobs stand under None."""
    by_crew = defaultdict(list)
    for job in summary["repairs"]:
        by_crew[job["crew"]].append(job)
    utilisation = summary["crews"]["utilisation"] if summary["crews"] else {None: None}
    if len(summary["repairs"]) > MOST_JOBS:
        yield from _crews_in_brief({crew: by_crew[crew] for crew in utilisation}, summary["clock"])
    else:
        for crew, share in utilisation.items():
            title = "Repairs" if crew is None else f"Crew {crew}, on jobs for {share:.0%} of the horizon"
            if by_crew[crew]:
                yield from shown(
                    tables.job_table(summary, by_crew[crew], title).without("Crew", "Reported, h")
                )
            else:
                yield text(f"{title}: no job.\n")
    if summary["crews"]:
        wait_h = summary["crews"]["wait_h"]
        yield text(f"A crew sets out for a repair {wait_h:.2f} h after the fault, on average.\n")


def _crews_in_brief(by_crew: dict[str | None, list[Summary]], clock: str | None) -> Parts:
    rows = [
        (crew or "", job_name(jobs[0]), f"{len(jobs):,}", when(clock, jobs[-1]["end_h"]))
        for crew, jobs in by_crew.items()
        if jobs
    ]
    yield table("Crews", ["Crew", "First job", "Jobs", "Last ends"], rows, labels=2)
    yield text("With --out, work_orders.csv has every job.\n", "dim")
