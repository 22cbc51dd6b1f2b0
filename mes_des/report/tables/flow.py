"""The tables of a check by nonlinear flow."""

from mes_des.metrics.estimates import plain_number
from mes_des.model.errors import some
from mes_des.report.figures import Summary
from mes_des.report.tables.table import Cell, Table, named, table


def state_table(summary: Summary) -> Table:
    """The most harmful states, with all carriers together."""
    when = "storm" if summary["runs"] else "year"
    rows = []
    for state in summary["states"]:
        checks = [check for check in summary["checks"] if check["state"] == state["state"]]
        amounts = (sum(check[key] or 0.0 for check in checks) for key in ("not_served_mw", "excess_mw"))
        out = some(state["components"].split("; "), 3) or "nothing"
        rows.append(
            (
                state["state"],
                f"{when} {state[when]:,}, hour {state['hour']:,}",
                out,
                *map(_rounded, (state["hours"], *amounts)),
            )
        )
    return table(
        "The states", ["State", "When", "Out", "Hours", "Not served, MW", "Further loss, MW"], rows, "states"
    )


def _rounded(amount: float) -> Cell:
    return Cell(plain_number(amount, 3), amount)


def violation_table(summary: Summary) -> Table:
    rows = []
    for one in summary["violations"]:
        amounts = (
            Cell(f"{plain_number(one[key], 5)} {one['unit']}", one[key]) for key in ("allowed", "value")
        )
        rows.append((one.get("state"), named(one["component"]), one["limit"], *amounts))
    headings = ["State", "Where", "Limit", "Allowed", "Found"]
    described = table("Limits that the nonlinear state breaks", headings, rows, "violations")
    return described if "worst" in summary else described.without("State")
