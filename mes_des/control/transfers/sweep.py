"""A beam search for the best transfers: it decides on one path after another, for many partial plans at once.

Plans that cannot win, or whose future is that of a better one, are dropped. If too many are still left, the least
promising go too, and the answer is no longer proven. One pass over the paths is a *sweep*.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mes_des.control.transfers.case import DIGITS
from mes_des.model.arrays import Flags, Floats, Ints
from mes_des.stochastic.streams import stream

SLACK = 1e-8
# Fewer plans than these are not worth pruning: where limits only rank them, and where limits weed them out anyway.
FEW = 24
WORTH_PRUNING = 250
# A larger margin than this is as good as any.
MOST_MARGIN = 1e9
# A limit with a margin as large as this bounds nothing.
LOOSE_MARGIN = 1e3

# The columns of a score, in which more is better, in this order. They are the value picked up that was on a transfer
# already, all the value picked up, the customers picked up, minus the operations, and how early their ids are.
KEPT_VALUE, VALUE, CUSTOMERS, OPERATIONS, IDS = range(5)
# Leading parts of a score: the two values, the three kinds of worth, and all that a bound covers.
VALUES = slice(CUSTOMERS)
WORTH = slice(OPERATIONS)
BOUNDED = slice(IDS)
# An empty score is worse than any other.
Score = tuple[float, ...]
# Flags with a bit for each plan, so that eight plans are done at once.
Bits = NDArray[np.uint8]


class SweepProblem(NamedTuple):
    """A tree of paths as arrays.

    By path: the `end` of those below it, its `section`, its `switch` (a number for its branch), whether it is
    `allowed`, and its `use` of each limit's `margin`.
    By section, the three kinds of `worth`.
    By switch, in the order of their ids: whether it `is_tie`, and the `operations` that moving it counts as.
    """

    end: Ints
    section: Ints
    switch: Ints
    allowed: Flags
    use: Floats
    margin: Floats
    worth: Floats
    is_tie: Flags
    operations: Floats


class SweepResult(NamedTuple):
    """The `plans` that a sweep found, best first and each as a list of paths, and the `score` of the first.

    `bound` is the best score that a plan dropped for lack of width could have reached. It is empty if none was.
    """

    plans: list[list[int]]
    score: Score
    bound: Score


class Knapsack(NamedTuple):
    """Some paths that all use one `limit`, or −1 for none. `by_section` has them in the order of their sections.

    `by_worth` has the paths for each kind of worth that they have, those with most of it for their use first.
    """

    limit: int
    by_section: Ints
    by_worth: dict[int, Ints]


class Sweep:
    """The beam search over one problem.

    A partial plan is a row of flags, and a row with the margin that it leaves on each limit. The flags say which
    paths it has chosen or may still choose, which sections it has taken, and which switches it has moved.

    With `listing`, it keeps as many plans as its width allows. With `shares`, limits only rank the plans, and a switch
    is opened only to leave a section to another path.
    """

    def __init__(self, problem: SweepProblem, *, listing: bool = False, shares: bool = False) -> None:
        self._problem = problem
        self._listing = listing
        self._shares = shares
        paths = len(problem.end)
        sections = len(problem.worth)
        self._path_count = paths
        self._flag_count = paths + sections + len(problem.operations)
        self._taken = slice(paths, paths + sections)
        self._moved = slice(paths + sections, None)
        self._by_section = _in_order_of_sections(problem, np.flatnonzero(problem.allowed))
        # Sections × paths: whether the path leads through the section.
        self._leads_through = np.zeros((sections, paths), dtype=bool)
        for path, (section, end) in enumerate(
            zip(problem.section.tolist(), problem.end.tolist(), strict=True)
        ):
            self._leads_through[section, path + 1 : end] = True
        # From each path on: the most margin that plant could give back, and what is set aside for forced paths.
        self._relief = -_sums_from(np.minimum(problem.use, 0.0) * problem.allowed[:, None])
        self._reserved = np.zeros_like(self._relief)
        self._scoring = _scoring(problem)
        self._knapsacks = [] if shares else _knapsacks(problem)
        self._hash_weights = stream(0, "futures").integers(2**63, size=self._flag_count + len(problem.margin))

    def run(self, width: int, *, beat: Score = (), forced: Flags | None = None) -> SweepResult:
        """Sweep once, keeping `width` plans at most: none that cannot reach `beat`, or that lacks a `forced` path."""
        problem = self._problem
        paths = self._path_count
        flags = np.zeros((1, self._flag_count), dtype=bool)
        flags[:, :paths] = True
        allowed = problem.allowed
        use = problem.use
        self._reserved = np.zeros_like(self._relief)
        if forced is not None:
            # Their margin is set aside from the start.
            self._reserved = _sums_from(use * forced[:, None])
            use = use * ~forced[:, None]
            allowed = allowed & (forced | ~np.isin(problem.section, problem.section[forced]))
        margin = problem.margin[None] - self._reserved[0]
        bound: Score = ()
        last_kept = FEW
        for path in range(paths):
            is_forced = forced is not None and forced[path]
            if not np.count_nonzero(flags[:, path]):
                continue
            flags, margin = self._branch(flags, margin, path, use[path], allowed[path], is_forced)
            most_unpruned = FEW if self._shares else max(1.5 * min(last_kept, width), WORTH_PRUNING)
            if len(flags) > most_unpruned:
                kept, dropped_bound = self._prune(flags, margin, path + 1, width, beat)
                flags = flags[kept]
                margin = margin[kept]
                bound = max(bound, dropped_bound)
                last_kept = max(len(kept), FEW)

        kept, _ = self._prune(flags, margin, paths, len(flags), beat)
        if not self._shares:
            kept = kept[(margin[kept] >= -SLACK).all(axis=1)]
        if not self._listing:
            kept = kept[:1]
        plans = [np.flatnonzero(row).tolist() for row in flags[kept, :paths]]
        best = self._scores(flags[kept[:1]]).ravel()
        best[WORTH] = best[WORTH].round(DIGITS)
        return SweepResult(plans, tuple(best.tolist()), bound)

    def _branch(
        self, flags: Flags, margin: Floats, path: int, use: Floats, is_allowed: bool, is_forced: bool
    ) -> tuple[Flags, Floats]:
        """Decide on one path: a copy of each plan that can take it does, and the plans themselves pass it by."""
        problem = self._problem
        section = problem.section[path]
        end = problem.end[path]
        is_tie = problem.is_tie[problem.switch[path]]
        taken = self._taken.start + section
        moved = self._moved.start + problem.switch[path]
        is_open = flags[:, path].copy()
        margin_left = margin - use
        fits = is_open & ~flags[:, taken] & is_allowed
        if not self._shares:
            fits &= (margin_left + self._relief[path + 1] >= -SLACK).all(axis=1)

        taking = flags[fits]
        taking[:, taken] = True
        taking[:, moved] = is_tie
        # No later path may lead through the section that this one feeds.
        taking[:, end : self._path_count] &= ~self._leads_through[section, end:]
        if is_forced:
            return taking, margin_left[fits]
        # To pass a path by closes all below it, and opens its branch unless that is a tie.
        flags[is_open, path:end] = False
        if not is_tie:
            flags[:, moved] |= is_open
        return np.concatenate([taking, flags]), np.concatenate([margin_left[fits], margin])

    def _scores(self, flags: Flags) -> Floats:
        """The score of each plan so far."""
        return flags[:, self._taken.start :].astype(float) @ self._scoring

    def _prune(self, flags: Flags, margin: Floats, path: int, width: int, beat: Score) -> tuple[Ints, Score]:
        """The plans to go on with from a path, the most promising first; and the best bound of those beyond `width`."""
        goes_on = path < self._path_count
        scores = self._scores(flags)
        gained = scores[:, WORTH].copy()
        scores[:, WORTH] = gained.round(DIGITS)
        plans = np.arange(len(flags))
        if goes_on and not self._listing:
            plans = _best_first(scores)
            _, first_of_each = np.unique(self._futures(flags, margin, path)[plans], return_index=True)
            plans = plans[first_of_each]
            flags = flags[plans]
            margin = margin[plans]
            scores = scores[plans]
            gained = gained[plans]

        free = self._free(flags, path)
        sections, within_reach = self._within_reach(self._by_section, free, path, len(flags))
        most_to_gain = within_reach.T @ self._problem.worth[sections]
        if goes_on:
            for knapsacks in self._knapsacks:
                most_to_gain = np.minimum(most_to_gain, self._knapsack_bound(knapsacks, free, margin, path))
        bounds = scores.copy()
        bounds[:, WORTH] = (gained + most_to_gain).round(DIGITS)
        alive = np.flatnonzero(~_worse(bounds[:, BOUNDED], beat[BOUNDED]))
        if self._shares:
            may_feed = flags[:, self._taken].copy()
            may_feed[:, sections] |= within_reach.T > 0
            alive = alive[~self._strands(flags[alive], may_feed[alive])]
            loading = 1 - margin[alive] / np.maximum(self._problem.margin, SLACK)
            bounds[alive, VALUE] /= loading.max(axis=1, initial=1.0).round(DIGITS)

        if self._listing:
            promise = bounds
        elif goes_on:
            # Until the end, few operations say more for a plan than what it has gained so far.
            promise = np.column_stack([bounds[:, VALUES], scores[:, OPERATIONS], scores[:, VALUE]])
        else:
            promise = scores
        alive = alive[_best_first(promise[alive])]
        if len(alive) <= width:
            return plans[alive], ()
        dropped = bounds[alive[width:], BOUNDED]
        best_dropped = dropped[_best_first(dropped)[0]]
        return plans[alive[:width]], tuple(best_dropped.tolist())

    def _knapsack_bound(self, knapsacks: list[Knapsack], free: Bits, margin: Floats, path: int) -> Floats:
        """Plans × worth: the most to gain if each limit were filled with the best of its paths, in any fractions."""
        problem = self._problem
        total = np.zeros((problem.worth.shape[1], len(margin)))
        spare = margin + (self._relief[path] + self._reserved[path])
        for limit, by_section, by_worth in knapsacks:
            if by_section.max(initial=-1) < path:
                continue
            sections, within_reach = self._within_reach(by_section, free, path, len(margin))
            most = problem.worth[sections].T @ within_reach
            for kind, members in by_worth.items():
                remaining = members[members >= path]
                steps = np.zeros((2, len(remaining) + 1))
                steps[:, 1:] = problem.use[remaining, limit], problem.worth[problem.section[remaining], kind]
                used, gained = steps.cumsum(axis=1)
                np.minimum(most[kind], np.interp(spare[:, limit], used, gained), out=most[kind])
            total += most
        return total.T

    def _free(self, flags: Flags, path: int) -> Bits:
        """For each path from this one on, the plans to which it is open and that have not taken its section."""
        bits = np.packbits(flags[:, path : self._taken.stop].T, axis=1)
        paths_left = self._path_count - path
        is_open = bits[:paths_left]
        is_taken = bits[paths_left:]
        return is_open & ~is_taken[self._problem.section[path:]]

    def _within_reach(self, by_section: Ints, free: Bits, path: int, plan_count: int) -> tuple[Ints, Floats]:
        """The sections that some paths lead to; and sections × plans, with 1 where any of those paths is `free`."""
        remaining = by_section[by_section >= path]
        if not len(remaining):
            return remaining, np.zeros((0, plan_count))
        sections = self._problem.section[remaining]
        is_first = np.ones(len(remaining), dtype=bool)
        is_first[1:] = sections[1:] != sections[:-1]
        any_free = np.bitwise_or.reduceat(free[remaining - path], is_first.nonzero()[0])
        return sections[is_first], np.unpackbits(any_free, axis=1, count=plan_count).astype(float)

    def _futures(self, flags: Flags, margin: Floats, path: int) -> Ints:
        """A hash for each plan, shared by those that the paths from this one on can add the same to."""
        problem = self._problem
        matters = np.zeros(self._flag_count, dtype=bool)
        matters[path : self._path_count] = True
        matters[self._taken][problem.section[path:]] = True
        matters[self._moved][problem.switch[path:]] = True
        bits = np.packbits(flags[:, path:] & matters[path:], axis=1)
        in_use = problem.use[path:].any(axis=0) | (self._relief[0] > 0)
        margins = np.clip(margin[:, in_use], -MOST_MARGIN, MOST_MARGIN)
        whole_margins = np.rint(margins * 10**DIGITS).astype(np.int64)
        bit_weights = self._hash_weights[: bits.shape[1]]
        margin_weights = self._hash_weights[len(self._hash_weights) - whole_margins.shape[1] :]
        # Whole numbers wrap round, and so add up alike in any order.
        return bits @ bit_weights + whole_margins @ margin_weights

    def _strands(self, flags: Flags, may_feed: Flags) -> Flags:
        """Whether each plan has opened a switch towards a section that it will never feed."""
        problem = self._problem
        through_switches = problem.allowed & ~problem.is_tie[problem.switch]
        opened = flags[:, self._moved][:, problem.switch[through_switches]]
        return np.count_nonzero(opened & ~may_feed[:, problem.section[through_switches]], axis=1) > 0


def _scoring(problem: SweepProblem) -> Floats:
    """What each flag for a section or a switch adds to each column of a score."""
    sections = len(problem.worth)
    switches = len(problem.operations)
    scoring = np.zeros((sections + switches, IDS + 1))
    scoring[:sections, WORTH] = problem.worth
    scoring[sections:, OPERATIONS] = -problem.operations
    # Each id counts for more than all the later ones together.
    scoring[sections:, IDS] = 0.5 ** np.minimum(np.arange(switches), 1000)
    return scoring


def _sums_from(rows: Floats) -> Floats:
    """The sum of the rows from each one on, and then a row of zeros."""
    return np.vstack([np.cumsum(rows[::-1], axis=0)[::-1], np.zeros(rows.shape[1])])


def _best_first(scores: Floats) -> Ints:
    """The order of some rows, the greatest first, compared column by column. Equal ones keep their order."""
    return np.lexsort(-scores.T[::-1])


def _worse(scores: Floats, than: Score) -> Flags:
    """Whether each row is less than a score, compared column by column."""
    is_worse = np.zeros(len(scores), dtype=bool)
    is_level = np.ones(len(scores), dtype=bool)
    for column, value in zip(scores.T, than, strict=False):
        is_worse |= is_level & (column < value)
        is_level &= column == value
    return is_worse


def _in_order_of_sections(problem: SweepProblem, paths: Ints) -> Ints:
    return paths[np.argsort(problem.section[paths], kind="stable")]


def _knapsacks(problem: SweepProblem) -> list[list[Knapsack]]:
    """Up to two ways to sort the paths that have any worth into knapsacks: by entry, and all together."""
    has_worth = problem.allowed & problem.worth[problem.section].any(axis=1)
    by_limit: dict[int, list[int]] = {}
    entry = 0
    while entry < len(problem.end):
        end = int(problem.end[entry])
        members = entry + np.flatnonzero(has_worth[entry:end])
        by_limit.setdefault(_tightest_limit(problem, members), []).extend(members.tolist())
        entry = end
    by_entry = [
        _knapsack(problem, np.array(members, dtype=np.intp), limit) for limit, members in by_limit.items()
    ]
    everything = np.flatnonzero(has_worth)
    shared_limit = _tightest_limit(problem, everything) if len(by_limit) > 1 else -1
    if shared_limit >= 0:
        return [by_entry, [_knapsack(problem, everything, shared_limit)]]
    # With no limit, it would say no more than the sections within reach do.
    return [by_entry] if max(by_limit) >= 0 else []


def _tightest_limit(problem: SweepProblem, paths: Ints) -> int:
    """Of the limits that all these paths use, the one that they would overfill most. −1 if there is none."""
    use = problem.use[paths]
    shared = np.flatnonzero((use > 0).all(axis=0) & (problem.margin < LOOSE_MARGIN))
    if not (len(shared) and len(paths)):
        return -1
    fill = use[:, shared].sum(axis=0) / np.maximum(problem.margin[shared], SLACK)
    return int(shared[fill.argmax()])


def _knapsack(problem: SweepProblem, paths: Ints, limit: int) -> Knapsack:
    worth = problem.worth[problem.section[paths]]
    by_worth = {}
    if limit >= 0:
        for kind in np.flatnonzero(worth.any(axis=0)).tolist():
            by_worth[kind] = paths[np.argsort(-worth[:, kind] / problem.use[paths, limit])]
    return Knapsack(limit, _in_order_of_sections(problem, paths), by_worth)
