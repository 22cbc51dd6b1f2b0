"""Pictures of an appraisal, year by year."""

from collections.abc import Iterator
from itertools import cycle
from typing import Any

from mes_des.files.runs import Run
from mes_des.model.errors import refuse
from mes_des.report.cases import appraised_cases
from mes_des.report.charts.chart import Chart, axis, layout
from mes_des.report.charts.style import OTHERS, hover, label, with_unit
from mes_des.report.charts.traces import Trace, hovering, line, markers, means
from mes_des.report.figures import Summary


def _styled(run: Run) -> Iterator[tuple[str, list[Summary], str, str]]:
    """Each case's name, its years, its colour and its symbol."""
    if not run.summary.get("appraisal"):
        raise refuse("cash flow", "this run has no appraisal. Give its scenario one, such as {years: 25}.")
    for (name, case), (colour, _, symbol) in zip(appraised_cases(run.summary), cycle(OTHERS)):
        yield name, case["cash_flow"], colour, symbol


def _curve(name: str, rows: list[Summary], key: str, colour: str) -> Trace:
    """One figure of a case's cash flow, year by year."""
    curve = line(label(name, 40, 1), [row["year"] for row in rows], means([row[key] for row in rows]), colour)
    hovers = [hover(name, f"Year {row['year']}: {with_unit(row[key])}") for row in rows]
    return curve | hovering(hovers) | {"legendgroup": name}


def _layout(title: str) -> dict[str, Any]:
    return layout(340, xaxis=axis("Year", zeroline=False), yaxis=axis(title, rangemode="tozero"))


def yearly_benefits(run: Run) -> Chart:
    """Each case's benefit in each year, beside its annuity and upkeep."""
    traces = []
    for name, rows, colour, symbol in _styled(run):
        worked = [row for row in rows if row["worked_out"]]
        points = _curve(name, worked, "benefit", colour)
        points |= markers(symbol, [row["benefit"] for row in worked], colour)
        points |= {"mode": "markers", "showlegend": False}
        traces += [_curve(name, rows, "benefit", colour), points]
        outlay = [row["annuity"] + row["upkeep"] for row in rows]
        if any(outlay):
            years = [row["year"] for row in rows]
            outlay_name = f"{label(name, 30, 1)}: annuity and upkeep"
            traces.append(line(outlay_name, years, outlay, colour, dash="dot"))
    note = "Not discounted. The marked years are worked out, and the others are filled in."
    unit = run.summary["cases"][0]["total_cost"]["unit"]
    return Chart("cash-flow", "The benefit in each year", note, traces, _layout(f"Saving, {unit}"))


def present_values(run: Run) -> Chart:
    """Each case's net present value, added up to each year."""
    traces = [_curve(name, rows, "npv_so_far", colour) for name, rows, colour, _ in _styled(run)]
    note = "The benefit less the annuity and the upkeep, discounted and added up to each year."
    unit = run.summary["cases"][0]["npv"]["unit"]
    return Chart("present-value", "Net present value so far", note, traces, _layout(f"Present value, {unit}"))
