"""The tables of a comparison."""

from collections.abc import Mapping, Sequence
from typing import Any

from mes_des.report.figures import (
    Summary,
    appraisal_in_words,
    appraised_cases,
    case_columns,
    case_names,
    cost_heading,
    is_of_one_event,
    judged_designs,
    money,
)
from mes_des.report.tables.table import Cell, Table, hour, table

Columns = Sequence[tuple[str, Sequence[Any]]]
MILESTONES = {0.5: "Half", 0.9: "90 %", 1.0: "All"}


def _by_case(title: str, summary: Summary, figures: Columns, note: str = "") -> Table:
    columns = [*case_columns(summary["cases"]).items(), *figures]
    rows = zip(*(cells for _, cells in columns), strict=True)
    return table(title, [heading for heading, _ in columns], rows, note=note)


def _paired(summary: Summary) -> str:
    return f"A difference is paired, against {case_names(summary['cases'])[0]}." * bool(summary["years"])


def _money(estimate: Mapping[str, Any]) -> Any:
    return Cell(money(estimate["mean"]), estimate["mean"]) if estimate["se"] == 0 else estimate


def cost_table(summary: Summary) -> Table:
    """Runs from before format 4 do not have each case's cost above the cheapest."""
    cases = summary["cases"]
    pays_crews = any(case["crew_cost"]["mean"] for case in cases)
    keys = {"interruption_cost": "Interruptions"}
    if pays_crews:
        keys["crew_cost"] = "Crews and units" if any(case.get("mobile") for case in cases) else "Crews' cost"
    columns = [(heading, [_money(case[key]) for case in cases]) for key, heading in keys.items()]
    if not is_of_one_event(summary) and any(case.get("investment_per_year") for case in cases):
        amounts = [case["investment_per_year"] for case in cases]
        columns.append(("Investment", [Cell(money(amount), amount) for amount in amounts]))
    keys = {
        "total_cost": "Total",
        "total_cost_difference": "Difference",
        "above_cheapest": "Above the cheapest",
    }
    columns += [
        (heading, [_money(case[key]) for case in cases]) for key, heading in keys.items() if key in cases[0]
    ]
    note = _paired(summary)
    if not pays_crews and any(case["crews"] for case in cases):
        key = (
            "cost_per_h, and what it costs to keep them is no cost of one event"
            if is_of_one_event(summary)
            else "cost"
        )
        note += f" The crews cost nothing here, since they have no {key}."
    title = "Cost"
    if summary.get("appraisal"):
        title = "Cost in the first year"
        columns = [column for column in columns if column[0] != "Above the cheapest"]
    return _by_case(f"{title}, {cases[0]['total_cost']['unit']}", summary, columns, note.strip())


def appraisal_table(summary: Summary) -> Table:
    """The cases ranked by net present value."""
    rows = []
    for name, case in appraised_cases(summary):
        cost = Cell(money(case["present_cost"]), case["present_cost"])
        years = (case[key] or "none" for key in ("payback_years", "first_paying_year"))
        rows.append((name, _money(case["present_benefit"]), cost, _money(case["npv"]), *years))
    headings = ["Case", "Benefit", "Investment", "Net", "Paid back in year", "First pays in year"]
    note = appraisal_in_words(summary) if rows else ""
    return table(cost_heading(summary, "Present value"), headings, rows, note=note)


def cash_flow_table(name: str, case: Summary) -> Table:
    rows = []
    for row in case["cash_flow"]:
        amounts = (Cell(money(row[key]), row[key]) for key in ("annuity", "upkeep", "present_value"))
        rows.append(
            (row["year"], row["worked_out"], _money(row["benefit"]), *amounts, _money(row["npv_so_far"]))
        )
    headings = ["Year", "Worked out", "Benefit", "Annuity", "Upkeep", "Net, discounted", "So far"]
    return table(f"Cash flow of {name}, {case['npv']['unit']}", headings, rows, "cash_flow").for_paper()


def return_table(summary: Summary) -> Table:
    """On known damage, the system's milestones."""
    columns = [
        (heading, [hour(_planned_h(case, share), summary["clock"]) for case in summary["cases"]])
        for share, heading in MILESTONES.items()
    ]
    return _by_case("When the customers are back, h", summary, columns)


def _planned_h(case: Summary, share: float) -> float | None:
    return next(x["planned_h"] for x in case["milestones"] if (x["carrier"], x["share"]) == ("system", share))


def staffing_table(summary: Summary, scope: str, indices: Sequence[str]) -> Table:
    cases = summary["cases"]
    columns = []
    for index in indices:
        heading = ", ".join(filter(None, [index.upper(), cases[0]["indices"][scope][index]["unit"]]))
        columns.append((heading, [case["indices"][scope][index] for case in cases]))
        columns.append(("Difference", [case["difference"][scope][index] for case in cases]))
    return _by_case(f"Indices of {scope}", summary, columns, _paired(summary))


def wait_table(summary: Summary) -> Table:
    return _by_case(
        "Wait for a crew, h", summary, [("Mean", [x["crew_work"]["wait"] for x in summary["cases"]])]
    )


def design_table(summary: Summary, scope: str) -> Table:
    """The first design's indices, and the others' changes."""
    first, *others = judged_designs(summary)
    rows = [
        (index.upper(), estimate["unit"], estimate, *(one["difference"][scope][index] for one in others))
        for index, estimate in first["indices"][scope].items()
    ]
    headings = ["Index", "Unit", first["scenario"], *(f"Change by {one['scenario']}" for one in others)]
    return table(f"Indices of {scope}", headings, rows, note=_paired(summary))
