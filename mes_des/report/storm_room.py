"""What a coordinator is asked first, in words: when people will be back, who is on fuel, and what has changed."""

from collections.abc import Iterator

from mes_des.model.errors import some
from mes_des.report.figures import Summary, duration, money, priced, when

MOST_NAMED = 4
SPENT_ON = {"crews": "the crews", "outside_help": "outside help", "mobile": "mobile units"}


def lead(summary: Summary) -> Iterator[str]:
    """A run from before format 4 has none of it."""
    if not summary.get("milestones"):
        return
    most = next(row for row in summary["milestones"] if (row["carrier"], row["share"]) == ("system", 0.9))
    if most["planned_h"] is None:
        yield f"Fewer than 90 % of the customers who lose supply are back within {summary['hours']:g} h."
    elif most["planned_h"]:
        yield f"90 % of the customers who lose supply are back by {_with_spread(summary, most, 'planned_h')}."
    yield from (_of_critical(summary, load) for load in summary["critical"][:MOST_NAMED])
    standby = [unit for unit in summary["standby"] if not unit["is_mobile"]]
    yield from (_of_standby(summary, unit) for unit in standby[:MOST_NAMED])
    yield from _of_changes(summary)


def _with_spread(summary: Summary, row: Summary, key: str) -> str:
    clock = summary["clock"]
    planned = when(clock, row[key])
    if "p10_h" not in row or row["p10_h"] == row["p90_h"] == row[key]:
        return planned
    return f"{planned}; in 8 draws of 10, {when(clock, row['p10_h'])} to {when(clock, row['p90_h'])}"


def _of_critical(summary: Summary, load: Summary) -> str:
    if load["mains_h"] == 0:
        return f"{load['load']}, a critical load, keeps its supply."
    mains = f"is back on the mains at {_with_spread(summary, load, 'mains_h')}"
    if load["mains_h"] is None:
        mains = f"is not back on the mains within {summary['hours']:g} h"
    felt = f"is off for {duration(load['off_h'])}" if load["off_h"] else "feels no interruption"
    return f"{load['load']}, a critical load, {felt}, and {mains}."


def _of_standby(summary: Summary, unit: Summary) -> str:
    clock = summary["clock"]
    until = "the end of the horizon" if unit["until_h"] is None else when(clock, unit["until_h"])
    left_h = unit["fuel_left_h"]
    fuel = (
        ""
        if left_h is None
        else f", with {left_h:.1f} h of fuel left"
        if left_h
        else ", when its fuel runs out"
    )
    return f"{unit['unit']} carries load at {unit['node']} from {when(clock, unit['from_h'])} until {until}{fuel}."


def _of_changes(summary: Summary) -> Iterator[str]:
    changed = [crew for crew in summary["changes"] if change_in_words(crew)]
    if summary["changes"] and not changed:
        yield "Every crew keeps the jobs of the earlier plan."
    yield from (f"{crew['crew']} {change_in_words(crew, 3)}." for crew in changed[:MOST_NAMED])
    if others := [crew["crew"] for crew in changed[MOST_NAMED:]]:
        yield f"The plan changes for {some(others)} too: see the crews' sheets."


def change_in_words(crew: Summary, most: int = 1000) -> str:
    """Empty if a crew's jobs are those of the earlier plan."""
    parts = [
        f"{verb} {some(crew[key], most)}"
        for key, verb in (("added", "gains"), ("dropped", "loses"))
        if crew[key]
    ]
    return "; ".join([*parts, *["takes its jobs in another order"] * crew["reordered"]])


def spending_in_words(summary: Summary) -> Iterator[str]:
    spent = [
        f"{priced(summary, money(x))} on {SPENT_ON[key]}"
        for key, x in summary.get("spending", {}).items()
        if x
    ]
    if spent:
        yield f"The plan spends {', and '.join(spent)}."
