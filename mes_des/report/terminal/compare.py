"""The terminal view of a comparison."""

from mes_des.report.cases import appraisal_in_words, judged_designs
from mes_des.report.figures import Summary, distinct
from mes_des.report.tables import compare as tables
from mes_des.report.terminal.tables import Parts, shown, text


def compare_view(summary: Summary, width: int) -> Parts:
    """The indices and costs of the cases, who gains by each design, and the verdict."""
    designs = judged_designs(summary)
    yield from _heading(summary)
    yield from _indices(summary)
    unneeded = "Above the cheapest" if designs or summary.get("appraisal") else "Difference"
    yield from shown(tables.cost_table(summary).without("Total", unneeded))
    for design in designs[1:]:
        yield from map(text, tables.gains_in_words(design))
    if summary.get("appraisal"):
        yield from shown(tables.appraisal_table(summary))
        yield text(appraisal_in_words(summary), "dim")
    yield text(summary["verdict"]["text"], "bold")


def _heading(summary: Summary) -> Parts:
    name = summary["scenario"]
    if summary.get("per") == "damage":
        yield text(f"{name}: on its known damage. A difference is against the first case.\n", "bold")
    elif summary["years"] is None:
        yield text(f"{name}: by analysis, with no sampling\n", "bold")
    else:
        span = f"{summary['runs']:,} storms" if summary.get("runs") else f"{summary['years']:,} years"
        yield text(f"{name}: {span} each, seed {summary['seed']}", "bold")
        note = "Each figure is a mean ± its standard error. A difference is paired, against the first case.\n"
        yield text(note, "dim")


def _indices(summary: Summary) -> Parts:
    """The times of return on known damage; and else the indices, by case or by design."""
    designs = judged_designs(summary)
    if summary.get("per") == "damage":
        yield from shown(tables.return_table(summary))
    elif len(designs) < len(summary["cases"]):
        for index in ("saidi", "eens"):
            yield from shown(tables.staffing_table(summary, "system", [index]), title="")
        yield from shown(tables.wait_table(summary))
    else:
        changed = [scope for scope in designs[0]["indices"] if _changes_anything(designs, scope)]
        for scope in distinct(dict.fromkeys(changed)):
            yield from shown(tables.design_table(summary, scope))


def _changes_anything(designs: list[Summary], scope: str) -> bool:
    return any(change["mean"] for design in designs for change in design["difference"][scope].values())
