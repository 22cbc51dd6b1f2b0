"""The running totals of an outlook, and how exact they are."""

import math
from dataclasses import dataclass

import numpy as np

from mes_des.control.gaps import Gaps
from mes_des.model.arrays import Arrays, Floats
from mes_des.montecarlo.precision import LEAST_EVENTFUL_YEARS

# The stop rule leaves out the hours whose EDNS is below this share of their carrier's highest.
WORTH_WAITING_FOR = 0.1


@dataclass(frozen=True)
class ShedSums:
    """Sums over some runs of the MW shed, of its square, and of whether there was any.

    Each is hours × scopes, with a last row for the energy of the whole horizon.
    """

    runs: int
    total: Floats
    squares: Floats
    events: Floats
    gaps: Gaps

    @classmethod
    def of(cls, shed_mw: Floats, lengths_h: Floats, gaps: Gaps) -> "ShedSums":
        """Add up the MW shed, which is runs × hours × scopes."""
        shed_mwh = lengths_h @ shed_mw
        values = np.concatenate([shed_mw, shed_mwh[:, None]], axis=1)
        return cls(
            runs=len(values),
            total=values.sum(axis=0),
            squares=(values**2).sum(axis=0),
            events=(values > 0).sum(axis=0),
            gaps=gaps,
        )

    def arrays(self) -> Arrays:
        """The sums as arrays by name, which a checkpoint can save."""
        return {name: np.asarray(value) for name, value in vars(self).items()}

    @classmethod
    def of_arrays(cls, arrays: Arrays) -> "ShedSums":
        """Read back what `arrays` gave."""
        gaps = Gaps.worst([arrays["gaps"]])
        return cls(int(arrays["runs"]), arrays["total"], arrays["squares"], arrays["events"], gaps)

    def __add__(self, other: "ShedSums") -> "ShedSums":
        return ShedSums(
            runs=self.runs + other.runs,
            total=self.total + other.total,
            squares=self.squares + other.squares,
            events=self.events + other.events,
            gaps=Gaps.worst([self.gaps, other.gaps]),
        )

    def moments(self, total: Floats, squares: Floats) -> tuple[Floats, Floats]:
        """The mean over the runs and its standard error, from the sums of some values and of their squares."""
        scatter = squares - total**2 / self.runs
        # Where all runs are alike, what is left is rounding.
        scatter = np.where(scatter > 1e-12 * squares, scatter, 0.0)
        variance = scatter / (self.runs - 1)
        return total / self.runs, np.sqrt(variance / self.runs)

    def precision(self) -> float:
        """The largest standard error of an hour's EDNS, over its mean: eq. 34 of Wang et al. (2023).

        It is infinite until some load has been lost often enough to tell.
        """
        if self.events[-1, -1] < LEAST_EVENTFUL_YEARS:
            return math.inf
        mean, se = self.moments(self.total[:-1], self.squares[:-1])
        counted = (mean > 0) & (mean >= WORTH_WAITING_FOR * mean.max(axis=0))
        return float((se[counted] / mean[counted]).max())
