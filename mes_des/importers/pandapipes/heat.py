"""From a pandapipes network of hot or chilled water. Each supply pipe stands for itself and its return."""

import math
from collections.abc import Iterator, Sequence
from statistics import fmean
from typing import Any, NamedTuple

from mes_des.importers.draft import Draft, Row, number
from mes_des.importers.net import Net
from mes_des.importers.pandapipes.attributes import PANDAPIPES
from mes_des.importers.pandapipes.net import (
    CONSUMERS,
    ENDS,
    OF_GAS,
    PUMPS,
    Joint,
    add_junctions,
    add_link,
    links,
)
from mes_des.importers.pandapipes.sides import piped_parts, supply_side
from mes_des.model.derived.branch_constants import WATER_J_KG_K, ZERO_C
from mes_des.model.errors import refuse
from mes_des.model.libraries import nx

CHILLED_BELOW_C = 20.0
USUAL_SPREAD_K = {"heat": 30.0, "cooling": 6.0}


class Plant(NamedTuple):
    """A pump or a grid that sets a temperature. Only a pump has a return junction, and may have a set flow."""

    source: str
    name: str
    flow_junction: Any
    return_junction: Any
    flow_c: float
    kg_s: float = math.inf


class Consumer(NamedTuple):
    """`ends` has its junction on the supply side first. One that feeds in has a negative demand."""

    table: str
    number: Any
    name: str
    row: Row
    mw: float
    profile: str | None
    ends: list[Any]


def from_water_net(net: Any, draft: Draft) -> None:
    pipes = Net(net, draft, PANDAPIPES)
    pumps = list(_pumps(pipes))
    grids = list(_grids(pipes))
    joints = links(pipes)
    leading = pumps or grids
    if not (leading and any(net[table]["in_service"].any() for table in CONSUMERS if table in net)):
        message = "it carries a liquid, but has no heat consumer, or no pump or grid that sets a temperature."
        raise refuse(draft.name, f"{message} Only gas, heat and cooling networks can be imported.")
    supply_c = fmean(plant.flow_c for plant in leading)
    carrier, sign = ("cooling", -1) if supply_c < CHILLED_BELOW_C else ("heat", 1)
    consumers = list(_consumers(pipes, joints, supply_c, sign))
    add_junctions(pipes, carrier, _on_supply_side(draft, joints, leading, consumers))
    kept = [joint for joint in joints if all(joint.row[end] in pipes.node for end in ENDS)]
    for joint in kept:
        metres = number(joint.row, "outer_diameter_mm", number(joint.row, "inner_diameter_mm", 0.0)) / 1000
        add_link(pipes, joint, loss_w_m_k=math.pi * metres * number(joint.row, "u_w_per_m2k", 0.0) or None)
    _leave_out_flow_controls(draft, joints, consumers)

    spread_k = _mean_spread_k(draft, consumers, supply_c, carrier)
    _add_plants(pipes, [*pumps, *grids], spread_k)
    shut_in = _without_return(joints, pumps, consumers) if not grids else set()
    for table, index, name, _, mw, profile, (junction, outlet) in consumers:
        if outlet in shut_in and mw > 0:
            draft.leave_out("Consumers whose return is shut", name)
        elif junction in pipes.node:
            draft.demand(name, f"{table} {index}", pipes.node[junction], mw, profile=profile)
        else:
            draft.leave_out("At a node that is out of service", name)
    _add_water(draft, carrier, kept, supply_c, supply_c - sign * spread_k)
    pipes.leave_out_the_rest(unread=OF_GAS)


def _without_return(
    joints: Sequence[Joint], pumps: Sequence[Plant], consumers: Sequence[Consumer]
) -> set[Any]:
    """The outlets of consumers from which water gets back to no pump, though it does reach their inlets."""
    graph = nx.Graph([joint.row[end] for end in ENDS] for joint in joints if not joint.row["closed"])
    graph.add_edges_from(("return", pump.return_junction) for pump in pumps)
    graph.add_edges_from(("flow", pump.flow_junction) for pump in pumps)
    drained, fed = (nx.node_connected_component(graph, side) for side in ("return", "flow"))
    return {one.ends[1] for one in consumers if one.ends[0] in fed and one.ends[1] not in drained}


def _pumps(pipes: Net) -> Iterator[Plant]:
    for table in PUMPS:
        for index, name, row in pipes.live(table):
            if kelvin := number(row, "t_flow_k", 0.0):
                ends = (row["flow_junction"], row["return_junction"])
                kg_s = number(row, "mdot_flow_kg_per_s", math.inf)
                yield Plant(f"{table} {index}", name, *ends, kelvin - ZERO_C, kg_s)
            else:
                pipes.draft.leave_out("Pumps and grids that set no temperature", name)


def _grids(pipes: Net) -> Iterator[Plant]:
    for index, name, row in pipes.live("ext_grid"):
        if "t" in row["type"] and (kelvin := number(row, "t_k", 0.0)):
            yield Plant(f"ext_grid {index}", name, row["junction"], None, kelvin - ZERO_C)
        else:
            pipes.draft.leave_out("Pumps and grids that set no temperature", name)


def _consumers(pipes: Net, joints: Sequence[Joint], supply_c: float, sign: int) -> Iterator[Consumer]:
    for table in CONSUMERS:
        for index, name, own in pipes.live(table):
            row = _flow_into(own, joints) | own if table == "heat_exchanger" else own
            watts = _extracted_w(pipes.draft, name, row, supply_c)
            profile = None
            if math.isfinite(number(row, "qext_w")):
                watts, profile = pipes.series.scaled(table, index, row, watts, "qext_w")
            # What feeds heat in takes its water from the return.
            ends = [row[end] for end in ENDS][:: -1 if sign * watts < 0 else 1]
            yield Consumer(table, index, name, row, sign * watts / 1e6, profile, ends)


def _on_supply_side(
    draft: Draft, joints: Sequence[Joint], plants: Sequence[Plant], consumers: Sequence[Consumer]
) -> set[Any]:
    """An exchanger has no direction of its own, so its ends are put in order here."""
    of_plants = [[plant.flow_junction, plant.return_junction] for plant in plants]
    sides = [*of_plants, *(consumer.ends for consumer in consumers)]
    part = piped_parts(joints, sides)
    supplies, returns = ({part.get(pair[n]) for pair in of_plants} for n in (0, 1))
    for exchanger in (consumer for consumer in consumers if consumer.table == "heat_exchanger"):
        if part[exchanger.ends[0]] in returns or part[exchanger.ends[1]] in supplies:
            exchanger.ends.reverse()
    return supply_side(draft, joints, sides, part)


def _leave_out_flow_controls(draft: Draft, joints: Sequence[Joint], consumers: Sequence[Consumer]) -> None:
    """That of an exchanger gives its spread of temperature, and so is not lost."""
    at_exchangers = {
        end for consumer in consumers if consumer.table == "heat_exchanger" for end in consumer.ends
    }
    for table, _, name, row in joints:
        if (
            table == "flow_control"
            and row["control_active"]
            and at_exchangers.isdisjoint(row[end] for end in ENDS)
        ):
            draft.leave_out("The controlled_mdot_kg_per_s of", name)


def _mean_spread_k(draft: Draft, consumers: Sequence[Consumer], supply_c: float, carrier: str) -> float:
    spreads_k = [abs(_spread_k(consumer.row, supply_c)) for consumer in consumers if consumer.mw > 0]
    if known := [spread_k for spread_k in spreads_k if spread_k > 0]:
        return fmean(known)
    usual_k = USUAL_SPREAD_K[carrier]
    draft.assume(f"With no return temperature, the spread is {usual_k:g} K. Correct it in fluids.csv.")
    return usual_k


def _add_plants(pipes: Net, plants: Sequence[Plant], spread_k: float) -> None:
    """A plant that stands alone heats its water by as much as it takes, whatever its flow."""
    draft = pipes.draft
    kept = [plant for plant in plants if plant.flow_junction in pipes.node]
    for plant in plants:
        if plant not in kept:
            draft.leave_out("Plants on the return side, or at a node that is out of service", plant.name)
            continue
        mw = plant.kg_s * WATER_J_KG_K * spread_k / 1e6 if len(kept) > 1 else math.inf
        if mw < math.inf:
            draft.assume(
                "Beside other plants, a pump with a set flow gives what that flow carries at the mean spread."
            )
        else:
            draft.assume("A plant whose flow is not set, or that stands alone, can give any amount.")
        draft.supply(plant.name, plant.source, pipes.node[plant.flow_junction], mw, kind="grid")


def _add_water(draft: Draft, carrier: str, joints: Sequence[Joint], supply_c: float, return_c: float) -> None:
    around_c = [kelvin - ZERO_C for joint in joints if (kelvin := number(joint.row, "text_k", 0.0))]
    water = {"supply_c": supply_c, "return_c": return_c, "ambient_c": fmean(around_c or [10.0])}
    draft.tables["fluids"].append({"id": carrier} | water)
    losing = any("loss_w_m_k" in branch for branch in draft.tables["branches"])
    draft.physics[carrier] = "losses" if losing else "transport"
    draft.assume("Each supply pipe stands for itself and its return pipe, which fail together.")
    limit = "carries what water at 2 m/s does" if losing else "has no limit"
    draft.assume(f"The water goes out at {supply_c:.1f} °C and returns at {return_c:.1f} °C. A pipe {limit}.")


def _flow_into(exchanger: Row, joints: Sequence[Joint]) -> Row:
    """The flow of a control that is all that one of its ends is joined to."""
    for junction in (exchanger[end] for end in ENDS):
        joined = [(table, row) for table, _, _, row in joints if junction in (row[end] for end in ENDS)]
        if len(joined) == 1 and joined[0][0] == "flow_control" and joined[0][1]["control_active"]:
            return {"controlled_mdot_kg_per_s": abs(joined[0][1]["controlled_mdot_kg_per_s"])}
    return {}


def _spread_k(row: Row, supply_c: float) -> float:
    """By how much a consumer cools its water, or NaN."""
    by_flow = number(row, "qext_w") / (WATER_J_KG_K * number(row, "controlled_mdot_kg_per_s") or math.nan)
    ways = (number(row, "deltat_k"), supply_c + ZERO_C - number(row, "treturn_k"), by_flow)
    return next(filter(math.isfinite, ways), math.nan)


def _extracted_w(draft: Draft, name: str, row: Row, supply_c: float) -> float:
    watts = number(
        row, "qext_w", number(row, "controlled_mdot_kg_per_s") * WATER_J_KG_K * _spread_k(row, supply_c)
    )
    if math.isnan(watts):
        raise refuse(draft.name, f'"{name}" has no demand. Give it qext_w, or a flow and a temperature.')
    return watts
