"""From a pandapipes network of gas."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from mes_des.importers.draft import Draft, Row, library, number
from mes_des.importers.net import Net
from mes_des.importers.pandapipes.attributes import PANDAPIPES
from mes_des.importers.pandapipes.net import CONSUMERS, PUMPS, Joint, add_junctions, add_link, links
from mes_des.model.derived.branch_constants import ATMOSPHERE_BAR, ZERO_C
from mes_des.model.libraries import nx

AIR_AT_ZERO_KG_M3 = 1.293
LACEY_UP_TO_BAR = 0.1


def from_gas_net(net: Any, draft: Draft) -> None:
    """Fill a draft from a network of gas, whose mass flows become MW by its heating value."""
    pipes = Net(net, draft, PANDAPIPES)
    mj_kg = _heating_value_mj_kg(net.fluid, draft)
    nodes = add_junctions(pipes, "gas")
    density = float(net.fluid.get_density(ZERO_C))
    gas = {
        "heating_value_mj_m3": mj_kg * density,
        "reference_c": 0.0,
        "relative_density": density / AIR_AT_ZERO_KG_M3,
    }
    draft.tables["fluids"].append({"id": "gas"} | gas)
    joints = links(pipes)
    set_bar: dict[Any, float] = {}
    for joint in joints:
        _add_joint(pipes, joint, mj_kg)
        if joint.table == "press_control" and joint.row["control_active"]:
            set_bar[joint.row["controlled_junction"]] = joint.row["controlled_p_bar"]
    for index, name, row in pipes.live("ext_grid", "junction"):
        if "p" in row["type"]:
            draft.supply(name, f"ext_grid {index}", pipes.node[row["junction"]], math.inf, kind="grid")
            set_bar[row["junction"]] = number(row, "p_bar", 0.0)
        else:
            draft.leave_out("Grids that set only a temperature", name)
    _add_flows(pipes, mj_kg)
    _add_stores(pipes, mj_kg)
    _note_levels(pipes, joints, set_bar)

    _set_highest_pressures(draft, nodes, set_bar)
    pipes.leave_out_the_rest(unread=(*PUMPS, *CONSUMERS))


def _set_highest_pressures(draft: Draft, nodes: Mapping[Any, Row], set_bar: Mapping[Any, float]) -> None:
    """Give each junction whose gauge pressure is set its `max_bar`, as the law that suits the network wants it."""
    is_low = max(set_bar.values(), default=0.0) <= LACEY_UP_TO_BAR
    for junction, bar in set_bar.items():
        if bar > 0 and junction in nodes:
            nodes[junction]["max_bar"] = bar if is_low else bar + ATMOSPHERE_BAR
    draft.physics["gas"] = "transport"
    law = "lacey, in gauge bar" if is_low else "weymouth, in absolute bar"
    draft.assume(
        f"The file has no lowest pressure, so no gas pipe has a limit. For one, give min_bar, and choose {law}."
    )


def _add_joint(pipes: Net, joint: Joint, mj_kg: float) -> None:
    """Add a pipe, valve or fitting as a branch. A ratio of 1 lets gas through one way only."""
    table, _, name, row = joint
    backwards = joint.reversed()
    if table == "compressor":
        pipes.draft.assume("A compressor has a bypass for flow the other way, which never fails.")
        add_link(pipes, joint, max_ratio=max(row["pressure_ratio"], 1.0))
        add_link(pipes, backwards._replace(name=f"{name} bypass"), kind="bypass", max_ratio=1.0)
    elif table == "press_control" and row["control_active"]:
        pipes.draft.assume("A pressure control lets gas through one way only.")
        add_link(pipes, joint, max_ratio=1.0)
    elif table == "flow_control" and row["control_active"]:
        pipes.draft.assume("A flow control passes no more than its flow in the file, and only that way.")
        kg_s = row["controlled_mdot_kg_per_s"]
        add_link(pipes, backwards if kg_s < 0 else joint, max_ratio=1.0, capacity_mw=abs(kg_s) * mj_kg)
    else:
        add_link(pipes, joint, roughness_mm=min(number(row, "k_mm"), 5.0) or None)


def _add_flows(pipes: Net, mj_kg: float) -> None:
    """Add the sinks as loads, and the sources."""
    for table in ("sink", "source"):
        for index, name, row in pipes.live(table, "junction"):
            kg_s, profile = pipes.series.scaled(table, index, row, row["mdot_kg_per_s"], "mdot_kg_per_s")
            place = name, f"{table} {index}", pipes.node[row["junction"]]
            if table == "sink":
                pipes.draft.demand(*place, kg_s * mj_kg, profile=profile)
            else:
                pipes.draft.assume(
                    "A gas source gives at most its flow in the file, and cannot hold a pressure alone."
                )
                pipes.draft.supply(*place, kg_s * mj_kg, kind="injection", profile=profile, black_start=False)


def _add_stores(pipes: Net, mj_kg: float) -> None:
    for index, name, row in pipes.live("mass_storage", "junction"):
        mwh = (number(row, "max_m_stored_kg") - number(row, "min_m_stored_kg", 0.0)) * mj_kg / 3600
        mw = abs(row["mdot_kg_per_s"] * row["scaling"]) * mj_kg
        if mwh > 0 and mw:
            pipes.draft.assume("A gas store is a reserve, whose flow in the file is its limit.")
            cells = {
                "node": pipes.node[row["junction"]],
                "kind": "gas_holder",
                "energy_mwh": mwh,
                "power_mw": mw,
            }
            pipes.draft.add("storage", name, f"mass_storage {index}", **cells)
        else:
            pipes.draft.leave_out("Stores with no max_m_stored_kg or no flow", name)


def _note_levels(pipes: Net, joints: Sequence[Joint], set_bar: Mapping[Any, float]) -> None:
    """Note each node's level of pressure, which picks the placeholders of its pipes.

    What pipes and valves join is at the highest pressure that is set there, or else at its nominal one.
    """
    graph = nx.Graph(joint.ends for joint in joints if joint.table in ("pipe", "valve") and not joint.is_shut)
    nominal_bar: Row = pipes.net.junction["pn_bar"].to_dict()
    graph.add_nodes_from(pipes.node)
    for part in nx.connected_components(graph):
        levels = [set_bar[junction] for junction in part if junction in set_bar] or [
            nominal_bar[junction] for junction in part
        ]
        pipes.draft.gauge_bar |= dict.fromkeys((pipes.node[junction] for junction in part), max(levels))


def _heating_value_mj_kg(fluid: Any, draft: Draft) -> float:
    """The higher heating value of a gas: its own, or else that of pandapipes's library."""
    if "hhv" not in fluid.all_properties:
        known = fluid.name in ("hgas", "lgas", "hydrogen", "methane", "biomethane_pure", "biomethane_treated")
        if not known:
            draft.assume(f'The fluid "{fluid.name}" has no heating value, so it is taken as H-gas.')
        fluid = library("pandapipes", "pandapipes", draft.name).call_lib(fluid.name if known else "hgas")
    kwh_kg = float(fluid.get_property("hhv").flat[0])
    draft.assume(
        f"Gas is counted by its higher heating value, {kwh_kg:.4g} kWh/kg. Give converters their efficiency on that."
    )
    return 3.6 * kwh_kg
