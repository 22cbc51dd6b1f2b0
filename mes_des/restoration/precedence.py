"""Which repairs each load waits for, and the order that brings most back soonest on a tree.

Only being cut off counts here. No limit does.
"""

import heapq
import math
from collections.abc import Collection, Mapping

import numpy as np

from mes_des.model.arrays import Floats
from mes_des.model.libraries import nx
from mes_des.restoration.board import Job
from mes_des.restoration.forecast import Forecast
from mes_des.restoration.paths import SUPPLY, Paths

# The place of all that has supply with no repair.
ROOT = 0


class Precedence:
    """A place is live once its `jobs` are done, and one of its `feeding` places is live.

    `of_load` has each load's place, or `count` for one that nothing can reach.
    """

    def __init__(self, forecast: Forecast, jobs: Collection[Job]) -> None:
        paths = Paths(forecast.control.as_part, jobs, standby=True)
        graph, needs = paths.with_needs()
        merged = _merged(graph, needs)
        ways = nx.DiGraph((merged[u], merged[v]) for u, v in graph.edges if u in merged)
        ways.add_node(SUPPLY)
        ways.remove_edges_from([(u, v) for u, v in ways.edges if v in (u, SUPPLY)])
        with_load = {merged[place] for place in paths.load_place.tolist() if place in merged}
        useful = {place for layer in nx.bfs_layers(ways.reverse(), list(with_load)) for place in layer}
        kept = [place for place in nx.bfs_tree(ways, SUPPLY) if place in useful or place == SUPPLY]
        number = {place: n for n, place in enumerate(kept)}
        self.count = len(kept)
        self.jobs: list[list[Job]] = [needs.get(place, []) for place in kept]
        self.feeding = [[number[u] for u in ways.pred[place] if u in number] for place in kept]
        self.onward = [[number[v] for v in ways.succ[place] if v in number] for place in kept]
        places = [number[merged[p]] if p in merged else self.count for p in paths.load_place.tolist()]
        self.of_load = np.array(places, dtype=np.intp)

    @property
    def is_tree(self) -> bool:
        return all(len(feeding) <= 1 for feeding in self.feeding)

    def by_place(self, by_load: Floats) -> Floats:
        return np.bincount(self.of_load, by_load, self.count + 1).astype(float)

    def live_h(self, ends_h: Mapping[Job, float]) -> list[float]:
        """When each place is live, if the jobs end at these times."""
        found = [math.inf] * self.count
        queue = [(-math.inf, ROOT)]
        seen = {ROOT}
        while queue:
            time_h, place = heapq.heappop(queue)
            found[place] = time_h
            for other in self.onward[place]:
                if other not in seen:
                    seen.add(other)
                    own_h = max([time_h, *(ends_h[job] for job in self.jobs[other])])
                    heapq.heappush(queue, (own_h, other))
        return found

    def by_ratio(self, value: Floats, hours: Mapping[Job, float]) -> list[Job]:
        """Horn's order of the jobs that bring anything back, where each load is fed by its quickest way.

        `value` is by load. The group of places with most value per hour of work follows that which feeds it.
        """
        work_h = [sum(hours[job] for job in jobs) for jobs in self.jobs]
        worth = self.by_place(value).tolist()
        above = self._quickest(work_h)
        groups = [[place] for place in range(self.count)]
        head = list(range(self.count))

        def entry(place: int) -> tuple[float, int, int]:
            ratio = worth[place] / work_h[place] if work_h[place] else math.inf
            return -float(f"{ratio:.10g}"), place, len(groups[place])

        queue = sorted(map(entry, range(1, self.count)))
        while queue and queue[0][0]:
            _, place, size = heapq.heappop(queue)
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
        # Crews that share a place's jobs end soonest if the longest starts first.
        return [job for place in groups[ROOT] for job in sorted(self.jobs[place], key=lambda j: -hours[j])]

    def _quickest(self, work_h: list[float]) -> dict[int, int]:
        """The place before each, on its way of least work."""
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
    """For each place that can be reached, the first that is live just when it is. Ways that lead back are removed."""
    sound = nx.subgraph_view(graph, filter_node=lambda place: place not in needs)
    merged = dict.fromkeys([SUPPLY, *nx.descendants(sound, SUPPLY)], SUPPLY)
    dominators = nx.immediate_dominators(graph, SUPPLY)
    graph.remove_edges_from([(u, v) for u, v in graph.edges if u != SUPPLY and dominators.get(u, v) == v])
    for before, place in nx.bfs_edges(graph, SUPPLY):
        follows = place not in needs and graph.in_degree[place] == 1
        merged.setdefault(place, merged[before] if follows else place)
    return merged
