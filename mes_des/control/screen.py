"""Sifts a whole timeline at once for the few spans that could see curtailment.

Generators fail far more often than anything else. So the rest of the damage, the *frame*, is followed event by event,
and all the combinations of working power sources within each frame are tested together.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from mes_des.control.control import Control
from mes_des.control.room import Report, Room, Status
from mes_des.model.arrays import Floats, Ints
from mes_des.model.events import TROUBLES, Change, Event, columns_of
from mes_des.operation.replay.states import States
from mes_des.operation.supply.shortcuts.headroom import NO_HEADROOM
from mes_des.operation.topology.damage import Damage
from mes_des.stochastic.hourly import Hourly

# With fewer events of power sources than this, following the events one by one is quicker.
LEAST_SOURCE_EVENTS = 200
# The largest table of spans × power sources that is built.
MOST_CELLS = 100_000_000


class EventColumns(NamedTuple):
    """A timeline as arrays. `times_h` has the time of each event, between the timeline's start and its end.

    `sources` has the place among the power sources of the one that each event fails or repairs, or else −1.
    """

    times_h: Floats
    changes: np.ndarray
    components: Ints
    sources: Ints


class Screen:
    """The spans of a timeline, with the headroom that is proven for each.

    Span n lies between events n − 1 and n, from `times_h[n]` to `times_h[n + 1]`. `unproven_spans` lists those that
    are not proven to serve every load.
    """

    def __init__(
        self, control: Control, events: Sequence[Event], columns: EventColumns, first_year: int
    ) -> None:
        self.times_h = columns.times_h
        self.components = columns.components
        self._control = control
        self._proofs = control.states.proofs
        self._sources = self._proofs.prover.power.sources
        first_source = control.grid.sources.start
        self._reports = {
            source: Report(first_source + source, Status.TRIPPED) for source in self._sources.tolist()
        }
        self._frames, self._frame_of_span = _frames(control, events, columns.sources)
        self._units_down = _units_down(columns, len(self._sources))

        # Spans of no length need no proof.
        spans = np.flatnonzero(np.diff(self.times_h) > 0)
        frame_damages = [control.state_of(frame).damage for frame in self._frames]
        self._headroom = self._prove_headroom(spans, frame_damages)
        has_dead_loads = np.array([len(damage.dead_loads) > 0 for damage in frame_damages])
        may_be_short = has_dead_loads[self._frame_of_span]
        tight = spans[self._headroom[spans] < 1]
        stress = _highest_stress(
            control.states.hourly, first_year, self.times_h[tight], self.times_h[tight + 1]
        )
        may_be_short[tight] |= stress > self._headroom[tight]
        self.unproven_spans: list[int] = spans[may_be_short[spans]].tolist()

    def _prove_headroom(self, spans: Ints, frame_damages: list[Damage]) -> Floats:
        """The headroom of every span. Only the given `spans` are tried, all those of one damage together."""
        grid = self._control.grid
        damages = self._control.states.damages
        units = grid.units[grid.sources][self._sources]
        headroom = np.full(len(self._frame_of_span), NO_HEADROOM)
        # A line leaves the same damage before and after its switching, unless its zone is wider.
        number_of = {damage: number for number, damage in enumerate(dict.fromkeys(frame_damages))}
        # Small integers sort faster.
        damage_of_frame = np.array(
            [number_of[damage] for damage in frame_damages], np.min_scalar_type(len(number_of))
        )
        damage_of_span = damage_of_frame[self._frame_of_span[spans]]
        for damage, own in zip(number_of, _split_by(spans, damage_of_span, len(number_of)), strict=True):
            if len(own) and (factors := self._proofs.prover.factors(damages.proven_as(damage))):
                headroom[own] = factors.remembered_headroom(self._units_down.take(own, axis=0), units)
        return headroom

    def room(self, span: int) -> Room:
        """The room during one span. Its state is told what has been proven of it."""
        frame = self._frames[self._frame_of_span[span]]
        down = [self._reports[source] for source in self._sources.repeat(self._units_down[span]).tolist()]
        reports = tuple(sorted([*frame.reports, *down]))
        room = Room(reports, frame.moved, frame.tripped, frame.held, frame.by_crew)
        if self._headroom[span] > NO_HEADROOM:
            self._proofs.assume(self._control.state_of(room), float(self._headroom[span]))
        return room


def screen_of(
    control: Control, events: Sequence[Event], start_h: float, end_h: float, first_year: int
) -> Screen | None:
    """The screen of a timeline. None where it would not pay, or could not be trusted."""
    if len(events) < LEAST_SOURCE_EVENTS or not _sources_only_lose_output(control.states):
        return None
    times_h, changes, components = columns_of(events)
    if changes.max() > Change.REPAIR_PAUSE:
        return None
    grid = control.grid
    prover = control.states.proofs.prover
    power_sources = prover.power.sources
    place_among_sources = np.full(len(grid.units), -1)
    place_among_sources[grid.sources.start + power_sources] = np.arange(len(power_sources))
    sources = place_among_sources[components]
    # The crews' own events change no state.
    sources[changes >= Change.CREW_OUT] = -1
    source_changes = changes[sources >= 0]
    if len(source_changes) < LEAST_SOURCE_EVENTS or len(events) * len(power_sources) > MOST_CELLS:
        return None
    if not np.isin(source_changes, [Change.FAILURE, Change.EARLY_REPAIR]).all():
        return None
    edges_h = np.clip(np.r_[start_h, times_h, end_h], start_h, end_h)
    return Screen(control, events, EventColumns(edges_h, changes, components, sources), first_year)


def _sources_only_lose_output(states: States) -> bool:
    """Whether a power source's failure does nothing but take its output away, and headroom can be proven in bulk."""
    grid = states.grid
    prover = states.proofs.prover
    return not (
        states.exhaustive
        or states.switchgear.has_ties
        or not prover.power.applies
        or prover.by_the_hour
        or grid.has_standby
        or grid.looked_up
        or not grid.on_grid.all()
        or states.scenario.field_work.remote_carriers
        or grid.network.common_modes
    )


def _frames(control: Control, events: Sequence[Event], sources: Ints) -> tuple[list[Room], Ints]:
    """The distinct rooms that the events of all but the power sources lead to, and which of them each span has."""
    is_of_frame = sources < 0
    frame = Room()
    in_turn = [frame]
    for number in np.flatnonzero(is_of_frame).tolist():
        event = events[number]
        if event.change in TROUBLES:
            frame = control.react(frame, [event]).room
        in_turn.append(frame)
    number_of = {frame: number for number, frame in enumerate(dict.fromkeys(in_turn))}
    turn_of_span = np.append(0, np.cumsum(is_of_frame))
    return list(number_of), np.array([number_of[frame] for frame in in_turn])[turn_of_span]


def _units_down(columns: EventColumns, source_count: int) -> np.ndarray:
    """Spans × power sources: the number of units that are down."""
    of_sources = np.flatnonzero(columns.sources >= 0)
    steps = np.zeros((len(columns.sources) + 1, source_count), dtype=np.int16)
    steps[of_sources + 1, columns.sources[of_sources]] = np.where(
        columns.changes[of_sources] == Change.FAILURE, 1, -1
    )
    return np.cumsum(steps, axis=0, out=steps)


def _split_by(values: Ints, labels: np.ndarray, count: int) -> Iterator[Ints]:
    """The values that have each label from 0 up to `count`, in their own order."""
    ends = np.cumsum(np.bincount(labels, minlength=count))
    yield from np.split(values[np.argsort(labels, kind="stable")], ends[:-1])


def _highest_stress(hourly: Hourly, first_year: int, starts_h: Floats, ends_h: Floats) -> Floats:
    """The highest stress in each of some spans, which are in order. One that runs over the new year is given 1."""
    highest = np.ones(len(starts_h))
    year, first_hour = np.divmod(np.floor(starts_h).astype(np.intp), hourly.hours_per_year)
    end_hour = np.ceil(ends_h).astype(np.intp) - year * hourly.hours_per_year
    within_a_year = np.flatnonzero(end_hour <= hourly.hours_per_year)
    if not len(within_a_year):
        return highest
    new_years = np.flatnonzero(np.diff(year[within_a_year])) + 1
    for spans in np.split(within_a_year, new_years):
        stress = hourly.demand(first_year + int(year[spans[0]])).padded_stress
        highest[spans] = _range_maxima(stress, first_hour[spans], end_hour[spans])
    return highest


def _range_maxima(values: Floats, firsts: Ints, ends: Ints) -> Floats:
    """The maximum of `values[first:end]` for each range. `values` must go on past the last end."""
    edges = np.column_stack([firsts, ends]).ravel()
    # Every other result is for the gap between two ranges.
    return np.maximum.reduceat(values, edges)[::2]
