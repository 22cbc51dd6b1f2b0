"""Gas customers whose flames have gone out come back only once a crew has been to each."""

import math
from collections.abc import Iterable
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import simpy

from mes_des.model.arrays import Ints
from mes_des.model.derived.crews import RELIGHT, SHUT_OFF, relighters
from mes_des.model.events import Change, Event
from mes_des.model.tables import Load
from mes_des.operation.topology.grid import ranks_by_id
from mes_des.restoration.board import Board
from mes_des.restoration.jobs import FieldCrew, Gain, Job
from mes_des.simulation.dispatcher import Dispatcher
from mes_des.simulation.live_supply import LiveSupply

# The customers whose flames are out are handed out in about this many batches for each crew.
BATCHES = 10
# Within one batch they come back in so many steps at most.
MOST_STEPS = 100


class RelightingState(NamedTuple):
    """Where relighting stands: the `unlit` loads, whose relighting has yet to come up, and each load's batches.

    A batch is one job: a crew's visits to some of a load's customers, to shut their meters or to relight them.
    """

    unlit: frozenset[int]
    batches: dict[int, list[Job]]


def visit_h(load: Load, task: str) -> float:
    """The time that a task takes at each customer."""
    return load.relight_h if task == RELIGHT else load.shut_off_h


def customers_of(batch: Job, load: Load) -> int:
    """How many of a load's customers are in a batch."""
    return round(_share_of(batch) * load.customers)


def _share_of(batch: Job) -> float:
    (gain,) = batch.gains
    return gain.shares.item()


def _relit_in(hours: float, load: Load) -> int:
    """How many customers are relit in so much work."""
    return math.floor(hours / load.relight_h + 1e-6)


class Relighting:
    """Hands out the visits to gas meters. A load is relit once its gas is back and all its meters are shut.

    Loads go by their numbers, and `load_node` has the node of each.
    """

    def __init__(
        self,
        env: simpy.Environment,
        log: list[Event],
        board: Board,
        dispatcher: Dispatcher,
        live_supply: LiveSupply,
        load_node: Ints,
    ) -> None:
        self._env = env
        self._log = log
        self._dispatcher = dispatcher
        self._live_supply = live_supply
        self._load_node = load_node
        self._loads = board.network.loads
        self._rank: list[int] = ranks_by_id(self._loads).tolist()
        self._unlimited = board.unlimited
        self._crew_count = sum(crew.count for crew in relighters(board.settings.crews))
        self.unlit: set[int] = set()
        self._batches: dict[int, list[Job]] = {}

    def stop(self) -> RelightingState:
        """The state that `resume` takes."""
        batches = {number: self._open_batches(number) for number in self._batches}
        return RelightingState(frozenset(self.unlit), batches)

    def resume(self, state: RelightingState) -> None:
        """Go on from where a run was stopped."""
        self.unlit = set(state.unlit)
        self._batches = dict(state.batches)
        for batches in self._batches.values():
            for batch in batches:
                self._follow(batch)

    def look(self) -> None:
        """Order the visits, or call them off, as the gas now stands."""
        without_gas = self._live_supply.lack.without_gas
        for number in self._by_id(without_gas - self.unlit):
            self._put_out(number)
        for number in self._by_id(self.unlit - without_gas):
            are_meters_shut = not self._open_batches(number)
            if are_meters_shut:
                load = self._loads[number]
                self.unlit.remove(number)
                self._log_unlit(number, load.id)
                self.hand_out(number, RELIGHT, load.customers)

    def hand_out(self, number: int, task: str, customers: int, batch_size: int | None = None) -> list[Job]:
        """Put the visits to so many of a load's customers on the board, and return their batches.

        With no limit on crews, all are visited at once.
        """
        load = self._loads[number]
        node = int(self._load_node[number])
        now_h = self._env.now
        if self._unlimited:
            batch_size = load.customers
        elif not batch_size:
            batch_size = self._usual_batch_size(number)
        batches = []
        for first in range(0, customers, batch_size):
            own = min(batch_size, customers - first)
            visits_in_a_row = 1 if self._unlimited else own
            work_h = visits_in_a_row * visit_h(load, task)
            at_load = Job(node, number, now_h, 0.0, rank=self._rank[number])
            batch = at_load.field_task(task, now_h, work_h, node, load.id)
            batch.gains = [Gain([batch], np.array([number]), np.array([own / load.customers]))]
            self._dispatcher.report(batch, work_h)
            self._follow(batch)
            batches.append(batch)
        self._batches[number] = [*self._open_batches(number), *batches]
        return batches

    def _by_id(self, numbers: Iterable[int]) -> list[int]:
        return sorted(numbers, key=self._rank.__getitem__)

    def _open_batches(self, number: int) -> list[Job]:
        """A load's batches that are still on the board. The others are forgotten."""
        progress = self._dispatcher.progress
        self._batches[number] = [batch for batch in self._batches.get(number, ()) if batch in progress]
        return self._batches[number]

    def _put_out(self, number: int) -> None:
        """Note that a load's flames are out, and order its meters shut.

        Any relighting there is called off. The meters of those who had not been relit yet are still shut.
        """
        load = self._loads[number]
        dispatcher = self._dispatcher
        lit = load.customers
        for batch in self._open_batches(number):
            done_h = dispatcher.progress[batch].done_h + dispatcher.crews.worked_h(batch)
            lit -= customers_of(batch, load) - _relit_in(done_h, load)
            dispatcher.cancel(batch)
        self.unlit.add(number)
        self._log_unlit(number, "")
        if load.shut_off_h:
            self.hand_out(number, SHUT_OFF, lit)

    def _log_unlit(self, number: int, site: str) -> None:
        node = int(self._load_node[number])
        self._log.append(Event(self._env.now, Change.UNLIT, node, number, site=site))

    def _usual_batch_size(self, number: int) -> int:
        """So many customers that each crew gets some batches, of all the loads whose flames are out."""
        in_hand = [other for other, batches in self._batches.items() if batches and self._open_batches(other)]
        out = {number, *self.unlit, *self._live_supply.lack.without_gas, *in_hand}
        customers = sum(self._loads[other].customers for other in out)
        return math.ceil(customers / (self._crew_count * BATCHES))

    def _follow(self, batch: Job) -> None:
        """Have the customers logged whom a batch's crews relight."""
        if batch.task == RELIGHT:
            self._dispatcher.progress[batch].on_work = partial(self._log_relit, batch)

    def _log_relit(self, batch: Job, crew: FieldCrew, before_h: float, worked_h: float) -> None:
        """Log the customers whom a crew has relit in `worked_h`, after `before_h` of the batch were done.

        They come back in steps, each at the mean time at which its visits end.
        """
        load = self._loads[batch.unit]
        visits = 1 if self._unlimited else customers_of(batch, load)
        done = min(_relit_in(before_h, load), visits)
        reached = min(_relit_in(before_h + worked_h, load), visits)
        steps = min(reached - done, MOST_STEPS)
        edges = np.linspace(done, reached, steps + 1).round().tolist()
        for first, last in pairwise(edges):
            mean_work_h = (first + 1 + last) / 2 * load.relight_h
            back_h = crew.roster.after(crew.start_h, max(mean_work_h - before_h, 0.0))
            share = _share_of(batch) * (last - first) / visits
            time_h = min(back_h, self._env.now)
            self._log.append(Event(time_h, Change.RELIT, batch.component, batch.unit, share=share))
