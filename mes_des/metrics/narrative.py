"""A timeline and its consequences, told as a table of events."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from mes_des.control.room import Room, calls_for_plan, is_trip
from mes_des.control.sequence import in_order
from mes_des.control.timeline import Step, follow
from mes_des.metrics.entries import Entry, entry_of, node_names
from mes_des.metrics.estimates import plain_number
from mes_des.metrics.interruptions import Interruptions
from mes_des.metrics.period import TimelinePeriod
from mes_des.metrics.switching import Movement, SwitchingSteps, movement_of
from mes_des.model.events import MOVEMENTS, REPAIRS, SCHEDULED, TROUBLES, WITHOUT, Change, Event, Kind
from mes_des.model.network import Network
from mes_des.operation.replay.records import StoreSpell
from mes_des.operation.supply.reserves import SAME_MOMENT_H
from mes_des.operation.topology.grid import Grid

WORDS = {
    Change.FAILURE: "failure",
    Change.SHUTDOWN: "taken out",
    Change.CREW_OUT: "crew out",
    Change.REPAIR_START: "repair started",
    Change.REPAIR_PAUSE: "repair paused",
    Change.REPAIR: "repair done",
    Change.EARLY_REPAIR: "repair done",
}
TASK_WORDS = {
    ("patrol", Change.CREW_OUT): "crew out to patrol",
    ("patrol", Change.REPAIR_START): "patrol started",
    ("patrol", Change.REPAIR_PAUSE): "patrol paused",
    ("connect", Change.CREW_OUT): "crew out with a mobile unit",
    ("switch", Change.CREW_OUT): "crew out to switch",
    ("switch", Change.REPAIR_PAUSE): "switching called off",
}
FAULT_KIND_WORDS = {
    (Kind.TEMPORARY, Change.CONDITION): "temporary fault",
    (Kind.TEMPORARY, Change.CONDITION_END): "closed again",
    (Kind.SAVED, Change.CONDITION): "temporary fault",
    (Kind.SAVED, Change.CONDITION_END): "closed again",
    (Kind.STUCK, Change.CONDITION): "protection fails",
    (Kind.BLOCKED, Change.CONDITION): "tie not available",
}
PACK_WORDS = {"runs": "line pack in use", "is used up": "line pack used up", "stops": "line pack refills"}


class Story(NamedTuple):
    """What happened in a period, and each movement of a device.

    The movements begin with those that stand from before the period.
    """

    entries: list[Entry]
    operations: list[Movement]


def narrate(period: TimelinePeriod, interruptions: Interruptions | None, *, blame: bool = True) -> Story:
    """Tell a period's events in order of time.

    Within an instant, causes come before their effects. The loads are told only if their `interruptions` are given.
    """
    states = period.states
    narrator = _Narrator(period)
    entries = [
        *narrator.entries(),
        *_standby_entries(states.grid.network, period.outcome.standby),
        *_store_entries(states.grid, period.outcome.stores),
    ]
    if interruptions:
        entries += _load_entries(states.grid.network, interruptions, blame=blame)
    carried = [movement_of(period.control, event) for event in narrator.standing.values()]
    return Story(sorted(entries, key=lambda entry: entry.time_h), carried + narrator.operations)


class _Narrator:
    """Goes through a period's record. `standing` has the movement of each device that is off normal as it begins."""

    def __init__(self, period: TimelinePeriod) -> None:
        self.operations: list[Movement] = []
        self.standing: dict[tuple[int, int], Event] = {}
        self._period = period
        self._control = period.control
        self._network = period.states.grid.network
        # For each open branch that leads to dead load, those nodes and the reason that was last given.
        self._refused: dict[int, tuple[list[int], str]] = {}

    def entries(self) -> Iterator[Entry]:
        """Each instant's events, then its switching, and then what is newly known to stay dead."""
        period = self._period
        room = Room()
        for step in follow(self._control, period.record, period.first_year, period.end_h):
            for event in step.events:
                yield from _component_entries(self._network, event)
            if step.time_h < period.start_h:
                self._note_standing(step.events)
            elif any(event.change in TROUBLES or event.change == Change.REVIEW for event in step.events):
                order = in_order(self._control, room, step.events)
                for event in (*order.trips, *order.others):
                    self.operations.append(movement_of(self._control, event))
                switching = SwitchingSteps(self._control, room, step.events, order)
                yield from switching.trips()
                yield from switching.others()
                if step.time_h < period.end_h:
                    yield from self._refusals(step)
            room = step.room

    def _note_standing(self, events: Iterable[Event]) -> None:
        """Keep each movement that takes a device off normal, until the next one puts it back."""
        for event in events:
            if event.change not in MOVEMENTS:
                continue
            device = event.component, event.unit
            if device in self.standing:
                del self.standing[device]
            else:
                self.standing[device] = event

    def _refusals(self, step: Step) -> Iterator[Entry]:
        """Say why dead load beyond an open branch is not picked up, unless that has been said already."""
        control = self._control
        network = self._network
        if not control.states.switchgear.has_ties:
            return
        news = (e for e in step.events if calls_for_plan(e) or is_trip(e) or e.change == Change.FOUND)
        causes = list(dict.fromkeys(e.cause if e.change in MOVEMENTS else e.component for e in news))
        live = control.state_of(step.room).damage.live
        self._refused = {
            branch: (nodes, reason)
            for branch, (nodes, reason) in self._refused.items()
            if not live[nodes].all()
        }
        about = tuple(network.components[cause].name for cause in causes)
        ahead = control.day_ahead.at(self._period.first_year, step.time_h)
        for branch, nodes, reason in control.refusals(step.room, causes, ahead):
            if self._refused.get(branch) != (nodes, reason):
                self._refused[branch] = nodes, reason
                entry = entry_of(network, step.time_h, "not picked up", len(network.nodes) + branch)
                yield entry._replace(detail=f"{node_names(network, nodes)}: {reason}", about=about)


def _component_entries(network: Network, event: Event) -> Iterator[Entry]:
    """The entry of one event, if it is one that is told."""
    time_h, change, number, unit, crew, share, kind, task, site, _ = event
    component = network.components[number]
    which = f"unit {unit % component.units + 1} of {component.units}" if component.units > 1 else ""
    entry = Entry(time_h, "", component.name, component.carriers[0], crew, which, unit=unit)
    if task != "repair":
        # A load's relighting is told by when it begins, and by when its supply is restored.
        if (task, change) in TASK_WORDS:
            yield entry._replace(event=TASK_WORDS[task, change], detail=site, unit=0)
    elif change == Change.FOUND:
        yield entry._replace(event="fault found", detail=site, unit=0)
    elif change == Change.UNLIT and site:
        yield entry._replace(
            event="relighting needed", detail=f"gas is back at {site}", about=(site,), unit=0
        )
    elif change in (Change.CONNECT, Change.DISCONNECT):
        words = "mobile unit connected" if change == Change.CONNECT else "mobile unit free"
        yield entry._replace(event=words, detail=site, unit=0)
    elif (kind, change) in FAULT_KIND_WORDS:
        yield entry._replace(event=FAULT_KIND_WORDS[kind, change], detail="")
    elif change in WORDS and not (unit == SCHEDULED and change in REPAIRS):
        yield entry._replace(event=WORDS[change])
    elif change == Change.DERATE_END and (component.failure.is_multi_state or unit == SCHEDULED):
        yield entry._replace(event="derating ends")
    elif change == Change.DERATE:
        detail = "; ".join(filter(None, [which, _derating_in_words(share)]))
        yield entry._replace(event="derated" if share < 1 else "maintenance due", detail=detail)


def _derating_in_words(share: float) -> str:
    """What a derated unit lacks. A `share` may be a code from WITHOUT, and one of 1 lacks nothing."""
    for port, code in WITHOUT.items():
        if share == code:
            return f"without its {port}"
    return f"at {100 * share:.4g}% of its capacity" if share < 1 else ""


def _standby_entries(network: Network, events: Iterable[Event]) -> Iterator[Entry]:
    """When standby supplies start, run out and stop. The many sources of line pack are told as one."""
    told = set[tuple[float, str]]()
    for event in events:
        component = network.components[event.component]
        if not component.row.derived:
            yield Entry(event.time_h, f"standby {event.site}", component.name, component.carriers[0])
        elif (event.time_h, event.site) not in told:
            told.add((event.time_h, event.site))
            yield Entry(event.time_h, PACK_WORDS[event.site], component.nodes[0], "gas")


def _store_entries(grid: Grid, spells: Sequence[StoreSpell]) -> Iterator[Entry]:
    """When each store begins to charge or to discharge, and when it is full or empty."""
    for number, store in enumerate(grid.network.components[grid.stores]):
        full_mwh = grid.store_mwh[number]
        last_sign = 0.0
        last_end_h = -np.inf
        for start_h, end_h, rates_mw, before_mwh, level_mwh, floor_mwh in spells:
            rate = rates_mw[number]
            if not rate:
                continue
            if np.sign(rate) != last_sign or start_h > last_end_h + SAME_MOMENT_H:
                held = before_mwh[number] / full_mwh
                event = "store charging" if rate > 0 else "store discharging"
                yield Entry(start_h, event, store.name, store.carriers[0], detail=f"from {held:.0%} full")
            if level_mwh[number] == (full_mwh if rate > 0 else floor_mwh[number]):
                yield Entry(end_h, "store full" if rate > 0 else "store empty", store.name, store.carriers[0])
            last_sign = np.sign(rate)
            last_end_h = end_h


def _load_entries(network: Network, interruptions: Interruptions, *, blame: bool) -> Iterator[Entry]:
    """When each load loses supply, and when it is restored."""
    for number, culprits in enumerate(interruptions.culprits()):
        load = network.loads[interruptions.load[number]]
        causes = tuple(network.components[culprit].name for culprit in culprits)
        entry = Entry(
            interruptions.start_h[number], "supply lost", load.id, network.carrier(load.node), about=causes
        )
        share = interruptions.share[number]
        extent = "all of it" if share > 1 - 1e-9 else f"up to {100 * share:.3g}% of it"
        cause = f"; cause: {', '.join(causes) or 'no failure'}" if blame else ""
        yield entry._replace(detail=extent + cause)
        lost_mwh = plain_number(interruptions.energy_mwh[number], 4)
        detail = f"after {interruptions.end_h[number] - interruptions.start_h[number]:.2f} h; {lost_mwh} MWh not served"
        yield entry._replace(time_h=interruptions.end_h[number], event="supply restored", detail=detail)
