"""What every study's result can do."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from functools import cache, partial
from os import PathLike
from pathlib import Path
from typing import Any

from mes_des.files.earlier_runs import new_run_folder
from mes_des.files.runs import (
    Run,
    Tables,
    names_workbook,
    parts_of,
    with_none_for_gaps,
    write_run,
    write_workbook,
)
from mes_des.metrics.estimates import Estimate
from mes_des.model.libraries import pd
from mes_des.model.scenario import Scenario
from mes_des.model.version import FORMAT, VERSION
from mes_des.results.implausible import implausible
from mes_des.results.passed_over import passed_over


class Result(ABC):
    """The result of a study, which can be saved as a run folder. `summary` is what `summary.json` holds.

    The summary, and the tables that a subclass has set before it calls this constructor, get the scenario's currency.
    """

    def __init__(self, study: str, scenario: Scenario, findings: Mapping[str, Any]) -> None:
        self.scenario = scenario
        currency = scenario.settings.currency
        about = {"scenario": scenario.name, "currency": currency}
        self.summary: dict[str, Any] = summary_head(study) | about | to_json(findings, currency)
        for table in vars(self).values():
            if isinstance(table, pd.DataFrame) and "unit" in table:
                table["unit"] = table["unit"].map(partial(in_currency, currency=currency), na_action="ignore")
        warnings = list(self.summary["warnings"])
        warnings += passed_over(scenario, self.summary)
        warnings += implausible(scenario, self.summary)
        self.summary["warnings"] = list(dict.fromkeys(warnings))

    @abstractmethod
    def _tables(self) -> Tables:
        """The CSV files of the run folder, by name."""

    def _unindexed(self, *names: str) -> dict[str, pd.DataFrame]:
        """The tables of these names, each with its index as columns."""
        return {name: getattr(self, name).reset_index() for name in names}

    def _scenarios(self) -> Mapping[str, Scenario]:
        """The scenarios that the study has made, by the folder that each is saved in."""
        return {}

    def save(self, folder: str | PathLike[str], *, overwrite: bool = False, report: bool = True) -> None:
        """Write a run folder; or, for a name that ends in .xlsx, the tables as a workbook.

        With `overwrite`, what an earlier run wrote there is replaced.
        """
        from mes_des.report.pages.document import add_report

        target = Path(folder)
        inputs = list(self.scenario.origin.read)
        if names_workbook(target):
            write_workbook(target, self.summary, self._tables(), overwrite=overwrite, inputs=inputs)
            return
        # A run may be saved back into the folder that all its inputs came from, since they are saved with it.
        is_rerun = all(path.is_relative_to(target.resolve() / "inputs") for path in inputs)
        with new_run_folder(target, overwrite=overwrite, inputs=() if is_rerun else inputs) as draft:
            write_run(draft, self.scenario, self.summary, self._tables(), self._scenarios())
            if report:
                add_report(draft, self.scenario)

    @property
    def _run(self) -> Run:
        """The result as charts and reports take it."""
        return Run(self.scenario, self.summary, self._parts)

    def _parts(self, name: str) -> Iterable[pd.DataFrame]:
        return parts_of(self._tables().get(name, ()))

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {self.scenario.name}: summary, {', '.join(self._names())}>"

    def _names(self) -> list[str]:
        """The names of the tables that are attributes too."""
        return [name for name in self._tables() if name in dir(self)]

    def _repr_html_(self) -> str:
        from mes_des.report.pages.document import notebook_summary

        plots = [f"{name}()" for name in dir(self) if name.startswith("plot_")]
        return notebook_summary(self._run, ["summary", *self._names(), *plots])


def summary_head(study: str) -> dict[str, Any]:
    """The keys with which every summary begins."""
    return {"format": FORMAT, "study": study, "version": VERSION}


@cache
def in_currency(unit: str, currency: str | None) -> str:
    """A unit, with the currency in place of the word "money"."""
    return unit.replace("money", currency or "money")


def to_json(value: Any, currency: str | None = None) -> Any:
    """A value made of what JSON can hold. An estimate becomes its mean, standard error and unit."""
    if isinstance(value, Estimate):
        estimate = value.to_json()
        estimate["unit"] = in_currency(value.unit, currency)
        return estimate
    if isinstance(value, (dict, Mapping)):
        return {key: to_json(item, currency) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [to_json(item, currency) for item in value]
    return value


def records(table: pd.DataFrame) -> list[dict[str, Any]]:
    """A table's rows for a summary, with None for what is missing."""
    return with_none_for_gaps(table).to_dict("records")


def long_table(estimates: Mapping[str, Mapping[str, Estimate]], outer: str, inner: str) -> pd.DataFrame:
    """A table with a row for each estimate, indexed by its two keys, which are named `outer` and `inner`."""
    rows = []
    for outer_key, by_inner_key in estimates.items():
        for inner_key, estimate in by_inner_key.items():
            rows.append((outer_key, inner_key, estimate.mean, estimate.se, estimate.unit))
    return pd.DataFrame(rows, columns=[outer, inner, "mean", "se", "unit"]).set_index([outer, inner])


def wide_table(rows: Sequence[Mapping[str, Any]], *keys: str) -> pd.DataFrame:
    """A table of rows, indexed by the `keys`. An estimate takes two columns, of which the second ends in `_se`."""
    flat = list(map(_cells, rows))
    return pd.DataFrame(flat, columns=None if flat else list(keys)).set_index(list(keys))


def _cells(row: Mapping[str, Any]) -> dict[str, Any]:
    cells = {}
    for name, value in row.items():
        if isinstance(value, Estimate):
            cells[name] = value.mean
            cells[f"{name}_se"] = value.se
        else:
            cells[name] = value
    return cells


def paired_table(
    indices: Mapping[str, Mapping[str, Estimate]], differences: Mapping[str, Mapping[str, Estimate]]
) -> pd.DataFrame:
    """A table by scope and index, with each estimate and its paired difference from another case."""
    difference = long_table(differences, "scope", "index")
    table = long_table(indices, "scope", "index")
    return table.assign(difference=difference["mean"], difference_se=difference["se"])
