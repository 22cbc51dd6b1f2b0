"""Pictures of designs, crew policies and numbers of crews, side by side."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any

import pandas as pd

from mes_des.files.runs import Run
from mes_des.model.errors import refuse
from mes_des.model.network import Network
from mes_des.report.charts.chart import Chart, axis, chosen, layout, needed, ranking
from mes_des.report.charts.maps import Map, colour_bar
from mes_des.report.charts.style import COLOURS, GREY, INK, OTHERS, hover, label, with_unit
from mes_des.report.charts.traces import line, markers, means, numbers, whiskers
from mes_des.report.figures import MEANINGS, case_columns, case_names, figure, is_of_one_event, judged_designs

# From a loss to a gain. Blue and orange stay apart for colour-blind eyes.
GAINS = [[0, "#b35806"], [0.35, "#f1a340"], [0.5, "#e4e7eb"], [0.65, "#67a9cf"], [1, "#08306b"]]


def differences(run: Run, index: str = "total_cost", scope: str = "system") -> Chart:
    cases = run.summary["cases"]
    first = cases[0]
    scope = chosen("scope", scope, cases[0]["difference"])
    # The crews' cost belongs to no one carrier.
    total = (
        chosen("index", index, [*["total_cost"] * (scope == "system"), *first["difference"][scope]])
        == "total_cost"
    )
    found = [case["total_cost_difference"] if total else case["difference"][scope][index] for case in cases]
    names = case_names(cases)
    points = _points(names, found, COLOURS[scope])
    note = f"Against {names[0]}."
    if run.summary["years"]:
        note = f"Paired against {names[0]}, with 95 % intervals. One that crosses zero may be chance."
    title = f"The difference in {'total cost' if total else MEANINGS[index]}"
    drawn = ranking(names, [points], f"Change{' in cost' * (total or index == 'ecost')}, {found[0]['unit']}")
    return Chart(f"difference-{index}", title, note, [points], drawn)


def above_cheapest(run: Run) -> Chart:
    """The comparison that the verdict rests on."""
    cases = run.summary["cases"]
    names = case_names(cases)
    found = [case["above_cheapest"] for case in cases]
    points = _points(names, found, COLOURS["system"])
    note = f"Against {names[run.summary['verdict']['cheapest']]}, as in the verdict."
    note += " Paired, with 95 % intervals. One that crosses zero may be chance." * bool(run.summary["years"])
    drawn = ranking(names, [points], f"Further cost, {found[0]['unit']}")
    return Chart("difference-total_cost", "What each case costs above the cheapest", note, [points], drawn)


def _points(names: Sequence[str], changes: Sequence[Mapping[str, Any]], colour: str) -> dict[str, Any]:
    return {
        "type": "scatter",
        "mode": "markers",
        "x": means(changes),
        "y": list(range(len(names))),
        "error_x": whiskers(changes, colour, signed=True),
        "marker": {"color": colour, "size": 9},
        "hoverinfo": "text",
        "hovertext": [hover(name, with_unit(change)) for name, change in zip(names, changes, strict=True)],
    }


def _all_crews(case: Mapping[str, Any]) -> int:
    return case["crews"] + case.get("outside", 0)


def _series(cases: Sequence[Mapping[str, Any]]) -> dict[str, list[Mapping[str, Any]]]:
    """The cases that differ only in their number of crews, or else in that of outside crews."""
    hours = sorted({case["arrives_h"] for case in cases if case.get("outside")})
    found = defaultdict(list)
    has_designs = "Design" in case_columns(cases)
    for case in sorted(cases, key=_all_crews):
        name = f"{case['scenario']}, {case['policy']}" if has_designs else case["policy"]
        for hour in [case["arrives_h"]] if case.get("outside") else hours:
            found[f"{name}, {case['crews']} + outside from {hour:g} h"].append(case)
        if not hours:
            found[name].append(case)
    return found


def costs(run: Run) -> Chart:
    cases = run.summary["cases"]
    traces = []
    names = case_names(cases)
    for (name, own), (colour, dash, symbol) in zip(_series(cases).items(), cycle(OTHERS)):
        totals = [case["total_cost"] for case in own]
        parts = {"Total": "total_cost", "Interruptions": "interruption_cost", "Crews": "crew_cost"}
        hovers = [
            hover(names[cases.index(c)], *(f"{n}: {figure(c[k])}" for n, k in parts.items())) for c in own
        ]
        curve = line(label(name, 40, 1), list(map(_all_crews, own)), means(totals), colour, dash=dash)
        traces.append(curve | markers(symbol, totals, colour) | {"hovertext": hovers, "hoverinfo": "text"})
    crews = axis("Number of crews", tickvals=sorted(set(map(_all_crews, cases))), zeroline=False)
    drawn = layout(360, xaxis=crews, yaxis=axis(f"Total cost, {cases[0]['total_cost']['unit']}"))
    note = "All costs together. These intervals are not paired, so they overlap more than the differences do."
    return Chart("costs", "Cost against the number of crews", note, traces, drawn)


def load_changes(run: Run, case: Mapping[str, Any]) -> pd.DataFrame:
    """A design's rows of `load_points`, the largest `change` first: in outage time, or per storm in energy."""
    rows = needed(run, "load_points")
    name = "eens" if is_of_one_event(run.summary) else "outage_time"
    for key in ("scenario", "policy", "crews", "outside", "arrives_h"):
        rows = rows[rows[key] == case[key]] if key in rows else rows
    rows = rows.assign(change=rows[f"{name}_difference"], change_se=rows[f"{name}_difference_se"])
    return rows.sort_values("change", key=lambda change: -change.abs(), kind="stable")


def gain_map(run: Run, design: str | None = None, carrier: str | None = None) -> Chart:
    """By default of the first design, in the carrier of its largest change."""
    cases = {case["scenario"]: case for case in judged_designs(run.summary)[1:]}
    if not cases:
        raise refuse(
            "map", "this run has one design, so no load gains by another. Compare several scenarios."
        )
    design = chosen("design", design or next(iter(cases)), cases)
    place = list(cases).index(design)
    rows = load_changes(run, cases[design])
    network = run.scenario.designs[place].network
    carrier = chosen("carrier", carrier or next(iter(rows["carrier"]), network.carriers[0]), network.carriers)
    drawn = Map(network, [carrier])
    node_of = {load.id: load.node for load in network.loads}
    drawn.traces[:] = [t | {"line": t["line"] | {"color": GREY}} for t in drawn.traces]
    rows = rows[rows["carrier"] == carrier].assign(node=lambda own: own["load"].map(node_of))
    rows = rows.drop_duplicates("node").iloc[::-1]
    unit, what = ("MWh/storm", "Energy") if is_of_one_event(run.summary) else ("h/yr", "Outage time")
    changes = [{"mean": row.change, "se": row.change_se, "unit": unit} for row in rows.itertuples()]
    reach = float(rows["change"].abs().max()) if rows["change"].any() else 1.0
    drawn.mark(
        "",
        [drawn.place[node] for node in rows["node"]],
        [
            hover(load, f"Change: {with_unit(change)}")
            for load, change in zip(rows["load"], changes, strict=True)
        ],
        color=numbers(-rows["change"], 4),
        colorscale=GAINS,
        cmin=-reach,
        cmax=reach,
        colorbar=colour_bar(f"{what} saved, {unit}"),
        line={"color": INK, "width": 0.3 if drawn.crowded else 0.7},
        size=[drawn.size + (2 if change else -2) for change in rows["change"]],
    )
    _mark_changes(drawn, run.scenario.network)
    if not drawn.crowded:
        drawn.name({node: drawn.place[node] for node in rows["node"][rows["change"] != 0].iloc[::-1]})
    note = f"Blue loads gain against {run.scenario.name}, and orange ones lose.{drawn.note}"
    title = f"Who gains by {design}: {carrier}"
    wide = len(drawn.place) > 100
    return Chart(
        f"gain-{place}-{carrier}", title, note, drawn.traces, drawn.layout(), wide=wide, zoomable=True
    )


def _mark_changes(drawn: Map, before: Network) -> None:
    """The components that the design adds or changes."""
    known = {(c.row.table, c.row.id): c.row.model_dump() for c in before.components}
    changed = [
        c
        for c in drawn.network.components
        if c.nodes[0] in drawn.place and known.get((c.row.table, c.row.id)) != c.row.model_dump()
    ]
    spots = list(map(drawn.spot, changed))
    hovers = [hover(c.name, "new or changed") for c in changed]
    drawn.mark("new or changed", spots, hovers, symbol="diamond-open", color=INK, size=13, line={"width": 2})
