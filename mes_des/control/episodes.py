"""Cuts a timeline into episodes that have no effect on each other.

An *episode* lasts for as long as any fault of a group does. Groups join as their faults overlap in reach and in time.
An episode lets go of a feeder that is sound again, so that the next fault there opens a new one.

A feeder is *always replayed* if it has a store, or may go short with nothing broken. It is in an episode at all times.
"""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from operator import attrgetter

from mes_des.model.events import MOVEMENTS, TROUBLES, Event
from mes_des.operation.topology.feeders import Feeders, Reach

# Stands for the tied set of a feeder while it has no fault.
NO_SET = -1


@dataclass(eq=False, slots=True)
class Episode:
    """Some feeders for some time, with their `events` by their places in the timeline.

    A *tied set* is the feeders that ties join. For each, `troubles` counts the outages that go on, and `free_h` says
    from when the set is free once they are over. An episode that has been taken into another is `merged_into` it.
    """

    start_h: float
    feeders: set[int] = field(default_factory=set)
    events: dict[int, Event] = field(default_factory=dict)
    troubles: dict[int, int] = field(default_factory=dict)
    free_h: dict[int, float] = field(default_factory=dict)
    merged_into: "Episode | None" = None

    @property
    def end_h(self) -> float:
        """When its last tied set is free. It is infinite while any outage goes on."""
        return math.inf if any(self.troubles.values()) else max(self.free_h.values())

    @property
    def latest(self) -> "Episode":
        """Itself, or the episode that it is now a part of."""
        episode = self
        while episode.merged_into:
            episode = episode.merged_into
        return episode

    def holds(self, tied_set: int, time_h: float) -> bool:
        """Whether a tied set of it is still in it at this time."""
        return self.troubles[tied_set] > 0 or self.free_h[tied_set] >= time_h

    def absorb(self, other: "Episode") -> None:
        """Take in all the feeders and events of another episode."""
        self.start_h = min(self.start_h, other.start_h)
        self.feeders |= other.feeders
        self.events |= other.events
        for tied_set, troubles in other.troubles.items():
            self.troubles[tied_set] = self.troubles.get(tied_set, 0) + troubles
        for tied_set, free_h in other.free_h.items():
            self.free_h[tied_set] = max(free_h, self.free_h.get(tied_set, free_h))
        other.merged_into = self


@dataclass
class SpareOutage:
    """The events so far of a spare unit that is out, and the episodes that have been `told` of them.

    A unit is spare if its fault changes nothing by itself.
    """

    events: dict[int, Event] = field(default_factory=dict)
    told: list[Episode] = field(default_factory=list)


def episodes_of(
    events: Iterable[Event], feeders: Feeders, refuel_h: Mapping[int, float], unbroken: Collection[int] = ()
) -> list[Episode]:
    """The episodes of a timeline, in the order of their starts.

    A feeder is held for its `refuel_h` after its last fault, since a call within that time would share a tank.
    A feeder that is always replayed is in just one episode at any time. For the `unbroken` ones, it is the same one
    throughout.
    """
    cutter = _Cutter(feeders, refuel_h)
    for number, event in enumerate(events):
        if event.change in TROUBLES and event.share != 1:
            cutter.take(number, event)
    episodes = cutter.episodes + [_without_fault(feeder, -math.inf) for feeder in unbroken]
    while _join_overlapping(episodes, feeders.always_replayed):
        pass
    episodes += _between_faults(episodes, feeders.always_replayed)
    unmerged = [episode for episode in episodes if episode.merged_into is None]
    return sorted(unmerged, key=attrgetter("start_h"))


class _Cutter:
    """Sorts events into episodes, one by one. A fault of spare plant opens none, but is told to those that it meets."""

    def __init__(self, feeders: Feeders, refuel_h: Mapping[int, float]) -> None:
        self.episodes: list[Episode] = []
        self._feeders = feeders
        self._feeder_of: list[int] = feeders.label.tolist()
        self._tied_set_of: list[int] = feeders.tied_set.tolist()
        self._refuel_h = refuel_h
        self._last_episode_of: dict[int, Episode] = {}
        # By feeder, and then by component and unit.
        self._spare_outages: dict[int, dict[tuple[int, int], SpareOutage]] = {}
        # For each reach of a fault: the episode that last had it, and the number of such faults that go on.
        self._by_reach: dict[Reach, tuple[Episode | None, int]] = {}
        self._held_h: dict[Reach, dict[int, float]] = {}

    def take(self, number: int, event: Event) -> None:
        """Add the next event, which has this place in the timeline."""
        if event.change in MOVEMENTS:
            feeder = self._feeder_of[event.component]
            self._last_episode_of[feeder].latest.events[number] = event
        elif event.component in self._feeders.spare:
            self._take_spare(number, event)
        else:
            self._take_fault(number, event)

    def _holder(self, feeder: int, time_h: float) -> Episode | None:
        """The episode that a feeder is in at this time, if any."""
        if feeder not in self._last_episode_of:
            return None
        episode = self._last_episode_of[feeder].latest
        return episode if episode.holds(self._tied_set_of[feeder], time_h) else None

    def _take_fault(self, number: int, event: Event) -> None:
        time_h = event.time_h
        reach = self._feeders.reach(event.component)
        # The episode that last had this reach has all of it for as long as any of its faults there lasts.
        episode, troubles = self._by_reach.get(reach, (None, 0))
        episode = episode.latest if episode and troubles else self._episode_for(reach, time_h)
        change = TROUBLES[event.change]
        self._by_reach[reach] = episode, troubles + change
        episode.events[number] = event
        for tied_set, held_h in self._held_for_h(reach).items():
            episode.troubles[tied_set] = episode.troubles.get(tied_set, 0) + change
            episode.free_h[tied_set] = max(time_h + held_h, episode.free_h.get(tied_set, time_h))

    def _episode_for(self, reach: Reach, time_h: float) -> Episode:
        """The episode that takes in these feeders: all that hold any of them, joined; or else a new one."""
        holders = {holder: None for feeder in reach if (holder := self._holder(feeder, time_h))}
        if holders:
            episode = _join(holders)
        else:
            episode = Episode(time_h)
            self.episodes.append(episode)
        episode.feeders |= reach
        for feeder in reach:
            self._last_episode_of[feeder] = episode
            for outage in self._spare_outages.get(feeder, {}).values():
                _tell(episode, outage)
        return episode

    def _held_for_h(self, reach: Reach) -> dict[int, float]:
        """The tied sets of some feeders, each with the time for which it is held after their last fault."""
        if reach not in self._held_h:
            held_h: dict[int, float] = defaultdict(float)
            for feeder in reach:
                tied_set = self._tied_set_of[feeder]
                held_h[tied_set] = max(held_h[tied_set], self._refuel_h.get(feeder, 0.0))
            self._held_h[reach] = held_h
        return self._held_h[reach]

    def _take_spare(self, number: int, event: Event) -> None:
        feeder = self._feeders.spare[event.component]
        unit = event.component, event.unit
        outages = self._spare_outages.setdefault(feeder, {})
        if unit not in outages:
            outages[unit] = SpareOutage()
        outage = outages[unit]
        outage.events[number] = event
        for episode in outage.told:
            episode.latest.events[number] = event
        if holder := self._holder(feeder, event.time_h):
            _tell(holder, outage)
        if TROUBLES[event.change] < 0:
            troubles_left = sum(TROUBLES[earlier.change] for earlier in outage.events.values())
            if not troubles_left:
                del outages[unit]


def _tell(episode: Episode, outage: SpareOutage) -> None:
    """Give an episode the events of a spare unit's outage, those so far and those to come."""
    if episode not in outage.told:
        outage.told.append(episode)
        episode.events |= outage.events


def _join(episodes: Collection[Episode]) -> Episode:
    """Let the largest of some episodes take in the others, and return it."""
    largest = max(episodes, key=lambda episode: len(episode.events))
    for episode in episodes:
        if episode is not largest:
            largest.absorb(episode)
    return largest


def _without_fault(feeder: int, start_h: float) -> Episode:
    """An endless episode of one feeder, which has no fault yet."""
    return Episode(start_h, {feeder}, free_h={NO_SET: math.inf})


def _by_feeder(episodes: Iterable[Episode], feeders: Reach) -> dict[int, list[Episode]]:
    """The episodes of each of these feeders, in the order of their starts."""
    if not feeders:
        return {}
    by_feeder: dict[int, list[Episode]] = {feeder: [] for feeder in sorted(feeders)}
    for episode in sorted(episodes, key=attrgetter("start_h")):
        if episode.merged_into is None:
            for feeder in feeders.intersection(episode.feeders):
                by_feeder[feeder].append(episode)
    return by_feeder


def _join_overlapping(episodes: list[Episode], feeders: Reach) -> bool:
    """Join the episodes that have one of these feeders at the same time. Returns whether there were any."""
    has_joined = False
    for of_feeder in _by_feeder(episodes, feeders).values():
        for earlier, later in pairwise(of_feeder):
            first = earlier.latest
            second = later.latest
            if first is not second and first.end_h >= second.start_h and second.end_h >= first.start_h:
                _join([first, second])
                has_joined = True
    return has_joined


def _between_faults(episodes: list[Episode], feeders: Reach) -> Iterator[Episode]:
    """For each of these feeders, episodes that fill the times between those that it shares with others.

    They take in the episodes that it has to itself.
    """
    for feeder, of_feeder in _by_feeder(episodes, feeders).items():
        alone = _without_fault(feeder, -math.inf)
        for episode in of_feeder:
            if len(episode.feeders) == 1:
                alone.absorb(episode)
                continue
            alone.free_h[NO_SET] = episode.start_h
            if episode.start_h > alone.start_h:
                yield alone
            alone = _without_fault(feeder, episode.end_h)
        if alone.start_h < math.inf:
            yield alone
