"""AC power flow, by pandapower."""

import math
from typing import Any, NamedTuple

import numpy as np

from mes_des.model.derived.branch_constants import BASE_MVA, reactance_pu, resistance_pu
from mes_des.model.network import Network
from mes_des.model.tables import Branch
from mes_des.operation.nonlinear.snapshot import Diverged, NoNonlinearState, Snapshot, Solved, library

# Newton's method cannot resolve a smaller impedance, or start from a branch with no reactance.
LEAST_PU = 1e-7
# The mismatch of power at which a flow has converged, unless rounding alone leaves more.
TOLERANCE_PU = 1e-8
# What rounding leaves of it at a node, for each unit of the admittance there.
ROUNDING = 10 * np.finfo(float).eps


class PiSection(NamedTuple):
    """A branch as a series impedance, with an admittance to earth at each end. All are in pu."""

    impedance: complex
    at_start: complex
    at_end: complex

    def open_ended(self, live_end: str) -> complex:
        """Its admittance to earth when it is joined only at this end, "from" or "to"."""
        near, far = (self.at_start, self.at_end) if live_end == "from" else (self.at_end, self.at_start)
        return near + far / (1 + far * self.impedance)


def pi_section(network: Network, branch: Branch) -> PiSection:
    """The equivalent of a branch with its tap. The impedance is the one that the linear laws see."""
    reactance = reactance_pu(network, branch)
    if reactance is None:
        raise NoNonlinearState(f'AC power flow needs impedances, and "{branch.id}" has no reactance.')
    impedance = complex(resistance_pu(network, branch) or 0.0, reactance or LEAST_PU)
    if abs(impedance) < LEAST_PU:
        impedance *= LEAST_PU / abs(impedance)
    tap = branch.tap_ratio
    half_shunt = complex(branch.g_pu, branch.b_pu) / 2
    at_start = (1 / tap - 1) / impedance + half_shunt / tap**2
    at_end = (tap - 1) / impedance + half_shunt
    return PiSection(impedance, at_start, at_end)


def ac_flow(snapshot: Snapshot) -> Solved:
    """The voltages, flows and losses of the live power network."""
    pandapower = library("pandapower")
    nodes, lines = snapshot.live("power")
    net = pandapower.create_empty_network(sn_mva=BASE_MVA)
    pandapower.create_buses(net, len(nodes), 1.0, index=nodes)
    net_demand_mw = snapshot.taken_mw - snapshot.given_mw
    pandapower.create_loads(net, nodes, net_demand_mw[nodes], snapshot.taken_mvar[nodes])
    _add_voltage_control(net, snapshot, nodes)
    _add_lines(net, snapshot, lines)
    _add_shunts(net, snapshot, nodes)
    try:
        pandapower.runpp(net, init="flat", max_iteration=50, tolerance_mva=_tolerance_pu(net), numba=False)
    except pandapower.LoadflowNotConverged:
        message = "AC power flow did not converge. The voltage may collapse at this operating point."
        raise Diverged(message) from None
    return Solved(
        level=net.res_bus.vm_pu.to_dict(),
        flow_mw=net.res_impedance.p_from_mw.to_dict(),
        load_mva=_loads_mva(net, snapshot),
        extra_mw=net.res_ext_grid.p_mw.to_dict(),
        loss_mw=float(net.res_impedance.pl_mw.sum() + net.res_shunt.p_mw.sum()),
    )


def _add_voltage_control(net: Any, snapshot: Snapshot, nodes: list[int]) -> None:
    """Make the slack buses, which take up the losses, and the other buses that hold a voltage.

    Each grid connection with a set point is a slack. In an island with none, the largest supply is.
    """
    pandapower = library("pandapower")
    island = snapshot.damage.island
    slacks = [node for node in nodes if snapshot.is_stiff[node]]
    stiff_islands = set(island[slacks])
    largest = snapshot.balancing(nodes, island, snapshot.starters)
    slacks += [node for node in largest if island[node] not in stiff_islands]
    for node in nodes:
        choices_pu = (snapshot.set_point_pu[node], snapshot.level[node], 1.0)
        voltage_pu = next(pu for pu in choices_pu if not math.isnan(pu))
        if node in slacks:
            pandapower.create_ext_grid(net, node, voltage_pu, index=node)
        elif snapshot.holds_voltage[node]:
            pandapower.create_gen(net, node, 0.0, voltage_pu)


def _add_lines(net: Any, snapshot: Snapshot, lines: list[int]) -> None:
    network = snapshot.network
    sections = [pi_section(network, network.branches[line]) for line in lines]
    impedance, at_start, at_end = np.array(sections).T
    library("pandapower").create_impedances(
        net,
        snapshot.grid.branch_from[lines],
        snapshot.grid.branch_to[lines],
        impedance.real,
        impedance.imag,
        BASE_MVA,
        gf_pu=at_start.real,
        bf_pu=at_start.imag,
        gt_pu=at_end.real,
        bt_pu=at_end.imag,
        index=lines,
    )


def _add_shunts(net: Any, snapshot: Snapshot, nodes: list[int]) -> None:
    """Add the nodes' own shunts, and the ties that are open at one end and charged from the other."""
    network = snapshot.network
    drawn_mva = np.array([complex(node.shunt_mw, node.shunt_mvar) for node in network.nodes])
    for branch, is_carrying in zip(network.branches, snapshot.damage.carrying, strict=True):
        is_open_tie = branch.normally_open and not is_carrying
        if is_open_tie and (branch.g_pu or branch.b_pu) and branch.switch in ("from", "to"):
            live_end, node_id = ("to", branch.end) if branch.switch == "from" else ("from", branch.start)
            admittance = pi_section(network, branch).open_ended(live_end)
            drawn_mva[snapshot.grid.node_number[node_id]] += BASE_MVA * admittance.conjugate()
    shunted = [node for node in nodes if drawn_mva[node]]
    if shunted:
        library("pandapower").create_shunts(net, shunted, drawn_mva[shunted].imag, drawn_mva[shunted].real)


def _tolerance_pu(net: Any) -> float:
    """The mismatch to solve to. Beside a very low impedance, rounding keeps it from the usual one."""
    lines = net.impedance
    admittance_pu = 1 / np.hypot(lines.rft_pu, lines.xft_pu)
    most_pu = (
        admittance_pu.groupby(lines.from_bus).sum().max() + admittance_pu.groupby(lines.to_bus).sum().max()
    )
    return max(TOLERANCE_PU, ROUNDING * most_pu)


def _loads_mva(net: Any, snapshot: Snapshot) -> dict[int, float]:
    """For each branch that is rated in MVA, what counts against that rating, at the end that has more.

    With a `usable_share`, that is its current times the nominal voltage. Under `distflow` any other rating
    limits apparent power.
    """
    flows = net.res_impedance
    apparent_mva = []
    nominal_mva = []
    for end in ("from", "to"):
        mva = np.hypot(flows[f"p_{end}_mw"], flows[f"q_{end}_mvar"])
        voltage_pu = net.res_bus.vm_pu[net.impedance[f"{end}_bus"]].to_numpy()
        apparent_mva.append(mva)
        nominal_mva.append(mva / voltage_pu)
    loads_mva = {}
    if snapshot.grid.physics.power == "distflow":
        loads_mva = np.maximum(*apparent_mva).to_dict()
    for line, mva in np.maximum(*nominal_mva).items():
        if snapshot.network.branches[line].usable_share:
            loads_mva[line] = mva
    return loads_mva
