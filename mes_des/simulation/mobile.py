"""Mobile units: where each could go, and when it is free again."""

import math
from collections import defaultdict
from collections.abc import Iterable
from functools import partial

import numpy as np
import simpy

from mes_des.model.derived.crews import CONNECT
from mes_des.model.events import Change, Event
from mes_des.model.scenario import Scenario
from mes_des.restoration.board import Gain, Job, MobileUnit
from mes_des.simulation.dispatcher import Dispatcher
from mes_des.simulation.live_supply import LiveSupply

# Free units are offered for as many nodes as there are of them, and for so many more.
SPARE_NODES = 3


def units_of(scenario: Scenario) -> list[MobileUnit]:
    """Each at its depot."""
    find = scenario.network.find
    return [
        MobileUnit(name, group, find(f"nodes/{group.depot}") if group.depot else None)
        for group in scenario.settings.mobile
        for name in group.names
    ]


def loads_for(scenario: Scenario) -> list[int]:
    """Those that some unit could feed. It is of no use to a load whose flames would be out."""
    network = scenario.network
    carriers = {group.carrier for group in scenario.settings.mobile if group.count}
    fit = (network.carrier(load.node) in carriers and not load.relight_h for load in network.loads)
    return [number for number, is_fit in enumerate(fit) if is_fit]


class Fleet:
    """Keeps a task on the board for each free unit at each of the nodes where it would do most."""

    def __init__(self, dispatcher: Dispatcher, live: LiveSupply) -> None:
        self._dispatcher = dispatcher
        self._board = dispatcher.board
        self._live = live

    def resume(self) -> None:
        """Go on with the tasks of a run that was stopped."""
        for job in self._tasks():
            self._follow(job)

    def look(self) -> None:
        """Free the units whose loads are back, and bring the tasks up to date."""
        board = self._board
        short: dict[int, list[int]] = defaultdict(list)
        for load in sorted(self._live.lack.short):
            short[int(board.forecast.grid.load_node[load])].append(load)
        for number, unit in enumerate(board.mobile):
            if unit.is_connected and unit.place not in short:
                board.mobile[number] = unit._replace(is_connected=False)
                self._log(Change.DISCONNECT, number, 0.0)
        for job in self._tasks():
            if job.team and job.at not in short:
                self._dispatcher.cancel(job)
        wanted = {(job.unit, job.at, job.via): job for job in self._wanted(short)}
        for job in self._tasks():
            if same := wanted.pop((job.unit, job.at, job.via), None):
                job.useful_until_h = same.useful_until_h
                job.rank = same.rank
            elif not job.team:
                self._dispatcher.cancel(job)
        for job in wanted.values():
            self.report(job)

    def task(self, number: int, node: int) -> Job:
        """That of bringing one unit to a node. It counts on the unit's capacity, shared among the loads there."""
        board = self._board
        unit = board.mobile[number]
        job = Job(node, number, board.now_h, 0.0).errand(
            CONNECT, board.now_h, unit.group.connect_h, node, unit.name
        )
        job.via = unit.place
        loads = np.flatnonzero(board.forecast.grid.load_node == node)
        share = unit.group.capacity_mw / max(board.busiest.demand_mw[loads].sum(), unit.group.capacity_mw)
        job.gains = [Gain([job], loads, np.full(len(loads), share))]
        return job

    def report(self, job: Job) -> None:
        self._dispatcher.report(job, job.repair_h)
        self._follow(job)

    def connect(self, number: int, node: int, fuel_mwh: float | None) -> None:
        """With a full tank, unless its fuel is given."""
        unit = self._board.mobile[number]
        self._board.mobile[number] = unit._replace(place=node, is_connected=True)
        self._log(Change.CONNECT, number, (unit.group.fuel_mwh or math.inf) if fuel_mwh is None else fuel_mwh)

    def _tasks(self) -> list[Job]:
        return [job for job in self._board.errands if job.task == CONNECT]

    def _follow(self, job: Job) -> None:
        self._dispatcher.crews.progress[job].done.callbacks.append(partial(self._on_done, job))

    def _on_done(self, job: Job, _: simpy.Event) -> None:
        self.connect(job.unit, job.at, None)

    def _log(self, change: Change, number: int, fuel_mwh: float) -> None:
        unit = self._board.mobile[number]
        assert unit.place is not None
        now_h = self._dispatcher.env.now
        self._dispatcher.log.append(Event(now_h, change, unit.place, number, share=fuel_mwh, site=unit.name))

    def _wanted(self, short: dict[int, list[int]]) -> Iterable[Job]:
        """A node takes one unit."""
        board = self._board
        in_hand = [job for job in self._tasks() if job.team]
        taken = {job.unit for job in in_hand}
        free = [n for n, unit in enumerate(board.mobile) if not (unit.is_connected or n in taken)]
        served = {job.at for job in in_hand} | {unit.place for unit in board.mobile if unit.is_connected}
        served |= self._starting()
        nodes = {node: loads for node, loads in short.items() if node not in served}
        if not (free and nodes):
            return
        back_h = self._back_h(nodes)
        for number in free:
            group = board.mobile[number].group
            useful = [node for node in nodes if back_h[node] > board.now_h + group.connect_h]
            useful = [node for node in useful if board.network.nodes[node].carrier == group.carrier]
            useful.sort(key=lambda node: self._merit(node, nodes[node], group.capacity_mw))
            for rank, node in enumerate(useful[: len(free) + SPARE_NODES]):
                job = self.task(number, node)
                job.useful_until_h = back_h[node]
                job.rank = rank
                yield job

    def _starting(self) -> set[int | None]:
        """The nodes whose own standby unit has been called, and is about to run."""
        network = self._board.network
        starting = (n for n, now in self._live.supply.plant_now(self._board.now_h).items() if now.ready_in_h)
        return {network.find(f"nodes/{network.components[number].nodes[0]}") for number in starting}

    def _merit(self, node: int, loads: list[int], capacity_mw: float) -> tuple[float, str]:
        """It is least for the node where a unit saves most."""
        hour = self._board.busiest
        demand_mw = hour.demand_mw[loads]
        worth = hour.prices[loads] @ demand_mw * capacity_mw / max(demand_mw.sum(), capacity_mw)
        return -round(float(worth), 6), self._board.network.nodes[node].id

    def _back_h(self, nodes: dict[int, list[int]]) -> dict[int, float]:
        """When each node's loads are expected back with no mobile unit: by switching, or by the repairs in hand."""
        board = self._board
        forecast = board.forecast
        unattended = [report for job in board.jobs if not job.team for report in job.reports]
        attended = [job for job in board.jobs if job.team]
        reports = [*board.ratings, *unattended]
        later = forecast.loss(reports, board.busiest).unserved_mw
        now = forecast.loss([*reports, *(one for job in attended for one in job.reports)], board.busiest)
        feeders = forecast.control.feeders
        switching_h = max((job.switch_h for job in board.jobs), default=0.0)
        found = {}
        for node, loads in nodes.items():
            near = (job.team for job in attended if feeders.label[node] in feeders.reach(job.component))
            mended_h = max((team.end_h for team in near if team), default=math.inf)
            if later[loads].any():
                found[node] = math.inf
            elif now.unserved_mw[loads].any():
                found[node] = mended_h
            else:
                found[node] = min(mended_h, board.now_h + switching_h)
        return found
