"""The report of a restoration."""

from collections.abc import Iterator
from functools import partial

from mes_des.files.runs import Run
from mes_des.report.charts.chart import Chart
from mes_des.report.charts.playback import playback
from mes_des.report.charts.restore import policy_costs, schedule
from mes_des.report.charts.routes import routes
from mes_des.report.figures import (
    Summary,
    lost_in_words,
    money,
    priced,
    sampled,
    sure,
)
from mes_des.report.pages import assumptions
from mes_des.report.pages.operations import operations_table
from mes_des.report.pages.page import Card, Cards, Page, card, exact_card
from mes_des.report.storm_room import lead, spending_in_words
from mes_des.report.tables import restore as tables
from mes_des.report.tables.table import Table
from mes_des.report.terminal.restore import against_others, all_back_in_words

QUESTION = "How should the repairs be run?"


def restore_page(run: Run) -> Page:
    summary = run.summary
    scenario = run.scenario
    assumed = [
        *assumptions.protection(scenario),
        assumptions.crews(scenario),
        assumptions.physics(scenario),
        *assumptions.prices(scenario),
    ]
    assumed += [*assumptions.placeholders(scenario), f"Nothing counts after {summary['hours']:g} h."]
    others = (name for name in summary.get("expected") or summary["policies"] if name != summary["policy"])
    assumed += assumptions.policies(others) * bool(scenario.settings.crews)
    if "expected" in summary:
        return _expected_page(run, assumed)
    cards = [Card("Cost", "of the interruptions", money(summary["cost"]), summary.get("currency") or "", "")]
    cards += [
        exact_card(c.capitalize(), "not served", mwh, "MWh")
        for c, mwh in summary["energy_not_served_mwh"].items()
    ]
    certainty = ["Nothing is random: the damage and the work that it needs are as the scenario gives them."]
    if draw := scenario.settings.restore.storm:
        certainty = [f"This is draw {draw:,} of the storm, and its damage is taken as known. Others differ."]
    if summary.get("draws"):
        certainty = [*certainty[: bool(draw)], f"Repair times were drawn {summary['draws']:,} times."]
        certainty.append(all_back_in_words(summary))
    solver = summary["solver"]
    if solver and solver["gap"] is not None and not solver.get("by_rule"):
        certainty.append(
            "No schedule of the model does better."
            if solver["status"] == "optimal"
            else f"The schedule is not proven best: another could cost up to {solver['gap']:.1%} less."
        )
    return Page(
        question=QUESTION,
        finding=list(_finding(summary)),
        certainty=certainty,
        assumed=assumed,
        names=list(summary["policies"]),
        cards=[Cards("", cards)],
        charts=partial(_charts, run),
        tables=partial(_tables, run),
    )


def _finding(summary: Summary) -> Iterator[str]:
    yield from lead(summary)
    if not (backs_h := [load["back_h"] for load in summary["loads"]]):
        yield f"Under {summary['policy']}, no load loses supply."
        return
    if None in backs_h:
        back = f"some load is still off after {summary['hours']:g} h"
    else:
        back = f"every load is back after {max(backs_h):.1f} h"
    yield f"Under {summary['policy']}, {back}."
    if lost := lost_in_words(summary["energy_not_served_mwh"]):
        yield f"Until then {lost} is not served, at a cost of {priced(summary, money(summary['cost']))}."
    yield from (f"That is {words}." for words in against_others(summary))
    yield from spending_in_words(summary)


def _charts(run: Run) -> Iterator[Chart]:
    told = run.table("states") is not None
    yield from [schedule(run)] if told or run.summary["repairs"] else ()
    yield from [routes(run)] if run.summary["crews"] and run.summary["repairs"] else ()
    yield from [playback(run)] if told else ()
    yield from [policy_costs(run)] if len(run.summary["policies"]) > 1 else ()


def _tables(run: Run) -> Iterator[Table]:
    summary = run.summary
    yield tables.milestone_table(summary)
    yield tables.standby_table(summary).for_paper()
    yield from (tables.area_table(summary, by).for_paper() for by in ("region", "feeder"))
    yield tables.return_table(summary).for_paper()
    yield tables.switching_table(summary).for_paper()
    yield from (one.for_paper() for one in operations_table(run))
    yield tables.job_table(summary, summary["repairs"]).for_paper()
    yield tables.slice_table(summary).for_paper()
    yield tables.policy_table(summary)


def _expected_page(run: Run, assumed: list[str]) -> Page:
    summary = run.summary
    found = summary["expected"][summary["policy"]]
    lost = summary["energy_not_served_mwh"]
    cards = [card("Cost", "expected", found["cost"])]
    cards += [
        card(c.capitalize(), "not served", estimate) for c, estimate in found["energy_not_served_mwh"].items()
    ]
    finding = (
        f"Under {summary['policy']}, expect to lose {lost_in_words(lost) or 'nothing'} "
        f"in {summary['hours']:g} h, at a cost of {priced(summary, money(summary['cost']))}."
    )
    if summary["runs"]:
        certainty = [
            sampled(summary["runs"], "drawn case"),
            sure(found["cost"], "the cost", "in the horizon"),
        ]
    else:
        certainty = [
            "Nothing is sampled: each case is played, and weighted by the probability that the scenario gives it."
        ]
    return Page(
        question=QUESTION,
        finding=[finding],
        certainty=certainty,
        assumed=assumed,
        cards=[Cards("", cards)],
        charts=lambda: [policy_costs(run)],
        tables=lambda: [tables.policy_table(summary), tables.case_table(summary)],
    )
