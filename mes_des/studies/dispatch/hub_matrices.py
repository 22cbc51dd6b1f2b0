"""An energy hub in state-space form: Wang et al. (2023), eq. 2."""

from typing import NamedTuple

import pandas as pd

from mes_des.files.scenarios import ScenarioLike, as_scenario
from mes_des.model.checks.effects import require_network
from mes_des.model.errors import refuse


class HubMatrices(NamedTuple):
    """dx/dt = alpha·x + beta·u, and y = chi·x + delta·u, in MWh, MW and hours."""

    alpha: pd.DataFrame
    beta: pd.DataFrame
    chi: pd.DataFrame
    delta: pd.DataFrame


def hub_matrices(scenario: ScenarioLike) -> HubMatrices:
    """For a network with no branches. x is each store's level, and y what each node needs from its sources.

    u has each converter's input, each store's charge and discharge, each load served, and each second output vented.
    At a node with no source, y must be 0. Efficiencies are the rated ones, and limits are not part of this form.
    """
    scenario = as_scenario(scenario)
    require_network(scenario, "hub_matrices")
    network = scenario.network
    if network.branches:
        message = f'a hub has no branches, and this network has "{network.branches[0].id}".'
        raise refuse("hub_matrices", message)
    needs: dict[str, list[tuple[str, float]]] = {}
    fills: dict[str, tuple[str, float]] = {}
    for row in network.converters:
        second = [(row.output2, -(row.efficiency2 or 0.0))] if row.output2 else []
        needs[f"input: {row.id}"] = [(row.input, 1.0), (row.output, -row.efficiency), *second]
        if row.output2:
            needs[f"vented: {row.id}"] = [(row.output2, 1.0)]
        if row.output2 and row.output3:
            needs[f"output3: {row.id}"] = [
                (row.output3, -1.0),
                (row.output2, (row.efficiency2 or 0.0) / (row.efficiency3 or 1.0)),
            ]
    for store in network.storage:
        for name, sign, rate in (
            ("charge", 1.0, store.charge_efficiency),
            ("discharge", -1.0, 1 / store.discharge_efficiency),
        ):
            needs[f"{name}: {store.id}"] = [(store.node, sign)]
            fills[f"{name}: {store.id}"] = (store.id, sign * rate)
    needs |= {f"served: {load.id}": [(load.node, 1.0)] for load in network.loads}

    x = [store.id for store in network.storage]
    u = list(needs)
    y = list(network.node)
    alpha, beta, chi, delta = (
        pd.DataFrame(0.0, rows, columns) for rows, columns in ((x, x), (x, u), (y, x), (y, u))
    )
    for store in network.storage:
        alpha.loc[store.id, store.id] -= store.self_discharge_per_h
    for control, (level, rate) in fills.items():
        beta.loc[level, control] = rate
    for control, nodes in needs.items():
        for node, amount in nodes:
            delta.loc[node, control] += amount
    return HubMatrices(alpha, beta, chi, delta)
