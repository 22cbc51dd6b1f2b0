"""The result of a flow: the linear state and the nonlinear one, side by side."""

import math
from typing import Any

import numpy as np
import pandas as pd

from mes_des.model.scenario import Scenario
from mes_des.operation.nonlinear.breaches import Breach, breaches
from mes_des.operation.nonlinear.carriers import solve
from mes_des.operation.nonlinear.snapshot import NoNonlinearState, Snapshot, Solved
from mes_des.operation.supply.aims import clean
from mes_des.report.charts.chart import Figure
from mes_des.report.charts.flow import node_levels
from mes_des.results.result import Result, records

LEVEL_UNITS = {"power": "pu", "gas": "bar", "heat": "°C", "cooling": "°C"}


class Flow(Result):
    """One hour under nonlinear flow.

    nodes:       each one's voltage, pressure or supply temperature, `linear` and `nonlinear`
    branches:    each one's flow, likewise, and its nonlinear `loading` as a share of its rating
    loads:       demand, and what is not served
    violations:  the limits that the nonlinear state breaks
    """

    def __init__(
        self, scenario: Scenario, head: dict[str, Any], snapshot: Snapshot, demand_mw: np.ndarray
    ) -> None:
        network = scenario.network
        solved, notes = _solve(snapshot)
        self.nodes = _nodes(snapshot, solved)
        self.branches = _branches(snapshot, solved)
        self.loads = _loads(snapshot, demand_mw)
        broken: list[Breach] = []
        for carrier, state in solved.items():
            broken += breaches(snapshot, carrier, state)
        self.violations = pd.DataFrame(broken, columns=list(Breach._fields))
        carriers = {}
        for carrier in network.carriers:
            loads = self.loads[self.loads["carrier"] == carrier]
            linear_loss_mw = float(snapshot.loss_mw[snapshot.live_branches(carrier)].sum())
            nonlinear_loss_mw = solved[carrier].loss_mw if carrier in solved else None
            carriers[carrier] = {
                "physics": scenario.settings.physics.of(carrier),
                **loads[["demand_mw", "not_served_mw"]].sum().to_dict(),
                "loss_mw": {"linear": linear_loss_mw, "nonlinear": nonlinear_loss_mw},
                "note": notes.get(carrier),
            }
        tables = {name: records(table) for name, table in self._tables().items()}
        super().__init__("flow", scenario, head | {"carriers": carriers} | tables)

    def plot_nodes(self, carrier: str | None = None) -> Figure:
        """The voltage, pressure or temperature at each node."""
        return node_levels(self._run, carrier).figure()

    def _tables(self) -> dict[str, pd.DataFrame]:
        return self._unindexed("nodes", "branches", "loads") | {"violations": self.violations}


def _nodes(snapshot: Snapshot, solved: dict[str, Solved]) -> pd.DataFrame:
    rows = []
    for number, node in enumerate(snapshot.network.nodes):
        state = solved.get(node.carrier, Solved())
        is_live = bool(snapshot.damage.live[number])
        levels = (snapshot.level[number], state.level.get(number, math.nan), LEVEL_UNITS[node.carrier])
        rows.append((node.id, node.carrier, is_live, *levels, state.return_c.get(number, math.nan)))
    columns = ["node", "carrier", "live", "linear", "nonlinear", "unit", "return_c"]
    return pd.DataFrame(rows, columns=columns).set_index("node")


def _loads(snapshot: Snapshot, demand_mw: np.ndarray) -> pd.DataFrame:
    network = snapshot.network
    columns = {
        "load": [load.id for load in network.loads],
        "carrier": [network.carrier(load.node) for load in network.loads],
        "demand_mw": demand_mw,
        "not_served_mw": clean(demand_mw - snapshot.served_mw),
    }
    return pd.DataFrame(columns).set_index("load")


def _branches(snapshot: Snapshot, solved: dict[str, Solved]) -> pd.DataFrame:
    rows = []
    for number, branch in enumerate(snapshot.network.branches):
        carrier = snapshot.network.carrier(branch.start)
        state = solved.get(carrier, Solved())
        rating = snapshot.rating[number]
        if not snapshot.damage.carrying[number]:
            rating = snapshot.grid.branch_mw[number] / (branch.usable_share or 1.0)
        rows.append(
            (
                branch.id,
                carrier,
                bool(snapshot.damage.carrying[number]),
                snapshot.flow_mw[number] + 0.0,
                state.flow_mw.get(number, math.nan),
                rating if rating < math.inf else math.nan,
                state.load_of(number) / rating if 0 < rating < math.inf else math.nan,
            )
        )
    columns = ["branch", "carrier", "in_service", "linear_mw", "nonlinear_mw", "capacity_mw", "loading"]
    return pd.DataFrame(rows, columns=columns).set_index("branch")


def _solve(snapshot: Snapshot) -> tuple[dict[str, Solved], dict[str, str]]:
    """The state of each carrier that has one, and for each other the reason."""
    solved = {}
    notes = {}
    for carrier in snapshot.network.carriers:
        try:
            solved[carrier] = solve(snapshot, carrier)
        except NoNonlinearState as reason:
            notes[carrier] = str(reason)
    return solved, notes
