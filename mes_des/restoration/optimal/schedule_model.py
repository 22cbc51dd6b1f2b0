"""The restoration MILP.

Writing the physics out for every period would make it large, and its switches would make its relaxation weak. So it is
decomposed: in each period the model picks among the states that the jobs can be in, and each state is priced by the
curtailment model, with its own switching and islands. A period that a repair cuts through is a mix of states.
"""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from enum import Enum
from itertools import pairwise, product
from typing import Any, NamedTuple

import numpy as np

from mes_des.control.room import Report, Status
from mes_des.model.arrays import Floats
from mes_des.model.libraries import pyo
from mes_des.operation.replay.state import State
from mes_des.operation.topology.damage import stores_with_supply
from mes_des.restoration.board import Job
from mes_des.restoration.forecast import Hour
from mes_des.restoration.optimal.problem import Problem, Slot
from mes_des.restoration.optimal.routes import Routes

LEAST_PERIODS = 12
# The share of a store's power by which its worth is measured.
PROBE = 1e-3


class Mode(Enum):
    RUNNING = 0
    OUT = 1
    SOUND = 2


class Price(NamedTuple):
    """Cost per hour. Stores take off at most `relief`, and at most `worth` for each MW that they give."""

    rate: float
    relief: float
    worth: Floats
    store_mw: Floats
    refill_mw: Floats


class Prices:
    """The periods, and the cost of each state in each. They are kept from one round to the next."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.forecast = problem.forecast
        self._soonest = [problem.soonest(job) for job in problem.jobs]
        self._crew_h = [problem.least_crew_h(job) for job in problem.jobs]
        scenario = problem.board.scenario
        self._remote_h = (
            scenario.settings.switching.remote_h if scenario.field_work.remote_carriers else np.inf
        )
        self._known: dict[tuple[State, float], Price] = {}

    def periods(self, end_h: float, more: Collection[float]) -> list[float]:
        """Their edges. Within one, only the repairs change anything."""
        problem = self.problem
        edges = {time_h for time_h, _, _ in self.forecast.hours(problem.start_h, end_h)}
        if len(edges) < LEAST_PERIODS:
            edges |= set(np.linspace(problem.start_h, end_h, LEAST_PERIODS, endpoint=False).tolist())
        edges |= {time_h for slot in problem.fixed for time_h in slot[1:]} | set(more)
        for job in (*problem.jobs, *(slot.job for slot in problem.fixed)):
            edges |= {
                job.reported_h,
                job.failed_h + self._remote_h,
                job.failed_h + job.switch_h,
                job.deadline_h,
            }
        inside = sorted({round(edge, 7) for edge in edges if problem.start_h + 1e-6 < edge < end_h - 1e-6})
        return [problem.start_h, *inside, end_h]

    def combinations(self, start_h: float, end_h: float) -> Iterator[tuple[Mode, ...]]:
        """The modes that the jobs can be in together, given the crew hours until the period's end."""
        problem = self.problem
        crew_h = sum(max(end_h - worker.free_h, 0.0) for worker in problem.workers)
        options = [list(_modes(soonest, (start_h + end_h) / 2, end_h)) for soonest in self._soonest]
        needs_h = [
            hours * (job.reported_h < end_h) for job, hours in zip(problem.jobs, self._crew_h, strict=True)
        ]
        for modes in product(*options):
            if (
                sum(hours for hours, mode in zip(needs_h, modes, strict=True) if mode is Mode.SOUND)
                <= crew_h + 1e-7
            ):
                yield modes

    def of(self, modes: Sequence[Mode], time_h: float, hour: Hour) -> Price:
        jobs = [(slot.job, _mode_at(slot, time_h)) for slot in self.problem.fixed]
        jobs += zip(self.problem.jobs, modes, strict=True)
        reports = [report for job, mode in jobs for report in _reports(job, mode, time_h, self._remote_h)]
        state = self.forecast.state(reports, hour)
        key = state, hour.until_h
        if (price := self._known.get(key)) is None:
            price = self._known[key] = self._price(state, hour)
        return price

    def _price(self, state: State, hour: Hour) -> Price:
        forecast = self.forecast
        grid = self.forecast.grid
        damage = state.damage
        rate = forecast.rate(state, hour)
        store_mw = grid.store_mw * damage.stores
        worth = np.zeros(len(store_mw))
        if not store_mw.any():
            return Price(rate, 0.0, worth, store_mw, store_mw)
        relief = rate and rate - forecast.rate(state, hour, np.ones(len(store_mw)))
        if relief > 1e-9 * rate:
            given_mw = forecast.states.curtailment.plain.store_mw(damage, hour.instant)
            for store in np.flatnonzero(given_mw):
                saved = rate - forecast.rate(state, hour, PROBE * (np.arange(len(worth)) == store))
                worth[store] = max(saved / (PROBE * given_mw[store]), relief / given_mw.sum())
        # Each store is offered all the spare supply, which keeps the bound valid.
        supplied = (store_mw > 0) & stores_with_supply(grid, damage)
        refill_mw = np.array(
            [forecast.refill_mw(state, hour, n) if fed else 0.0 for n, fed in enumerate(supplied)]
        )
        return Price(rate, relief * worth.any(), worth, store_mw, refill_mw)


def _modes(soonest: Slot, time_h: float, end_h: float) -> Iterator[Mode]:
    job = soonest.job
    if time_h < job.reported_h or soonest.end_h < end_h:
        yield Mode.SOUND
    if time_h > job.reported_h and job.share and time_h < job.deadline_h:
        yield Mode.RUNNING
    if time_h > job.reported_h:
        yield Mode.OUT


def _mode_at(slot: Slot, time_h: float) -> Mode:
    if not slot.job.reported_h < time_h < slot.end_h:
        return Mode.SOUND
    return Mode.RUNNING if slot.job.share and time_h < min(slot.start_h, slot.job.deadline_h) else Mode.OUT


def _reports(job: Job, mode: Mode, time_h: float, remote_h: float) -> list[Report]:
    if mode is not Mode.OUT:
        return job.reports if mode is Mode.RUNNING else []
    status = Status.SWITCHED
    if time_h < job.failed_h + job.switch_h:
        status = Status.TRIPPED if time_h < job.failed_h + remote_h else Status.REMOTE
    return [Report(component, status) for component, _ in job.units]


def schedule_model(
    routes: Routes, prices: Prices, edges: Sequence[float], ruled_out: Sequence[Collection[int]], scale: float
) -> Any:
    """Its objective is the cost until the last edge, over `scale`. `ruled_out` has the arcs of plans already tried."""
    model = pyo.ConcreteModel()
    model.rules = pyo.ConstraintList()
    model.amount = pyo.VarList(domain=pyo.NonNegativeReals)
    _route_crews(model, routes, ruled_out)
    problem = routes.problem
    grid = routes.problem.forecast.grid
    done = [_share_past(model, routes, job, edges, "end_h") for job in problem.jobs]
    begun = [_share_past(model, routes, job, edges, "start_h") if job.share else [] for job in problem.jobs]
    full_mwh = grid.store_mwh * grid.units[grid.stores]
    level_mwh: list[Any] = (problem.forecast.states.start_mwh * grid.units[grid.stores]).tolist()
    costs = []
    for period, (start_h, end_h) in enumerate(pairwise(edges)):
        time_h = (start_h + end_h) / 2
        hours = end_h - start_h
        hour = problem.forecast.hour(time_h)
        mix = {modes: model.amount.add() for modes in prices.combinations(start_h, end_h)}
        model.rules.add(pyo.quicksum(mix.values()) == 1)
        for n, job in enumerate(problem.jobs):
            if time_h > job.reported_h and (
                sound := [share for modes, share in mix.items() if modes[n] is Mode.SOUND]
            ):
                model.rules.add(pyo.quicksum(sound) <= done[n][period])
            if running := [share for modes, share in mix.items() if modes[n] is Mode.RUNNING]:
                model.rules.add(pyo.quicksum(running) <= 1 - begun[n][period])
        gains: dict[int, list[Any]] = defaultdict(list)
        for store, mw in enumerate(problem.forecast.inflow_mw(hour).tolist()):
            if mw:
                gains[store].append(mw)
        for modes, share in mix.items():
            price = prices.of(modes, time_h, hour)
            costs.append(hours * price.rate / scale * share)
            costs += [
                -hours * relief
                for relief in _use_stores(model, price, share, scale, gains, grid.network.storage)
            ]
        for store, terms in gains.items():
            after = model.amount.add()
            after.bounds = (full_mwh[store] * grid.network.storage[store].min_level, full_mwh[store])
            model.rules.add(after <= level_mwh[store] + hours * pyo.quicksum(terms))
            level_mwh[store] = after
    model.cost = pyo.Objective(expr=pyo.quicksum(costs))
    return model


def _route_crews(model: Any, routes: Routes, ruled_out: Sequence[Collection[int]]) -> None:
    """No more crews leave a node than reach it, and no job is done twice."""
    model.go = go = pyo.Var(range(len(routes.arcs)), domain=pyo.Binary)
    reaching = defaultdict(list)
    doing = defaultdict(list)
    for number, arc in enumerate(routes.arcs):
        reaching[arc.head].append(go[number])
        if arc.slot:
            doing[arc.slot.job].append(go[number])
    for node, leaving in routes.leaving.items():
        if leaving:
            crews = len(routes.starts[node]) if node in routes.starts else pyo.quicksum(reaching[node])
            model.rules.add(pyo.quicksum(go[n] for n in leaving) <= crews)
    for ways in doing.values():
        model.rules.add(pyo.quicksum(ways) <= 1)
    work = [n for n, arc in enumerate(routes.arcs) if arc.slot]
    for used in ruled_out:
        model.rules.add(pyo.quicksum(1 - go[n] if n in used else go[n] for n in work) >= 1)


def _share_past(model: Any, routes: Routes, job: Job, edges: Sequence[float], moment: str) -> list[Any]:
    """For each period, the share of it that lies after the job's start, or its end."""
    inside = defaultdict(list)
    for number, arc in enumerate(routes.arcs):
        if arc.slot and arc.slot.job is job:
            time_h = max(getattr(arc.slot, moment), edges[0])
            inside[bisect_right(edges, time_h) - 1].append((model.go[number], time_h))
    before: Any = 0
    shares = []
    for period, (start_h, end_h) in enumerate(pairwise(edges)):
        shares.append(
            before + pyo.quicksum((end_h - time_h) / (end_h - start_h) * go for go, time_h in inside[period])
        )
        if inside[period]:
            model.rules.add(
                (total := model.amount.add()) == before + pyo.quicksum(go for go, _ in inside[period])
            )
            before = total
    return shares


def _use_stores(
    model: Any, price: Price, share: Any, scale: float, gains: dict[int, list[Any]], stores: Sequence[Any]
) -> Iterator[Any]:
    """The relief that the stores give in one state. What that does to their levels goes to `gains`."""
    for store in np.flatnonzero(price.refill_mw).tolist():
        gains[store].append(price.refill_mw[store] * stores[store].charge_efficiency * share)
    if price.relief:
        given = {store: model.amount.add() for store in np.flatnonzero(price.worth).tolist()}
        for store, mw in given.items():
            model.rules.add(mw <= price.store_mw[store] * share)
            gains[store].append(-mw / stores[store].discharge_efficiency)
        relief = model.amount.add()
        model.rules.add(relief <= price.relief / scale * share)
        model.rules.add(
            relief <= pyo.quicksum(price.worth[store] / scale * mw for store, mw in given.items())
        )
        yield relief
