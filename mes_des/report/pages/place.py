"""The report of a placement study."""

import math
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

from mes_des.files.runs import Run
from mes_des.metrics.estimates import plain_number
from mes_des.report.cases import appraisal_in_words
from mes_des.report.charts.place import front, search_progress, stores_map
from mes_des.report.figures import MEANINGS, Summary, counted, interval, listed, mean, money, priced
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
    """What the cheapest layout and the knee of the front build, and what they gain."""
    summary = run.summary
    notable = [
        layout for layout in summary["front"] if builds(layout) and (layout["cheapest"] or layout["knee"])
    ]
    return Page(
        question="What should be built?" if summary.get("proposals") else "Where should storage go?",
        finding=list(_finding(summary)),
        certainty=list(_certainty(summary)),
        assumed=list(_assumed(run)),
        cards=[_cards(layout, summary) for layout in (summary["no_storage"], *notable)],
        charts=lambda: [front(run), stores_map(run), search_progress(run)],
        tables=partial(_tables, summary),
    )


def _cards(layout: Summary, summary: Summary) -> Cards:
    is_rare = layout["too_few_events"]
    meaning = MEANINGS[summary["objective"]["index"]]
    objective = card(objective_name(summary), meaning, layout["objective"], too_few_events=is_rare)
    cost = card("Cost", "with the investment", layout["cost"], too_few_events=is_rare)
    return Cards(f"layout {layout_name(layout, summary)}", [objective, cost])


def _assumed(run: Run) -> Iterator[str]:
    yield from assumptions.usual(run.scenario)
    if placement := run.scenario.settings.placement:
        yield f"Each investment is spread over its life at {100 * placement.discount_rate:g} % a year."
    if run.summary.get("appraisal"):
        yield f"{appraisal_in_words(run.summary)} {LEVEL_COSTS}"
    if run.summary["sites"]:
        yield "A store is a reserve against outages. It earns nothing from trading."


def _saving(layout: Summary) -> dict[str, Any]:
    """What a layout saves a year, after paying for itself."""
    change = layout["cost_difference"]
    return change | {"mean": -change["mean"]}


def _finding(summary: Summary) -> Iterator[str]:
    cheapest = summary["front"][0]
    without = summary["no_storage"]

    def gain(layout: Mapping[str, Any]) -> str:
        before = f"{mean(without['objective'])} {without['objective']['unit']}"
        after = mean(layout["objective"]) if layout["objective"]["mean"] else "0 in these years"
        return f"takes {objective_name(summary)} from {before} to {after}"

    if builds(cheapest):
        saving = _saving(cheapest)
        yield f"The cheapest layout found has {_in_words(cheapest, summary)}."
        yield f"It {gain(cheapest)}, and saves {priced(summary, mean(saving))} a year after paying for itself."
    else:
        yield "No layout that was found pays for itself: it is cheapest to build nothing."
    for knee in (layout for layout in summary["front"] if layout["knee"] and not layout["cheapest"]):
        yield f"Layout {knee['layout']} has {_in_words(knee, summary)}, and {gain(knee)}."
        yield "It is the knee of the front: beyond it, more money buys much less."


def _in_words(layout: Mapping[str, Any], summary: Summary) -> str:
    """List what a layout builds, or count it if that is much, and give its investment."""
    stores = [f"{plain_number(store['energy_mwh'])} MWh at {store['node']}" for store in layout["stores"]]
    upgrades = [f"{upgrade['name']} at {upgrade['component']}" for upgrade in layout.get("upgrades", ())]
    parts = []
    if len(stores) > MOST_NAMED:
        parts.append(counted(len(stores), "new store"))
    elif stores:
        parts.append(f"new storage of {listed(stores)}")
    parts += upgrades if len(upgrades) <= MOST_NAMED else [counted(len(upgrades), "upgrade")]
    return f"{listed(parts)}, for {priced(summary, money(layout['investment']))}"


def _certainty(summary: Summary) -> Iterator[str]:
    yield (
        "A search flatters its winners, so each layout was simulated again on "
        f"{counted(summary['confirm_years'], 'fresh year')}. Its figures come from those."
    )
    cheapest = summary["front"][0]
    if builds(cheapest) and (span := interval(_saving(cheapest), least=-math.inf)):
        yield f"With 95 % confidence, the saving is {priced(summary, span)} a year."
    yield "A better layout may exist: the search does not try them all."


def _tables(summary: Summary) -> Iterator[Table]:
    for described in (front_table, upgrade_table, before_and_after, site_table, search_table):
        yield described(summary)
