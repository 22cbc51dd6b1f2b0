"""The tables of a placement study."""

from collections.abc import Mapping, Sequence
from typing import Any

from mes_des.metrics.estimates import plain_number
from mes_des.model.errors import some
from mes_des.report.figures import Summary, cost_heading, currency
from mes_des.report.tables.table import Cell, Table, amount, keyed_table, table

MOST_NAMED = 4
UPGRADES_NAMED = 6
LEVEL_COSTS = (
    "A cost a year is the level one with the same present value. Indices are those of the first year."
)


def front_table(summary: Summary) -> Table:
    """The layouts of the front, after the one that builds nothing."""
    baseline = summary["no_storage"]
    columns = {"name": "Layout", **parts_counted(summary)}
    if summary["sites"]:
        columns["energy"] = "MWh"
    columns["investment"] = cost_heading(summary, "Investment")
    columns["objective"] = f"{objective_name(summary)}, {baseline['objective']['unit']}"
    columns["cost"] = f"Cost, {currency(summary)}/yr"
    columns["cost_difference"] = "Change in cost"
    if summary.get("appraisal"):
        columns["npv"] = "Net present value"
    columns["nodes"] = "At"
    rows = [_front_row(layout, summary) for layout in (baseline, *summary["front"])]
    note = (
        "The cost is that of interruptions and of the annualised investment. "
        f"The change is paired, against {baseline_name(summary)}. Each layout is a scenario in the folder layouts."
    )
    return keyed_table("The front", columns, rows, note=note)


def _front_row(layout: Summary, summary: Summary) -> dict[str, Any]:
    """A layout's figures, with its name, the counts of what it builds, and where that stands."""
    upgraded = some([upgrade["component"] for upgrade in layout.get("upgrades", ())], MOST_NAMED)
    return {
        **layout,
        **{key: len(layout[key]) for key in parts_counted(summary)},
        "name": Cell(layout_name(layout, summary), layout["layout"]),
        "energy": sum(store["energy_mwh"] for store in layout["stores"]),
        "nodes": ", ".join(filter(None, [*layout["storage"], upgraded])),
    }


def site_table(summary: Summary) -> Table:
    """The candidate sites, with the share of the front's layouts that use each."""
    columns = {"node": "Node", "carrier": "Carrier", "share": "Share of the front"}
    columns["eens_in_reach"] = "Within reach, MWh/yr"
    note = "What is within reach comes from the search's estimate."
    return keyed_table("The sites chosen most often", columns, summary["sites"], "sites", note)


def upgrade_table(summary: Summary) -> Table:
    """The proposed upgrades by rank. Runs from before format 4 have no benefits, and keep their order."""
    proposals = sorted(summary.get("proposals", ()), key=lambda row: row.get("rank", 0))
    columns = {
        "name": "Upgrade",
        "component": "Component",
        "cost": cost_heading(summary),
        "benefit": "Benefit a year",
        "benefit_cost_ratio": "Ratio",
        "npv": "Net present value",
        "share": "Share of the front",
    }
    columns = {key: heading for key, heading in columns.items() if all(key in row for row in proposals)}
    if "benefit" not in columns:
        return keyed_table("The upgrades chosen most often", columns, proposals, "proposals")
    rows = []
    for row in proposals:
        cells: dict[str, Any] = {key: amount(row[key]) for key in ("benefit", "npv") if key in row}
        ratio = row["benefit_cost_ratio"]
        cells["benefit_cost_ratio"] = ratio and round(ratio, 2)
        cells["share"] = round(row["share"], 2)
        rows.append(row | cells)
    note = (
        "Each by itself, from the search's estimate, so the benefits do not add up. "
        "The ratio is to the annuity and the upkeep."
    )
    return keyed_table("The upgrades that do most for the money", columns, rows, "proposals", note)


def search_table(summary: Summary) -> Table:
    """The effort and the hypervolume of each algorithm."""
    keys = "algorithm", "generations", "evaluations", "hypervolume", "seconds"
    return keyed_table("The search", {key: key.capitalize() for key in keys}, summary["algorithms"])


def notable_layouts(front: Sequence[Any]) -> list[Any]:
    """The front's cheapest layout, its knee and its last, which is the most reliable."""
    return [layout for layout in front if layout["cheapest"] or layout["knee"] or layout is front[-1]]


def before_and_after(summary: Summary) -> Table:
    """The indices with nothing built, and with each of the notable layouts."""
    shown = [
        summary["no_storage"],
        *(layout for layout in notable_layouts(summary["front"]) if builds(layout)),
    ]
    scope = summary["objective"]["scope"]
    rows = [
        (index.upper(), estimate["unit"], *(layout["indices"][scope][index] for layout in shown))
        for index, estimate in shown[0]["indices"][scope].items()
    ]
    headings = ["Index", "Unit", *(layout_name(layout, summary) for layout in shown)]
    return table(f"Before and after: {scope}", headings, rows)


def builds(layout: Mapping[str, Any]) -> bool:
    """Whether a layout has any store or upgrade. Runs of older versions have no upgrades."""
    return bool(layout["storage"] or layout.get("upgrades"))


def baseline_name(summary: Summary) -> str:
    """The words for the layout that builds nothing."""
    return "nothing new" if summary.get("proposals") else "no new storage"


def parts_counted(summary: Summary) -> dict[str, str]:
    """The lists that a layout of this study can have, with their headings."""
    headings = {}
    if summary["sites"]:
        headings["storage"] = "Stores"
    if summary.get("proposals"):
        headings["upgrades"] = "Upgrades"
    return headings


def layout_name(layout: Mapping[str, Any], summary: Summary) -> str:
    """A layout's number, and whether it is the cheapest or the knee."""
    if not layout["layout"]:
        return f"0 ({baseline_name(summary)})"
    roles = ", ".join(role for role in ("cheapest", "knee") if layout[role])
    return f"{layout['layout']} ({roles})" if roles else str(layout["layout"])


def objective_name(summary: Summary) -> str:
    """The index that the search lowers, such as "EENS" or "heat SAIDI"."""
    objective = summary["objective"]
    return f"{objective['scope']} {objective['index'].upper()}".removeprefix("system ")


def layout_in_words(layout: Summary, summary: Summary) -> str:
    """List what a layout builds: its stores by size, and its upgrades by name."""
    by_name: dict[str, list[str]] = {}
    for upgrade in layout.get("upgrades", ()):
        by_name.setdefault(upgrade["name"], []).append(upgrade["component"])
    upgrades = [f"{name} at {some(components, UPGRADES_NAMED)}" for name, components in by_name.items()]
    return "; ".join([*_stores_in_words(layout["stores"]), *upgrades]) or baseline_name(summary)


def _stores_in_words(stores: Sequence[Summary]) -> list[str]:
    by_size: dict[tuple[float, float, float], list[str]] = {}
    for store in stores:
        size = store["energy_mwh"], store["power_mw"], store["cost"]
        by_size.setdefault(size, []).append(store["node"])
    return [
        f"{plain_number(mwh)} MWh, {plain_number(mw)} MW for {plain_number(cost)} at {', '.join(nodes)}"
        for (mwh, mw, cost), nodes in by_size.items()
    ]
