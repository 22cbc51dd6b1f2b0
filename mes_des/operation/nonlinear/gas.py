"""Gas flow with no linearisation.

Each pipe is handed to pandapipes as a rough pipe whose length gives it its own k, so that the law stays the user's.
"""

import math
from functools import cache
from typing import Any

import numpy as np

from mes_des.model.derived.branch_constants import ATMOSPHERE_BAR, ZERO_C, gas_constant
from mes_des.model.settings.operation import PRESSURE_LAWS
from mes_des.operation.nonlinear.pipework import new_net, run
from mes_des.operation.nonlinear.snapshot import NoNonlinearState, Snapshot, Solved, library

# The stand-in gas: 1 kg/s is 1 MW, with a density of 1 at 0 °C, and too little viscosity to matter.
GAS = {
    "density": 1.0,
    "viscosity": 1e-12,
    "heat_capacity": 1.0,
    "compressibility": 1.0,
    "der_compressibility": 0.0,
    "molar_mass": 22.4,
}
BORE_MM = 1000.0
ROUGHNESS_MM = 1.0
LEAST_KM = 1e-9
# By law: what its pressures are above gauge, and the power of them whose difference drives the flow.
OVER_GAUGE_BAR = {"weymouth": ATMOSPHERE_BAR, "lacey": 0.0}
EXPONENT = {"weymouth": 2, "lacey": 1}


def gas_flow(snapshot: Snapshot) -> Solved:
    """The pressures and flows of the live gas network.

    Compressors keep their linear flows. In each zone between them, the largest inflow keeps its linear pressure.
    """
    law = snapshot.grid.physics.gas
    if law not in PRESSURE_LAWS:
        raise NoNonlinearState("Gas pressures need weymouth or lacey physics.")
    library("pandapipes")
    nodes, branches = snapshot.live("gas")
    pipes = [branch for branch in branches if not snapshot.grid.one_way[branch]]
    stations = [branch for branch in branches if snapshot.grid.one_way[branch]]
    solved = Solved(
        level={node: snapshot.level[node] for node in nodes},
        flow_mw={branch: snapshot.flow_mw[branch] for branch in branches},
    )
    if pipes:
        net = _piped_net(snapshot, pipes, stations, law)
        failure = "Gas flow did not converge. The pressure may collapse at this operating point."
        run(net, failure, ambient_temperature=ZERO_C)
        solved.level |= (net.res_junction.p_bar + OVER_GAUGE_BAR[law]).to_dict()
        solved.flow_mw |= net.res_pipe.mdot_from_kg_per_s.to_dict()
    for station in stations:
        if snapshot.flow_mw[station] > 1e-6:
            solved.ratio[station] = _pressure_ratio(snapshot, solved, station, law)
    return solved


def _constant(snapshot: Snapshot, branch: int, law: str) -> float:
    return gas_constant(snapshot.network, snapshot.network.branches[branch], law) or math.inf


def _empty_net(law: str) -> Any:
    # Lacey's law is that of a fluid that does not compress.
    return new_net("gas" if law == "weymouth" else "liquid", **GAS)


def _piped_net(snapshot: Snapshot, pipes: list[int], stations: list[int], law: str) -> Any:
    """The pipes as a pandapipes network, with the flows of the compressors and regulators as injections."""
    pandapipes = library("pandapipes")
    grid = snapshot.grid
    inflow_mw = snapshot.given_mw - snapshot.taken_mw
    np.add.at(inflow_mw, grid.branch_to[stations], snapshot.flow_mw[stations])
    np.add.at(inflow_mw, grid.branch_from[stations], -snapshot.flow_mw[stations])
    gauge_bar = snapshot.level - OVER_GAUGE_BAR[law]
    starts = grid.branch_from[pipes]
    ends = grid.branch_to[pipes]
    nodes = np.union1d(starts, ends).tolist()

    net = _empty_net(law)
    pandapipes.create_junctions(net, len(nodes), gauge_bar[nodes], ZERO_C, index=nodes)
    zone = snapshot.damage.topology.cell
    largest_last = sorted(nodes, key=lambda node: (inflow_mw[node], snapshot.level[node]))
    largest_of_zone = {zone[node]: node for node in largest_last}
    for node in largest_of_zone.values():
        pandapipes.create_ext_grid(net, node, gauge_bar[node], ZERO_C)
    pandapipes.create_sinks(net, nodes, -inflow_mw[nodes])
    constants = np.array([_constant(snapshot, pipe, law) for pipe in pipes])
    lengths_km = np.maximum((_constant_of_one_km(law) / constants) ** 2, LEAST_KM)
    pandapipes.create_pipes_from_parameters(
        net, starts, ends, lengths_km, BORE_MM, k_mm=ROUGHNESS_MM, index=pipes
    )
    return net


@cache
def _constant_of_one_km(law: str) -> float:
    """The k of a km of the stand-in pipe. It is measured, since pandapipes's versions differ in their friction."""
    pandapipes = library("pandapipes")
    flow_mw = 100.0
    net = _empty_net(law)
    inlet, outlet = pandapipes.create_junctions(net, 2, 10.0, ZERO_C)
    pandapipes.create_ext_grid(net, inlet, 10.0, ZERO_C)
    pandapipes.create_sink(net, outlet, flow_mw)
    pandapipes.create_pipe_from_parameters(net, inlet, outlet, 1.0, BORE_MM, k_mm=ROUGHNESS_MM)
    run(net, "Gas flow did not converge in a single pipe.", ambient_temperature=ZERO_C)
    inlet_bar, outlet_bar = net.res_junction.p_bar + OVER_GAUGE_BAR[law]
    return flow_mw / math.sqrt(inlet_bar ** EXPONENT[law] - outlet_bar ** EXPONENT[law])


def _pressure_ratio(snapshot: Snapshot, solved: Solved, station: int, law: str) -> float:
    """A compressor's absolute outlet pressure, over what arrives through its own length of pipe."""
    to_absolute_bar = ATMOSPHERE_BAR - OVER_GAUGE_BAR[law]
    start_bar = solved.level[snapshot.grid.branch_from[station]] + to_absolute_bar
    end_bar = solved.level[snapshot.grid.branch_to[station]] + to_absolute_bar
    drop = (snapshot.flow_mw[station] / _constant(snapshot, station, law)) ** 2
    arriving_bar = max(start_bar ** EXPONENT[law] - drop, 1e-9) ** (1 / EXPONENT[law])
    return end_bar / arriving_bar
