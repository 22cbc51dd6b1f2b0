"""From the rows of a log to the outages of each component, and to the pools that are fitted as one."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from mes_des.files.outages.log import LogRow
from mes_des.fitting.outages import Spell, Watched
from mes_des.model.errors import InputError, Problem
from mes_des.model.network import Component
from mes_des.model.scenario import Scenario

# Times that differ by less than a second are the same.
SAME_H = 1 / 3600


class Logged(NamedTuple):
    """One component. Each of its `outages` has the rows that are steps of it. `own` is its row of the network."""

    name: str
    model: str
    length_km: float
    outages: list[list[LogRow]]
    own: Component | None = None
    units: int = 1

    @property
    def watched(self) -> Watched:
        return Watched(list(map(spell_of, self.outages)), self.units, self.length_km)


def spell_of(steps: Sequence[LogRow]) -> Spell:
    return Spell(steps[0].start_h, max(step.end_h for step in steps), steps[0].share)


def components_of(
    entries: Sequence[LogRow], scenario: Scenario | None, *, whole: bool = True
) -> list[Logged]:
    """Unless it is `whole`, a name stands for one unit of its component."""
    by_name: dict[str, list[LogRow]] = {}
    for entry in (entry for entry in entries if entry.component):
        by_name.setdefault(entry.component, []).append(entry)
    found: list[Logged] = []
    faults: list[Problem] = []
    for name, rows in by_name.items():
        try:
            own = scenario.network.components[scenario.network.find(name)] if scenario else None
        except LookupError as error:
            faults.append(Problem(rows[0].place, str(error)))
            continue
        models = [(row.model, row) for row in rows if row.model]
        faults += _model_faults(name, models, own)
        lengths_km = [*(row.length_km for row in rows if row.length_km > 0), _length_km(own)]
        units = own.units if own and whole else 1
        outages = (
            _merged([row for row in rows if row.is_outage], units)
            if whole
            else [[row] for row in rows if row.is_outage]
        )
        faults += _overlaps(name, outages, units)
        model = models[0][0] if models else _model_of(own)
        found.append(Logged(name, model or name, lengths_km[0], outages, own, units))
    if faults:
        raise InputError(faults[:50])
    return found


def _model_of(own: Component | None) -> str:
    return (own.row.failure_model or own.row.kind) if own else ""


def _length_km(own: Component | None) -> float:
    return (getattr(own.row, "length_km", None) if own else None) or math.nan


def _model_faults(
    name: str, models: Sequence[tuple[str, LogRow]], own: Component | None
) -> Iterator[Problem]:
    for model, row in models:
        if model != models[0][0]:
            yield Problem(row.place, f'"{name}" is a "{models[0][0]}" in an earlier row. Give it one model.')
    if models and own and own.row.failure_model not in (None, models[0][0]):
        message = f'"{name}" is a "{models[0][0]}" here and a "{own.row.failure_model}" in the scenario. Use one name.'
        yield Problem(models[0][1].place, message)


def _merged(rows: Sequence[LogRow], units: int) -> list[list[LogRow]]:
    """Rows that overlap or touch are steps of one outage. Those of a row of several units may each be a unit's own."""
    outages: list[list[LogRow]] = []
    end_h = -math.inf
    for row in sorted(rows, key=lambda row: (row.start_h, row.end_h)):
        first = outages[-1][0] if outages else row
        goes_on = row.start_h < (first.start_h if end_h == math.inf else end_h) + SAME_H
        if outages and goes_on and units == 1 and (row.share == 0) == (first.share == 0):
            outages[-1].append(row)
            end_h = max(end_h, row.end_h)
        else:
            outages.append([row])
            end_h = row.end_h
    return outages


def _overlaps(name: str, outages: Sequence[Sequence[LogRow]], units: int) -> Iterator[Problem]:
    going: list[tuple[int, float]] = []
    for steps in outages:
        spell = spell_of(steps)
        going = [(row, end_h) for row, end_h in going if end_h > spell.start_h + SAME_H]
        if len(going) >= units:
            message = f'"{name}" fails again before it is restored. Give the earlier its end, or name each unit apart.'
            yield Problem(f"{steps[0].file}, rows {going[0][0]} and {steps[0].row}", message)
        going.append((steps[0].row, spell.end_h))


def pools_of(logged: Sequence[Logged], scenario: Scenario | None) -> dict[str, list[Watched]]:
    """With the scenario's components that can fail and never did.

    One with no failure data joins those of its kind only where the ones that failed have none either.
    """
    pools: dict[str, list[Watched]] = {}
    for one in logged:
        pools.setdefault(one.model, []).append(one.watched)
    if scenario is None:
        return pools
    hours = scenario.settings.hours_per_year
    seen = {one.own.name for one in logged if one.own}
    rated = {one.model for one in logged if one.own and one.own.failures_per_year(hours)}
    for own in (own for own in scenario.network.components if own.name not in seen):
        model = _model_of(own)
        can_fail = own.failures_per_year(hours) > 0
        if (model in pools and (can_fail or model not in rated)) or (own.row.failure_model and can_fail):
            pools.setdefault(model, []).append(Watched([], own.units, _length_km(own)))
    return pools
