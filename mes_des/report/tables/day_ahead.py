"""The tables of a dispatch and of an outlook."""

from collections.abc import Mapping, Sequence
from typing import Any

from mes_des.report.figures import Summary, distinct
from mes_des.report.tables.table import Cell, Table, table

KINDS = {"source": "sources", "store": "stores", "converter": "converters", "load": "loads"}


def balance_columns(rows: Sequence[Mapping[str, Any]], *, by_kind: bool) -> dict[str, list[float]]:
    """The MW in each hour of some rows of a dispatch's balance, by item or summed by kind."""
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
        so_far = columns.get(name, [0.0] * len(row["mw"]))
        columns[name] = [total + mw for total, mw in zip(so_far, row["mw"], strict=True)]
    return columns


def cost_table(summary: Summary) -> Table:
    """A dispatch's costs by kind, each with the most that its linearisation can add."""
    errors = summary["linearisation_error"]
    rows = []
    for kind, cost in (summary["costs"] | {"total": summary["cost"]}).items():
        note = f"overstated by at most {errors[kind]:,.0f}" if cost and errors.get(kind) else ""
        rows.append((kind.capitalize(), Cell(f"{cost:,.0f}", cost), note))
    return table("Cost", ["Kind", summary.get("currency") or "Money", "Note"], rows)


def risk_table(summary: Summary, carrier: str) -> Table:
    """The EDNS and the LOLP of each hour of an outlook in which a carrier is ever short."""
    edns = summary["hourly"][carrier]["edns"]
    lolp = summary["hourly"][carrier]["lolp"]
    rows = [(hour, edns[hour], lolp[hour]) for hour in range(len(edns)) if lolp[hour]["mean"]]
    title = f"{carrier.capitalize()}: the hours with a shortfall"
    return table(title, ["Hour", "EDNS, MW", "LOLP"], rows, "hourly")


def horizon_table(summary: Summary) -> Table:
    """An outlook's totals by scope."""
    rows = [(scope, *totals.values()) for scope, totals in distinct(summary["totals"]).items()]
    return table("Over the whole horizon", ["Carrier", "Not served, MWh", "Chance of any shortfall"], rows)


def outlook_terms(summary: Summary) -> tuple[str, str]:
    """Say where each run of an outlook starts, and what the operator knows."""
    start = "the steady state" if summary["start"] == "steady" else "the present state"
    if summary["foresight"]:
        return start, "knows each run's failures in advance"
    return start, "learns of each failure as it happens"
