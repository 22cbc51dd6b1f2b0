"""Which junctions of a network of water are on its supply side."""

from collections.abc import Sequence
from typing import Any

from mes_des.importers.draft import Draft
from mes_des.importers.pandapipes.net import ENDS, Joint
from mes_des.model.errors import refuse
from mes_des.model.libraries import nx

# Pairs of a junction that is known to be on the supply side, and one on the return or None.
Sides = Sequence[Sequence[Any]]


def piped_parts(joints: Sequence[Joint], sides: Sides) -> dict[Any, int]:
    """By junction, a number that those share which open pipes join."""
    piped = nx.Graph()
    piped.add_nodes_from(junction for pair in sides for junction in pair if junction is not None)
    piped.add_nodes_from(row[end] for *_, row in joints for end in ENDS)
    piped.add_edges_from(
        [row[end] for end in ENDS] for table, _, _, row in joints if table == "pipe" and not row["closed"]
    )
    return {junction: n for n, members in enumerate(nx.connected_components(piped)) for junction in members}


def supply_side(draft: Draft, joints: Sequence[Joint], sides: Sides, part: dict[Any, int]) -> set[Any]:
    fitted = nx.Graph()
    supplies: dict[int, bool] = {}
    for junction, side in (
        (j, side) for pair in sides for j, side in zip(pair, (True, False), strict=True) if j is not None
    ):
        if supplies.setdefault(part[junction], side) != side:
            message = (
                f"pipes put junction {junction} on both the supply and the return side, "
                "as when consumers are in series."
            )
            raise refuse(
                draft.name, f"{message} Only a network of paired supply and return pipes can be imported."
            )
    # A valve from one side to the other is a bypass. Whatever else valves lead to takes the side that is nearest.
    fitted.add_nodes_from(supplies)
    fitted.add_edges_from([part[row[end]] for end in ENDS] for *_, row in joints)
    for layer in nx.bfs_layers(fitted, list(supplies)):
        supplies |= {n: any(supplies.get(other) for other in fitted[n]) for n in layer if n not in supplies}
    return {junction for junction, n in part.items() if supplies.get(n)}
