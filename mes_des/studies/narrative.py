"""A timeline and its consequences, told as a table of events."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from mes_des.metrics.estimates import plain_number
from mes_des.metrics.interruptions import Interruptions
from mes_des.model.events import Change, Event
from mes_des.model.network import Network
from mes_des.operation.replay import StoreSpell
from mes_des.operation.reserves import SAME_MOMENT_H
from mes_des.operation.states import State, States


class Entry(NamedTuple):
    """`subject` is a component or a load. `about` has the other components that the entry concerns."""

    time_h: float
    event: str
    subject: str
    carrier: str
    crew: str = ""
    detail: str = ""
    about: tuple[str, ...] = ()


def narrate(
    states: States, events: Iterable[Event], stores: list[StoreSpell], found: Interruptions
) -> list[Entry]:
    """In order of time; within an instant, causes come before their effects."""
    network = states.grid.network
    entries = [
        *_component_entries(states, events),
        *_store_entries(states, stores),
        *_load_entries(network, found),
    ]
    return sorted(entries, key=lambda entry: entry.time_h)


def _component_entries(states: States, events: Iterable[Event]) -> Iterator[Entry]:
    components, state = states.grid.network.components, states.intact
    for time_h, change, number, unit, crew in events:
        before, state = state, states.step(state, change, number)
        component = components[number]
        which = f"unit {unit + 1} of {component.units}" if component.units > 1 else ""
        entry = Entry(time_h, "", component.name, component.carriers[0], crew, which)
        in_network = number < states.grid.first_plant
        if change == Change.FAILURE:
            yield entry._replace(event="failure")
            if in_network:
                yield entry._replace(event="trip", detail=_switched_off(states, before, state))
        elif change == Change.ISOLATION and in_network:
            section = states.switchgear.section
            inside = section[: states.grid.branches.start] == section[number]
            yield entry._replace(event="isolation", detail=f"stays off: {_nodes(states, inside)}")
        elif change in (Change.REPAIR, Change.EARLY_REPAIR):
            yield entry._replace(event="repair done")
        elif change in (Change.CREW_OUT, Change.REPAIR_START):
            yield entry._replace(event="crew out" if change == Change.CREW_OUT else "repair started")
        for event, had, has in (
            ("tie opened", state.ties, before.ties),
            ("tie closed", before.ties, state.ties),
        ):
            for tie in (components[states.grid.branches.start + t] for t in has if t not in had):
                yield Entry(time_h, event, tie.name, tie.carriers[0], about=(component.name,))


def _switched_off(states: States, before: State, after: State) -> str:
    return f"goes dead: {_nodes(states, before.damage.live & ~after.damage.live)}"


def _nodes(states: States, chosen: np.ndarray) -> str:
    names = [states.grid.network.nodes[number].id for number in np.flatnonzero(chosen)]
    return (", ".join(names[:8]) or "no node") + (f" and {len(names) - 8} more" if len(names) > 8 else "")


def _store_entries(states: States, spells: list[StoreSpell]) -> Iterator[Entry]:
    for number, store in enumerate(states.grid.network.components[states.grid.stores]):
        full_mwh = states.grid.store_mwh[number]
        last_sign, last_end_h = 0.0, -np.inf
        for start_h, end_h, rates_mw, before_mwh, level_mwh, floor_mwh in spells:
            if not (rate := rates_mw[number]):
                continue
            if np.sign(rate) != last_sign or start_h > last_end_h + SAME_MOMENT_H:
                held = before_mwh[number] / full_mwh
                event = "store charging" if rate > 0 else "store discharging"
                yield Entry(start_h, event, store.name, store.carriers[0], detail=f"from {held:.0%} full")
            if level_mwh[number] == (full_mwh if rate > 0 else floor_mwh[number]):
                yield Entry(end_h, "store full" if rate > 0 else "store empty", store.name, store.carriers[0])
            last_sign, last_end_h = np.sign(rate), end_h


def _load_entries(network: Network, found: Interruptions) -> Iterator[Entry]:
    for n, culprits in enumerate(found.culprits()):
        load, causes = network.loads[found.load[n]], tuple(network.components[c].name for c in culprits)
        entry = Entry(found.start_h[n], "supply lost", load.id, network.carrier(load.node), about=causes)
        extent = "all of it" if found.share[n] > 1 - 1e-9 else f"up to {100 * found.share[n]:.3g}% of it"
        yield entry._replace(detail=f"{extent}; cause: {', '.join(causes) or 'no failure'}")
        lost_mwh = plain_number(found.energy_mwh[n], 4)
        detail = f"after {found.end_h[n] - found.start_h[n]:.2f} h; {lost_mwh} MWh not served"
        yield entry._replace(time_h=found.end_h[n], event="supply restored", detail=detail)
