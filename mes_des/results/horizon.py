"""The hours of a horizon that is operated at least cost, and the warnings about it."""

import math
from collections.abc import Iterator

import numpy as np

from mes_des.model.arrays import Floats
from mes_des.model.scenario import Scenario
from mes_des.operation.horizon.problem import HorizonProblem


def hour_edges(scenario: Scenario) -> Floats:
    """The times at which the horizon's hours begin, and then its end. Its last hour may be a short one."""
    settings = scenario.settings
    return settings.start_h + np.minimum(np.arange(math.ceil(settings.hours) + 1.0), settings.hours)


def late_events(scenario: Scenario) -> Iterator[str]:
    """Warn of each event that comes after the horizon."""
    for event in scenario.settings.events:
        if event.at_h >= scenario.settings.hours:
            yield f'The event on "{event.component}" comes after the horizon, so it plays no part.'


def dearer_than_a_load(problem: HorizonProblem) -> Iterator[str]:
    """Warns of energy that costs more than the load that it would serve is worth."""
    network = problem.grid.network
    highest = problem.price.max(axis=0)
    for carrier in network.load_carriers:
        nodes = {node.id for node in network.nodes if node.carrier == carrier}
        loads = zip(network.load_weights, network.loads, strict=True)
        sources = zip(highest, network.sources, strict=True)
        prices = [(price, source.id) for price, source in sources if source.node in nodes]
        if not prices:
            continue
        price, source_id = max(prices)
        worth, load_id = min((weight, load.id) for weight, load in loads if load.node in nodes)
        if price > worth:
            yield (
                f'A MWh from "{source_id}" costs up to {price:,.6g}, and one lost at "{load_id}" only '
                f"{worth:,.6g}, so that load may be shed to save money. Check that both are in one currency."
            )
