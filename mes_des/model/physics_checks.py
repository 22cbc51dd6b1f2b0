"""The data that each choice of physics needs."""

from collections.abc import Iterator

from mes_des.model.errors import Problem
from mes_des.model.network import Network
from mes_des.model.scenario import Physics


def physics_problems(network: Network, physics: Physics) -> Iterator[Problem]:
    for branch in network.branches:
        if branch.start not in network.node:
            continue
        if physics.of(network.carrier(branch.start)) == "dc" and network.reactance_pu(branch) is None:
            yield branch.fault(
                "x_pu",
                "dc physics needs a reactance. Give x_pu, or x_ohm with base_kv on the from node, "
                "or choose transport physics.",
            )
