"""The terminal view of an outlook."""

from mes_des.report.figures import Summary
from mes_des.report.tables.day_ahead import horizon_table, outlook_terms, risk_table
from mes_des.report.terminal.tables import HOURS_SHOWN, Parts, shown, text


def outlook_view(summary: Summary, width: int) -> Parts:
    """The risk in each hour, and over the whole horizon."""
    start, knows = outlook_terms(summary)
    runs = f"{summary['runs']:,} runs of {summary['hours']:g} h"
    yield text(f"{summary['scenario']}: {runs} from {start}, seed {summary['seed']}", "bold")
    yield text(f"The operator {knows}. Each figure is a mean ± its standard error.\n", "dim")
    carriers = [scope for scope in summary["totals"] if scope != "system"]
    for carrier in carriers:
        yield from shown(risk_table(summary, carrier), HOURS_SHOWN)
    yield from shown(horizon_table(summary))
    if rare := [scope for scope in summary["too_few_events"] if scope in carriers]:
        yield text(f"Too few events to estimate the risk of {', '.join(rare)}. Raise --runs.")
    precision = summary["precision"]
    if precision and precision["reached"]:
        yield text(f"A precision of {100 * precision['target']:g}% was reached.")
