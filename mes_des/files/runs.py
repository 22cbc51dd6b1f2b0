"""A run folder: the summary, the result tables, and the inputs as they were run."""

from __future__ import annotations

import json
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from mes_des.files.csv_writing import FORMULA_STARTS as FORMULA_STARTS
from mes_des.files.csv_writing import csv_bytes as csv_bytes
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

# A long table comes in parts.
Tables = Mapping[str, "pd.DataFrame | Iterable[pd.DataFrame]"]

SUMMARY_HEADINGS = ("key", "value")

TEXT_COLUMNS = (
    *(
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
    ),
    *(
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
    ),
)


@dataclass(frozen=True)
class Run:
    """What a report is drawn from. `parts` gives a table a part at a time, and nothing if the run lacks it."""

    scenario: Scenario
    summary: Mapping[str, Any]
    parts: Callable[[str], Iterable[pd.DataFrame]]

    def table(self, name: str) -> pd.DataFrame | None:
        return pd.concat(parts) if (parts := list(self.parts(name))) else None


def summary_text(summary: Mapping[str, Any]) -> str:
    return json.dumps(summary, indent=2, allow_nan=False) + "\n"


def write_run(
    folder: Path,
    scenario: Scenario,
    summary: Mapping[str, Any],
    tables: Tables,
    scenarios: Mapping[str, Scenario],
) -> None:
    """Into an empty folder. `scenarios` are those that the study made, by the folder that each goes into."""
    for name, made in scenarios.items():
        write_files(folder / name, scenario_files(made))
    write_files(folder / "inputs", scenario_files(scenario))
    if scenario.origin.text is not None:
        write_files(folder / "inputs" / "original", {scenario.origin.file: scenario.origin.text})
    for name, table in tables.items():
        write_csv(folder / f"{name}.csv", [table] if isinstance(table, pd.DataFrame) else table)
    write_files(folder, {SUMMARY_FILE: summary_text(summary).encode()})


def read_run(folder: Path, scenario: Scenario | None = None) -> Run:
    """`scenario` spares reading the inputs again."""
    file = folder / SUMMARY_FILE
    if not (file.is_file() and (folder / "inputs").is_dir()):
        raise refuse(str(folder), "this is not a run folder. Name one that a study wrote with --out.")
    try:
        summary = json.loads(decode(read_bytes(file), str(file)))
        newer = summary["format"] > FORMAT
    except (json.JSONDecodeError, KeyError, TypeError, RecursionError):
        raise refuse(str(file), f"it is not the summary of a run. Run the study again on {folder}.") from None
    if newer:
        raise refuse(
            str(file), f"format {summary['format']} is newer than this version reads. Upgrade mes-des."
        )
    findings = Findings()
    if (scenario := scenario or read_scenario(folder, findings)) is None:
        raise InputError(findings.problems)
    # A scenario is named after its folder, which the run's own name outlasts.
    as_run = replace(scenario, name=str(summary.get("scenario", scenario.name)))
    return Run(as_run, summary, partial(_read_parts, folder))


def _read_parts(folder: Path, name: str) -> Iterator[pd.DataFrame]:
    if (file := folder / f"{name}.csv").is_file():
        as_text = dict.fromkeys(TEXT_COLUMNS, object)
        with pd.read_csv(
            file, dtype=as_text, keep_default_na=False, na_values=[""], chunksize=20_000
        ) as parts:
            for part in parts:
                # With no rows to go by, pandas takes every column for text.
                yield (
                    with_texts(part, unguarded)
                    if len(part)
                    else part.astype({c: float for c in part if c not in as_text})
                )


def names_workbook(target: Path) -> bool:
    return target.suffix.lower() == ".xlsx" and not target.is_dir()


def check_workbook(target: Path, *, overwrite: bool = False, inputs: Collection[Path] = ()) -> None:
    """Raise if results may not be saved here. Only a workbook of results makes way for them."""
    sheets = first_headings(target) if target.is_file() else {}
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
    """The summary's own figures on a first sheet, and then a sheet for each table."""

    def rows(table: pd.DataFrame | Iterable[pd.DataFrame]) -> Iterator[Sequence[Any]]:
        for number, part in enumerate([table] if isinstance(table, pd.DataFrame) else table):
            yield from [list(part.columns)] * (not number)
            yield from part.astype(object).where(part.notna(), None).itertuples(index=False)

    check_workbook(target, overwrite=overwrite, inputs=inputs)
    about = [SUMMARY_HEADINGS, *_leaves({k: v for k, v in summary.items() if k not in tables}, "")]
    write_file(
        target,
        workbook_bytes({"summary": about} | {name: rows(table) for name, table in tables.items()}),
        overwrite=overwrite,
    )


def _leaves(found: Mapping[str, Any], within: str) -> Iterator[tuple[str, Any]]:
    """Lists are left to the tables, but for lists of words."""
    for key, value in found.items():
        if isinstance(value, Mapping):
            yield from _leaves(value, f"{within}{key}.")
        else:
            listed = [item for item in value if isinstance(item, str)] if isinstance(value, list) else [value]
            yield from ((within + key, item) for item in listed)
