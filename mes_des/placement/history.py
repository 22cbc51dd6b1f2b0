"""One failure history with no new storage, reduced to the times in which someone goes short.

A *period* is an unbroken time in which the loads of one island go short from the same causes. It is made of *pieces*
of constant shortfall, with a *row* for each load. Periods of one *case* are alike enough for one look at the network
to say which stores would help them all.
"""

import hashlib
import json
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mes_des.metrics.mean_repairs import MeanRepairs
from mes_des.metrics.pieces import openings
from mes_des.metrics.slices import slices_of
from mes_des.model.arrays import Arrays, Flags, Floats, Ints
from mes_des.model.events import Change, Event
from mes_des.operation.replay.records import Shortfall
from mes_des.operation.replay.state import State
from mes_des.operation.replay.states import States
from mes_des.operation.replay.supply import Blamer, Supply
from mes_des.operation.supply.aims import Instant
from mes_des.operation.supply.curtailment import Dispatch
from mes_des.operation.supply.fairness import NEGLIGIBLE_MW
from mes_des.operation.supply.reserves import SAME_MOMENT_H
from mes_des.operation.topology.faults import Configuration

# Stands for any generator among the causes: their combinations are countless, and much alike.
GENERATION = -1
# Shortages are told apart by size in steps of this factor, down to this many steps below the island's demand.
SIZE_STEP = 4
SIZE_STEPS = 3
# A chain of periods that draw on the same stores is cut at this length, and the stores are then taken as full.
LONGEST_CHAIN = 60
# Between two shortages there is little to spare. A gap of this length refills at half the full rate. Assumed.
SCARCE_H = 6.0
# After a longer time between two peaks, the stores are taken as full however little was spare.
LONGEST_LULL_H = 168


@dataclass
class SteadyShortfall:
    """One piece of a period: some loads go short by a constant share and MW. Each array is by load."""

    start_h: float
    end_h: float
    loads: Ints
    share: Floats
    mw: Floats
    priced_mwh: Floats


@dataclass
class ShortPeriod:
    """An unbroken time in which the loads of one island, which has these `nodes`, go short from one `cause`.

    `worst` is the state and instant of its largest shortfall, and `last` the state in which it ends.
    `spare_mwh` is what the island could have stored since the last period of the same cause, where that is known.
    """

    cause: str
    nodes: Flags
    live: bool
    pieces: list[SteadyShortfall] = field(default_factory=list)
    peak_mw: float = 0.0
    worst: Any = None
    last: State | None = None
    spare_mwh: float = math.inf

    def add(self, piece: SteadyShortfall, state: State, instant: Instant) -> None:
        """Go on with another piece, or lengthen the last if this is just like it."""
        mw = float(piece.mw.sum())
        if mw > self.peak_mw or self.worst is None:
            self.peak_mw = mw
            self.worst = (state, instant)
        self.last = state
        if self.pieces and _is_same_shortfall(self.pieces[-1], piece):
            last = self.pieces[-1]
            last.end_h = piece.end_h
            last.priced_mwh = last.priced_mwh + piece.priced_mwh
        else:
            self.pieces.append(piece)

    @property
    def start_h(self) -> float:
        """When its first piece starts."""
        return self.pieces[0].start_h

    @property
    def end_h(self) -> float:
        """When its last piece so far ends."""
        return self.pieces[-1].end_h


def _is_same_shortfall(one: SteadyShortfall, other: SteadyShortfall) -> bool:
    return (
        one.loads.tobytes() == other.loads.tobytes()
        and abs(one.mw - other.mw).max() <= NEGLIGIBLE_MW
        and abs(one.share - other.share).max() <= 1e-9
    )


class Recorder(Supply):
    """The ordinary supply, which also sorts its shortfalls into periods, with the state behind each."""

    def __init__(self, states: States, first_year: int, *, judge: Blamer | None) -> None:
        super().__init__(states, first_year, judge=judge)
        self.periods: list[ShortPeriod] = []
        self._open: dict[str, ShortPeriod] = {}

    def _record_outage(self, state: State, start_h: float, end_h: float) -> None:
        """Record loads that are cut off, with a piece for each level of their demand."""
        while start_h < end_h:
            hour = math.floor(start_h) - self.clock.year_start_h
            until_h = min(end_h, self.clock.year_start_h + self.clock.demand.steady_until[hour])
            super()._record_outage(state, start_h, until_h)
            instant = self.clock.instant(hour, self.reserves.can_discharge(state.damage), self._idle)
            self._note(self.shortfalls.pop(), state, instant)
            start_h = until_h

    def _record_shortage(
        self, state: State, instant: Instant, dispatch: Dispatch, hour: int, start_h: float, end_h: float
    ) -> None:
        super()._record_shortage(state, instant, dispatch, hour, start_h, end_h)
        self._note(self.shortfalls[-1], state, instant)

    def _note(self, shortfall: Shortfall, state: State, instant: Instant) -> None:
        """Add a shortfall to the period of each island that it touches."""
        start_h, end_h, loads, share, energy_mwh, priced_mwh, blame = shortfall
        damage = state.damage
        islands = damage.island[self.grid.load_node[loads]]
        for island in sorted(set(islands.tolist())):
            inside = islands == island
            nodes = damage.island == island
            live = bool(damage.live_loads[loads[inside][0]])
            culprits = blame.components[blame.shares[:, inside].any(axis=1)].tolist()
            cause = self._cause(culprits, nodes, damage.topology.node_on, live=live)
            period = self._open.get(cause)
            if period is None or start_h > period.end_h + SAME_MOMENT_H:
                spare_mwh = self._spare_mwh(period, state, start_h) if period and live else math.inf
                period = ShortPeriod(cause, nodes, live, spare_mwh=spare_mwh)
                self._open[cause] = period
                self.periods.append(period)
            mw = energy_mwh[inside] / (end_h - start_h)
            piece = SteadyShortfall(start_h, end_h, loads[inside], share[inside], mw, priced_mwh[inside])
            period.add(piece, state, instant)

    def _cause(self, culprits: list[int], nodes: Flags, node_on: Flags, *, live: bool) -> str:
        """A name that shortfalls share if they have the same components to blame, and the same island."""
        generators = self.states.damages.power_sources
        named = sorted({GENERATION if culprit in generators else culprit for culprit in culprits})
        island = hashlib.blake2b((nodes & node_on).tobytes() + nodes.tobytes(), digest_size=8)
        return f"{named} {live} {island.hexdigest()}"

    def _spare_mwh(self, before: ShortPeriod, state: State, until_h: float) -> float:
        """What an island could have stored between two peaks in one state, or infinity if that is not known.

        Its supply is taken to be what it was served at the end of the first.
        """
        grid = self.grid
        last = before.pieces[-1]
        first = round(last.end_h) - self.clock.year_start_h
        end = round(until_h) - self.clock.year_start_h
        varies = before.nodes[grid.source_node[self.hourly.conditions.sources]].any()
        same = before.last and (before.last.faults, before.last.moved) == (state.faults, state.moved)
        is_off_the_hour = last.end_h % 1 or until_h % 1
        if varies or not same or is_off_the_hour or first < 1 or end - first > LONGEST_LULL_H:
            return math.inf
        loads_mw = np.bincount(self.hourly.group_of_load, grid.demand_mw * before.nodes[grid.load_node])
        demand_mw = self.clock.demand.multipliers[first - 1 : end] @ loads_mw
        spare_mw = demand_mw[0] - last.mw.sum() - demand_mw[1:]
        # If more was served in between, the supply is not constant.
        return float(spare_mw.clip(0).sum()) if spare_mw.min() > -10 * NEGLIGIBLE_MW else math.inf


def as_arrays(
    recorder: Recorder, counted_h: float, refill_h: float, most_mwh: float, store_events: Sequence[Event]
) -> Arrays:
    """Write one block's history as flat tables of periods, pieces and rows, with a name for each column.

    Only the hours from 0 to `counted_h` count. Filling the candidate stores takes at most `refill_h` and `most_mwh`.
    `store_events` are theirs, and number them as components from 0.
    """
    periods = sorted(recorder.periods, key=lambda period: period.start_h)
    names = [_case_name(recorder, period) for period in periods]
    worst: dict[str, ShortPeriod] = {}
    for name, period in zip(names, periods, strict=True):
        if name not in worst or period.peak_mw > worst[name].peak_mw:
            worst[name] = period
    cases = {name: _worst_moment(recorder.states, period) for name, period in worst.items()}

    parent, gap_h = np.array(list(_parents(periods, refill_h, most_mwh))).reshape(-1, 2).T
    broken = sorted(_broken_stores(np.array([period.start_h for period in periods]), store_events))
    pieces = [piece for period in periods for piece in period.pieces]
    start_h, end_h = np.array([(piece.start_h, piece.end_h) for piece in pieces]).reshape(-1, 2).T
    within_h = np.minimum(end_h, counted_h) - np.maximum(start_h, 0)
    return {
        "cases": np.array(json.dumps(cases)),
        "period.case": np.array(names, dtype=str),
        "period.parent": parent.astype(np.intp),
        "period.gap_h": gap_h,
        "period.spare_mwh": np.array([period.spare_mwh for period in periods]),
        "broken": np.array(broken, dtype=np.intp).reshape(-1, 2),
        "piece.period": _owners([len(period.pieces) for period in periods]),
        "piece.start_h": start_h,
        "piece.end_h": end_h,
        "piece.counted": np.clip(within_h / (end_h - start_h), 0, 1),
        "row.piece": _owners([len(piece.loads) for piece in pieces]),
        "row.load": _joined([piece.loads for piece in pieces], np.intp),
        "row.share": _joined([piece.share for piece in pieces], float),
        "row.mw": _joined([piece.mw for piece in pieces], float),
        "row.priced_mwh": _joined([piece.priced_mwh for piece in pieces], float),
    }


def _owners(counts: list[int]) -> Ints:
    """For things that have so many members each, the number of the thing that each member belongs to."""
    return np.repeat(np.arange(len(counts)), counts).astype(np.intp)


def _joined(arrays: list[Any], dtype: type) -> np.ndarray:
    """Some arrays end to end, of which there may be none."""
    return np.concatenate([np.empty(0, dtype), *arrays])


def lasting_shares(arrays: Arrays, repairs: MeanRepairs) -> Floats:
    """For each row that a very short repair ends, find the share that the mean repair would have made sustained."""
    piece = arrays["row.piece"]
    order = np.lexsort((arrays["piece.start_h"][piece], arrays["row.load"]))
    load = arrays["row.load"][order]
    share = arrays["row.share"][order]
    start_h = arrays["piece.start_h"][piece[order]]
    end_h = arrays["piece.end_h"][piece[order]]
    lasting = np.empty(len(order))
    slices = slices_of(openings(load, start_h, end_h), share)
    lasting[order] = repairs.lasting(slices, load, start_h, end_h)
    return lasting


def _case_name(recorder: Recorder, period: ShortPeriod) -> str:
    """Name a period's case: its cause, and in a live island the size of its shortage too."""
    if not period.live:
        return period.cause
    curtailment = recorder.states.curtailment
    demand_mw = curtailment.demand_mw(curtailment.peak)
    share = period.peak_mw / demand_mw[period.nodes[recorder.grid.load_node]].sum()
    size = min(int(-math.log(share, SIZE_STEP)), SIZE_STEPS)
    return f"{period.cause} {size}"


def _worst_moment(states: States, period: ShortPeriod) -> dict[str, Any]:
    """Describe a period's worst moment branch by branch, in values that JSON can hold."""
    state, instant = period.worst
    outline = Configuration() if states.grid.looked_up else states.damages.outline(state.faults, state.moved)
    return {
        "peak_mw": period.peak_mw,
        "faults": [[int(fault.component), fault.share] for fault in outline.faults],
        "running": [[int(number), float(units)] for number, units in state.running],
        "off": sorted(outline.off),
        "ties": list(map(int, outline.ties)),
        "instant": [
            part.tolist() for part in (instant.multipliers, instant.conditions, instant.can_discharge)
        ],
        "nodes": np.flatnonzero(period.nodes).tolist(),
    }


def _parents(periods: Sequence[ShortPeriod], refill_h: float, most_mwh: float) -> Iterator[tuple[int, float]]:
    """Yield each period's parent, or -1, and the hours of refill between them.

    The *parent* is the last period before it with a node in common, if that could have left the stores low.
    """
    depth: list[int] = []
    latest = np.full(len(periods[0].nodes) if periods else 0, -1)
    for number, period in enumerate(periods):
        parent = int(latest[period.nodes].max())
        latest[period.nodes] = number
        gap_h = max(period.start_h - periods[parent].end_h, 0.0)
        if period.live and periods[parent].live and not math.isfinite(period.spare_mwh):
            gap_h *= gap_h / (gap_h + SCARCE_H)
        may_be_low = gap_h < refill_h or period.spare_mwh < most_mwh
        if parent >= 0 and may_be_low and depth[parent] < LONGEST_CHAIN:
            depth.append(depth[parent] + 1)
            yield parent, gap_h
        else:
            depth.append(0)
            yield -1, 0.0


def _broken_stores(starts_h: Floats, store_events: Sequence[Event]) -> Iterator[tuple[int, int]]:
    """Pairs of a period and a store that is broken when it begins."""
    since_h: dict[int, float] = {}
    spans = []
    for event in store_events:
        if event.change in (Change.FAILURE, Change.SHUTDOWN):
            since_h[event.component] = event.time_h
        elif event.change in (Change.REPAIR, Change.EARLY_REPAIR):
            spans.append((event.component, since_h.pop(event.component), event.time_h))
    spans += [(store, start_h, math.inf) for store, start_h in since_h.items()]
    for store, start_h, end_h in spans:
        first, end = np.searchsorted(starts_h, [start_h, end_h])
        for period in range(first, end):
            yield period, store


def worst_cases(blocks: Sequence[Arrays]) -> dict[str, dict[str, Any]]:
    """Each case as its largest shortfall in the whole history shows it."""
    cases: dict[str, dict[str, Any]] = {}
    for block in blocks:
        for name, case in json.loads(str(block["cases"])).items():
            if name not in cases or case["peak_mw"] > cases[name]["peak_mw"]:
                cases[name] = case
    return cases
