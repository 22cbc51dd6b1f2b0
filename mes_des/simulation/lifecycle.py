"""A SimPy process for the life of each unit: failure, switching, repair, and round again."""

from collections.abc import Generator, Iterable
from typing import Any

import simpy

from mes_des.model.events import Change, Event
from mes_des.model.scenario import Scenario
from mes_des.model.tables import Plant
from mes_des.simulation.crews import Dispatcher
from mes_des.stochastic.lives import LifeLaws, cycles
from mes_des.stochastic.streams import stream

# Each unit starts in its own steady state. This long run-in lets the queue for crews find its own too.
WARM_UP_H = 8760.0


def draw_timeline(scenario: Scenario, block: int, end_h: float) -> list[Event]:
    """The failure history of one block of years, in order of time. Hour 0 starts its first year."""
    settings, network = scenario.settings, scenario.network
    env = simpy.Environment(-WARM_UP_H)
    log: list[Event] = []
    dispatcher = Dispatcher(env, scenario, log) if settings.crews else None
    has_ties = any(branch.normally_open for branch in network.branches)
    for number, component in enumerate(network.components):
        data, row = component.failure, component.row
        if (time_to_failure := data.time_to_failure(settings.hours_per_year)) is None:
            continue
        laws = LifeLaws(time_to_failure, data.time_to_repair, data.time_to_switch)
        # All that switching does for a failed plant is to close a tie.
        switches = has_ties or not isinstance(row, Plant)
        for unit in range(component.units):
            draws = stream(settings.seed, block, row.table, row.id, unit)
            times = cycles(laws, draws, WARM_UP_H + end_h)
            env.process(_life(env, log, number, unit, times, switches, dispatcher))
    env.run(until=end_h)
    return log


def _life(
    env: simpy.Environment,
    log: list[Event],
    component: int,
    unit: int,
    times: Iterable[tuple[float, float, float]],
    switches: bool,
    dispatcher: Dispatcher | None,
) -> Generator[simpy.Event, Any, None]:
    for up_h, repair_h, switch_h in times:
        yield env.timeout(up_h)
        log.append(Event(env.now, Change.FAILURE, component, unit))
        repair = dispatcher.request(component, unit, repair_h) if dispatcher else env.timeout(repair_h, "")
        ending = Change.EARLY_REPAIR
        if switches:
            # The two clocks run side by side.
            yield repair | env.timeout(switch_h)
            if not repair.processed:
                log.append(Event(env.now, Change.ISOLATION, component, unit))
                ending = Change.REPAIR
        crew = yield repair
        log.append(Event(env.now, ending, component, unit, crew))
