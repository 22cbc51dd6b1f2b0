"""The capacities of branches and sources, for the time-indexed model: a transport flow in each period."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from mes_des.model.libraries import pyo
from mes_des.restoration.board import Job
from mes_des.restoration.forecast import Forecast


class Capacities:
    """No flow law counts, converters need no input and stores never empty. So no network serves more than this.

    They count within `span_h` alone.
    """

    def __init__(self, forecast: Forecast, jobs: Sequence[Job], span_h: tuple[float, float]) -> None:
        self._forecast = forecast
        self._grid = forecast.grid
        self._span_h = span_h
        grid = forecast.grid
        section = forecast.states.switchgear.section
        network = forecast.grid.network

        def highest(profile: str | None) -> float:
            return max(1.0, *network.profiles[profile]) if profile else 1.0

        total_mw = float(forecast.peak.demand_mw.sum())
        ratings = [highest(branch.profile) for branch in network.branches]
        self._branch_mw = np.minimum(grid.branch_mw * grid.units[grid.branches] * ratings, total_mw)
        shares = [highest(source.profile) for source in network.sources]
        source_mw = np.minimum(grid.source_mw, total_mw) * grid.units[grid.sources] * shares
        self._supply_mw = np.zeros(grid.branches.start)
        np.add.at(self._supply_mw, grid.source_node, source_mw)
        np.add.at(
            self._supply_mw, grid.store_node, np.minimum(grid.store_mw, total_mw) * grid.units[grid.stores]
        )
        self._supply_mw[[grid.node_number[n] for c in network.converters for n in c.outputs]] = total_mw
        by_section = defaultdict(list)
        for job in (job for job in jobs if job.component < grid.first_plant):
            by_section[section[job.component]].append(job)
        self._waits_for = [
            [
                job
                for own in dict.fromkeys(section[[grid.branches.start + n, *ends]])
                for job in by_section[own]
            ]
            for n, ends in enumerate(grid.ends)
        ]
        self.matter = bool((self._branch_mw < total_mw).any() or (source_mw < total_mw).any())

    def shortage_cost(
        self, model: Any, span_h: tuple[float, float], live: Sequence[Any], done: Mapping[Job, Any]
    ) -> Any:
        """Of one period, given the share of it for which each load is `live`, and each job that it waits for `done`."""
        grid = self._grid
        hours = [hour for _, _, hour in self._forecast.hours(*span_h)]
        if not hours or span_h[0] < self._span_h[0] - 1e-7 or span_h[1] > self._span_h[1] + 1e-7:
            return 0.0
        demand_mw = np.min([hour.demand_mw for hour in hours], axis=0).tolist()
        prices = np.min([hour.prices for hour in hours], axis=0).tolist()
        taken = defaultdict[int, list[Any]](list)
        costs = []
        for (start, end), most_mw, jobs in zip(
            grid.ends, self._branch_mw.tolist(), self._waits_for, strict=True
        ):
            flow = model.mw.add()
            flow.bounds = (-most_mw, most_mw)
            for share in (done[job] for job in jobs if job in done):
                model.rules.add(flow <= most_mw * share)
                model.rules.add(flow >= -most_mw * share)
            taken[start].append(flow)
            taken[end].append(-flow)
        for node, mw, price, share in zip(grid.load_node.tolist(), demand_mw, prices, live, strict=True):
            shed = model.mw.add()
            shed.setlb(0)
            model.rules.add(shed <= mw * share)
            taken[node].append(mw * share - shed)
            costs.append(price * shed)
        for node, terms in taken.items():
            model.rules.add(pyo.quicksum(terms) <= float(self._supply_mw[node]))
        return (span_h[1] - span_h[0]) * pyo.quicksum(costs)
