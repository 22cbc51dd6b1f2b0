"""Which limits stand between a network and serving more."""

import numpy as np

from mes_des.model.network import Network
from mes_des.model.tables import Converter, Source
from mes_des.operation.physics.distflow import SIDES, DistFlow
from mes_des.operation.physics.losses import Losses
from mes_des.operation.physics.pressure import Pressure
from mes_des.operation.supply.aims import Instant
from mes_des.operation.supply.curtailment import Curtailment
from mes_des.operation.topology.damage import Damage


def binding_limits(curtailment: Curtailment, damage: Damage, instant: Instant) -> list[str]:
    """Those that have a price at the optimum, worded as `min_pu of "bus-18"`.

    The network's come first, the dearest at the head: behind a limit that binds, all plant runs at its own.
    """
    aims = curtailment.full
    grid = curtailment.grid
    formulation = curtailment.formulation
    bounds, point = aims.serve(damage, instant)
    for rule in aims.optimiser.rules(damage):
        rule.guess(point, bounds, {})
    aims.optimiser.solver.rewind()
    if aims.optimiser.solver.attempt(bounds, aims.serving_cost) is None:
        return []
    prices = aims.optimiser.solver.prices()
    numbers = np.arange(len(grid.units))
    # For each variable: its components, and the columns that hold its lower and its upper limit.
    limits = {
        "exchange.supply": (numbers[grid.sources], None, "capacity_mw"),
        "conversion.output": (numbers[grid.converters], None, "capacity_mw"),
        "transport.flow": (
            np.where(damage.carrying, numbers[grid.branches], -1),
            "capacity_mw",
            "capacity_mw",
        ),
    }
    if distflow := formulation.law(DistFlow):
        limits["distflow.level"] = (distflow.nodes, "min_pu", "max_pu")
        limits["distflow.side"] = (
            np.repeat(grid.branches.start + distflow.rated, SIDES // 2),
            "capacity_mw",
            "capacity_mw",
        )
    if pressure := formulation.law(Pressure):
        limits["pressure.level"] = (pressure.nodes, "min_bar", "max_bar")
    found = []
    for variable, (components, lower, upper) in limits.items():
        for number, price in zip(components.tolist(), prices[aims.program[variable]].tolist(), strict=True):
            heading = lower if price > 0 else upper
            component = grid.network.components[number]
            given = (
                heading != "capacity_mw" or component.failure.can_be_derated or variable != "transport.flow"
            )
            if number >= 0 and abs(price) > 1e-6 * aims.weights.min() and heading and given:
                found.append(
                    (number >= grid.first_plant, -round(abs(price), 3), f'{heading} of "{component.name}"')
                )
    return list(dict.fromkeys(words for *_, words in sorted(found, key=lambda limit: limit[:2])))


def pipe_loss_mw(curtailment: Curtailment, damage: Damage, carrier: str) -> float:
    """What a carrier's pipes in service lose, if they are all kept hot or cold."""
    grid = curtailment.grid
    law = curtailment.formulation.law(Losses)
    if law is None:
        return 0.0
    mine = damage.carrying[law.pipes] & grid.carries(carrier)[grid.branch_from[law.pipes]]
    return float(law.loss_mw[mine].sum())


def plant_limits(network: Network, carrier: str) -> list[str]:
    """The ratings of all sources and converters that feed a carrier."""
    return [
        f'capacity_mw of "{component.name}"'
        for component in network.components
        if isinstance(component.row, Source | Converter)
        and component.row.capacity_mw is not None
        and carrier in map(network.carrier, component.feeds)
    ]
