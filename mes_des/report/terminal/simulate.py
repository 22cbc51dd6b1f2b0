"""The terminal view of a simulation."""

from mes_des.report.figures import Summary, distinct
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
    years = summary["years"]
    yield text(f"{summary['scenario']}: {years:,} year{'s' * (years > 1)}, seed {summary['seed']}", "bold")
    yield text("Each figure is a mean ± its standard error.\n", "dim")
    yield from index_tables(summary, width)
    for scope in distinct(summary["indices"]):
        if rare := [name.upper() for name in summary["too_few_events"].get(scope, ()) if name != "maifi"]:
            names = "any index" if len(rare) > 7 else ", ".join(rare)
            yield text(f"Too few events to estimate {names} of {scope}. Simulate more years.\n")
    if (precision := summary["precision"]) and precision["reached"]:
        yield text(
            f"A precision of {100 * precision['target']:g}% was reached for {', '.join(precision['achieved'])}.\n"
        )

    storms = tables.storms_table(summary)
    yield from shown(storms, len(summary["indices"]["system"]), storms.title)
    yield from customer_tables(summary)
    yield from region_tables(summary)
    yield from shown(tables.spread_table(summary).without("90th percentile", "99th"))
    yield from harm_tables(summary)
    if summary["crews"]:
        crews = tables.crew_table(summary["crews"])
        yield from shown(crews, title=f"Crews, under {summary['policy']}")
        yield from [text(f"{crews.note}\n")] * bool(crews.note)
    yield from load_tables(summary)
