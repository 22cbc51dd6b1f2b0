"""The capacities of branches and sources, for the time-indexed model: a transport flow in each period."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from mes_des.model.arrays import Floats, Ints
from mes_des.model.libraries import pyo
from mes_des.model.network import Network
from mes_des.operation.topology.grid import Grid
from mes_des.restoration.forecast import Forecast
from mes_des.restoration.jobs import Job


class Capacities:
    """Adds to the time-indexed model the cost of the live load that branches and sources cannot carry.

    No flow law counts, converters need no input and stores never empty. So no network serves more than this.
    The capacities count within `span_h` alone, and they `matter` only if any is below the whole demand.
    """

    def __init__(self, forecast: Forecast, jobs: Sequence[Job], span_h: tuple[float, float]) -> None:
        grid = forecast.grid
        network = grid.network
        self._forecast = forecast
        self._grid = grid
        self._from_h, self._until_h = span_h
        # Nothing need carry more than this, which keeps every bound finite.
        total_mw = float(forecast.peak.demand_mw.sum())
        ratings = [_highest_share(network, branch.profile) for branch in network.branches]
        self._branch_mw = np.minimum(grid.branch_mw * grid.units[grid.branches] * ratings, total_mw)
        shares = [_highest_share(network, source.profile) for source in network.sources]
        source_mw = np.minimum(grid.source_mw, total_mw) * grid.units[grid.sources] * shares
        self._supply_mw = _supply_by_node(grid, source_mw, total_mw)
        self._waits_for = _jobs_by_branch(grid, forecast.states.switchgear.section, jobs)
        self.matter = bool((self._branch_mw < total_mw).any() or (source_mw < total_mw).any())

    def shortage_cost(
        self, model: Any, span_h: tuple[float, float], live: Sequence[Any], done: Mapping[Job, Any]
    ) -> Any:
        """The cost of the shortage in one period, as an expression. Its flows and rules are added to the model.

        It is given the share of the period for which each load is `live`, and for which each job is `done`.
        """
        start_h, end_h = span_h
        hours = [hour for _, _, hour in self._forecast.hours(start_h, end_h)]
        if not hours or start_h < self._from_h - 1e-7 or end_h > self._until_h + 1e-7:
            return 0.0
        demand_mw = np.min([hour.demand_mw for hour in hours], axis=0).tolist()
        prices = np.min([hour.prices for hour in hours], axis=0).tolist()
        drawn_at = self._add_flows(model, done)
        costs = []
        for node, mw, price, share in zip(
            self._grid.load_node.tolist(), demand_mw, prices, live, strict=True
        ):
            shed = model.mw.add()
            shed.setlb(0)
            model.rules.add(shed <= mw * share)
            drawn_at[node].append(mw * share - shed)
            costs.append(price * shed)
        for node, terms in drawn_at.items():
            model.rules.add(pyo.quicksum(terms) <= float(self._supply_mw[node]))
        return (end_h - start_h) * pyo.quicksum(costs)

    def _add_flows(self, model: Any, done: Mapping[Job, Any]) -> dict[int, list[Any]]:
        """Add a flow for each branch, as far as its jobs are done. Returns what the flows draw at each node."""
        drawn_at = defaultdict(list)
        branches = zip(self._grid.ends, self._branch_mw.tolist(), self._waits_for, strict=True)
        for (start, end), most_mw, jobs in branches:
            flow = model.mw.add()
            flow.bounds = (-most_mw, most_mw)
            for job in jobs:
                if job in done:
                    model.rules.add(flow <= most_mw * done[job])
                    model.rules.add(flow >= -most_mw * done[job])
            drawn_at[start].append(flow)
            drawn_at[end].append(-flow)
        return drawn_at


def _highest_share(network: Network, profile: str | None) -> float:
    """The most of its capacity that a profile ever gives a component, and at least all of it."""
    return max(1.0, *network.profiles[profile]) if profile else 1.0


def _supply_by_node(grid: Grid, source_mw: Floats, total_mw: float) -> Floats:
    """The most that sources, stores and converters could give at each node."""
    network = grid.network
    supply_mw = np.zeros(len(network.nodes))
    np.add.at(supply_mw, grid.source_node, source_mw)
    np.add.at(supply_mw, grid.store_node, np.minimum(grid.store_mw, total_mw) * grid.units[grid.stores])
    outputs = [grid.node_number[node] for converter in network.converters for node in converter.outputs]
    supply_mw[outputs] = total_mw
    return supply_mw


def _jobs_by_branch(grid: Grid, section_of: Ints, jobs: Sequence[Job]) -> list[list[Job]]:
    """For each branch, the jobs that it waits for: those in its own section, and in those of its two nodes."""
    in_section = defaultdict(list)
    for job in jobs:
        if job.component < grid.first_plant:
            in_section[section_of[job.component]].append(job)
    waits_for = []
    for branch, ends in enumerate(grid.ends, grid.branches.start):
        sections = dict.fromkeys(section_of[[branch, *ends]])
        waits_for.append([job for section in sections for job in in_section[section]])
    return waits_for
