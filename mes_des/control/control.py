"""The control of one network: what its room does after each event, and what it would do."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

from mes_des.control.effects import Effects
from mes_des.control.gaps import Gaps
from mes_des.control.groups import Group, Groups
from mes_des.control.parts import SMALL, Part, Parts, profiles_in, whole_as_part
from mes_des.control.patrols import PatrolZones
from mes_des.control.protection import ProtectionScheme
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
from mes_des.control.target import SwitchingTarget
from mes_des.control.tasks import StandbyDamages, Task, TaskFinder
from mes_des.control.transfers.case import Solvers
from mes_des.control.transfers.day_ahead import PEAK, DayAhead, DayAheadDemand, of_profiles
from mes_des.control.transfers.plans import Reconfiguration, Reconfigure, TransferPlans
from mes_des.control.transfers.reasons import Refusal
from mes_des.model.arrays import Ints
from mes_des.model.cache import BUDGET_BYTES, ENTRY_BYTES, Cache
from mes_des.model.events import MOVEMENTS, REPAIRS, SCHEDULED, Change, Event
from mes_des.model.scenario import Scenario
from mes_des.operation.replay.records import Blame
from mes_des.operation.replay.standby import with_all_standby
from mes_des.operation.replay.state import State
from mes_des.operation.replay.states import States
from mes_des.operation.topology.feeders import Feeders, Reach
from mes_des.operation.topology.switchgear import device_number


class Reaction(NamedTuple):
    """What the room does about the events of one instant, and how it then stands.

    `causes` are the components that it has planned for, and `to_review` the faults whose plans will need a review.
    It `holds_any_day` if it does not depend on the demand.
    """

    room: Room
    operations: tuple[Operation, ...]
    causes: tuple[int, ...] = ()
    to_review: tuple[int, ...] = ()
    holds_any_day: bool = True


class Control:
    """Decides what is switched in one network. It holds no room of its own, but remembers what it has worked out.

    With a `reconfiguration` it may also move healthy load, so that faults reach further.
    A network that is not to be cut into parts is kept `whole`. A part is given the `feeders` of its network.
    """

    def __init__(
        self,
        states: States,
        *,
        reconfiguration: tuple[Reconfigure, DayAhead] | None = None,
        whole: bool = False,
        feeders: Feeders | None = None,
    ) -> None:
        self.states = states
        self.grid = states.grid
        self.switchgear = states.switchgear
        self.protection = ProtectionScheme(states.switchgear, states.upstream)
        self.day_ahead = DayAheadDemand(states.hourly, has_ties=states.switchgear.has_ties)
        self._reconfiguration = Reconfiguration(*reconfiguration) if reconfiguration else None
        self._is_whole = whole or states.exhaustive or feeders is not None
        if feeders:
            states.feeders = feeders
        self._effects = Effects(self.grid.network) if self.grid.looked_up else None
        self._reactions: Cache[tuple, Reaction] = self._new_cache()
        # These two refer to states, and are forgotten with them.
        self._state_of_room: dict[Room, State] = {}
        self.outage_blames: dict[tuple[Room, State], Blame] = {}
        states.on_forget.append(self._forget_states)

    def _new_cache(self) -> Cache:
        """A cache with two entries for each state that fits in memory.

        Working an entry out leaves damages behind in the states. So those are forgotten too when it is full.
        """
        budgets = 2 * self.states.capacity * ENTRY_BYTES / BUDGET_BYTES
        return Cache(budgets, on_clear=self.states.forget)

    def _forget_states(self) -> None:
        self._state_of_room.clear()
        self.outage_blames.clear()
        if "_plans" in vars(self):
            self._plans.forget_solves()

    @cached_property
    def feeders(self) -> Feeders:
        """The network's feeders, with the reach that each fault has under this control."""
        feeders = self.states.feeders
        return feeders.far_reaching() if self._reconfiguration else feeders

    @cached_property
    def groups(self) -> Groups:
        """What sorts the faults into the groups that are planned for together."""
        return Groups(self.switchgear, self.states.wiring, self.feeders)

    @cached_property
    def patrol_zones(self) -> PatrolZones:
        """The zones that a patrol has to search."""
        return PatrolZones(self.switchgear, self.states.upstream)

    @cached_property
    def _plans(self) -> TransferPlans:
        states = self.states
        proofs = states.proofs
        sums = None if states.exhaustive else proofs.prover.sums
        solvers = Solvers(states.damages, states.curtailment, states.wiring, sums, {})
        return TransferPlans(solvers, self.feeders, self.day_ahead, self._reconfiguration, self._new_cache)

    @cached_property
    def parts(self) -> "Parts[Control] | None":
        """The parts that the network is cut into. None if it is all one feeder, or if no shortcut may be taken."""
        if self._is_whole or self.feeders.is_one:
            return None
        return Parts(self, self.feeders, self._control_of_part)

    def _control_of_part(self, scenario: Scenario, components: Ints) -> "Control":
        """The control of one part, which groups and plans as that of the whole does."""
        states = self.states.alike(scenario)
        reconfiguration = self._reconfiguration
        if reconfiguration:
            profiles = profiles_in(self.states.hourly, states.hourly)
            reconfiguration = reconfiguration._replace(
                day_ahead=of_profiles(reconfiguration.day_ahead, profiles)
            )
        feeders = self.feeders.part(states.grid, components)
        return Control(states, reconfiguration=reconfiguration, feeders=feeders)

    def part_for(self, reach: Reach) -> "Part[Control] | None":
        """The part on which the faults of these feeders are worked out. None if they have nothing to lose."""
        return self.parts.of(self.parts.covering(reach)) if self.parts else self.as_part

    @cached_property
    def as_part(self) -> "Part[Control]":
        """The whole network, as a part in which nothing is renumbered."""
        return whole_as_part(self)

    @property
    def gaps(self) -> Gaps:
        """What its searches, and those of its parts, have left unproven."""
        # What has not been built has searched for nothing.
        built = vars(self)
        stopped_short = "_plans" in built and self._plans.stopped_short
        own = Gaps(self.states.curtailment.worst_gap, stopped_short)
        parts = built.get("parts")
        return Gaps.worst([own, parts.gaps]) if parts else own

    def state_of(self, room: Room) -> State:
        """The physical state of a room, which is all that the supply depends on."""
        state = self._state_of_room.get(room)
        if state is None:
            moved = self._effects.loads_off(room.reports) if self._effects else room.moved
            state = self.states.state(room.faults, moved)
            self._state_of_room[room] = state
        return state

    def standby_damages(self, room: Room) -> StandbyDamages:
        """The damage of a room with its standby units at rest, and with all of them running."""
        state = self.state_of(room)
        return StandbyDamages(state.damage, with_all_standby(self.states, state).damage)

    def react(
        self, room: Room, events: Sequence[Event], day_ahead: DayAhead = PEAK, *, in_parts: bool = False
    ) -> Reaction:
        """Take in the events of one instant, let protection act, and plan each group that they concern once.

        With `in_parts`, a group is planned on its own part of the network, which is quicker for a large one.
        """
        if self.states.exhaustive:
            return self._work_out_reaction(room, events, day_ahead, in_parts)
        key = room, *map(_signature, events)
        reaction = self._reactions.get(key) or self._reactions.get((key, day_ahead))
        if reaction is None:
            reaction = self._work_out_reaction(room, events, day_ahead, in_parts)
            self._reactions.keep(key if reaction.holds_any_day else (key, day_ahead), reaction)
        return reaction

    def _work_out_reaction(
        self, before: Room, events: Sequence[Event], day_ahead: DayAhead, in_parts: bool
    ) -> Reaction:
        room = apply(before, events)
        trips = self._trips(room, events)
        if trips:
            room = apply(room, trips)
        concerned = [_component_concerned(event) for event in events if calls_for_plan(event)]
        causes = tuple(component for component in concerned if self.groups.matters[component])
        if not causes:
            return Reaction(room, tuple(trips))

        repaired = {event.component for event in events if event.change in REPAIRS}
        planned: list[Operation] = []
        to_review: list[int] = []
        holds_any_day = True
        for group in self.groups.of(before, room, causes, repaired):
            operations, is_obvious = self._plan_group(group, day_ahead, in_parts)
            planned += operations
            holds_any_day &= is_obvious
            to_review += (
                report.component for report in group.room.reports if self._needs_review(report, room)
            )
        if planned:
            room = apply(room, planned)
        return Reaction(room, (*trips, *planned), causes, tuple(to_review), holds_any_day)

    def _trips(self, room: Room, events: Sequence[Event]) -> list[Operation]:
        """What protection opens for the faults among some events, which the room has taken in."""
        failed = {event.component for event in events if is_trip(event)}
        if not failed:
            return []
        return self.protection.trips(room, (report for report in room.reports if report.component in failed))

    def _needs_review(self, report: Report, room: Room) -> bool:
        """Whether anything has been planned for a fault, by the room or for its crews."""
        is_switched = Status.TRIPPED < report.status <= Status.PLANNED
        is_with_crews = room.by_crew and report.status == Status.TRIPPED
        return (is_switched or is_with_crews) and self.groups.matters[report.component]

    def _plan_group(self, group: Group, day_ahead: DayAhead, in_parts: bool) -> tuple[list[Operation], bool]:
        """The operations of one group, and whether they would be the same on any day."""
        part = self._small_part(group) if in_parts and group.room.reports else None
        if part is None:
            target = self._target(group, day_ahead)
            return target.operations(), target.plan.is_obvious
        own_group = group.renumbered(part.place)
        own_demand = of_profiles(day_ahead, part.profiles)
        operations, is_obvious = part.control._plan_group(own_group, own_demand, in_parts=False)
        return [operation.renumbered(part.whole) for operation in operations], is_obvious

    def _target(self, group: Group, day_ahead: DayAhead) -> SwitchingTarget:
        """What the room can do for a group by itself."""
        return SwitchingTarget(self._plans, self.protection, self.groups, group, day_ahead)

    def _small_part(self, group: Group) -> "Part[Control] | None":
        """The part on which to plan a group, if it is worth building."""
        if self.parts is None or not (self.switchgear.has_ties or group.room.by_crew):
            return None
        feeders = self.parts.covering(group.reach)
        part = self.parts.of(feeders) if self.parts.size(feeders) <= SMALL else None
        return None if part is None or part.control is self else part

    def with_more(self, room: Room, reports: Iterable[Report], day_ahead: DayAhead = PEAK) -> Reaction:
        """What the room would do if these faults came now."""
        events = [event for report in reports for event in beginning(report)]
        return self.react(room, events, day_ahead)

    def without(self, room: Room, report: Report, day_ahead: DayAhead = PEAK) -> Room:
        """The room if this fault were mended now."""
        return self.react(room, [ending(report)], day_ahead).room

    def state_with(self, reports: Reports, day_ahead: DayAhead = PEAK) -> State:
        """The state if these were all the faults, and had come at once."""
        return self.state_of(self.with_more(Room(), reports, day_ahead).room)

    def tasks(self, group: Group, day_ahead: DayAhead, promised: Iterable[int] = ()) -> list[Task]:
        """What crews should switch in one group, beyond what the remote switches do.

        Crews are already travelling to the `promised` devices.
        """
        part = self._small_part(group)
        if part:
            # A promise holds for a whole branch, so either of its devices may stand for it.
            branches = [device // 2 for device in promised]
            own_promised = [
                device_number(part.place[branch], 0) for branch in branches if branch in part.place
            ]
            own_demand = of_profiles(day_ahead, part.profiles)
            tasks = part.control.tasks(group.renumbered(part.place), own_demand, own_promised)
            return [task.renumbered(part.whole, part.loads) for task in tasks]
        target = self._target_for_crews(group, day_ahead, promised)
        if target is None:
            return []
        return TaskFinder(self.switchgear, self.states.wiring, target, self.standby_damages).tasks()

    def _target_for_crews(
        self, group: Group, day_ahead: DayAhead, promised: Iterable[int] = ()
    ) -> SwitchingTarget | None:
        """What crews could do for a group once its remote switches are worked. None if no fault has been found."""
        room = group.room
        found = [
            report.component for report in room.reports if report.found and report.status <= Status.SWITCHED
        ]
        causes = tuple(dict.fromkeys(component for component in found if self.groups.matters[component]))
        if not causes:
            return None
        if awaiting := list(filter(self.awaits_remote, room.reports)):
            remote_stages = [Event(0.0, Change.REMOTE, report.component) for report in awaiting]
            room = self.react(room, remote_stages, day_ahead).room
        devices = [*promised, *(device for device, _ in room.held)]
        lines = tuple(sorted({device // 2 - self.grid.branches.start for device in devices}))
        group = Group(room, room, group.reach, causes)
        return SwitchingTarget(
            self._plans, self.protection, self.groups, group, day_ahead, crews=True, promised=lines
        )

    def awaits_remote(self, report: Report) -> bool:
        """Whether the remote switches have yet to be worked for a fault."""
        return report.status == Status.TRIPPED and self.groups.has_remote_stage(report.component)

    def refusals(self, room: Room, causes: Iterable[int], day_ahead: DayAhead) -> Iterator[Refusal]:
        """Why what is dead in the groups of these components is not picked up."""
        if not self.switchgear.has_ties:
            return
        causes = [cause for cause in causes if self.groups.matters[cause]]
        for group in self.groups.of(room, room, causes):
            for_crews = self._target_for_crews(group, day_ahead) if room.by_crew else None
            target = for_crews or self._target(group, day_ahead)
            yield from target.refusals()


def _component_concerned(event: Event) -> int:
    """The component that an event is about. For the movement of a device, that is its cause."""
    return event.cause if event.change in MOVEMENTS else event.component


def _signature(event: Event) -> tuple:
    """All of an event that the room's reaction depends on."""
    change = event.change
    unit = event.unit if change in MOVEMENTS else event.unit == SCHEDULED
    return change, event.component, unit, event.share, event.kind, event.cause
