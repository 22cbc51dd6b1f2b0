"""A schedule as it is handed to the crews."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from mes_des.model.derived.crews import all_crew_names
from mes_des.model.network import Component
from mes_des.model.scenario import Scenario

REASONS = ["customers_back", "mw_back", "back_h", "waits_for"]


def work_orders(scenario: Scenario, repairs: pd.DataFrame, operations: pd.DataFrame) -> pd.DataFrame:
    """Each crew's stops in order. A switch is at its own node, and all else at its component.

    A switch has the `action` that its crew takes there, unless it is called off.
    """
    network = scenario.network
    turn = {name: place for place, name in enumerate(all_crew_names(scenario.settings.crews))}
    jobs = repairs.assign(turn=repairs["crew"].map(turn)).sort_values(["turn", "depart_h"], kind="stable")
    components = [network.components[network.find(name)] for name in jobs["component"]]
    places = [_nodes(*job) for job in zip(components, jobs["task"], jobs["site"], strict=True)]

    def middle(names: Sequence[str], axis: str) -> float:
        known = [getattr(network.node.get(name), axis, None) for name in names]
        return round(float(np.array(known, dtype=float).mean()), 6)

    table = jobs[["crew", "task", "component", "site", "depart_h", "start_h", "end_h", "finished"]].copy()
    table.insert(1, "stop", jobs.groupby(jobs["crew"].fillna("")).cumcount() + 1)
    table.insert(4, "kind", [component.row.kind for component in components])
    table["nodes"] = [" to ".join(names) for names in places]
    for axis in ("x_km", "y_km"):
        table[axis] = [middle(names, axis) for names in places]
    table[REASONS] = jobs[REASONS]
    actions = {(row.actor, row.time_h): row.action for row in operations.itertuples()}
    ends = zip(jobs["crew"].fillna("operator"), jobs["end_h"], jobs["task"], strict=True)
    table["action"] = [
        actions.get((crew, end_h), "") if task == "switch" else "" for crew, end_h, task in ends
    ]
    return table.reset_index(drop=True)


def _nodes(component: Component, task: str, site: str) -> Sequence[str]:
    if task == "switch" and site:
        return [site.rpartition(" at ")[2]]
    return component.nodes if component.row.table == "branches" else component.nodes[:1]
