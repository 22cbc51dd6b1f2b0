"""What happens at set times: the start of the run-in, and planned maintenance."""

import math
from collections.abc import Iterator
from itertools import count, repeat

from mes_des.model.derived.planned_work import Turn

# Each unit starts in its own steady state. This long run-in lets the queue for crews find its own too.
WARM_UP_H = 8760.0


def maintenance_dues(
    turn: Turn | None, unit: int, hours_per_year: int, first_year: int = 0
) -> Iterator[float]:
    """The times at which a unit's planned work falls due, from the start of `first_year`."""
    if turn is None:
        return repeat(math.inf)
    round_h = turn.every_years * hours_per_year
    years_into_round = first_year % turn.every_years
    due_h = turn.due_h(unit, hours_per_year) - years_into_round * hours_per_year
    first_since_run_in_h = (due_h + WARM_UP_H) % round_h - WARM_UP_H
    return count(first_since_run_in_h, round_h)
