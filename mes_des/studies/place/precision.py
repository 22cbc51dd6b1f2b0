"""When the layouts have been confirmed on enough years."""

from collections.abc import Sequence

import numpy as np

from mes_des.metrics.areas import scopes
from mes_des.metrics.estimates import Moments
from mes_des.metrics.yearly import YEARLY
from mes_des.model.arrays import Floats
from mes_des.model.scenario import Scenario
from mes_des.model.settings.placement import Placement
from mes_des.montecarlo.precision import LEAST_EVENTFUL_YEARS


def achieved(scenario: Scenario, placement: Placement, yearly: Sequence[Floats]) -> float | None:
    """The largest standard error of any layout's index or cost, as a share of that figure in the first layout.

    None with too few events to tell.
    """
    names = scopes(scenario.network)
    scope, index = placement.objective
    rows = [names.index(scope), names.index("system")]
    columns = [YEARLY.index(index), YEARLY.index("ecost")]
    # Years × layouts × (index, cost).
    figures = np.stack([of_layout[:, rows, columns] for of_layout in yearly], axis=1)
    if np.count_nonzero(figures[:, 0, 0]) < LEAST_EVENTFUL_YEARS:
        return None
    moments = Moments.of(figures)
    return float((moments.se / np.maximum(moments.mean[0], 1e-300)).max())


def is_precise(scenario: Scenario, placement: Placement, yearly: Sequence[Floats]) -> bool:
    """Whether the layouts' years so far meet the placement's precision."""
    share = achieved(scenario, placement, yearly)
    return share is not None and share <= (placement.precision or 0.0)
