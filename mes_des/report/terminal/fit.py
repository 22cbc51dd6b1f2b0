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
    if "models" in summary:
        yield from _outages(summary)
    elif "targets" in summary:
        yield from _calibration(summary)
    elif "weather" in summary:
        kind = "" if summary["kind"] == "table" else f" of {summary['kind']}"
        yield text(f"{summary['file']}: {summary['hours']:,} hours{kind}", "bold")
        for what, used in summary["columns"].items():
            yield text(
                f'{what.title()} from "{used["column"]}"' + (f", in {used['unit']}" if used["unit"] else "")
            )
        together = summary["wind_sun_correlation"]
        yield _estimates("", summary["weather"] | ({} if together is None else {"wind with sun": together}))
    else:
        layers = "-".join(map(str, summary["layers"]))
        yield text(
            f"{summary['file']}: a {layers} network, trained on the first {summary['hours_trained']:,} hours\n",
            "bold",
        )
        names = {"network": "The network", "last_week": "Same hour last week"}
        rows = [
            (names[key], plain_number(e["rmse"], 3), f"{e['mae_share']:.1%}")
            for key, e in summary["errors"].items()
        ]
        yield table(f"On the last {summary['hours_tested']:,} hours", ["", "RMSE", "Mean error"], rows)
        if summary["starts"]:
            yield text(f"The profile's first row is for {summary['starts']}.")
        yield text(
            f"The profile is in shares of the peak: give the load a demand of {plain_number(summary['peak'])}, in MW."
        )


def _calibration(summary: Summary) -> Parts:
    parts = (f"{'with' if summary[key] else 'without'} {name}" for key, name in INCLUDED.items())
    yield text(f"{summary['scenario']}: by analysis, {' and '.join(parts)}\n", "bold")
    rows = [
        (
            f"{row['region'] or ''} {INDICES[row['index']]}".strip(),
            *(_plain(row[key]) for key in ("reported", "before", "after", "factor")),
            row["scaled"],
        )
        for row in summary["targets"]
    ]
    yield table("", ["Index", "Reported", "Before", "After", "Factor", "On"], rows)


def _outages(summary: Summary) -> Parts:
    yield text(f"{summary['file']}: {summary['years']:.3g} years", "bold")
    if "columns" in summary:
        yield text(
            "Columns: " + ", ".join(f'{role} "{heading}"' for role, heading in summary["columns"].items())
        )
    if causes := list(summary.get("causes", {}).items()):
        listed = ", ".join(f"{cause or 'none given'} {count:,}" for cause, count in causes[:MOST_SHOWN])
        yield text(f"Rows by cause: {listed}" + ", and more" * (len(causes) > MOST_SHOWN))
    yield text("")
    models = list(summary["models"].items())
    yield from (_estimates(name, found) for name, found in models[:MOST_SHOWN])
    if len(models) > MOST_SHOWN:
        yield text(
            f"--out and --json have all {len(models):,} models. To pool components, give a column of their model.\n"
        )
    if "observed" in summary:
        yield from _observed(summary["observed"])
    if "simulated" in summary:
        yield from _beside(summary["observed"], summary["simulated"])
    if (updated := summary.get("updated")) and updated["models"]:
        kept = f" As it was, it is kept in {Path(updated['copy']).name}." if updated["copy"] else ""
        yield text(f"Wrote {', '.join(updated['models'])} into {updated['file']}.{kept}")


def _observed(observed: Summary) -> Parts:
    def figures(found: Summary) -> list[str]:
        return [_plain(found[name]) for name in INDICES]

    rows = [
        [
            f"{year['year']}" + f" ({year['covered']:.0%})" * (year["covered"] < 0.995),
            *figures(year),
            year["major_event_days"],
            *figures(year["without_major_events"]),
        ]
        for year in observed["years"][-MOST_SHOWN:]
    ]
    whole, usual = (
        {n: observed[key][n]["mean"] for n in INDICES} for key in ("indices", "without_major_events")
    )
    rows.append(["A mean year", *figures(whole), "", *figures(usual)])
    headings = [
        "Year",
        *INDICES.values(),
        "Major event days",
        *(f"{name.upper()} without" for name in INDICES),
    ]
    yield table("Observed, with and without major event days", headings, rows)
    if days := observed["major_event_days"]:
        worst = sorted(days, key=lambda day: -day["saidi"])[:5]
        yield text(
            "The worst major event days: "
            + ", ".join(f"{d['day']} ({_plain(d['saidi'])} h)" for d in worst)
            + "\n"
        )


def _beside(observed: Summary, simulated: Summary) -> Parts:
    rows = []
    count = simulated["range_years"]
    for name, heading in INDICES.items():
        seen = observed["indices"][name]["mean"]
        span = (simulated["ranges"] or {}).get(name)
        usual = observed["without_major_events"][name]["mean"]
        verdict = (
            ""
            if not span or seen is None
            else "below"
            if seen < span[0]
            else "above"
            if seen > span[1]
            else "within"
        )
        likely = f"{_plain(span[0])} to {_plain(span[1])}" if span else ""
        rows.append(
            [heading, _plain(seen), _plain(usual), figure(simulated["indices"][name]), likely, verdict]
        )
    headings = [
        "",
        "Observed",
        "Without major events",
        "Simulated",
        f"95 % of {count}-year means",
        "Observed is",
    ]
    yield table(
        f"Beside {simulated['years']:,} simulated years of the scenario ({simulated['scope']})",
        headings,
        rows,
    )


def _plain(value: float | None) -> str:
    return "–" if value is None else plain_number(value, 3)


def _estimates(title: str, found: Mapping[str, Any]) -> Table:
    def cells(value: Any) -> tuple[str, str]:
        if isinstance(value, Mapping):
            return plain_number(
                value["estimate"], 3
            ), f"{plain_number(value['low'], 3)} to {plain_number(value['high'], 3)}"
        return plain_number(value, 3) if isinstance(value, float) else str(value), ""

    headings = ["", "Estimate", "95 % interval"]
    return table(title, headings, [(name, *cells(value)) for name, value in found.items()])
