"""The terminal view of a simulation."""

from mes_des.report.figures import Summary, counted, distinct
from mes_des.report.tables import indices as tables
from mes_des.report.terminal.indices import (
    customer_tables,
    harm_tables,
    index_tables,
    load_tables,
    region_tables,
)
from mes_des.report.terminal.tables import Parts, shown, text


def simulate_view(summary: Summary, width: int) -> Parts:
    """The indices of a simulation, how far to trust them, and where the harm comes from and falls."""
    yield text(f"{summary['scenario']}: {counted(summary['years'], 'year')}, seed {summary['seed']}", "bold")
    yield text("Each figure is a mean ± its standard error.\n", "dim")
    yield from index_tables(summary, width)
    yield from _precision(summary)

    storms = tables.storms_table(summary)
    yield from shown(storms, len(summary["indices"]["system"]), storms.title)
    yield from customer_tables(summary)
    yield from region_tables(summary)
    yield from shown(tables.spread_table(summary).without("90th percentile", "99th"))
    yield from harm_tables(summary)
    if summary["crews"]:
        crews = tables.crew_table(summary["crews"])
        yield from shown(crews, title=f"Crews, under {summary['policy']}")
        if crews.note:
            yield text(f"{crews.note}\n")
    yield from load_tables(summary)


def _precision(summary: Summary) -> Parts:
    """Name the indices that had too few events, and those that reached the precision that was asked for."""
    for scope in distinct(summary["indices"]):
        rare = [name.upper() for name in summary["too_few_events"].get(scope, ()) if name != "maifi"]
        if rare:
            names = "any index" if len(rare) > 7 else ", ".join(rare)
            yield text(f"Too few events to estimate {names} of {scope}. Simulate more years.\n")
    precision = summary["precision"]
    if precision and precision["reached"]:
        achieved = ", ".join(precision["achieved"])
        yield text(f"A precision of {100 * precision['target']:g}% was reached for {achieved}.\n")
