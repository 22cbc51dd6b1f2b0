"""The tables of a comparison."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from mes_des.report.cases import (
    appraisal_in_words,
    appraised_cases,
    case_columns,
    case_names,
    is_of_one_event,
    judged_designs,
)
from mes_des.report.figures import Summary, cost_heading, counted, figure
from mes_des.report.tables.table import Table, amount, hour, table

Columns = Sequence[tuple[str, Sequence[Any]]]
MILESTONES = {0.5: "Half", 0.9: "90 %", 1.0: "All"}


def _by_case(title: str, summary: Summary, figures: Columns, note: str = "") -> Table:
    """A table with a row for each case: what tells it apart, and then the columns of `figures`."""
    columns = [*case_columns(summary["cases"]).items(), *figures]
    rows = zip(*(cells for _, cells in columns), strict=True)
    return table(title, [heading for heading, _ in columns], rows, note=note)


def _paired(summary: Summary) -> str:
    """The note on differences, if the cases were sampled."""
    return f"A difference is paired, against {case_names(summary['cases'])[0]}." if summary["years"] else ""


def _money(estimate: Mapping[str, Any]) -> Any:
    """The cell of an estimate of money, which is rounded if it is exact."""
    return amount(estimate["mean"]) if estimate["se"] == 0 else estimate


def cost_table(summary: Summary) -> Table:
    """What each case costs, in parts and in all. Runs from before format 4 lack the cost above the cheapest."""
    cases = summary["cases"]
    is_appraised = bool(summary.get("appraisal"))

    def column(key: str) -> list[Any]:
        return [_money(case[key]) for case in cases]

    columns = {"Interruptions": column("interruption_cost")}
    if any(case["crew_cost"]["mean"] for case in cases):
        heading = "Crews and units" if any(case.get("mobile") for case in cases) else "Crews' cost"
        columns[heading] = column("crew_cost")
    if not is_of_one_event(summary) and any(case.get("investment_per_year") for case in cases):
        columns["Investment"] = [amount(case["investment_per_year"]) for case in cases]
    columns["Total"] = column("total_cost")
    if "total_cost_difference" in cases[0]:
        columns["Difference"] = column("total_cost_difference")
    if "above_cheapest" in cases[0] and not is_appraised:
        columns["Above the cheapest"] = column("above_cheapest")
    title = "Cost in the first year" if is_appraised else "Cost"
    note = f"{_paired(summary)} {_free_crews(summary)}".strip()
    return _by_case(f"{title}, {cases[0]['total_cost']['unit']}", summary, list(columns.items()), note)


def _free_crews(summary: Summary) -> str:
    """The note that says why the crews cost nothing, if there are some and they do."""
    cases = summary["cases"]
    if any(case["crew_cost"]["mean"] for case in cases) or not any(case["crews"] for case in cases):
        return ""
    lacking = "cost"
    if is_of_one_event(summary):
        lacking = "cost_per_h, and what it costs to keep them is no cost of one event"
    return f"The crews cost nothing here, since they have no {lacking}."


def appraisal_table(summary: Summary) -> Table:
    """The cases ranked by net present value."""
    rows = []
    for name, case in appraised_cases(summary):
        cost = amount(case["present_cost"])
        years = (case[key] or "none" for key in ("payback_years", "first_paying_year"))
        rows.append((name, _money(case["present_benefit"]), cost, _money(case["npv"]), *years))
    headings = ["Case", "Benefit", "Investment", "Net", "Paid back in year", "First pays in year"]
    note = appraisal_in_words(summary) if rows else ""
    return table(cost_heading(summary, "Present value"), headings, rows, note=note)


def cash_flow_table(name: str, case: Summary) -> Table:
    """One case's benefits and outlays, year by year."""
    rows = []
    for row in case["cash_flow"]:
        amounts = (amount(row[key]) for key in ("annuity", "upkeep", "present_value"))
        benefit = _money(row["benefit"])
        rows.append((row["year"], row["worked_out"], benefit, *amounts, _money(row["npv_so_far"])))
    headings = ["Year", "Worked out", "Benefit", "Annuity", "Upkeep", "Net, discounted", "So far"]
    return table(f"Cash flow of {name}, {case['npv']['unit']}", headings, rows, "cash_flow").for_paper()


def return_table(summary: Summary) -> Table:
    """When half, 90 % and all of the customers are back in each case, on known damage."""
    columns = [
        (heading, [hour(_planned_h(case, share), summary["clock"]) for case in summary["cases"]])
        for share, heading in MILESTONES.items()
    ]
    return _by_case("When the customers are back, h", summary, columns)


def _planned_h(case: Summary, share: float) -> float | None:
    """When this share of the system's customers is back."""
    milestones = {(row["carrier"], row["share"]): row for row in case["milestones"]}
    return milestones["system", share]["planned_h"]


def staffing_table(summary: Summary, scope: str, indices: Sequence[str]) -> Table:
    """Some indices of one scope in each case, with their differences from the first case."""
    cases = summary["cases"]
    columns = []
    for index in indices:
        heading = ", ".join(filter(None, [index.upper(), cases[0]["indices"][scope][index]["unit"]]))
        columns.append((heading, [case["indices"][scope][index] for case in cases]))
        columns.append(("Difference", [case["difference"][scope][index] for case in cases]))
    return _by_case(f"Indices of {scope}", summary, columns, _paired(summary))


def wait_table(summary: Summary) -> Table:
    """The mean wait of a job for a crew, in each case."""
    waits = [case["crew_work"]["wait"] for case in summary["cases"]]
    return _by_case("Wait for a crew, h", summary, [("Mean", waits)])


def design_table(summary: Summary, scope: str) -> Table:
    """The first design's indices, and the others' changes."""
    first, *others = judged_designs(summary)
    rows = []
    for index, estimate in first["indices"][scope].items():
        changes = [design["difference"][scope][index] for design in others]
        rows.append((index.upper(), estimate["unit"], estimate, *changes))
    headings = ["Index", "Unit", first["scenario"], *(f"Change by {design['scenario']}" for design in others)]
    return table(f"Indices of {scope}", headings, rows, note=_paired(summary))


def gains_in_words(design: Summary, named: int = 3) -> Iterator[str]:
    """Say how many loads gain and lose by a design, and name those that do most."""
    for side, verb in (("gainers", "gain"), ("losers", "lose")):
        group = design[side]
        if not group["loads"]:
            continue
        most = "; ".join(
            f"{load['load']}, {figure(load['difference'])} {load['difference']['unit']}"
            for load in group["most"][:named]
        )
        who = f"{counted(group['loads'], 'load')} with {counted(group['customers'], 'customer')}"
        does = f"{verb}s" if group["loads"] == 1 else verb
        yield f"By {design['scenario']}, {who} {does}. Most of all: {most}."
    if design["gainers"]["loads"] and not design["losers"]["loads"]:
        yield "No load clearly loses."
