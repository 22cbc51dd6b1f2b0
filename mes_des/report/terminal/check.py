"""The terminal view of a check that found no errors."""

from mes_des.model.scenario import Scenario
from mes_des.report.figures import Summary, counted
from mes_des.report.inputs import HEADINGS, input_rows
from mes_des.report.terminal.tables import Parts, table, text


def check_view(scenario: Scenario, summary: Summary) -> Parts:
    """The network's totals, the columns that were not read, and the number of warnings."""
    yield table(scenario.name, HEADINGS, input_rows(scenario), labels=2)
    for name, headings in summary["columns_not_read"].items():
        yield text(f"Not read in {name}: {', '.join(headings)}.")
    count = len(summary["warnings"])
    verdict = f"{counted(count, 'warning')}." if count else "The intact network serves its peak."
    yield text(f"No errors. {verdict}")
