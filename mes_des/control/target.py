"""Where the devices of one group should stand, and the operations that take them there."""

from collections.abc import Iterator, Sequence
from functools import cached_property

from mes_des.control.groups import Group
from mes_des.control.permits import Permits, lost_capacity, without_trips
from mes_des.control.protection import Protection
from mes_des.control.room import Operation, Report, apply, faults_of
from mes_des.control.transfers.ahead import Ahead
from mes_des.control.transfers.case import Case, Question
from mes_des.control.transfers.islands import on_normal_supply
from mes_des.control.transfers.plans import Plan, Plans
from mes_des.control.transfers.reasons import Refusal, refusals
from mes_des.control.zones import Zones
from mes_des.operation.topology.damage import Damage, without_ties
from mes_des.operation.topology.faults import Outline
from mes_des.operation.topology.switchgear import Device, Ties


class Target:
    """One plan for one group, for the demand `ahead`.

    It is what the room can do by itself; or with `crews`, what could be done if they went to the manual devices.
    The `promised` branches are those that crews are on their way to, which a plan keeps to if it can.
    """

    def __init__(
        self,
        plans: Plans,
        protection: Protection,
        group: Group,
        ahead: Ahead,
        *,
        crews: bool = False,
        promised: Ties = (),
    ) -> None:
        self._plans = plans
        self._protection = protection
        self._damages = plans.damages
        self._gear = plans.damages.switchgear
        self._grid = plans.damages.grid
        self._group = group
        self.room = group.room
        self._ahead = ahead
        self._crews = crews
        self._promised = promised
        self._moved = set(group.room.moved)
        self.zones = Zones(self._gear, plans.feeders, plans.matters, group, crews=crews)
        self.permits = Permits(self._damages, group, self.zones, crews=crews)
        self._lost = lost_capacity(filter(plans.counts, group.room.reports), self._grid.first_plant)

    def operations(self) -> list[Operation]:
        """Each device that has to move. Protection opens any that would else join a supply to a fault."""
        gear = self._gear
        found = {operation.device: operation for operation in self._isolations()}
        lines = {gear.line_of(gear.devices[number]) for number in self._moved}.union(self.plan.ties)
        for line in sorted(lines):
            is_beside_zone = gear.touches(line, self.zones.off)
            for device in self._beside_zone(line) if is_beside_zone else self._to_move(line):
                closes = device.is_open(self._moved)
                found.setdefault(device.number, Operation(device.number, closes, self._cause_of(device)))
        operations = list(found.values())
        if self.zones.remote or self.zones.tripped:
            room = apply(self.room, operations)
            operations += self._protection.trips(room, [*self.zones.remote, *self.zones.tripped])
        return operations

    def _isolations(self) -> Iterator[Operation]:
        """The closed devices round each zone that may be opened for its fault."""
        gear = self._gear
        zones = self.zones
        for section, report in zones.keeper.items():
            for device, beyond in gear.beside.get(section, ()):
                if device.is_open(self._moved) or zones.keeper.get(beyond) is report:
                    continue
                if self._opens_for(report, device, section) and not self._is_needless(
                    device, section, beyond
                ):
                    yield Operation(device.number, False, report.component, isolates=True)

    def _opens_for(self, report: Report, device: Device, section: int) -> bool:
        zones = self.zones
        if section in zones.off_by_hand or (device.remote and section in zones.off_remotely):
            return True
        return zones.is_spent(device, report)

    def _is_needless(self, device: Device, section: int, beyond: int) -> bool:
        """Whether it is the fuse of a spur that leaves the zone. Nothing can feed the fault from there."""
        is_of_spur = self._gear.section_of[device.branch] != section and self._gear.protects_spur(
            device, beyond
        )
        return is_of_spur and not self._grid.settings.switching.isolate_first

    def _beside_zone(self, line: int) -> Iterator[Device]:
        """Those that go back to normal, of a branch that a zone makes useless. The zone's own stay as they are."""
        gear = self._gear
        zones = self.zones
        if self._grid.is_tie[line] and not gear.touches(line, zones.off_remotely):
            return
        for device in gear.on_line(line):
            is_apart = zones.off.isdisjoint(gear.sides(device))
            if is_apart and device.number in self._moved and device.number not in self.permits.held:
                yield device

    def _to_move(self, line: int) -> list[Device]:
        """The devices that open or close a branch as planned."""
        gear = self._gear
        devices = gear.on_line(line)
        held = self.permits.held
        is_off_normal = line in self._planned
        changes = is_off_normal != gear.is_off_normal(line, self._moved)
        if changes and self._is_left_alone(line, is_held=any(device.number in held for device in devices)):
            return []
        if not is_off_normal:
            moved = [device for device in devices if device.number in self._moved]
            free = [device for device in moved if changes or device.number not in held]
            return [device for device in free if self.permits.may_move(device)]
        if not changes:
            return []
        if self._grid.is_tie[line]:
            return [device for device in devices if device.is_open(self._moved)]
        return [min(filter(self.permits.may_move, devices), key=self._preference)]

    def _is_left_alone(self, line: int, *, is_held: bool) -> bool:
        """Whether a branch stays as it is since both ends stay dead: a crew has moved it, or a trip is to blame."""
        if not (is_held or self.zones.tripped):
            return False
        ends = list(self._grid.ends[line])
        if self._planned_damage.live[ends].any():
            return False
        return (is_held and not self._crews) or bool(self.permits.behind_trips[ends].any())

    def _preference(self, device: Device) -> tuple[bool, bool, bool, int]:
        """One device is enough to open a branch: a remote one, else a switch, on the live side, at the first node."""
        is_live = self._planned_damage.live[device.node]
        return not device.remote, not device.opens, not is_live, self._grid.node_rank[device.node]

    def _cause_of(self, device: Device) -> int:
        """The nearest to a device of the components that the plan is made for; for a tie, on its dead side."""
        gear = self._gear
        components = self._grid.network.components
        causes = sorted(self._group.causes, key=lambda cause: components[cause].name)
        if len(causes) == 1:
            return causes[0]
        at: dict[int, int] = {}
        for cause in causes:
            place = (
                cause
                if cause < self._grid.first_plant
                else self._grid.node_number[components[cause].nodes[-1]]
            )
            at.setdefault(gear.section_of[place], cause)
        starts = list(gear.sides(device))
        if device.normally_open:
            ends = sorted(self._grid.ends[gear.line_of(device)], key=self._grid.node_rank.__getitem__)
            live = self._damages.outlined(Outline(self._lost, self.zones.off)).live
            starts += [gear.section_of[node] for node in ends]
            starts = [gear.section_of[node] for node in ends if not live[node]] or starts
        for ring in gear.rings(starts):
            if near := [at[section] for section in ring if section in at]:
                return min(near, key=causes.index)
        return causes[0]

    @cached_property
    def plan(self) -> Plan:
        """The branches that are to stand off normal, beside the zones."""
        zones = self.zones
        if not (zones.by_hand or zones.remote or zones.tripped):
            return Plan(())
        is_switched = zones.by_hand or zones.remote
        if self._gear.has_ties and (is_switched or self._grid.is_tie[list(self._now)].any()):
            return self._plans.best(self._question(self._start), self._ahead)
        return Plan(self._start)

    @cached_property
    def _planned(self) -> set[int]:
        return set(self.plan.ties)

    @cached_property
    def _planned_damage(self) -> Damage:
        return self._damages.outlined(Outline(self._lost, self.zones.off, self.plan.ties))

    @cached_property
    def _now(self) -> Ties:
        return self._gear.lines_moved(self._moved, self.zones.off)

    @cached_property
    def _start(self) -> Ties:
        """The branches that are off normal before any transfer is planned: as a rule, only those that are fixed.

        Crews move no live load, and the room cannot plan afresh round a tie that it cannot open.
        """
        fixed = [line for line in self._now if self.permits.is_fixed(line)]
        is_tie = self._grid.is_tie
        if is_tie[fixed].any() or (self._crews and is_tie[list(self._now)].any()):
            return self._keeping_transfers(fixed)
        return tuple(fixed)

    def _keeping_transfers(self, fixed: Sequence[int]) -> Ties:
        """All that is fixed, the ties that are live, and the power switches that part those from their old supply."""
        grid = self._grid
        damage = self._damages.of(faults_of(filter(self._plans.counts, self.room.reports)), self.room.moved)
        beside_live = [line for line in self._now if damage.live[list(grid.ends[line])].any()]
        kept = {*fixed, *(line for line in beside_live if grid.is_tie[line])}
        is_own = on_normal_supply(self._plans.wiring, self._damages.intact, without_ties(grid, damage))
        closed = self._gear.topology(self.zones.off, kept).branch_on
        area = grid.joined(closed & ~is_own[grid.branch_from] & ~is_own[grid.branch_to])
        on_ties = {
            area[node] for line in kept if grid.is_tie[line] for node in grid.ends[line] if not is_own[node]
        }
        for line in beside_live:
            ends = list(grid.ends[line])
            if self._plans.wiring.is_power[ends[0]] and not on_ties.isdisjoint(area[ends].tolist()):
                kept.add(line)
        return tuple(sorted(kept))

    def _question(self, start: Ties) -> Question:
        group = self._group
        feeders = self._plans.feeders
        components = {
            r.component for r in (*group.before.reports, *self.room.reports) if self._plans.counts(r)
        }
        hit = frozenset[int]().union(*map(feeders.hit, components))
        fixed = self.permits.fixed().tobytes()
        now = Outline(self._lost, self.zones.off, start)
        return Question(now, fixed, self._before(), self._promised, hit, group.reach)

    def _before(self) -> Outline:
        """The last plan, if any of it is in place. A trip since then has not undone it."""
        before = self._group.before
        reports = list(filter(self._plans.counts, before.reports))
        moved = set(before.moved)
        if not before.by_crew:
            moved = without_trips(before, {report.component for report in reports if report.is_tripped})
            reports = [report for report in reports if not report.is_tripped]
        if not self._gear.lines_moved(moved, self.zones.off) and not any(
            self._gear.devices[number].normally_open for number in moved
        ):
            return Outline()
        outline = self._damages.outline(faults_of(reports), tuple(moved))
        return outline._replace(ties=self._gear.lines_moved(moved))

    def case(self) -> Case:
        """The group as the planner sees it."""
        return self._plans.case(self._question(self._start), self._ahead)

    def refusals(self) -> Iterator[Refusal]:
        """Why dead sections are not picked up: as the branches stand, or with `crews` once they have done all."""
        if self._gear.has_ties and (self.zones.by_hand or self.zones.remote):
            yield from refusals(
                self.case(), self.plan.ties if self._crews else self._now, self.permits.why_fixed
            )
