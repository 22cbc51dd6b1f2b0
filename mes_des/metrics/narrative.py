"""A timeline and its consequences, told as a table of events."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from mes_des.control.course import Step, follow
from mes_des.control.room import Room, calls_for_plan, is_trip
from mes_des.control.sequence import in_order
from mes_des.metrics.chronicle import Stretch
from mes_des.metrics.entries import Entry, entry_of, node_names
from mes_des.metrics.estimates import plain_number
from mes_des.metrics.interruptions import Interruptions
from mes_des.metrics.switching import Movement, Switching, movement_of
from mes_des.model.events import MOVEMENTS, REPAIRS, SCHEDULED, TROUBLES, WITHOUT, Change, Event, Kind
from mes_des.model.network import Network
from mes_des.operation.replay.records import StoreSpell
from mes_des.operation.replay.states import States
from mes_des.operation.supply.reserves import SAME_MOMENT_H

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
MARK_WORDS = {
    (Kind.TEMPORARY, Change.MARK): "temporary fault",
    (Kind.TEMPORARY, Change.UNMARK): "closed again",
    (Kind.SAVED, Change.MARK): "temporary fault",
    (Kind.SAVED, Change.UNMARK): "closed again",
    (Kind.STUCK, Change.MARK): "protection fails",
    (Kind.BLOCKED, Change.MARK): "tie not available",
}
PACK_WORDS = {"runs": "line pack in use", "is used up": "line pack used up", "stops": "line pack refills"}


class Story(NamedTuple):
    """What happened, and each movement of a device. Those begin with the ones that stand from before the stretch."""

    entries: list[Entry]
    operations: list[Movement]


def narrate(stretch: Stretch, found: Interruptions | None, *, blame: bool = True) -> Story:
    """In order of time; within an instant, causes come before their effects. The loads are told if they are `found`."""
    states = stretch.states
    narrator = _Narrator(stretch)
    entries = [
        *narrator.entries(),
        *_standby_entries(states, stretch.outcome.standby),
        *_store_entries(states, stretch.outcome.stores),
        *(_load_entries(states.grid.network, found, blame=blame) if found else ()),
    ]
    carried = [movement_of(stretch.control, event) for event in narrator.standing.values()]
    return Story(sorted(entries, key=lambda entry: entry.time_h), carried + narrator.operations)


class _Narrator:
    """Goes through a stretch's record. `standing` has the movement of each device that is off normal as it begins."""

    def __init__(self, stretch: Stretch) -> None:
        self.operations: list[Movement] = []
        self.standing: dict[tuple[int, int], Event] = {}
        self._stretch = stretch
        self._control = stretch.control
        self._network = stretch.states.grid.network
        # For each open branch that leads to dead load, those nodes and the reason that was last given.
        self._refused: dict[int, tuple[list[int], str]] = {}

    def entries(self) -> Iterator[Entry]:
        """Each instant's events, then its switching, and then what is newly known to stay dead."""
        stretch = self._stretch
        room = Room()
        for step in follow(self._control, stretch.record, stretch.first_year, stretch.end_h):
            for event in step.events:
                yield from _component_entries(stretch.states, event)
            if step.time_h < stretch.start_h:
                self._note_standing(step.events)
            elif any(event.change in TROUBLES or event.change == Change.REVIEW for event in step.events):
                order = in_order(self._control, room, step.events)
                self.operations += (
                    movement_of(self._control, event) for event in (*order.trips, *order.others)
                )
                switching = Switching(self._control, room, step.events, order)
                yield from switching.trips()
                yield from switching.others()
                yield from self._refusals(step) if step.time_h < stretch.end_h else ()
            room = step.room

    def _note_standing(self, events: Iterable[Event]) -> None:
        for event in events:
            if event.change in MOVEMENTS and not self.standing.pop((event.component, event.unit), None):
                self.standing[event.component, event.unit] = event

    def _refusals(self, step: Step) -> Iterator[Entry]:
        control = self._control
        news = (e for e in step.events if calls_for_plan(e) or is_trip(e) or e.change == Change.FOUND)
        causes = list(dict.fromkeys(e.cause if e.change in MOVEMENTS else e.component for e in news))
        if not control.states.switchgear.has_ties:
            return
        live = control.state_of(step.room).damage.live
        self._refused = {branch: said for branch, said in self._refused.items() if not live[said[0]].all()}
        about = tuple(self._network.components[cause].name for cause in causes)
        ahead = control.ahead.at(self._stretch.first_year, step.time_h)
        for branch, nodes, reason in control.refusals(step.room, causes, ahead):
            if self._refused.get(branch) != (nodes, reason):
                self._refused[branch] = nodes, reason
                entry = entry_of(
                    self._network, step.time_h, "not picked up", len(self._network.nodes) + branch
                )
                yield entry._replace(detail=f"{node_names(self._network, nodes)}: {reason}", about=about)


def _component_entries(states: States, event: Event) -> Iterator[Entry]:
    time_h, change, number, unit, crew, share, kind, task, site, _ = event
    component = states.grid.network.components[number]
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
    elif (kind, change) in MARK_WORDS:
        yield entry._replace(event=MARK_WORDS[kind, change], detail="")
    elif change in WORDS and not (unit == SCHEDULED and change in REPAIRS):
        yield entry._replace(event=WORDS[change])
    elif change == Change.DERATE_END and (component.failure.is_multi_state or unit == SCHEDULED):
        yield entry._replace(event="derating ends")
    elif change == Change.DERATE:
        lost = {code: f"without its {port}" for port, code in WITHOUT.items()}.get(share)
        detail = "; ".join(
            filter(None, [which, lost or f"at {100 * share:.4g}% of its capacity" * (share < 1)])
        )
        yield entry._replace(event="derated" if share < 1 else "maintenance due", detail=detail)


def _standby_entries(states: States, events: Iterable[Event]) -> Iterator[Entry]:
    """The many sources of line pack are told as one."""
    told = set[tuple[float, str]]()
    for event in events:
        component = states.grid.network.components[event.component]
        if not component.row.derived:
            yield Entry(event.time_h, f"standby {event.site}", component.name, component.carriers[0])
        elif (event.time_h, event.site) not in told:
            told.add((event.time_h, event.site))
            yield Entry(event.time_h, PACK_WORDS[event.site], component.nodes[0], "gas")


def _store_entries(states: States, spells: Sequence[StoreSpell]) -> Iterator[Entry]:
    for number, store in enumerate(states.grid.network.components[states.grid.stores]):
        full_mwh = states.grid.store_mwh[number]
        last_sign = 0.0
        last_end_h = -np.inf
        for start_h, end_h, rates_mw, before_mwh, level_mwh, floor_mwh in spells:
            if not (rate := rates_mw[number]):
                continue
            if np.sign(rate) != last_sign or start_h > last_end_h + SAME_MOMENT_H:
                held = before_mwh[number] / full_mwh
                event = "store charging" if rate > 0 else "store discharging"
                yield Entry(start_h, event, store.name, store.carriers[0], detail=f"from {held:.0%} full")
            if level_mwh[number] == (full_mwh if rate > 0 else floor_mwh[number]):
                yield Entry(end_h, "store full" if rate > 0 else "store empty", store.name, store.carriers[0])
            last_sign = np.sign(rate)
            last_end_h = end_h


def _load_entries(network: Network, found: Interruptions, *, blame: bool) -> Iterator[Entry]:
    for n, culprits in enumerate(found.culprits()):
        load = network.loads[found.load[n]]
        causes = tuple(network.components[c].name for c in culprits)
        entry = Entry(found.start_h[n], "supply lost", load.id, network.carrier(load.node), about=causes)
        extent = "all of it" if found.share[n] > 1 - 1e-9 else f"up to {100 * found.share[n]:.3g}% of it"
        cause = f"; cause: {', '.join(causes) or 'no failure'}"
        yield entry._replace(detail=extent + cause * blame)
        lost_mwh = plain_number(found.energy_mwh[n], 4)
        detail = f"after {found.end_h[n] - found.start_h[n]:.2f} h; {lost_mwh} MWh not served"
        yield entry._replace(time_h=found.end_h[n], event="supply restored", detail=detail)
