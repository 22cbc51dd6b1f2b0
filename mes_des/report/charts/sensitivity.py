"""The picture of a sensitivity study."""

from mes_des.files.runs import Run
from mes_des.report.charts.chart import Chart, chosen, ranking
from mes_des.report.charts.traces import by_carrier
from mes_des.report.figures import MEANINGS
from mes_des.report.tables.sensitivity import by_effect

MOST_CLASSES = 15


def tornado(run: Run, index: str = "ecost", scope: str = "system") -> Chart:
    """Bars of the change in one index that each parameter's step brings, and of its mirror image."""
    scope = chosen("scope", scope, run.summary["indices"])
    index = chosen("index", index, run.summary["cases"][0]["elasticity"][scope])
    cases = by_effect(run.summary, index, scope)[:MOST_CLASSES]
    step = 100 * run.summary["step"]
    names = []
    changes = []
    for case in cases:
        name = f"{case['class']}: {case['parameter'].replace('_', ' ')}"
        names.append(f"{name} (?)" if case["too_few_events"] else name)
        elasticity = case["elasticity"][scope][index]
        mean = step * (elasticity["mean"] or 0.0)
        se = abs(step) * (elasticity["se"] or 0.0)
        changes.append({"mean": mean, "se": se, "unit": "%"})
    opposites = [change | {"mean": -change["mean"]} for change in changes]
    scopes = [scope] * len(names)
    (as_run,) = by_carrier(names, scopes, changes, signed=True)
    (mirrored,) = by_carrier(names, scopes, opposites, signed=True)
    traces = [
        as_run | {"name": f"parameter {step:+g} %"},
        mirrored | {"name": f"{-step:+g} %, mirrored", "opacity": 0.4},
    ]
    note = "Only one side was run. The other holds as far as the index follows a straight line."
    if any(case["too_few_events"] for case in cases):
        note += " (?) marks too few events."
    drawn = ranking(names, traces, f"Change in {index.upper()}, %")
    return Chart(f"tornado-{index}", f"What moves the {MEANINGS[index]}", note, traces, drawn)
