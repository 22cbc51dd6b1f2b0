"""AC power flow."""

import math
from typing import Any

from mes_des.model.derived.branch_constants import BASE_MVA, reactance_pu, resistance_pu
from mes_des.operation.nonlinear.snapshot import Diverged, Snapshot, Solved, Unavailable, library

# pandapower cannot take a branch with no impedance, or start from one with no reactance.
LEAST_PU = 1e-7


def ac_flow(snapshot: Snapshot) -> Solved:
    """Each island's largest supply takes up the losses, at the linear voltage.

    Without `distflow` the linear model sets no voltages, so every unit that can start an island holds 1 pu.
    """
    pandapower = library("pandapower")
    grid = snapshot.grid
    nodes, lines = snapshot.live("power")
    net = pandapower.create_empty_network(sn_mva=BASE_MVA)
    pandapower.create_buses(net, len(nodes), 1.0, index=nodes)
    slacks = snapshot.balancing(nodes, snapshot.damage.island, snapshot.starters)
    for node in slacks:
        pandapower.create_ext_grid(
            net, node, 1.0 if math.isnan(snapshot.level[node]) else snapshot.level[node], index=node
        )
    for node in nodes:
        if math.isnan(snapshot.level[node]) and snapshot.starters[node] and node not in slacks:
            pandapower.create_gen(net, node, 0.0)
    pandapower.create_loads(
        net, nodes, (snapshot.taken_mw - snapshot.given_mw)[nodes], snapshot.taken_mvar[nodes]
    )
    _add_lines(pandapower, net, snapshot, lines)
    try:
        pandapower.runpp(net, init="flat", max_iteration=50, numba=False)
    except pandapower.LoadflowNotConverged:
        raise Diverged(
            "AC power flow did not converge. The voltage may collapse at this operating point."
        ) from None

    result = net.res_impedance
    solved = Solved(
        net.res_bus.vm_pu.to_dict(),
        flow_mw=result.p_from_mw.to_dict(),
        extra_mw=net.res_ext_grid.p_mw.to_dict(),
    )
    solved.loss_mw = float(result.pl_mw.sum())
    if grid.physics.power == "distflow":
        ends = [(result[f"p_{end}_mw"] ** 2 + result[f"q_{end}_mvar"] ** 2) ** 0.5 for end in ("from", "to")]
        solved.burden = ends[0].combine(ends[1], max).to_dict()
    return solved


def _add_lines(pandapower: Any, net: Any, snapshot: Snapshot, lines: list[int]) -> None:
    network = snapshot.network
    grid = snapshot.grid
    parts = [
        (resistance_pu(network, network.branches[n]), reactance_pu(network, network.branches[n]))
        for n in lines
    ]
    for line, (_, reactance) in zip(lines, parts, strict=True):
        if reactance is None:
            raise Unavailable(
                f'AC power flow needs impedances, and "{network.branches[line].id}" has no reactance.'
            )
    if lines:
        resistances = [r or 0.0 for r, _ in parts]
        reactances = [x or LEAST_PU for _, x in parts]
        pandapower.create_impedances(
            net,
            grid.branch_from[lines],
            grid.branch_to[lines],
            resistances,
            reactances,
            BASE_MVA,
            index=lines,
        )
