"""From the rows of a log to the outages of each component, and to pools: the components that share one model."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from mes_des.files.outages.log import MOST_FAULTS, LogRow
from mes_des.fitting.outages import ComponentRecord, OutagePeriod
from mes_des.model.errors import InputError, Problem
from mes_des.model.network import Component, Network
from mes_des.model.scenario import Scenario

# Times that differ by less than a second are the same.
SAME_H = 1 / 3600


class LoggedComponent(NamedTuple):
    """A component as a log shows it. Each of its `outages` is the rows that are its steps.

    `in_network` is the same component in the scenario, if there is one.
    """

    name: str
    model: str
    length_km: float
    outages: list[list[LogRow]]
    in_network: Component | None = None
    units: int = 1

    @property
    def record(self) -> ComponentRecord:
        """What a fit needs of it, with each outage as one period."""
        return ComponentRecord(list(map(_period_of, self.outages)), self.units, self.length_km)


def _period_of(steps: Sequence[LogRow]) -> OutagePeriod:
    return OutagePeriod(steps[0].start_h, max(step.end_h for step in steps), steps[0].share)


def components_of(
    entries: Sequence[LogRow], network: Network | None, *, metered: bool = False
) -> list[LoggedComponent]:
    """Gather a log's rows by component. Raises `InputError` if they contradict each other or the network.

    If they are `metered`, a name stands for one unit of its component, and each row is an outage of its own.
    """
    by_name: dict[str, list[LogRow]] = {}
    for entry in entries:
        if entry.component:
            by_name.setdefault(entry.component, []).append(entry)
    logged: list[LoggedComponent] = []
    faults: list[Problem] = []
    for name, rows in by_name.items():
        try:
            component = network.components[network.find(name)] if network else None
        except LookupError as error:
            faults.append(Problem(rows[0].place, str(error)))
            continue
        units = component.units if component and not metered else 1
        timed = [row for row in rows if row.is_outage]
        outages = [[row] for row in timed] if metered else _merged(timed, units)
        with_model = [row for row in rows if row.model]
        faults += _model_faults(name, with_model, component)
        faults += _overlaps(name, outages, units)
        model = with_model[0].model if with_model else _model_of(component)
        length_km = next((row.length_km for row in rows if row.length_km > 0), _length_km(component))
        logged.append(LoggedComponent(name, model or name, length_km, outages, component, units))
    if faults:
        raise InputError(faults[:MOST_FAULTS])
    return logged


def _model_of(component: Component | None) -> str:
    """The name of a component's pool: its failure model, or else its kind."""
    return (component.row.failure_model or component.row.kind) if component else ""


def _length_km(component: Component | None) -> float:
    """A component's length, or NaN if it has none."""
    if component is None:
        return math.nan
    return getattr(component.row, "length_km", None) or math.nan


def _model_faults(name: str, rows: Sequence[LogRow], component: Component | None) -> Iterator[Problem]:
    """The faults of a component's rows that name another model than its first does, or than the network."""
    if not rows:
        return
    model = rows[0].model
    for row in rows:
        if row.model != model:
            yield Problem(row.place, f'"{name}" is a "{model}" in an earlier row. Give it one model.')
    if component and component.row.failure_model not in (None, model):
        fault = f'"{name}" is a "{model}" here and a "{component.row.failure_model}" in the scenario.'
        yield Problem(rows[0].place, f"{fault} Use one name.")


def _merged(rows: Sequence[LogRow], units: int) -> list[list[LogRow]]:
    """Group a component's rows into outages. Rows that overlap or touch are the steps of one.

    With several units, each row may be a unit's own, so none are grouped.
    """
    outages: list[list[LogRow]] = []
    end_h = -math.inf
    for row in sorted(rows, key=lambda row: (row.start_h, row.end_h)):
        if outages and units == 1 and _is_next_step(row, outages[-1][0], end_h):
            outages[-1].append(row)
            end_h = max(end_h, row.end_h)
        else:
            outages.append([row])
            end_h = row.end_h
    return outages


def _is_next_step(row: LogRow, first: LogRow, end_h: float) -> bool:
    """Whether a row continues the outage that began with `first` and has lasted until `end_h`.

    An outage with no end takes in only the rows that start with it, since its end may have been forgotten.
    """
    latest_h = first.start_h if end_h == math.inf else end_h
    is_same_state = (row.share == 0) == (first.share == 0)
    return is_same_state and row.start_h < latest_h + SAME_H


def _overlaps(name: str, outages: Sequence[Sequence[LogRow]], units: int) -> Iterator[Problem]:
    """A fault for each outage that starts while all of a component's units are out."""
    ongoing: list[tuple[int, float]] = []
    for steps in outages:
        period = _period_of(steps)
        ongoing = [(row, end_h) for row, end_h in ongoing if end_h > period.start_h + SAME_H]
        if len(ongoing) >= units:
            earlier_row, _ = ongoing[0]
            cure = "Give the earlier its end, or name each unit apart."
            place = f"{steps[0].file}, rows {earlier_row} and {steps[0].row}"
            yield Problem(place, f'"{name}" fails again before it is restored. {cure}')
        ongoing.append((steps[0].row, period.end_h))


def pools_of(
    logged: Sequence[LoggedComponent], scenario: Scenario | None
) -> dict[str, list[ComponentRecord]]:
    """The records of the components by model, with those of the scenario that can fail and never did.

    One with no failure data joins those of its kind only where the ones that failed have none either.
    """
    pools: dict[str, list[ComponentRecord]] = {}
    for member in logged:
        pools.setdefault(member.model, []).append(member.record)
    if scenario is None:
        return pools

    def can_fail(component: Component) -> bool:
        return component.failures_per_year(scenario.settings.hours_per_year) > 0

    in_log = {member.in_network.name for member in logged if member.in_network}
    with_data = {member.model for member in logged if member.in_network and can_fail(member.in_network)}
    for component in scenario.network.components:
        if component.name in in_log:
            continue
        model = _model_of(component)
        if can_fail(component):
            joins = model in pools or bool(component.row.failure_model)
        else:
            joins = model in pools and model not in with_data
        if joins:
            pools.setdefault(model, []).append(ComponentRecord([], component.units, _length_km(component)))
    return pools
