"""The reactive power that plant can give, and the polygon that stands for a rating in MVA."""

from typing import NamedTuple

import numpy as np

from mes_des.model.tables import VARIABLE_KINDS, Converter, Plant
from mes_des.operation.topology.grid import Grid

# The rating is a polygon inside the circle P² + Q² = S², with corners on the axes. It gives away at most 1.9 %.
SIDES = 16


class Support(NamedTuple):
    """The reactive power that one unit of a plant can give. Plant is numbered from the first source."""

    plant: int
    node: int
    min_mvar: float
    max_mvar: float
    assumed: bool


def supports_of(grid: Grid) -> list[Support]:
    network = grid.network
    ratings_mw = np.concatenate([grid.source_mw, grid.converter_mw, grid.store_mw]).tolist()
    supports = []
    for number, component in enumerate(network.components[grid.first_plant :]):
        plant = component.row
        usual = ratings_mw[number]
        node = next((name for name in component.feeds if network.carrier(name) == "power"), None)
        if node is None or not isinstance(plant, Plant):
            continue
        if isinstance(plant, Converter) and node != plant.output:
            usual *= (plant.efficiency2 or 0.0) / plant.efficiency
        usual = 0.0 if plant.kind in VARIABLE_KINDS else usual
        lowest = -usual if plant.min_mvar is None else plant.min_mvar
        supports.append(
            Support(
                number,
                grid.node_number[node],
                lowest,
                usual if plant.max_mvar is None else plant.max_mvar,
                plant.min_mvar is None and plant.max_mvar is None,
            )
        )
    return supports
