"""The picture of a sensitivity study."""

from mes_des.files.runs import Run
from mes_des.report.charts.chart import Chart, chosen, ranking
from mes_des.report.charts.traces import by_carrier
from mes_des.report.figures import MEANINGS
from mes_des.report.tables.sensitivity import by_effect

MOST_CLASSES = 15


def tornado(run: Run, index: str = "ecost", scope: str = "system") -> Chart:
    scope = chosen("scope", scope, run.summary["indices"])
    index = chosen("index", index, run.summary["cases"][0]["elasticity"][scope])
    cases = by_effect(run.summary, index, scope)[:MOST_CLASSES]
    found = [case["elasticity"][scope][index] for case in cases]
    step = 100 * run.summary["step"]
    changes = [
        e | {"mean": step * (e["mean"] or 0.0), "se": abs(step) * (e["se"] or 0.0), "unit": "%"}
        for e in found
    ]
    names = [f"{c['class']}: {c['parameter'].replace('_', ' ')}{' (?)' * c['too_few_events']}" for c in cases]
    (run_so,) = by_carrier(names, [scope] * len(names), changes, signed=True)
    (mirrored,) = by_carrier(
        names, [scope] * len(names), [e | {"mean": -e["mean"]} for e in changes], signed=True
    )
    traces = [
        run_so | {"name": f"parameter {step:+g} %"},
        mirrored | {"name": f"{-step:+g} %, mirrored", "opacity": 0.4},
    ]
    note = "Only one side was run. The other holds as far as the index follows a straight line."
    note += " (?) marks too few events." * any(case["too_few_events"] for case in cases)
    drawn = ranking(names, traces, f"Change in {index.upper()}, %")
    return Chart(f"tornado-{index}", f"What moves the {MEANINGS[index]}", note, traces, drawn)
