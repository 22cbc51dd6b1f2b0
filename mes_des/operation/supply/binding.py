"""Which limits stand between a network and serving more."""

from operator import itemgetter
from typing import NamedTuple

import numpy as np

from mes_des.model.arrays import Ints
from mes_des.model.network import Network
from mes_des.model.tables import Converter, Source
from mes_des.operation.physics.distflow import SIDES, DistFlow
from mes_des.operation.physics.formulation import Formulation
from mes_des.operation.physics.losses import PipeLosses
from mes_des.operation.physics.pressure import Pressure
from mes_des.operation.supply.aims import Instant
from mes_des.operation.supply.curtailment import Curtailment
from mes_des.operation.topology.damage import Damage


def binding_limits(curtailment: Curtailment, damage: Damage, instant: Instant) -> list[str]:
    """The limits that have a price at the optimum, worded as `min_pu of "bus-18"`.

    The network's come first, the dearest at the head: behind a limit that binds, all plant runs at its own.
    """
    aims = curtailment.full
    grid = curtailment.grid
    bounds, point = aims.serve(damage, instant)
    for rule in aims.optimiser.rules(damage):
        rule.guess(point, bounds, {})
    aims.optimiser.solver.rewind()
    if aims.optimiser.solver.attempt(bounds, aims.serving_cost) is None:
        return []
    prices = aims.optimiser.solver.prices()
    least_price = 1e-6 * aims.weights.min()
    binding = []
    for variable, limits in _limits(curtailment.formulation, damage).items():
        own_prices = prices[aims.program[variable]].tolist()
        for number, price in zip(limits.components.tolist(), own_prices, strict=True):
            heading = limits.lower if price > 0 else limits.upper
            if number < 0 or abs(price) <= least_price or not heading:
                continue
            component = grid.network.components[number]
            if variable == "transport.flow" and not component.failure.can_be_derated:
                continue
            order = number >= grid.first_plant, -round(abs(price), 3)
            binding.append((order, f'{heading} of "{component.name}"'))
    binding.sort(key=itemgetter(0))
    return list(dict.fromkeys(words for _, words in binding))


class _Headings(NamedTuple):
    """For one variable: the component of each column, or −1, and the headings that give its lower and upper limit."""

    components: Ints
    lower: str | None
    upper: str


def _limits(formulation: Formulation, damage: Damage) -> dict[str, _Headings]:
    """The limits that a user can set, by the name of their variable."""
    grid = formulation.grid
    numbers = np.arange(len(grid.units))
    in_service = np.where(damage.carrying, numbers[grid.branches], -1)
    limits = {
        "exchange.supply": _Headings(numbers[grid.sources], None, "capacity_mw"),
        "conversion.output": _Headings(numbers[grid.converters], None, "capacity_mw"),
        "transport.flow": _Headings(in_service, "capacity_mw", "capacity_mw"),
    }
    if distflow := formulation.law(DistFlow):
        rated = np.repeat(grid.branches.start + distflow.rated, SIDES // 2)
        limits["distflow.level"] = _Headings(distflow.nodes, "min_pu", "max_pu")
        limits["distflow.side"] = _Headings(rated, "capacity_mw", "capacity_mw")
    if pressure := formulation.law(Pressure):
        limits["pressure.level"] = _Headings(pressure.nodes, "min_bar", "max_bar")
    return limits


def pipe_loss_mw(curtailment: Curtailment, damage: Damage, carrier: str) -> float:
    """What a carrier's pipes in service lose, if they are all kept hot or cold."""
    grid = curtailment.grid
    law = curtailment.formulation.law(PipeLosses)
    if law is None:
        return 0.0
    in_service = damage.carrying[law.pipes] & grid.carries(carrier)[grid.branch_from[law.pipes]]
    return float(law.loss_mw[in_service].sum())


def plant_limits(network: Network, carrier: str) -> list[str]:
    """The ratings of all sources and converters that feed a carrier."""
    return [
        f'capacity_mw of "{component.name}"'
        for component in network.components
        if isinstance(component.row, Source | Converter)
        and component.row.capacity_mw is not None
        and carrier in map(network.carrier, component.feeds)
    ]
