"""The reports of a comparison and of a sensitivity study."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

from mes_des.files.runs import Run
from mes_des.report.analysis import ELASTIC, elasticity_text
from mes_des.report.charts.comparison import case_name, costs, differences, tornado
from mes_des.report.figures import MEANINGS, counted, distinct, interval, mean
from mes_des.report.pages import assumptions
from mes_des.report.pages.page import Cards, Cell, Page, Table, card, keyed_table, table
from mes_des.report.pages.reliability import index_table

COSTS = {
    "interruption_cost": "Interruptions",
    "crew_cost": "Crews' cost",
    "total_cost": "Total",
    "total_cost_difference": "Difference",
}


def comparison_page(run: Run) -> Page:
    summary, scenario = run.summary, run.scenario
    best = summary["cases"][summary["verdict"]["cheapest"]]
    span = counted(summary["runs"], "storm") if summary.get("runs") else counted(summary["years"], "year")
    cards = [card("Total cost", "interruptions and crews", best["total_cost"])]
    cards += [
        card(name.upper(), MEANINGS[name], best["indices"]["system"][name]) for name in ("saidi", "eens")
    ]
    cards.append(card("Wait", "of a job for a crew", best["crew_work"]["wait"]))
    return Page(
        "Which crew policy, and how many crews?",
        [summary["verdict"]["text"]],
        [
            f"Each case met the same failures, over {span}, so a difference is surer than either figure.",
            "A case is called clearly cheapest only if chance would do so less than one time in twenty.",
        ],
        [*assumptions.failures(scenario), assumptions.physics(scenario), *assumptions.prices(scenario)],
        [Cards(f"the cheapest here: {case_name(best)}", cards)],
        lambda: [differences(run), costs(run), differences(run, "saidi"), differences(run, "eens")],
        partial(_case_tables, summary["cases"]),
    )


def _case_tables(cases: list[Mapping[str, Any]]) -> Iterator[Table]:
    paired = "A difference is paired, against the first case."
    yield keyed_table(
        f"Cost, {cases[0]['total_cost']['unit']}",
        {"policy": "Policy", "crews": "Crews"} | COSTS,
        cases,
        note=paired,
    )
    for scope, found in distinct(cases[0]["indices"]).items():
        names = ("saifi", "saidi", "eens")
        headings = [heading for n in names for heading in (f"{n.upper()}, {found[n]['unit']}", "Difference")]
        rows = [
            (
                c["policy"],
                c["crews"],
                *(c[part][scope][n] for n in names for part in ("indices", "difference")),
            )
            for c in cases
        ]
        yield table(f"Indices of {scope}", ["Policy", "Crews", *headings], rows, note=paired)


def sensitivity_page(run: Run) -> Page:
    summary = run.summary
    index = "ecost" if summary["indices"]["system"]["ecost"]["mean"] else "eens"
    cases = sorted(
        summary["cases"], key=lambda case: -abs(case["elasticity"]["system"][index]["mean"] or 0.0)
    )
    top = cases[0]["elasticity"]["system"][index]
    finding, certainty = (
        "No change moved the indices.",
        [f"Each parameter was changed by {summary['step']:+.0%} in turn."],
    )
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
        certainty += [
            f"With 95 % confidence, that change is {span} %." for span in [interval(top, -1e300)] if span
        ]
    rows = [
        (
            c["class"],
            c["components"],
            c["parameter"].replace("_", " "),
            *(_elasticity(c["elasticity"]["system"][n]) for n in ELASTIC),
        )
        for c in cases
    ]
    note = "An elasticity of 0.5 means that 1 % more of the parameter gives 0.5 % more of the index."
    return Page(
        "Which input matters most?",
        [finding],
        certainty,
        assumptions.usual(run.scenario),
        charts=lambda: [tornado(run, index), tornado(run, "saidi")],
        tables=lambda: [
            table(
                "Elasticities",
                ["Class", "Components", "Parameter", *map(str.upper, ELASTIC)],
                rows,
                "elasticities",
                note,
            ),
            index_table("Indices with nothing changed", summary["indices"]),
        ],
    )


def _elasticity(estimate: Mapping[str, Any]) -> Cell:
    return Cell(elasticity_text(estimate), estimate["mean"] or 0.0)
