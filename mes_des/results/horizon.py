"""The hours of a horizon that is operated at least cost, and the doubts about it."""

import math
from collections.abc import Iterator

import numpy as np

from mes_des.model.arrays import Floats
from mes_des.model.scenario import Scenario
from mes_des.operation.horizon.problem import Problem


def hour_edges(scenario: Scenario) -> Floats:
    settings = scenario.settings
    return settings.start_h + np.minimum(np.arange(math.ceil(settings.hours) + 1.0), settings.hours)


def late_events(scenario: Scenario) -> Iterator[str]:
    for event in scenario.settings.events:
        if event.at_h >= scenario.settings.hours:
            yield f'The event on "{event.component}" comes after the horizon, so it plays no part.'


def dearer_than_a_load(problem: Problem) -> Iterator[str]:
    """Warns of energy that costs more than the load that it would serve is worth."""
    network = problem.grid.network
    highest = problem.price.max(axis=0)
    for carrier in network.load_carriers:
        mine = {node.id for node in network.nodes if node.carrier == carrier}
        loads = [
            (weight, x.id)
            for weight, x in zip(network.load_weights, network.loads, strict=True)
            if x.node in mine
        ]
        sources = [(price, s.id) for price, s in zip(highest, network.sources, strict=True) if s.node in mine]
        if sources and (dearest := max(sources))[0] > (cheapest := min(loads))[0]:
            yield (
                f'A MWh from "{dearest[1]}" costs up to {dearest[0]:,.6g}, and one lost at "{cheapest[1]}" only '
                f"{cheapest[0]:,.6g}, so that load may be shed to save money. Check that both are in one currency."
            )
