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
    about = f"{summary['runs']:,} draws of a storm of up to {summary['max_m_s']:g} m/s, {summary['hours']:g} h each"
    yield text(f"{summary['scenario']}: {about}, seed {summary['seed']}", "bold")
    yield text("Each figure is a mean per storm ± its standard error.\n", "dim")
    yield text(f"Broken by wind: {figure(summary['failures'])}")
    yield text(f"Ordinary failures: {figure(summary['ordinary_failures'])}")
    yield text(f"Damage still unrepaired at the horizon: {figure(summary['unrepaired'])}")
    names = list(summary["indices"]) if len(summary["indices"]) > 2 else ["system"]
    headings = {
        "eens": "Not served, MWh",
        "ecost": cost_heading(summary),
        "lolf": "LOLF",
        "saidi": "SAIDI, h",
    }
    yield table(
        "",
        ["", *headings.values()],
        [(s, *(figure(summary["indices"][s][i]) for i in headings)) for s in names],
    )
    if summary["indices"]["system"]["eens"]["mean"]:
        yield _curve(summary)
        yield from shown(tables.phase_table(summary))
        by_carrier = (
            [node for node in summary["nodes"] if node["carrier"] == carrier and node["share"]["mean"]]
            for carrier in summary["energy_not_served_mwh"]
        )
        yield from shown(tables.node_table([node for nodes in by_carrier for node in nodes[: SHOWN // 2]]))
    if summary["sweep"]:
        yield from shown(tables.sweep_table(summary).without(cost_heading(summary)))
        yield text(f"{tables.gives_way(summary)}\n")
    if summary["ranking"] is not None and not tables.worth_hardening(summary):
        yield text("Hardening any one line or pipe would have saved nothing in these draws.")
        return
    yield from shown(tables.hardening_table(summary), 2 * SHOWN)
    for described in tables.measure_tables(summary):
        yield from shown(described)


def _curve(summary: Summary) -> Table:
    band = summary["performance"]["system"]
    wind = summary["wind_m_s"]
    last = max((hour for hour, share in enumerate(band["p5"]) if share < 0.995), default=len(wind) - 1)
    last = min(last + 1, len(wind) - 1)
    # Closer together at first, where most happens.
    hours = {round(last * (n / (CURVE_ROWS - 2)) ** 2) for n in range(CURVE_ROWS - 1)}
    rows = [
        (
            hour,
            f"{wind[hour]:.0f}" if wind[hour] else "",
            *(f"{band[key][hour]:.1%}" for key in ("mean", "p5", "p95")),
            ("█" * math.floor(BAR * band["mean"][hour] + 0.5)).ljust(BAR, "·"),
        )
        for hour in sorted(hours | {band["mean"].index(min(band["mean"]))})
    ]
    title = "The share of demand that is served"
    return table(title, ["Hour", "Wind, m/s", "Mean", "5th pct", "95th pct", ""], rows, labels=0)
