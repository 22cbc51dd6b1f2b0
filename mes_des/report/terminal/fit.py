"""The terminal view of a fit."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from rich.table import Table

from mes_des.metrics.estimates import plain_number
from mes_des.report.figures import Summary, figure
from mes_des.report.terminal.tables import Parts, table, text

MOST_SHOWN = 12
INCLUDED = {"planned": "planned work", "storms": "storms"}
INDICES = {"saifi": "SAIFI", "saidi": "SAIDI, h", "caidi": "CAIDI, h"}


def fit_view(summary: Summary, width: int) -> Parts:
    """The view of any of the four kinds of fit."""
    views = {
        "fit outages": _outages,
        "fit indices": _calibration,
        "fit weather": _weather,
        "fit load": _forecast,
    }
    return views[summary["study"]](summary)


def _weather(summary: Summary) -> Parts:
    """The columns that were read, and the laws of wind and sun."""
    kind = "" if summary["kind"] == "table" else f" of {summary['kind']}"
    yield text(f"{summary['file']}: {summary['hours']:,} hours{kind}", "bold")
    for what, used in summary["columns"].items():
        unit = f", in {used['unit']}" if used["unit"] else ""
        yield text(f'{what.title()} from "{used["column"]}"{unit}')
    estimates = dict(summary["weather"])
    if summary["wind_sun_correlation"] is not None:
        estimates["wind with sun"] = summary["wind_sun_correlation"]
    yield _estimates("", estimates)


def _forecast(summary: Summary) -> Parts:
    """The errors of a load forecast, and how to use its profile."""
    layers = "-".join(map(str, summary["layers"]))
    training = f"trained on the first {summary['hours_trained']:,} hours"
    yield text(f"{summary['file']}: a {layers} network, {training}\n", "bold")
    names = {"network": "The network", "last_week": "Same hour last week"}
    rows = [
        (names[key], plain_number(errors["rmse"], 3), f"{errors['mae_share']:.1%}")
        for key, errors in summary["errors"].items()
    ]
    yield table(f"On the last {summary['hours_tested']:,} hours", ["", "RMSE", "Mean error"], rows)
    if summary["starts"]:
        yield text(f"The profile's first row is for {summary['starts']}.")
    peak = plain_number(summary["peak"])
    yield text(f"The profile is in shares of the peak: give the load a demand of {peak}, in MW.")


def _calibration(summary: Summary) -> Parts:
    """Each reported index, with the factor that meets it."""
    parts = [f"{'with' if summary[key] else 'without'} {name}" for key, name in INCLUDED.items()]
    yield text(f"{summary['scenario']}: by analysis, {' and '.join(parts)}\n", "bold")
    rows = []
    for target in summary["targets"]:
        name = f"{target['region'] or ''} {INDICES[target['index']]}".strip()
        figures = [_plain(target[key]) for key in ("reported", "before", "after", "factor")]
        rows.append([name, *figures, target["scaled"]])
    yield table("", ["Index", "Reported", "Before", "After", "Factor", "On"], rows)


def _outages(summary: Summary) -> Parts:
    """How a log was read, its models, its indices, and what was written into the network."""
    yield text(f"{summary['file']}: {summary['years']:.3g} years", "bold")
    if "columns" in summary:
        columns = ", ".join(f'{role} "{heading}"' for role, heading in summary["columns"].items())
        yield text(f"Columns: {columns}")
    if causes := list(summary.get("causes", {}).items()):
        listed = ", ".join(f"{cause or 'none given'} {count:,}" for cause, count in causes[:MOST_SHOWN])
        more = ", and more" if len(causes) > MOST_SHOWN else ""
        yield text(f"Rows by cause: {listed}{more}")
    yield text("")
    models = list(summary["models"].items())
    for name, model in models[:MOST_SHOWN]:
        yield _estimates(name, model)
    if len(models) > MOST_SHOWN:
        hint = "To pool components, give a column of their model."
        yield text(f"--out and --json have all {len(models):,} models. {hint}\n")
    if "observed" in summary:
        yield from _observed(summary["observed"])
    if "simulated" in summary:
        yield _beside(summary["observed"], summary["simulated"])
    updated = summary.get("updated")
    if updated and updated["models"]:
        kept = f" As it was, it is kept in {Path(updated['copy']).name}." if updated["copy"] else ""
        yield text(f"Wrote {', '.join(updated['models'])} into {updated['file']}.{kept}")


def _observed(observed: Summary) -> Parts:
    """The observed indices of the last years and of a mean year, and the worst days."""

    def figures(indices: Summary) -> list[str]:
        return [_plain(indices[name]) for name in INDICES]

    def means(indices: Summary) -> list[str]:
        return [_plain(indices[name]["mean"]) for name in INDICES]

    rows = []
    for year in observed["years"][-MOST_SHOWN:]:
        part = f" ({year['covered']:.0%})" if year["covered"] < 0.995 else ""
        without = figures(year["without_major_events"])
        rows.append([f"{year['year']}{part}", *figures(year), year["major_event_days"], *without])
    rows.append(["A mean year", *means(observed["indices"]), "", *means(observed["without_major_events"])])
    headings = ["Year", *INDICES.values(), "Major event days"]
    headings += [f"{name.upper()} without" for name in INDICES]
    yield table("Observed, with and without major event days", headings, rows)
    if days := observed["major_event_days"]:
        worst = sorted(days, key=lambda day: -day["saidi"])[:5]
        listed = ", ".join(f"{day['day']} ({_plain(day['saidi'])} h)" for day in worst)
        yield text(f"The worst major event days: {listed}\n")


def _beside(observed: Summary, simulated: Summary) -> Table:
    """The observed indices beside the simulated ones."""
    ranges = simulated["ranges"] or {}
    rows = []
    for name, heading in INDICES.items():
        mean = observed["indices"][name]["mean"]
        without = observed["without_major_events"][name]["mean"]
        row = [heading, _plain(mean), _plain(without), figure(simulated["indices"][name])]
        if ranges.get(name):
            low, high = ranges[name]
            row += [f"{_plain(low)} to {_plain(high)}", _position(mean, low, high)]
        else:
            row += ["", ""]
        rows.append(row)
    of_range = f"95 % of {simulated['range_years']}-year means"
    headings = ["", "Observed", "Without major events", "Simulated", of_range, "Observed is"]
    title = f"Beside {simulated['years']:,} simulated years of the scenario ({simulated['scope']})"
    return table(title, headings, rows)


def _position(value: float | None, low: float, high: float) -> str:
    """Where a value lies against a range, in a word."""
    if value is None:
        return ""
    if value < low:
        return "below"
    return "above" if value > high else "within"


def _plain(value: float | None) -> str:
    return "–" if value is None else plain_number(value, 3)


def _estimates(title: str, fitted: Mapping[str, Any]) -> Table:
    """A table of fitted values, with the intervals of those that have one."""
    rows = []
    for name, value in fitted.items():
        if isinstance(value, Mapping):
            rows.append(
                (name, _plain(value["estimate"]), f"{_plain(value['low'])} to {_plain(value['high'])}")
            )
        else:
            rows.append((name, _plain(value) if isinstance(value, float) else str(value), ""))
    return table(title, ["", "Estimate", "95 % interval"], rows)
