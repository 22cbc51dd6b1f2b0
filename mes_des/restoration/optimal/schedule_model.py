"""The restoration MILP.

Writing the physics out for every period would make it large, and its switches would make its relaxation weak. So it is
decomposed: in each period the model picks among the states that the jobs can be in, and each state is priced by the
curtailment model, with its own switching and islands. A period that a repair cuts through is a mix of states.
"""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from enum import Enum
from itertools import pairwise, product
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from mes_des.control.room import Report, Status
from mes_des.model.arrays import Floats
from mes_des.model.libraries import pyo
from mes_des.model.tables import Store
from mes_des.operation.replay.state import State
from mes_des.operation.topology.damage import stores_with_supply
from mes_des.restoration.forecast import Hour
from mes_des.restoration.jobs import Job
from mes_des.restoration.optimal.problem import RepairProblem, Slot
from mes_des.restoration.optimal.routes import Routes

# Where demand is steady, the time is still cut into so many periods.
LEAST_PERIODS = 12
# The share of a store's power by which its worth is measured.
PROBE = 1e-3


class Mode(Enum):
    """The state of one job's unit: it runs on and needs the work, is out, or is sound."""

    RUNNING = 0
    OUT = 1
    SOUND = 2


class StatePrice(NamedTuple):
    """The cost per hour of one state, and what the stores could do in it.

    They take at most `relief` off the `rate`. The rest is by store: the most `worth` of each MW that it gives, the most
    that it can give, and the most that it can draw.
    """

    rate: float
    relief: float
    worth: Floats
    store_mw: Floats
    refill_mw: Floats


class StatePrices:
    """The periods, and the cost of each state in each. They are kept from one round to the next."""

    def __init__(self, problem: RepairProblem) -> None:
        self._problem = problem
        self._forecast = problem.forecast
        self._soonest = [problem.soonest(job) for job in problem.jobs]
        self._crew_h = [problem.least_crew_h(job) for job in problem.jobs]
        board = problem.board
        self._remote_h = board.settings.switching.remote_h if board.field.remote_carriers else np.inf
        self._known: dict[tuple[State, float], StatePrice] = {}

    def periods(self, end_h: float, more_edges_h: Collection[float]) -> list[float]:
        """The edges of the periods until a time. Within one, only the repairs change anything."""
        problem = self._problem
        start_h = problem.start_h
        edges_h = {time_h for time_h, _, _ in self._forecast.hours(start_h, end_h)}
        if len(edges_h) < LEAST_PERIODS:
            edges_h.update(np.linspace(start_h, end_h, LEAST_PERIODS, endpoint=False).tolist())
        edges_h.update(more_edges_h)
        for slot in problem.fixed:
            edges_h |= {slot.start_h, slot.end_h}
        for job in (*problem.jobs, *(slot.job for slot in problem.fixed)):
            edges_h |= {
                job.reported_h,
                job.failed_h + self._remote_h,
                job.failed_h + job.switch_h,
                job.deadline_h,
            }
        inside_h = {round(edge_h, 7) for edge_h in edges_h if start_h + 1e-6 < edge_h < end_h - 1e-6}
        return [start_h, *sorted(inside_h), end_h]

    def combinations(self, start_h: float, end_h: float) -> Iterator[tuple[Mode, ...]]:
        """The modes that the jobs can be in together in a period, given the crew hours until its end."""
        problem = self._problem
        crew_h = sum(max(end_h - worker.free_h, 0.0) for worker in problem.workers)
        options = [list(_modes(soonest, (start_h + end_h) / 2, end_h)) for soonest in self._soonest]
        needs_h = [
            hours if job.reported_h < end_h else 0.0
            for job, hours in zip(problem.jobs, self._crew_h, strict=True)
        ]
        for modes in product(*options):
            done_h = sum(hours for hours, mode in zip(needs_h, modes, strict=True) if mode is Mode.SOUND)
            if done_h <= crew_h + 1e-7:
                yield modes

    def of(self, modes: Sequence[Mode], time_h: float, hour: Hour) -> StatePrice:
        """The price of the state in which the jobs are in these modes at a time."""
        jobs = [(slot.job, _mode_at(slot, time_h)) for slot in self._problem.fixed]
        jobs += zip(self._problem.jobs, modes, strict=True)
        reports = [report for job, mode in jobs for report in _reports(job, mode, time_h, self._remote_h)]
        state = self._forecast.state(reports, hour)
        key = state, hour.until_h
        if key not in self._known:
            self._known[key] = self._price(state, hour)
        return self._known[key]

    def _price(self, state: State, hour: Hour) -> StatePrice:
        forecast = self._forecast
        rate = forecast.rate(state, hour)
        store_mw = forecast.grid.store_mw * state.damage.stores
        worth = np.zeros(len(store_mw))
        if not store_mw.any():
            return StatePrice(rate, 0.0, worth, store_mw, store_mw)
        relief = rate - forecast.rate(state, hour, np.ones(len(store_mw))) if rate else 0.0
        if relief > 1e-9 * rate:
            worth = self._worth_of_stores(state, hour, rate, relief)
        # Each store is offered all the spare supply, which keeps the bound valid.
        refill_mw = np.zeros(len(store_mw))
        is_supplied = (store_mw > 0) & stores_with_supply(forecast.grid, state.damage)
        for store in np.flatnonzero(is_supplied).tolist():
            refill_mw[store] = forecast.refill_mw(state, hour, store)
        return StatePrice(rate, relief if worth.any() else 0.0, worth, store_mw, refill_mw)

    def _worth_of_stores(self, state: State, hour: Hour, rate: float, relief: float) -> Floats:
        """What each store saves for each MW: as much as by its first, and no less than the mean of all stores."""
        given_mw = self._forecast.store_mw(state, hour)
        worth = np.zeros(len(given_mw))
        for store in np.flatnonzero(given_mw):
            probe = np.zeros(len(given_mw))
            probe[store] = PROBE
            saved = rate - self._forecast.rate(state, hour, probe)
            worth[store] = max(saved / (PROBE * given_mw[store]), relief / given_mw.sum())
        return worth


def _modes(soonest: Slot, time_h: float, end_h: float) -> Iterator[Mode]:
    """The modes that a job can be in, in the period about `time_h` that ends at `end_h`."""
    job = soonest.job
    if time_h < job.reported_h or soonest.end_h < end_h:
        yield Mode.SOUND
    if job.share and job.reported_h < time_h < job.deadline_h:
        yield Mode.RUNNING
    if time_h > job.reported_h:
        yield Mode.OUT


def _mode_at(slot: Slot, time_h: float) -> Mode:
    """The mode of a job whose slot is fixed."""
    job = slot.job
    if not job.reported_h < time_h < slot.end_h:
        return Mode.SOUND
    return Mode.RUNNING if job.share and time_h < min(slot.start_h, job.deadline_h) else Mode.OUT


def _reports(job: Job, mode: Mode, time_h: float, remote_h: float) -> list[Report]:
    """The damage of a job in a mode, with as much switching as has been done by a time."""
    if mode is Mode.SOUND:
        return []
    if mode is Mode.RUNNING:
        return job.reports
    status = Status.SWITCHED
    if time_h < job.failed_h + job.switch_h:
        status = Status.TRIPPED if time_h < job.failed_h + remote_h else Status.REMOTE
    return [Report(component, status) for component, _ in job.units]


def schedule_model(
    routes: Routes,
    prices: StatePrices,
    edges_h: Sequence[float],
    ruled_out: Sequence[Collection[int]],
    scale: float,
) -> Any:
    """Build the MILP. Its objective is the cost until the last edge, over `scale`.

    `model.go` says whether each arc of the routes is used. `ruled_out` has the arcs of the plans that may not be
    chosen.
    """
    problem = routes.problem
    forecast = problem.forecast
    grid = forecast.grid
    stores = grid.network.storage
    model = pyo.ConcreteModel()
    model.rules = pyo.ConstraintList()
    model.amount = pyo.VarList(domain=pyo.NonNegativeReals)
    _route_crews(model, routes, ruled_out)
    # By job and period.
    done = [_share_past(model, routes, job, edges_h, attrgetter("end_h")) for job in problem.jobs]
    begun = [
        _share_past(model, routes, job, edges_h, attrgetter("start_h")) if job.share else []
        for job in problem.jobs
    ]
    full_mwh = grid.store_mwh * grid.units[grid.stores]
    level_mwh: list[Any] = (forecast.states.start_mwh * grid.units[grid.stores]).tolist()
    costs = []
    for period, (start_h, end_h) in enumerate(pairwise(edges_h)):
        time_h = (start_h + end_h) / 2
        hours = end_h - start_h
        hour = forecast.hour(time_h)
        # The share of the period that is spent in each state.
        mix = {modes: model.amount.add() for modes in prices.combinations(start_h, end_h)}
        model.rules.add(pyo.quicksum(mix.values()) == 1)
        for number, job in enumerate(problem.jobs):
            sound = _shares_in(mix, number, Mode.SOUND)
            if sound and time_h > job.reported_h:
                model.rules.add(pyo.quicksum(sound) <= done[number][period])
            if running := _shares_in(mix, number, Mode.RUNNING):
                model.rules.add(pyo.quicksum(running) <= 1 - begun[number][period])

        gains_mw: dict[int, list[Any]] = defaultdict(list)
        for store, inflow_mw in enumerate(forecast.inflow_mw(hour).tolist()):
            if inflow_mw:
                gains_mw[store].append(inflow_mw)
        for modes, share in mix.items():
            price = prices.of(modes, time_h, hour)
            costs.append(hours * price.rate / scale * share)
            for store in np.flatnonzero(price.refill_mw).tolist():
                gains_mw[store].append(price.refill_mw[store] * stores[store].charge_efficiency * share)
            if price.relief:
                costs.append(-hours * _relief_by_stores(model, price, share, scale, gains_mw, stores))

        for store, terms in gains_mw.items():
            after_mwh = model.amount.add()
            after_mwh.bounds = (full_mwh[store] * stores[store].min_level, full_mwh[store])
            model.rules.add(after_mwh <= level_mwh[store] + hours * pyo.quicksum(terms))
            level_mwh[store] = after_mwh
    model.cost = pyo.Objective(expr=pyo.quicksum(costs))
    return model


def _shares_in(mix: Mapping[tuple[Mode, ...], Any], job: int, mode: Mode) -> list[Any]:
    """The shares of the states in which one job is in a mode."""
    return [share for modes, share in mix.items() if modes[job] is mode]


def _route_crews(model: Any, routes: Routes, ruled_out: Sequence[Collection[int]]) -> None:
    """Add the arcs and their rules: no more crews leave a node than reach it, and no job is done twice."""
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
            model.rules.add(pyo.quicksum(go[number] for number in leaving) <= crews)
    for arcs in doing.values():
        model.rules.add(pyo.quicksum(arcs) <= 1)
    with_work = [number for number, arc in enumerate(routes.arcs) if arc.slot]
    for used in ruled_out:
        differences = (1 - go[number] if number in used else go[number] for number in with_work)
        model.rules.add(pyo.quicksum(differences) >= 1)


def _share_past(
    model: Any, routes: Routes, job: Job, edges_h: Sequence[float], moment_h: Callable[[Slot], float]
) -> list[Any]:
    """For each period, the share of it that lies after a moment of the job's slot, such as its end."""
    arcs_in = defaultdict(list)
    for number, arc in enumerate(routes.arcs):
        if arc.slot and arc.slot.job is job:
            time_h = max(moment_h(arc.slot), edges_h[0])
            period = bisect_right(edges_h, time_h) - 1
            arcs_in[period].append((model.go[number], time_h))
    # Whether that moment lies in an earlier period.
    is_past: Any = 0
    shares = []
    for period, (start_h, end_h) in enumerate(pairwise(edges_h)):
        arcs = arcs_in[period]
        within = pyo.quicksum((end_h - time_h) / (end_h - start_h) * go for go, time_h in arcs)
        shares.append(is_past + within)
        if arcs:
            is_past_at_end = model.amount.add()
            model.rules.add(is_past_at_end == is_past + pyo.quicksum(go for go, _ in arcs))
            is_past = is_past_at_end
    return shares


def _relief_by_stores(
    model: Any,
    price: StatePrice,
    share: Any,
    scale: float,
    gains_mw: dict[int, list[Any]],
    stores: Sequence[Store],
) -> Any:
    """The variable for the relief that the stores give in one state. What they lose by it is added to `gains_mw`."""
    given_mw = {store: model.amount.add() for store in np.flatnonzero(price.worth).tolist()}
    for store, mw in given_mw.items():
        model.rules.add(mw <= price.store_mw[store] * share)
        gains_mw[store].append(-mw / stores[store].discharge_efficiency)
    relief = model.amount.add()
    model.rules.add(relief <= price.relief / scale * share)
    worth_given = pyo.quicksum(price.worth[store] / scale * mw for store, mw in given_mw.items())
    model.rules.add(relief <= worth_given)
    return relief
