"""The terminal view of a comparison."""

from collections.abc import Iterator

from mes_des.report.figures import (
    Summary,
    appraisal_in_words,
    counted,
    distinct,
    figure,
    judged_designs,
)
from mes_des.report.tables import compare as tables
from mes_des.report.terminal.tables import Parts, shown, text


def compare_view(summary: Summary, width: int) -> Parts:
    cases = summary["cases"]
    runs = summary.get("runs")
    designs = judged_designs(summary)
    is_damage = summary.get("per") == "damage"
    if is_damage:
        yield text(
            f"{summary['scenario']}: on its known damage. A difference is against the first case.\n", "bold"
        )
    elif summary["years"] is None:
        yield text(f"{summary['scenario']}: by analysis, with no sampling\n", "bold")
    else:
        span = f"{runs:,} storms" if runs else f"{summary['years']:,} years"
        yield text(f"{summary['scenario']}: {span} each, seed {summary['seed']}", "bold")
        yield text(
            "Each figure is a mean ± its standard error. A difference is paired, against the first case.\n",
            "dim",
        )
    if is_damage:
        yield from shown(tables.return_table(summary))
    elif len(designs) < len(cases):
        for index in ("saidi", "eens"):
            yield from shown(tables.staffing_table(summary, "system", [index]), title="")
        yield from shown(tables.wait_table(summary))
    else:
        # Of each carrier in which anything changes, and of the system if that is several.
        scopes = designs[0]["indices"]
        changed = (
            x for x in scopes if any(e["mean"] for one in designs for e in one["difference"][x].values())
        )
        for scope in distinct(dict.fromkeys(changed)):
            yield from shown(tables.design_table(summary, scope))
    unneeded = "Above the cheapest" if designs or summary.get("appraisal") else "Difference"
    yield from shown(tables.cost_table(summary).without("Total", unneeded))
    for design in designs[1:]:
        yield from map(text, gains_in_words(design))
    if summary.get("appraisal"):
        yield from shown(tables.appraisal_table(summary))
        yield text(appraisal_in_words(summary), "dim")
    yield text(summary["verdict"]["text"], "bold")


def gains_in_words(design: Summary, named: int = 3) -> Iterator[str]:
    for side, verb in (("gainers", "gain"), ("losers", "lose")):
        found = design[side]
        if found["loads"]:
            most = "; ".join(
                f"{one['load']}, {figure(one['difference'])} {one['difference']['unit']}"
                for one in found["most"][:named]
            )
            who = f"{counted(found['loads'], 'load')} with {counted(found['customers'], 'customer')}"
            yield f"By {design['scenario']}, {who} {verb}{'s' * (found['loads'] == 1)}. Most of all: {most}."
    if design["gainers"]["loads"] and not design["losers"]["loads"]:
        yield "No load clearly loses."
