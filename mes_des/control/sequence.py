"""The order in which the operations of one instant are carried out."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from mes_des.control.control import Control
from mes_des.control.room import Room, apply, is_trip
from mes_des.control.transfers.islands import on_normal_supply
from mes_des.model.arrays import Flags
from mes_des.model.events import MOVEMENTS, Change, Event, Kind
from mes_des.operation.topology.switchgear import Device, device_number


class SwitchingOrder(NamedTuple):
    """The movements of one instant in sequence: the `trips` of its new faults first, and then the `others`."""

    trips: list[Event]
    others: list[Event]


def device_of(control: Control, movement: Event) -> Device:
    """The device that an event opens or closes."""
    return control.switchgear.devices[device_number(movement.component, movement.unit)]


def in_order(control: Control, before: Room, events: Sequence[Event]) -> SwitchingOrder:
    """Put the movements among the recorded events of one instant into a safe sequence.

    No step joins a supply to a fault, and none drops a load that is on before and after. So a device opens before
    anything closes, unless that would drop such a load.
    """
    trips, others = _net_movements(control, events)
    openings = _sorted(control, (event for event in others if event.change == Change.OPEN))
    closings = _sorted(control, (event for event in others if event.change == Change.CLOSE))
    late: list[Event] = []
    if openings and closings:
        # A planned outage begins only once its section has been cut out.
        happened = [
            event
            for event in events
            if event.change not in MOVEMENTS and not _is_planned_cut(event, events, control.grid.first_plant)
        ]
        at_start = apply(before, [*happened, *trips])
        after = apply(before, events)
        stays_on = np.all([_supplies(control, room) for room in (before, at_start, after)], axis=0)
        late = _openings_that_wait(control, at_start, openings, stays_on)
    early = [event for event in openings if event not in late]
    return SwitchingOrder(_sorted(control, trips), [*early, *closings, *late])


def _net_movements(control: Control, events: Sequence[Event]) -> tuple[list[Event], list[Event]]:
    """The trips of an instant's new faults, and its other movements. What it does and undoes is left out."""
    failed = {event.component for event in events if is_trip(event)}
    trips: dict[Device, Event] = {}
    others: dict[Device, Event] = {}
    for event in events:
        if event.change not in MOVEMENTS:
            continue
        device = device_of(control, event)
        if device in others:
            del others[device]
        elif event.kind == Kind.TRIP and event.cause in failed and device not in trips:
            trips[device] = event
        else:
            others[device] = event
    return list(trips.values()), list(others.values())


def _is_planned_cut(event: Event, events: Sequence[Event], first_plant: int) -> bool:
    """Whether an event begins a planned outage of a node or a branch, which outlasts the instant."""
    if event.change != Change.SHUTDOWN or event.component >= first_plant:
        return False
    later = events[events.index(event) :]
    repaired = {(other.component, other.unit) for other in later if other.change == Change.REPAIR}
    return (event.component, event.unit) not in repaired


def _sorted(control: Control, movements: Iterable[Event]) -> list[Event]:
    """Sort some movements: isolation first, fault by fault, and ties last.

    A mended section is put back before any switch beyond it closes. Breakers close after switches, which so close dead.
    """
    gear = control.switchgear
    components = control.grid.network.components

    def turn(event: Event) -> tuple:
        device = device_of(control, event)
        closes = event.change == Change.CLOSE
        is_transfer = event.task != "isolate"
        is_tie = is_transfer and device.normally_open
        is_beyond = closes and gear.sections_of([event.cause]).isdisjoint(gear.sides(device))
        is_breaker = closes and device.protects and not device.normally_open
        names = components[device.branch].name, components[device.node].name
        return is_transfer, is_tie, components[event.cause].name, is_beyond and not is_tie, is_breaker, names

    return sorted(movements, key=turn)


def _openings_that_wait(
    control: Control, room: Room, openings: Sequence[Event], stays_on: Flags
) -> list[Event]:
    """The openings that must come after the closings, since they would take away a supply that `stays_on`."""
    live = control.standby_damages(room).running.live
    late = []
    for event in openings:
        opened = apply(room, [event])
        is_live = live[device_of(control, event).node]
        if is_live and (stays_on & ~_supplies(control, opened)).any():
            late.append(event)
        else:
            room = opened
    return late


def _supplies(control: Control, room: Room) -> Flags:
    """Loads × three kinds of supply that each may have: its normal one, any other, and any if standby units run."""
    states = control.states
    at_rest, running = control.standby_damages(room)
    on_normal = on_normal_supply(states.wiring, states.damages.intact, at_rest)
    return np.column_stack([on_normal[control.grid.load_node], at_rest.live_loads, running.live_loads])
