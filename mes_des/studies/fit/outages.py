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
from mes_des.fitting.outages import fit_group
from mes_des.model.columns import names_in
from mes_des.model.errors import refuse
from mes_des.model.scenario import Scenario
from mes_des.model.tables import FailureModel
from mes_des.model.time.dates import YEAR_H
from mes_des.studies.fit.doubts import log_doubts, model_doubts
from mes_des.studies.fit.indices import customers_in, observed, scope_of, simulated
from mes_des.studies.fit.metered import read_metered
from mes_des.studies.fit.pools import Logged, components_of, pools_of
from mes_des.studies.fit.result import Fitted, cells, with_intervals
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
    """`start` and `end` bound the time that a log covers, and are written as its own times are.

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
    _check_options(scenario, served, update=update)
    tables = _chosen(path, names_in(sheets))
    if named or is_log(tables[0]):
        log = OutageLog(tables, named, day_first, partial(_is_in, scenario) if scenario else None)
        log.filter_causes(causes, without_causes)
        warnings = list(log.notes)
        span_h = _span(log, start, end, warnings)
        if scenario and _is_by_load(log, scenario):
            log.forget_components()
        logged = components_of(log.entries, scenario)
        warnings += log_doubts(log, logged, span_h[1], has_scenario=scenario is not None)
        pools = pools_of(logged, scenario if "component" in log.columns else None)
        findings: dict[str, Any] = {"columns": log.columns, "causes": dict(log.causes().most_common())}
        findings |= _indices(
            log, logged, span_h, scenario=scenario, served=served, years=years, warnings=warnings
        )
    else:
        options = {"from": start, "to": end, "cause": causes or without_causes or None, "served": served}
        for option in (option for option, value in options.items() if value is not None):
            raise refuse(
                f'option "{option}"',
                "it is for a log, which needs the columns component, failed and restored.",
            )
        entries, span_h, warnings = read_metered(
            only_sheet(path.name, {t.name: t for t in tables}), day_first
        )
        pools = pools_of(components_of(entries, scenario, whole=False), None)
        findings = {}
    models = {name: fit_group(members, *span_h) for name, members in pools.items()}
    warnings += model_doubts(models, pools)
    if scenario and "customers" in findings.get("columns", ()):
        warnings += tell_apart(models, logged, scenario, span_h)
    rows = list(_rows(models))
    if update and scenario:
        findings["updated"] = update_network(scenario, rows, warnings)
    about = {"years": (span_h[1] - span_h[0]) / YEAR_H, "warnings": warnings}
    about["models"] = {name: with_intervals(found) for name, found in models.items()}
    return Fitted("outages", path, pd.DataFrame(rows, columns=None if rows else ["id"]), about | findings)


def _check_options(scenario: Scenario | None, served: float | None, *, update: bool) -> None:
    if served is not None and not 0 < served < math.inf:
        raise refuse('option "served"', f"{served:g} is out of range. Give more than 0.")
    if update and scenario is None:
        raise refuse('option "update"', "it changes the network of a scenario. Give --scenario too.")
    if update and scenario:
        table_of(scenario)


def _chosen(path: Path, titles: Sequence[str]) -> list[Sheet]:
    """The sheets that were asked for; or else the only log, or one log for each year."""
    sheets = read_sheets(path, {*ALL_HEADINGS, *TIME_HEADINGS}, titles)
    logs = {title: sheet for title, sheet in sheets.items() if titles or has_outages(sheet)}
    if titles or (logs and all(re.fullmatch(r"\D*(19|20)\d\d", title) for title in logs)):
        return [sound(path.name, sheet) for sheet in logs.values()]
    return [only_sheet(path.name, logs or sheets)]


def _is_in(scenario: Scenario, name: str) -> bool:
    return name in scenario.network.component_numbers


def _is_by_load(log: OutageLog, scenario: Scenario) -> bool:
    """Whether it names the loads that were off, and not what failed."""
    names = {entry.component for entry in log.entries}
    is_of_loads = names <= {load.id for load in scenario.network.loads} and "customers" in log.columns
    return is_of_loads and not any(_is_in(scenario, name) for name in names)


def _span(log: OutageLog, start: object, end: object, warnings: list[str]) -> tuple[float, float]:
    outages = [entry for entry in log.entries if entry.is_outage]
    span_h = []
    for option, given, otherwise in (("from", start, log.first_h), ("to", end, log.last_h)):
        try:
            span_h.append(otherwise if given is None else log.hours(str(given)))
        except ValueError as error:
            raise refuse(f'option "{option}"', str(error)) from None
    if span_h[1] <= span_h[0]:
        raise refuse('option "to"', "the log covers no time. Give --from and --to, in that order.")
    if start is None or end is None:
        warnings.append(
            "The log is taken to span only its entries, which overstates the rates. Give --from and --to."
        )
    if outside := sum(not span_h[0] <= entry.start_h <= span_h[1] for entry in outages):
        warnings.append(f"{outside} of the log's failures lie outside --from and --to, and are not counted.")
    return span_h[0], span_h[1]


def _indices(
    log: OutageLog,
    logged: Sequence[Logged],
    span_h: tuple[float, float],
    *,
    scenario: Scenario | None,
    served: float | None,
    years: int | None,
    warnings: list[str],
) -> dict[str, Any]:
    """Nothing unless the log has customers, and all that are served are known."""
    if "customers" not in log.columns:
        if served is not None:
            raise refuse(
                'option "served"', "no column holds the customers. Name it with --column customers=HEADING."
            )
        return {}
    scope = scope_of(logged, scenario) if scenario else "system"
    served = served or (customers_in(scenario, scope) if scenario else None) or None
    if served is None and not all(entry.served > 0 for entry in log.entries if entry.is_outage):
        need = "For SAIFI and SAIDI, give the number of all customers with --served, or a --scenario."
        if not logged:
            raise refuse(log.entries[0].file, f"it names no components, so it can give only indices. {need}")
        warnings.append(need)
        return {}
    unnamed = [[entry] for entry in log.entries if entry.is_outage and not entry.component]
    outages = [*(steps for one in logged for steps in one.outages), *unnamed]
    local_h = span_h[0] + log.offset_h, span_h[1] + log.offset_h
    found = {
        "observed": observed(
            outages,
            span_h,
            local_h,
            served=served,
            scenario=scenario,
            dated=log.times.are_dates,
            warnings=warnings,
        )
    }
    if scenario:
        log_years = sum(year["covered"] for year in found["observed"]["years"])
        found["simulated"] = simulated(scenario, scope, years, log_years, warnings)
    return found


def _rows(models: Mapping[str, Mapping[str, Any]]) -> Iterator[dict[str, Any]]:
    for name, found in models.items():
        if "repair_h" in found:
            yield {"id": name} | {
                key: value for key, value in cells(found).items() if key in FailureModel.columns()
            }
