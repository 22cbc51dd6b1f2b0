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
        about = {
            "load": [x.id for x in network.loads],
            "carrier": [network.carrier(x.node) for x in network.loads],
        }
        amounts = {"demand_mw": demand_mw, "not_served_mw": clean(demand_mw - snapshot.served_mw)}
        self.loads = pd.DataFrame(about | amounts).set_index("load")
        broken = [
            breach for carrier, state in solved.items() for breach in breaches(snapshot, carrier, state)
        ]
        self.violations = pd.DataFrame(broken, columns=list(Breach._fields))
        carriers = {
            carrier: {
                "physics": scenario.settings.physics.of(carrier),
                **self.loads[self.loads["carrier"] == carrier].drop(columns="carrier").sum().to_dict(),
                "loss_mw": {
                    "linear": float(snapshot.loss_mw[snapshot.live_branches(carrier)].sum()),
                    "nonlinear": solved[carrier].loss_mw if carrier in solved else None,
                },
                "note": notes.get(carrier),
            }
            for carrier in network.carriers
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
    for n, node in enumerate(snapshot.network.nodes):
        state = solved.get(node.carrier, Solved())
        levels = (snapshot.level[n], state.level.get(n, math.nan), LEVEL_UNITS[node.carrier])
        return_c = state.return_c.get(n, math.nan)
        rows.append((node.id, node.carrier, bool(snapshot.damage.live[n]), *levels, return_c))
    columns = ["node", "carrier", "live", "linear", "nonlinear", "unit", "return_c"]
    return pd.DataFrame(rows, columns=columns).set_index("node")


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
