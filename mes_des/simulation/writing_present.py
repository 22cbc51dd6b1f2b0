"""From a run that has been stopped to the keys of a scenario that goes on from there."""

import math
from collections.abc import Iterator
from itertools import groupby
from operator import attrgetter
from typing import Any

from mes_des.control.room import Room
from mes_des.model.derived.crews import AT_METERS, CONNECT
from mes_des.model.events import MOVEMENTS
from mes_des.operation.replay.records import Shortfall
from mes_des.operation.supply.reserves import SAME_MOMENT_H
from mes_des.operation.topology.switchgear import Device
from mes_des.restoration.account import Account
from mes_des.restoration.jobs import FieldCrew, Job
from mes_des.restoration.trips import CrewTrip
from mes_des.simulation.outage_states import Passing, RunningOn, ShutDown
from mes_des.simulation.present import Present
from mes_des.simulation.relighting import customers_of, visit_h

Keys = dict[str, Any]
# Hours and MWh are written to so many places, which is far finer than anything that the rules tell apart.
PLACES = 9
LEAST_H = 10.0**-PLACES


class PresentWriter:
    """Writes a stopped run down as keys of a scenario. The `account` is that of the same instant as the `present`."""

    def __init__(self, present: Present, account: Account) -> None:
        self._present = present
        self._now_h = present.time_h
        self._scenario = present.scenario
        self._network = present.scenario.network
        self._board = present.board
        self._board.now_h = present.time_h
        self._supply = account.supply
        self._course = present.course or account.course
        self._control = present.forecast.control
        states = present.forecast.states
        self._switchgear = states.switchgear
        self._meters = states.meters
        self._names = [component.name for component in self._network.components]
        self._unfound = {job for search in present.searches for job in search.unfound}

    def keys(self) -> Keys:
        """The keys `events` and `present`."""
        present = self._present
        jobs = sorted([*present.outages, *present.coming], key=lambda job: job.rank)
        events = [self._coming(job) if job in present.coming else self._carried(job) for job in jobs]
        oldest_h = max((event.get("ago_h", 0.0) for event in events), default=0.0)
        crews = {crew.name: self._crew(crew) for crew in self._board.crews}
        unlit = present.relighting.unlit if present.relighting else ()
        state = {
            **self._positions(self._course.room),
            "crews": _not_empty(crews),
            "tasks": list(self._tasks()),
            "plant": self._plant(),
            "mobile": self._mobile(),
            "unlit": sorted(self._network.loads[number].id for number in unlit),
            "off_h": self._off_h(oldest_h),
            "wind_holds": list(self._wind_holds()),
        }
        return _rounded({"events": events, "present": _not_empty(state)})

    def _event(self, job: Job, share: float) -> Keys:
        """The component and the state of an event that leaves this share of a unit."""
        event: Keys = {"component": self._names[job.component]}
        if share >= 1:
            event["state"] = "maintenance"
        elif share:
            event["state"] = "derated"
            event["share"] = share
        return event

    def _coming(self, job: Job) -> Keys:
        """A scripted event that has not begun."""
        event = self._event(job, job.share)
        event["at_h"] = job.reported_h - self._now_h
        if job.lasts_h:
            event["lasts_h"] = job.lasts_h
            return event
        if job.share and job.deadline_h < math.inf:
            event["within_h"] = job.deadline_h - job.reported_h
        event["repair_h"] = self._present.coming[job]
        return event | _given(crew=job.reserved_for)

    def _carried(self, job: Job) -> Keys:
        """An outage that is open, as an event from before the horizon."""
        outage = self._present.outages[job]
        now_h = self._now_h
        event = self._event(job, 1.0 if isinstance(outage, ShutDown) else job.share)
        if isinstance(outage, Passing):
            event["lasts_h"] = outage.until_h - now_h
        else:
            event["repair_h"] = max(self._left_h(job), LEAST_H)
            event |= _given(crew=_name_of(job.crew) if job.crew else job.reserved_for)
        event["ago_h"] = now_h - job.reported_h
        if isinstance(outage, RunningOn):
            if job.deadline_h < math.inf:
                event["within_h"] = max(job.deadline_h - now_h, 0.0)
        elif isinstance(outage, ShutDown):
            event["taken_out"] = True
        elif not job.share and job not in self._unfound:
            event["found"] = True
            if outage.due_h is not None and not outage.is_switched:
                event["switch_in_h"] = max(outage.due_h - now_h, 0.0)
        review_h = self._course.reviews_h.get(job.component)
        if review_h is not None:
            event["review_in_h"] = review_h - now_h
        return event

    def _left_h(self, job: Job) -> float:
        """The work that is really left of a job."""
        stage = self._present.stages[job]
        return max(stage.left_h - stage.worked_h(job.crew, self._now_h), 0.0)

    def _positions(self, room: Room) -> Keys:
        """The keys `open` and `closed`: each device that stands off normal, who has moved it, and for which fault."""
        tripped = dict(room.tripped)
        held = dict(room.held)
        moved_by = dict.fromkeys(tripped, "protection") | dict.fromkeys(held, "crew")
        movements = (event for event in self._present.log if event.change in MOVEMENTS)
        # A device's number is twice its branch's, plus its end.
        causes = {2 * event.component + event.unit: event.cause for event in movements} | tripped | held
        positions: Keys = {"open": [], "closed": []}
        for number in room.moved:
            device = self._switchgear.devices[number]
            row = self._place_of(device)
            row["by"] = moved_by.get(number, "operator")
            cause = self._open_fault_for(device, causes.get(number))
            if cause is not None:
                row["cause"] = self._names[cause]
            positions["closed" if device.normally_open else "open"].append(row)
        return positions

    def _place_of(self, device: Device) -> Keys:
        branch = self._network.components[device.branch]
        return {"branch": branch.row.id, "node": self._network.nodes[device.node].id}

    def _open_fault_for(self, device: Device, cause: int | None) -> int | None:
        """The fault for which a device was moved, if that is still open. Else one that is near, or else any."""
        faults = [job.component for job in self._present.outages]
        if cause in faults:
            return cause
        feeders = self._control.feeders
        near = [fault for fault in faults if feeders.label[device.node] in feeders.reach(fault)]
        return next(iter(near or faults), None)

    def _crew(self, crew: FieldCrew) -> Keys:
        """Where a crew is, and how long it has worked. It is empty for a rested crew at its depot."""
        job = crew.job
        stage = self._present.stages[job] if job else None
        arrives_in_h = None
        if job and stage and stage.trip and stage.is_out:
            trip = stage.trip
            site = job.at if stage.has_arrived else self._board.site_of(crew)
            hours = {
                "worked_h": crew.roster.unrested_h(
                    trip.depart_h, self._now_h, trip.worked_h, crew.settings.rest_h
                )
            }
            if not stage.has_arrived or job.via is not None:
                arrives_in_h = self._arrives_in_h(crew, trip)
        else:
            site = None if job else self._board.site_of(crew)
            hours = self._idle_hours(crew, is_out=site is not None)
        keys = _given(at=None if site is None else self._names[site])
        if crew.settings.work_limit_h:
            keys |= _not_empty(hours)
        return keys | _given(arrives_in_h=arrives_in_h)

    def _arrives_in_h(self, crew: FieldCrew, trip: CrewTrip) -> float:
        """The travel that is left.

        A crew that cannot get there before it must leave is given an hour more than that.
        """
        until_h = max(min(trip.start_h, trip.leave_h), self._now_h)
        travel_h = crew.roster.worked(self._now_h, until_h)
        return travel_h + 1 if math.isinf(trip.start_h) else travel_h

    def _idle_hours(self, crew: FieldCrew, *, is_out: bool) -> Keys:
        """The keys `worked_h`, `idle_h` and `rests_h` of a crew that is on no trip."""
        now_h = self._now_h
        hours = {}
        if crew.unrested_h(now_h) or is_out:
            hours["worked_h"] = crew.unrested_h(now_h)
            hours["idle_h"] = now_h - max(crew.worked_until_h, crew.free_h)
        hours["rests_h"] = max(crew.rests_until_h - now_h, 0.0)
        return hours

    def _tasks(self) -> Iterator[Keys]:
        """The field tasks, in the order of the board. A load's batches that nobody has begun make one row."""
        for is_untouched, alike in groupby(map(self._task, self._board.field_tasks), _untouched_batch):
            rows = list(alike)
            if is_untouched:
                customers = sum(row["customers"] for row in rows)
                yield rows[0] | {"customers": customers, "batch": rows[0]["customers"]}
            else:
                yield from rows

    def _task(self, job: Job) -> Keys:
        stage = self._present.stages[job]
        left_h = self._left_h(job)
        row: Keys = {"task": job.task, "site": job.site}
        if job.task in AT_METERS:
            load = self._network.loads[job.unit]
            visits_left = math.ceil(left_h / visit_h(load, job.task) - 1e-6)
            row["customers"] = customers_of(job, load) if self._board.unlimited else max(visits_left, 1)
        elif job.task == CONNECT:
            row["node"] = self._network.nodes[job.at].id
        elif job.device is not None:
            place = self._place_of(self._switchgear.devices[job.device])
            row["site"] = place["branch"]
            row["node"] = place["node"]
        else:
            row |= self._patrol(job)
        row["ago_h"] = self._now_h - job.reported_h
        is_begun = stage.under_way or stage.done_h > 0
        return row | _given(crew=_name_of(job.crew), left_h=left_h if is_begun else None)

    def _patrol(self, job: Job) -> Keys:
        """The zone of a patrol, how far it has come, and the fault that it is on its way to."""
        search = next(search for search in self._present.searches if search.patrol is job)
        keys = {"site": self._names[search.zone.first]}
        if job.at != search.zone.start:
            keys["at"] = self._names[job.at]
        if search.sought:
            keys["seeks"] = self._names[search.sought.component]
        return keys

    def _plant(self) -> Keys:
        """The state of the stores and the standby units."""
        plant = self._supply.plant_now(self._now_h)
        return {self._names[number]: plant[number].model_dump(exclude_none=True) for number in sorted(plant)}

    def _mobile(self) -> Keys:
        """The mobile units that are connected, or away from their depot."""
        tanks = self._meters.tanks(self._supply.shortfalls, self._present.log, self._now_h)
        fuel_mwh = {connection.name: tank.left_mwh for connection, tank in tanks.items()}
        rows: Keys = {}
        for unit in self._board.mobile:
            if unit.place is None:
                continue
            node = self._network.nodes[unit.place].id
            if unit.is_connected or node != unit.group.depot:
                rows[unit.name] = {"at": node, "connected": unit.is_connected}
            if unit.is_connected and unit.group.fuel_mwh:
                rows[unit.name]["fuel_mwh"] = fuel_mwh[unit.name]
        return rows

    def _off_h(self, usual_h: float) -> dict[str, float]:
        """How long each load has been off, where that makes a difference and is not the `usual_h` anyway."""
        network = self._network
        scenario = self._scenario
        start_h = scenario.settings.start_h
        now_h = self._now_h
        log = sorted(self._present.log, key=attrgetter("time_h"))
        shortfalls = self._meters.felt(self._supply.shortfalls, log, (start_h, now_h), 0, rides=False)
        since_h = _off_since_h(shortfalls, now_h)
        dead = self._control.state_of(self._course.room).damage.dead_loads.tolist()
        with_slow_store = {store.serves for store in network.storage if store.response_h}
        hours = {}
        for number in sorted({*since_h, *dead}):
            load = network.loads[number]
            off_h = now_h - since_h.get(number, now_h)
            was_off_at_start = scenario.goes_on and since_h.get(number, math.inf) <= start_h
            if was_off_at_start:
                off_h = now_h - start_h + scenario.off_h[number]
            is_priced_by_duration = len(network.damage_functions[number].durations_h) > 1
            matters = load.ride_through_h or is_priced_by_duration or load.id in with_slow_store
            if matters and abs(off_h - usual_h) > SAME_MOMENT_H:
                hours[load.id] = off_h
        return hours

    def _wind_holds(self) -> Iterator[Keys]:
        """The halts for the wind that are not over. They name their regions only if those differ."""
        board = self._board
        regions = sorted(board.unsafe)
        for region in regions if board.is_wind_local else regions[:1]:
            where = {"region": region} if board.is_wind_local else {}
            for from_h, to_h in board.unsafe[region]:
                if to_h > self._now_h:
                    yield where | {"from_h": max(from_h - self._now_h, 0.0), "to_h": to_h - self._now_h}


def _name_of(crew: FieldCrew | None) -> str | None:
    """The name of a crew. None for no crew, and for a nameless one."""
    return crew.name if crew and crew.name else None


def _untouched_batch(row: Keys) -> tuple[str, str, float] | None:
    """What a batch that nobody has begun shares with others like it. None for any other task."""
    is_untouched = row["task"] in AT_METERS and "crew" not in row and "left_h" not in row
    return (row["task"], row["site"], row["ago_h"]) if is_untouched else None


def _off_since_h(shortfalls: list[Shortfall], now_h: float) -> dict[int, float]:
    """For each load that is short up to now, since when it has been at least as short, with no break."""
    since_h: dict[int, float] = {}
    share_now: dict[int, float] = {}
    for shortfall in sorted(shortfalls, key=lambda shortfall: -shortfall.end_h):
        for load, share in zip(shortfall.loads.tolist(), shortfall.share.tolist(), strict=True):
            adjoins = shortfall.end_h >= since_h.get(load, now_h) - SAME_MOMENT_H
            if not adjoins:
                continue
            share_now.setdefault(load, share)
            if share >= share_now[load] - 1e-9:
                since_h[load] = min(since_h.get(load, now_h), shortfall.start_h)
    return since_h


def _given(**keys: Any) -> Keys:
    """The keys that are not None."""
    return {key: value for key, value in keys.items() if value is not None}


def _not_empty(keys: Keys) -> Keys:
    """The keys that are neither empty nor 0."""
    return {key: value for key, value in keys.items() if value}


def _rounded(value: Any) -> Any:
    """The same keys, with every number rounded and no negative zero."""
    if isinstance(value, dict):
        return {key: _rounded(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(_rounded, value))
    return round(float(value), PLACES) + 0.0 if isinstance(value, float) else value
