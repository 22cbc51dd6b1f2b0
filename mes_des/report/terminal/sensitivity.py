"""The terminal view of a sensitivity study."""

from mes_des.report.figures import Summary
from mes_des.report.tables.sensitivity import MEANING, elasticity_table
from mes_des.report.terminal.tables import Parts, shown, text


def sensitivity_view(summary: Summary, width: int) -> Parts:
    """The elasticities of the system's indices."""
    how = f"{summary['years']:,} years each, seed {summary['seed']}" if summary["years"] else "by analyze"
    yield text(f"{summary['scenario']}: each parameter changed by {summary['step']:+.0%}, {how}", "bold")
    yield text(f"{MEANING}\n", "dim")
    yield from shown(elasticity_table(summary).without("Components"))
