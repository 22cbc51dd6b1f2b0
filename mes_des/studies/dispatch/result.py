"""The result of a dispatch."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from mes_des.control.gaps import Gaps
from mes_des.files.runs import Tables
from mes_des.model.arrays import Floats, Ints
from mes_des.model.derived.rooms import RoomStore
from mes_des.model.scenario import Scenario
from mes_des.model.tables import VARIABLE_KINDS
from mes_des.operation.horizon.problem import PLENTY_MW, HorizonProblem
from mes_des.operation.horizon.store_costs import depreciation
from mes_des.report.charts import dispatch
from mes_des.report.charts.chart import Figure
from mes_des.results.horizon import dearer_than_a_load
from mes_des.results.result import Result
from mes_des.results.warnings import adequacy_warnings, gap_warnings

# The solver's tolerance, in MW or MWh.
NOISE = 1e-6
# A converter's variables, for its input and its outputs in turn, and whether each draws on its node or feeds it.
PORTS = {"draw": -1, "output": 1, "second": 1, "third": 1}


class OperatingPlan(Result):
    """The operation of least cost.

    balance:  by carrier, kind and item: the mean MW in each hour. What feeds the carrier is positive
    levels:   by store and hour: the MWh held as the hour begins, and the temperature of rooms
    costs:    by kind
    """

    def __init__(
        self,
        scenario: Scenario,
        problem: HorizonProblem,
        point: Floats,
        method: str,
        gaps: Gaps,
        warnings: Sequence[str],
    ) -> None:
        network = scenario.network
        settings = scenario.settings
        hour_of_period = np.floor(problem.edges_h[:-1] - settings.start_h + 1e-9).astype(np.intp)
        shed_mwh = problem.shed_mw(point) * problem.lengths_h[:, None]
        balance = _balance(problem, point, hour_of_period)
        self.balance = _balance_table(balance)
        levels = list(_levels(problem, point, hour_of_period))
        self.levels = _level_table(levels)
        costs = _costs(scenario, problem, point, shed_mwh)
        self.costs = pd.DataFrame({"cost": costs}).rename_axis("kind")

        carriers = np.array([network.carrier(load.node) for load in network.loads])
        gap = gaps._replace(curtailment=problem.search.worst_gap if method == "direct" else 0.0)
        intact = adequacy_warnings(problem.states) if shed_mwh.any() else []
        findings = {
            "hours": settings.hours,
            "method": method,
            "warnings": [*warnings, *_warnings(problem, point), *intact, *gap_warnings(gap)],
            "purchase_cost": costs["purchase"],
            "cost": sum(costs.values()),
            "costs": costs,
            "linearisation_error": _linearisation_errors(problem, point),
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


def _costs(scenario: Scenario, problem: HorizonProblem, point: Floats, shed_mwh: Floats) -> dict[str, float]:
    """The cost of the whole horizon, by kind."""
    network = scenario.network
    years = scenario.settings.hours / scenario.settings.hours_per_year
    prices = problem.schedule.prices()
    purchase_per_h = (problem.price * problem.periods(point, "exchange.supply")).sum(axis=1)

    def priced(variable: str) -> float:
        return float(prices[variable] @ point[problem.program[variable]])

    return {
        "purchase": float(problem.lengths_h @ purchase_per_h),
        "curtailment": float((shed_mwh * problem.weight * network.load_weights).sum()),
        "wear": priced("stores.worn"),
        "depreciation": float(sum(depreciation(store, years) for store in network.storage)),
        "discomfort": priced("stores.off_comfort"),
    }


def _balance(problem: HorizonProblem, point: Floats, hour_of_period: Ints) -> list[dict[str, Any]]:
    """Each flow into or out of a carrier, with its mean MW in every hour."""
    hours_h = np.bincount(hour_of_period, problem.lengths_h)
    balance = []
    for carrier, kind, item, mw in _flows(problem, point):
        mwh = np.bincount(hour_of_period, mw * problem.lengths_h)
        balance.append({"carrier": carrier, "kind": kind, "item": item, "mw": _rounded(mwh / hours_h)})
    return balance


def _balance_table(balance: Sequence[dict[str, Any]]) -> pd.DataFrame:
    rows = [
        (flow["carrier"], flow["kind"], flow["item"], hour, mw)
        for flow in balance
        for hour, mw in enumerate(flow["mw"])
    ]
    return _sorted_table(rows, ["carrier", "kind", "item", "hour"], ["mw"])


def _level_table(levels: Sequence[dict[str, Any]]) -> pd.DataFrame:
    rows = []
    for store in levels:
        temperatures = store["temperature_c"]
        for hour, mwh in enumerate(store["mwh"]):
            rows.append((store["store"], hour, mwh, temperatures[hour] if temperatures else None))
    return _sorted_table(rows, ["store", "hour"], ["mwh", "temperature_c"])


def _sorted_table(rows: Sequence[tuple], keys: list[str], values: list[str]) -> pd.DataFrame:
    return pd.DataFrame(rows, columns=keys + values).set_index(keys).sort_index()


def _rounded(values: Floats) -> list[float]:
    """The values to six decimals, with no negative zero."""
    return (np.round(values, 6) + 0.0).tolist()


def _flows(problem: HorizonProblem, point: Floats) -> Iterator[tuple[str, str, str, Floats]]:
    """Yield the carrier, kind, item and MW by period of each flow.

    Each carrier's flows add up to nothing: a load's whole demand is met by supply and by what is `not served`.
    """
    network = problem.grid.network
    injections = list(_injections(problem, point))
    no_flow = np.zeros(len(problem.lengths_h))
    for carrier in network.carriers:
        flows: dict[tuple[str, str], Floats] = {}
        for node, kind, item, mw in injections:
            if network.carrier(node) == carrier:
                flows[kind, item] = flows.get((kind, item), 0.0) + mw
        rest_mw = -np.sum([no_flow, *flows.values()], axis=0)
        if np.abs(rest_mw).max() > 10 * NOISE:
            flows["network", "losses and drives"] = rest_mw
        for (kind, item), mw in flows.items():
            yield carrier, kind, item, mw


def _injections(problem: HorizonProblem, point: Floats) -> Iterator[tuple[str, str, str, Floats]]:
    """Yield the node, kind, item and MW by period of all that feeds a node, or with a minus sign draws on it."""
    grid = problem.grid
    network = grid.network
    components = network.components
    for kind, table, variable in (
        ("source", grid.sources, "exchange.supply"),
        ("store", grid.stores, "following.planned"),
    ):
        for component, mw in zip(components[table], problem.periods(point, variable).T, strict=True):
            yield component.nodes[0], kind, component.name, mw
    for number, (component, row) in enumerate(
        zip(components[grid.converters], network.converters, strict=True)
    ):
        for node, (port, sign) in zip((row.input, *row.outputs), PORTS.items(), strict=False):
            mw = problem.periods(point, f"conversion.{port}")[:, number]
            yield node, "converter", component.name, sign * mw
    for load, demand_mw, shed_mw in zip(
        network.loads, problem.demand_mw.T, problem.shed_mw(point).T, strict=True
    ):
        yield load.node, "load", load.id, -demand_mw
        if shed_mw.any():
            yield load.node, "not served", load.id, shed_mw


def _of_stores(problem: HorizonProblem, point: Floats, *names: str) -> list[Floats]:
    return [point[problem.schedule.columns(problem.program, name)] for name in names]


def _levels(problem: HorizonProblem, point: Floats, hour_of_period: Ints) -> Iterator[dict[str, Any]]:
    """Yield each store's MWh as each hour begins and as the last ends; for rooms, their temperature too."""
    schedule = problem.schedule
    network = problem.grid.network
    begin, end, parked = _of_stores(problem, point, "begin", "end", "parked")
    at_end_mwh = end[-1] + parked[-1] * schedule.kept[-1]
    on_the_hour = np.flatnonzero(np.diff(hour_of_period, prepend=-1, append=-1))
    above_floor_mwh = np.vstack([begin + parked, at_end_mwh])[on_the_hour]
    held_mwh = above_floor_mwh + schedule.floor_mwh
    for component, mwh in zip(network.components[problem.grid.stores], held_mwh.T, strict=True):
        row = component.row
        temperature_c = None
        if isinstance(row, RoomStore):
            sign = 1 if component.carriers[0] == "heat" else -1
            temperature_c = _rounded(
                row.clusters[0].comfort_c + sign * (mwh - row.energy_mwh) / row.mwh_per_k
            )
        yield {"store": component.name, "mwh": _rounded(mwh), "temperature_c": temperature_c}


def _linearisation_errors(problem: HorizonProblem, point: Floats) -> dict[str, float]:
    """The most by which straight pieces overstate wear, once for each spell of discharge, and discomfort."""
    schedule = problem.schedule
    giving = point[schedule.columns(problem.program, "discharge")] > NOISE
    gave_before = np.vstack([np.zeros_like(giving[:1]), giving[:-1]])
    spells = (giving & ~gave_before).sum(axis=0)
    hourly = sum(max(side.error for side in sides) for sides in schedule.discomfort.values())
    return {
        "wear": float(sum(pieces.error * spells[store] for store, pieces in schedule.wear.items())),
        "discomfort": float(hourly * problem.lengths_h.sum()),
    }


def _warnings(problem: HorizonProblem, point: Floats) -> Iterator[str]:
    network = problem.grid.network
    missed_mwh = point[problem.program["stores.missed"]].reshape(2, -1).sum(axis=0)
    for store, mwh in zip(network.storage, missed_mwh, strict=True):
        if mwh > 10 * NOISE:
            yield f'"{store.id}" cannot end at its starting level: it is {mwh:.4g} MWh off.'
    free = [
        source.id
        for source in network.sources
        if source.cost_per_mwh is None and source.kind not in VARIABLE_KINDS and source.capacity_mw != 0
    ]
    if not problem.price.any():
        yield "No source has a price, so energy is free here. Give cost_per_mwh in sources.csv."
    elif free:
        yield f'The source "{free[0]}" has no price, so its energy is free. Give its cost_per_mwh, even if that is 0.'
    if problem.shed_mw(point).any():
        yield from _held_back(problem, point)
        yield from dearer_than_a_load(problem)
    if (problem.periods(point, "exchange.supply") >= PLENTY_MW * (1 - NOISE)).any():
        yield "A source with a negative price is used without limit, so the cost means nothing. Give it a capacity."


def _held_back(problem: HorizonProblem, point: Floats) -> Iterator[str]:
    """Warn of stores that have power to spare while their carrier is short, and energy that they never use."""
    network = problem.grid.network
    schedule = problem.schedule
    shed_mw = problem.shed_mw(point)
    end, parked, discharge, available = _of_stores(problem, point, "end", "parked", "discharge", "available")
    can_give_more = discharge < available * schedule.mw - 10 * NOISE
    unused_mwh = _least_from_then_on(end + parked) * can_give_more
    for store, mwh in zip(network.storage, unused_mwh.T, strict=True):
        carrier = network.carrier(store.node)
        of_carrier = [network.carrier(load.node) == carrier for load in network.loads]
        is_short = shed_mw @ of_carrier > 0
        held_mwh = mwh[is_short].max(initial=0.0)
        if held_mwh > 10 * NOISE:
            yield f'Load is shed while "{store.id}" holds {held_mwh:.4g} MWh: it must end as it began.'


def _least_from_then_on(by_period: Floats) -> Floats:
    return np.minimum.accumulate(by_period[::-1])[::-1]
