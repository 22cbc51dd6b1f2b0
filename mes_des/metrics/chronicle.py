"""A stretch of a timeline as spells, which can be drawn on one time axis."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from mes_des.control.control import Control
from mes_des.control.course import Log, follow, recorded
from mes_des.metrics.crew_work import visits
from mes_des.model.events import Change, Event, Kind
from mes_des.operation.replay.records import Outcome
from mes_des.operation.replay.states import States

CHRONICLE = ("states", "repairs", "levels", "curtailment")
Spell = tuple[int, str, float, float]
BEGINS = {Change.FAILURE: "down", Change.SHUTDOWN: "taken out", Change.DERATE: "derated"}


@dataclass
class Stretch:
    """A timeline with its outcome, of which only what lies between `start_h` and `end_h` is told.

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
        return self.control.states

    @cached_property
    def rated(self) -> Log:
        """The timeline with its changes of rating."""
        return self.log.with_ratings(self.control, self.first_year, self.start_h, self.end_h)

    @cached_property
    def record(self) -> Log:
        """The timeline with all that the control room does."""
        return recorded(self.control, self.log, self.first_year, (self.start_h, self.end_h))


def chronicle(stretch: Stretch, *, switching: bool = False) -> dict[str, pd.DataFrame]:
    """Times count from the stretch's start. With `switching`, the states include dead nodes and moved switches."""
    spells = [*_outages(stretch.rated.events), *(_switching(stretch) if switching else ())]
    tables = _states(stretch, spells), _repairs(stretch), _levels(stretch), _curtailment(stretch)
    return dict(zip(CHRONICLE, tables, strict=True))


def _outages(events: Iterable[Event]) -> Iterator[Spell]:
    going: dict[tuple[int, int, object], tuple[str, float]] = {}
    for time_h, change, component, unit, _, share, kind, *_ in events:
        is_mark = change in (Change.MARK, Change.UNMARK)
        key = (component, unit, kind if is_mark else change in (Change.DERATE, Change.DERATE_END))
        if change in BEGINS and (change != Change.DERATE or share < 1):
            going.setdefault(key, (BEGINS[change], time_h))
        elif change == Change.MARK and kind in (Kind.TEMPORARY, Kind.SAVED):
            going.setdefault(key, ("tripped", time_h))
        elif (
            change in (Change.REPAIR, Change.EARLY_REPAIR, Change.DERATE_END, Change.UNMARK) and key in going
        ):
            yield component, *going.pop(key), time_h
    yield from ((component, *since, math.inf) for (component, _, _), since in going.items())


def _switching(stretch: Stretch) -> Iterator[Spell]:
    """The spells for which each node is dead, and each branch stands off normal."""
    grid = stretch.states.grid
    # For each node and then each branch.
    words = ["dead"] * grid.branches.start + ["closed" if is_tie else "opened" for is_tie in grid.is_tie]
    was_so = np.zeros(grid.first_plant, dtype=bool)
    since_h: dict[int, float] = {}
    last = None
    for time_h, _, _, room in follow(stretch.control, stretch.record, stretch.first_year, stretch.end_h):
        if room is last:
            continue
        last = room
        state = stretch.control.state_of(room)
        is_so = np.zeros(grid.first_plant, dtype=bool)
        is_so[: grid.branches.start] = ~state.damage.live
        is_so[grid.branches][list(state.ties)] = True
        for number in np.flatnonzero(was_so & ~is_so).tolist():
            yield number, words[number], since_h.pop(number), time_h
        since_h |= dict.fromkeys(np.flatnonzero(is_so & ~was_so).tolist(), time_h)
        was_so = is_so
    yield from ((number, words[number], start_h, math.inf) for number, start_h in since_h.items())


def _within(stretch: Stretch, table: pd.DataFrame, first: str, last: str) -> pd.DataFrame:
    """The rows that touch the stretch, with their times cut to it."""
    times = [heading for heading in table.columns if heading.endswith("_h")]
    table = table[(table[last] > stretch.start_h) & (table[first] < stretch.end_h)].sort_values(
        first, kind="stable"
    )
    cut = table[times].astype(float).clip(stretch.start_h, stretch.end_h) - stretch.start_h
    return table.assign(**cut.round(7)).reset_index(drop=True)


def _states(stretch: Stretch, spells: Iterable[Spell]) -> pd.DataFrame:
    components = stretch.states.grid.network.components
    rows = [(components[n].name, *rest) for n, *rest in spells]
    table = pd.DataFrame(rows, columns=["component", "state", "from_h", "to_h"])
    return _within(stretch, table, "from_h", "to_h")


def _repairs(stretch: Stretch) -> pd.DataFrame:
    components = stretch.states.grid.network.components
    rows = [
        (components[v.component].name, v.crew, v.reported_h, v.depart_h, v.start_h, v.end_h, v.task)
        for v in visits(stretch.log.events)
        if v.crew
    ]
    table = pd.DataFrame(
        rows, columns=["component", "crew", "reported_h", "depart_h", "start_h", "end_h", "task"]
    )
    return _within(stretch, table, "reported_h", "end_h")


def _levels(stretch: Stretch) -> pd.DataFrame:
    """The corners of each store's level, as a share of full."""
    grid = stretch.states.grid
    rows = []
    for n, store in enumerate(grid.network.components[grid.stores]):
        corners = [
            corner
            for spell in stretch.outcome.stores
            if spell.rates_mw[n]
            for corner in ((spell.start_h, spell.before_mwh[n]), (spell.end_h, spell.level_mwh[n]))
        ]
        times_h, levels_mwh = np.array(corners or [(stretch.start_h, stretch.states.start_mwh[n])]).T
        shown_h = np.unique([stretch.start_h, stretch.end_h, *times_h.clip(stretch.start_h, stretch.end_h)])
        shares = np.interp(shown_h, times_h, levels_mwh) / (grid.store_mwh[n] or 1.0)
        rows += [(store.name, *pair) for pair in zip(shown_h - stretch.start_h, shares, strict=True)]
    return pd.DataFrame(rows, columns=["store", "time_h", "share"])


def _curtailment(stretch: Stretch) -> pd.DataFrame:
    """The pieces of time in which a carrier goes short. In each, demand and shortfall are constant."""
    grid = stretch.states.grid
    hourly = stretch.states.hourly
    start_h = stretch.start_h
    end_h = stretch.end_h
    shortfalls = [s for s in stretch.outcome.shortfalls if s.end_h > start_h and s.start_h < end_h]
    spans_h = np.array([(s.start_h, s.end_h) for s in shortfalls]).reshape(-1, 2).clip(start_h, end_h)
    edges_h = np.unique(np.concatenate([spans_h.ravel(), np.arange(start_h, end_h), [end_h]]))
    years, hours = np.divmod(np.floor(edges_h[:-1]).astype(int), hourly.hours_per_year)
    multipliers = np.concatenate(
        [
            hourly.demand(stretch.first_year + year).multipliers[hours[years == year]]
            for year in np.unique(years).tolist()
        ]
    )
    carriers = grid.network.load_carriers
    load_mw = np.column_stack([grid.carries(c)[grid.load_node] for c in carriers]) * grid.demand_mw[:, None]

    def by_group(loads: np.ndarray, shares: np.ndarray) -> np.ndarray:
        summed = np.zeros((len(hourly.groups), len(carriers)))
        np.add.at(summed, hourly.group_of_load[loads], load_mw[loads] * shares[:, None])
        return summed

    demand_mw = multipliers @ by_group(np.arange(len(load_mw)), np.ones(len(load_mw)))
    short_mw = np.zeros_like(demand_mw)
    for shortfall, (first, last) in zip(shortfalls, edges_h.searchsorted(spans_h), strict=True):
        short_mw[first:last] += multipliers[first:last] @ by_group(shortfall.loads, shortfall.share)
    carrier, piece = np.nonzero(short_mw.T)
    return pd.DataFrame(
        {"carrier": np.array(carriers, dtype=object)[carrier]}
        | {"from_h": edges_h[piece] - start_h, "to_h": edges_h[piece + 1] - start_h}
        | {"demand_mw": demand_mw[piece, carrier], "not_served_mw": short_mw[piece, carrier]}
    )
