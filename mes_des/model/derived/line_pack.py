"""The gas in the pipes, as a supply that is called on when all other falls short."""

import math
from collections.abc import Iterator
from dataclasses import replace

from mes_des.model.derived.branch_constants import ATMOSPHERE_BAR
from mes_des.model.derived.node_limits import pressure_limits
from mes_des.model.errors import Problem
from mes_des.model.network import Network
from mes_des.model.tables import Branch, Source

MJ_PER_MWH = 3600


class PackSource(Source):
    """Where line pack reaches a node. What it can give is in the pipes around it."""

    derived = True


def with_line_pack(network: Network) -> Network:
    """The network with a source of line pack at each gas node from which anything draws."""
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
    """The line pack of each branch: its volume, times the fall from its normal pressure to its floor."""
    limits = pressure_limits(network)
    mj_m3 = network.fluid("gas").heating_value_mj_m3 or 0.0
    packs_mwh = []
    for branch in network.branches:
        if not _holds_gas(network, branch):
            packs_mwh.append(0.0)
            continue
        floors_bar, normals_bar = zip(limits[branch.start], limits[branch.end], strict=True)
        fall_bar = max(min(normals_bar) - max(floors_bar), 0.0)
        volume_m3 = math.pi / 4 * ((branch.diameter_mm or 0.0) / 1000) ** 2 * 1000 * (branch.length_km or 0.0)
        packs_mwh.append(volume_m3 * fall_bar / ATMOSPHERE_BAR * mj_m3 / MJ_PER_MWH)
    return packs_mwh


def _holds_gas(network: Network, branch: Branch) -> bool:
    return (
        network.carrier(branch.start) == "gas"
        and not branch.one_way
        and bool(branch.diameter_mm and branch.length_km)
    )


def line_pack_lacks(network: Network) -> Iterator[str]:
    """A message for data without which line pack cannot be worked out."""
    if not any(_holds_gas(network, branch) for branch in network.branches):
        yield "no gas pipe has a volume. Give the pipes diameter_mm and length_km."
    elif network.fluid("gas").heating_value_mj_m3 is None:
        yield 'it needs the heating value. Give heating_value_mj_m3 for "gas" in fluids.csv.'
    elif math.inf in pack_mwh(network):
        yield "it needs the normal pressure. Give the gas nodes max_bar, and min_bar for their floor."


def line_pack_warnings(network: Network) -> Iterator[Problem]:
    """A warning for the pipes that hold no line pack, since their size is not given."""
    pipes = [
        branch
        for branch in network.branches
        if network.carrier(branch.start) == "gas" and not branch.one_way and branch.length_km != 0
    ]
    if empty := [pipe for pipe in pipes if not _holds_gas(network, pipe)]:
        more = f" The same goes for {len(empty) - 1:,} more." if len(empty) > 1 else ""
        yield empty[0].fault("diameter_mm", f"with no bore or no length, it holds no line pack.{more}")
