"""The report of a sensitivity study."""

import math

from mes_des.files.runs import Run
from mes_des.report.charts.sensitivity import tornado
from mes_des.report.figures import MEANINGS, counted, interval, mean
from mes_des.report.pages import assumptions
from mes_des.report.pages.page import Page
from mes_des.report.tables.indices import index_table
from mes_des.report.tables.sensitivity import by_effect, elasticity_table


def sensitivity_page(run: Run) -> Page:
    """The parameter that moves the interruption cost most, or the energy not served if nothing is priced."""
    summary = run.summary
    index = "ecost" if summary["indices"]["system"]["ecost"]["mean"] else "eens"
    cases = by_effect(summary, index)
    top = cases[0]["elasticity"]["system"][index]
    finding = "No change moved the indices."
    certainty = [f"Each parameter was changed by {summary['step']:+.0%} in turn."]
    if top["mean"]:
        amount = mean(top) if top["se"] else f"{top['mean']:.3f}"
        finding = (
            f"The {cases[0]['parameter'].replace('_', ' ')} of {cases[0]['class']} matters most here: "
            f"1 % more of it changes the {MEANINGS[index]} by {amount} %."
        )
    if not summary["years"]:
        certainty.append("Nothing is sampled, and the limits of analyze apply.")
    else:
        certainty.append(f"Each case has {counted(summary['years'], 'year')}, on the same random numbers.")
        if span := interval(top, least=-math.inf):
            certainty.append(f"With 95 % confidence, that change is {span} %.")
    return Page(
        question="Which input matters most?",
        finding=[finding],
        certainty=certainty,
        assumed=assumptions.usual(run.scenario, analytic=not summary["years"]),
        charts=lambda: [tornado(run, index), tornado(run, "saidi")],
        tables=lambda: [
            elasticity_table(summary, index),
            index_table("Indices with nothing changed", summary["indices"]),
        ],
    )
