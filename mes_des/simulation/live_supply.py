"""The supply, taken along with SimPy where what it lacks gives the crews work."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mes_des.control.control import Control
from mes_des.control.course import Supplied
from mes_des.control.replay import Replay
from mes_des.control.room import Room
from mes_des.model.arrays import Floats
from mes_des.model.events import TROUBLES
from mes_des.operation.replay.supply import Supply
from mes_des.operation.supply.reserves import Rationing
from mes_des.simulation.desk import Desk
from mes_des.simulation.dispatcher import Dispatcher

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
    """The loads that have too little gas for their flames; and, of those that mobile units could feed, the `short`."""

    without_gas: frozenset[int] = frozenset()
    short: frozenset[int] = frozenset()


class LiveSupply:
    """That of all feeders that can touch a load that needs relighting, or that a mobile unit could feed.

    It halts where the `lack` changes. What it lacks is the run's result for those feeders.
    """

    def __init__(
        self,
        dispatcher: Dispatcher,
        desk: Desk,
        control: Control,
        first_year: int,
        operating: Operating,
        mobile_loads: Sequence[int],
    ) -> None:
        self._dispatcher = dispatcher
        self._desk = desk
        self._control = control
        self._span_h = operating.span_h
        states = control.states
        loads = states.grid.network.loads
        relit = [number for number, load in enumerate(loads) if load.relight_h and load.customers]
        self._feeders = None
        self._part = control.as_part
        if control.parts and not operating.whole:
            own = frozenset(control.feeders.label[states.grid.load_node[relit]].tolist())
            self._feeders = control.feeders.connected_to(own)
            self._part = control.parts.of(self._feeders) or self._part
            self._part.states.hourly.blow_as(states.hourly)
        self._relit = np.flatnonzero(np.isin(self._part.loads, relit))
        # The share of its gas that each of those may lack, and still burn.
        self._borne = 1 - NO_SHARE - np.array([loads[n].relight_below for n in self._part.loads[self._relit]])
        self._mobile = np.flatnonzero(np.isin(self._part.loads, mobile_loads))
        self._replay = Replay(
            self._part.control,
            first_year,
            blame=operating.blame,
            log_stores=True,
            rationing=operating.rationing,
            watch=self._watch,
        )
        self._now_h = dispatcher.env.now
        self._seen = 0
        self._whole_room = desk.room
        self._room = Room(by_crew=desk.room.by_crew)
        self._is_looking = False
        self.lack = Lack()

    @property
    def supply(self) -> Supply:
        return self._replay.supply

    @property
    def supplied(self) -> Supplied:
        return Supplied(self._feeders, self._part.in_whole(self._control.states, self.supply.outcome))

    def resume(self, supply: Supply, lack: Lack) -> None:
        """Go on from where a run was stopped, once the desk has."""
        self._replay.supply = supply.copy(self._watch)
        self.lack = lack
        self._seen = len(self._dispatcher.log)
        self._whole_room = Room()
        self._take_in()

    def advance(self, until_h: float) -> bool:
        """Operate the network up to a time. Returns true if it halts sooner."""
        last_h = self._span_h[1] if math.isinf(until_h) else until_h
        for end_h in (*(edge_h for edge_h in self._span_h if edge_h < last_h), last_h):
            if end_h > self._now_h:
                self._now_h = self._replay.hold(self._room, self._now_h, end_h)
                if self._now_h < end_h:
                    self._dispatcher.wake(self._now_h)
                    return True
        return False

    def look(self) -> None:
        """Once the control room has dealt with an instant: see what is lacking now."""
        if self._take_in():
            self._is_looking = True
            self._replay.hold(self._room, self._now_h, self._now_h + 1)
            self._is_looking = False

    def _watch(self, lacking: Floats) -> bool:
        before = self.lack
        numbers = self._part.loads
        without_gas = numbers[self._relit[lacking[self._relit] > self._borne]]
        short = numbers[self._mobile[lacking[self._mobile] > NO_SHARE]]
        self.lack = Lack(frozenset(without_gas.tolist()), frozenset(short.tolist()))
        return self._is_looking or self.lack != before

    def _take_in(self) -> bool:
        """Follow the room and the stores. Returns whether these feeders stand otherwise than they did."""
        log = self._dispatcher.log
        for event in log[self._seen :]:
            if event.change in TROUBLES and event.component in self._part.place:
                self.supply.note(self._part.own_event(event))
        self._seen = len(log)
        before = self._room
        if self._desk.room is not self._whole_room:
            self._room = self._whole_room = self._desk.room
            if self._feeders is not None:
                within = self._control.groups.within(self._whole_room, self._feeders)
                self._room = within.renumbered(self._part.place)
        return self._room != before
