"""Mobile units: where each could go, and when it is free again."""

import math
from collections import defaultdict
from collections.abc import Iterable

import numpy as np
import simpy

from mes_des.model.derived.crews import CONNECT
from mes_des.model.events import Change, Event
from mes_des.model.scenario import Scenario
from mes_des.restoration.board import Board
from mes_des.restoration.jobs import Gain, Job, MobileUnit
from mes_des.restoration.knowledge import Knowledge
from mes_des.simulation.dispatcher import Dispatcher
from mes_des.simulation.live_supply import LiveSupply

# Free units are offered for as many nodes as there are of them, and for so many more.
SPARE_NODES = 3


def units_of(scenario: Scenario) -> list[MobileUnit]:
    """The scenario's mobile units one by one, each at its depot."""
    find = scenario.network.find
    return [
        MobileUnit(name, group, find(f"nodes/{group.depot}") if group.depot else None)
        for group in scenario.settings.mobile
        for name in group.names
    ]


def loads_for(scenario: Scenario) -> list[int]:
    """The loads that some mobile unit could feed. It is of no use to a load whose flames would be out."""
    network = scenario.network
    carriers = {group.carrier for group in scenario.settings.mobile if group.count}
    return [
        number
        for number, load in enumerate(network.loads)
        if network.carrier(load.node) in carriers and not load.relight_h
    ]


class Fleet:
    """Keeps a task on the board for each free mobile unit at each of the nodes where it would do most."""

    def __init__(
        self,
        env: simpy.Environment,
        log: list[Event],
        board: Board,
        dispatcher: Dispatcher,
        knowledge: Knowledge,
        live_supply: LiveSupply,
    ) -> None:
        self._env = env
        self._log = log
        self._board = board
        self._network = board.network
        self._dispatcher = dispatcher
        self._knowledge = knowledge
        self._live_supply = live_supply
        self._forecast = knowledge.forecast
        self._load_node = self._forecast.grid.load_node

    def resume(self) -> None:
        """Go on with the tasks of a run that was stopped."""
        for job in self._tasks():
            self._connect_when_done(job)

    def look(self) -> None:
        """Free the units whose loads are back, and bring the tasks up to date."""
        short: dict[int, list[int]] = defaultdict(list)
        for load in sorted(self._live_supply.lack.short):
            short[int(self._load_node[load])].append(load)
        units = self._board.mobile
        for number, unit in enumerate(units):
            if unit.is_connected and unit.place not in short:
                units[number] = unit._replace(is_connected=False)
                self._log_unit(Change.DISCONNECT, number, 0.0)
        for job in self._tasks():
            if job.crew and job.at not in short:
                self._dispatcher.cancel(job)
        self._renew_tasks(self._wanted(short))

    def task(self, number: int, node: int) -> Job:
        """The task of bringing one unit to a node. It counts on the unit's capacity, shared among the loads there."""
        now_h = self._board.now_h
        unit = self._board.mobile[number]
        job = Job(node, number, now_h, 0.0).field_task(CONNECT, now_h, unit.group.connect_h, node, unit.name)
        job.via = unit.place
        loads = np.flatnonzero(self._load_node == node)
        demand_mw = self._knowledge.busiest.demand_mw[loads].sum()
        share = unit.group.capacity_mw / max(demand_mw, unit.group.capacity_mw)
        job.gains = [Gain([job], loads, np.full(len(loads), share))]
        return job

    def report(self, job: Job) -> None:
        """Put such a task on the board."""
        self._dispatcher.report(job, job.repair_h)
        self._connect_when_done(job)

    def connect(self, number: int, node: int, fuel_mwh: float | None) -> None:
        """Connect a unit at a node. Its tank is full, unless its fuel is given."""
        unit = self._board.mobile[number]
        self._board.mobile[number] = unit._replace(place=node, is_connected=True)
        if fuel_mwh is None:
            fuel_mwh = unit.group.fuel_mwh or math.inf
        self._log_unit(Change.CONNECT, number, fuel_mwh)

    def _tasks(self) -> list[Job]:
        return [job for job in self._board.field_tasks if job.task == CONNECT]

    def _renew_tasks(self, wanted: Iterable[Job]) -> None:
        """Make the tasks on the board the wanted ones. One that is there already, or that a crew is on, stays."""
        new = {(job.unit, job.at, job.via): job for job in wanted}
        for job in self._tasks():
            same = new.pop((job.unit, job.at, job.via), None)
            if same:
                job.useful_until_h = same.useful_until_h
                job.rank = same.rank
            elif not job.crew:
                self._dispatcher.cancel(job)
        for job in new.values():
            self.report(job)

    def _connect_when_done(self, job: Job) -> None:
        done = self._dispatcher.progress[job].done
        done.callbacks.append(lambda _: self.connect(job.unit, job.at, None))

    def _log_unit(self, change: Change, number: int, fuel_mwh: float) -> None:
        unit = self._board.mobile[number]
        assert unit.place is not None
        self._log.append(Event(self._env.now, change, unit.place, number, share=fuel_mwh, site=unit.name))

    def _wanted(self, short: dict[int, list[int]]) -> Iterable[Job]:
        """A task for each free unit at each of the best nodes, given the loads that are `short` at each.

        A node takes one unit.
        """
        board = self._board
        in_hand = [job for job in self._tasks() if job.crew]
        taken = {job.unit for job in in_hand}
        free = [
            number for number, unit in enumerate(board.mobile) if not (unit.is_connected or number in taken)
        ]
        served = {unit.place for unit in board.mobile if unit.is_connected}
        served.update(job.at for job in in_hand)
        served |= self._nodes_starting_standby()
        unserved = {node: loads for node, loads in short.items() if node not in served}
        if not (free and unserved):
            return
        back_h = self._back_h(unserved)
        for number in free:
            group = board.mobile[number].group
            fitting = [node for node in unserved if self._network.nodes[node].carrier == group.carrier]
            useful = [node for node in fitting if back_h[node] > board.now_h + group.connect_h]
            useful.sort(key=lambda node: self._most_saved_first(node, unserved[node], group.capacity_mw))
            for rank, node in enumerate(useful[: len(free) + SPARE_NODES]):
                job = self.task(number, node)
                job.useful_until_h = back_h[node]
                job.rank = rank
                yield job

    def _nodes_starting_standby(self) -> set[int]:
        """The nodes whose own standby unit has been called, and is about to run."""
        plant = self._live_supply.supply.plant_now(self._board.now_h)
        starting = [self._network.components[number] for number, now in plant.items() if now.ready_in_h]
        return {self._network.find(f"nodes/{component.nodes[0]}") for component in starting}

    def _most_saved_first(self, node: int, loads: list[int], capacity_mw: float) -> tuple[float, str]:
        """The key that sorts nodes by the cost that a unit would save there."""
        hour = self._knowledge.busiest
        demand_mw = hour.demand_mw[loads]
        cost_per_h = hour.prices[loads] @ demand_mw
        saved = cost_per_h * capacity_mw / max(demand_mw.sum(), capacity_mw)
        return -round(float(saved), 6), self._network.nodes[node].id

    def _back_h(self, loads_at: dict[int, list[int]]) -> dict[int, float]:
        """When each node's loads are expected back with no mobile unit: by switching, or by the repairs in hand."""
        repairs = self._board.repairs
        hour = self._knowledge.busiest
        in_hand = [job for job in repairs if job.crew]
        unattended = [report for job in repairs if not job.crew for report in job.reports]
        lasting = [*self._knowledge.beyond_repair, *unattended]
        being_mended = [report for job in in_hand for report in job.reports]
        unserved_later_mw = self._forecast.loss(lasting, hour).unserved_mw
        unserved_now_mw = self._forecast.loss([*lasting, *being_mended], hour).unserved_mw
        feeders = self._forecast.control.feeders
        switched_h = self._board.now_h + max((job.switch_h for job in repairs), default=0.0)
        back_h = {}
        for node, loads in loads_at.items():
            near = (job.crew for job in in_hand if feeders.label[node] in feeders.reach(job.component))
            mended_h = max((crew.end_h for crew in near if crew), default=math.inf)
            if unserved_later_mw[loads].any():
                back_h[node] = math.inf
            elif unserved_now_mw[loads].any():
                back_h[node] = mended_h
            else:
                back_h[node] = min(mended_h, switched_h)
        return back_h
