"""An energy hub in state-space form: Wang et al. (2023), eq. 2."""

from typing import NamedTuple

import pandas as pd

from mes_des.files.scenarios import ScenarioLike, as_scenario
from mes_des.model.checks.effects import require_network
from mes_des.model.errors import refuse
from mes_des.model.network import Network


class HubMatrices(NamedTuple):
    """A hub's state-space form: dx/dt = alpha·x + beta·u, and y = chi·x + delta·u, in MWh, MW and hours."""

    alpha: pd.DataFrame
    beta: pd.DataFrame
    chi: pd.DataFrame
    delta: pd.DataFrame


def hub_matrices(scenario: ScenarioLike) -> HubMatrices:
    """Write a network with no branches as the four matrices of a dynamic energy hub.

    x is each store's level, and y what each node needs from its sources. At a node with no source, y must be 0.
    u has each converter's input, each store's charge and discharge, each load served, and each second output vented.
    Efficiencies are the rated ones, and limits are not part of this form.
    """
    scenario = as_scenario(scenario)
    require_network(scenario, "hub_matrices")
    network = scenario.network
    if network.branches:
        message = f'a hub has no branches, and this network has "{network.branches[0].id}".'
        raise refuse("hub_matrices", message)
    needs = _needs(network)
    levels = [store.id for store in network.storage]
    controls = list(needs)
    nodes = list(network.node)
    alpha = pd.DataFrame(0.0, levels, levels)
    beta = pd.DataFrame(0.0, levels, controls)
    chi = pd.DataFrame(0.0, nodes, levels)
    delta = pd.DataFrame(0.0, nodes, controls)
    for store in network.storage:
        alpha.loc[store.id, store.id] -= store.self_discharge_per_h
        beta.loc[store.id, f"charge: {store.id}"] = store.charge_efficiency
        beta.loc[store.id, f"discharge: {store.id}"] = -1 / store.discharge_efficiency
    for control, amounts in needs.items():
        for node, amount in amounts:
            delta.loc[node, control] += amount
    return HubMatrices(alpha, beta, chi, delta)


def _needs(network: Network) -> dict[str, list[tuple[str, float]]]:
    """For each entry of u, the MW that 1 MW of it draws from some nodes. What it feeds in is negative."""
    needs = {}
    for row in network.converters:
        second = row.efficiency2 or 0.0
        needs[f"input: {row.id}"] = [(row.input, 1.0), (row.output, -row.efficiency)]
        if row.output2:
            needs[f"input: {row.id}"].append((row.output2, -second))
            needs[f"vented: {row.id}"] = [(row.output2, 1.0)]
        if row.output2 and row.output3:
            third = row.efficiency3 or 1.0
            needs[f"output3: {row.id}"] = [(row.output3, -1.0), (row.output2, second / third)]
    for store in network.storage:
        needs[f"charge: {store.id}"] = [(store.node, 1.0)]
        needs[f"discharge: {store.id}"] = [(store.node, -1.0)]
    for load in network.loads:
        needs[f"served: {load.id}"] = [(load.node, 1.0)]
    return needs
