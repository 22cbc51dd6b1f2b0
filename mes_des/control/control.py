"""The control of one network: what its room does after each event, and what it would do."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

from mes_des.control.effects import Effects
from mes_des.control.gaps import Gaps
from mes_des.control.groups import Group, Groups
from mes_des.control.parts import SMALL, Part, Parts, profiles_in, whole_as_part
from mes_des.control.patrols import Doubts
from mes_des.control.protection import Protection
from mes_des.control.room import (
    Operation,
    Report,
    Reports,
    Room,
    Status,
    apply,
    beginning,
    calls_for_plan,
    ending,
    is_trip,
)
from mes_des.control.target import Target
from mes_des.control.tasks import Needs, Task
from mes_des.control.transfers.ahead import PEAK, Ahead, DemandAhead, of_profiles
from mes_des.control.transfers.plans import Plans, Reconfiguration
from mes_des.control.transfers.reasons import Refusal
from mes_des.model.arrays import Ints
from mes_des.model.events import MOVEMENTS, REPAIRS, SCHEDULED, Change, Event
from mes_des.model.scenario import Scenario
from mes_des.operation.replay.records import Blame
from mes_des.operation.replay.state import State
from mes_des.operation.replay.states import States
from mes_des.operation.topology.feeders import Feeders, Reach


class Reaction(NamedTuple):
    """What the room does about the events of one instant, and how it then stands.

    `causes` are the components that it has planned for, and `lasting` the faults whose plans will need a review.
    """

    room: Room
    operations: tuple[Operation, ...]
    causes: tuple[int, ...] = ()
    lasting: tuple[int, ...] = ()
    holds_any_day: bool = True


class Control:
    """Every study asks this what is switched. It holds no room of its own, but remembers what it has worked out.

    With a `reconfiguration` it may also move healthy load, so that faults reach further.
    A network that is not to be cut into parts is kept `whole`. A part is given the `feeders` of its network.
    """

    def __init__(
        self,
        states: States,
        *,
        reconfiguration: Reconfiguration | None = None,
        whole: bool = False,
        feeders: Feeders | None = None,
    ) -> None:
        self.states = states
        self.protection = Protection(states.switchgear, states.upstream)
        self.ahead = DemandAhead(states.hourly, has_ties=states.switchgear.has_ties)
        self._reconfiguration = reconfiguration
        self._is_whole = whole or states.exhaustive or feeders is not None
        if feeders:
            states.feeders = feeders
        self._effects = Effects(states.grid.network) if states.grid.looked_up else None
        self._states: dict[Room, State] = {}
        self._reactions: dict[tuple, Reaction] = {}
        self.outage_blames: dict[tuple[Room, State], Blame] = {}
        states.on_forget.append(self._forget)

    def _forget(self) -> None:
        self._states.clear()
        self._reactions.clear()
        self.outage_blames.clear()
        if "_plans" in vars(self):
            self._plans.forget()

    @cached_property
    def feeders(self) -> Feeders:
        feeders = self.states.feeders
        return feeders.far_reaching() if self._reconfiguration else feeders

    @cached_property
    def groups(self) -> Groups:
        return Groups(self.states.switchgear, self.states.wiring, self.feeders)

    @cached_property
    def doubts(self) -> Doubts:
        return Doubts(self.states.switchgear, self.states.upstream)

    @cached_property
    def _plans(self) -> Plans:
        return Plans(self.states, self.feeders, self.ahead, self.groups, self._reconfiguration)

    @cached_property
    def parts(self) -> "Parts[Control] | None":
        """None if the network is all one feeder, or if no shortcut may be taken."""
        if self._is_whole or self.feeders.is_one:
            return None
        return Parts(self, self.feeders, self._of_part)

    def _of_part(self, scenario: Scenario, components: Ints) -> "Control":
        """A part must be grouped and planned as the whole is."""
        states = self.states.alike(scenario)
        reconfiguration = self._reconfiguration
        if reconfiguration:
            reconfiguration = (
                reconfiguration[0],
                of_profiles(reconfiguration[1], profiles_in(self.states, states)),
            )
        return Control(
            states, reconfiguration=reconfiguration, feeders=self.feeders.part(states.grid, components)
        )

    def part_for(self, reach: Reach) -> "Part[Control] | None":
        """That on which the faults of these feeders are worked out. None if they have nothing to lose."""
        return self.parts.of(self.parts.covering(reach)) if self.parts else self.as_part

    @cached_property
    def as_part(self) -> "Part[Control]":
        return whole_as_part(self)

    @property
    def gaps(self) -> Gaps:
        """What its searches have left unproven."""
        built = vars(self)
        own = Gaps(self.states.curtailment.worst_gap, "_plans" in built and self._plans.stopped_short)
        return Gaps.worst([own, self.parts.gaps]) if built.get("parts") and self.parts else own

    def state_of(self, room: Room) -> State:
        """The physical state of a room, which is all that the supply depends on."""
        state = self._states.get(room)
        if state is None:
            moved = self._effects.loads_off(room.reports) if self._effects else room.moved
            state = self.states.state(room.faults, moved)
            self._states[room] = state
        return state

    def react(
        self, room: Room, events: Sequence[Event], ahead: Ahead = PEAK, *, in_parts: bool = False
    ) -> Reaction:
        """Take in the events of one instant, let protection act, and plan each group that they concern once.

        With `in_parts`, a group is planned on its own part of the network, which is quicker for a large one.
        """
        if self.states.exhaustive:
            return self._reaction(room, events, ahead, in_parts)
        key = room, *map(_signature, events)
        reaction = self._reactions.get(key) or self._reactions.get((key, ahead))
        if reaction is None:
            if len(self._reactions) > 2 * self.states.capacity:
                self.states.forget()
            reaction = self._reaction(room, events, ahead, in_parts)
            self._reactions[key if reaction.holds_any_day else (key, ahead)] = reaction
        return reaction

    def _reaction(self, before: Room, events: Sequence[Event], ahead: Ahead, in_parts: bool) -> Reaction:
        room = apply(before, events)
        failed = {event.component for event in events if is_trip(event)}
        operations = (
            self.protection.trips(room, (r for r in room.reports if r.component in failed)) if failed else []
        )
        room = apply(room, operations) if operations else room
        concerned = (e.cause if e.change in MOVEMENTS else e.component for e in events if calls_for_plan(e))
        causes = tuple(cause for cause in concerned if self.groups.matters[cause])
        repaired = {event.component for event in events if event.change in REPAIRS}
        planned: list[Operation] = []
        lasting: list[int] = []
        holds_any_day = True
        for group in self.groups.of(before, room, causes, repaired) if causes else ():
            own, is_obvious = self._planned(group, ahead, in_parts)
            planned += own
            holds_any_day &= is_obvious
            lasting += (report.component for report in group.room.reports if self._needs_review(report, room))
        room = apply(room, planned) if planned else room
        return Reaction(room, (*operations, *planned), causes, tuple(lasting), holds_any_day)

    def _needs_review(self, report: Report, room: Room) -> bool:
        is_switched = Status.TRIPPED < report.status <= Status.PLANNED
        is_in_hand = room.by_crew and report.status == Status.TRIPPED
        return (is_switched or is_in_hand) and self.groups.matters[report.component]

    def _planned(self, group: Group, ahead: Ahead, in_parts: bool) -> tuple[list[Operation], bool]:
        """The operations of one group, and whether they would be the same on any day."""
        part = self._small_part(group) if in_parts and group.room.reports else None
        if part is None:
            target = Target(self._plans, self.protection, group, ahead)
            return target.operations(), target.plan.is_obvious
        own_ahead = of_profiles(ahead, part.profiles)
        operations, is_obvious = part.control._planned(group.renumbered(part.place), own_ahead, False)
        return [operation.renumbered(part.whole) for operation in operations], is_obvious

    def _small_part(self, group: Group) -> "Part[Control] | None":
        """The part on which to plan a group, if it is worth building."""
        if self.parts is None or not (self.states.switchgear.has_ties or group.room.by_crew):
            return None
        feeders = self.parts.covering(group.reach)
        part = self.parts.of(feeders) if self.parts.size(feeders) <= SMALL else None
        return None if part is None or part.control is self else part

    def with_more(self, room: Room, reports: Iterable[Report], ahead: Ahead = PEAK) -> Reaction:
        """What the room would do if these faults came now."""
        return self.react(room, [event for report in reports for event in beginning(report)], ahead)

    def without(self, room: Room, report: Report, ahead: Ahead = PEAK) -> Room:
        """The room if this fault were mended now."""
        return self.react(room, [ending(report)], ahead).room

    def state_with(self, reports: Reports, ahead: Ahead = PEAK) -> State:
        """The state if these were all the faults, and had come at once."""
        return self.state_of(self.with_more(Room(), reports, ahead).room)

    def tasks(self, group: Group, ahead: Ahead, promised: Iterable[int] = ()) -> list[Task]:
        """What crews should switch in one group, beyond what the remote switches do. Some devices are `promised`."""
        part = self._small_part(group)
        if part:
            own = [part.place[device // 2] * 2 for device in promised if device // 2 in part.place]
            tasks = part.control.tasks(group.renumbered(part.place), of_profiles(ahead, part.profiles), own)
            return [task.renumbered(part.whole, part.loads) for task in tasks]
        target = self._crews_target(group, ahead, promised)
        return Needs(self.states, target).tasks() if target else []

    def _crews_target(self, group: Group, ahead: Ahead, promised: Iterable[int] = ()) -> Target | None:
        """None if the group has no fault that has been found."""
        room = group.room
        found = (r.component for r in room.reports if r.found and r.status <= Status.SWITCHED)
        causes = tuple(dict.fromkeys(cause for cause in found if self.groups.matters[cause]))
        if not causes:
            return None
        if due := [Event(0.0, Change.REMOTE, r.component) for r in room.reports if self.awaits_remote(r)]:
            room = self.react(room, due, ahead).room
        first = self.states.grid.branches.start
        lines = {device // 2 - first for device in (*promised, *(device for device, _ in room.held))}
        group = Group(room, room, group.reach, causes)
        return Target(self._plans, self.protection, group, ahead, crews=True, promised=tuple(sorted(lines)))

    def awaits_remote(self, report: Report) -> bool:
        """Whether the remote switches have yet to be worked for a fault."""
        return report.status == Status.TRIPPED and self.groups.has_remote_stage(report.component)

    def refusals(self, room: Room, causes: Iterable[int], ahead: Ahead) -> Iterator[Refusal]:
        """Why what is dead in the groups of these components is not picked up."""
        if not self.states.switchgear.has_ties:
            return
        for group in self.groups.of(room, room, (cause for cause in causes if self.groups.matters[cause])):
            target = self._crews_target(group, ahead) if room.by_crew else None
            yield from (target or Target(self._plans, self.protection, group, ahead)).refusals()


def _signature(event: Event) -> tuple:
    """All of an event that the room's reaction depends on."""
    change = event.change
    unit = event.unit if change in MOVEMENTS else event.unit == SCHEDULED
    return change, event.component, unit, event.share, event.kind, event.cause
