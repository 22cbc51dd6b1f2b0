"""What the searches of a run have left unproven."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np


class Gaps(NamedTuple):
    """The optimality gaps of a run.

    `curtailment` is the largest share of a curtailment's cost that is not proven to be needed. `transfers` says
    whether any transfer may not be the best.
    """

    curtailment: float = 0.0
    transfers: bool = False

    @classmethod
    def worst(cls, several: Iterable[Sequence[float] | np.ndarray]) -> "Gaps":
        """The largest of several gaps, which may be given as pairs of numbers."""
        curtailment, transfers = np.array([cls(), *several]).max(axis=0)
        return cls(float(curtailment), bool(transfers))
