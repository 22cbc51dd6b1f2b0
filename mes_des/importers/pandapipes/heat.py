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
from mes_des.model.derived.branch_constants import WATER_J_KG_K, ZERO_C
from mes_des.model.errors import refuse
from mes_des.model.libraries import nx

CHILLED_BELOW_C = 20.0
USUAL_SPREAD_K = {"heat": 30.0, "cooling": 6.0}


class WaterPlant(NamedTuple):
    """A pump or a grid that sets a temperature. Only a pump has a return junction, and may have a set flow."""

    source: str
    name: str
    flow_junction: Any
    return_junction: Any
    flow_c: float
    kg_s: float = math.inf


class Consumer(NamedTuple):
    """A heat consumer or exchanger. One that feeds in has a negative demand.

    `ends` has its junction on the supply side first.
    """

    table: str
    number: Any
    name: str
    row: Row
    mw: float
    profile: str | None
    ends: list[Any]


def from_water_net(net: Any, draft: Draft) -> None:
    """Fill a draft from the supply side of a network of water, which is for heat or cooling by its temperature."""
    pipes = Net(net, draft, PANDAPIPES)
    pumps = list(_pumps(pipes))
    grids = list(_grids(pipes))
    joints = links(pipes)
    leading = pumps or grids
    if not (leading and any(net[table]["in_service"].any() for table in CONSUMERS if table in net)):
        message = "it carries a liquid, but has no heat consumer, or no pump or grid that sets a temperature."
        raise refuse(draft.name, f"{message} Only gas, heat and cooling networks can be imported.")
    supply_c = fmean(plant.flow_c for plant in leading)
    carrier = "cooling" if supply_c < CHILLED_BELOW_C else "heat"
    sign = -1 if carrier == "cooling" else 1
    consumers = list(_consumers(pipes, joints, supply_c, sign))
    add_junctions(pipes, carrier, _on_supply_side(draft, joints, leading, consumers))
    kept = [joint for joint in joints if all(junction in pipes.node for junction in joint.ends)]
    for joint in kept:
        add_link(pipes, joint, loss_w_m_k=_loss_w_m_k(joint.row) or None)
    _leave_out_flow_controls(draft, joints, consumers)

    spread_k = _mean_spread_k(draft, consumers, supply_c, carrier)
    _add_plants(pipes, [*pumps, *grids], spread_k)
    _add_loads(pipes, consumers, set() if grids else _without_return(joints, pumps, consumers))
    _add_water(draft, carrier, kept, supply_c, supply_c - sign * spread_k)
    pipes.leave_out_the_rest(unread=OF_GAS)


def _loss_w_m_k(pipe: Row) -> float:
    """What a metre of pipe loses, from the coefficient of its outer surface."""
    diameter_m = number(pipe, "outer_diameter_mm", number(pipe, "inner_diameter_mm", 0.0)) / 1000
    return math.pi * diameter_m * number(pipe, "u_w_per_m2k", 0.0)


def _add_loads(pipes: Net, consumers: Sequence[Consumer], shut_outlets: set[Any]) -> None:
    draft = pipes.draft
    for consumer in consumers:
        inlet, outlet = consumer.ends
        if outlet in shut_outlets and consumer.mw > 0:
            draft.leave_out("Consumers whose return is shut", consumer.name)
        elif inlet in pipes.node:
            source = f"{consumer.table} {consumer.number}"
            draft.demand(consumer.name, source, pipes.node[inlet], consumer.mw, profile=consumer.profile)
        else:
            draft.leave_out("At a node that is out of service", consumer.name)


def _without_return(
    joints: Sequence[Joint], pumps: Sequence[WaterPlant], consumers: Sequence[Consumer]
) -> set[Any]:
    """The outlets of consumers from which water gets back to no pump, though it does reach their inlets."""
    graph = nx.Graph(joint.ends for joint in joints if not joint.is_shut)
    graph.add_edges_from(("return", pump.return_junction) for pump in pumps)
    graph.add_edges_from(("flow", pump.flow_junction) for pump in pumps)
    drained = nx.node_connected_component(graph, "return")
    fed = nx.node_connected_component(graph, "flow")
    all_ends = [consumer.ends for consumer in consumers]
    return {outlet for inlet, outlet in all_ends if inlet in fed and outlet not in drained}


def _pumps(pipes: Net) -> Iterator[WaterPlant]:
    for table in PUMPS:
        for index, name, row in pipes.live(table):
            if kelvin := number(row, "t_flow_k", 0.0):
                ends = (row["flow_junction"], row["return_junction"])
                kg_s = number(row, "mdot_flow_kg_per_s", math.inf)
                yield WaterPlant(f"{table} {index}", name, *ends, kelvin - ZERO_C, kg_s)
            else:
                pipes.draft.leave_out("Pumps and grids that set no temperature", name)


def _grids(pipes: Net) -> Iterator[WaterPlant]:
    for index, name, row in pipes.live("ext_grid"):
        if "t" in row["type"] and (kelvin := number(row, "t_k", 0.0)):
            yield WaterPlant(f"ext_grid {index}", name, row["junction"], None, kelvin - ZERO_C)
        else:
            pipes.draft.leave_out("Pumps and grids that set no temperature", name)


def _consumers(pipes: Net, joints: Sequence[Joint], supply_c: float, sign: int) -> Iterator[Consumer]:
    """The consumers in service. `sign` is 1 for heat, and -1 for cooling."""
    for table in CONSUMERS:
        for index, name, own in pipes.live(table):
            row = _flow_into(own, joints) | own if table == "heat_exchanger" else own
            watts = _extracted_w(pipes.draft, name, row, supply_c)
            profile = None
            if math.isfinite(number(row, "qext_w")):
                watts, profile = pipes.series.scaled(table, index, row, watts, "qext_w")
            # What feeds heat in takes its water from the return.
            ends = [row[end] for end in ENDS]
            if sign * watts < 0:
                ends.reverse()
            yield Consumer(table, index, name, row, sign * watts / 1e6, profile, ends)


def _on_supply_side(
    draft: Draft, joints: Sequence[Joint], plants: Sequence[WaterPlant], consumers: Sequence[Consumer]
) -> set[Any]:
    """The junctions on the supply side. An exchanger has no direction of its own, so its ends are put in order."""
    sides = [[plant.flow_junction, plant.return_junction] for plant in plants]
    sides += [consumer.ends for consumer in consumers]
    part = piped_parts(joints, sides)
    supplies = {part.get(plant.flow_junction) for plant in plants}
    returns = {part.get(plant.return_junction) for plant in plants}
    for consumer in consumers:
        inlet, outlet = consumer.ends
        if consumer.table == "heat_exchanger" and (part[inlet] in returns or part[outlet] in supplies):
            consumer.ends.reverse()
    return supply_side(draft, joints, sides, part)


def _leave_out_flow_controls(draft: Draft, joints: Sequence[Joint], consumers: Sequence[Consumer]) -> None:
    """Name the set flows that are lost. That of an exchanger gives its spread of temperature, and so is not."""
    exchangers = [consumer for consumer in consumers if consumer.table == "heat_exchanger"]
    at_exchangers = {junction for exchanger in exchangers for junction in exchanger.ends}
    for joint in joints:
        if _sets_its_flow(joint) and at_exchangers.isdisjoint(joint.ends):
            draft.leave_out("The controlled_mdot_kg_per_s of", joint.name)


def _sets_its_flow(joint: Joint) -> bool:
    return joint.table == "flow_control" and joint.row["control_active"]


def _mean_spread_k(draft: Draft, consumers: Sequence[Consumer], supply_c: float, carrier: str) -> float:
    """By how much the consumers cool their water on average, or what is usual if none says."""
    spreads_k = [abs(_spread_k(consumer.row, supply_c)) for consumer in consumers if consumer.mw > 0]
    if known := [spread_k for spread_k in spreads_k if spread_k > 0]:
        return fmean(known)
    usual_k = USUAL_SPREAD_K[carrier]
    draft.assume(f"With no return temperature, the spread is {usual_k:g} K. Correct it in fluids.csv.")
    return usual_k


def _add_plants(pipes: Net, plants: Sequence[WaterPlant], spread_k: float) -> None:
    """Add the plants as supplies. One that stands alone heats its water by as much as it takes."""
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
    """Add the row of the water's temperatures, and choose the law of its pipes."""
    around_c = [kelvin - ZERO_C for joint in joints if (kelvin := number(joint.row, "text_k", 0.0))]
    water = {"supply_c": supply_c, "return_c": return_c, "ambient_c": fmean(around_c or [10.0])}
    draft.tables["fluids"].append({"id": carrier} | water)
    losing = any("loss_w_m_k" in branch for branch in draft.tables["branches"])
    draft.physics[carrier] = "losses" if losing else "transport"
    draft.assume("Each supply pipe stands for itself and its return pipe, which fail together.")
    limit = "carries what water at 2 m/s does" if losing else "has no limit"
    draft.assume(f"The water goes out at {supply_c:.1f} °C and returns at {return_c:.1f} °C. A pipe {limit}.")


def _flow_into(exchanger: Row, joints: Sequence[Joint]) -> Row:
    """The cell of an exchanger's mass flow, if a flow control is all that one of its ends is joined to."""
    for end in ENDS:
        joined = [joint for joint in joints if exchanger[end] in joint.ends]
        if len(joined) == 1 and _sets_its_flow(joined[0]):
            return {"controlled_mdot_kg_per_s": abs(joined[0].row["controlled_mdot_kg_per_s"])}
    return {}


def _spread_k(row: Row, supply_c: float) -> float:
    """By how much a consumer cools its water, or NaN."""
    w_per_k = WATER_J_KG_K * number(row, "controlled_mdot_kg_per_s")
    by_flow = number(row, "qext_w") / w_per_k if w_per_k else math.nan
    by_return = supply_c + ZERO_C - number(row, "treturn_k")
    return next(filter(math.isfinite, (number(row, "deltat_k"), by_return, by_flow)), math.nan)


def _extracted_w(draft: Draft, name: str, row: Row, supply_c: float) -> float:
    """The heat that a consumer takes out of the water: as it is given, or else from its flow."""
    by_flow_w = number(row, "controlled_mdot_kg_per_s") * WATER_J_KG_K * _spread_k(row, supply_c)
    watts = number(row, "qext_w", by_flow_w)
    if math.isnan(watts):
        raise refuse(draft.name, f'"{name}" has no demand. Give it qext_w, or a flow and a temperature.')
    return watts


# Pairs of a junction that is known to be on the supply side, and one on the return or None.
Sides = Sequence[Sequence[Any]]


def piped_parts(joints: Sequence[Joint], sides: Sides) -> dict[Any, int]:
    """By junction, a number that those share which open pipes join."""
    piped = nx.Graph()
    piped.add_nodes_from(junction for pair in sides for junction in pair if junction is not None)
    piped.add_nodes_from(junction for joint in joints for junction in joint.ends)
    piped.add_edges_from(joint.ends for joint in joints if joint.table == "pipe" and not joint.is_shut)
    parts = enumerate(nx.connected_components(piped))
    return {junction: number for number, members in parts for junction in members}


def supply_side(draft: Draft, joints: Sequence[Joint], sides: Sides, part: dict[Any, int]) -> set[Any]:
    """The junctions on the supply side, from those whose side is known. `part` is from `piped_parts`."""
    is_supply = _known_sides(draft, sides, part)
    # A valve from one side to the other is a bypass. Whatever else valves lead to takes the side that is nearest.
    fitted = nx.Graph()
    fitted.add_nodes_from(is_supply)
    fitted.add_edges_from([part[junction] for junction in joint.ends] for joint in joints)
    for layer in nx.bfs_layers(fitted, list(is_supply)):
        unknown = [number for number in layer if number not in is_supply]
        is_supply |= {number: any(map(is_supply.get, fitted[number])) for number in unknown}
    return {junction for junction, number in part.items() if is_supply.get(number)}


def _known_sides(draft: Draft, sides: Sides, part: dict[Any, int]) -> dict[int, bool]:
    """For each part that has a plant or a consumer, whether it is on the supply side."""
    is_supply: dict[int, bool] = {}
    for supplying, returning in sides:
        for junction, side in ((supplying, True), (returning, False)):
            if junction is not None and is_supply.setdefault(part[junction], side) != side:
                message = (
                    f"pipes put junction {junction} on both the supply and the return side, as when consumers are "
                    "in series. Only a network of paired supply and return pipes can be imported."
                )
                raise refuse(draft.name, message)
    return is_supply
