"""How long the interruptions of single failures last. It settles their class and price, and who rides through."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property, lru_cache
from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np

from mes_des.analysis.luck import Outcome, outcomes
from mes_des.analysis.modes import MOST_LAWS_KEPT, POINTS, Timing, Unit, points
from mes_des.analysis.radial import NO_LOADS, Radial, RangeSums
from mes_des.control.control import Control
from mes_des.control.room import Reports
from mes_des.control.transfers.ahead import Ahead, of_profiles
from mes_des.metrics.areas import scopes
from mes_des.metrics.slices import is_momentary
from mes_des.model.arrays import Flags, Floats, Ints
from mes_des.operation.replay.standby import standby_rows
from mes_des.operation.replay.state import State

# Pairs every part of one law with every part of the other, nearly.
MIXED = np.arange(POINTS) * 1527 % POINTS

# A stage, and the time from the failure by which standby units have started.
Phase = tuple[int, float]
# By the first phase and the one after the last, the share of each column that is off for just that long.
Slices = dict[tuple[int, int], Floats]


class Known(NamedTuple):
    """Per year, for each load and then each scope. `plain` has the count and the hours as an enumeration finds them.

    `felt` has them as customers do, and `brief` for those that are momentary.
    `priced_h` is the felt hours times their price.
    """

    plain: Floats
    felt: Floats
    brief: Floats
    priced_h: Floats


class Lengths:
    """`days` has the share of the year of each outlook on the coming day. `radial` is a shortcut."""

    def __init__(self, control: Control, days: Mapping[Ahead, float], radial: Radial | None) -> None:
        self._radial = radial
        self._control = control
        self.states = states = control.states
        self._days = days
        network = states.grid.network
        self._momentary_h = states.scenario.momentary_h
        self._loads = len(network.loads)
        rows = standby_rows(states.grid).values()
        self._delays_h = tuple(sorted({row.starts_in_h for row in rows if row.starts_in_h}))
        carriers = np.array([network.carrier(load.node) for load in network.loads])
        self._members = np.column_stack(
            [(carriers == scope) | (scope == "system") for scope in scopes(network)]
        )
        self.ride_h = np.array([load.ride_through_h for load in network.loads])
        by_scope_h = np.where(self._members, self.ride_h[:, None], np.inf).min(axis=0)
        self.least_ride_h = np.append(self.ride_h, by_scope_h)
        # Whether customers feel anything other than what an enumeration counts.
        self.differ = bool(self._delays_h or self.ride_h.any())
        self._lost = lru_cache(maxsize=MOST_LAWS_KEPT)(_lost)
        self._slices = lru_cache(maxsize=MOST_LAWS_KEPT)(self._find_slices)

    @cached_property
    def mean_mw(self) -> Floats:
        """Of each load: plain, and with its cost weights."""
        hourly = self.states.hourly
        integrals = hourly.demand(0).integrals(0.0, hourly.hours_per_year)
        return integrals[:, hourly.priced_group_of_load] * self.states.grid.demand_mw / hourly.hours_per_year

    def known(self, units: Sequence[Unit]) -> Known:
        count = self._loads + self._members.shape[1]
        found = Known(np.zeros((2, count)), np.zeros((2, count)), np.zeros((2, count)), np.zeros(count))
        for (columns, plain, felt), by_timing in self._sliced(units):
            for timing, per_h in by_timing.items() if len(columns) else ():
                each = per_h * self.states.hourly.hours_per_year / POINTS
                _, edges_h, classed_h = _edges(timing, self._delays_h, self._momentary_h)
                for (first, end), share in plain.items():
                    lengths_h = edges_h[end] - edges_h[first]
                    found.plain[:, columns] += np.outer(
                        [np.count_nonzero(lengths_h), lengths_h.sum()], each * share
                    )
                for (first, end), share in felt.items():
                    spans_h = edges_h[end] - edges_h[first], classed_h[end] - classed_h[first]
                    self._add_felt(found, columns, each * share, *spans_h)
        return found

    def _sliced(
        self, units: Sequence[Unit]
    ) -> Iterator[tuple[tuple[Ints, Slices, Slices], dict[Timing, float]]]:
        """Each set of slices as `_find_slices` gives it, with how often it comes in an hour under each timing."""
        radial = self._radial
        direct, others = radial.split(units) if radial else ([], units)
        for (stages, phases), by_timing in self._courses(others).items():
            yield self._slices(stages, phases), by_timing
        columns = np.arange(len(self.least_ride_h))
        for timing, slices in self._of_ranges(radial, direct) if radial else ():
            yield (columns, slices, slices), {timing: 1.0}

    def _of_ranges(self, radial: Radial, units: Sequence[Unit]) -> Iterator[tuple[Timing, Slices]]:
        """How often in an hour each column is off until the end of each stage. No stage cuts off more than the last."""
        # By timing and stage: the loads that come back as it ends, and those after which nobody is off.
        back: dict[Timing, dict[int, RangeSums]] = defaultdict(lambda: defaultdict(RangeSums))
        last: dict[Timing, dict[int, RangeSums]] = defaultdict(lambda: defaultdict(RangeSums))
        for unit in units:
            for per_h, stages, timing in unit.courses:
                ranges = [radial.cut_off(stage) or NO_LOADS for stage in stages]
                for stage, (loads, still_off) in enumerate(pairwise([*ranges, NO_LOADS])):
                    back[timing][stage].add(loads, unit.copies * per_h, but=still_off)
                    if self.differ and still_off[0] == still_off[1]:
                        last[timing][stage].add(loads, unit.copies * per_h)
        for timing, by_stage in back.items():
            phases = _edges(timing, self._delays_h, self._momentary_h)[0]
            slices = {}
            for stage, sums in by_stage.items():
                end = sum(own <= stage for own, _ in phases)
                by_scope = last[timing][stage].by_scope(radial.loads, self._members)
                slices[0, end] = np.append(sums.by_load(radial.loads), by_scope)
            yield timing, slices

    def _add_felt(
        self, found: Known, columns: Ints, per_year: Floats, lengths_h: Floats, classed_h: Floats
    ) -> None:
        """A scope is short from when the first of its loads feels it."""
        is_load = columns < self._loads
        is_hit = per_year > 0
        ride_h = np.zeros(len(columns))
        if self.ride_h.any():
            loads = columns[is_load & is_hit]
            least_h = np.where(self._members[loads], self.ride_h[loads, None], np.inf).min(
                axis=0, initial=np.inf
            )
            ride_h = np.append(self.ride_h[columns[is_load]], least_h)
        for hours in np.unique(ride_h[is_hit]).tolist():
            mine = is_hit & (ride_h == hours)
            is_felt = lengths_h > hours
            felt_h = lengths_h[is_felt] - hours
            if not len(felt_h):
                continue
            is_brief = is_momentary(classed_h[is_felt] - hours, self._momentary_h)
            found.felt[:, columns[mine]] += np.outer([len(felt_h), felt_h.sum()], per_year[mine])
            found.brief[:, columns[mine]] += np.outer(
                [is_brief.sum(), felt_h[is_brief].sum()], per_year[mine]
            )
            loads = columns[mine & is_load]
            price = self.states.grid.network.prices.mean_per_mwh(loads, felt_h)
            found.priced_h[loads] += per_year[mine & is_load] * felt_h.sum() * price

    def _courses(
        self, units: Sequence[Unit]
    ) -> dict[tuple[tuple[Reports, ...], tuple[Phase, ...]], dict[Timing, float]]:
        """How often each comes in an hour: by its stages and their order among the starts, and then by its laws."""
        found: dict = defaultdict(lambda: defaultdict(float))
        for unit in units:
            for per_h, stages, timing in unit.courses:
                phases = _edges(timing, self._delays_h, self._momentary_h)[0]
                found[stages, phases][timing] += unit.copies * per_h
        return found

    def _find_slices(self, stages: Sequence[Reports], phases: Sequence[Phase]) -> tuple[Ints, Slices, Slices]:
        """The columns that lose anything; their slices if standby units started at once; and as they do start.

        It is the mean over the days, each with its own plan and at its own peak. That says nothing of a load that stays
        live and whose demand varies.
        """
        feeders = self._control.feeders
        reach = frozenset[int]().union(
            *(feeders.reach(fault.component) for faults in stages for fault in faults)
        )
        part = self._control.part_for(reach)
        if part is None:
            return np.empty(0, dtype=np.intp), {}, {}
        hourly = part.states.hourly
        own_stages = list(map(part.own, stages))
        steady = (hourly.highest == hourly.lowest)[hourly.group_of_load]
        spans = list(combinations(range(len(phases) + 1), 2))
        readings = [[(stage, np.inf) for stage, _ in phases], *[phases] * bool(self._delays_h)]
        members = self._members[part.loads]
        heights = np.zeros((len(readings), len(spans), len(steady) + members.shape[1]))
        # Most days lose the same, and so are sliced together.
        chances = defaultdict[tuple[int, bytes], float](float)
        courses = {}
        days = [of_profiles(ahead, part.profiles) for ahead in self._days]
        by_day = outcomes(part.control, own_stages, days)
        for day, found, day_chance in _distinct_days(
            part.control, days, list(by_day), list(self._days.values())
        ):
            for outcome in found:
                for number, reading in enumerate(readings):
                    visited = (outcome.state(part.states, *phase) for phase in reading)
                    course = np.array([self._lost(part.control, state, day) for state in visited])
                    key = number, course.tobytes()
                    chances[key] += day_chance * outcome.chance
                    courses[key] = course
        for key, course in courses.items():
            was_dead = np.logical_or.accumulate(course[:, 0] > 0)
            shares = course[:, 1] * (steady | was_dead)
            shares = np.column_stack([shares, (shares > 0) @ members * self.differ])
            heights[key[0]] += chances[key] * np.array(list(_heights(shares, spans)))
        is_kept = heights.sum(axis=(0, 1)) > 0
        is_kept[len(steady) :] = is_kept.any()
        columns = np.append(part.loads, self._loads + np.arange(members.shape[1]))[is_kept]
        plain, felt = (
            {span: row[is_kept] for span, row in zip(spans, total, strict=True) if row.any()}
            for total in heights[[0, -1]]
        )
        return columns, plain, felt


def _distinct_days(
    control: Control, days: Sequence[Ahead], by_day: Sequence[list[Outcome]], chances: Sequence[float]
) -> Iterable[tuple[Ahead, list[Outcome], float]]:
    """Each day with its outcomes and its chance. One stands for all if no live load goes short on any."""
    first = by_day[0]
    is_same = all(found is first for found in by_day) and not any(outcome.started for outcome in first)
    if is_same and all(control.states.proofs.headroom(state) >= 1 for one in first for state in one.stages):
        return [(days[0], first, sum(chances))]
    return zip(days, by_day, chances, strict=True)


def _heights(shares: Floats, spans: Sequence[tuple[int, int]]) -> Iterator[Floats]:
    """Of phases × shares: for each span of phases, the share that is off in all of them, and in neither beside them."""
    padded = np.vstack([0 * shares[:1], shares, 0 * shares[:1]])
    for first, end in spans:
        yield np.maximum(shares[first:end].min(axis=0) - np.maximum(padded[first], padded[end + 1]), 0.0)


@lru_cache(maxsize=MOST_LAWS_KEPT)
def _edges(
    timing: Timing, delays_h: tuple[float, ...], momentary_h: float
) -> tuple[tuple[Phase, ...], Floats, Floats]:
    """The phases; equally likely times at which each begins, and the last ends; and those by which they are classed."""
    repair_h = points(timing.repair)
    switch_h = points(timing.switch)[MIXED]
    steps = [(np.minimum(switch_h, cap_h), 1, 0.0) for cap_h in timing.caps_h]
    steps += [(np.full(POINTS, delay_h), 0, delay_h) for delay_h in delays_h]
    steps.sort(key=lambda step: step[0].mean())
    phases = [(0, 0.0)]
    for _, stages, delay_h in steps:
        phases.append((phases[-1][0] + stages, max(phases[-1][1], delay_h)))
    starts_h = np.maximum.accumulate([np.zeros(POINTS), *(times_h for times_h, _, _ in steps)])
    repair_h = np.minimum(repair_h, timing.longest_h)
    is_too_short = (repair_h <= momentary_h) & timing.is_repaired
    classed_h = np.where(is_too_short, np.maximum(repair_h, repair_h.mean()), repair_h)
    edges_h, classed_edges_h = (
        np.vstack([np.minimum(starts_h, end_h), end_h]) for end_h in (repair_h, classed_h)
    )
    return tuple(phases), edges_h, classed_edges_h


def _lost(control: Control, state: State, ahead: Ahead) -> tuple[Flags, Floats]:
    """The loads that a state leaves dead on such a day, and the share of each that it takes at its peak."""
    states = control.states
    curtailment = states.curtailment
    usually = states.intact.damage.live_loads
    dead = ~state.damage.live_loads & usually
    if states.proofs.headroom(state) >= 1:
        return dead, dead.astype(float)
    peak = curtailment.peak._replace(multipliers=control.ahead.multipliers(ahead))
    dispatch = states.dispatch(state.damage, peak)
    shed_mw = np.bincount(dispatch.short, dispatch.shed_mw, len(dead))
    return dead, np.maximum(dead, shed_mw / np.maximum(curtailment.demand_mw(peak), 1e-300))
