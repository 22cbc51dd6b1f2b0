"""The reactive power that plant can give, and the polygon that stands for a rating in MVA."""

from typing import NamedTuple

import numpy as np

from mes_des.model.tables import VARIABLE_KINDS, Converter, Plant
from mes_des.operation.topology.grid import Grid

# The rating is a polygon inside the circle P² + Q² = S², with corners on the axes. It gives away at most 1.9 %.
SIDES = 16


class Support(NamedTuple):
    """The reactive power that one unit of a plant can give. Plant is numbered from the first source.

    The limits are `assumed`, from its rating in MW, if its row gives neither.
    """

    plant: int
    node: int
    min_mvar: float
    max_mvar: float
    assumed: bool


def supports_of(grid: Grid) -> list[Support]:
    """The reactive range of each source, converter and store that feeds the power grid."""
    network = grid.network
    ratings_mw = np.concatenate([grid.source_mw, grid.converter_mw, grid.store_mw]).tolist()
    supports = []
    for number, component in enumerate(network.components[grid.first_plant :]):
        plant = component.row
        rated_mw = ratings_mw[number]
        node = next((name for name in component.feeds if network.carrier(name) == "power"), None)
        if node is None or not isinstance(plant, Plant):
            continue
        if isinstance(plant, Converter) and node != plant.output:
            rated_mw *= (plant.efficiency2 or 0.0) / plant.efficiency
        if plant.kind in VARIABLE_KINDS:
            rated_mw = 0.0
        min_mvar = -rated_mw if plant.min_mvar is None else plant.min_mvar
        max_mvar = rated_mw if plant.max_mvar is None else plant.max_mvar
        assumed = plant.min_mvar is None and plant.max_mvar is None
        supports.append(Support(number, grid.node_number[node], min_mvar, max_mvar, assumed))
    return supports
