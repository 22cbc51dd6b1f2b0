"""The outcome of a timeline: each episode is replayed on its own part of the network."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import groupby
from operator import attrgetter

import numpy as np

from mes_des.control.control import Control
from mes_des.control.episodes import Episode, episodes_of
from mes_des.control.parts import Part, Parts
from mes_des.control.replay import Replay
from mes_des.control.timeline import Log
from mes_des.model.arrays import Flags, Floats, Ints
from mes_des.operation.replay.records import Outcome, Shortfall, StoreSpell
from mes_des.operation.replay.standby import standby_rows
from mes_des.operation.replay.states import States
from mes_des.operation.supply.reserves import Reserves
from mes_des.operation.topology.feeders import Feeders, Reach
from mes_des.operation.topology.grid import Grid


def outcome_of(
    control: Control,
    log: Log,
    span_h: tuple[float, float],
    first_year: int,
    *,
    blame: bool,
    log_stores: bool = False,
    firm: bool = False,
) -> Outcome:
    """The outcome of a timeline over a span, which is that of one `Replay` of the whole network.

    What was supplied as the timeline was drawn is taken as it is.
    """
    outcomes = [_within(log.supplied.outcome, span_h)] if log.supplied else []
    supplied_feeders = log.supplied.feeders if log.supplied else frozenset()
    if supplied_feeders is not None:
        rated = log.with_ratings(control, first_year, *span_h)
        replay_of = partial(Replay, first_year=first_year, blame=blame, log_stores=log_stores, firm=firm)
        if control.parts is None or control.states.present:
            replay = replay_of(control)
            replay.play(rated, *span_h)
            outcomes.append(replay.supply.outcome)
        else:
            outcomes += _by_parts(control.states, control.parts, rated, span_h, supplied_feeders, replay_of)
    shortfalls = [shortfall for outcome in outcomes for shortfall in outcome.shortfalls]
    at_meters = control.states.meters.felt(shortfalls, log.events, span_h, first_year)
    spells = [spell for outcome in outcomes for spell in outcome.stores]
    standby = [event for outcome in outcomes for event in outcome.standby]
    all_full = all(outcome.all_full for outcome in outcomes)
    by_start = attrgetter("start_h")
    return Outcome(sorted(at_meters, key=by_start), sorted(spells, key=by_start), standby, all_full)


def _by_parts(
    whole: States,
    parts: Parts[Control],
    log: Log,
    span_h: tuple[float, float],
    supplied_feeders: Reach,
    replay_of: partial[Replay],
) -> Iterator[Outcome]:
    """The outcomes of the episodes, but for those of the feeders that have been supplied already.

    The last one only says whether all stores end full.
    """
    start_h, end_h = span_h
    grid = whole.grid
    stores = _StoreLevels(grid, parts.feeders, whole.start_mwh)
    refuel_h = _refuel_h(grid, parts.feeders)
    unbroken = _unbroken(grid, parts.feeders)

    def is_needed(episode: Episode) -> bool:
        # A store that is mended before the span begins has changed the level that it begins with.
        bears_on_span = episode.start_h < end_h and (episode.end_h > start_h or stores.any_in(episode))
        return bears_on_span and supplied_feeders.isdisjoint(episode.feeders)

    needed = filter(is_needed, episodes_of(log.events, parts.feeders, refuel_h, unbroken))
    for feeders, episodes in _in_batches(needed, parts, stores):
        part = parts.of(feeders)
        if part is None:
            continue
        part.states.hourly.blow_as(whole.hourly)
        replay = replay_of(part.control)
        for episode in episodes:
            events = [part.own_event(event) for _, event in sorted(episode.events.items())]
            since_h = max(episode.start_h, start_h)
            until_h = max(min(episode.end_h, end_h), start_h)
            stores.lend(part, episode, replay.supply.reserves)
            replay.play(Log(events, log.recorded_until_h), since_h, until_h, goes_on=until_h < end_h)
            stores.take_back(part, episode, replay.supply.reserves)
        yield part.in_whole(whole, replay.supply.outcome)._replace(all_full=True)
    yield Outcome([], [], [], bool(stores.is_full.all()))


class _StoreLevels:
    """What the stores of a network hold, as it is handed from each episode to the next."""

    def __init__(self, grid: Grid, feeders: Feeders, start_mwh: Floats) -> None:
        self._first_store = grid.stores.start
        self._feeder_of_store = feeders.label[grid.stores]
        self._feeders_with_stores = frozenset(self._feeder_of_store.tolist())
        self._level_mwh = start_mwh.copy()
        self._floor_mwh = grid.storage.floor_mwh.copy()
        self.is_full = np.ones(len(self._feeder_of_store), dtype=bool)

    def any_in(self, episode: Episode) -> bool:
        """Whether any store lies on an episode's feeders."""
        return not self._feeders_with_stores.isdisjoint(episode.feeders)

    def _stores_of(self, part: Part[Control], episode: Episode) -> tuple[Ints, Flags]:
        """The numbers of a part's stores in the whole network, and whether each is the episode's own."""
        numbers = part.components[part.control.grid.stores] - self._first_store
        is_own = [feeder in episode.feeders for feeder in self._feeder_of_store[numbers].tolist()]
        return numbers, np.array(is_own)

    def lend(self, part: Part[Control], episode: Episode, reserves: Reserves) -> None:
        """Set a part's `reserves` for an episode. A store on a trunk that the episode only draws on stands full."""
        if self._feeders_with_stores and len(reserves.level_mwh):
            numbers, is_own = self._stores_of(part, episode)
            reserves.set_levels(np.where(is_own, self._level_mwh[numbers], reserves.full_mwh))
            reserves.floor_mwh[:] = self._floor_mwh[numbers]

    def take_back(self, part: Part[Control], episode: Episode, reserves: Reserves) -> None:
        """Note the levels that an episode has left its own stores at."""
        if self.any_in(episode):
            numbers, is_own = self._stores_of(part, episode)
            own = numbers[is_own]
            self._level_mwh[own] = reserves.level_mwh[is_own]
            self._floor_mwh[own] = reserves.floor_mwh[is_own]
            self.is_full[own] = (reserves.level_mwh >= reserves.full_mwh)[is_own]


def _in_batches(
    episodes: Iterable[Episode], parts: Parts[Control], stores: _StoreLevels
) -> Iterator[tuple[Reach, list[Episode]]]:
    """The feeders of each part, with its episodes. Those with stores come last, and keep the order of time."""

    def part_of(episode: Episode) -> Reach:
        return parts.covering(frozenset(episode.feeders))

    by_part = defaultdict[Reach, list[Episode]](list)
    with_stores = []
    for episode in episodes:
        if stores.any_in(episode):
            with_stores.append(episode)
        else:
            by_part[part_of(episode)].append(episode)
    yield from by_part.items()
    for feeders, in_a_row in groupby(with_stores, part_of):
        yield feeders, list(in_a_row)


def _refuel_h(grid: Grid, feeders: Feeders) -> dict[int, float]:
    """For each feeder that has a standby unit with a tank, the longest time to refuel."""
    if not grid.has_standby:
        return {}
    longest_h: dict[int, float] = defaultdict(float)
    for number, row in standby_rows(grid).items():
        if row.fuel_mwh is not None:
            feeder = int(feeders.label[number])
            longest_h[feeder] = max(longest_h[feeder], row.refuel_h)
    return longest_h


def _unbroken(grid: Grid, feeders: Feeders) -> Reach:
    """The feeders that must stay in one episode, since no call on a standby unit or a slow store is handed on.

    They are those on which such a call may come with nothing broken.
    """
    is_called = grid.is_standby.copy()
    is_called[grid.stores] = [store.response_h > 0 for store in grid.network.storage]
    return feeders.unproven.intersection(feeders.label[is_called].tolist())


def _within(outcome: Outcome, span_h: tuple[float, float]) -> Outcome:
    """What of an outcome falls in a span. Nothing is cut: a supply that runs with its timeline halts at the ends."""
    start_h, end_h = span_h

    def overlaps(record: Shortfall | StoreSpell) -> bool:
        return record.end_h > start_h and record.start_h < end_h

    return outcome._replace(
        shortfalls=list(filter(overlaps, outcome.shortfalls)),
        stores=list(filter(overlaps, outcome.stores)),
        standby=[event for event in outcome.standby if start_h <= event.time_h < end_h],
    )
