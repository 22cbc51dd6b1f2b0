"""The terminal view of a placement study."""

from collections.abc import Mapping, Sequence
from typing import Any

from mes_des.metrics.estimates import plain_number
from mes_des.model.errors import some
from mes_des.report.figures import Summary, appraisal_in_words, counted
from mes_des.report.tables import place as tables
from mes_des.report.tables.place import layout_name, nothing
from mes_des.report.terminal.tables import Parts, shown, text

SITES_SHOWN = 12
UPGRADES_NAMED = 6


def place_view(summary: Summary, width: int) -> Parts:
    front = summary["front"]
    yield text(
        f"{summary['scenario']}: searched on {counted(summary['years'], 'year')}, seed {summary['seed']}",
        "bold",
    )
    yield text(
        f"Figures are from {counted(summary['confirm_years'], 'fresh year')} of the full simulator, each a mean ± its "
        f"standard error. The change is paired, against {nothing(summary)}.\n",
        "dim",
    )
    unneeded = "Change in cost" if summary.get("appraisal") else ""
    if summary.get("appraisal"):
        yield text(f"{appraisal_in_words(summary)} {tables.LEVEL_COSTS}\n", "dim")
    yield from shown(tables.front_table(summary).without("MWh", "At", unneeded))
    for one in tables.marked(front):
        yield text(f"Layout {layout_name(one, summary)}: {layout_in_words(one, summary)}")
    if beaten := len(summary["beaten"]):
        yield text(
            f"Left out, since others beat them on the fresh years: {beaten} layout{'s' * (beaten > 1)}.",
            "dim",
        )
    yield text("")

    yield from shown(tables.before_and_after(summary))
    sites = tables.site_table(summary)
    chosen = sum(bool(row["share"]) for row in summary["sites"])
    yield from shown(sites, min(chosen, SITES_SHOWN), sites.title)
    upgrades = tables.upgrade_table(summary).without("Net present value")
    yield from shown(upgrades, SITES_SHOWN, upgrades.title)
    if idle := [site["node"] for site in summary["sites"] if site["eens_in_reach"] == 0]:
        yield text(
            f"A store would reach no shortfall from {some(idle, SITES_SHOWN)}. "
            "Such a site is dead inside the faulted zone, or cut off from the loads that went short, or its own faults "
            f"are too rare to have come up in the search's {counted(summary['years'], 'year')}.\n"
        )
    yield from shown(tables.search_table(summary))


def layout_in_words(one: Mapping[str, Any], summary: Summary) -> str:
    by_name: dict[str, list[str]] = {}
    for upgrade in one.get("upgrades", ()):
        by_name.setdefault(upgrade["name"], []).append(upgrade["component"])
    upgrades = (f"{name} at {some(components, UPGRADES_NAMED)}" for name, components in by_name.items())
    return "; ".join([*_stores_in_words(one["stores"]), *upgrades]) or nothing(summary)


def _stores_in_words(stores: Sequence[Mapping[str, Any]]) -> list[str]:
    by_size: dict[tuple[float, float, float], list[str]] = {}
    for store in stores:
        by_size.setdefault((store["energy_mwh"], store["power_mw"], store["cost"]), []).append(store["node"])
    return [
        f"{plain_number(mwh)} MWh, {plain_number(mw)} MW for {plain_number(cost)} at {', '.join(nodes)}"
        for (mwh, mw, cost), nodes in by_size.items()
    ]
