"""The result of a dispatch."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from mes_des.control.gaps import Gaps
from mes_des.files.runs import Tables
from mes_des.model.arrays import Floats
from mes_des.model.derived.rooms import RoomStore
from mes_des.model.scenario import Scenario
from mes_des.model.tables import VARIABLE_KINDS
from mes_des.operation.horizon.problem import PLENTY_MW, Problem
from mes_des.operation.horizon.store_costs import depreciation
from mes_des.report.charts import dispatch
from mes_des.report.charts.chart import Figure
from mes_des.results.horizon import dearer_than_a_load
from mes_des.results.result import Result
from mes_des.results.warnings import adequacy_warnings, gap_warnings

NOISE = 1e-6


class OperatingPlan(Result):
    """The operation of least cost.

    balance:  by carrier, kind and item: the mean MW in each hour. What feeds the carrier is positive
    levels:   by store and hour: the MWh held as the hour begins, and the temperature of rooms
    costs:    by kind
    """

    def __init__(
        self,
        scenario: Scenario,
        problem: Problem,
        point: Floats,
        method: str,
        gaps: Gaps,
        warnings: Sequence[str],
    ) -> None:
        network = scenario.network
        settings = scenario.settings
        lengths_h = problem.lengths_h
        hour = np.floor(problem.edges_h[:-1] - settings.start_h + 1e-9).astype(np.intp)
        hours_h = np.bincount(hour, lengths_h)
        shed_mwh = problem.shed_mw(point) * lengths_h[:, None]
        balance = [
            {
                "carrier": carrier,
                "kind": kind,
                "item": item,
                "mw": _plain(np.bincount(hour, mw * lengths_h) / hours_h),
            }
            for carrier, kind, item, mw in _flows(problem, point)
        ]
        levels = list(_levels(problem, point, np.flatnonzero(np.diff(hour, prepend=-1, append=-1))))
        prices = problem.schedule.prices()
        years = settings.hours / settings.hours_per_year
        costs = {
            "purchase": float(
                lengths_h @ (problem.price * problem.periods(point, "exchange.supply")).sum(axis=1)
            ),
            "curtailment": float((shed_mwh * problem.weight * network.load_weights).sum()),
            "wear": float(prices["stores.worn"] @ point[problem.program["stores.worn"]]),
            "depreciation": float(sum(depreciation(store, years) for store in network.storage)),
            "discomfort": float(prices["stores.off_comfort"] @ point[problem.program["stores.off_comfort"]]),
        }
        carriers = np.array([network.carrier(load.node) for load in network.loads])

        rows = [(b["carrier"], b["kind"], b["item"], n, mw) for b in balance for n, mw in enumerate(b["mw"])]
        self.balance = _sorted_table(rows, ["carrier", "kind", "item", "hour"], ["mw"])
        held = [
            (one["store"], n, mwh, one["temperature_c"] and one["temperature_c"][n])
            for one in levels
            for n, mwh in enumerate(one["mwh"])
        ]
        self.levels = _sorted_table(held, ["store", "hour"], ["mwh", "temperature_c"])
        self.costs = pd.DataFrame({"cost": costs}).rename_axis("kind")
        gap = gaps._replace(curtailment=problem.search.worst_gap if method == "direct" else 0.0)
        intact = adequacy_warnings(problem.states) if shed_mwh.any() else []
        findings = {
            "hours": settings.hours,
            "method": method,
            "warnings": [*warnings, *_doubts(problem, point), *intact, *gap_warnings(gap)],
            "purchase_cost": costs["purchase"],
            "cost": sum(costs.values()),
            "costs": costs,
            "linearisation_error": _errors(problem, point),
            "energy_not_served_mwh": {
                carrier: float(shed_mwh[:, carriers == carrier].sum()) for carrier in network.carriers
            },
            "balance": balance,
            "levels": levels,
        }
        super().__init__("dispatch", scenario, findings)

    def plot_balance(self, carrier: str | None = None) -> Figure:
        """What feeds a carrier and draws on it, stacked by hour."""
        return dispatch.balance(self._run, carrier).figure()

    def plot_levels(self) -> Figure:
        """The energy in the stores."""
        return dispatch.store_levels(self._run).figure()

    def _tables(self) -> Tables:
        return self._unindexed("balance", "levels", "costs")


def _sorted_table(rows: Sequence[tuple], keys: list[str], values: list[str]) -> pd.DataFrame:
    return pd.DataFrame(rows, columns=keys + values).set_index(keys).sort_index()


def _plain(values: Floats) -> list[float]:
    return (np.round(values, 6) + 0.0).tolist()


def _flows(problem: Problem, point: Floats) -> Iterator[tuple[str, str, str, Floats]]:
    """Each carrier's rows add up to nothing: a load's whole demand is met by supply and by what is `not served`."""
    network = problem.grid.network
    grid = problem.grid
    components = network.components
    shed_mw = problem.shed_mw(point)
    rows = [
        (c.nodes[0], kind, c.name, mw)
        for kind, table, name in (
            ("source", grid.sources, "exchange.supply"),
            ("store", grid.stores, "following.planned"),
        )
        for c, mw in zip(components[table], problem.periods(point, name).T, strict=True)
    ]
    for n, (component, row) in enumerate(zip(components[grid.converters], network.converters, strict=True)):
        ports = zip(
            (row.input, *row.outputs), ("draw", "output", "second", "third"), (-1, 1, 1, 1), strict=False
        )
        rows += [
            (node, "converter", component.name, sign * problem.periods(point, f"conversion.{port}")[:, n])
            for node, port, sign in ports
        ]
    for n, load in enumerate(network.loads):
        rows += [
            (load.node, "load", load.id, -problem.demand_mw[:, n]),
            (load.node, "not served", load.id, shed_mw[:, n]),
        ]
    for carrier in network.carriers:
        found: dict[tuple[str, str], Floats] = {}
        for node, kind, item, mw in rows:
            if network.carrier(node) == carrier and (kind != "not served" or mw.any()):
                found[kind, item] = found.get((kind, item), 0.0) + mw
        rest_mw = -np.sum([np.zeros(len(shed_mw)), *found.values()], axis=0)
        if np.abs(rest_mw).max() > 10 * NOISE:
            found["network", "losses and drives"] = rest_mw
        yield from ((carrier, *key, mw) for key, mw in found.items())


def _of_stores(problem: Problem, point: Floats, *names: str) -> list[Floats]:
    return [point[problem.schedule.columns(problem.program, name)] for name in names]


def _levels(problem: Problem, point: Floats, edges: np.ndarray) -> Iterator[dict[str, Any]]:
    schedule = problem.schedule
    network = problem.grid.network
    begin, end, parked = _of_stores(problem, point, "begin", "end", "parked")
    above_floor_mwh = np.vstack([begin + parked, end[-1] + parked[-1] * schedule.kept[-1]])[edges]
    held_mwh = above_floor_mwh + schedule.floor_mwh
    for component, mwh in zip(network.components[problem.grid.stores], held_mwh.T, strict=True):
        row = component.row
        warmth = None
        if isinstance(row, RoomStore):
            sign = 1 if component.carriers[0] == "heat" else -1
            warmth = _plain(row.clusters[0].comfort_c + sign * (mwh - row.energy_mwh) / row.mwh_per_k)
        yield {"store": component.name, "mwh": _plain(mwh), "temperature_c": warmth}


def _errors(problem: Problem, point: Floats) -> dict[str, float]:
    """The most by which the straight pieces overstate each cost: once for each spell of discharge, and each hour."""
    schedule = problem.schedule
    giving = point[schedule.columns(problem.program, "discharge")] > NOISE
    spells = (giving & ~np.vstack([np.zeros_like(giving[:1]), giving[:-1]])).sum(axis=0)
    hourly = sum(max(side.error for side in sides) for sides in schedule.discomfort.values())
    return {
        "wear": float(sum(pieces.error * spells[n] for n, pieces in schedule.wear.items())),
        "discomfort": float(hourly * problem.lengths_h.sum()),
    }


def _doubts(problem: Problem, point: Floats) -> Iterator[str]:
    network = problem.grid.network
    missed_mwh = point[problem.program["stores.missed"]].reshape(2, -1).sum(axis=0)
    for store, mwh in zip(network.storage, missed_mwh, strict=True):
        if mwh > 10 * NOISE:
            yield f'"{store.id}" cannot end at its starting level: it is {mwh:.4g} MWh off.'
    if not problem.price.any():
        yield "No source has a price, so energy is free here. Give cost_per_mwh in sources.csv."
    elif free := [
        s.id
        for s in network.sources
        if s.cost_per_mwh is None and s.kind not in VARIABLE_KINDS and s.capacity_mw != 0
    ]:
        yield f'The source "{free[0]}" has no price, so its energy is free. Give its cost_per_mwh, even if that is 0.'
    if problem.shed_mw(point).any():
        yield from (*_held_back(problem, point), *dearer_than_a_load(problem))
    if (problem.periods(point, "exchange.supply") >= PLENTY_MW * (1 - NOISE)).any():
        yield "A source with a negative price is used without limit, so the cost means nothing. Give it a capacity."


def _held_back(problem: Problem, point: Floats) -> Iterator[str]:
    """The stores that have power to spare while their carrier is short, and energy that they never use after it."""
    network = problem.grid.network
    schedule = problem.schedule
    shed_mw = problem.shed_mw(point)
    end, parked, discharge, available = _of_stores(problem, point, "end", "parked", "discharge", "available")
    can_give_more = discharge < available * schedule.mw - 10 * NOISE
    unused_mwh = np.minimum.accumulate((end + parked)[::-1])[::-1] * can_give_more
    for store, mwh in zip(network.storage, unused_mwh.T, strict=True):
        short = shed_mw @ [network.carrier(x.node) == network.carrier(store.node) for x in network.loads] > 0
        if (held_mwh := mwh[short].max(initial=0.0)) > 10 * NOISE:
            yield f'Load is shed while "{store.id}" holds {held_mwh:.4g} MWh: it must end as it began.'
