"""The tables of a dispatch and of an outlook."""

from mes_des.report.figures import Summary
from mes_des.report.tables.table import Cell, Table, table


def cost_table(summary: Summary) -> Table:
    errors = summary["linearisation_error"]
    rows = []
    for kind, cost in (summary["costs"] | {"total": summary["cost"]}).items():
        doubt = f"overstated by at most {errors[kind]:,.0f}" if cost and errors.get(kind) else ""
        rows.append((kind.capitalize(), Cell(f"{cost:,.0f}", cost), doubt))
    return table("Cost", ["Kind", summary.get("currency") or "Money", "Note"], rows)


def risk_table(summary: Summary, carrier: str) -> Table:
    edns, lolp = (summary["hourly"][carrier][name] for name in ("edns", "lolp"))
    rows = [(hour, edns[hour], lolp[hour]) for hour in range(len(edns)) if lolp[hour]["mean"]]
    return table(
        f"{carrier.capitalize()}: the hours with a shortfall", ["Hour", "EDNS, MW", "LOLP"], rows, "hourly"
    )


def horizon_table(summary: Summary) -> Table:
    totals = summary["totals"]
    rows = [
        (scope, *found.values()) for scope, found in totals.items() if scope != "system" or len(totals) > 2
    ]
    return table("Over the whole horizon", ["Carrier", "Not served, MWh", "Chance of any shortfall"], rows)
