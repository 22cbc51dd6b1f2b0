"""The supply, taken along with SimPy where what it lacks gives the crews work."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import simpy

from mes_des.control.control import Control
from mes_des.control.replay import Replay
from mes_des.control.room import Room
from mes_des.control.timeline import Supplied
from mes_des.model.arrays import Floats
from mes_des.model.events import TROUBLES, Event
from mes_des.operation.replay.supply import Supply
from mes_des.operation.supply.reserves import Rationing
from mes_des.simulation.live_control import LiveControl

# A smaller share of a load is none.
NO_SHARE = 1e-9


class Operating(NamedTuple):
    """How a study wants the supply worked out: the span that counts, and whether with `blame`.

    It may ask for the `whole` network in one, and for a `rationing` of its stores. Only a study that `restores` has
    mobile units, and may go on from a present state.
    """

    span_h: tuple[float, float]
    blame: bool = False
    whole: bool = False
    rationing: Rationing | None = None
    restores: bool = False


class Lack(NamedTuple):
    """The loads that give crews work.

    Those `without_gas` have too little for their flames. The `short` lack supply, and a mobile unit could feed them.
    """

    without_gas: frozenset[int] = frozenset()
    short: frozenset[int] = frozenset()


class LiveSupply:
    """Operates the feeders whose shortfalls can give crews work, in step with SimPy.

    Those are all that can touch a load that needs relighting, or that a mobile unit could feed. It halts where the
    `lack` changes, and has the dispatcher woken then through `wake`. Its shortfalls are the run's result for them.
    """

    def __init__(
        self,
        env: simpy.Environment,
        log: Sequence[Event],
        live_control: LiveControl,
        control: Control,
        operating: Operating,
        *,
        first_year: int,
        mobile_loads: Sequence[int],
        wake: Callable[[float], None],
    ) -> None:
        self._log = log
        self._live_control = live_control
        self._control = control
        self._span_h = operating.span_h
        self._wake = wake
        states = control.states
        loads = states.grid.network.loads
        relit = [number for number, load in enumerate(loads) if load.relight_h and load.customers]
        # The feeders that it operates, or None for all, and those as a network of their own.
        self._feeders = None
        self._part = control.as_part
        if control.parts and not operating.whole:
            with_relit_loads = control.feeders.label[states.grid.load_node[relit]]
            self._feeders = control.feeders.connected_to(frozenset(with_relit_loads.tolist()))
            self._part = control.parts.of(self._feeders) or self._part
            self._part.states.hourly.blow_as(states.hourly)
        # The loads that it watches, by the part's own numbers.
        self._relit = np.flatnonzero(np.isin(self._part.loads, relit))
        self._mobile = np.flatnonzero(np.isin(self._part.loads, mobile_loads))
        # The share of its gas that each load that needs relighting may lack, and still burn.
        least_shares = [loads[number].relight_below for number in self._part.loads[self._relit]]
        self._may_lack = 1 - NO_SHARE - np.array(least_shares)
        self._replay = Replay(
            self._part.control,
            first_year,
            blame=operating.blame,
            log_stores=True,
            rationing=operating.rationing,
            watch=self._watch,
        )
        self._now_h = env.now
        self._events_seen = 0
        self._whole_room = live_control.room
        self._room = Room(by_crew=live_control.room.by_crew)
        self._is_looking = False
        self.lack = Lack()

    @property
    def supply(self) -> Supply:
        """The supply of its feeders, with their stores and standby units."""
        return self._replay.supply

    @property
    def supplied(self) -> Supplied:
        """The outcome so far, by the whole network's numbers."""
        return Supplied(self._feeders, self._part.in_whole(self._control.states, self.supply.outcome))

    def resume(self, supply: Supply, lack: Lack) -> None:
        """Go on from where a run was stopped, once the control room has."""
        self._replay.supply = supply.copy(self._watch)
        self.lack = lack
        self._events_seen = len(self._log)
        self._whole_room = Room()
        self._take_in()

    def advance(self, until_h: float) -> bool:
        """Operate the network up to a time, or with none up to the end of the span. Returns true if it halts sooner."""
        _, span_end_h = self._span_h
        last_h = span_end_h if math.isinf(until_h) else until_h
        edges_h = [edge_h for edge_h in self._span_h if edge_h < last_h]
        for end_h in (*edges_h, last_h):
            if end_h > self._now_h:
                self._now_h = self._replay.hold(self._room, self._now_h, end_h)
                if self._now_h < end_h:
                    self._wake(self._now_h)
                    return True
        return False

    def look(self) -> None:
        """Bring the `lack` up to date, once the control room has dealt with an instant. No time passes."""
        if self._take_in():
            self._is_looking = True
            self._replay.hold(self._room, self._now_h, self._now_h + 1)
            self._is_looking = False

    def _watch(self, lacking: Floats) -> bool:
        """Note the share of its demand that each load is `lacking`. Returns whether the replay must halt."""
        before = self.lack
        flames_out = self._relit[lacking[self._relit] > self._may_lack]
        short = self._mobile[lacking[self._mobile] > NO_SHARE]
        numbers = self._part.loads
        self.lack = Lack(frozenset(numbers[flames_out].tolist()), frozenset(numbers[short].tolist()))
        return self._is_looking or self.lack != before

    def _take_in(self) -> bool:
        """Follow the room and the stores. Returns whether these feeders stand otherwise than they did."""
        for event in self._log[self._events_seen :]:
            if event.change in TROUBLES and event.component in self._part.place:
                self.supply.note(self._part.own_event(event))
        self._events_seen = len(self._log)
        before = self._room
        room = self._live_control.room
        if room is not self._whole_room:
            self._whole_room = room
            if self._feeders is not None:
                room = self._control.groups.within(room, self._feeders).renumbered(self._part.place)
            self._room = room
        return self._room != before
