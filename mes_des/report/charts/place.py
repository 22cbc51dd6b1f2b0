"""Pictures of a placement study."""

from collections.abc import Mapping, Sequence
from functools import partial
from itertools import cycle
from typing import Any

from mes_des.files.runs import Run
from mes_des.model.network import Component
from mes_des.report.charts.chart import Chart, Frame, axis, layout, needed
from mes_des.report.charts.maps import OUTLINE, Map
from mes_des.report.charts.style import ACCENT, COLOURS, GREY, INK, OTHERS, hover, label, with_unit
from mes_des.report.charts.traces import Trace, line, means, whiskers
from mes_des.report.figures import Summary, counted, currency, figure, priced
from mes_des.report.tables.place import (
    baseline_name,
    layout_in_words,
    layout_name,
    objective_name,
    parts_counted,
)

UPGRADE_SYMBOLS = ("diamond", "circle", "triangle-up", "star", "cross")
UPGRADE_COLOURS = ("#0072b2", "#7b4fb3", INK, "#cc79a7")


def front(run: Run) -> Chart:
    """The layouts by their objective and their cost: the front, those that it beat, and building nothing."""
    summary = run.summary
    best = summary["front"]
    algorithms = [solution["algorithm"] for solution in summary["algorithms"]]
    points = partial(_points, summary)
    curve = points("the front", best, color=INK, size=8)
    curve["mode"] = "lines+markers"
    curve["line"] = {"color": INK, "width": 1}
    curve["error_x"] = whiskers((solution["objective"] for solution in best), GREY)
    curve["error_y"] = whiskers((solution["cost"] for solution in best), GREY)
    traces = [curve]
    if len(algorithms) > 1:
        for number, name in enumerate(algorithms):
            colour, _, symbol = OTHERS[number % len(OTHERS)]
            own = [
                solution for solution in (*best, *summary["beaten"]) if name in solution.get("found_by", ())
            ]
            size = 13 + 3 * number
            traces.append(points(f"found by {name}", own, color=colour, symbol=f"{symbol}-open", size=size))
    traces.append(points("beaten on fresh years", summary["beaten"], color=GREY, symbol="x", size=7))
    outline = {"color": INK, "width": 2}
    traces.append(
        points(baseline_name(summary), [summary["no_storage"]], color="#fff", size=12, line=outline)
    )
    for role, symbol in (("cheapest", "triangle-down"), ("knee", "star")):
        own = [solution for solution in best if solution[role]]
        traces.append(points(role, own, color=ACCENT, symbol=symbol, size=14))
    xaxis = axis(f"{objective_name(summary)}, {summary['no_storage']['objective']['unit']}", zeroline=False)
    yaxis = axis(f"Cost with the investment, {currency(summary)}/yr", zeroline=False)
    drawn = layout(480, xaxis=xaxis, yaxis=yaxis)
    note = "Confirmed on fresh years, with 95 % intervals. Choose a point to see its layout on the map."
    traces = [trace for trace in traces if trace["x"]]
    return Chart("front", "Reliability against cost", note, traces, drawn, drives="stores")


def _points(summary: Summary, name: str, layouts: Sequence[Mapping[str, Any]], **marker: Any) -> Trace:
    """A point for each layout. Choosing one shows that layout on the map."""
    hovers = [
        hover(
            f"Layout {layout_name(solution, summary)}" if "layout" in solution else "Beaten",
            *(
                counted(len(solution[key]), word.lower().removesuffix("s"))
                for key, word in parts_counted(summary).items()
            ),
            with_unit(solution["objective"]),
            with_unit(solution["cost"]),
        )
        for solution in layouts
    ]
    return {
        "type": "scatter",
        "mode": "markers",
        "name": name,
        "marker": marker,
        "hovertext": hovers,
        "hoverinfo": "text",
        "x": means(solution["objective"] for solution in layouts),
        "y": means(solution["cost"] for solution in layouts),
        "customdata": [solution.get("layout") for solution in layouts],
    }


def stores_map(run: Run, first: int = 1) -> Chart:
    """A map of what is built where, with a frame for each layout. It opens at the layout numbered `first`."""
    network = run.scenario.network
    summary = run.summary
    sites = [site["node"] for site in summary["sites"]]
    upgraded = _upgraded(run)
    used = {network.carrier(node) for node in sites}
    used |= {component.carriers[0] for own in upgraded.values() for component in own.values()}
    drawn = Map(network, [carrier for carrier in network.carriers if carrier in used or not upgraded])
    drawn.add_nodes()
    nodes_by_trace = _add_sites(drawn, sites)
    upgrades_by_trace = _add_upgrades(drawn, upgraded)
    drawn.add_names({node: drawn.place[node] for node in sites})
    frames = []
    for solution in (summary["no_storage"], *summary["front"]):
        shown = {}
        for trace, nodes in nodes_by_trace.items():
            shown[trace] = [int(node in solution["storage"]) for node in nodes]
        for trace, upgrades in upgrades_by_trace.items():
            shown[trace] = [int(upgrade in solution["upgrades"]) for upgrade in upgrades]
        caption = (
            f"{objective_name(summary)} {with_unit(solution['objective'])}, "
            f"for {priced(summary, figure(solution['cost']))} a year. "
            f"It has {layout_in_words(solution, summary)}."
        )
        frames.append(Frame(f"Layout {layout_name(solution, summary)}", caption, shown))
    drawn.show(frames[first])
    return Chart(
        "stores",
        "What is built where" if summary.get("proposals") else "Where the stores go",
        drawn.note.strip(),
        drawn.traces,
        drawn.layout(),
        zoomable=True,
        frames=frames,
        first_frame=first,
    )


def _add_sites(drawn: Map, sites: Sequence[str]) -> dict[int, list[str]]:
    """Add the candidate sites, and a store at each. Returns the nodes of each trace of stores, by its number."""
    network = drawn.network
    points = [drawn.place[node] for node in sites]
    drawn.add_points("candidate", points, symbol="square-open", color=GREY, size=drawn.size + 6)
    style: dict[str, Any] = {"symbol": "square", "size": drawn.size + 8, "line": {"color": INK, "width": 2}}
    nodes_by_trace = {}
    for carrier in network.carriers:
        nodes = [node for node in sites if network.carrier(node) == carrier]
        if nodes:
            points = [drawn.place[node] for node in nodes]
            trace = drawn.add_points(f"{carrier} store", points, color=COLOURS[carrier], **style)
            nodes_by_trace[trace] = nodes
    return nodes_by_trace


def _add_upgrades(
    drawn: Map, upgraded: Mapping[str, Mapping[str, Component]]
) -> dict[int, list[dict[str, str]]]:
    """Add a trace for each upgrade. Returns each trace's points as a layout lists them, by its number."""
    upgrades_by_trace = {}
    for (name, own), symbol, colour in zip(upgraded.items(), cycle(UPGRADE_SYMBOLS), cycle(UPGRADE_COLOURS)):
        points = list(map(drawn.position_of, own.values()))
        hovers = [hover(component, name) for component in own]
        trace = drawn.add_points(
            label(name, 40, 1), points, hovers, symbol=symbol, size=12, color=colour, line=OUTLINE
        )
        upgrades_by_trace[trace] = [{"name": name, "component": component} for component in own]
    return upgrades_by_trace


def _upgraded(run: Run) -> dict[str, dict[str, Component]]:
    """By upgrade, the components that have it in any layout of the front."""
    network = run.scenario.network
    upgraded: dict[str, dict[str, Component]] = {}
    for proposal in run.summary.get("proposals", ()):
        if proposal["share"] and proposal["component"] in network.component_numbers:
            component = network.components[network.find(proposal["component"])]
            upgraded.setdefault(proposal["name"], {})[proposal["component"]] = component
    return upgraded


def search_progress(run: Run) -> Chart:
    """The hypervolume of each algorithm's front, against the layouts that it has scored."""
    curves = needed(run, "convergence").groupby("algorithm", sort=False)
    traces = []
    for (name, own), style in zip(curves, cycle(OTHERS)):
        curve = line(name, own["evaluations"], own["hypervolume"], style.colour, dash=style.dash)
        if len(own) < 2:
            curve["mode"] = "markers"
        traces.append(curve)
    xaxis = axis("Layouts scored, number", rangemode="tozero")
    drawn = layout(340, xaxis=xaxis, yaxis=axis("Hypervolume, pu"))
    note = "The area that each algorithm's front covers, with both objectives scaled from 0 to 1. Higher is better."
    return Chart("search", "Convergence of the search", note, traces, drawn)
