"""What a coordinator is asked first, in words: when people will be back, who is on fuel, and what has changed."""

from collections.abc import Iterator

from mes_des.model.errors import some
from mes_des.report.figures import Summary, duration, money, priced, when

MOST_NAMED = 4
SPENT_ON = {"crews": "the crews", "outside_help": "outside help", "mobile": "mobile units"}


def first_answers(summary: Summary) -> Iterator[str]:
    """The sentences that lead a restoration's report. A run from before format 4 has none."""
    if not summary.get("milestones"):
        return
    nine_in_ten = next(
        row for row in summary["milestones"] if (row["carrier"], row["share"]) == ("system", 0.9)
    )
    if nine_in_ten["planned_h"] is None:
        yield f"Fewer than 90 % of the customers who lose supply are back within {summary['hours']:g} h."
    elif nine_in_ten["planned_h"]:
        yield f"90 % of the customers who lose supply are back by {_with_spread(summary, nine_in_ten, 'planned_h')}."
    yield from (_of_critical(summary, load) for load in summary["critical"][:MOST_NAMED])
    standby = [unit for unit in summary["standby"] if not unit["is_mobile"]]
    yield from (_of_standby(summary, unit) for unit in standby[:MOST_NAMED])
    yield from _of_changes(summary)


def _with_spread(summary: Summary, row: Summary, key: str) -> str:
    """A planned time, followed by its spread over the draws if it has one."""
    clock = summary["clock"]
    planned = when(clock, row[key])
    if "p10_h" not in row or row["p10_h"] == row["p90_h"] == row[key]:
        return planned
    return f"{planned}; in 8 draws of 10, {when(clock, row['p10_h'])} to {when(clock, row['p90_h'])}"


def _of_critical(summary: Summary, load: Summary) -> str:
    if load["mains_h"] == 0:
        return f"{load['load']}, a critical load, keeps its supply."
    if load["mains_h"] is None:
        mains = f"is not back on the mains within {summary['hours']:g} h"
    else:
        mains = f"is back on the mains at {_with_spread(summary, load, 'mains_h')}"
    felt = f"is off for {duration(load['off_h'])}" if load["off_h"] else "feels no interruption"
    return f"{load['load']}, a critical load, {felt}, and {mains}."


def _of_standby(summary: Summary, unit: Summary) -> str:
    clock = summary["clock"]
    until = "the end of the horizon" if unit["until_h"] is None else when(clock, unit["until_h"])
    left_h = unit["fuel_left_h"]
    if left_h is None:
        fuel = ""
    elif left_h:
        fuel = f", with {left_h:.1f} h of fuel left"
    else:
        fuel = ", when its fuel runs out"
    return f"{unit['unit']} carries load at {unit['node']} from {when(clock, unit['from_h'])} until {until}{fuel}."


def _of_changes(summary: Summary) -> Iterator[str]:
    changed = [crew for crew in summary["changes"] if change_in_words(crew)]
    if summary["changes"] and not changed:
        yield "Every crew keeps the jobs of the earlier plan."
    yield from (f"{crew['crew']} {change_in_words(crew, 3)}." for crew in changed[:MOST_NAMED])
    if others := [crew["crew"] for crew in changed[MOST_NAMED:]]:
        yield f"The plan changes for {some(others)} too: see the crews' sheets."


def change_in_words(crew: Summary, most: int = 1000) -> str:
    """Say how a crew's jobs differ from those of the earlier plan, naming the `most`. Empty if they do not."""
    changes = []
    if crew["added"]:
        changes.append(f"gains {some(crew['added'], most)}")
    if crew["dropped"]:
        changes.append(f"loses {some(crew['dropped'], most)}")
    if crew["reordered"]:
        changes.append("takes its jobs in another order")
    return "; ".join(changes)


def against_others(summary: Summary) -> Iterator[str]:
    """Say what the plan costs beside `fifo`; and for `optimal`, beside `greedy` too."""
    policy = summary["policy"]
    others = ("greedy", "fifo") if policy == "optimal" else ("fifo",)
    for other in others:
        other_cost = summary["policies"].get(other, {}).get("cost")
        if other == policy or not other_cost:
            continue
        saved = other_cost - summary["cost"]
        if abs(saved) <= 1e-7 * other_cost:
            yield f"the same as {other}"
            continue
        amount = priced(summary, money(abs(saved)))
        share = abs(saved) / other_cost
        per_cent = f"{share:.1%}" if share >= 0.001 else "under 0.1%"
        yield f"{amount} ({per_cent}) {'less' if saved > 0 else 'more'} than {other}"


def all_back_in_words(summary: Summary) -> str:
    """Say when the last load returns, over the draws of the repair times."""

    def percentile(key: str) -> str:
        back_h = summary["all_back"][key]
        return f"over {summary['hours']:g} h" if back_h is None else f"{back_h:.1f} h"

    return (
        f"In half of the draws the last load takes {percentile('p50_h')} or less; "
        f"in 10 %, {percentile('p10_h')}; and in 90 %, {percentile('p90_h')}."
    )


def spending_in_words(summary: Summary) -> Iterator[str]:
    """Say what the plan spends on crews and units, if it spends anything."""
    spent = [
        f"{priced(summary, money(amount))} on {SPENT_ON[key]}"
        for key, amount in summary.get("spending", {}).items()
        if amount
    ]
    if spent:
        yield f"The plan spends {', and '.join(spent)}."
