"""The factors of a calibration: the search for them, and how they are written as a variant's `scale`."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from mes_des.files.variants import label_of_node
from mes_des.model.arrays import Floats
from mes_des.model.edits.scaling import scaled
from mes_des.model.errors import InputError, refuse
from mes_des.model.scenario import Scenario

# What is scaled to meet each index, in words and as columns.
FACTORS = {"saifi": "failure rates", "saidi": "times to repair and switch"}
COLUMNS = {"saifi": ("failures_per_year",), "saidi": ("repair_h", "repair_sd_h", "switch_h", "switch_sd_h")}
CLOSE_ENOUGH = 0.001
MOST_STEPS = 25
# No factor goes beyond this, or its inverse.
MOST_FACTOR = 100.0


class ReportedIndex(NamedTuple):
    """A SAIFI or a SAIDI that is to be met, of a region or else of the whole network. Each gets one factor."""

    region: str | None
    index: str  # type: ignore[assignment]
    reported: float


def scale_of(
    scenario: Scenario, targets: Sequence[ReportedIndex], factors: Iterable[float], carrier: str | None
) -> dict[str, dict[str, float]]:
    """The `scale` of a variant that applies the targets' factors, within one `carrier` if that is given.

    It is by region, by carrier or by table, with only the columns that some component there has.
    """
    network = scenario.network
    regions = {node.id: node.region for node in network.nodes}
    carriers = {node.id: node.carrier for node in network.nodes}
    hours_per_year = scenario.settings.hours_per_year
    rows = [component.row for component in network.components if component.failures_per_year(hours_per_year)]
    if carrier:
        rows = [row for row in rows if label_of_node(row, carriers) == carrier]
    scale: dict[str, dict[str, float]] = defaultdict(dict)
    for target, factor in zip(targets, factors, strict=True):
        for row in rows:
            if not target.region:
                name = f"carrier/{carrier}" if carrier else row.table
            elif label_of_node(row, regions) != target.region:
                continue
            elif carrier and len(network.carriers) > 1:
                # No name stands for one carrier within a region.
                name = f"{row.table}/{row.id}"
            else:
                name = f"region/{target.region}"
            for column in COLUMNS[target.index]:
                if column not in scale[name] and scaled(row, {column: 1.0}, network):
                    scale[name][column] = float(factor)
    return {name: columns for name, columns in scale.items() if columns}


def find_factors(
    indices_with: Callable[[Floats], Floats],
    targets: Sequence[ReportedIndex],
    before: Floats,
    of_storms: Floats,
) -> tuple[Floats, Floats]:
    """The factors that meet the targets, and the indices that they give, by Broyden's method on the logarithms.

    `before` are the indices with no scaling. `of_storms` is what storms add to them, which is not scaled.
    Raises `InputError` if some target is out of reach.
    """
    goal = np.array([target.reported for target in targets]) - of_storms
    for target, unscaled, needed in zip(targets, before, goal, strict=True):
        if unscaled <= 0:
            raise _out_of_reach(
                target, "no failure in the scenario interrupts a customer there. Give failure data."
            )
        if needed <= 0:
            raise _out_of_reach(target, f"storms alone give {target.reported - needed:.3g}.")
    slopes = _textbook_slopes(targets)
    logs = np.zeros(len(targets))
    indices = before
    bound = math.log(MOST_FACTOR)
    for _ in range(MOST_STEPS):
        miss = np.log(indices / goal)
        if np.abs(miss).max() < CLOSE_ENOUGH:
            return _rounded(logs), indices
        correction = np.linalg.lstsq(slopes, miss, rcond=None)[0]
        step = np.clip(logs - correction.clip(-2, 2), -bound, bound) - logs
        if np.abs(step).max() < 1e-6:
            break
        logs = logs + step
        indices = np.maximum(indices_with(_rounded(logs)), 1e-12)
        unforeseen = np.log(indices / goal) - miss - slopes @ step
        slopes += np.outer(unforeseen, step) / (step @ step)
    worst = int(np.abs(np.log(indices / goal)).argmax())
    cause = (
        f"with its {FACTORS[targets[worst].index]} times {math.exp(logs[worst]):.3g}, the scenario still gives "
        f"{indices[worst] + of_storms[worst]:.3g}. Check that a SAIDI is in hours, and what else interrupts these "
        "customers: other regions, planned work, temporary faults or too little supply."
    )
    raise _out_of_reach(targets[worst], cause)


def _textbook_slopes(targets: Sequence[ReportedIndex]) -> Floats:
    """How the logarithm of each index (by row) first seems to move with that of each factor (by column).

    Within a region, the SAIFI goes with the rates, and the SAIDI with both the rates and the times.
    """
    slopes = np.zeros((len(targets), len(targets)))
    for row, moved in enumerate(targets):
        for column, factor_of in enumerate(targets):
            slopes[row, column] = moved.region == factor_of.region and factor_of.index in (
                moved.index,
                "saifi",
            )
    return slopes


def _rounded(logs: Floats) -> Floats:
    """The factors with these logarithms, to the digits that are written down."""
    return np.array([float(f"{factor:.5g}") for factor in np.exp(logs)])


def _out_of_reach(target: ReportedIndex, cause: str) -> InputError:
    where = f' in "{target.region}"' if target.region else ""
    return refuse(f'option "{target.index}"', f"no scaling reaches {target.reported:g}{where}: {cause}")
