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
    """The rows of a network's table of effects, and warnings of what the network has that they cannot hold.

    A row has a component, a load, and until when that is off. Each failure is taken alone, and switched for the peak.
    """
    states = States(scenario)
    control = Control(states)
    network = scenario.network
    usually_live = states.intact.damage.live_loads
    rows = []
    causing_shortage = []
    for number in _failing_components(scenario, control):
        name = network.components[number].name
        after_remote = Status.REMOTE if control.groups.has_remote_stage(number) else Status.TRIPPED
        off_until: dict[int, str] = {}
        # A load is off until the end of the last stage in which it is de-energised.
        for stage, status in zip(STAGES, (Status.TRIPPED, after_remote, Status.SWITCHED), strict=True):
            state = control.state_with((Report(number, status),))
            cut_off = np.flatnonzero(usually_live & ~state.damage.live_loads)
            off_until |= dict.fromkeys(cut_off.tolist(), stage)
        rows += [(name, network.loads[load].id, off_until[load]) for load in sorted(off_until)]
        switched = state
        if states.proofs.headroom(switched) < 1:
            shed_mw = states.curtailment.shed(switched.damage, states.curtailment.peak)
            if shed_mw[switched.damage.live_loads].any():
                causing_shortage.append(name)
    has_meshes = bool(states.grid.meshes.inside.any())
    left_out = _left_out(scenario, causing_shortage, has_meshes=has_meshes)
    return rows, [f"A table of effects leaves out {what}." for what in left_out]


def _failing_components(scenario: Scenario, control: Control) -> list[int]:
    """The numbers of the components that can fail: by themselves, by a common mode, by wind or by script."""
    network = scenario.network
    storm = scenario.settings.storm
    failing = {unit.number for unit in units_of(scenario, control)}
    for mode in network.common_modes:
        failing.update(network.members(mode))
    if storm:
        failing.update(
            number for number, component in enumerate(network.components) if storm.curve_of(component)
        )
    failing.update(network.find(event.component) for event in scenario.settings.events)
    return sorted(failing)


def _left_out(scenario: Scenario, causing_shortage: Sequence[str], *, has_meshes: bool) -> Iterator[str]:
    """What a network has that no table of effects can hold, in words."""
    network = scenario.network
    field = scenario.field_work
    if causing_shortage:
        yield f'load that goes short but stays live, as after "{causing_shortage[0]}"'
    if has_meshes or network.common_modes:
        yield "what only two failures together do, as in a mesh"
    if field.has_temporary_faults:
        yield "reclosing: each temporary fault lasts the time to switch"
    if field.has_doubtful_protection or field.doubtful_ties:
        yield "devices and ties that fail"
    if field.has_standby:
        yield "standby units"
    if any(store.serves is None for store in network.storage):
        yield "what a store gives beyond its own node"
