"""A schedule as it is handed to the crews."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from mes_des.model.derived.crews import all_crew_names
from mes_des.model.network import Component, Network
from mes_des.model.scenario import Scenario

# The columns of the table of repairs that say why a job is done.
REASONS = ["customers_back", "mw_back", "back_h", "waits_for"]


def work_orders(scenario: Scenario, repairs: pd.DataFrame, operations: pd.DataFrame) -> pd.DataFrame:
    """Each crew's stops in order. A switch is at its own node, and all else at its component.

    A switch has the `action` that its crew takes there, unless it is called off.
    """
    network = scenario.network
    crew_numbers = {name: number for number, name in enumerate(all_crew_names(scenario.settings.crews))}
    jobs = repairs.assign(crew_number=repairs["crew"].map(crew_numbers))
    jobs = jobs.sort_values(["crew_number", "depart_h"], kind="stable")
    components = [network.components[network.find(name)] for name in jobs["component"]]
    nodes_of_jobs = list(map(_nodes, components, jobs["task"], jobs["site"]))

    table = jobs[["crew", "task", "component", "site", "depart_h", "start_h", "end_h", "finished"]].copy()
    table.insert(1, "stop", jobs.groupby(jobs["crew"].fillna("")).cumcount() + 1)
    table.insert(4, "kind", [component.row.kind for component in components])
    table["nodes"] = [" to ".join(nodes) for nodes in nodes_of_jobs]
    for axis in ("x_km", "y_km"):
        table[axis] = [_middle(network, nodes, axis) for nodes in nodes_of_jobs]
    table[REASONS] = jobs[REASONS]
    table["action"] = _actions(jobs, operations)
    return table.reset_index(drop=True)


def _nodes(component: Component, task: str, site: str) -> Sequence[str]:
    """The nodes at which a job is done: that of a switch, the two of a branch, or the first of any other component."""
    if task == "switch" and site:
        _, _, node = site.rpartition(" at ")
        return [node]
    return component.nodes if component.row.table == "branches" else component.nodes[:1]


def _middle(network: Network, nodes: Sequence[str], axis: str) -> float:
    """The mean of one coordinate of some nodes. It is not a number if any of them has none."""
    coordinates = [getattr(network.node.get(name), axis, None) for name in nodes]
    return round(float(np.array(coordinates, dtype=float).mean()), 6)


def _actions(jobs: pd.DataFrame, operations: pd.DataFrame) -> list[str]:
    """For each job at a switch, the operation that its crew makes as the job ends. It is empty for any other."""
    action_of = {(row.actor, row.time_h): row.action for row in operations.itertuples()}
    ends = zip(jobs["crew"].fillna("operator"), jobs["end_h"], jobs["task"], strict=True)
    return [action_of.get((crew, end_h), "") if task == "switch" else "" for crew, end_h, task in ends]
