"""The tables of a placement study."""

from collections.abc import Mapping, Sequence
from typing import Any

from mes_des.model.errors import some
from mes_des.report.figures import Summary, cost_heading, currency, money
from mes_des.report.tables.table import Cell, Table, keyed_table, table

MOST_NAMED = 4
LEVEL_COSTS = (
    "A cost a year is the level one with the same present value. Indices are those of the first year."
)


def front_table(summary: Summary) -> Table:
    layouts = [summary["no_storage"], *summary["front"]]
    counts = parts_counted(summary)
    rows = []
    for one in layouts:
        upgraded = some([upgrade["component"] for upgrade in one.get("upgrades", ())], MOST_NAMED)
        own = {
            "name": Cell(layout_name(one, summary), one["layout"]),
            **{key: len(one[key]) for key in counts},
        }
        own["energy"] = sum(store["energy_mwh"] for store in one["stores"])
        own["nodes"] = ", ".join(filter(None, [*one["storage"], upgraded]))
        rows.append(one | own)
    columns = {"name": "Layout", **counts, **({"energy": "MWh"} if summary["sites"] else {})}
    columns |= {
        "investment": cost_heading(summary, "Investment"),
        "objective": f"{objective_name(summary)}, {layouts[0]['objective']['unit']}",
        "cost": f"Cost, {currency(summary)}/yr",
        "cost_difference": "Change in cost",
        **({"npv": "Net present value"} if summary.get("appraisal") else {}),
        "nodes": "At",
    }
    note = "The cost is that of interruptions and of the annualised investment. "
    note += (
        f"The change is paired, against {nothing(summary)}. Each layout is a scenario in the folder layouts."
    )
    return keyed_table("The front", columns, rows, note=note)


def site_table(summary: Summary) -> Table:
    columns = {"node": "Node", "carrier": "Carrier", "share": "Share of the front"}
    columns["eens_in_reach"] = "Within reach, MWh/yr"
    note = "What is within reach comes from the search's estimate."
    return keyed_table("The sites chosen most often", columns, summary["sites"], "sites", note)


def upgrade_table(summary: Summary) -> Table:
    """Runs from before format 4 have no benefits, and keep their order."""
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
        amounts = {key: Cell(money(row[key]), row[key]) for key in ("benefit", "npv") if key in row}
        ratio = row["benefit_cost_ratio"]
        rows.append(
            row | amounts | {"benefit_cost_ratio": ratio and round(ratio, 2), "share": round(row["share"], 2)}
        )
    note = (
        "Each by itself, from the search's estimate, so the benefits do not add up. "
        "The ratio is to the annuity and the upkeep."
    )
    return keyed_table("The upgrades that do most for the money", columns, rows, "proposals", note)


def search_table(summary: Summary) -> Table:
    keys = "algorithm", "generations", "evaluations", "hypervolume", "seconds"
    return keyed_table("The search", {key: key.capitalize() for key in keys}, summary["algorithms"])


def marked(front: Sequence[Any]) -> list[Any]:
    return [one for one in front if one["cheapest"] or one["knee"] or one is front[-1]]


def before_and_after(summary: Summary) -> Table:
    """The indices with no new storage and with the marked layouts."""
    shown = [summary["no_storage"], *(one for one in marked(summary["front"]) if builds(one))]
    scope = summary["objective"]["scope"]
    rows = [
        (index.upper(), estimate["unit"], *(one["indices"][scope][index] for one in shown))
        for index, estimate in shown[0]["indices"][scope].items()
    ]
    return table(
        f"Before and after: {scope}",
        ["Index", "Unit", *(layout_name(one, summary) for one in shown)],
        rows,
    )


def builds(one: Mapping[str, Any]) -> bool:
    """Runs of older versions have no upgrades."""
    return bool(one["storage"] or one.get("upgrades"))


def nothing(summary: Summary) -> str:
    return "nothing new" if summary.get("proposals") else "no new storage"


def parts_counted(summary: Summary) -> dict[str, str]:
    """The lists that a layout of this study can have, with their headings."""
    offered = {"storage": summary["sites"], "upgrades": summary.get("proposals")}
    return {
        key: heading for key, heading in (("storage", "Stores"), ("upgrades", "Upgrades")) if offered[key]
    }


def layout_name(one: Mapping[str, Any], summary: Summary) -> str:
    if not one["layout"]:
        return f"0 ({nothing(summary)})"
    marks = ", ".join(mark for mark in ("cheapest", "knee") if one[mark])
    return f"{one['layout']} ({marks})" if marks else str(one["layout"])


def objective_name(summary: Summary) -> str:
    return f"{summary['objective']['scope']} {summary['objective']['index'].upper()}".removeprefix("system ")
