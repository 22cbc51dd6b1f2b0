"""What an operator with no foresight expects of the hours ahead."""

from collections.abc import Mapping, Sequence, Set

from mes_des.model.events import Change, Event
from mes_des.operation.damage import Damage
from mes_des.operation.states import Fault, States

# A component and one of its units.
Key = tuple[int, int]


def beliefs(
    states: States,
    events: Sequence[Event],
    times_h: Sequence[float],
    damages: Sequence[Damage],
    *,
    planned: Set[Key],
    timed: Set[Key],
    usual_h: Mapping[int, float],
) -> tuple[tuple[Damage, ...], ...]:
    """For each of the times, the damage from then on. Nothing new is expected to fail.

    `planned` outages are known in advance, and the ends of `timed` ones once they begin. Anything else is taken to last
    its component's `usual_h` from now.
    """
    standing, found, known = _standing(events, times_h), [], set(planned)
    for now, present in enumerate(standing):
        known |= timed & present.keys()
        ahead, last = [damages[now]], None
        for later in range(now + 1, len(times_h)):
            faults = [fault for key in known for fault in standing[later].get(key, ())]
            for key, own in present.items():
                if key not in known and times_h[later] - times_h[now] < usual_h.get(key[0], 0.0):
                    faults += (fault._replace(switched=True) for fault in own)
            ahead.append(ahead[-1] if faults == last else states.settle(tuple(sorted(faults)), ()).damage)
            last = faults
        found.append(tuple(ahead))
    return tuple(found)


def _standing(events: Sequence[Event], times_h: Sequence[float]) -> list[dict[Key, tuple[Fault, ...]]]:
    """The faults of each unit that has any, at each time."""
    units, place, found = dict[Key, tuple[Fault, ...]](), 0, []
    for time_h in times_h:
        while place < len(events) and (event := events[place]).time_h <= time_h:
            key, place = (event.component, event.unit), place + 1
            if event.change in (Change.FAILURE, Change.ISOLATION, Change.SHUTDOWN):
                units[key] = (Fault(event.component, event.change != Change.FAILURE),)
            elif event.change == Change.DERATE and event.share < 1:
                units[key] = (*units.get(key, ()), Fault(event.component, True, event.share))
            elif event.change in (Change.REPAIR, Change.EARLY_REPAIR, Change.DERATE_END):
                units.pop(key, None)
        found.append(dict(units))
    return found
