"""Each carrier's nonlinear state, and how much less load it takes for that to keep the limits."""

import numpy as np

from mes_des.model.arrays import Floats
from mes_des.operation.nonlinear.breaches import Breach, breaches
from mes_des.operation.nonlinear.gas import gas_flow
from mes_des.operation.nonlinear.heat import heat_flow
from mes_des.operation.nonlinear.power import ac_flow
from mes_des.operation.nonlinear.snapshot import Diverged, NoNonlinearState, Snapshot, Solved

# They find a share of the load to within a thousandth.
HALVINGS = 10


def solve(snapshot: Snapshot, carrier: str) -> Solved:
    if not snapshot.live_branches(carrier):
        raise NoNonlinearState("No branch is in service.")
    method = {"power": ac_flow, "gas": gas_flow}.get(carrier)
    return method(snapshot) if method else heat_flow(snapshot, carrier)


def broken_limits(snapshot: Snapshot, carrier: str) -> list[Breach] | None:
    """None if the flow has no solution."""
    try:
        return list(breaches(snapshot, carrier, solve(snapshot, carrier)))
    except Diverged:
        return None


def excess_mw(snapshot: Snapshot, carrier: str) -> float:
    """The load that must go, if each island that breaks a limit scales all its load and supply down alike.

    Shedding at the right places may take less. A limit that is broken even with no load is passed over.
    """
    idle = {breach[:2] for breach in broken_limits(snapshot.scaled(np.zeros(1)), carrier) or ()}

    def holds(shares: Floats) -> bool:
        broken = broken_limits(snapshot.scaled(shares), carrier)
        return broken is not None and all(breach[:2] in idle for breach in broken)

    total_mw = 0.0
    island = snapshot.damage.island
    for number in np.unique(island[snapshot.live(carrier)[0]]).tolist():
        inside = (island == number).astype(float)
        taken_mw = float(snapshot.taken_mw @ inside)
        if taken_mw <= 0 or holds(inside):
            continue
        low = 0.0
        high = 1.0
        for _ in range(HALVINGS):
            middle = (low + high) / 2
            low, high = (middle, high) if holds(middle * inside) else (low, middle)
        total_mw += (1 - low) * taken_mw
    return total_mw
