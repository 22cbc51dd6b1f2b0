"""An audit of a restoration's operations, from its tables and the rules alone. It uses no code of the engine."""

from collections import Counter
from itertools import groupby, pairwise

import networkx as nx

SAME_H = 1e-6


def _ends(row, *columns):
    """The nodes of a branch that any of some columns name."""
    named = {row.get(column) for column in columns}
    return {row[end] for end in ("from", "to") if named & {end, "both"}}


class Plant:
    """A network as a graph of nodes and branches, whose edges are the joints between them. Devices open joints."""

    def __init__(self, tables):
        self.nodes = {row["id"] for row in tables["nodes"]}
        self.loads = {row["id"]: row["node"] for row in tables["loads"]}
        self.sources = {row["id"]: row for row in tables["sources"]}
        self.graph = nx.Graph()
        self.graph.add_nodes_from(self.nodes)
        self.protective = set()
        self.remote = set()
        self.devices = set()
        self.normally_open = set()
        for row in tables["branches"]:
            both = {row["from"], row["to"]}
            self.graph.add_edges_from((row["id"], node) for node in both)
            switches = _ends(row, "switch")
            protective = _ends(row, "protection")
            standing = (switches or protective or both) if row.get("normally_open") else set()
            self.protective |= {(row["id"], node) for node in protective}
            self.remote |= {(row["id"], node) for node in _ends(row, "remote")}
            self.devices |= {(row["id"], node) for node in switches | protective | standing}
            self.normally_open |= {(row["id"], node) for node in standing}

    def islands(self, opened):
        return list(nx.connected_components(nx.restricted_view(self.graph, [], opened)))

    def supplies(self, out, *, standby=False):
        """The nodes of the sources that work."""
        rows = (row for name, row in self.sources.items() if not out[name])
        return {row["node"] for row in rows if standby or "starts_in_h" not in row}

    def live(self, opened, out, *, standby=False):
        """The nodes that are joined to a supply and to no fault."""
        supplies = self.supplies(out, standby=standby)
        fed = [
            island for island in self.islands(opened) if island & supplies and not any(out[x] for x in island)
        ]
        return self.nodes & set().union(*fed)

    def fed_faults(self, opened, out):
        """Each fault with each supply that it is joined to."""
        supplies = self.supplies(out, standby=True)
        return {
            (x, y) for island in self.islands(opened) for x in island if out[x] for y in island & supplies
        }

    def section(self, element):
        return next(island for island in self.islands(self.devices) if element in island)


def _instants(result):
    """Each time with its events and its operations."""
    rows = [(row.time_h, row) for table in (result.events, result.operations) for row in table.itertuples()]
    for time_h, together in groupby(sorted(rows, key=lambda pair: pair[0]), lambda pair: pair[0]):
        found = [row for _, row in together]
        yield (
            time_h,
            [row for row in found if hasattr(row, "event")],
            [row for row in found if hasattr(row, "actor")],
        )


def audit(settings, tables, result):
    """Carry out the operations one by one, and check every rule that they must keep."""
    plant = Plant(tables)
    opened = set(plant.normally_open)
    out = Counter()
    tripped = set()
    has_been_repaired = False
    standing = []
    assert result.operations["step"].tolist() == list(range(1, len(result.operations) + 1))
    assert result.operations["time_h"].is_monotonic_increasing
    for time_h, events, operations in _instants(result):
        was_live = plant.live(opened, out)
        planned = Counter(row.component for row in events if row.event == "taken out")
        out.update(row.component for row in events if row.event == "failure")
        out.subtract(row.component for row in events if row.event == "repair done")
        has_been_repaired |= any(row.event == "repair done" for row in events)
        after = opened.copy()
        for row in operations:
            after ^= {(row.branch, row.node)}
        stays_on = (
            was_live & plant.live(opened, out) & plant.live(after, out + planned) & set(plant.loads.values())
        )
        is_tripping = any(row.event == "failure" for row in events)
        for row in operations:
            device = row.branch, row.node
            assert device in plant.devices, row
            assert (device in opened) == (row.action == "close"), f"it stands so already: {row}"
            _check_actor(settings, plant, result, row, tripped, has_been_repaired)
            fed = plant.fed_faults(opened, out)
            opened ^= {device}
            tripped = tripped | {device} if row.actor == "protection" else tripped - {device}
            assert plant.fed_faults(opened, out) <= fed, f"it joins a supply to a fault: {row}"
            assert is_tripping or stays_on <= plant.live(opened, out), f"it drops a load: {row}"
        out += planned
        _check_protection(plant, opened, out)
        if settings["switching"].get("isolate_first"):
            _check_isolated(plant, opened, result, events)
        standing.append((time_h, plant.live(opened, out), plant.live(opened, out, standby=True)))
    assert opened == plant.normally_open and not +out, "all must be normal at the end"
    _check_figures(plant, result, standing, settings["hours"])
    _check_crews(result)


def _check_actor(settings, plant, result, row, tripped, has_been_repaired):
    device = row.branch, row.node
    if row.actor == "protection":
        assert device in plant.protective and row.action == "open", row
    elif row.actor == "remote" or device in plant.remote:
        assert row.actor == "remote" and device in plant.remote, row
    elif row.actor != "operator":
        visits = result.repairs.query("crew == @row.actor and finished and task == 'switch'")
        assert any(visits["site"].eq(f"{row.branch} at {row.node}") & (visits["end_h"] == row.time_h)), row
    elif settings["switching"].get("by_crew") and settings.get("crews"):
        goes_back = (device in plant.normally_open) == (row.action == "open")
        has_planned_work = any(event.get("state") == "maintenance" for event in settings["events"])
        assert has_planned_work or device in tripped or (goes_back and has_been_repaired), row


def _check_protection(plant, opened, out):
    """A fault stops a supply only where no protective device stands between them."""
    zones = plant.islands(opened | plant.protective)
    for fault, supply in plant.fed_faults(opened, out):
        assert any({fault, supply} <= zone for zone in zones), f"{supply} feeds {fault}"


def _check_isolated(plant, opened, result, events):
    failed = set(result.events.query("event == 'failure'")["component"]) - set(plant.sources)
    for row in events:
        if row.event == "repair started" and row.component in failed:
            island = next(island for island in plant.islands(opened) if row.component in island)
            assert island == plant.section(row.component), f"it is not isolated: {row}"


def _check_figures(plant, result, standing, hours):
    """The nodes that are counted as dead are those that the operations leave dead, and so are the loads."""
    dead = result._tables()["states"].query("state == 'dead'")
    for (time_h, live, with_standby), (next_h, _, _) in pairwise(standing):
        middle_h = (time_h + next_h) / 2
        if next_h - time_h < SAME_H or middle_h >= hours:
            continue
        counted = set(dead.query("from_h < @middle_h < to_h")["component"])
        assert counted == plant.nodes - live, middle_h
        off = result.loads[(result.loads["from_h"] < middle_h) & ~(result.loads["back_h"] < middle_h)]
        shares = off.groupby("load")["share"].sum()
        assert all(
            shares.get(x, 0) > 1 - 1e-9 for x, node in plant.loads.items() if node not in with_standby
        ), middle_h


def _check_crews(result):
    """A crew's rows follow each other in time."""
    for _, rows in result.repairs.groupby("crew"):
        times_h = rows[["depart_h", "start_h", "end_h"]].stack().dropna()
        assert times_h.is_monotonic_increasing, rows
