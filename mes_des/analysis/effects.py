"""A network's table of effects: the loads that each failure cuts off, and until when."""

from collections.abc import Iterator, Sequence

import numpy as np

from mes_des.analysis.modes import units_of
from mes_des.control.control import Control
from mes_des.control.effects import STAGES
from mes_des.control.room import Report, Status
from mes_des.model.scenario import Scenario
from mes_des.operation.replay.states import States


def effects_of(scenario: Scenario) -> tuple[list[tuple[str, str, str]], list[str]]:
    """The rows, with each failure alone and switched for the peak; and what the network has that they cannot hold."""
    states = States(scenario)
    control = Control(states)
    network = scenario.network
    usually = states.intact.damage.live_loads
    rows = []
    short = []
    for number in _failing(control):
        component = network.components[number]
        remote = Status.REMOTE if control.groups.has_remote_stage(number) else Status.TRIPPED
        stages = [
            control.state_with((Report(number, one),)) for one in (Status.TRIPPED, remote, Status.SWITCHED)
        ]
        until: dict[int, str] = {}
        for stage, state in zip(STAGES, stages, strict=True):
            until |= dict.fromkeys(np.flatnonzero(usually & ~state.damage.live_loads).tolist(), stage)
        rows += [(component.name, network.loads[load].id, until[load]) for load in sorted(until)]
        if states.proofs.headroom(stages[-1]) < 1:
            shed_mw = states.curtailment.shed(stages[-1].damage, states.curtailment.peak)
            short += [component.name] * bool(shed_mw[stages[-1].damage.live_loads].any())
    return rows, list(_not_held(states, short))


def _failing(control: Control) -> list[int]:
    """By themselves, by a common mode, by wind or by script."""
    scenario = control.states.scenario
    network = scenario.network
    settings = scenario.settings
    found = {unit.number for unit in units_of(scenario, control)}
    found.update(*map(network.members, network.common_modes))
    found.update(n for n, c in enumerate(network.components) if settings.storm and settings.storm.curve_of(c))
    found.update(network.find(event.component) for event in settings.events)
    return sorted(found)


def _not_held(states: States, short: Sequence[str]) -> Iterator[str]:
    network = states.grid.network
    field = states.scenario.field_work
    lacks = {
        f'load that goes short but stays live, as after "{next(iter(short), "")}"': short,
        "what only two failures together do, as in a mesh": states.grid.meshes.inside.any()
        or network.common_modes,
        "reclosing: each temporary fault lasts the time to switch": field.has_temporary_faults,
        "devices and ties that fail": field.has_doubtful_protection or field.doubtful_ties,
        "standby units": field.has_standby,
        "what a store gives beyond its own node": any(store.serves is None for store in network.storage),
    }
    yield from (f"A table of effects leaves out {what}." for what, is_there in lacks.items() if is_there)
