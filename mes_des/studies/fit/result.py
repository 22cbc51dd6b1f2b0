"""The result of a fit."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from mes_des.files.folders import write_file
from mes_des.files.runs import csv_bytes
from mes_des.fitting.outages import Interval
from mes_des.results.result import summary_head


class Fitted:
    """Inputs that are fitted to records.

    `table` is a network's table, ready to use. `summary` also has the intervals and the tests."""

    def __init__(self, kind: str, path: Path, table: pd.DataFrame, findings: Mapping[str, Any]) -> None:
        self.table = table
        self._records = path.resolve()
        self.summary = summary_head(f"fit {kind}") | {"file": path.name} | dict(findings)

    def save(self, file: str | PathLike[str], *, overwrite: bool = False) -> None:
        """Write the table as CSV."""
        write_file(Path(file), csv_bytes(self.table), overwrite=overwrite, inputs=[self._records])

    def __repr__(self) -> str:
        return f"<Fitted from {self.summary['file']}: summary, table>"


def with_intervals(found: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value._asdict() if isinstance(value, Interval) else value for name, value in found.items()}


def cells(found: Mapping[str, Any]) -> dict[str, Any]:
    """To more digits than any record supports."""
    plain = {name: value.estimate if isinstance(value, Interval) else value for name, value in found.items()}
    return {
        name: float(f"{value:.5g}") if isinstance(value, float) else value for name, value in plain.items()
    }
