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
from mes_des.restoration.account import Account
from mes_des.restoration.board import Job, Team
from mes_des.simulation.outages import Failed, Passing, Running
from mes_des.simulation.present import Present
from mes_des.simulation.relighting import customers_of, visit_h

Keys = dict[str, Any]
# Hours and MWh are written to so many places, which is far finer than anything that the rules tell apart.
PLACES = 9
LEAST_H = 10.0**-PLACES


class WritingDown:
    """The `account` is that of the same instant as the `present`."""

    def __init__(self, present: Present, account: Account) -> None:
        self._present = present
        self._account = account
        self._board = board = present.board
        self._now_h = present.time_h
        self._names = [component.name for component in board.network.components]
        self._gear = board.forecast.states.switchgear
        self._course = present.course or account.course
        self._unfound = {job for search in present.searches for job in search.unfound}

    def keys(self) -> Keys:
        """`events` and `present`."""
        present = self._present
        jobs = sorted([*present.outages, *present.coming], key=lambda job: job.rank)
        events = [self._coming(job) if job in present.coming else self._carried(job) for job in jobs]
        flames = present.flames
        loads = self._board.network.loads
        state = {
            **self._positions(self._course.room),
            "crews": {team.name: own for team in self._board.teams if (own := self._crew(team))},
            "tasks": list(self._tasks()),
            "plant": self._plant(),
            "mobile": self._mobile(),
            "unlit": sorted(loads[number].id for number in flames.unlit) if flames else [],
            "off_h": self._off_h(max((event.get("ago_h", 0.0) for event in events), default=0.0)),
            "wind_holds": list(self._wind_holds()),
        }
        return _rounded({"events": events, "present": {key: value for key, value in state.items() if value}})

    def _event(self, job: Job, share: float) -> Keys:
        event: Keys = {"component": self._names[job.component]}
        if share:
            event["state"] = "derated" if share < 1 else "maintenance"
        return event | ({"share": share} if 0 < share < 1 else {})

    def _coming(self, job: Job) -> Keys:
        event = self._event(job, job.share) | {"at_h": job.reported_h - self._now_h}
        if job.lasts_h:
            return event | {"lasts_h": job.lasts_h}
        if job.share and job.deadline_h < math.inf:
            event["within_h"] = job.deadline_h - job.reported_h
        return event | {"repair_h": self._present.coming[job]} | _given(crew=job.reserved_for)

    def _carried(self, job: Job) -> Keys:
        outage = self._present.outages[job]
        now_h = self._now_h
        if isinstance(outage, Passing):
            event = self._event(job, job.share) | {"lasts_h": outage.until_h - now_h}
        else:
            share = job.share if isinstance(outage, Running | Failed) else 1.0
            event = self._event(job, share) | {"repair_h": max(self._left_h(job), LEAST_H)}
            event |= _given(crew=(job.team.name or None) if job.team else job.reserved_for)
        event["ago_h"] = now_h - job.reported_h
        if isinstance(outage, Running) and job.deadline_h < math.inf:
            event["within_h"] = max(job.deadline_h - now_h, 0.0)
        elif isinstance(outage, Failed | Passing) and not job.share and job not in self._unfound:
            event["found"] = True
            if outage.due_h is not None and not outage.is_switched:
                event["switch_in_h"] = max(outage.due_h - now_h, 0.0)
        elif not isinstance(outage, Running | Failed | Passing):
            event["taken_out"] = True
        review_h = self._course.reviews_h.get(job.component)
        return event | _given(review_in_h=None if review_h is None else review_h - now_h)

    def _left_h(self, job: Job) -> float:
        stage = self._present.stages[job]
        team = job.team
        return max(
            stage.left_h - (team.rota.worked(team.start_h, self._now_h) if team and stage.under_way else 0),
            0.0,
        )

    def _positions(self, room: Room) -> Keys:
        faults = [job.component for job in self._present.outages]
        causes = {2 * e.component + e.unit: e.cause for e in self._present.log if e.change in MOVEMENTS}
        marks = dict.fromkeys(dict(room.tripped), "protection") | dict.fromkeys(dict(room.held), "crew")
        causes |= dict(room.tripped) | dict(room.held)
        feeders = self._board.forecast.control.feeders
        network = self._board.network
        found: Keys = {"open": [], "closed": []}
        for device in (self._gear.devices[number] for number in room.moved):
            near = [fault for fault in faults if feeders.label[device.node] in feeders.reach(fault)]
            cause = (
                causes[device.number]
                if causes.get(device.number) in faults
                else next(iter(near or faults), None)
            )
            row = {"branch": network.components[device.branch].row.id, "node": network.nodes[device.node].id}
            row["by"] = marks.get(device.number, "operator")
            row |= _given(cause=None if cause is None else self._names[cause])
            found["closed" if device.normally_open else "open"].append(row)
        return found

    def _crew(self, team: Team) -> Keys:
        board = self._board
        now_h = self._now_h
        job = team.job
        stage = self._present.stages[job] if job else None
        board.now_h = now_h
        site = board.site_of(team)
        keys: Keys = {}
        if job and stage and stage.trip and stage.is_out:
            trip = stage.trip
            keys["worked_h"] = team.rota.unrested_h(trip.depart_h, now_h, trip.worked_h, team.crew.rest_h)
            if stage.has_arrived:
                site = job.at
            if not stage.has_arrived or job.via is not None:
                # A crew that cannot get there before it must leave needs longer than that.
                until_h = max(min(trip.start_h, trip.leave_h), now_h)
                keys["arrives_in_h"] = team.rota.worked(now_h, until_h) + math.isinf(trip.start_h)
        else:
            site = None if job else site
            if team.unrested_h(now_h) or site is not None:
                keys["worked_h"] = team.unrested_h(now_h)
                keys["idle_h"] = now_h - max(team.worked_until_h, team.free_h)
            keys["rests_h"] = max(team.rests_until_h - now_h, 0.0)
        if not team.crew.work_limit_h:
            keys = _given(arrives_in_h=keys.get("arrives_in_h"))
        keys = {key: value for key, value in keys.items() if value or key == "arrives_in_h"}
        return _given(at=None if site is None else self._names[site]) | keys

    def _tasks(self) -> Iterator[Keys]:
        """In the order of the board. A load's stints that nobody has begun make one row."""
        rows = (self._task(job) for job in self._board.errands)
        for untouched, alike in groupby(rows, _untouched_stint):
            some = list(alike)
            if untouched:
                some = [
                    some[0]
                    | {"customers": sum(row["customers"] for row in some), "stint": some[0]["customers"]}
                ]
            yield from some

    def _task(self, job: Job) -> Keys:
        network = self._board.network
        stage = self._present.stages[job]
        left_h = self._left_h(job)
        is_begun = stage.under_way or stage.done_h > 0
        row: Keys = {"task": job.task, "site": job.site}
        if job.task in AT_METERS:
            load = network.loads[job.unit]
            visits = math.ceil(left_h / visit_h(load, job.task) - 1e-6)
            row["customers"] = customers_of(job, load) if self._board.unlimited else max(visits, 1)
        elif job.task == CONNECT:
            row["node"] = network.nodes[job.at].id
        elif job.device is not None:
            device = self._gear.devices[job.device]
            row |= {"site": network.components[device.branch].row.id, "node": network.nodes[device.node].id}
        else:
            search = next(search for search in self._present.searches if search.patrol is job)
            row["site"] = self._names[search.doubt.first]
            row |= _given(at=self._names[job.at] if job.at != search.doubt.start else None)
            row |= _given(seeks=self._names[search.sought.component] if search.sought else None)
        row["ago_h"] = self._now_h - job.reported_h
        return row | _given(
            crew=(job.team.name or None) if job.team else None, left_h=left_h if is_begun else None
        )

    def _plant(self) -> Keys:
        found = self._account.supply.plant_now(self._now_h)
        return {
            self._names[number]: now.model_dump(exclude_none=True) for number, now in sorted(found.items())
        }

    def _mobile(self) -> Keys:
        board = self._board
        tanks = board.forecast.states.meters.tanks(
            self._account.supply.shortfalls, self._present.log, self._now_h
        )
        fuel_mwh = {connection.name: tank.left_mwh for connection, tank in tanks.items()}
        found = {}
        for unit in board.mobile:
            if unit.place is not None and (
                unit.is_connected or board.network.nodes[unit.place].id != unit.group.depot
            ):
                row: Keys = {"at": board.network.nodes[unit.place].id, "connected": unit.is_connected}
                has_tank = unit.is_connected and unit.group.fuel_mwh
                found[unit.name] = row | _given(fuel_mwh=fuel_mwh[unit.name] if has_tank else None)
        return found

    def _off_h(self, usual_h: float) -> dict[str, float]:
        """Only where it makes a difference, and is not what would be taken anyway."""
        network = self._board.network
        scenario = self._board.scenario
        meters = self._board.forecast.states.meters
        log = sorted(self._present.log, key=attrgetter("time_h"))
        span_h = scenario.settings.start_h, self._now_h
        shortfalls = meters.felt(self._account.supply.shortfalls, log, span_h, 0, rides=False)
        since_h = _off_since_h(shortfalls, self._now_h)
        found = {}
        has_slow_store = {store.serves for store in network.storage if store.response_h}
        for number in sorted({*since_h, *self._off_now()}):
            load = network.loads[number]
            off_h = self._now_h - since_h.get(number, self._now_h)
            if scenario.goes_on and since_h.get(number, math.inf) <= scenario.settings.start_h:
                off_h = self._now_h - scenario.settings.start_h + scenario.off_h[number]
            matters = load.ride_through_h or len(network.damage_functions[number].durations_h) > 1
            if (matters or load.id in has_slow_store) and abs(off_h - usual_h) > SAME_MOMENT_H:
                found[load.id] = off_h
        return found

    def _off_now(self) -> list[int]:
        return self._board.forecast.control.state_of(self._course.room).damage.dead_loads.tolist()

    def _wind_holds(self) -> Iterator[Keys]:
        unsafe = self._board.unsafe
        for region in sorted(unsafe)[: None if self._board.is_wind_local else 1]:
            for from_h, to_h in (span for span in unsafe[region] if span[1] > self._now_h):
                where = {"region": region} if self._board.is_wind_local else {}
                yield where | {"from_h": max(from_h - self._now_h, 0.0), "to_h": to_h - self._now_h}


def _untouched_stint(row: Keys) -> tuple[str, str, float] | None:
    is_untouched = row["task"] in AT_METERS and "crew" not in row and "left_h" not in row
    return (row["task"], row["site"], row["ago_h"]) if is_untouched else None


def _off_since_h(shortfalls: list[Shortfall], now_h: float) -> dict[int, float]:
    """For each load that is short up to now, since when it has been at least as short, with no break."""
    since_h: dict[int, float] = {}
    depth: dict[int, float] = {}
    for shortfall in sorted(shortfalls, key=lambda one: -one.end_h):
        for load, share in zip(shortfall.loads.tolist(), shortfall.share.tolist(), strict=True):
            follows = shortfall.end_h >= since_h.get(load, now_h) - SAME_MOMENT_H
            if follows and share >= depth.setdefault(load, share) - 1e-9:
                since_h[load] = min(since_h.get(load, now_h), shortfall.start_h)
    return since_h


def _given(**keys: Any) -> Keys:
    return {key: value for key, value in keys.items() if value is not None}


def _rounded(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _rounded(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(_rounded, value))
    return round(float(value), PLACES) + 0.0 if isinstance(value, float) else value
