"""The terminal view of an import."""

from collections import Counter

from mes_des.importers.default_failures import DEFAULTS, PREFIX
from mes_des.model.scenario import Scenario
from mes_des.report.figures import Summary
from mes_des.report.inputs import HEADINGS, input_rows
from mes_des.report.terminal.tables import Parts, table, text


def import_network_view(scenario: Scenario, summary: Summary) -> Parts:
    """The totals of an import, what it assumed and left out, and its placeholders for failure data."""
    yield table(scenario.name, HEADINGS, input_rows(scenario), labels=2)
    for file in summary["files"]:
        for title, notes in (("Assumed for", file["assumed"]), ("Left out of", file["left_out"])):
            if notes:
                yield text(f"{title} {file['file']}", "bold")
                yield text("".join(f"- {note}\n" for note in notes))
    uses = Counter(component.row.failure_model for component in scenario.network.components)
    rows = []
    for name, default in DEFAULTS.items():
        if count := uses[PREFIX + name]:
            rate = f"{default.rate:g} per km" if default.per_km else f"{default.rate:g}"
            rows.append((PREFIX + name, default.basis, count, rate, f"{default.repair_h:g}"))
    if rows:
        title = "Placeholders for failure data: replace them in the table failure_models"
        yield table(title, ["Model", "Basis", "Used by", "Failures/yr", "Repair, h"], rows, labels=2)
