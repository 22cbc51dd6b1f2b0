"""The gas in the pipes, as a supply that is called on when all other falls short."""

import math
from collections.abc import Iterator
from dataclasses import replace

from mes_des.model.derived.node_limits import pressure_limits
from mes_des.model.errors import Problem
from mes_des.model.network import Network
from mes_des.model.tables import Branch, Source

ATMOSPHERE_BAR = 1.01325
MJ_PER_MWH = 3600


class PackSource(Source):
    """Where line pack reaches a node. What it can give is in the pipes around it."""

    derived = True


def with_line_pack(network: Network) -> Network:
    """With a source at each gas node from which anything draws."""
    drawing = [load.node for load in network.loads] + [converter.input for converter in network.converters]
    drawing += [branch.start for branch in network.branches if branch.one_way]
    nodes = [node for node in dict.fromkeys(drawing) if network.carrier(node) == "gas"]
    added = [
        PackSource(id=f"line pack at {node}", node=node, kind="line_pack", starts_in_h=0) for node in nodes
    ]
    packed = replace(network, sources=(*network.sources, *added))
    packed.files.update(network.files)
    return packed


def pack_mwh(network: Network) -> list[float]:
    """For each branch: its volume, times the fall from its normal pressure to its floor."""
    limits = pressure_limits(network)
    mj_m3 = network.fluid("gas").heating_value_mj_m3 or 0.0
    found = []
    for branch in network.branches:
        if not _holds_gas(network, branch):
            found.append(0.0)
            continue
        floors_bar, normals_bar = zip(limits[branch.start], limits[branch.end], strict=True)
        fall_bar = max(min(normals_bar) - max(floors_bar), 0.0)
        volume_m3 = math.pi / 4 * ((branch.diameter_mm or 0.0) / 1000) ** 2 * 1000 * (branch.length_km or 0.0)
        found.append(volume_m3 * fall_bar / ATMOSPHERE_BAR * mj_m3 / MJ_PER_MWH)
    return found


def _holds_gas(network: Network, branch: Branch) -> bool:
    return (
        network.carrier(branch.start) == "gas"
        and not branch.one_way
        and bool(branch.diameter_mm and branch.length_km)
    )


def line_pack_lacks(network: Network) -> Iterator[str]:
    """What it cannot be worked out without."""
    if not any(_holds_gas(network, branch) for branch in network.branches):
        yield "no gas pipe has a volume. Give the pipes diameter_mm and length_km."
    elif network.fluid("gas").heating_value_mj_m3 is None:
        yield 'it needs the heating value. Give heating_value_mj_m3 for "gas" in fluids.csv.'
    elif math.inf in pack_mwh(network):
        yield "it needs the normal pressure. Give the gas nodes max_bar, and min_bar for their floor."


def line_pack_warnings(network: Network) -> Iterator[Problem]:
    pipes = [
        b
        for b in network.branches
        if network.carrier(b.start) == "gas" and not b.one_way and b.length_km != 0
    ]
    if empty := [pipe for pipe in pipes if not _holds_gas(network, pipe)]:
        more = f" The same goes for {len(empty) - 1:,} more." * (len(empty) > 1)
        yield empty[0].fault("diameter_mm", f"with no bore or no length, it holds no line pack.{more}")
