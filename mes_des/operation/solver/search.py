"""Branch and bound over warm linear programs, for the few either-or parts of the physics.

HiGHS's own integer solver starts cold each time, which costs far more than these small searches do.
"""

import heapq
import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from mes_des.model.arrays import Floats, Ints
from mes_des.model.errors import SolveError
from mes_des.operation.solver.program import Bounds, Solver

TOLERANCE = 1e-7
# The first nodes look for the exact optimum, unless the rules say that it is out of reach. Later ones look for a proof
# that the best point is within the allowed gap.
# The limits are counts, so a slower machine gives the same answer.
EXACT_NODES = 12
MOST_NODES = 300
# For an aim that only shares work among stores.
BRIEF_NODES = 12
NEWTON_STEPS = 15
# Far below any nudge of the tie rule.
TIE_COST = 1e-5


class Choices(ABC):
    """Rules that a point must meet besides the linear constraints."""

    @abstractmethod
    def met(self, point: Floats) -> bool:
        """Whether a point meets these rules."""

    def approximate(self, point: Floats, bounds: Bounds) -> bool:
        """Whether, judging by this point of the relaxation, the answer rests on a linearisation anyway."""
        return False

    @abstractmethod
    def split(self, point: Floats, bounds: Bounds, solver: Solver) -> list[Bounds]:
        """Narrower bounds that lose this point but no point that meets the rules. The likeliest comes first."""

    @abstractmethod
    def guess(self, point: Floats, trial: Bounds, notes: dict[str, Any]) -> None:
        """Narrow `trial` towards meeting the rules near this point. `notes` lasts from one step to the next."""


class WholeNumbers(Choices):
    """The rule that some columns take whole values."""

    def __init__(self, columns: Ints) -> None:
        self.columns = columns

    def _misses(self, point: Floats) -> Floats:
        return np.abs(point[self.columns] - np.round(point[self.columns]))

    def met(self, point: Floats) -> bool:
        """Whether each column is within the tolerance of a whole number."""
        return bool(self._misses(point).max() <= TOLERANCE)

    def split(self, point: Floats, bounds: Bounds, solver: Solver) -> list[Bounds]:
        """Branch on the column that is furthest from whole, upwards first."""
        column = self.columns[self._misses(point).argmax()]
        above = bounds.copy()
        below = bounds.copy()
        above.lower[column] = math.ceil(point[column])
        below.upper[column] = math.floor(point[column])
        return [above, below]

    def guess(self, point: Floats, trial: Bounds, notes: dict[str, Any]) -> None:
        """Round every column up, as far as its bound allows."""
        rounded_up = np.ceil(point[self.columns] - TOLERANCE)
        trial.fix(self.columns, np.minimum(rounded_up, np.floor(trial.upper[self.columns])))


class _OpenNode(NamedTuple):
    """A node that waits to be solved. The lowest bound on cost goes first, then the newest, then the likeliest."""

    least_cost: float
    age: int
    rank: int
    bounds: Bounds


class BranchAndBound:
    """Best-first branch and bound on one solver.

    `worst_gap` is the largest share of an answer's cost that was left unproven when the nodes ran out.
    """

    def __init__(self, solver: Solver, allowed_gap: float, most_nodes: int = MOST_NODES) -> None:
        self.solver = solver
        self.allowed_gap = allowed_gap
        self.most_nodes = most_nodes
        self.worst_gap = 0.0

    def optimum(
        self,
        bounds: Bounds,
        cost: Floats,
        rules: Sequence[Choices],
        known: Floats | None = None,
        *,
        brief: bool = False,
    ) -> Floats | None:
        """The best point that meets the rules, or None if there is none. `known` is one that does.

        A `brief` search improves on it for a few nodes, and proves nothing. With none known, it has one guess.
        """
        if not rules:
            return self.solver.attempt(bounds, cost)
        priced = np.flatnonzero(cost)
        # The cost if every column could stand at its better bound. Gaps are shares of the distance from it.
        ideal = float(cost[priced] @ np.where(cost[priced] > 0, bounds.lower[priced], bounds.upper[priced]))
        noise = 1e-9 * float(np.abs(cost).max()) + 1e-12 * abs(ideal)
        best = known
        lowest = math.inf if known is None else float(cost @ known)
        queue = [_OpenNode(ideal, 0, 0, bounds)]
        exact_nodes = EXACT_NODES
        for visited in count():
            gap = self.allowed_gap * (lowest - ideal) if visited > exact_nodes and best is not None else 0.0
            if not queue or queue[0].least_cost >= lowest - max(gap, noise):
                break
            if brief and visited >= (1 if best is None else BRIEF_NODES):
                break
            if best is not None and self._has_all(best, bounds, cost):
                break
            if best is not None and visited >= self.most_nodes:
                self.worst_gap = max(self.worst_gap, (lowest - queue[0].least_cost) / (lowest - ideal))
                break
            if visited >= 50 * MOST_NODES:
                raise SolveError("The search found no operating point that meets the flow laws.")

            node = heapq.heappop(queue).bounds
            point = self.solver.attempt(node, cost)
            if point is None:
                continue
            value = float(cost @ point)
            if value >= lowest - noise:
                continue
            if not visited and any(rule.approximate(point, bounds) for rule in rules):
                exact_nodes = 0
            children = self._children(point, node, rules)
            if not children:
                best = point
                lowest = value
                continue
            for rank, child in enumerate(children):
                heapq.heappush(queue, _OpenNode(value, -visited, rank, child))
            if _is_time_to_guess(visited, has_improved=best is not None and best is not known):
                near = self._near(point, bounds, cost, rules)
                if near is not None and cost @ near < lowest - noise:
                    best = near
                    lowest = float(cost @ near)
        return best

    def _children(self, point: Floats, node: Bounds, rules: Sequence[Choices]) -> list[Bounds]:
        """The split of a node by the first rule that its point breaks. There is none if it meets them all."""
        for rule in rules:
            if not rule.met(point):
                children = rule.split(point, node, self.solver)
                if children:
                    return children
        return []

    def _has_all(self, point: Floats, bounds: Bounds, cost: Floats) -> bool:
        """Whether all that is rewarded is at its limit, and whatever else has a cost only breaks ties."""
        wanted = cost < 0
        if cost.max() > TIE_COST or not wanted.any():
            return False
        return bool((point[wanted] >= bounds.upper[wanted] - 1e-9).all())

    def _near(self, start: Floats, bounds: Bounds, cost: Floats, rules: Sequence[Choices]) -> Floats | None:
        """A point near `start` that meets the rules, if some steps of their guesses lead to one."""
        point = start
        notes: dict[str, Any] = {}
        for _ in range(NEWTON_STEPS):
            trial = bounds.copy()
            for rule in rules:
                rule.guess(point, trial, notes)
            found = self.solver.attempt(trial, cost)
            if found is None or all(rule.met(found) for rule in rules):
                return found
            point = found
        return None


def _is_time_to_guess(visited: int, *, has_improved: bool) -> bool:
    """Whether to try a guess at this node. That pays most at first, so it is done at the square numbers.

    The early ones are passed over once the search has found a point.
    """
    is_square = math.isqrt(visited) ** 2 == visited
    return is_square and not (has_improved and 0 < visited < 16)
