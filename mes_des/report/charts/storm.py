"""Pictures of a storm study."""

from itertools import cycle

from mes_des.files.runs import Run
from mes_des.model.errors import refuse
from mes_des.report.charts.chart import Chart, axis, chosen, layout, ranking
from mes_des.report.charts.style import COLOURS, GREY, OTHERS, carrier_of, hover, with_unit
from mes_des.report.charts.traces import band, by_carrier, hovering, line, markers, means, whiskers
from mes_des.report.figures import distinct
from mes_des.report.tables.storm import worth_hardening

MOST_BARS = 12


def performance(run: Run, scope: str = "system") -> Chart:
    """One scope's performance curve with its band, below the wind. The system's has each carrier's beside it."""
    curves = run.summary["performance"]
    wind = run.summary["wind_m_s"]
    own = curves[chosen("scope", scope, curves)]
    hours = list(range(len(wind)))
    shown = scope if scope in distinct(curves) else next(iter(curves))
    mean, low, high = ([100 * share for share in own[name]] for name in ("mean", "p5", "p95"))
    traces = [
        band("5th to 95th percentile", hours, low, high, COLOURS[shown]),
        line(f"{shown}, mean", hours, mean, COLOURS[shown], width=2.5),
    ]
    if shown == "system":
        for carrier in (name for name in curves if name != "system"):
            per_cent = [100 * share for share in curves[carrier]["mean"]]
            traces.append(line(carrier, hours, per_cent, COLOURS[carrier], width=1.5))
    wind_curve = line("wind", hours, wind, GREY, shape="hv", width=1)
    traces.append(wind_curve | {"yaxis": "y2", "fill": "tozeroy", "showlegend": False})
    disturbed = [hour for hour in hours if min(low[hour], mean[hour]) < 99.5 or wind[hour]]
    last = max(disturbed, default=hours[-1])
    zooms: dict[str, list[float]] = {
        "Until supply is back": [0, min(1.1 * last + 1, len(hours))],
        "Whole horizon": [0, len(hours)],
    }
    drawn = layout(
        480,
        xaxis=axis("Time from the storm's start, h", range=zooms["Until supply is back"], zeroline=False),
        yaxis=axis("Demand served, %", domain=[0, 0.72], range=[-2, 103], fixedrange=True),
        yaxis2=axis("Wind, m/s", domain=[0.79, 1], rangemode="tozero", fixedrange=True, nticks=4),
    )
    title = "Supply through the storm"
    note = "Nine draws in ten lie within the band."
    return Chart("performance", title, note, traces, drawn, wide=True, zoomable=True, zooms=zooms)


def sweep(run: Run) -> Chart:
    """Each carrier's energy not served, against the storm's highest wind speed."""
    swept = run.summary["sweep"]
    if not swept:
        raise refuse("sweep", "this run has none. Run storm with a sweep, such as [20, 30, 40].")
    speeds = [step["max_m_s"] for step in swept]
    traces = []
    for carrier in run.scenario.network.load_carriers:
        lost = [step["energy_not_served_mwh"][carrier] for step in swept]
        hovers = [hover(f"{speed:g} m/s", with_unit(mwh)) for speed, mwh in zip(speeds, lost, strict=True)]
        curve = line(carrier, speeds, means(lost), COLOURS[carrier]) | hovering(hovers)
        traces.append(curve | {"mode": "lines+markers", "error_y": whiskers(lost, COLOURS[carrier])})
    xaxis = axis("Highest wind speed, m/s")
    drawn = layout(360, xaxis=xaxis, yaxis=axis("Not served, MWh/storm", rangemode="tozero"))
    return Chart("sweep", "Loss against wind speed", "With 95 % intervals.", traces, drawn)


def hardening(run: Run) -> Chart:
    """Bars of the branches whose hardening would save most energy."""
    if run.summary["ranking"] is None:
        raise refuse("ranking", "this run has none. Run storm with rank=True.")
    rows = worth_hardening(run.summary)[:MOST_BARS]
    names = [row["component"] for row in rows]
    carriers = [row["carrier"] for row in rows]
    traces = by_carrier(names, carriers, [row["energy_saved_mwh"] for row in rows], signed=True)
    note = "The energy saved if that one branch could not fail, with its 95 % interval."
    return Chart("ranking", "What to harden first", note, traces, ranking(names, traces, "Saved, MWh/storm"))


def measures(run: Run) -> Chart:
    """The energy that each measure saves, against the number of branches that get it."""
    if not run.summary["measures"]:
        raise refuse("measures", "this run has none. Run storm with measures=True.")
    cases = run.summary["measures"]["cases"]
    traces = []
    names = dict.fromkeys(case["measure"] for case in cases)
    for measure, (colour, dash, symbol) in zip(names, cycle(OTHERS)):
        own = [case for case in cases if case["measure"] == measure]
        saved = [case["energy_saved_mwh"] for case in own]
        curve = line(measure, [case["branches"] for case in own], means(saved), colour, dash=dash)
        traces.append(curve | markers(symbol, saved, colour))
    branches = axis("Number of branches hardened", tickvals=sorted({case["branches"] for case in cases}))
    drawn = layout(360, xaxis=branches, yaxis=axis("Saved, MWh/storm", rangemode="tozero"))
    return Chart("measures", "What each measure saves", "On fresh draws, with 95 % intervals.", traces, drawn)


def breakage(run: Run) -> Chart:
    """Bars of the components that the wind breaks most often."""
    network = run.scenario.network
    rows = [row for row in run.summary["components"] if row["broken"]["mean"]][:MOST_BARS]
    names = [row["component"] for row in rows]
    chances = [
        {key: 100 * (row["broken"][key] or 0.0) for key in ("mean", "se")} | {"unit": "%"} for row in rows
    ]
    traces = by_carrier(names, [carrier_of(network, name) for name in names], chances)
    drawn = ranking(names, traces, "Chance per storm, %", range=[0, 100])
    return Chart("broken", "What the wind breaks most often", "With 95 % intervals.", traces, drawn)
