"""The terminal view of a dispatch."""

from collections.abc import Mapping, Sequence

from rich.table import Table

from mes_des.report.figures import Summary, lost_in_words
from mes_des.report.tables.day_ahead import balance_columns, cost_table
from mes_des.report.terminal.tables import HOURS_SHOWN, Parts, shown, table, text

COLUMN_WIDTH = 11


def dispatch_view(summary: Summary, width: int) -> Parts:
    """Each carrier's balance and the stores' levels by the hour, then the costs and what is not served."""
    yield text(f"{summary['scenario']}: least-cost operation over {summary['hours']:g} h\n", "bold")
    most_columns = max((width - 6) // COLUMN_WIDTH, 5)
    for carrier in summary["energy_not_served_mwh"]:
        yield from _balance(summary, carrier, most_columns)
    yield from _levels(summary["levels"][:most_columns])
    if summary["hours"] > HOURS_SHOWN:
        yield text(f"The first {HOURS_SHOWN} hours are shown. --out saves them all.\n", "dim")
    yield from shown(cost_table(summary))
    lost = lost_in_words(summary["energy_not_served_mwh"])
    yield text(f"Not served: {lost}." if lost else "Every load is served.", "bold")


def _balance(summary: Summary, carrier: str, most_columns: int) -> Parts:
    rows = [row for row in summary["balance"] if row["carrier"] == carrier and any(row["mw"])]
    columns = {}
    for name, flows_mw in balance_columns(rows, by_kind=len(rows) > most_columns).items():
        columns[name] = [f"{mw:.2f}" if abs(mw) >= 0.005 else "" for mw in flows_mw]
    if columns:
        yield _by_hour(f"{carrier.capitalize()}, MW. What feeds it is positive", columns)


def _levels(stores: Sequence[Summary]) -> Parts:
    """A store that has a temperature shows that, and any other its energy."""
    columns = {}
    for store in stores:
        unit = "°C" if store["temperature_c"] else "MWh"
        levels = store["temperature_c"] or store["mwh"]
        columns[f"{store['store']}, {unit}"] = [f"{level:.2f}" for level in levels]
    if columns:
        yield _by_hour("Stores, as each hour begins", columns)


def _by_hour(title: str, columns: Mapping[str, Sequence[str]]) -> Table:
    rows = [(hour, *cells) for hour, cells in enumerate(zip(*columns.values(), strict=True))]
    return table(title, ["Hour", *columns], rows[:HOURS_SHOWN], labels=0)
