"""The outcome of a timeline: each episode is replayed on its own part of the network."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import groupby
from operator import attrgetter, itemgetter

import numpy as np

from mes_des.control.control import Control
from mes_des.control.course import Log
from mes_des.control.episodes import Episode, episodes_of
from mes_des.control.parts import Part, Parts
from mes_des.control.replay import Replay
from mes_des.operation.replay.records import Outcome
from mes_des.operation.replay.standby import standby_rows
from mes_des.operation.replay.states import States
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
    """What one `Replay` of the whole network gives. What was supplied as the timeline was drawn is taken as it is."""
    outcomes = [_within(log.supplied.outcome, span_h)] if log.supplied else []
    done = log.supplied.feeders if log.supplied else frozenset()
    if done is not None:
        rated = log.with_ratings(control, first_year, *span_h)
        replay_of = partial(Replay, first_year=first_year, blame=blame, log_stores=log_stores, firm=firm)
        if control.parts is None or control.states.present:
            replay = replay_of(control)
            replay.play(rated, *span_h)
            outcomes.append(replay.supply.outcome)
        else:
            outcomes += _by_parts(control, control.parts, rated, span_h, done, replay_of)
    by_start = attrgetter("start_h")
    shortfalls = [shortfall for outcome in outcomes for shortfall in outcome.shortfalls]
    return Outcome(
        sorted(control.states.meters.felt(shortfalls, log.events, span_h, first_year), key=by_start),
        sorted((spell for outcome in outcomes for spell in outcome.stores), key=by_start),
        [event for outcome in outcomes for event in outcome.standby],
        all(outcome.all_full for outcome in outcomes),
    )


def _by_parts(
    control: Control,
    parts: Parts[Control],
    log: Log,
    span_h: tuple[float, float],
    done: Reach,
    replay_of: partial[Replay],
) -> Iterator[Outcome]:
    """The outcomes of the episodes, but for those of the feeders that are `done`."""
    start_h, end_h = span_h
    grid = control.states.grid
    stores = _Stores(control.states, parts.feeders)
    found = episodes_of(
        log.events, parts.feeders, _refuel_h(grid, parts.feeders), _unbroken(grid, parts.feeders)
    )
    # A store that is mended before the span begins has left its mark on the level.
    wanted = (
        episode
        for episode in found
        if episode.start_h < end_h and (episode.end_h > start_h or stores.any_in(episode))
        if done.isdisjoint(episode.feeders)
    )
    for feeders, episodes in _in_turns(wanted, parts, stores):
        part = parts.of(feeders)
        if part is None:
            continue
        part.states.hourly.blow_as(control.states.hourly)
        replay = replay_of(part.control)
        for episode in episodes:
            events = [part.own_event(event) for _, event in sorted(episode.events.items())]
            since_h = max(episode.start_h, start_h)
            until_h = max(min(episode.end_h, end_h), start_h)
            stores.lend(part, episode, replay)
            replay.play(Log(events, log.recorded_until_h), since_h, until_h, goes_on=until_h < end_h)
            stores.take_back(part, episode, replay)
        yield part.in_whole(control.states, replay.supply.outcome)._replace(all_full=True)
    yield Outcome([], [], [], bool(stores.is_full.all()))


class _Stores:
    """What the stores of a network hold, as it is handed from each episode to the next."""

    def __init__(self, states: States, feeders: Feeders) -> None:
        self._grid = grid = states.grid
        self._feeder = feeders.label[grid.stores]
        self._feeders = frozenset(self._feeder.tolist())
        self._level_mwh = states.start_mwh.copy()
        self._floor_mwh = grid.store_mwh * [store.min_level for store in grid.network.storage]
        self.is_full = np.ones(len(self._feeder), dtype=bool)

    def any_in(self, episode: Episode) -> bool:
        return not self._feeders.isdisjoint(episode.feeders)

    def _in(self, part: Part[Control], episode: Episode) -> tuple[np.ndarray, np.ndarray]:
        """The numbers of a part's stores in the whole network, and whether each is the episode's own."""
        numbers = part.components[part.states.grid.stores] - self._grid.stores.start
        return numbers, np.array([feeder in episode.feeders for feeder in self._feeder[numbers].tolist()])

    def lend(self, part: Part[Control], episode: Episode, replay: Replay) -> None:
        """A store on a trunk that the episode only draws on stands full."""
        reserves = replay.supply.reserves
        if self._feeders and len(reserves.level_mwh):
            numbers, is_own = self._in(part, episode)
            reserves.set_levels(np.where(is_own, self._level_mwh[numbers], reserves.full_mwh))
            reserves.floor_mwh[:] = self._floor_mwh[numbers]

    def take_back(self, part: Part[Control], episode: Episode, replay: Replay) -> None:
        if self.any_in(episode):
            reserves = replay.supply.reserves
            numbers, is_own = self._in(part, episode)
            own = numbers[is_own]
            self._level_mwh[own] = reserves.level_mwh[is_own]
            self._floor_mwh[own] = reserves.floor_mwh[is_own]
            self.is_full[own] = (reserves.level_mwh >= reserves.full_mwh)[is_own]


def _in_turns(
    episodes: Iterable[Episode], parts: Parts[Control], stores: _Stores
) -> Iterator[tuple[Reach, list[Episode]]]:
    """The episodes of each part together. But those with stores keep the order of time."""
    by_part = defaultdict[Reach, list[Episode]](list)
    with_stores = []
    for episode in episodes:
        feeders = parts.covering(frozenset(episode.feeders))
        if stores.any_in(episode):
            with_stores.append((feeders, episode))
        else:
            by_part[feeders].append(episode)
    yield from by_part.items()
    for feeders, pairs in groupby(with_stores, itemgetter(0)):
        yield feeders, [episode for _, episode in pairs]


def _refuel_h(grid: Grid, feeders: Feeders) -> dict[int, float]:
    """For each feeder that has a standby unit with a tank, the longest time to refuel."""
    found: dict[int, float] = defaultdict(float)
    for number, row in standby_rows(grid).items() if grid.has_standby else ():
        if row.fuel_mwh is not None:
            feeder = int(feeders.label[number])
            found[feeder] = max(found[feeder], row.refuel_h)
    return found


def _unbroken(grid: Grid, feeders: Feeders) -> Reach:
    """The feeders on which a standby unit or a slow store may be called with nothing broken. No call is handed on."""
    is_called = grid.is_standby.copy()
    is_called[grid.stores] = [store.response_h > 0 for store in grid.network.storage]
    return feeders.unproven.intersection(feeders.label[is_called].tolist())


def _within(outcome: Outcome, span_h: tuple[float, float]) -> Outcome:
    """What falls in a span. A supply that runs with the timeline is halted at the ends of the span that counts."""
    start_h, end_h = span_h
    return outcome._replace(
        shortfalls=[one for one in outcome.shortfalls if one.end_h > start_h and one.start_h < end_h],
        stores=[spell for spell in outcome.stores if spell.end_h > start_h and spell.start_h < end_h],
        standby=[event for event in outcome.standby if start_h <= event.time_h < end_h],
    )
