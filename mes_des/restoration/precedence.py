"""Which repairs each load waits for, and the order that brings most back soonest on a tree.

Only being cut off counts here. No limit does.
"""

import heapq
import math
from collections.abc import Collection, Iterable, Mapping

import numpy as np

from mes_des.control.control import Control
from mes_des.control.parts import Part
from mes_des.model.arrays import Floats
from mes_des.model.libraries import nx
from mes_des.restoration.jobs import Job
from mes_des.restoration.paths import SUPPLY, Paths

# The place of all that has supply with no repair.
ROOT = 0


class Precedence:
    """The graph of what each load waits for, with places that come back together merged into one.

    A place is live once its `jobs` are done, and one of its `feeding` places is live. `onward` has those that it feeds.
    `of_load` has each load's place, or `count` for a load that nothing can reach.
    """

    def __init__(self, network: Part[Control], jobs: Collection[Job]) -> None:
        paths = Paths(network, jobs, standby=True)
        graph, needs = paths.with_needs()
        merged = _merged(graph, needs)
        graph = _contracted(graph, merged)
        load_places = paths.load_place.tolist()
        kept = _leading_to(graph, {merged[place] for place in load_places if place in merged})
        number_of = {place: number for number, place in enumerate(kept)}

        def renumbered(places: Iterable[int]) -> list[int]:
            return [number_of[place] for place in places if place in number_of]

        self.count = len(kept)
        self.jobs: list[list[Job]] = [needs.get(place, []) for place in kept]
        self.feeding = [renumbered(graph.pred[place]) for place in kept]
        self.onward = [renumbered(graph.succ[place]) for place in kept]
        of_load = [number_of[merged[place]] if place in merged else self.count for place in load_places]
        self.of_load = np.array(of_load, dtype=np.intp)

    @property
    def is_tree(self) -> bool:
        """Whether each place has one path of supply at most."""
        return all(len(feeding) <= 1 for feeding in self.feeding)

    def by_place(self, by_load: Floats) -> Floats:
        """The sum at each place of a figure by load. A last entry has the loads that nothing can reach."""
        return np.bincount(self.of_load, by_load, self.count + 1).astype(float)

    def live_h(self, ends_h: Mapping[Job, float]) -> list[float]:
        """When each place is live, if the jobs end at these times."""
        live_h = [math.inf] * self.count
        queue = [(-math.inf, ROOT)]
        seen = {ROOT}
        while queue:
            time_h, place = heapq.heappop(queue)
            live_h[place] = time_h
            for other in self.onward[place]:
                if other not in seen:
                    seen.add(other)
                    own_h = max([time_h, *(ends_h[job] for job in self.jobs[other])])
                    heapq.heappush(queue, (own_h, other))
        return live_h

    def by_ratio(self, value: Floats, hours: Mapping[Job, float]) -> list[Job]:
        """Horn's order of the jobs that bring anything back, where each load is fed by its quickest path.

        `value` is by load. The group of places with most value per hour of work follows that which feeds it.
        """
        work_h = [sum(hours[job] for job in jobs) for jobs in self.jobs]
        worth = self.by_place(value).tolist()
        above = self._quickest(work_h)
        # Each group stands under its first place, which is the `head` of all its members.
        groups = [[place] for place in range(self.count)]
        head = list(range(self.count))

        def entry(place: int) -> tuple[float, int, int]:
            """A group's entry in the queue. Its size shows whether the entry is out of date."""
            ratio = worth[place] / work_h[place] if work_h[place] else math.inf
            return -float(f"{ratio:.10g}"), place, len(groups[place])

        queue = sorted(map(entry, range(1, self.count)))
        while queue:
            minus_ratio, place, size = heapq.heappop(queue)
            if not minus_ratio:
                break
            if size != len(groups[place]):
                continue
            parent = head[above[place]]
            for member in groups[place]:
                head[member] = parent
            groups[parent] += groups[place]
            groups[place] = []
            worth[parent] += worth[place]
            work_h[parent] += work_h[place]
            if parent != ROOT:
                heapq.heappush(queue, entry(parent))
        order = []
        for place in groups[ROOT]:
            # Crews that share a place's jobs end soonest if the longest starts first.
            order += sorted(self.jobs[place], key=lambda job: -hours[job])
        return order

    def _quickest(self, work_h: list[float]) -> dict[int, int]:
        """The place before each, on its path of least work."""
        above = {ROOT: ROOT}
        queue = [(0.0, ROOT)]
        while queue:
            hours, place = heapq.heappop(queue)
            for other in self.onward[place]:
                if other not in above:
                    above[other] = place
                    heapq.heappush(queue, (hours + work_h[other], other))
        return above


def _merged(graph: "nx.DiGraph", needs: Mapping[int, list[Job]]) -> dict[int, int]:
    """For each place that can be reached, the first that is live just when it is.

    The edges that lead back towards the supply are removed from the graph.
    """
    sound = nx.subgraph_view(graph, filter_node=lambda place: place not in needs)
    merged = dict.fromkeys([SUPPLY, *nx.descendants(sound, SUPPLY)], SUPPLY)
    dominators = nx.immediate_dominators(graph, SUPPLY)
    backward = [
        (tail, head) for tail, head in graph.edges if tail != SUPPLY and dominators.get(tail, head) == head
    ]
    graph.remove_edges_from(backward)
    for before, place in nx.bfs_edges(graph, SUPPLY):
        follows = place not in needs and graph.in_degree[place] == 1
        merged.setdefault(place, merged[before] if follows else place)
    return merged


def _contracted(graph: "nx.DiGraph", merged: Mapping[int, int]) -> "nx.DiGraph":
    """The graph between the merged places, with no loop and no edge into the supply."""
    contracted = nx.DiGraph((merged[tail], merged[head]) for tail, head in graph.edges if tail in merged)
    contracted.add_node(SUPPLY)
    contracted.remove_edges_from([(tail, head) for tail, head in contracted.edges if head in (tail, SUPPLY)])
    return contracted


def _leading_to(graph: "nx.DiGraph", targets: Collection[int]) -> list[int]:
    """The supply and the places from which a target can be reached, breadth first."""
    useful = {place for layer in nx.bfs_layers(graph.reverse(), list(targets)) for place in layer}
    return [place for place in nx.bfs_tree(graph, SUPPLY) if place in useful or place == SUPPLY]
