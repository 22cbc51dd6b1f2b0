"""Gas flow with no linearisation.

Each pipe is handed to pandapipes as a rough pipe whose length gives it its own k, so that the law stays the user's.
"""

import math

import numpy as np

from mes_des.model.derived.branch_constants import ATMOSPHERE_BAR, ZERO_C, gas_constant
from mes_des.model.settings.operation import PRESSURE_LAWS
from mes_des.operation.nonlinear.pipework import new_net, run
from mes_des.operation.nonlinear.snapshot import Snapshot, Solved, Unavailable, library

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


def gas_flow(snapshot: Snapshot) -> Solved:
    """Compressors keep their linear flows. In each zone between them, the largest inflow keeps its linear pressure."""
    network = snapshot.network
    grid = snapshot.grid
    law = snapshot.grid.physics.gas
    if law not in PRESSURE_LAWS:
        raise Unavailable("Gas pressures need weymouth or lacey physics.")
    pandapipes = library("pandapipes")
    nodes, branches = snapshot.live("gas")
    pipes, stations = ([n for n in branches if grid.one_way[n] == one_way] for one_way in (False, True))
    gauge = ATMOSPHERE_BAR if law == "weymouth" else 0.0
    inflow_mw = snapshot.given_mw - snapshot.taken_mw
    np.add.at(inflow_mw, grid.branch_to[stations], snapshot.flow_mw[stations])
    np.add.at(inflow_mw, grid.branch_from[stations], -snapshot.flow_mw[stations])
    constants = {n: gas_constant(network, network.branches[n], law) or math.inf for n in branches}

    solved = Solved({n: snapshot.level[n] for n in nodes}, flow_mw={n: snapshot.flow_mw[n] for n in branches})
    if pipes:
        # Lacey's law is that of a fluid that does not compress.
        net = new_net("gas" if law == "weymouth" else "liquid", **GAS)
        joined = sorted({*grid.branch_from[pipes].tolist(), *grid.branch_to[pipes].tolist()})
        pandapipes.create_junctions(net, len(joined), snapshot.level[joined] - gauge, ZERO_C, index=joined)
        cell = snapshot.damage.topology.cell
        for node in {
            cell[n]: n for n in sorted(joined, key=lambda n: (inflow_mw[n], snapshot.level[n]))
        }.values():
            pandapipes.create_ext_grid(net, node, snapshot.level[node] - gauge, ZERO_C)
        pandapipes.create_sinks(net, joined, -inflow_mw[joined])
        lengths_km = [max(_length_km(constants[n], law), LEAST_KM) for n in pipes]
        pandapipes.create_pipes_from_parameters(
            net,
            grid.branch_from[pipes],
            grid.branch_to[pipes],
            lengths_km,
            BORE_MM,
            k_mm=ROUGHNESS_MM,
            index=pipes,
        )
        run(
            net,
            "Gas flow did not converge. The pressure may collapse at this operating point.",
            ambient_temperature=ZERO_C,
        )
        solved.level |= (net.res_junction.p_bar + gauge).to_dict()
        solved.flow_mw |= net.res_pipe.mdot_from_kg_per_s.to_dict()

    exponent, offset = (2, 0.0) if law == "weymouth" else (1, ATMOSPHERE_BAR)
    for n in (n for n in stations if snapshot.flow_mw[n] > 1e-6):
        inlet = (solved.level[grid.branch_from[n]] + offset) ** exponent - (
            snapshot.flow_mw[n] / constants[n]
        ) ** 2
        solved.ratio[n] = (solved.level[grid.branch_to[n]] + offset) / max(inlet, 1e-9) ** (1 / exponent)
    return solved


def _length_km(k: float, law: str) -> float:
    """From Darcy's Δp = λ·L/D · m²/(2ρA²), or for a gas Δ(p²) = λ·L/D · m²·p₀/(ρA²)."""
    bore_m = BORE_MM / 1000
    area_m2 = math.pi * (BORE_MM / 2000) ** 2
    if law == "weymouth":
        friction = (2 * math.log10(BORE_MM / ROUGHNESS_MM) + 1.14) ** -2
        return 1e10 / k**2 * bore_m * area_m2**2 / (friction * ATMOSPHERE_BAR * 1e5) / 1000
    friction = (2 * math.log10(3.71 * BORE_MM / ROUGHNESS_MM)) ** -2
    return 1e5 / k**2 * 2 * bore_m * area_m2**2 / friction / 1000
