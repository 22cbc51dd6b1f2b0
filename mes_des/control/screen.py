"""Sifts a whole timeline at once for the few spans that could see curtailment.

Generators fail far more often than anything else. So the rest of the damage, the *frame*, is followed event by event,
and all the combinations of working power sources within each frame are tested together.
"""

from collections.abc import Sequence

import numpy as np

from mes_des.control.control import Control
from mes_des.control.room import Report, Room, Status
from mes_des.model.arrays import Floats, Ints
from mes_des.model.events import TROUBLES, Change, Event, columns_of
from mes_des.operation.replay.states import States
from mes_des.operation.supply.shortcuts.headroom import NONE

# Below this, following the events one by one is quicker.
LEAST_SOURCE_EVENTS = 200
MOST_CELLS = 100_000_000


class Screen:
    """Span n lies between events n − 1 and n. `doubtful` lists those that are not proven to serve every load."""

    def __init__(
        self,
        control: Control,
        events: Sequence[Event],
        times_h: Floats,
        source: Ints,
        change: np.ndarray,
        components: Ints,
        first_year: int,
    ) -> None:
        self._control = control
        self.times_h = times_h
        self.components = components
        states = control.states
        power = states.proofs.prover.power
        self._reports = {
            n: Report(states.grid.sources.start + n, Status.TRIPPED) for n in power.sources.tolist()
        }

        frames = [Room()]
        for n in np.flatnonzero(source < 0).tolist():
            event = events[n]
            frames.append(control.react(frames[-1], [event]).room if event.change in TROUBLES else frames[-1])
        number = {frame: n for n, frame in enumerate(dict.fromkeys(frames))}
        self._frames = list(number)
        self._frame = np.array([number[frame] for frame in frames])[np.append(0, np.cumsum(source < 0))]

        self._down = np.zeros((len(events) + 1, len(power.sources)), dtype=np.int16)
        self._down[np.arange(1, len(events) + 1), np.maximum(source, 0)] = np.where(
            change == Change.FAILURE, 1, -1
        ) * (source >= 0)
        np.cumsum(self._down, axis=0, out=self._down)
        units = states.grid.units[states.grid.sources][power.sources]

        lasting = np.flatnonzero(np.diff(times_h) > 0)
        self.headroom = np.full(len(events) + 1, NONE)
        left = [control.state_of(frame).damage for frame in self._frames]
        dead = np.array([len(damage.dead_loads) > 0 for damage in left])[self._frame]
        # A line leaves the same damage before and after its switching, unless its zone is wider.
        damages = {damage: n for n, damage in enumerate(dict.fromkeys(left))}
        damage_of = np.array([damages[damage] for damage in left], np.min_scalar_type(len(damages)))
        kinds = damage_of[self._frame[lasting]]
        order = lasting[np.argsort(kinds, kind="stable")]
        ends = np.cumsum(np.bincount(kinds, minlength=len(damages)))
        for damage, spans in zip(damages, np.split(order, ends[:-1]), strict=True):
            if len(spans) and (factors := states.proofs.prover.factors(states.damages.proven_as(damage))):
                self.headroom[spans] = factors.remembered_headroom(self._down.take(spans, axis=0), units)
        unsure = lasting[self.headroom[lasting] < 1]
        dead[unsure] |= (
            _highest_stress(states, first_year, times_h[unsure], times_h[unsure + 1]) > self.headroom[unsure]
        )
        self.doubtful: list[int] = lasting[dead[lasting]].tolist()

    @classmethod
    def of(
        cls, control: Control, events: Sequence[Event], start_h: float, end_h: float, first_year: int
    ) -> "Screen | None":
        """None where it would not pay, or where a source's failure can do more than take away its output."""
        if len(events) < LEAST_SOURCE_EVENTS:
            return None
        states = control.states
        power = states.proofs.prover.power
        if (
            states.exhaustive
            or states.switchgear.has_ties
            or not power.applies
            or states.proofs.prover.by_the_hour
            or states.grid.has_standby
            or states.grid.looked_up
            or not states.grid.on_grid.all()
            or states.scenario.field_work.remote_carriers
            or states.grid.network.common_modes
        ):
            return None
        times_h, change, components = columns_of(events)
        place = np.full(len(states.grid.units), -1)
        place[states.grid.sources.start + power.sources] = np.arange(len(power.sources))
        source = place[components]
        if change.max() > Change.REPAIR_PAUSE:
            return None
        # The crews' own events change no state.
        source[change >= Change.CREW_OUT] = -1
        if (
            np.count_nonzero(source >= 0) < LEAST_SOURCE_EVENTS
            or len(events) * len(power.sources) > MOST_CELLS
        ):
            return None
        if not np.isin(change[source >= 0], [Change.FAILURE, Change.EARLY_REPAIR]).all():
            return None
        return cls(
            control,
            events,
            np.clip(np.r_[start_h, times_h, end_h], start_h, end_h),
            source,
            change,
            components,
            first_year,
        )

    def room(self, span: int) -> Room:
        """That of one span. Its state is told what has been proven of it."""
        proofs = self._control.states.proofs
        frame = self._frames[self._frame[span]]
        down = [self._reports[n] for n in proofs.prover.power.sources.repeat(self._down[span]).tolist()]
        room = Room(tuple(sorted([*frame.reports, *down])), *frame[1:])
        if self.headroom[span] > NONE:
            proofs.assume(self._control.state_of(room), float(self.headroom[span]))
        return room


def _highest_stress(states: States, first_year: int, starts_h: Floats, ends_h: Floats) -> Floats:
    """In each of some spans, which are in order. One that runs over the new year is given the highest there is."""
    hourly = states.hourly
    highest = np.ones(len(starts_h))
    year, first = np.divmod(np.floor(starts_h).astype(np.intp), hourly.hours_per_year)
    last = np.ceil(ends_h).astype(np.intp) - year * hourly.hours_per_year
    inside = np.flatnonzero(last <= hourly.hours_per_year)
    for spans in np.split(inside, np.flatnonzero(np.diff(year[inside])) + 1) if len(inside) else ():
        stress = hourly.demand(first_year + int(year[spans[0]])).padded_stress
        highest[spans] = np.maximum.reduceat(stress, np.column_stack([first[spans], last[spans]]).ravel())[
            ::2
        ]
    return highest
