"""The terminal view of a storm study."""

import math

from rich.table import Table

from mes_des.report.figures import Summary, cost_heading, figure
from mes_des.report.tables import storm as tables
from mes_des.report.terminal.tables import Parts, shown, table, text

SHOWN = 6
CURVE_ROWS = 14
BAR = 30


def storm_view(summary: Summary, width: int) -> Parts:
    """A storm's damage and losses, its performance curve, and what hardening would save."""
    about = f"{summary['runs']:,} draws of a storm of up to {summary['max_m_s']:g} m/s, {summary['hours']:g} h each"
    yield text(f"{summary['scenario']}: {about}, seed {summary['seed']}", "bold")
    yield text("Each figure is a mean per storm ± its standard error.\n", "dim")
    yield text(f"Broken by wind: {figure(summary['failures'])}")
    yield text(f"Ordinary failures: {figure(summary['ordinary_failures'])}")
    yield text(f"Damage still unrepaired at the horizon: {figure(summary['unrepaired'])}")
    yield _losses(summary)
    if summary["indices"]["system"]["eens"]["mean"]:
        yield _curve(summary)
        yield from shown(tables.phase_table(summary))
        yield from shown(tables.node_table(_worst_nodes(summary)))
    if summary["sweep"]:
        yield from shown(tables.sweep_table(summary).without(cost_heading(summary)))
        yield text(f"{tables.gives_way(summary)}\n")
    if summary["ranking"] is not None and not tables.worth_hardening(summary):
        yield text("Hardening any one line or pipe would have saved nothing in these draws.")
        return
    yield from shown(tables.hardening_table(summary), 2 * SHOWN)
    for described in tables.measure_tables(summary):
        yield from shown(described)


def _losses(summary: Summary) -> Table:
    indices = summary["indices"]
    scopes = list(indices) if len(indices) > 2 else ["system"]
    headings = {
        "eens": "Not served, MWh",
        "ecost": cost_heading(summary),
        "lolf": "LOLF",
        "saidi": "SAIDI, h",
    }
    rows = [(scope, *(figure(indices[scope][name]) for name in headings)) for scope in scopes]
    return table("", ["", *headings.values()], rows)


def _worst_nodes(summary: Summary) -> list[Summary]:
    """The few nodes of each carrier that are curtailed most."""
    worst = []
    for carrier in summary["energy_not_served_mwh"]:
        curtailed = [
            node for node in summary["nodes"] if node["carrier"] == carrier and node["share"]["mean"]
        ]
        worst += curtailed[: SHOWN // 2]
    return worst


def _curve(summary: Summary) -> Table:
    """The system's performance curve as bars, at its lowest hour and at some others until supply is back."""
    band = summary["performance"]["system"]
    wind = summary["wind_m_s"]
    end = len(wind) - 1
    last_short = max((hour for hour, share in enumerate(band["p5"]) if share < 0.995), default=end)
    last = min(last_short + 1, end)
    # Closer together at first, where most happens.
    hours = {round(last * (step / (CURVE_ROWS - 2)) ** 2) for step in range(CURVE_ROWS - 1)}
    hours.add(band["mean"].index(min(band["mean"])))
    rows = []
    for hour in sorted(hours):
        speed = f"{wind[hour]:.0f}" if wind[hour] else ""
        shares = [f"{band[key][hour]:.1%}" for key in ("mean", "p5", "p95")]
        filled = math.floor(BAR * band["mean"][hour] + 0.5)
        rows.append((hour, speed, *shares, ("█" * filled).ljust(BAR, "·")))
    title = "The share of demand that is served"
    return table(title, ["Hour", "Wind, m/s", "Mean", "5th pct", "95th pct", ""], rows, labels=0)
