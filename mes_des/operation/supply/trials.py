"""Fixed trial cases of a shortage of supply, from which a small model learns the optima that it tries first."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mes_des.operation.solver.program import Bounds, Program
from mes_des.operation.supply.fairness import NEGLIGIBLE_MW
from mes_des.operation.topology.grid import Grid
from mes_des.stochastic.streams import stream

TRIALS = 60


class ShortageTrial(NamedTuple):
    """The bounds of a case whose supply is just `short`, and the same with demand `eased` until it can just be met."""

    short: Bounds
    eased: Bounds


def shortage_trials(grid: Grid, program: Program, peak: Bounds) -> Iterator[ShortageTrial]:
    """Cases near the `peak`, with units taken out in a fixed, scattered order until the supply is just short.

    Large units tend to go sooner. There are no trials if some source has no limit.
    """
    supply = program["exchange.supply"]
    served = program["exchange.served"]
    units = grid.units[grid.sources]
    source_of_unit = np.repeat(np.arange(len(units)), units.astype(int))
    unit_mw = peak.upper[supply][source_of_unit] / units[source_of_unit]
    if not np.isfinite(unit_mw).all():
        return
    for trial in range(TRIALS):
        draws = stream(0, "trial", trial)
        short = peak.copy()
        short.upper[served] *= draws.uniform(0.8, 1.0)
        times_of_failure = draws.exponential(size=len(unit_mw)) / np.maximum(unit_mw, 1e-9)
        for unit in np.argsort(times_of_failure):
            if short.upper[supply].sum() < short.upper[served].sum():
                break
            column = supply.start + source_of_unit[unit]
            short.upper[column] = max(short.upper[column] - unit_mw[unit], 0.0)
        eased = short.copy()
        covered = short.upper[supply].sum() / max(short.upper[served].sum(), NEGLIGIBLE_MW)
        eased.upper[served] *= covered * draws.uniform(0.97, 0.99)
        yield ShortageTrial(short, eased)
