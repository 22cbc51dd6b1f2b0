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
    confidence_in_words,
    lost_in_words,
    money,
    priced,
    sampled,
)
from mes_des.report.pages import assumptions
from mes_des.report.pages.page import Card, Cards, Page, card, exact_card
from mes_des.report.storm_room import against_others, all_back_in_words, first_answers, spending_in_words
from mes_des.report.tables import restore as tables
from mes_des.report.tables.events import operations_table
from mes_des.report.tables.table import Table

QUESTION = "How should the repairs be run?"


def restore_page(run: Run) -> Page:
    """The plan for known damage, or else the losses that are expected over cases of damage."""
    summary = run.summary
    if "expected" in summary:
        return _expected_page(run)
    cards = [Card("Cost", "of the interruptions", money(summary["cost"]), summary.get("currency") or "", "")]
    for carrier, mwh in summary["energy_not_served_mwh"].items():
        cards.append(exact_card(carrier.capitalize(), "not served", mwh, "MWh"))
    return Page(
        question=QUESTION,
        finding=list(_finding(summary)),
        certainty=list(_certainty(run)),
        assumed=list(_assumed(run)),
        names=list(summary["policies"]),
        cards=[Cards("", cards)],
        charts=partial(_charts, run),
        tables=partial(_tables, run),
    )


def _assumed(run: Run) -> Iterator[str]:
    summary = run.summary
    scenario = run.scenario
    yield from assumptions.protection(scenario)
    yield assumptions.crews(scenario)
    yield assumptions.physics(scenario)
    yield from assumptions.prices(scenario)
    yield from assumptions.placeholders(scenario)
    yield f"Nothing counts after {summary['hours']:g} h."
    if scenario.settings.crews:
        compared = summary.get("expected") or summary["policies"]
        yield from assumptions.policies(name for name in compared if name != summary["policy"])


def _certainty(run: Run) -> Iterator[str]:
    summary = run.summary
    storm_draw = run.scenario.settings.restore.storm
    if storm_draw:
        yield f"This is draw {storm_draw:,} of the storm, and its damage is taken as known. Others differ."
    if summary.get("draws"):
        yield f"Repair times were drawn {summary['draws']:,} times."
        yield all_back_in_words(summary)
    elif not storm_draw:
        yield "Nothing is random: the damage and the work that it needs are as the scenario gives them."
    solver = summary["solver"]
    if solver and solver["gap"] is not None and not solver.get("by_rule"):
        if solver["status"] == "optimal":
            yield "No schedule of the model does better."
        else:
            yield f"The schedule is not proven best: another could cost up to {solver['gap']:.1%} less."


def _finding(summary: Summary) -> Iterator[str]:
    yield from first_answers(summary)
    backs_h = [load["back_h"] for load in summary["loads"]]
    if not backs_h:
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
    summary = run.summary
    has_states = run.table("states") is not None
    if has_states or summary["repairs"]:
        yield schedule(run)
    if summary["crews"] and summary["repairs"]:
        yield routes(run)
    if has_states:
        yield playback(run)
    if len(summary["policies"]) > 1:
        yield policy_costs(run)


def _tables(run: Run) -> Iterator[Table]:
    summary = run.summary
    yield tables.milestone_table(summary)
    yield tables.standby_table(summary).for_paper()
    yield from (tables.area_table(summary, by).for_paper() for by in ("region", "feeder"))
    yield tables.return_table(summary).for_paper()
    yield tables.switching_table(summary).for_paper()
    yield from (operations.for_paper() for operations in operations_table(run))
    yield tables.job_table(summary, summary["repairs"]).for_paper()
    yield tables.slice_table(summary).for_paper()
    yield tables.policy_table(summary)


def _expected_page(run: Run) -> Page:
    summary = run.summary
    expected = summary["expected"][summary["policy"]]
    lost = summary["energy_not_served_mwh"]
    cards = [card("Cost", "expected", expected["cost"])]
    for carrier, estimate in expected["energy_not_served_mwh"].items():
        cards.append(card(carrier.capitalize(), "not served", estimate))
    finding = (
        f"Under {summary['policy']}, expect to lose {lost_in_words(lost) or 'nothing'} "
        f"in {summary['hours']:g} h, at a cost of {priced(summary, money(summary['cost']))}."
    )
    if summary["runs"]:
        certainty = [
            sampled(summary["runs"], "drawn case"),
            confidence_in_words(expected["cost"], "the cost", "in the horizon"),
        ]
    else:
        certainty = [
            "Nothing is sampled: each case is played, and weighted by the probability that the scenario gives it."
        ]
    return Page(
        question=QUESTION,
        finding=[finding],
        certainty=certainty,
        assumed=list(_assumed(run)),
        cards=[Cards("", cards)],
        charts=lambda: [policy_costs(run)],
        tables=lambda: [tables.policy_table(summary), tables.case_table(summary)],
    )
