"""Cuts a timeline into episodes that do not feel each other.

An *episode* lasts for as long as any fault of a group does. Groups join as their faults overlap in reach and in time.
An episode lets go of a feeder that is sound again, so that the next fault there opens a new one.
"""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from operator import attrgetter

from mes_des.model.events import MOVEMENTS, TROUBLES, Event
from mes_des.operation.topology.feeders import Feeders, Reach


@dataclass(eq=False, slots=True)
class Episode:
    """Some feeders for some time, with their `events` by their places in the timeline.

    For each set of feeders that ties join, it counts the `troubles` that go on, and knows from when the set is free.
    One that has been taken into another knows its `heir`.
    """

    start_h: float
    feeders: set[int] = field(default_factory=set)
    events: dict[int, Event] = field(default_factory=dict)
    troubles: dict[int, int] = field(default_factory=dict)
    free_h: dict[int, float] = field(default_factory=dict)
    heir: "Episode | None" = None

    @property
    def end_h(self) -> float:
        return math.inf if any(self.troubles.values()) else max(self.free_h.values())

    @property
    def latest(self) -> "Episode":
        """Itself, or the episode that it is now a part of."""
        episode = self
        while episode.heir:
            episode = episode.heir
        return episode

    def holds(self, tied_set: int, time_h: float) -> bool:
        return self.troubles[tied_set] > 0 or self.free_h[tied_set] >= time_h

    def absorb(self, other: "Episode") -> None:
        self.start_h = min(self.start_h, other.start_h)
        self.feeders |= other.feeders
        self.events |= other.events
        for tied_set, troubles in other.troubles.items():
            self.troubles[tied_set] = self.troubles.get(tied_set, 0) + troubles
        for tied_set, free_h in other.free_h.items():
            self.free_h[tied_set] = max(free_h, self.free_h.get(tied_set, free_h))
        other.heir = self


@dataclass
class SpareOutage:
    """The events so far of a spare unit that is out, and the episodes that have been told of them."""

    events: dict[int, Event] = field(default_factory=dict)
    told: list[Episode] = field(default_factory=list)


def episodes_of(
    events: Iterable[Event], feeders: Feeders, refuel_h: Mapping[int, float], unbroken: Collection[int] = ()
) -> list[Episode]:
    """Those of a timeline, in the order of their starts.

    A feeder is held for its `refuel_h` after its last fault, since a call within that time would share a tank.
    A restless feeder is in just one episode at any time. For the `unbroken` ones, that is the same throughout.
    """
    cutter = _Cutter(feeders, refuel_h)
    for number, event in enumerate(events):
        if event.change in TROUBLES and event.share != 1:
            cutter.take(number, event)
    found = cutter.episodes + [_quiet(feeder, -math.inf, math.inf) for feeder in unbroken]
    while _join_overlapping(found, feeders.restless):
        pass
    found += _between_faults(found, feeders.restless)
    return sorted((episode for episode in found if episode.heir is None), key=attrgetter("start_h"))


class _Cutter:
    """Sorts events into episodes, one by one. A fault of spare plant opens none, but is told to those that it meets."""

    def __init__(self, feeders: Feeders, refuel_h: Mapping[int, float]) -> None:
        self.episodes: list[Episode] = []
        self._feeders = feeders
        self._label: list[int] = feeders.label.tolist()
        self._tied_set: list[int] = feeders.tied_set.tolist()
        self._refuel_h = refuel_h
        self._owner: dict[int, Episode] = {}
        # By feeder, and then by component and unit.
        self._spare: dict[int, dict[tuple[int, int], SpareOutage]] = {}
        self._last: dict[Reach, tuple[Episode | None, int]] = {}
        self._held_h: dict[Reach, dict[int, float]] = {}

    def take(self, number: int, event: Event) -> None:
        if event.change in MOVEMENTS:
            self._owner[self._label[event.component]].latest.events[number] = event
        elif event.component in self._feeders.spare:
            self._take_spare(number, event)
        else:
            self._take_fault(number, event)

    def _holder(self, feeder: int, time_h: float) -> Episode | None:
        if feeder not in self._owner:
            return None
        episode = self._owner[feeder].latest
        return episode if episode.holds(self._tied_set[feeder], time_h) else None

    def _take_fault(self, number: int, event: Event) -> None:
        time_h = event.time_h
        reach = self._feeders.reach(event.component)
        # The episode that last had this reach has all of it for as long as any of its faults there lasts.
        episode, troubles = self._last.get(reach, (None, 0))
        episode = episode.latest if episode and troubles else self._episode_for(reach, time_h)
        change = TROUBLES[event.change]
        self._last[reach] = episode, troubles + change
        episode.events[number] = event
        for tied_set, held_h in self._held_for_h(reach).items():
            episode.troubles[tied_set] = episode.troubles.get(tied_set, 0) + change
            episode.free_h[tied_set] = max(time_h + held_h, episode.free_h.get(tied_set, time_h))

    def _episode_for(self, reach: Reach, time_h: float) -> Episode:
        """The one that takes in these feeders, with all that hold any of them."""
        holders = {holder: None for feeder in reach if (holder := self._holder(feeder, time_h))}
        if not holders:
            self.episodes.append(Episode(time_h))
        episode = _joined(holders) if holders else self.episodes[-1]
        episode.feeders |= reach
        for feeder in reach:
            self._owner[feeder] = episode
            for outage in self._spare.get(feeder, {}).values():
                _tell(episode, outage)
        return episode

    def _held_for_h(self, reach: Reach) -> dict[int, float]:
        """The tied sets of some feeders, each with the time for which it is held after their last fault."""
        if reach not in self._held_h:
            held_h = self._held_h[reach] = defaultdict(float)
            for feeder in reach:
                tied_set = self._tied_set[feeder]
                held_h[tied_set] = max(held_h[tied_set], self._refuel_h.get(feeder, 0.0))
        return self._held_h[reach]

    def _take_spare(self, number: int, event: Event) -> None:
        feeder = self._feeders.spare[event.component]
        unit = event.component, event.unit
        outages = self._spare.setdefault(feeder, {})
        outage = outages.get(unit) or outages.setdefault(unit, SpareOutage())
        outage.events[number] = event
        for episode in outage.told:
            episode.latest.events[number] = event
        if holder := self._holder(feeder, event.time_h):
            _tell(holder, outage)
        if TROUBLES[event.change] < 0 and not sum(TROUBLES[one.change] for one in outage.events.values()):
            del outages[unit]


def _tell(episode: Episode, outage: SpareOutage) -> None:
    if episode not in outage.told:
        outage.told.append(episode)
        episode.events |= outage.events


def _joined(episodes: Collection[Episode]) -> Episode:
    """The largest takes in the others."""
    largest = max(episodes, key=lambda episode: len(episode.events))
    for episode in episodes:
        if episode is not largest:
            largest.absorb(episode)
    return largest


def _quiet(feeder: int, start_h: float, end_h: float) -> Episode:
    """An episode of one feeder that has no fault yet."""
    return Episode(start_h, {feeder}, free_h={-1: end_h})


def _by_feeder(episodes: Iterable[Episode], feeders: Reach) -> dict[int, list[Episode]]:
    """The episodes of each of these feeders, in the order of their starts."""
    found: dict[int, list[Episode]] = {feeder: [] for feeder in sorted(feeders)}
    for episode in sorted(episodes, key=attrgetter("start_h")) if feeders else ():
        for feeder in () if episode.heir else feeders.intersection(episode.feeders):
            found[feeder].append(episode)
    return found


def _join_overlapping(episodes: list[Episode], restless: Reach) -> bool:
    """Join those that have one restless feeder at one time. Returns whether there were any."""
    has_joined = False
    for own in _by_feeder(episodes, restless).values():
        for earlier, later in pairwise(own):
            one = earlier.latest
            other = later.latest
            if one is not other and one.end_h >= other.start_h and other.end_h >= one.start_h:
                _joined([one, other])
                has_joined = True
    return has_joined


def _between_faults(episodes: list[Episode], restless: Reach) -> Iterator[Episode]:
    """For each restless feeder, the times between the episodes that it shares with others. They take in its own."""
    for feeder, own in _by_feeder(episodes, restless).items():
        alone = _quiet(feeder, -math.inf, math.inf)
        for episode in own:
            if len(episode.feeders) == 1:
                alone.absorb(episode)
                continue
            alone.free_h[-1] = episode.start_h
            if episode.start_h > alone.start_h:
                yield alone
            alone = _quiet(feeder, episode.end_h, math.inf)
        if alone.start_h < math.inf:
            yield alone
