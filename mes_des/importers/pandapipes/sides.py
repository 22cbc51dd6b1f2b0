"""Which junctions of a network of water are on its supply side."""

from collections.abc import Sequence
from typing import Any

from mes_des.importers.draft import Draft
from mes_des.importers.pandapipes.net import Joint
from mes_des.model.errors import refuse
from mes_des.model.libraries import nx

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
