"""Pictures of designs, crew policies and numbers of crews, side by side."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any

import pandas as pd

from mes_des.files.runs import Run
from mes_des.model.errors import refuse
from mes_des.model.network import Network
from mes_des.report.cases import case_columns, case_names, is_of_one_event, judged_designs
from mes_des.report.charts.chart import Chart, axis, chosen, layout, needed, ranking
from mes_des.report.charts.maps import Map, colour_bar
from mes_des.report.charts.style import COLOURS, INK, OTHERS, hover, label, with_unit
from mes_des.report.charts.traces import hovering, line, markers, means, numbers, whiskers
from mes_des.report.figures import MEANINGS, figure

# From a loss to a gain. Blue and orange stay apart for colour-blind eyes.
GAINS = [[0, "#b35806"], [0.35, "#f1a340"], [0.5, "#e4e7eb"], [0.65, "#67a9cf"], [1, "#08306b"]]


def differences(run: Run, index: str = "total_cost", scope: str = "system") -> Chart:
    """Each case's difference from the first, in total cost or in one index of one scope."""
    cases = run.summary["cases"]
    scope = chosen("scope", scope, cases[0]["difference"])
    known = list(cases[0]["difference"][scope])
    if scope == "system":
        # The crews' cost belongs to no one carrier.
        known.insert(0, "total_cost")
    total = chosen("index", index, known) == "total_cost"
    changes = [case["total_cost_difference"] if total else case["difference"][scope][index] for case in cases]
    names = case_names(cases)
    points = _points(names, changes, COLOURS[scope])
    note = f"Against {names[0]}."
    if run.summary["years"]:
        note = f"Paired against {names[0]}, with 95 % intervals. One that crosses zero may be chance."
    title = f"The difference in {'total cost' if total else MEANINGS[index]}"
    words = "Change in cost" if total or index == "ecost" else "Change"
    drawn = ranking(names, [points], f"{words}, {changes[0]['unit']}")
    return Chart(f"difference-{index}", title, note, [points], drawn)


def above_cheapest(run: Run) -> Chart:
    """What each case costs above the cheapest, which is the comparison that the verdict rests on."""
    cases = run.summary["cases"]
    names = case_names(cases)
    changes = [case["above_cheapest"] for case in cases]
    points = _points(names, changes, COLOURS["system"])
    note = f"Against {names[run.summary['verdict']['cheapest']]}, as in the verdict."
    if run.summary["years"]:
        note += " Paired, with 95 % intervals. One that crosses zero may be chance."
    drawn = ranking(names, [points], f"Further cost, {changes[0]['unit']}")
    return Chart("difference-total_cost", "What each case costs above the cheapest", note, [points], drawn)


def _points(names: Sequence[str], changes: Sequence[Mapping[str, Any]], colour: str) -> dict[str, Any]:
    """A point for each change, in a row of its own, with its interval."""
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
    """Gather the cases that differ only in their number of crews, or else in that of outside crews, by name."""
    arrivals_h = sorted({case["arrives_h"] for case in cases if case.get("outside")})
    series = defaultdict(list)
    has_designs = "Design" in case_columns(cases)
    for case in sorted(cases, key=_all_crews):
        name = f"{case['scenario']}, {case['policy']}" if has_designs else case["policy"]
        if not arrivals_h:
            series[name].append(case)
        # A case with no outside help starts the series of every arrival.
        own_arrivals_h = [case["arrives_h"]] if case.get("outside") else arrivals_h
        for arrives_h in own_arrivals_h:
            series[f"{name}, {case['crews']} + outside from {arrives_h:g} h"].append(case)
    return series


def costs(run: Run) -> Chart:
    """The total cost against the number of crews, with a line for each policy."""
    cases = run.summary["cases"]
    traces = []
    names = case_names(cases)
    for (name, own), (colour, dash, symbol) in zip(_series(cases).items(), cycle(OTHERS)):
        totals = [case["total_cost"] for case in own]
        hovers = [hover(names[cases.index(case)], *_cost_lines(case)) for case in own]
        curve = line(label(name, 40, 1), list(map(_all_crews, own)), means(totals), colour, dash=dash)
        traces.append(curve | markers(symbol, totals, colour) | hovering(hovers))
    crews = axis("Number of crews", tickvals=sorted(set(map(_all_crews, cases))), zeroline=False)
    drawn = layout(360, xaxis=crews, yaxis=axis(f"Total cost, {cases[0]['total_cost']['unit']}"))
    note = "All costs together. These intervals are not paired, so they overlap more than the differences do."
    return Chart("costs", "Cost against the number of crews", note, traces, drawn)


def _cost_lines(case: Mapping[str, Any]) -> list[str]:
    parts = {"Total": "total_cost", "Interruptions": "interruption_cost", "Crews": "crew_cost"}
    return [f"{words}: {figure(case[key])}" for words, key in parts.items()]


def load_changes(run: Run, case: Mapping[str, Any]) -> pd.DataFrame:
    """A design's rows of `load_points`, the largest `change` first: in outage time, or per storm in energy."""
    rows = needed(run, "load_points")
    name = "eens" if is_of_one_event(run.summary) else "outage_time"
    for key in ("scenario", "policy", "crews", "outside", "arrives_h"):
        if key in rows:
            rows = rows[rows[key] == case[key]]
    rows = rows.assign(change=rows[f"{name}_difference"], change_se=rows[f"{name}_difference_se"])
    return rows.sort_values("change", key=lambda change: -change.abs(), kind="stable")


def gain_map(run: Run, design: str | None = None, carrier: str | None = None) -> Chart:
    """A map of the loads that gain and lose by a design.

    By default it is of the first design after the base, in the carrier of its largest change.
    """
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
    node_of = {load.id: load.node for load in network.loads}
    rows = rows[rows["carrier"] == carrier]
    rows = rows.assign(node=rows["load"].map(node_of)).drop_duplicates("node")
    drawn = Map(network, [carrier])
    drawn.fade_lines()
    # The largest changes are drawn last, so that they lie on top.
    _add_gains(drawn, rows.iloc[::-1], of_one_event=is_of_one_event(run.summary))
    _add_changed_components(drawn, run.scenario.network)
    if not drawn.crowded:
        drawn.add_names({node: drawn.place[node] for node in rows["node"][rows["change"] != 0]})
    note = f"Blue loads gain against {run.scenario.name}, and orange ones lose.{drawn.note}"
    title = f"Who gains by {design}: {carrier}"
    key = f"gain-{place}-{carrier}"
    return Chart(key, title, note, drawn.traces, drawn.layout(), wide=drawn.wide, zoomable=True)


def _add_gains(drawn: Map, rows: pd.DataFrame, *, of_one_event: bool) -> None:
    """Colour each row's node by its change."""
    unit = "MWh/storm" if of_one_event else "h/yr"
    saved = "Energy saved" if of_one_event else "Outage time saved"
    hovers = []
    for row in rows.itertuples():
        change = {"mean": row.change, "se": row.change_se, "unit": unit}
        hovers.append(hover(row.load, f"Change: {with_unit(change)}"))
    largest = float(rows["change"].abs().max()) if rows["change"].any() else 1.0
    drawn.add_points(
        "",
        [drawn.place[node] for node in rows["node"]],
        hovers,
        color=numbers(-rows["change"], 4),
        colorscale=GAINS,
        cmin=-largest,
        cmax=largest,
        colorbar=colour_bar(f"{saved}, {unit}"),
        line={"color": INK, "width": 0.3 if drawn.crowded else 0.7},
        size=[drawn.size + (2 if change else -2) for change in rows["change"]],
    )


def _add_changed_components(drawn: Map, before: Network) -> None:
    """Point out the components that the design adds or changes."""
    rows = (component.row for component in before.components)
    known = {(row.table, row.id): row.model_dump() for row in rows}
    changed = []
    for component in drawn.network.components:
        row = component.row
        if component.nodes[0] in drawn.place and known.get((row.table, row.id)) != row.model_dump():
            changed.append(component)
    points = list(map(drawn.position_of, changed))
    hovers = [hover(component.name, "new or changed") for component in changed]
    drawn.add_points(
        "new or changed", points, hovers, symbol="diamond-open", color=INK, size=13, line={"width": 2}
    )
