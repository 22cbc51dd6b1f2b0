"""A run folder: the summary, the result tables, and the inputs as they were run. Or its results as a workbook."""

from __future__ import annotations

import json
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from mes_des.files.csv_writing import unguarded, with_texts, write_csv
from mes_des.files.folders import check_file, write_file, write_files
from mes_des.files.reading.text import decode, read_bytes
from mes_des.files.reading.workbooks import first_headings
from mes_des.files.scenario_writing import scenario_files
from mes_des.files.scenarios import SUMMARY_FILE, read_scenario
from mes_des.files.tables import Findings
from mes_des.files.workbook_writing import workbook_bytes
from mes_des.model.errors import InputError, refuse
from mes_des.model.libraries import pd
from mes_des.model.scenario import Scenario
from mes_des.model.version import FORMAT

# A result's tables by name. A long one comes in parts.
Tables = Mapping[str, "pd.DataFrame | Iterable[pd.DataFrame]"]

SUMMARY_HEADINGS = ("key", "value")
ROWS_IN_A_PART = 20_000
# The columns of results that are read back as text, since an id such as 007 is no number.
TEXT_COLUMNS = (
    "action",
    "actor",
    "algorithm",
    "branch",
    "carrier",
    "case",
    "cause",
    "causes",
    "class",
    "component",
    "components",
    "crew",
    "detail",
    "id",
    "item",
    "kind",
    "load",
    "name",
    "node",
    "nodes",
    "policy",
    "region",
    "scenario",
    "scope",
    "site",
    "storage",
    "store",
    "waits_for",
)


@dataclass(frozen=True)
class Run:
    """What a report is drawn from. `parts` gives a table a part at a time, and nothing if the run lacks it."""

    scenario: Scenario
    summary: Mapping[str, Any]
    parts: Callable[[str], Iterable[pd.DataFrame]]

    def table(self, name: str) -> pd.DataFrame | None:
        """One of its tables, whole, or None if the run lacks it."""
        parts = list(self.parts(name))
        return pd.concat(parts) if parts else None


def parts_of(table: pd.DataFrame | Iterable[pd.DataFrame]) -> Iterable[pd.DataFrame]:
    """The parts of one of a result's `Tables`. A short one is its own only part."""
    return [table] if isinstance(table, pd.DataFrame) else table


def summary_text(summary: Mapping[str, Any]) -> str:
    """A summary as JSON, as both `summary.json` and `--json` have it."""
    return json.dumps(summary, indent=2, allow_nan=False) + "\n"


def write_run(
    folder: Path,
    scenario: Scenario,
    summary: Mapping[str, Any],
    tables: Tables,
    scenarios: Mapping[str, Scenario],
) -> None:
    """Write a run into an empty folder. `scenarios` are those that the study made, by the folder of each."""
    for name, made in scenarios.items():
        write_files(folder / name, scenario_files(made))
    write_files(folder / "inputs", scenario_files(scenario))
    if scenario.origin.text is not None:
        write_files(folder / "inputs" / "original", {scenario.origin.file: scenario.origin.text})
    for name, table in tables.items():
        write_csv(folder / f"{name}.csv", parts_of(table))
    write_files(folder, {SUMMARY_FILE: summary_text(summary).encode()})


def read_run(folder: Path, scenario: Scenario | None = None) -> Run:
    """Open a run folder, whose tables are read when they are asked for. `scenario` spares reading its inputs again."""
    summary = _read_summary(folder)
    findings = Findings()
    scenario = scenario or read_scenario(folder, findings)
    if scenario is None:
        raise InputError(findings.problems)
    # A scenario is named after its folder, which the run's own name outlasts.
    as_run = replace(scenario, name=str(summary.get("scenario", scenario.name)))
    return Run(as_run, summary, partial(_read_parts, folder))


def _read_summary(folder: Path) -> dict[str, Any]:
    file = folder / SUMMARY_FILE
    if not (file.is_file() and (folder / "inputs").is_dir()):
        raise refuse(str(folder), "this is not a run folder. Name one that a study wrote with --out.")
    try:
        summary = json.loads(decode(read_bytes(file), str(file)))
        is_newer = summary["format"] > FORMAT
    except (json.JSONDecodeError, KeyError, TypeError, RecursionError):
        raise refuse(str(file), f"it is not the summary of a run. Run the study again on {folder}.") from None
    if is_newer:
        message = f"format {summary['format']} is newer than this version reads. Upgrade mes-des."
        raise refuse(str(file), message)
    return summary


def _read_parts(folder: Path, name: str) -> Iterator[pd.DataFrame]:
    file = folder / f"{name}.csv"
    if not file.is_file():
        return
    as_text = dict.fromkeys(TEXT_COLUMNS, object)
    parts = pd.read_csv(file, dtype=as_text, keep_default_na=False, na_values=[""], chunksize=ROWS_IN_A_PART)
    with parts:
        for part in parts:
            if len(part):
                yield with_texts(part, unguarded)
            else:
                # With no rows to go by, pandas takes every column for text.
                yield part.astype({heading: float for heading in part if heading not in as_text})


def names_workbook(target: Path) -> bool:
    """Whether results that are saved under this name become a workbook, and not a run folder."""
    return target.suffix.lower() == ".xlsx" and not target.is_dir()


def check_workbook(target: Path, *, overwrite: bool = False, inputs: Collection[Path] = ()) -> None:
    """Raise if results may not be saved here. Only a workbook of results makes way for them."""
    sheets = first_headings(target) if target.is_file() else {}
    # The faults that --overwrite would not cure are told first.
    check_file(target, overwrite=True, inputs=inputs)
    if sheets and sheets.get("summary") != SUMMARY_HEADINGS:
        raise refuse(str(target), "this workbook exists, and holds no earlier results. Name a new one.")
    check_file(target, overwrite=overwrite)


def write_workbook(
    target: Path,
    summary: Mapping[str, Any],
    tables: Tables,
    *,
    overwrite: bool = False,
    inputs: Collection[Path] = (),
) -> None:
    """Write results as a workbook: the summary's own figures on a first sheet, and then a sheet for each table."""
    check_workbook(target, overwrite=overwrite, inputs=inputs)
    own_figures = {key: value for key, value in summary.items() if key not in tables}
    first_sheet = [SUMMARY_HEADINGS, *_flattened(own_figures)]
    sheets = {name: _header_and_rows(table) for name, table in tables.items()}
    write_file(target, workbook_bytes({"summary": first_sheet, **sheets}), overwrite=overwrite)


def _header_and_rows(table: pd.DataFrame | Iterable[pd.DataFrame]) -> Iterator[Sequence[Any]]:
    for number, part in enumerate(parts_of(table)):
        if number == 0:
            yield list(part.columns)
        yield from with_none_for_gaps(part).itertuples(index=False)


def with_none_for_gaps(table: pd.DataFrame) -> pd.DataFrame:
    """A table of Python's own values, with None for each that is missing."""
    return table.astype(object).where(table.notna(), None)


def _flattened(nested: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Each value in a summary, with its keys joined by dots. Lists are left to the tables, but for lists of words."""
    for key, value in nested.items():
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{prefix}{key}.")
        elif isinstance(value, list):
            yield from ((prefix + key, item) for item in value if isinstance(item, str))
        else:
            yield prefix + key, value
