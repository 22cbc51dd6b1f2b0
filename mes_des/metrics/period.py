"""One period of a timeline as tables of spells, which can be drawn on one time axis."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from mes_des.control.control import Control
from mes_des.control.timeline import Log, follow, recorded
from mes_des.metrics.crew_work import visits
from mes_des.model.arrays import Floats, Ints
from mes_des.model.events import Change, Event, Kind
from mes_des.operation.replay.records import Outcome
from mes_des.operation.replay.states import States
from mes_des.stochastic.hourly import Hourly

PERIOD_TABLES = ("states", "repairs", "levels", "curtailment")
BEGINS = {Change.FAILURE: "down", Change.SHUTDOWN: "taken out", Change.DERATE: "derated"}
ENDS = (Change.REPAIR, Change.EARLY_REPAIR, Change.DERATE_END, Change.CONDITION_END)


class StateSpell(NamedTuple):
    """A time for which a component is in one state, such as "down" or "dead"."""

    component: int
    state: str
    from_h: float
    to_h: float


@dataclass
class TimelinePeriod:
    """The period from `start_h` to `end_h` of a timeline, with the timeline's outcome.

    Times count from the start of `first_year`.
    """

    control: Control
    log: Log
    outcome: Outcome
    start_h: float
    end_h: float
    first_year: int = 0

    @property
    def states(self) -> States:
        """The states of the network that the control room works on."""
        return self.control.states

    @cached_property
    def rated(self) -> Log:
        """The timeline with its changes of rating."""
        return self.log.with_ratings(self.control, self.first_year, self.start_h, self.end_h)

    @cached_property
    def record(self) -> Log:
        """The timeline with all that the control room does."""
        return recorded(self.control, self.log, self.first_year, (self.start_h, self.end_h))


def period_tables(period: TimelinePeriod, *, switching: bool = False) -> dict[str, pd.DataFrame]:
    """The tables that a period is drawn from, by name. Their times count from its start.

    With `switching`, the states include dead nodes and moved switches.
    """
    spells = list(_outages(period.rated.events))
    if switching:
        spells += _switching(period)
    tables = _states(period, spells), _repairs(period), _levels(period), _curtailment(period)
    return dict(zip(PERIOD_TABLES, tables, strict=True))


def _outages(events: Iterable[Event]) -> Iterator[StateSpell]:
    """The spells for which each unit is down, taken out, derated or tripped."""
    # By unit and kind of trouble: the state, and since when it has lasted.
    ongoing: dict[tuple[int, int, object], tuple[str, float]] = {}
    for time_h, change, component, unit, _, share, kind, *_ in events:
        is_flag = change in (Change.CONDITION, Change.CONDITION_END)
        is_derating = change in (Change.DERATE, Change.DERATE_END)
        key = (component, unit, kind if is_flag else is_derating)
        if change in BEGINS and (change != Change.DERATE or share < 1):
            ongoing.setdefault(key, (BEGINS[change], time_h))
        elif change == Change.CONDITION and kind in (Kind.TEMPORARY, Kind.SAVED):
            ongoing.setdefault(key, ("tripped", time_h))
        elif change in ENDS and key in ongoing:
            state, since_h = ongoing.pop(key)
            yield StateSpell(component, state, since_h, time_h)
    for (component, _, _), (state, since_h) in ongoing.items():
        yield StateSpell(component, state, since_h, math.inf)


def _switching(period: TimelinePeriod) -> Iterator[StateSpell]:
    """The spells for which each node is dead, and each branch stands off normal."""
    grid = period.states.grid
    # For each node and then each branch.
    words = ["dead"] * grid.branches.start + ["closed" if is_tie else "opened" for is_tie in grid.is_tie]
    was_abnormal = np.zeros(grid.first_plant, dtype=bool)
    since_h: dict[int, float] = {}
    last_room = None
    for time_h, _, _, room in follow(period.control, period.record, period.first_year, period.end_h):
        if room is last_room:
            continue
        last_room = room
        state = period.control.state_of(room)
        is_abnormal = np.zeros(grid.first_plant, dtype=bool)
        is_abnormal[: grid.branches.start] = ~state.damage.live
        is_abnormal[grid.branches][list(state.ties)] = True
        for number in np.flatnonzero(was_abnormal & ~is_abnormal).tolist():
            yield StateSpell(number, words[number], since_h.pop(number), time_h)
        since_h |= dict.fromkeys(np.flatnonzero(is_abnormal & ~was_abnormal).tolist(), time_h)
        was_abnormal = is_abnormal
    for number, start_h in since_h.items():
        yield StateSpell(number, words[number], start_h, math.inf)


def _within(period: TimelinePeriod, table: pd.DataFrame, first: str, last: str) -> pd.DataFrame:
    """The rows that overlap the period by their columns `first` and `last`, with all their times cut to it."""
    times = [heading for heading in table.columns if heading.endswith("_h")]
    overlaps = (table[last] > period.start_h) & (table[first] < period.end_h)
    table = table[overlaps].sort_values(first, kind="stable")
    cut = table[times].astype(float).clip(period.start_h, period.end_h) - period.start_h
    return table.assign(**cut.round(7)).reset_index(drop=True)


def _states(period: TimelinePeriod, spells: Iterable[StateSpell]) -> pd.DataFrame:
    components = period.states.grid.network.components
    rows = [(components[number].name, state, from_h, to_h) for number, state, from_h, to_h in spells]
    table = pd.DataFrame(rows, columns=["component", "state", "from_h", "to_h"])
    return _within(period, table, "from_h", "to_h")


def _repairs(period: TimelinePeriod) -> pd.DataFrame:
    components = period.states.grid.network.components
    rows = [
        (
            components[job.component].name,
            job.crew,
            job.reported_h,
            job.depart_h,
            job.start_h,
            job.end_h,
            job.task,
        )
        for job in visits(period.log.events)
        if job.crew
    ]
    columns = ["component", "crew", "reported_h", "depart_h", "start_h", "end_h", "task"]
    table = pd.DataFrame(rows, columns=columns)
    return _within(period, table, "reported_h", "end_h")


def _levels(period: TimelinePeriod) -> pd.DataFrame:
    """The corners of each store's level, as a share of full."""
    states = period.states
    grid = states.grid
    rows = []
    for number, store in enumerate(grid.network.components[grid.stores]):
        corners = []
        for spell in period.outcome.stores:
            if spell.rates_mw[number]:
                corners.append((spell.start_h, spell.before_mwh[number]))
                corners.append((spell.end_h, spell.level_mwh[number]))
        times_h, levels_mwh = np.array(corners or [(period.start_h, states.start_mwh[number])]).T
        shown_h = np.unique([period.start_h, period.end_h, *times_h.clip(period.start_h, period.end_h)])
        shares = np.interp(shown_h, times_h, levels_mwh) / (grid.store_mwh[number] or 1.0)
        rows += [(store.name, *point) for point in zip(shown_h - period.start_h, shares, strict=True)]
    return pd.DataFrame(rows, columns=["store", "time_h", "share"])


def demand_multipliers(hourly: Hourly, first_year: int, hours: Ints) -> Floats:
    """The multiplier of each group of loads in some rising hours, which count from the start of `first_year`."""
    years, hour_of_year = np.divmod(hours, hourly.hours_per_year)
    by_year = [
        hourly.demand(first_year + year).multipliers[hour_of_year[years == year]]
        for year in np.unique(years).tolist()
    ]
    return np.concatenate(by_year)


def _curtailment(period: TimelinePeriod) -> pd.DataFrame:
    """The pieces of time in which a carrier goes short. In each, demand and shortfall are constant."""
    grid = period.states.grid
    hourly = period.states.hourly
    start_h = period.start_h
    end_h = period.end_h
    shortfalls = [s for s in period.outcome.shortfalls if s.end_h > start_h and s.start_h < end_h]
    spans_h = np.array([(s.start_h, s.end_h) for s in shortfalls]).reshape(-1, 2).clip(start_h, end_h)
    edges_h = np.unique(np.concatenate([spans_h.ravel(), np.arange(start_h, end_h), [end_h]]))
    multipliers = demand_multipliers(hourly, period.first_year, np.floor(edges_h[:-1]).astype(int))
    carriers = grid.network.load_carriers
    is_of_carrier = np.column_stack([grid.carries(carrier)[grid.load_node] for carrier in carriers])
    load_mw = is_of_carrier * grid.demand_mw[:, None]

    def by_group(loads: np.ndarray, shares: np.ndarray) -> np.ndarray:
        """Groups × carriers: the nominal MW of these shares of these loads."""
        summed = np.zeros((len(hourly.groups), len(carriers)))
        np.add.at(summed, hourly.group_of_load[loads], load_mw[loads] * shares[:, None])
        return summed

    demand_mw = multipliers @ by_group(np.arange(len(load_mw)), np.ones(len(load_mw)))
    short_mw = np.zeros_like(demand_mw)
    for shortfall, (first, last) in zip(shortfalls, edges_h.searchsorted(spans_h), strict=True):
        short_mw[first:last] += multipliers[first:last] @ by_group(shortfall.loads, shortfall.share)
    carrier, piece = np.nonzero(short_mw.T)
    return pd.DataFrame(
        {
            "carrier": np.array(carriers, dtype=object)[carrier],
            "from_h": edges_h[piece] - start_h,
            "to_h": edges_h[piece + 1] - start_h,
            "demand_mw": demand_mw[piece, carrier],
            "not_served_mw": short_mw[piece, carrier],
        }
    )
