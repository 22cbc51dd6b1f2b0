"""Which sections of a dead area to pick up, and by which ties, where not all of it fits by closing ties alone."""

from typing import NamedTuple

import numpy as np

from mes_des.control.transfers.area import Area
from mes_des.control.transfers.case import IN_PLACE, NOISE_MW, Evaluation
from mes_des.control.transfers.limits import PathLimits, limits_of
from mes_des.control.transfers.paths import PathTree
from mes_des.control.transfers.sweep import (
    BOUNDED,
    KEPT_VALUE,
    SLACK,
    VALUE,
    VALUES,
    WORTH,
    Sweep,
    SweepProblem,
    SweepResult,
)
from mes_des.model.arrays import Flags, Floats, Ints
from mes_des.model.cache import Cache
from mes_des.operation.topology.damage import digest
from mes_des.operation.topology.switchgear import Ties
from mes_des.operation.topology.trees import connected

# At an effort of 1: the partial plans kept in a first sweep; and in a second, times the paths.
NARROW = 32
WIDE = 300_000
# The same where no plan could bring back more, and only the number of operations is unproven.
WIDE_FOR_OPERATIONS = 15_000
# In a list of plans, a section that feeds a converter or a drive counts as this share of the group's value more.
PASSING_ON_VALUE = 0.1


class SweptPlans(NamedTuple):
    """The plans that were found for one problem, each as a list of paths, and whether none was missed."""

    plans: list[list[int]]
    is_proven: bool


# By the digest of their problem.
KnownSweeps = Cache[bytes, SweptPlans]


class Transfers:
    """Searches one area for transfers, within the limits that are sums along paths.

    `is_proven` says whether the searches so far can have missed nothing. `known` is shared by a network's areas.
    """

    def __init__(self, area: Area, known: KnownSweeps) -> None:
        case = area.case
        self._area = area
        self._case = case
        self._known = known
        self.tree = PathTree(area)
        self.limits = limits_of(self.tree)
        self.is_proven = True
        self._paths = self.tree.paths
        self._is_in_place = np.array([path.in_place for path in self._paths])
        customers = case.wiring.customers * case.counted
        worth_by_load = (case.value * case.in_place, case.value, customers / (customers.sum() or 1.0))
        self._worth_by_node = np.column_stack([case.wiring.at_nodes(worth) for worth in worth_by_load])

    @property
    def is_plain(self) -> bool:
        """Whether a plan is worth just the loads that it picks up, and the sweep counts its operations right."""
        nodes = list(self.tree.section_of)
        branches = [path.link.branch for path in self._paths]
        return not (self._case.wiring.passes_on[nodes].any() or self._area.on_loops[branches].any())

    def best(self, limits: PathLimits) -> list[int]:
        """The paths of the best plan of whole sections within some limits.

        Clusters that share no limit are planned apart.
        """
        cluster_of_path = np.array([self.tree.cluster_of[path.section] for path in self._paths])
        # In this graph the limits are vertices after the clusters, each joined to the clusters that use it.
        first_limit = cluster_of_path.max() + 1
        users, used = np.nonzero(limits.use)
        subproblem = connected(first_limit + len(limits.margin), cluster_of_path[users], first_limit + used)
        subproblem_of_path = subproblem[cluster_of_path]
        chosen = []
        for number in np.unique(subproblem_of_path).tolist():
            paths = np.flatnonzero(subproblem_of_path == number)
            own_limits = subproblem[first_limit:] == number
            problem = self._problem(paths, limits.use[paths][:, own_limits], limits.margin[own_limits])
            swept = self._best_of(problem, self._is_in_place[paths])
            chosen += paths[swept.plans[0]].tolist()
            is_coarse = not self.tree.coarse.isdisjoint(cluster_of_path[paths].tolist())
            if not swept.is_proven or (is_coarse and own_limits.any()):
                self.is_proven = False
        return chosen

    def _best_of(self, problem: SweepProblem, in_place: Flags) -> SweptPlans:
        key = digest(*problem, in_place)
        return self._known.get(key) or self._keep(key, _search(problem, in_place, self._case.effort))

    def _keep(self, key: bytes, swept: SweptPlans) -> SweptPlans:
        list_bytes = sum(100 + 8 * len(plan) for plan in swept.plans)
        return self._known.keep(key, swept, list_bytes)

    def tightened(self, limits: PathLimits, chosen: list[int], evaluation: Evaluation) -> PathLimits:
        """The limits with one more, learnt from a plan that failed: its entries carry no more than they did."""
        demand_mw = self._by_path(self._case.demand_mw)
        unserved_mw = self._by_path(evaluation.unserved_mw)
        failed = [path for path in chosen if unserved_mw[path] > NOISE_MW] or chosen
        entry_of = self.tree.entry_of
        shares_entry = np.isin(entry_of, entry_of[failed])
        carried_mw = (demand_mw - unserved_mw)[chosen] @ shares_entry[chosen]
        if evaluation.harms:
            # It was carried only at the cost of other load.
            carried_mw /= 2
        use = np.column_stack([limits.use, demand_mw * shares_entry])
        return PathLimits(use, np.append(limits.margin, carried_mw + NOISE_MW / 10), limits.names)

    def _by_path(self, by_load: Floats) -> Floats:
        """For each path, the sum over the loads of the section that it feeds."""
        by_node = self._case.wiring.at_nodes(by_load)
        return np.array([by_node[self.tree.nodes[path.section]].sum() for path in self._paths])

    def in_place(self) -> list[int]:
        """The paths by which sections are fed already."""
        return np.flatnonzero(_as_plan(self._whole_problem(), self._is_in_place)).tolist()

    def listed(self, width: int) -> list[Ties]:
        """Up to `width` plans that the limits leave, the most promising first, whatever is in place."""
        problem = self._whole_problem()
        worth = problem.worth.copy()
        worth[:, KEPT_VALUE] = 0.0
        passes_on = self._case.wiring.passes_on
        for number, section in enumerate(dict.fromkeys(path.section for path in self._paths)):
            if passes_on[self.tree.nodes[section]].any():
                worth[number, VALUE] += PASSING_ON_VALUE
        problem = problem._replace(worth=worth, operations=np.ones(len(problem.operations)))
        key = digest(*problem, np.array(width))
        swept = self._known.get(key)
        if swept is None:
            result = Sweep(problem, listing=True, shares=not self._case.whole_sections).run(width)
            swept = self._keep(key, SweptPlans(result.plans, is_proven=not result.bound))
        self.is_proven = swept.is_proven and not self.tree.coarse
        return list(dict.fromkeys(map(self.tree.switched, swept.plans)))

    def _whole_problem(self) -> SweepProblem:
        return self._problem(np.arange(len(self._paths)), self.limits.use, self.limits.margin)

    def _problem(self, numbers: Ints, use: Floats, margin: Floats) -> SweepProblem:
        """The problem of the paths with these `numbers`, which must be whole subtrees."""
        case = self._case
        paths = [self._paths[number] for number in numbers]
        sections = list(dict.fromkeys(path.section for path in paths))
        section_number = {section: number for number, section in enumerate(sections)}
        branches = sorted({path.link.branch for path in paths}, key=case.grid.branch_rank.__getitem__)
        switch_number = {branch: number for number, branch in enumerate(branches)}
        subtree_sizes = np.array(self.tree.end)[numbers] - numbers
        worth = np.array([self._worth_by_node[self.tree.nodes[section]].sum(axis=0) for section in sections])
        operations = np.array([case.operations_for(branch) for branch in branches])
        return SweepProblem(
            end=np.arange(len(numbers)) + subtree_sizes,
            section=np.array([section_number[path.section] for path in paths]),
            switch=np.array([switch_number[path.link.branch] for path in paths]),
            allowed=np.array([path.allowed for path in paths]),
            use=use,
            margin=_usable_margin(use, margin),
            worth=worth.round(12),
            is_tie=case.grid.is_tie[branches],
            operations=np.where(self._area.on_loops[branches], IN_PLACE, operations),
        )


def _search(problem: SweepProblem, in_place: Flags, effort: float) -> SweptPlans:
    """The best plan of a problem, by a narrow sweep, and then a wide one if that leaves it unproven."""
    sweep = Sweep(problem)
    narrow = max(round(NARROW * effort), 2)
    best = SweepResult([[]], score=(), bound=())
    # What is in place comes first, so that a sweep that stops short cannot lose it.
    forced = _as_plan(problem, in_place)
    if forced.any():
        best = _better(best, sweep.run(narrow, forced=forced))
    last = sweep.run(narrow, beat=best.score)
    best = _better(best, last)
    if last.bound >= best.score[BOUNDED]:
        may_bring_back_more = last.bound[WORTH] > best.score[WORTH]
        work = WIDE if may_bring_back_more else WIDE_FOR_OPERATIONS
        width = round(work * effort / len(problem.end))
        if width > narrow:
            last = sweep.run(width, beat=best.score)
            best = _better(best, last)
    return SweptPlans(best.plans, is_proven=last.bound[VALUES] <= best.score[VALUES])


def _better(best: SweepResult, other: SweepResult) -> SweepResult:
    return other if other.score > best.score else best


def _usable_margin(use: Floats, margin: Floats) -> Floats:
    """Each margin, rounded down to a multiple of one size if all its uses are such. That ends a sweep far sooner."""
    watts = (use * 1e6).round()
    is_whole_watts = (np.abs(watts - use * 1e6) < 1e-4).all(axis=0)
    may_round = is_whole_watts & (use >= 0).all(axis=0) & (margin > 0)
    step = np.maximum(np.gcd.reduce(watts.astype(np.int64), axis=0), 1) / 1e6
    return np.where(may_round, np.floor((margin + SLACK) / step) * step, margin)


def _as_plan(problem: SweepProblem, flagged: Flags) -> Flags:
    """Of the flagged paths, those that make a plan: the first to each section, with none below one that is left out."""
    kept = flagged.copy()
    fed = set()
    for path, section in enumerate(problem.section.tolist()):
        if not kept[path]:
            continue
        if section in fed:
            kept[path : problem.end[path]] = False
        fed.add(section)
    return kept
