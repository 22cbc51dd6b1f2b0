"""From a pandapipes network: the pipework that gas and water share."""

import math
from collections.abc import Collection
from typing import Any, NamedTuple

from mes_des.importers.draft import Row, number
from mes_des.importers.net import Net

FITTINGS = ("flow_control", "pump", "compressor", "press_control")
OF_GAS = ("sink", "source", "mass_storage")
PUMPS = ("circ_pump_pressure", "circ_pump_mass")
CONSUMERS = ("heat_consumer", "heat_exchanger")
ENDS = ("from_junction", "to_junction")


class Joint(NamedTuple):
    """A pipe, a valve or a fitting, with its table and its index there. Its row says whether it is `closed`."""

    table: str
    number: Any
    name: str
    row: Row

    @property
    def ends(self) -> list[Any]:
        """The junctions that it runs from and to."""
        return [self.row[end] for end in ENDS]

    @property
    def is_shut(self) -> bool:
        """Whether a valve keeps anything from passing."""
        return self.row["closed"]

    def reversed(self) -> "Joint":
        """The same joint, running the other way."""
        start, end = self.ends
        return self._replace(row=self.row | {"from_junction": end, "to_junction": start})


def add_junctions(pipes: Net, carrier: str, kept: Collection[Any] | None = None) -> dict[Any, Row]:
    """Add the junctions in service, or only those that are `kept`, and return their rows by index."""
    places = pipes.net["junction_geodata"].to_dict("index") if "junction_geodata" in pipes.net else {}
    nodes = {}
    for index, name, _ in pipes.live("junction"):
        if kept is None or index in kept:
            nodes[index] = pipes.draft.add("nodes", name, f"junction {index}", carrier=carrier)
            pipes.node[index] = nodes[index]["id"]
            if index in places and math.isfinite(places[index]["x"] + places[index]["y"]):
                pipes.draft.place[pipes.node[index]] = (places[index]["x"], places[index]["y"])
    return nodes


def links(pipes: Net) -> list[Joint]:
    """The pipes, valves and fittings that join two junctions in service."""
    junctions = set(pipes.net.junction.index[pipes.net.junction["in_service"]])
    shut_pipes = set()
    joints = []
    for index, name, valve in pipes.live("valve"):
        if valve["et"] != "pi":
            ends = {"from_junction": valve["junction"], "to_junction": valve["element"]}
            joints.append(Joint("valve", index, name, valve | ends | {"closed": not valve["opened"]}))
        elif not valve["opened"]:
            shut_pipes.add(valve["element"])
    for table in ("pipe", *FITTINGS):
        for index, name, row in pipes.live(table):
            is_shut = table == "pipe" and index in shut_pipes
            joints.append(Joint(table, index, name, row | {"closed": is_shut}))
    for joint in joints:
        if not junctions.issuperset(joint.ends):
            pipes.draft.leave_out("At a node that is out of service", joint.name)
    return [joint for joint in joints if len(junctions.intersection(joint.ends)) == 2]


def add_link(pipes: Net, joint: Joint, **cells: Any) -> None:
    """Add a joint as a branch, with these further cells. One that is shut is a tie."""
    start, end = joint.ends
    usual: Row = {"from": pipes.node[start], "to": pipes.node[end], "kind": joint.table, "length_km": 0.0}
    if joint.table == "pipe":
        usual |= {"length_km": joint.row["length_km"], "diameter_mm": number(joint.row, "inner_diameter_mm")}
    source = f"{joint.table} {joint.number}"
    pipes.draft.add("branches", joint.name, source, **usual | cells, normally_open=joint.is_shut or None)
