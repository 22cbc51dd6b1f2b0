"""Local search: moves one job at a time, or swaps two, for as long as that lowers the cost."""

from collections.abc import Callable, Iterator
from itertools import islice

from mes_des.restoration.optimal.problem import Plan, RepairProblem, as_plan

# A smaller share of the cost is rounding.
NOISE = 1e-9


def polished(problem: RepairProblem, plan: Plan, cost: Callable[[Plan], float], trials: int) -> Plan:
    """The plan after every small move that lowers its `cost`, or after so many `trials` of other plans."""
    lowest = cost(plan)
    tried = {plan}
    # It carries on from the last move that paid, and comes round to the earlier ones at the end.
    first_move = 0
    while lowest > 0:
        for move, other in enumerate(islice(_neighbours(problem, plan), first_move, None), first_move):
            if other in tried:
                continue
            if len(tried) > trials:
                return plan
            tried.add(other)
            other_cost = cost(other)
            if other_cost < lowest * (1 - NOISE):
                plan = other
                lowest = other_cost
                first_move = move
                break
        else:
            if first_move == 0:
                break
            first_move = 0
    return plan


def _neighbours(problem: RepairProblem, plan: Plan) -> Iterator[Plan]:
    """The plans that one move or swap gives: the shortest moves first, and among them those early in the routes."""
    longest = max(map(len, plan), default=0)
    for distance in range(longest + 1):
        for place in range(longest):
            for home, route in enumerate(plan):
                if place < len(route):
                    yield from _moves_of(problem, plan, home, place, distance)


def _moves_of(problem: RepairProblem, plan: Plan, home: int, place: int, distance: int) -> Iterator[Plan]:
    """The plans in which one stop of the `home` route is moved or swapped, so many places on or back in any route."""
    stop = plan[home][place]
    for host in problem.workers_for(stop.job):
        for target in sorted({place - distance, place + distance}):
            if not 0 <= target <= len(plan[host]):
                continue
            moved = [list(route) for route in plan]
            del moved[home][place]
            moved[host].insert(target, stop)
            yield as_plan(moved)
            if target < len(plan[host]) and problem.can_do(problem.workers[home], plan[host][target].job):
                swapped = [list(route) for route in plan]
                swapped[home][place] = plan[host][target]
                swapped[host][target] = stop
                yield as_plan(swapped)
