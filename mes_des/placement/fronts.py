"""The geometry of two objectives that are both to be low. Points are rows."""

import numpy as np

from mes_des.model.arrays import Floats, Ints

# A little beyond the worst of each normalised objective, so that the ends of a front count too.
REFERENCE = 1.1


def undominated(points: Floats) -> Ints:
    """The numbers of the points that no other beats, by rising cost, the second objective. Of equal ones, the first."""
    order = np.lexsort((points[:, 0], points[:, 1]))
    index = points[order, 0]
    best_of_cheaper = np.append(np.inf, np.minimum.accumulate(index)[:-1])
    return order[index < best_of_cheaper]


def hypervolume(points: Floats) -> float:
    """The share of the square from 0 to the reference that these normalised points dominate."""
    front = np.minimum(points[undominated(points)], REFERENCE)
    heights = REFERENCE - front[:, 0]
    widths = np.diff(front[:, 1], append=REFERENCE)
    return float(heights @ widths) / REFERENCE**2


def knee(front: Floats) -> int | None:
    """The point that lies farthest on the good side of the line between the ends, if any does."""
    gain = 1 - _to_unit_square(front).sum(axis=1)
    return int(gain.argmax()) if len(front) > 2 and gain.max() > 1e-9 else None


def thinned(front: Floats, most: int) -> list[int]:
    """Choose at `most` so many points: the ends and the knee, and then always the one farthest from those chosen."""
    points = _to_unit_square(front)
    corner = knee(front)
    chosen = list(dict.fromkeys([0, len(front) - 1, corner or 0]))[:most]
    while len(chosen) < min(most, len(front)):
        apart = np.linalg.norm(points[:, None] - points[chosen], axis=2).min(axis=1)
        chosen.append(int(apart.argmax()))
    return sorted(chosen)


def _to_unit_square(front: Floats) -> Floats:
    span = np.ptp(front, axis=0)
    return (front - front.min(axis=0)) / np.where(span > 0, span, 1.0)
