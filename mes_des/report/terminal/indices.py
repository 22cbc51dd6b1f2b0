"""What the views of a simulation and of an analysis share."""

from collections.abc import Iterator

from mes_des.report.figures import NO_BLAME, Summary
from mes_des.report.tables import indices as tables
from mes_des.report.tables.table import Table
from mes_des.report.terminal.tables import Parts, shown, text

SHOWN = 5


def index_tables(summary: Summary, width: int) -> Parts:
    described = tables.index_table("", summary["indices"])
    scopes = described.headings[3:]
    for some in _side_by_side(described, width - 18):
        others = [scope for scope in scopes if scope not in some]
        yield from shown(described.without(*others, *["Meaning"] * (len(scopes) > 1)))


def customer_tables(summary: Summary) -> Parts:
    """Of the whole system."""
    if summary["customer_indices"]["system"]["caifi"]["mean"] is not None:
        described = tables.customer_table(summary["customer_indices"])
        yield from shown(described.without(*described.headings[2:-1]))


def region_tables(summary: Summary) -> Parts:
    yield from shown(tables.planned_table(summary))
    for described in (tables.region_table, tables.feeder_table):
        yield from shown(described(summary, ("saifi", "saidi", "eens")).without("Customers"), SHOWN)


def harm_tables(summary: Summary) -> Parts:
    if summary.get("blame", True):
        described = tables.component_table(summary)
        yield from shown(described, SHOWN, described.title)
    else:
        yield text(f"{NO_BLAME}\n")


def load_tables(summary: Summary) -> Parts:
    described = tables.load_table(summary).without(tables.cost_per_year(summary))
    yield from shown(described, SHOWN, described.title)


def _side_by_side(described: Table, width: int) -> Iterator[list[str]]:
    """As many scopes to a table as fit, spread evenly."""
    scopes = list(described.headings[3:])
    widest = max(len(cell.text) for row in described.rows for cell in row[3:]) + 2
    count = -(-len(scopes) // max(1, width // widest))
    each = -(-len(scopes) // count)
    for first in range(0, len(scopes), each):
        yield scopes[first : first + each]
