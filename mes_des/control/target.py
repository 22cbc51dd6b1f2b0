"""Where the devices of one group should stand, and the operations that take them there."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property

from mes_des.control.groups import Group, Groups
from mes_des.control.permits import Permits, lost_capacity, without_trips
from mes_des.control.protection import ProtectionScheme
from mes_des.control.room import Operation, Report, apply, faults_of
from mes_des.control.transfers.case import PlanRequest, TransferCase
from mes_des.control.transfers.day_ahead import DayAhead
from mes_des.control.transfers.islands import on_normal_supply
from mes_des.control.transfers.plans import TransferPlan, TransferPlans
from mes_des.control.transfers.reasons import Refusal, refusals
from mes_des.control.zones import Zones
from mes_des.operation.topology.damage import Damage, without_ties
from mes_des.operation.topology.faults import Configuration
from mes_des.operation.topology.switchgear import Device, Ties


class SwitchingTarget:
    """The positions that one group's devices should take: its faults isolated, and the best transfers made.

    It is what the room can do by itself; or with `crews`, what could be done if they went to the manual devices.
    The `promised` branches are those that crews are travelling to, which a plan keeps to if it can.
    A `line` is the place of a branch among the branches.
    """

    def __init__(
        self,
        plans: TransferPlans,
        protection: ProtectionScheme,
        groups: Groups,
        group: Group,
        day_ahead: DayAhead,
        *,
        crews: bool = False,
        promised: Ties = (),
    ) -> None:
        self._plans = plans
        self._protection = protection
        self._counts_in_plan = groups.counts_in_plan
        self._feeders = plans.feeders
        self._wiring = plans.wiring
        self._damages = plans.damages
        self._gear = plans.damages.switchgear
        self._grid = plans.damages.grid
        self._group = group
        self.room = group.room
        self._day_ahead = day_ahead
        self._crews = crews
        self._promised = promised
        self._moved = set(group.room.moved)
        self.zones = Zones(self._gear, self._feeders, groups.matters, group, crews=crews)
        self.permits = Permits(self._damages, group, self.zones, crews=crews)
        self._reports = self._counted(group.room.reports)
        self._lost_capacity = lost_capacity(self._reports, self._grid.first_plant)

    def _counted(self, reports: Iterable[Report]) -> list[Report]:
        """The reports that a plan takes account of."""
        return [report for report in reports if self._counts_in_plan[report.component]]

    def operations(self) -> list[Operation]:
        """An operation for each device that has to move. Protection opens any that would join a supply to a fault."""
        gear = self._gear
        zones = self.zones
        by_device = {operation.device: operation for operation in self._isolations()}
        lines_now = {gear.line_of(gear.devices[number]) for number in self._moved}
        for line in sorted(lines_now.union(self.plan.ties)):
            is_beside_zone = gear.touches(line, zones.off)
            devices = self._to_reset_beside_zone(line) if is_beside_zone else self._to_move(line)
            for device in devices:
                closes = device.is_open(self._moved)
                by_device.setdefault(device.number, Operation(device.number, closes, self._cause_of(device)))
        operations = list(by_device.values())
        if zones.remote or zones.tripped:
            after = apply(self.room, operations)
            operations += self._protection.trips(after, [*zones.remote, *zones.tripped])
        return operations

    def _isolations(self) -> Iterator[Operation]:
        """The openings of the closed devices round each zone that may be opened for its fault."""
        fault_of = self.zones.fault_of
        for section, report in fault_of.items():
            for device, beyond in self._gear.beside.get(section, ()):
                if device.is_open(self._moved) or fault_of.get(beyond) is report:
                    continue
                if self._opens_for(report, device, section) and not self._is_needless(
                    device, section, beyond
                ):
                    yield Operation(device.number, False, report.component, isolates=True)

    def _opens_for(self, report: Report, device: Device, section: int) -> bool:
        """Whether a device beside a section of a fault's zone may be opened yet."""
        zones = self.zones
        if section in zones.off_by_hand or (device.remote and section in zones.off_remotely):
            return True
        return zones.is_spent_tie(device, report)

    def _is_needless(self, device: Device, section: int, beyond: int) -> bool:
        """Whether a device is the fuse of a spur that leaves the zone. Nothing can feed the fault from there."""
        leaves_zone = self._gear.section_of[device.branch] != section
        is_spur_fuse = leaves_zone and self._gear.protects_spur(device, beyond)
        return is_spur_fuse and not self._grid.settings.switching.isolate_first

    def _to_reset_beside_zone(self, line: int) -> Iterator[Device]:
        """The devices that go back to normal, of a branch that a zone makes useless. The zone's own stay put."""
        gear = self._gear
        zones = self.zones
        if self._grid.is_tie[line] and not gear.touches(line, zones.off_remotely):
            return
        for device in gear.on_line(line):
            is_outside = zones.off.isdisjoint(gear.sides(device))
            if is_outside and device.number in self._moved and device.number not in self.permits.held:
                yield device

    def _to_move(self, line: int) -> list[Device]:
        """The devices that open or close a branch as planned."""
        gear = self._gear
        devices = gear.on_line(line)
        held = self.permits.held
        is_planned_off_normal = line in self._planned_lines
        changes = is_planned_off_normal != gear.is_off_normal(line, self._moved)
        if changes and self._is_left_alone(line, is_held=any(device.number in held for device in devices)):
            return []
        if not is_planned_off_normal:
            off_normal = [device for device in devices if device.number in self._moved]
            to_reset = [device for device in off_normal if changes or device.number not in held]
            return [device for device in to_reset if self.permits.may_move(device)]
        if not changes:
            return []
        if self._grid.is_tie[line]:
            return [device for device in devices if device.is_open(self._moved)]
        # One device is enough to open a branch.
        movable = filter(self.permits.may_move, devices)
        return [min(movable, key=self._rank_for_opening)]

    def _is_left_alone(self, line: int, *, is_held: bool) -> bool:
        """Whether a branch stays as it is since both ends stay dead: a crew has moved it, or a trip is to blame."""
        if not (is_held or self.zones.tripped):
            return False
        ends = list(self._grid.ends[line])
        if self._planned_damage.live[ends].any():
            return False
        return (is_held and not self._crews) or bool(self.permits.behind_trips[ends].any())

    def _rank_for_opening(self, device: Device) -> tuple[bool, bool, bool, int]:
        """A key that puts a remote device first, then a switch, then the live side, and then the first node."""
        is_live = self._planned_damage.live[device.node]
        return not device.remote, not device.opens, not is_live, self._grid.node_rank[device.node]

    def _cause_of(self, device: Device) -> int:
        """The component that a device's movement is put down to: the nearest of those that the plan is made for."""
        components = self._grid.network.components
        causes = sorted(self._group.causes, key=lambda cause: components[cause].name)
        if len(causes) == 1:
            return causes[0]
        cause_in: dict[int, int] = {}
        for cause in causes:
            cause_in.setdefault(self._section_of(cause), cause)
        for ring in self._gear.rings(self._sections_at(device)):
            if nearest := [cause_in[section] for section in ring if section in cause_in]:
                return min(nearest, key=causes.index)
        return causes[0]

    def _section_of(self, component: int) -> int:
        """The section of a node or a branch, or that of the last node of a plant."""
        grid = self._grid
        if component < grid.first_plant:
            return self._gear.section_of[component]
        last_node = grid.network.components[component].nodes[-1]
        return self._gear.section_of[grid.node_number[last_node]]

    def _sections_at(self, device: Device) -> list[int]:
        """The sections from which a device's cause is sought. For a tie, those of its dead ends, if it has any."""
        gear = self._gear
        sides = list(gear.sides(device))
        if not device.normally_open:
            return sides
        ends = sorted(self._grid.ends[gear.line_of(device)], key=self._grid.node_rank.__getitem__)
        live = self._damages.outlined(Configuration(self._lost_capacity, self.zones.off)).live
        at_dead_ends = [gear.section_of[node] for node in ends if not live[node]]
        return at_dead_ends or sides + [gear.section_of[node] for node in ends]

    @cached_property
    def plan(self) -> TransferPlan:
        """The branches that are to stand off normal, apart from those at the zones."""
        zones = self.zones
        if not zones.faults:
            return TransferPlan(())
        is_switched = zones.by_hand or zones.remote
        if self._gear.has_ties and (is_switched or self._has_closed_tie()):
            return self._plans.best(self._request(), self._day_ahead)
        return TransferPlan(self._lines_at_start)

    @cached_property
    def _planned_lines(self) -> set[int]:
        return set(self.plan.ties)

    @cached_property
    def _planned_damage(self) -> Damage:
        return self._damages.outlined(Configuration(self._lost_capacity, self.zones.off, self.plan.ties))

    @cached_property
    def _lines_now(self) -> Ties:
        """The branches that stand off normal now, apart from those at the zones."""
        return self._gear.lines_moved(self._moved, self.zones.off)

    def _has_closed_tie(self) -> bool:
        return bool(self._grid.is_tie[list(self._lines_now)].any())

    @cached_property
    def _lines_at_start(self) -> Ties:
        """The branches that are off normal before any transfer is planned: as a rule, only those that are fixed.

        Crews move no live load, and the room cannot plan afresh round a tie that it cannot open.
        """
        fixed = [line for line in self._lines_now if self.permits.is_fixed(line)]
        has_fixed_tie = self._grid.is_tie[fixed].any()
        if has_fixed_tie or (self._crews and self._has_closed_tie()):
            return self._keeping_transfers(fixed)
        return tuple(fixed)

    def _keeping_transfers(self, fixed: Sequence[int]) -> Ties:
        """The fixed branches, the ties that are live, and the power switches that part those from their old supply."""
        grid = self._grid
        damage = self._damages.of(faults_of(self._reports), self.room.moved)
        beside_live = [line for line in self._lines_now if damage.live[list(grid.ends[line])].any()]
        kept = {*fixed, *(line for line in beside_live if grid.is_tie[line])}

        has_own_supply = on_normal_supply(self._wiring, self._damages.intact, without_ties(grid, damage))
        closed = self._gear.topology(self.zones.off, kept).branch_on
        area_of = grid.joined(closed & ~has_own_supply[grid.branch_from] & ~has_own_supply[grid.branch_to])
        tie_ends = [node for line in kept if grid.is_tie[line] for node in grid.ends[line]]
        transferred_areas = {area_of[node] for node in tie_ends if not has_own_supply[node]}

        for line in beside_live:
            start, end = grid.ends[line]
            if self._wiring.is_power[start] and not transferred_areas.isdisjoint(
                (area_of[start], area_of[end])
            ):
                kept.add(line)
        return tuple(sorted(kept))

    def _request(self) -> PlanRequest:
        """All that the group's transfers depend on, but for the demand."""
        group = self._group
        now = Configuration(self._lost_capacity, self.zones.off, self._lines_at_start)
        faulty = {report.component for report in (*self._counted(group.before.reports), *self._reports)}
        hit = frozenset[int]().union(*map(self._feeders.hit, faulty))
        fixed = self.permits.fixed_lines().tobytes()
        return PlanRequest(now, fixed, self._last_plan(), self._promised, hit, group.reach)

    def _last_plan(self) -> Configuration:
        """The outline of the last plan, if any of it is in place. A trip since then has not undone it."""
        gear = self._gear
        before = self._group.before
        reports = self._counted(before.reports)
        moved = set(before.moved)
        if not before.by_crew:
            moved = without_trips(before, {report.component for report in reports if report.is_tripped})
            reports = [report for report in reports if not report.is_tripped]
        has_closed_tie = any(gear.devices[number].normally_open for number in moved)
        if not (has_closed_tie or gear.lines_moved(moved, self.zones.off)):
            return Configuration()
        outline = self._damages.outline(faults_of(reports), tuple(moved))
        return outline._replace(ties=gear.lines_moved(moved))

    def case(self) -> TransferCase:
        """The group as the planner of transfers sees it."""
        return self._plans.case(self._request(), self._day_ahead)

    def refusals(self) -> Iterator[Refusal]:
        """Why dead sections are not picked up: as the branches stand, or with `crews` once they have done all."""
        if self._gear.has_ties and (self.zones.by_hand or self.zones.remote):
            case = self.case()
            off_normal = self.plan.ties if self._crews else self._lines_now
            yield from refusals(case, off_normal, self.permits.why_fixed)
