"""Each carrier's nonlinear state, and how much less load it takes for that to keep the limits."""

from collections.abc import Callable

import numpy as np

from mes_des.model.arrays import Floats
from mes_des.operation.nonlinear.breaches import Breach, breaches
from mes_des.operation.nonlinear.gas import gas_flow
from mes_des.operation.nonlinear.heat import heat_flow
from mes_des.operation.nonlinear.power import ac_flow
from mes_des.operation.nonlinear.snapshot import Diverged, NoNonlinearState, Snapshot, Solved

# So many bisections find a share of the load to within a thousandth.
HALVINGS = 10


def solve(snapshot: Snapshot, carrier: str) -> Solved:
    """A carrier's nonlinear state. It raises `NoNonlinearState` where there is none."""
    if not snapshot.live_branches(carrier):
        raise NoNonlinearState("No branch is in service.")
    if carrier == "power":
        return ac_flow(snapshot)
    if carrier == "gas":
        return gas_flow(snapshot)
    return heat_flow(snapshot, carrier)


def broken_limits(snapshot: Snapshot, carrier: str) -> list[Breach] | None:
    """The limits that a carrier's nonlinear state breaks, or None if the flow has no solution."""
    try:
        return list(breaches(snapshot, carrier, solve(snapshot, carrier)))
    except Diverged:
        return None


def excess_mw(snapshot: Snapshot, carrier: str) -> float:
    """The load that must go, if each island that breaks a limit scales all its load and supply down alike.

    Shedding at the right places may take less. A limit that is broken even with no load is passed over.
    """
    with_no_load = broken_limits(snapshot.scaled(np.zeros(1)), carrier) or []
    always_broken = {(breach.component, breach.limit) for breach in with_no_load}

    def holds(shares: Floats) -> bool:
        broken = broken_limits(snapshot.scaled(shares), carrier)
        return broken is not None and all((b.component, b.limit) in always_broken for b in broken)

    total_mw = 0.0
    island = snapshot.damage.island
    nodes, _ = snapshot.live(carrier)
    for number in np.unique(island[nodes]).tolist():
        inside = (island == number).astype(float)
        taken_mw = float(snapshot.taken_mw @ inside)
        if taken_mw > 0 and not holds(inside):
            total_mw += (1 - _largest_share(holds, inside)) * taken_mw
    return total_mw


def _largest_share(holds: Callable[[Floats], bool], inside: Floats) -> float:
    """The largest share of an island's load that keeps the limits, by bisection."""
    low = 0.0
    high = 1.0
    for _ in range(HALVINGS):
        middle = (low + high) / 2
        if holds(middle * inside):
            low = middle
        else:
            high = middle
    return low
