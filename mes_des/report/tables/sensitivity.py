"""The table of a sensitivity study."""

from collections.abc import Mapping
from typing import Any

from mes_des.report.figures import Summary, figure
from mes_des.report.tables.table import Cell, Table, table

ELASTIC = ("saifi", "saidi", "eens", "ecost")
MEANING = "An elasticity of 0.5 means that 1 % more of the parameter gives 0.5 % more of the index."


def elasticity_table(summary: Summary, index: str = "ecost") -> Table:
    """The elasticities of the system's indices, with those that move the `index` most first."""
    rows = []
    for case in by_effect(summary, index):
        parameter = case["parameter"].replace("_", " ")
        if case["too_few_events"]:
            parameter += " (too few events)"
        estimates = (case["elasticity"]["system"][name] for name in ELASTIC)
        cells = (Cell(elasticity_text(estimate), estimate["mean"] or 0.0) for estimate in estimates)
        rows.append((case["class"], case["components"], parameter, *cells))
    headings = ["Class", "Components", "Parameter", *map(str.upper, ELASTIC)]
    return table("Elasticities of the system's indices", headings, rows, "elasticities", MEANING)


def elasticity_text(estimate: Mapping[str, Any]) -> str:
    """Write an elasticity: to three places if it is exact, and else with its error."""
    exact = estimate["mean"] is not None and estimate["se"] == 0
    return f"{estimate['mean']:z.3f}" if exact else figure(estimate).replace("none seen", "0")


def by_effect(summary: Summary, index: str, scope: str = "system") -> list[Any]:
    """The cases, with those that move the index most first."""
    return sorted(summary["cases"], key=lambda case: -abs(case["elasticity"][scope][index]["mean"] or 0.0))
