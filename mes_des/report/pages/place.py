"""The report of a placement study."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

from mes_des.files.runs import Run
from mes_des.metrics.estimates import plain_number
from mes_des.report.charts.place import front, search_progress, stores_map
from mes_des.report.figures import (
    MEANINGS,
    Summary,
    appraisal_in_words,
    counted,
    interval,
    listed,
    mean,
    money,
    priced,
)
from mes_des.report.pages import assumptions
from mes_des.report.pages.page import Cards, Page, card
from mes_des.report.tables.place import (
    LEVEL_COSTS,
    before_and_after,
    builds,
    front_table,
    layout_name,
    objective_name,
    search_table,
    site_table,
    upgrade_table,
)
from mes_des.report.tables.table import Table

MOST_NAMED = 4


def place_page(run: Run) -> Page:
    summary = run.summary
    placement = run.scenario.settings.placement
    name = objective_name(summary)
    meaning = MEANINGS[summary["objective"]["index"]]
    marked = [
        summary["no_storage"],
        *(x for x in summary["front"] if builds(x) and (x["cheapest"] or x["knee"])),
    ]
    about = {"objective": (name, meaning), "cost": ("Cost", "with the investment")}
    cards = [
        Cards(
            f"layout {layout_name(one, summary)}",
            [card(*about[key], one[key], doubtful=one["too_few_events"]) for key in about],
        )
        for one in marked
    ]
    assumed = assumptions.usual(run.scenario)
    if placement:
        assumed.append(
            f"Each investment is spread over its life at {100 * placement.discount_rate:g} % a year."
        )
    if summary.get("appraisal"):
        assumed.append(f"{appraisal_in_words(summary)} {LEVEL_COSTS}")
    assumed += ["A store is a reserve against outages. It earns nothing from trading."] * bool(
        summary["sites"]
    )
    return Page(
        question="What should be built?" if summary.get("proposals") else "Where should storage go?",
        finding=list(_finding(summary)),
        certainty=list(_certainty(summary)),
        assumed=assumed,
        cards=cards,
        charts=lambda: [front(run), stores_map(run), search_progress(run)],
        tables=partial(_tables, summary),
    )


def _finding(summary: Summary) -> Iterator[str]:
    cheapest = summary["front"][0]
    without = summary["no_storage"]

    def gain(one: Mapping[str, Any]) -> str:
        before = f"{mean(without['objective'])} {without['objective']['unit']}"
        after = mean(one["objective"]) if one["objective"]["mean"] else "0 in these years"
        return f"takes {objective_name(summary)} from {before} to {after}"

    if builds(cheapest):
        saving = cheapest["cost_difference"] | {"mean": -cheapest["cost_difference"]["mean"]}
        yield f"The cheapest layout found has {_in_words(cheapest, summary)}."
        yield f"It {gain(cheapest)}, and saves {priced(summary, mean(saving))} a year after paying for itself."
    else:
        yield "No layout that was found pays for itself: it is cheapest to build nothing."
    for knee in (one for one in summary["front"] if one["knee"] and not one["cheapest"]):
        yield f"Layout {knee['layout']} has {_in_words(knee, summary)}, and {gain(knee)}."
        yield "It is the knee of the front: beyond it, more money buys much less."


def _in_words(layout: Mapping[str, Any], summary: Summary) -> str:
    stores = [f"{plain_number(store['energy_mwh'])} MWh at {store['node']}" for store in layout["stores"]]
    upgrades = [f"{upgrade['name']} at {upgrade['component']}" for upgrade in layout.get("upgrades", ())]
    parts = []
    if stores:
        parts.append(
            f"new storage of {listed(stores)}"
            if len(stores) <= MOST_NAMED
            else counted(len(stores), "new store")
        )
    parts += upgrades if len(upgrades) <= MOST_NAMED else [counted(len(upgrades), "upgrade")]
    return f"{listed(parts)}, for {priced(summary, money(layout['investment']))}"


def _certainty(summary: Summary) -> Iterator[str]:
    yield (
        "A search flatters its winners, so each layout was simulated again on "
        f"{counted(summary['confirm_years'], 'fresh year')}. Its figures come from those."
    )
    change = summary["front"][0]["cost_difference"]
    if builds(summary["front"][0]) and (span := interval(change | {"mean": -change["mean"]}, -1e300)):
        yield f"With 95 % confidence, the saving is {priced(summary, span)} a year."
    yield "A better layout may exist: the search does not try them all."


def _tables(summary: Summary) -> Iterator[Table]:
    for described in (front_table, upgrade_table, before_and_after, site_table, search_table):
        yield described(summary)
