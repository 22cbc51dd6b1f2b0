"""The data that each choice of physics needs."""

import math
from collections.abc import Iterator

from mes_des.model.derived.branch_constants import ATMOSPHERE_BAR, gas_constant, reactance_pu, resistance_pu
from mes_des.model.derived.node_limits import Limits, pressure_limits, voltage_limits
from mes_des.model.errors import Problem
from mes_des.model.libraries import nx
from mes_des.model.network import Network
from mes_des.model.settings.operation import PRESSURE_LAWS, Physics
from mes_des.model.tables import Branch

OTHERWISE = "or choose transport physics."


def branch_data_problems(network: Network, physics: Physics) -> Iterator[Problem]:
    """What the branches lack for their laws, each fault once. The network may still have other faults."""
    problems: list[Problem] = []
    for branch in network.branches:
        if branch.start in network.node:
            problems += _branch_problems(branch, network, physics.of(network.carrier(branch.start)))
    yield from dict.fromkeys(problems)


def physics_problems(network: Network, physics: Physics) -> Iterator[Problem]:
    """All that keeps a sound network from running under the chosen laws."""
    yield from branch_data_problems(network, physics)
    if physics.power == "distflow":
        yield from _clashes(network, voltage_limits(network), "pu", "voltage", "Widen one of the limits.")
        for load in network.loads:
            if load.demand_mvar and not load.demand_mw and network.carrier(load.node) == "power":
                message = "reactive demand is shed in step with active demand, and this load has none. Give it some."
                yield load.fault("demand_mw", message)
    if physics.gas in PRESSURE_LAWS and (limits := pressure_limits(network)):
        first, (_, highest) = next(iter(limits.items()))
        if math.isinf(highest):
            message = f"{physics.gas} physics needs the supply pressure. Give max_bar at each source's node."
            yield network.node[first].fault("max_bar", message)
        cure = "Widen a limit, or put a compressor or regulator (max_ratio) between them."
        yield from _clashes(network, limits, "bar", "pressure", cure)


def physics_warnings(network: Network, physics: Physics) -> Iterator[Problem]:
    """The inputs that the chosen laws can run with, but that may not do what was meant."""
    if physics.power == "distflow":
        yield from _distflow_warnings(network)
    for carrier, heading, law in (("power", "min_pu", "distflow"), ("gas", "min_bar", "weymouth or lacey")):
        if carrier not in physics.model_fields_set and any(getattr(node, heading) for node in network.nodes):
            message = f"{heading} has no effect under transport physics. Choose {law}, or transport by name."
            yield Problem("nodes.csv", message)
    if physics.gas in PRESSURE_LAWS:
        yield from _pressure_warnings(network, physics.gas)
    for carrier in ("heat", "cooling"):
        pipes = [branch for branch in network.branches if network.carrier(branch.start) == carrier]
        if physics.of(carrier) == "losses" and pipes and not any(pipe.loss_w_m_k for pipe in pipes):
            yield Problem("branches.csv", f"no {carrier} pipe has a loss_w_m_k, so none loses anything.")


def _distflow_warnings(network: Network) -> Iterator[Problem]:
    if "power" in network.carriers and not any(node.min_pu for node in network.nodes):
        yield Problem("nodes.csv", "no node has a min_pu, so low voltage never causes curtailment.")
    tapped = [branch for branch in network.branches if branch.tap_ratio != 1]
    if tapped:
        yield tapped[0].fault("tap_ratio", "distflow takes every ratio as 1. Only flow heeds the taps.")


def _pressure_warnings(network: Network, law: str) -> Iterator[Problem]:
    highest = max((limit for _, limit in pressure_limits(network).values()), default=None)
    if highest and law == "lacey" and highest > 1:
        message = f"{highest:g} bar is too high for Lacey's law. Give bar, not mbar, or choose weymouth."
        yield Problem("nodes.csv", message)
    if highest and law == "weymouth" and highest <= ATMOSPHERE_BAR:
        message = "weymouth pressures are absolute, and none is above the air's. Add 1.013, or choose lacey."
        yield Problem("nodes.csv", message)
    for branch in network.branches:
        if (branch.max_ratio or 1) > 1 and network.node[branch.end].max_bar is None:
            message = f'it is empty, so "{branch.id}" cannot go above {highest:g} bar.'
            yield network.node[branch.end].fault("max_bar", message)


def _branch_problems(branch: Branch, network: Network, law: str) -> Iterator[Problem]:
    """What one branch lacks for its law."""
    if law in ("dc", "distflow") and reactance_pu(network, branch) is None:
        message = (
            f"{law} physics needs a reactance. Give x_pu, or x_ohm with base_kv on the from node, {OTHERWISE}"
        )
        yield branch.fault("x_pu", message)
    if law == "distflow" and resistance_pu(network, branch) is None:
        message = f"distflow physics needs a resistance. Give r_pu, or r_ohm with base_kv on the from node, {OTHERWISE}"
        yield branch.fault("r_ohm", message)
    if law in PRESSURE_LAWS and gas_constant(network, branch, law) is None:
        if branch.diameter_mm and branch.length_km:
            yield Problem(
                "fluids.csv", 'k from a diameter needs a heating value. Give heating_value_mj_m3 for "gas".'
            )
        else:
            heading = "weymouth_mw_per_bar" if law == "weymouth" else "lacey_mw_per_sqrt_bar"
            cure = f"Give it, or diameter_mm and length_km (0 for a fitting), {OTHERWISE}"
            yield branch.fault(heading, f"{law} physics needs the pipe's constant. {cure}")
    if law == "losses":
        carrier = network.carrier(branch.start)
        water = network.fluid(carrier)
        if branch.loss_w_m_k and branch.length_km is None:
            yield branch.fault("length_km", "its heat loss is per metre. Give its length.")
        if (branch.loss_w_m_k or branch.diameter_mm) and water.supply_c is None:
            message = (
                f'losses physics needs the water temperatures. Give supply_c and return_c for "{carrier}".'
            )
            yield Problem("fluids.csv", message)


def _clashes(network: Network, limits: Limits, unit: str, what: str, cure: str) -> Iterator[Problem]:
    """The zones of joined nodes whose limits allow no common level.

    With no flow, such nodes stand at one level, so some states would have no answer.
    """
    joining = [branch for branch in network.branches if not (branch.one_way or branch.normally_open)]
    graph = nx.Graph((branch.start, branch.end) for branch in joining if branch.start in limits)
    graph.add_nodes_from(limits)
    floor = {node: lowest for node, (lowest, _) in limits.items()}
    ceiling = {node: highest for node, (_, highest) in limits.items()}
    for zone in map(sorted, nx.connected_components(graph)):
        high_node = max(zone, key=floor.__getitem__)
        low_node = min(zone, key=ceiling.__getitem__)
        if floor[high_node] > ceiling[low_node]:
            message = (
                f'{floor[high_node]:g} is above the max_{unit} of "{low_node}", {ceiling[low_node]:g}, and with no '
                f"load the two stand at one {what}. {cure}"
            )
            yield network.node[high_node].fault(f"min_{unit}", message)
