"""Pictures of a placement study."""

from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any

from mes_des.files.runs import Run
from mes_des.model.network import Component
from mes_des.report.charts.chart import Chart, Frame, axis, layout, needed
from mes_des.report.charts.maps import Map
from mes_des.report.charts.style import COLOURS, GREY, INK, OTHERS, hover, label, with_unit
from mes_des.report.charts.traces import Trace, line, means, whiskers
from mes_des.report.figures import Summary, counted, currency, figure, priced
from mes_des.report.tables.place import layout_name, nothing, objective_name, parts_counted
from mes_des.report.terminal.place import layout_in_words

UPGRADE_SYMBOLS = ("diamond", "circle", "triangle-up", "star", "cross")
UPGRADE_COLOURS = ("#0072b2", "#7b4fb3", INK, "#cc79a7")


def front(run: Run) -> Chart:
    summary = run.summary
    best = summary["front"]
    algorithms = [one["algorithm"] for one in summary["algorithms"]]
    spread = {
        "error_x": whiskers((x["objective"] for x in best), GREY),
        "error_y": whiskers((x["cost"] for x in best), GREY),
    }
    traces = [
        _points(summary, "the front", best, color=INK, size=8)
        | spread
        | {"mode": "lines+markers", "line": {"color": INK, "width": 1}}
    ]
    for n, name in enumerate(algorithms if len(algorithms) > 1 else ()):
        colour, _, symbol = OTHERS[n % len(OTHERS)]
        found = [one for one in (*best, *summary["beaten"]) if name in one.get("found_by", ())]
        traces.append(
            _points(
                summary, f"found by {name}", found, color=colour, symbol=f"{symbol}-open", size=13 + 3 * n
            )
        )
    traces += [
        _points(summary, "beaten on fresh years", summary["beaten"], color=GREY, symbol="x", size=7),
        _points(
            summary,
            nothing(summary),
            [summary["no_storage"]],
            color="#fff",
            size=12,
            line={"color": INK, "width": 2},
        ),
        *(
            _points(
                summary, mark, [one for one in best if one[mark]], color=OTHERS[1][0], symbol=symbol, size=14
            )
            for mark, symbol in (("cheapest", "triangle-down"), ("knee", "star"))
        ),
    ]
    xaxis = axis(f"{objective_name(summary)}, {summary['no_storage']['objective']['unit']}", zeroline=False)
    yaxis = axis(f"Cost with the investment, {currency(summary)}/yr", zeroline=False)
    drawn = layout(480, xaxis=xaxis, yaxis=yaxis)
    note = "Confirmed on fresh years, with 95 % intervals. Choose a point to see its layout on the map."
    return Chart(
        "front", "Reliability against cost", note, [t for t in traces if t["x"]], drawn, drives="stores"
    )


def _points(summary: Summary, name: str, layouts: Sequence[Mapping[str, Any]], **marker: Any) -> Trace:
    hovers = [
        hover(
            f"Layout {layout_name(one, summary)}" if "layout" in one else "Beaten",
            *(counted(len(one[key]), word.lower()[:-1]) for key, word in parts_counted(summary).items()),
            with_unit(one["objective"]),
            with_unit(one["cost"]),
        )
        for one in layouts
    ]
    return {
        "type": "scatter",
        "mode": "markers",
        "name": name,
        "marker": marker,
        "hovertext": hovers,
        "hoverinfo": "text",
        "x": means(one["objective"] for one in layouts),
        "y": means(one["cost"] for one in layouts),
        "customdata": [one.get("layout") for one in layouts],
    }


def stores_map(run: Run, first: int = 1) -> Chart:
    network = run.scenario.network
    summary = run.summary
    sites = [site["node"] for site in summary["sites"]]
    upgraded = _upgraded(run)
    used = {network.carrier(node) for node in sites} | {
        c.carriers[0] for own in upgraded.values() for c in own.values()
    }
    drawn = Map(network, [c for c in network.carriers if c in used or not upgraded])
    drawn.mark_nodes()
    drawn.mark(
        "candidate",
        [drawn.place[node] for node in sites],
        symbol="square-open",
        color=GREY,
        size=drawn.size + 6,
    )
    groups = {
        c: nodes
        for c in network.carriers
        if (nodes := [node for node in sites if network.carrier(node) == c])
    }
    style: dict[str, Any] = {"symbol": "square", "size": drawn.size + 8, "line": {"color": INK, "width": 2}}
    traces = {
        drawn.mark(
            f"{carrier} store", [drawn.place[node] for node in nodes], color=COLOURS[carrier], **style
        ): nodes
        for carrier, nodes in groups.items()
    }
    marks = {}
    for (name, own), symbol, colour in zip(upgraded.items(), cycle(UPGRADE_SYMBOLS), cycle(UPGRADE_COLOURS)):
        spots = list(map(drawn.spot, own.values()))
        hovers = [hover(component, name) for component in own]
        style = {"symbol": symbol, "size": 12, "color": colour, "line": {"color": "#fff", "width": 1}}
        marks[drawn.mark(label(name, 40, 1), spots, hovers, **style)] = [
            {"name": name, "component": c} for c in own
        ]
    drawn.name({node: drawn.place[node] for node in sites})
    frames = [
        Frame(
            f"Layout {layout_name(one, summary)}",
            f"{objective_name(summary)} {with_unit(one['objective'])}, "
            f"for {priced(summary, figure(one['cost']))} a year. "
            f"It has {layout_in_words(one, summary)}.",
            {trace: [int(node in one["storage"]) for node in nodes] for trace, nodes in traces.items()}
            | {trace: [int(upgrade in one["upgrades"]) for upgrade in own] for trace, own in marks.items()},
        )
        for one in (summary["no_storage"], *summary["front"])
    ]
    for trace, flags in frames[first].shown.items():
        drawn.traces[trace]["marker"]["opacity"] = flags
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


def _upgraded(run: Run) -> dict[str, dict[str, Component]]:
    """By upgrade, the components that have it in any layout of the front."""
    network = run.scenario.network
    found: dict[str, dict[str, Component]] = {}
    for proposal in run.summary.get("proposals", ()):
        if proposal["share"] and proposal["component"] in network.component_numbers:
            component = network.components[network.find(proposal["component"])]
            found.setdefault(proposal["name"], {})[proposal["component"]] = component
    return found


def search_progress(run: Run) -> Chart:
    curves = needed(run, "convergence").groupby("algorithm", sort=False)
    traces = [
        line(name, own["evaluations"], own["hypervolume"], colour, dash=dash)
        | ({"mode": "markers"} if len(own) < 2 else {})
        for (name, own), (colour, dash, _) in zip(curves, cycle(OTHERS))
    ]
    xaxis = axis("Layouts scored, number", rangemode="tozero")
    drawn = layout(340, xaxis=xaxis, yaxis=axis("Hypervolume, pu"))
    note = "The area that each algorithm's front covers, with both objectives scaled from 0 to 1. Higher is better."
    return Chart("search", "Convergence of the search", note, traces, drawn)
