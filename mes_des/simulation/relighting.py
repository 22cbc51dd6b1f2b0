"""Gas customers whose flames have gone out come back only once a crew has been to each."""

import math
from collections.abc import Iterable
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mes_des.model.derived.crews import RELIGHT, SHUT_OFF, relighters
from mes_des.model.events import Change, Event
from mes_des.model.tables import Load
from mes_des.operation.topology.grid import ranks_by_id
from mes_des.restoration.board import Gain, Job, Team
from mes_des.simulation.dispatcher import Dispatcher
from mes_des.simulation.live_supply import LiveSupply

# The customers whose flames are out are handed out in about this many stints for each crew.
STINTS = 10
# Within one stint they come back in so many steps at most.
MOST_STEPS = 100


class Flames(NamedTuple):
    """Where relighting stands: the `unlit` loads, whose relighting has yet to come up, and each load's stints.

    A stint is one crew's visits to some of a load's customers, to shut their meters or to relight them.
    """

    unlit: frozenset[int]
    stints: dict[int, list[Job]]


def visit_h(load: Load, task: str) -> float:
    """The time at each customer."""
    return load.relight_h if task == RELIGHT else load.shut_off_h


def customers_of(stint: Job, load: Load) -> int:
    return round(stint.gains[0].shares.item() * load.customers)


class Relighting:
    """Hands out the visits. A load is relit once its gas is back and all its meters are shut."""

    def __init__(self, dispatcher: Dispatcher, live: LiveSupply) -> None:
        self._dispatcher = dispatcher
        self._board = dispatcher.board
        self._live = live
        self._loads = dispatcher.board.network.loads
        self._rank: list[int] = ranks_by_id(self._loads).tolist()
        self.unlit: set[int] = set()
        self._stints: dict[int, list[Job]] = {}

    def stop(self) -> Flames:
        """What `resume` takes."""
        return Flames(frozenset(self.unlit), {number: self._open(number) for number in self._stints})

    def resume(self, flames: Flames) -> None:
        """Go on from where a run was stopped."""
        self.unlit = set(flames.unlit)
        self._stints = dict(flames.stints)
        for stints in self._stints.values():
            for stint in stints:
                self._follow(stint)

    def look(self) -> None:
        """Order the visits, or call them off, as the gas now stands."""
        without_gas = self._live.lack.without_gas
        for number in self._in_turn(without_gas - self.unlit):
            self._put_out(number)
        for number in self._in_turn(self.unlit - without_gas):
            if not self._open(number):
                self.unlit.remove(number)
                self._log_unlit(number, self._loads[number].id)
                self.hand_out(number, RELIGHT, self._loads[number].customers)

    def _in_turn(self, numbers: Iterable[int]) -> list[int]:
        return sorted(numbers, key=self._rank.__getitem__)

    def _open(self, number: int) -> list[Job]:
        progress = self._dispatcher.crews.progress
        self._stints[number] = [stint for stint in self._stints.get(number, ()) if stint in progress]
        return self._stints[number]

    def _put_out(self, number: int) -> None:
        """The meters of those who had not been relit yet are still shut."""
        load = self._loads[number]
        crews = self._dispatcher.crews
        lit = load.customers
        for stint in self._open(number):
            done_h = crews.progress[stint].done_h + crews.worked_h(stint)
            lit -= customers_of(stint, load) - math.floor(done_h / load.relight_h + 1e-6)
            self._dispatcher.cancel(stint)
        self.unlit.add(number)
        self._log_unlit(number, "")
        if load.shut_off_h:
            self.hand_out(number, SHUT_OFF, lit)

    def _node_of(self, number: int) -> int:
        return int(self._board.forecast.grid.load_node[number])

    def _log_unlit(self, number: int, site: str) -> None:
        now_h = self._dispatcher.env.now
        self._dispatcher.log.append(Event(now_h, Change.UNLIT, self._node_of(number), number, site=site))

    def hand_out(self, number: int, task: str, customers: int, each: int | None = None) -> list[Job]:
        """The stints for so many of a load's customers, with `each` in one. With no crews, all are visited at once."""
        board = self._board
        load = self._loads[number]
        node = self._node_of(number)
        now_h = self._dispatcher.env.now
        each = load.customers if board.unlimited else each or self._in_a_stint(number)
        stints = []
        for first in range(0, customers, each):
            own = min(each, customers - first)
            work_h = (1 if board.unlimited else own) * visit_h(load, task)
            stint = Job(node, number, now_h, 0.0, rank=self._rank[number]).errand(
                task, now_h, work_h, node, load.id
            )
            stint.gains = [Gain([stint], np.array([number]), np.array([own / load.customers]))]
            self._dispatcher.report(stint, work_h)
            self._follow(stint)
            stints.append(stint)
        self._stints[number] = [*self._open(number), *stints]
        return stints

    def _in_a_stint(self, number: int) -> int:
        """So many customers that each crew gets some stints, of all the loads whose flames are out."""
        crews = sum(crew.count for crew in relighters(self._board.scenario.settings.crews))
        in_hand = (other for other, stints in self._stints.items() if stints and self._open(other))
        out = {number, *self.unlit, *self._live.lack.without_gas, *in_hand}
        return math.ceil(sum(self._loads[other].customers for other in out) / (crews * STINTS))

    def _follow(self, stint: Job) -> None:
        """Have the customers logged whom its crews relight."""
        if stint.task == RELIGHT:
            visits = 1 if self._board.unlimited else customers_of(stint, self._loads[stint.unit])
            share = stint.gains[0].shares.item()
            self._dispatcher.crews.progress[stint].on_work = partial(self._note, stint, visits, share)

    def _note(
        self, stint: Job, visits: int, share: float, team: Team, before_h: float, worked_h: float
    ) -> None:
        """Logs those whom a crew has reached, after `before_h` of the stint were done."""
        each_h = self._board.network.loads[stint.unit].relight_h
        done, reached = (
            min(math.floor(hours / each_h + 1e-6), visits) for hours in (before_h, before_h + worked_h)
        )
        edges = np.linspace(done, reached, min(reached - done, MOST_STEPS) + 1).round().tolist()
        for first, last in pairwise(edges):
            back_h = team.rota.after(team.start_h, max((first + 1 + last) / 2 * each_h - before_h, 0.0))
            step = share * (last - first) / visits
            self._dispatcher.log.append(
                Event(
                    min(back_h, self._dispatcher.env.now),
                    Change.RELIT,
                    stint.component,
                    stint.unit,
                    share=step,
                )
            )
