"""Failure models and indices from an outage log, or models from metered capacity as in Dai et al. (2022)."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from mes_des.files.outages.headings import ALL_HEADINGS, has_outages, is_log
from mes_des.files.outages.log import OutageLog
from mes_des.files.outages.update import table_of
from mes_des.files.reading.sheets import Sheet
from mes_des.files.reading.time_columns import TIME_HEADINGS
from mes_des.files.scenarios import ScenarioLike, as_scenario
from mes_des.files.series import only_sheet, read_sheets, sound
from mes_des.fitting.outages import fit_pool
from mes_des.model.columns import names_in
from mes_des.model.errors import refuse
from mes_des.model.network import Network
from mes_des.model.scenario import Scenario
from mes_des.model.tables import FailureModel
from mes_des.model.time.dates import YEAR_H
from mes_des.studies.fit.doubts import log_doubts, model_doubts
from mes_des.studies.fit.indices import indices_of
from mes_des.studies.fit.metered import read_metered
from mes_des.studies.fit.pools import components_of, pools_of
from mes_des.studies.fit.result import Fitted, table_cells, with_intervals
from mes_des.studies.fit.switching import tell_apart
from mes_des.studies.fit.updating import update_network


def fit_outages(
    file: str | PathLike[str],
    *,
    scenario: ScenarioLike | None = None,
    start: str | float | None = None,
    end: str | float | None = None,
    day_first: bool | None = None,
    sheets: Iterable[str] | str = (),
    columns: Mapping[str, str] | None = None,
    causes: Iterable[str] | str = (),
    without_causes: Iterable[str] | str = (),
    served: float | None = None,
    years: int | None = None,
    update: bool = False,
) -> Fitted:
    """Fit failure models to an outage log, or to a metered series of available capacity.

    `start` and `end` bound the time that a log covers, and are written as its own times are.
    A `scenario` gives each component's failure model, length and units, and the components that never failed.
    `columns` has headings by role, such as `{"component": "Facility"}`. Only rows of `causes` count, if any are given.
    A log with customers gives indices over all those `served`, beside those of the scenario in so many `years`.
    `update` writes the models into the scenario's network.
    """
    scenario = None if scenario is None else as_scenario(scenario)
    path = Path(file)
    named = dict(columns or {})
    causes = names_in(causes)
    without_causes = names_in(without_causes)
    network = scenario.network if scenario else None
    _check_options(scenario, served, update=update)
    tables = _chosen_sheets(path, names_in(sheets))
    if named or is_log(tables[0]):
        log = OutageLog(tables, named, day_first, partial(_is_in, network) if network else None)
        log.filter_causes(causes, without_causes)
        warnings = list(log.notes)
        span_h = _span(log, start, end, warnings)
        if network and _is_by_load(log, network):
            log.forget_components()
        logged = components_of(log.entries, network)
        warnings += log_doubts(log, logged, span_h[1], has_scenario=scenario is not None)
        pools = pools_of(logged, scenario if "component" in log.columns else None)
        findings: dict[str, Any] = {"columns": log.columns, "causes": dict(log.causes().most_common())}
        findings |= indices_of(
            log, logged, span_h, scenario=scenario, served=served, years=years, warnings=warnings
        )
    else:
        _refuse_options_of_a_log(
            {"from": start, "to": end, "cause": causes or without_causes or None, "served": served}
        )
        sheet = only_sheet(path.name, {table.name: table for table in tables})
        entries, span_h, warnings = read_metered(sheet, day_first)
        pools = pools_of(components_of(entries, network, metered=True), None)
        findings = {}

    first_h, last_h = span_h
    models = {name: fit_pool(members, first_h, last_h) for name, members in pools.items()}
    warnings += model_doubts(models, pools)
    if scenario and "customers" in findings.get("columns", ()):
        warnings += tell_apart(models, logged, scenario, span_h)
    rows = list(_rows(models))
    if update and scenario:
        findings["updated"] = update_network(scenario, rows, warnings)
    about = {
        "years": (last_h - first_h) / YEAR_H,
        "warnings": warnings,
        "models": {name: with_intervals(model) for name, model in models.items()},
    }
    return Fitted("outages", path, pd.DataFrame(rows, columns=None if rows else ["id"]), about | findings)


def _check_options(scenario: Scenario | None, served: float | None, *, update: bool) -> None:
    """Raise `InputError` for options that cannot be used, before any work is done."""
    if served is not None and not 0 < served < math.inf:
        raise refuse('option "served"', f"{served:g} is out of range. Give more than 0.")
    if update and scenario is None:
        raise refuse('option "update"', "it changes the network of a scenario. Give --scenario too.")
    if update and scenario:
        table_of(scenario)


def _refuse_options_of_a_log(options: Mapping[str, object]) -> None:
    """Raise `InputError` for the first of these that is given, since a metered series has no use for it."""
    for option, value in options.items():
        if value is not None:
            message = "it is for a log, which needs the columns component, failed and restored."
            raise refuse(f'option "{option}"', message)


def _chosen_sheets(path: Path, titles: Sequence[str]) -> list[Sheet]:
    """The sheets that were asked for; or else the only log, or one log for each year."""
    sheets = read_sheets(path, {*ALL_HEADINGS, *TIME_HEADINGS}, titles)
    logs = {title: sheet for title, sheet in sheets.items() if titles or has_outages(sheet)}
    are_years = bool(logs) and all(re.fullmatch(r"\D*(19|20)\d\d", title) for title in logs)
    if titles or are_years:
        return [sound(path.name, sheet) for sheet in logs.values()]
    return [only_sheet(path.name, logs or sheets)]


def _is_in(network: Network, name: str) -> bool:
    return name in network.component_numbers


def _is_by_load(log: OutageLog, network: Network) -> bool:
    """Whether a log names the loads that were off, and not what failed."""
    names = {entry.component for entry in log.entries}
    is_of_loads = names <= {load.id for load in network.loads} and "customers" in log.columns
    return is_of_loads and not any(_is_in(network, name) for name in names)


def _span(log: OutageLog, start: object, end: object, warnings: list[str]) -> tuple[float, float]:
    """The time that a log covers, in its own hours: as given, or else that of its rows. It adds to `warnings`."""

    def hours_of(option: str, given: object) -> float:
        try:
            return log.hours(str(given))
        except ValueError as error:
            raise refuse(f'option "{option}"', str(error)) from None

    first_h = log.first_h if start is None else hours_of("from", start)
    last_h = log.last_h if end is None else hours_of("to", end)
    if last_h <= first_h:
        raise refuse('option "to"', "the log covers no time. Give --from and --to, in that order.")
    if start is None or end is None:
        cure = "Give --from and --to."
        warnings.append(f"The log is taken to span only its entries, which overstates the rates. {cure}")
    if outside := sum(not first_h <= row.start_h <= last_h for row in log.outages()):
        warnings.append(f"{outside} of the log's failures lie outside --from and --to, and are not counted.")
    return first_h, last_h


def _rows(models: Mapping[str, Mapping[str, Any]]) -> Iterator[dict[str, Any]]:
    """A row of `failure_models` for each fitted model that has a repair."""
    for name, model in models.items():
        if "repair_h" in model:
            columns = {key: value for key, value in model.items() if key in FailureModel.columns()}
            yield {"id": name} | table_cells(columns)
