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
        time = f"{when} {state[when]:,}, hour {state['hour']:,}"
        rows.append((state["state"], time, out, _rounded(state["hours"]), *map(_rounded, amounts)))
    headings = ["State", "When", "Out", "Hours", "Not served, MW", "Further loss, MW"]
    return table("The states", headings, rows, "states")


def _rounded(amount: float) -> Cell:
    return Cell(plain_number(amount, 3), amount)


def violation_table(summary: Summary) -> Table:
    """The limits that are broken. For a run's worst states, each has the number of its state."""
    rows = []
    for breach in summary["violations"]:
        values = (breach["allowed"], breach["value"])
        amounts = [Cell(f"{plain_number(value, 5)} {breach['unit']}", value) for value in values]
        rows.append((breach.get("state"), named(breach["component"]), breach["limit"], *amounts))
    headings = ["State", "Where", "Limit", "Allowed", "Found"]
    described = table("Limits that the nonlinear state breaks", headings, rows, "violations")
    return described if "worst" in summary else described.without("State")
