"""The result of a fit."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from mes_des.files.csv_writing import csv_bytes
from mes_des.files.folders import write_file
from mes_des.fitting.intervals import Interval
from mes_des.results.result import summary_head


class Fitted:
    """Inputs that are fitted to records.

    `table` is a network's table, ready to use. `summary` also has the intervals and the tests.
    """

    def __init__(self, kind: str, path: Path, table: pd.DataFrame, findings: Mapping[str, Any]) -> None:
        self.table = table
        self._records = path.resolve()
        self.summary = summary_head(f"fit {kind}") | {"file": path.name} | dict(findings)

    def save(self, file: str | PathLike[str], *, overwrite: bool = False) -> None:
        """Write the table as CSV."""
        write_file(Path(file), csv_bytes(self.table), overwrite=overwrite, inputs=[self._records])

    def __repr__(self) -> str:
        return f"<Fitted from {self.summary['file']}: summary, table>"


def with_intervals(fitted: Mapping[str, Any]) -> dict[str, Any]:
    """Fitted values for a summary, with each interval as its `estimate`, `low` and `high`."""
    return {name: value._asdict() if isinstance(value, Interval) else value for name, value in fitted.items()}


def table_cells(fitted: Mapping[str, Any]) -> dict[str, Any]:
    """Fitted values for a table: each estimate alone, to five digits, which is more than any record supports."""
    cells = {}
    for name, value in fitted.items():
        estimate = value.estimate if isinstance(value, Interval) else value
        cells[name] = float(f"{estimate:.5g}") if isinstance(estimate, float) else estimate
    return cells
