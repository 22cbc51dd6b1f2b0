"""The running totals of an outlook, and how exact they are."""

import math
from dataclasses import dataclass

import numpy as np

from mes_des.control.gaps import Gaps
from mes_des.files.checkpoints import Arrays
from mes_des.model.arrays import Floats
from mes_des.montecarlo.precision import LEAST_EVENTFUL_YEARS

# The stop rule leaves out the hours whose EDNS is below this share of their carrier's highest.
WORTH_WAITING_FOR = 0.1


@dataclass(frozen=True)
class Sums:
    """Over the runs, by hour and scope. A last row is for the energy of the whole horizon."""

    runs: int
    total: Floats
    squares: Floats
    events: Floats
    gaps: Gaps

    @classmethod
    def of(cls, shed_mw: Floats, lengths_h: Floats, gap: Gaps) -> "Sums":
        values = np.concatenate([shed_mw, (lengths_h @ shed_mw)[:, None]], axis=1)
        return cls(len(values), values.sum(axis=0), (values**2).sum(axis=0), (values > 0).sum(axis=0), gap)

    def arrays(self) -> Arrays:
        return {name: np.asarray(value) for name, value in vars(self).items()}

    @classmethod
    def of_arrays(cls, arrays: Arrays) -> "Sums":
        sums = (arrays["total"], arrays["squares"], arrays["events"])
        return cls(int(arrays["runs"]), *sums, Gaps.worst([arrays["gaps"]]))

    def __add__(self, other: "Sums") -> "Sums":
        parts = (self.total + other.total, self.squares + other.squares, self.events + other.events)
        return Sums(self.runs + other.runs, *parts, Gaps.worst([self.gaps, other.gaps]))

    def moments(self, total: Floats, squares: Floats) -> tuple[Floats, Floats]:
        """The mean, and its standard error."""
        scatter = squares - total**2 / self.runs
        return total / self.runs, np.sqrt(
            np.where(scatter > 1e-12 * squares, scatter, 0.0) / (self.runs - 1) / self.runs
        )

    def precision(self) -> float:
        """Eq. 34, at its worst. It is infinite until some load has been lost often enough to tell."""
        mean, se = (part[:-1] for part in self.moments(self.total, self.squares))
        counted = (mean > 0) & (mean >= WORTH_WAITING_FOR * mean.max(axis=0))
        if self.events[-1, -1] < LEAST_EVENTFUL_YEARS:
            return math.inf
        return float((se[counted] / mean[counted]).max())
