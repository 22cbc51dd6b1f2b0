"""What the views of a simulation and of an analysis share."""

import math
from collections.abc import Iterator

from mes_des.report.figures import NO_BLAME, Summary
from mes_des.report.tables import indices as tables
from mes_des.report.tables.table import Table
from mes_des.report.terminal.tables import Parts, shown, text

SHOWN = 5
# The table of indices has so many columns before its scopes, and gives them so many characters.
LABELS = 3
LABELS_WIDTH = 18


def index_tables(summary: Summary, width: int) -> Parts:
    """The indices, in as many tables as it takes to fit the scopes into the width."""
    described = tables.index_table("", summary["indices"])
    scopes = described.headings[LABELS:]
    narrow = described.without("Meaning") if len(scopes) > 1 else described
    for together in _side_by_side(described, width - LABELS_WIDTH):
        others = [scope for scope in scopes if scope not in together]
        yield from shown(narrow.without(*others))


def customer_tables(summary: Summary) -> Parts:
    """CAIFI, CEMI and CELID of the whole system, if anybody is interrupted."""
    if summary["customer_indices"]["system"]["caifi"]["mean"] is not None:
        described = tables.customer_table(summary["customer_indices"])
        yield from shown(described.without(*described.headings[2:-1]))


def region_tables(summary: Summary) -> Parts:
    """Planned work, and the regions and feeders that are off longest."""
    yield from shown(tables.planned_table(summary))
    for described in (tables.region_table, tables.feeder_table):
        yield from shown(described(summary, ("saifi", "saidi", "eens")).without("Customers"), SHOWN)


def harm_tables(summary: Summary) -> Parts:
    """The components that cost most, or why the run cannot say."""
    if summary.get("blame", True):
        described = tables.component_table(summary)
        yield from shown(described, SHOWN, described.title)
    else:
        yield text(f"{NO_BLAME}\n")


def load_tables(summary: Summary) -> Parts:
    """The loads that are off longest."""
    described = tables.load_table(summary).without(tables.cost_per_year(summary))
    yield from shown(described, SHOWN, described.title)


def _side_by_side(described: Table, width: int) -> Iterator[list[str]]:
    """Divide the scopes evenly among the fewest tables that fit the width."""
    scopes = list(described.headings[LABELS:])
    widest = max(len(cell.text) for row in described.rows for cell in row[LABELS:]) + 2
    most_in_a_table = max(1, width // widest)
    table_count = math.ceil(len(scopes) / most_in_a_table)
    each = math.ceil(len(scopes) / table_count)
    for first in range(0, len(scopes), each):
        yield scopes[first : first + each]
