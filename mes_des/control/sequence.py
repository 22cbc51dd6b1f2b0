"""The order in which the operations of one instant are carried out."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from mes_des.control.control import Control
from mes_des.control.room import Room, apply, is_trip
from mes_des.control.transfers.islands import on_normal_supply
from mes_des.model.arrays import Flags
from mes_des.model.events import MOVEMENTS, Change, Event, Kind
from mes_des.operation.replay.standby import with_all_standby
from mes_des.operation.topology.damage import Damage
from mes_des.operation.topology.switchgear import Device, device_number


class Order(NamedTuple):
    """The `trips` of an instant's new faults come first. Then come the `others`, in their order."""

    trips: list[Event]
    others: list[Event]


def device_of(control: Control, movement: Event) -> Device:
    return control.states.switchgear.devices[device_number(movement.component, movement.unit)]


def in_order(control: Control, before: Room, events: Sequence[Event]) -> Order:
    """The movements among the recorded events of one instant.

    No step joins a supply to a fault, and none drops a load that is on before and after. So a device opens before
    anything closes, unless that would drop such a load. What one instant does and undoes is left out.
    """
    failed = {event.component for event in events if is_trip(event)}
    movements = [event for event in events if event.change in MOVEMENTS]
    trips: dict[Device, Event] = {}
    others: dict[Device, Event] = {}
    for event in movements:
        device = device_of(control, event)
        if event.kind == Kind.TRIP and event.cause in failed and not (device in others or device in trips):
            trips[device] = event
        elif others.pop(device, None) is None:
            others[device] = event
    openings = _sorted(control, (event for event in others.values() if event.change == Change.OPEN))
    closings = _sorted(control, (event for event in others.values() if event.change == Change.CLOSE))
    late: list[Event] = []
    if openings and closings:
        # A planned outage begins once its section has been cut out.
        begun = [e for e in events if e.change not in MOVEMENTS and not _is_planned_cut(control, e, events)]
        start = apply(before, [*begun, *trips.values()])
        late = _feeding(control, [before, start, apply(before, events)], openings)
    early = [event for event in openings if event not in late]
    return Order(_sorted(control, trips.values()), [*early, *closings, *late])


def _is_planned_cut(control: Control, event: Event, events: Sequence[Event]) -> bool:
    """Whether it begins a planned outage of a node or a branch, which outlasts the instant."""
    if event.change != Change.SHUTDOWN or event.component >= control.states.grid.first_plant:
        return False
    later = events[events.index(event) :]
    return not any(other.change == Change.REPAIR and other[2:4] == event[2:4] for other in later)


def _sorted(control: Control, movements: Iterable[Event]) -> list[Event]:
    """Isolation first, fault by fault, and ties last.

    A mended section is put back before any switch beyond it closes. Breakers close after switches, which so close dead.
    """
    gear = control.states.switchgear
    components = control.states.grid.network.components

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


def _feeding(control: Control, rooms: Sequence[Room], openings: Sequence[Event]) -> list[Event]:
    """The openings that must wait, since they would drop a load that is on in all three rooms.

    Those are the rooms before the instant, as its switching starts, and after it.
    """
    room = rooms[1]
    live = _with_standby(control, room).live
    stays_on = np.all([_supplied(control, one) for one in rooms], axis=0)
    late = []
    for event in openings:
        opened = apply(room, [event])
        if live[device_of(control, event).node] and (stays_on & ~_supplied(control, opened)).any():
            late.append(event)
        else:
            room = opened
    return late


def _with_standby(control: Control, room: Room) -> Damage:
    return with_all_standby(control.states, control.state_of(room)).damage


def _supplied(control: Control, room: Room) -> Flags:
    """Loads × three kinds of supply that each may have: its normal one, any other, and any if standby units run."""
    states = control.states
    damage = control.state_of(room).damage
    is_normal = on_normal_supply(states.wiring, states.damages.intact, damage)[states.grid.load_node]
    return np.column_stack([is_normal, damage.live_loads, _with_standby(control, room).live_loads])
