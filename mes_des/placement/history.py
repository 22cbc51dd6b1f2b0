"""One failure history with no new storage, reduced to the times in which someone goes short.

A *pocket* is an island with loads that go short. A *stretch* is an unbroken time of one pocket with the same causes,
and is made of *pieces* of constant shortfall, with a *row* for each load. Stretches of one *case* are alike enough for
one look at the network to say which stores would help them all.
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
from mes_des.model.arrays import Flags, Floats, Ints
from mes_des.model.events import Change, Event
from mes_des.operation.replay.records import Shortfall
from mes_des.operation.replay.state import State
from mes_des.operation.replay.states import States
from mes_des.operation.replay.supply import Judge, Supply
from mes_des.operation.supply.aims import Instant
from mes_des.operation.supply.curtailment import Dispatch
from mes_des.operation.supply.fairness import NEGLIGIBLE_MW
from mes_des.operation.supply.reserves import SAME_MOMENT_H
from mes_des.operation.topology.faults import Outline

Arrays = dict[str, np.ndarray]

# Stands for any generator among the causes: their combinations are countless, and much alike.
GENERATION = -1
# Shortages are told apart by size in steps of this factor, down to this many steps below the pocket's demand.
SIZE_STEP = 4
SIZE_STEPS = 3
# A chain of stretches that draw on the same stores is cut at this length, and the stores are then taken as full.
LONGEST_CHAIN = 60
# Between two shortages there is little to spare. A gap of this length refills at half the full rate. Assumed.
SCARCE_H = 6.0
# After a longer time between two peaks, the stores are taken as full however little was spare.
LONGEST_LULL_H = 168


@dataclass
class Piece:
    start_h: float
    end_h: float
    loads: Ints
    share: Floats
    mw: Floats
    priced_mwh: Floats


@dataclass
class Stretch:
    """`worst` is the state and instant of its largest shortfall, and `last` the state in which it ends.

    `spare_mwh` is what the pocket could have stored since the stretch of the same cause before it, where that is known.
    """

    cause: str
    nodes: Flags
    live: bool
    pieces: list[Piece] = field(default_factory=list)
    peak_mw: float = 0.0
    worst: Any = None
    last: State | None = None
    spare_mwh: float = math.inf

    def add(self, piece: Piece, state: State, instant: Instant) -> None:
        if (mw := float(piece.mw.sum())) > self.peak_mw or self.worst is None:
            self.peak_mw = mw
            self.worst = (state, instant)
        last = self.pieces[-1] if self.pieces else None
        self.last = state
        if last and _same(last, piece):
            last.end_h, last.priced_mwh = piece.end_h, last.priced_mwh + piece.priced_mwh
        else:
            self.pieces.append(piece)


def _same(one: Piece, other: Piece) -> bool:
    return (
        one.loads.tobytes() == other.loads.tobytes()
        and abs(one.mw - other.mw).max() <= NEGLIGIBLE_MW
        and abs(one.share - other.share).max() <= 1e-9
    )


class Recorder(Supply):
    """The ordinary supply, which also notes the state behind each shortfall."""

    def __init__(self, states: States, first_year: int, *, judge: Judge | None) -> None:
        super().__init__(states, first_year, judge=judge)
        self.stretches: list[Stretch] = []
        self._open: dict[str, Stretch] = {}

    def _record_outage(self, state: State, start_h: float, end_h: float) -> None:
        while start_h < end_h:
            hour = math.floor(start_h) - self._year_start_h
            until_h = min(end_h, self._year_start_h + self._demand.steady_until[hour])
            super()._record_outage(state, start_h, until_h)
            instant = self._instant(hour, self.reserves.can_discharge(state.damage), self._idle)
            self._note(self.shortfalls.pop(), state, instant)
            start_h = until_h

    def _record_shortage(
        self, state: State, instant: Instant, dispatch: Dispatch, hour: int, start_h: float, end_h: float
    ) -> None:
        super()._record_shortage(state, instant, dispatch, hour, start_h, end_h)
        self._note(self.shortfalls[-1], state, instant)

    def _note(self, shortfall: Shortfall, state: State, instant: Instant) -> None:
        start_h, end_h, loads, share, energy_mwh, priced_mwh, blame = shortfall
        damage = state.damage
        generators = self.states.damages.power_sources
        islands = damage.island[self.grid.load_node[loads]]
        for island in sorted(set(islands.tolist())):
            mine = islands == island
            nodes = damage.island == island
            culprits = blame.components[blame.shares[:, mine].any(axis=1)].tolist()
            live = bool(damage.live_loads[loads[mine][0]])
            named = sorted({GENERATION if culprit in generators else culprit for culprit in culprits})
            place = hashlib.blake2b(
                (nodes & damage.topology.node_on).tobytes() + nodes.tobytes(), digest_size=8
            )
            cause = f"{named} {live} {place.hexdigest()}"
            stretch = self._open.get(cause)
            if stretch is None or start_h > stretch.pieces[-1].end_h + SAME_MOMENT_H:
                spare_mwh = self._spare_mwh(stretch, state, start_h) if stretch and live else math.inf
                stretch = self._open[cause] = Stretch(cause, nodes, live, spare_mwh=spare_mwh)
                self.stretches.append(stretch)
            mw = energy_mwh[mine] / (end_h - start_h)
            stretch.add(Piece(start_h, end_h, loads[mine], share[mine], mw, priced_mwh[mine]), state, instant)

    def _spare_mwh(self, before: Stretch, state: State, until_h: float) -> float:
        """Between two peaks in one state, the pocket's supply is what it was served at the end of the first."""
        grid = self.grid
        last = before.pieces[-1]
        first = round(last.end_h) - self._year_start_h
        end = round(until_h) - self._year_start_h
        varies = before.nodes[grid.source_node[self.hourly.conditions.sources]].any()
        same = before.last and (before.last.faults, before.last.moved) == (state.faults, state.moved)
        if varies or not same or last.end_h % 1 or until_h % 1 or first < 1 or end - first > LONGEST_LULL_H:
            return math.inf
        loads_mw = np.bincount(self.hourly.group_of_load, grid.demand_mw * before.nodes[grid.load_node])
        demand_mw = self._demand.multipliers[first - 1 : end] @ loads_mw
        spare_mw = demand_mw[0] - last.mw.sum() - demand_mw[1:]
        # If more was served in between, the supply is not constant.
        return float(spare_mw.clip(0).sum()) if spare_mw.min() > -10 * NEGLIGIBLE_MW else math.inf


def as_arrays(
    recorder: Recorder, counted_h: float, refill_h: float, most_mwh: float, store_events: Sequence[Event]
) -> Arrays:
    """Of one block. Filling the candidate stores takes at most `refill_h` and `most_mwh`.

    `store_events` are theirs, and number them as components from 0.
    """
    stretches = sorted(recorder.stretches, key=lambda stretch: stretch.pieces[0].start_h)
    cases: dict[str, Stretch] = {}
    names = [_case_name(recorder, stretch) for stretch in stretches]
    for name, stretch in zip(names, stretches, strict=True):
        if stretch.peak_mw > cases.setdefault(name, stretch).peak_mw:
            cases[name] = stretch
    pieces = [piece for stretch in stretches for piece in stretch.pieces]
    start_h, end_h = np.array([(piece.start_h, piece.end_h) for piece in pieces]).reshape(-1, 2).T
    starts_h = np.array([stretch.pieces[0].start_h for stretch in stretches])
    parent, gap_h = np.array(list(_parents(stretches, refill_h, most_mwh))).reshape(-1, 2).T
    return {
        "cases": np.array(
            json.dumps({name: _described(recorder.states, stretch) for name, stretch in cases.items()})
        ),
        "stretch.case": np.array(names, dtype=str),
        "stretch.parent": parent.astype(np.intp),
        "stretch.gap_h": gap_h,
        "stretch.spare_mwh": np.array([stretch.spare_mwh for stretch in stretches]),
        "down": np.array(sorted(_down(starts_h, store_events)), dtype=np.intp).reshape(-1, 2),
        "piece.stretch": np.repeat(np.arange(len(stretches)), [len(s.pieces) for s in stretches]).astype(
            np.intp
        ),
        "piece.start_h": start_h,
        "piece.end_h": end_h,
        "piece.counted": np.clip(
            (np.minimum(end_h, counted_h) - np.maximum(start_h, 0)) / (end_h - start_h), 0, 1
        ),
        "row.piece": np.repeat(np.arange(len(pieces)), [len(p.loads) for p in pieces]).astype(np.intp),
        "row.load": np.concatenate([np.empty(0, np.intp), *(piece.loads for piece in pieces)]),
        **{
            f"row.{name}": np.concatenate([np.empty(0), *(getattr(piece, name) for piece in pieces)])
            for name in ("share", "mw", "priced_mwh")
        },
    }


def lasting_shares(arrays: Arrays, repairs: MeanRepairs) -> Floats:
    """For each row that a very short repair ends, the share that the mean repair would have made sustained."""
    piece = arrays["row.piece"]
    order = np.lexsort((arrays["piece.start_h"][piece], arrays["row.load"]))
    load = arrays["row.load"][order]
    share = arrays["row.share"][order]
    start_h = arrays["piece.start_h"][piece[order]]
    end_h = arrays["piece.end_h"][piece[order]]
    lasting = np.empty(len(order))
    lasting[order] = repairs.lasting(slices_of(openings(load, start_h, end_h), share), load, start_h, end_h)
    return lasting


def _case_name(recorder: Recorder, stretch: Stretch) -> str:
    if not stretch.live:
        return stretch.cause
    demand_mw = recorder.states.curtailment.demand_mw(recorder.states.curtailment.peak)
    share = stretch.peak_mw / demand_mw[stretch.nodes[recorder.grid.load_node]].sum()
    return f"{stretch.cause} {min(int(-math.log(share, SIZE_STEP)), SIZE_STEPS)}"


def _described(states: States, stretch: Stretch) -> dict[str, Any]:
    """Its worst moment, branch by branch."""
    state, instant = stretch.worst
    outline = Outline() if states.grid.looked_up else states.damages.outline(state.faults, state.moved)
    return {
        "peak_mw": stretch.peak_mw,
        "faults": [[int(fault.component), fault.share] for fault in outline.faults],
        "running": [[int(number), float(units)] for number, units in state.running],
        "off": sorted(outline.off),
        "ties": list(map(int, outline.ties)),
        "instant": [part.tolist() for part in instant[:3]],
        "nodes": np.flatnonzero(stretch.nodes).tolist(),
    }


def _parents(stretches: Sequence[Stretch], refill_h: float, most_mwh: float) -> Iterator[tuple[int, float]]:
    """The last stretch before each with a node in common, if stores could still be low; and the hours of refill."""
    depth: list[int] = []
    latest = np.full(len(stretches[0].nodes) if stretches else 0, -1)
    for number, stretch in enumerate(stretches):
        parent = int(latest[stretch.nodes].max())
        gap_h = max(stretch.pieces[0].start_h - stretches[parent].pieces[-1].end_h, 0.0)
        known = math.isfinite(stretch.spare_mwh)
        if stretch.live and stretches[parent].live and not known:
            gap_h *= gap_h / (gap_h + SCARCE_H)
        linked = (
            parent >= 0
            and (gap_h < refill_h or stretch.spare_mwh < most_mwh)
            and depth[parent] < LONGEST_CHAIN
        )
        depth.append(depth[parent] + 1 if linked else 0)
        latest[stretch.nodes] = number
        yield (parent, gap_h) if linked else (-1, 0.0)


def _down(starts_h: Floats, store_events: Sequence[Event]) -> Iterator[tuple[int, int]]:
    """Pairs of a stretch and a store that is broken when it begins."""
    since_h: dict[int, float] = {}
    spans = []
    for event in store_events:
        if event.change in (Change.FAILURE, Change.SHUTDOWN):
            since_h[event.component] = event.time_h
        elif event.change in (Change.REPAIR, Change.EARLY_REPAIR):
            spans.append((event.component, since_h.pop(event.component), event.time_h))
    for store, *span_h in [*spans, *((store, start_h, math.inf) for store, start_h in since_h.items())]:
        yield from ((stretch, store) for stretch in range(*np.searchsorted(starts_h, span_h)))


def worst_cases(blocks: Sequence[Arrays]) -> dict[str, dict[str, Any]]:
    """Each case as its largest shortfall in the whole history shows it."""
    cases: dict[str, dict[str, Any]] = {}
    for block in blocks:
        for name, case in json.loads(str(block["cases"])).items():
            if case["peak_mw"] > cases.setdefault(name, case)["peak_mw"]:
                cases[name] = case
    return cases
