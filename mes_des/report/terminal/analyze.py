"""The terminal view of an analysis."""

from mes_des.report.figures import NOT_BY_ANALYSIS, Summary
from mes_des.report.tables.indices import composite_table
from mes_des.report.terminal.indices import harm_tables, index_tables, load_tables, region_tables
from mes_des.report.terminal.tables import Parts, shown, text


def analyze_view(summary: Summary, width: int) -> Parts:
    """The indices of an analysis, where the harm comes from, and what the method leaves out."""
    order = summary["order"]
    left_out = summary["probability_left_out"]
    method = "a capacity outage table" if order is None else f"failure modes, up to {order} at once"
    yield text(f"{summary['scenario']}: by {method}", "bold")
    if left_out:
        yield text(f"The probability of more, which is left out, is {left_out:.2g}.")
    else:
        yield text("No state is left out.")
    yield from index_tables(summary, width)
    yield text(f"{NOT_BY_ANALYSIS}\n", "dim")
    yield from region_tables(summary)
    yield from harm_tables(summary)
    yield from load_tables(summary)
    yield from shown(composite_table(summary))
    if summary["not_represented"]:
        yield text("What this cannot represent, and simulate can:", "bold")
        yield from (text(f"- {limit}") for limit in summary["not_represented"])
