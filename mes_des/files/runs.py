"""A run folder: the summary, the result tables, and the inputs as they were run."""

import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from mes_des.files.folders import new_folder, write_files
from mes_des.files.scenarios import scenario_files
from mes_des.model.scenario import Scenario

# A long table comes in parts.
Tables = Mapping[str, pd.DataFrame | Iterable[pd.DataFrame]]

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def summary_text(summary: Mapping[str, Any]) -> str:
    return json.dumps(summary, indent=2, allow_nan=False) + "\n"


def csv_bytes(table: pd.DataFrame, *, header: bool = True) -> bytes:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    safe = table.copy()
    for heading in safe.columns:
        if not pd.api.types.is_numeric_dtype(safe[heading]):
            text = safe[heading].astype(object)
            risky = {t: f"'{t}" for t in text.unique() if isinstance(t, str) and t.startswith(FORMULA_STARTS)}
            safe[heading] = text.replace(risky) if risky else text
    return safe.to_csv(index=False, header=header, lineterminator="\n", float_format="%.12g").encode()


def write_run(
    target: Path,
    scenario: Scenario,
    summary: Mapping[str, Any],
    tables: Tables,
    scenarios: Mapping[str, Scenario],
    *,
    overwrite: bool = False,
) -> None:
    """`scenarios` are those that the study made, by the folder that each goes into."""
    with new_folder(target, overwrite=overwrite) as folder:
        for name, made in scenarios.items():
            write_files(folder / name, scenario_files(made))
        write_files(folder / "inputs", scenario_files(scenario))
        if scenario.origin.text is not None:
            write_files(folder / "inputs" / "original", {scenario.origin.file: scenario.origin.text})
        for name, table in tables.items():
            with (folder / f"{name}.csv").open("wb") as file:
                for number, part in enumerate([table] if isinstance(table, pd.DataFrame) else table):
                    file.write(csv_bytes(part, header=not number))
        write_files(folder, {"summary.json": summary_text(summary).encode()})
