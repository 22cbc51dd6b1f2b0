"""Mass flows and temperatures in a heating or cooling network."""

from typing import Any

import numpy as np

from mes_des.model.arrays import Flags, Floats
from mes_des.model.derived.branch_constants import WATER_J_KG_K, WATER_KG_M3, ZERO_C
from mes_des.operation.nonlinear.pipework import new_net, run
from mes_des.operation.nonlinear.snapshot import Diverged, NoNonlinearState, Snapshot, Solved, library

WATER = {"density": WATER_KG_M3, "viscosity": 5e-4, "heat_capacity": WATER_J_KG_K}
# For pumps and fittings, which have no geometry of their own.
FITTING_KM = 1e-3
FITTING_MM = 500.0
MOST_ROUNDS = 60
# Less than this is the linear solver's noise.
NOISE_MW = 1e-9
# pandapipes takes a dead end for an inlet if rounding makes water leave it. A trickle into it prevents that.
TRICKLE_KG_S = 1e-7


def heat_flow(snapshot: Snapshot, carrier: str) -> Solved:
    """The temperatures and flows of the heat or cooling islands that have some load.

    Plant delivers at `supply_c`, and loads cool the water to `return_c`. So their mass flows follow from the
    temperatures that reach them, and the supply and return pipes are solved in turn until those settle.
    """
    grid = snapshot.grid
    water = snapshot.network.fluid(carrier)
    if grid.physics.of(carrier) != "losses" or water.supply_c is None or water.return_c is None:
        raise NoNonlinearState(f"Temperatures need losses physics for {carrier}, and its row of fluids.csv.")
    nodes, pipes = _loaded_part(snapshot, carrier)
    if not pipes:
        return Solved()
    slacks = snapshot.balancing(nodes, snapshot.damage.island, snapshot.given_mw > NOISE_MW)
    slack_places = [nodes.index(slack) for slack in slacks]
    mw_per_kg_s_k = WATER_J_KG_K / 1e6 * (1 if carrier == "heat" else -1)
    design_mj_kg = mw_per_kg_s_k * (water.supply_c - water.return_c)
    taken_mw = snapshot.taken_mw[nodes]
    given_mw = snapshot.given_mw[nodes]
    island = snapshot.damage.island[nodes]

    taken_kg_s = np.where(taken_mw > NOISE_MW, taken_mw, 0.0) / design_mj_kg
    given_kg_s = np.where(given_mw > NOISE_MW, given_mw, 0.0) / design_mj_kg
    supply_pipes = _PipeSystem(snapshot, carrier, nodes, pipes, slacks, given_kg_s > 0, water.supply_c)
    return_pipes = _PipeSystem(snapshot, carrier, nodes, pipes, slacks, taken_kg_s > 0, water.return_c)
    for _ in range(MOST_ROUNDS):
        for place in slack_places:
            lacking_kg_s = (taken_kg_s - given_kg_s)[island == island[place]].sum()
            given_kg_s[place] = max(given_kg_s[place] + lacking_kg_s, 1e-9)
        supply_c = supply_pipes.temperatures(given_kg_s, taken_kg_s)
        return_c = return_pipes.temperatures(taken_kg_s, given_kg_s)
        delivered_mj_kg = mw_per_kg_s_k * (supply_c - water.return_c)
        absorbed_mj_kg = mw_per_kg_s_k * (water.supply_c - return_c)
        if np.abs(taken_kg_s * delivered_mj_kg - taken_mw).max() < 1e-5 * taken_mw.max():
            break
        # Water that arrives barely warm calls for a far larger flow. Halfway steps keep that from swinging.
        taken_kg_s = np.sqrt(taken_kg_s * taken_mw / np.maximum(delivered_mj_kg, 0.05 * design_mj_kg))
        given_kg_s = np.sqrt(given_kg_s * given_mw / absorbed_mj_kg)
    else:
        raise Diverged(f"The {carrier} temperatures did not settle at this operating point.")

    flows_kg_s = supply_pipes.net.res_pipe.mdot_from_kg_per_s[pipes]
    moving = flows_kg_s.index[flows_kg_s.abs() > 2 * len(nodes) * TRICKLE_KG_S]
    has_flow = np.isin(nodes, [grid.branch_from[moving], grid.branch_to[moving]])
    extra_mw = given_kg_s * absorbed_mj_kg - given_mw
    return Solved(
        level=dict(zip(nodes, np.where(has_flow, supply_c, np.nan).tolist(), strict=True)),
        return_c=dict(zip(nodes, np.where(has_flow, return_c, np.nan).tolist(), strict=True)),
        flow_mw=(design_mj_kg * flows_kg_s).to_dict(),
        extra_mw=dict(zip(slacks, extra_mw[slack_places], strict=True)),
        loss_mw=float(given_kg_s @ absorbed_mj_kg - taken_kg_s @ delivered_mj_kg),
    )


def _loaded_part(snapshot: Snapshot, carrier: str) -> tuple[list[int], list[int]]:
    """The live nodes and pipes of the islands in which something is drawn."""
    island = snapshot.damage.island
    nodes, pipes = snapshot.live(carrier)
    loaded = {island[node] for node in nodes if snapshot.taken_mw[node] > NOISE_MW}
    loaded_nodes = [node for node in nodes if island[node] in loaded]
    loaded_pipes = [pipe for pipe in pipes if island[snapshot.grid.branch_from[pipe]] in loaded]
    return loaded_nodes, loaded_pipes


class _PipeSystem:
    """The supply or the return pipes. Water enters each node through a stub, so that it mixes with what passes."""

    def __init__(
        self,
        snapshot: Snapshot,
        carrier: str,
        nodes: list[int],
        pipes: list[int],
        slacks: list[int],
        inlets: Flags,
        inlet_c: float,
    ) -> None:
        pandapipes = library("pandapipes")
        grid = snapshot.grid
        self.nodes = nodes
        self.ambient_k = ZERO_C + snapshot.network.fluid(carrier).ambient_c
        self.net: Any = new_net("liquid", **WATER)
        net = self.net
        inlet_k = ZERO_C + inlet_c
        pandapipes.create_junctions(net, len(nodes), 100.0, inlet_k, index=nodes)
        rows = [snapshot.network.branches[n] for n in pipes]
        bores_mm = np.array([row.diameter_mm or FITTING_MM for row in rows])
        pandapipes.create_pipes_from_parameters(
            net,
            grid.branch_from[pipes],
            grid.branch_to[pipes],
            [row.length_km or FITTING_KM for row in rows],
            bores_mm,
            k_mm=[row.roughness_mm for row in rows],
            u_w_per_m2k=np.array([row.loss_w_m_k or 0.0 for row in rows]) / (np.pi * bores_mm / 1000),
            text_k=self.ambient_k,
            index=pipes,
        )
        self.inlets = inlets
        stubs = pandapipes.create_junctions(net, int(inlets.sum()), 100.0, inlet_k)
        pandapipes.create_pipes_from_parameters(
            net, stubs, np.array(nodes)[inlets], FITTING_KM, FITTING_MM, text_k=self.ambient_k
        )
        pandapipes.create_ext_grids(net, stubs, None, inlet_k, type="t")
        pandapipes.create_ext_grids(net, slacks, 100.0, None, type="p")
        pandapipes.create_sources(net, stubs, 0.0)
        pandapipes.create_sinks(net, nodes, 0.0)

    def temperatures(self, entering_kg_s: Floats, leaving_kg_s: Floats) -> Floats:
        """The temperature at each node in °C, when so much water enters and leaves at each."""
        self.net.source["mdot_kg_per_s"] = entering_kg_s[self.inlets]
        self.net.sink["mdot_kg_per_s"] = leaving_kg_s + TRICKLE_KG_S
        run(
            self.net,
            "The water flow did not converge.",
            mode="sequential",
            ambient_temperature=self.ambient_k,
        )
        return self.net.res_junction.t_k[self.nodes].to_numpy() - ZERO_C
