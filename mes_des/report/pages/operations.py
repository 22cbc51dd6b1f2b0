"""The table of a run's operations."""

from collections.abc import Iterator

from mes_des.files.runs import Run
from mes_des.report.tables.table import Table, hour, named, table

HEADINGS = ["Step", "Time, h", "Action", "Branch", "At node", "By", "Because of"]


def operations_table(run: Run) -> Iterator[Table]:
    """One row for each movement of a device. A run from before format 4 has no such table."""
    operations = run.table("operations")
    if operations is None or operations.empty:
        return
    rows = (
        (
            row.step,
            hour(row.time_h, run.summary.get("clock")),
            row.action,
            named(row.branch),
            row.node,
            row.actor,
            row.cause,
        )
        for row in operations.itertuples()
    )
    yield table("Operations, device by device", HEADINGS, rows, "operations")
