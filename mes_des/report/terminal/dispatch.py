"""The terminal view of a dispatch."""

from collections.abc import Mapping, Sequence
from typing import Any

from rich.table import Table

from mes_des.report.figures import Summary, lost_in_words
from mes_des.report.tables.day_ahead import cost_table
from mes_des.report.terminal.tables import HOURS_SHOWN, Parts, shown, table, text

COLUMN_WIDTH = 11
KINDS = {"source": "sources", "store": "stores", "converter": "converters", "load": "loads"}


def dispatch_view(summary: Summary, width: int) -> Parts:
    yield text(f"{summary['scenario']}: least-cost operation over {summary['hours']:g} h\n", "bold")
    most = max((width - 6) // COLUMN_WIDTH, 5)
    for carrier in summary["energy_not_served_mwh"]:
        rows = [row for row in summary["balance"] if row["carrier"] == carrier and any(row["mw"])]
        if columns := balance_columns(rows, by_kind=len(rows) > most):
            title = f"{carrier.capitalize()}, MW. What feeds it is positive"
            cells = {
                key: [f"{mw:.2f}" if abs(mw) >= 0.005 else "" for mw in mws] for key, mws in columns.items()
            }
            yield _by_hour(title, cells)
    if levels := summary["levels"][:most]:
        columns = {
            f"{one['store']}, {'°C' if one['temperature_c'] else 'MWh'}": one["temperature_c"] or one["mwh"]
            for one in levels
        }
        yield _by_hour(
            "Stores, as each hour begins",
            {name: [f"{v:.2f}" for v in values] for name, values in columns.items()},
        )
    if summary["hours"] > HOURS_SHOWN:
        yield text(f"The first {HOURS_SHOWN} hours are shown. --out saves them all.\n", "dim")
    yield from shown(cost_table(summary))
    lost = lost_in_words(summary["energy_not_served_mwh"])
    yield text(f"Not served: {lost}." if lost else "Every load is served.", "bold")


def balance_columns(rows: Sequence[Mapping[str, Any]], *, by_kind: bool) -> dict[str, list[float]]:
    """The MW in each hour, by item or summed by kind."""
    columns: dict[str, list[float]] = {}
    for row in rows:
        kind = row["kind"]
        name = row["item"]
        if kind == "not served":
            name = kind
        elif by_kind:
            name = KINDS.get(kind, name)
        elif name in columns:
            name += f" ({kind})"
        columns[name] = [
            a + b for a, b in zip(columns.get(name, [0.0] * len(row["mw"])), row["mw"], strict=True)
        ]
    return columns


def _by_hour(title: str, columns: Mapping[str, Sequence[str]]) -> Table:
    rows = [(hour, *cells) for hour, cells in enumerate(zip(*columns.values(), strict=True))]
    return table(title, ["Hour", *columns], rows[:HOURS_SHOWN], labels=0)
