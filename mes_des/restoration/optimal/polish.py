"""Local search: moves one job at a time, or swaps two, for as long as that lowers the cost."""

from collections.abc import Callable, Iterator
from itertools import islice

from mes_des.restoration.optimal.problem import Plan, Problem

NOISE = 1e-9


def polished(problem: Problem, plan: Plan, cost: Callable[[Plan], float], trials: int) -> Plan:
    lowest = cost(plan)
    tried = {plan}
    skip = 0
    while lowest > 0:
        found = False
        # Carry on from the last move that paid, and come round to the earlier ones at the end.
        for number, other in enumerate(islice(_neighbours(problem, plan), skip, None), skip):
            if other in tried:
                continue
            if len(tried) > trials:
                return plan
            tried.add(other)
            if found := (value := cost(other)) < lowest * (1 - NOISE):
                plan = other
                lowest = value
                skip = number
                break
        if not found and not skip:
            break
        skip *= found
    return plan


def _neighbours(problem: Problem, plan: Plan) -> Iterator[Plan]:
    """Small moves first, and among them those early in the routes."""
    longest = max(map(len, plan), default=0)
    workers = problem.workers
    for reach in range(longest + 1):
        for place in range(longest):
            for home in (n for n, route in enumerate(plan) if place < len(route)):
                stop = plan[home][place]
                for host in (n for n, worker in enumerate(workers) if problem.can_do(worker, stop.job)):
                    for target in sorted({place - reach, place + reach} & set(range(len(plan[host]) + 1))):
                        routes = [list(route) for route in plan]
                        routes[host].insert(target, routes[home].pop(place))
                        yield tuple(map(tuple, routes))
                        if target < len(plan[host]) and problem.can_do(workers[home], plan[host][target].job):
                            routes = [list(route) for route in plan]
                            routes[home][place] = plan[host][target]
                            routes[host][target] = stop
                            yield tuple(map(tuple, routes))
