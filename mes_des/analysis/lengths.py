"""How long the interruptions of single failures last. That decides their class and price, and who rides through.

Figures have a *column* for each load, and then one for each scope. A *slice* is a share of a column that is off for
one unbroken run of an outage's phases.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np

from mes_des.analysis.losses import scope_members
from mes_des.analysis.modes import Unit
from mes_des.analysis.on_demand import OutageVariant, variants_by_day
from mes_des.analysis.radial import NO_LOADS, Radial, RangeSums
from mes_des.analysis.timing import POINTS, Phase, PhaseTimes, Timing, phase_times
from mes_des.control.control import Control
from mes_des.control.parts import Part
from mes_des.control.room import Reports
from mes_des.control.transfers.day_ahead import DayAhead, of_profiles
from mes_des.metrics.slices import is_momentary
from mes_des.model.arrays import Floats, Ints
from mes_des.model.cache import cached
from mes_des.operation.replay.standby import standby_rows
from mes_des.operation.replay.state import State

# Roughly what the arrays of one state or outage take, on a part of a few thousand components.
PART_BYTES = 80_000

# A run of phases: the first, and the one after the last.
PhaseRun = tuple[int, int]
# For each run of phases, the share of each column that is off for just that long.
SharesByRun = dict[PhaseRun, Floats]
# The faults of each stage of an outage, and its phases.
PhasedOutage = tuple[tuple[Reports, ...], tuple[Phase, ...]]


class DayVariants(NamedTuple):
    """One day-ahead demand, the ways in which an outage may turn out under it, and its share of the year."""

    demand: DayAhead
    variants: list[OutageVariant]
    chance: float


class OutageSlices(NamedTuple):
    """The slices of the `columns` that an outage hits: if standby units started `at_once`, and `as_started`."""

    columns: Ints
    at_once: SharesByRun
    as_started: SharesByRun


class SingleFailures(NamedTuple):
    """The yearly interruptions that single failures cause. The first three are (number, hours) × columns.

    `counted` has them as an enumeration does. `experienced` has them as customers do, after ride-through and the
    starts of standby units, and `momentary` has those of these that are momentary.
    `priced_h` is each column's experienced hours times their price.
    """

    counted: Floats
    experienced: Floats
    momentary: Floats
    priced_h: Floats


class Lengths:
    """Works out the interruptions of single failures from the laws of their lengths.

    `days` has the share of the year of each day-ahead demand. `radial` is a shortcut.
    `least_ride_h` has the shortest ride-through in each column. `has_delays` says whether ride-through or the starts
    of standby units make customers experience anything other than what an enumeration counts.
    """

    def __init__(self, control: Control, days: Mapping[DayAhead, float], radial: Radial | None) -> None:
        grid = control.grid
        self.network = grid.network
        self._control = control
        self._days = days
        self._radial = radial
        self._hourly = control.states.hourly
        self._momentary_h = control.states.scenario.momentary_h
        self._load_count = len(self.network.loads)
        self._members = scope_members(self.network)
        self._delays_h = tuple(
            sorted({row.starts_in_h for row in standby_rows(grid).values() if row.starts_in_h})
        )
        self._ride_h = np.array([load.ride_through_h for load in self.network.loads])
        self.least_ride_h = np.append(self._ride_h, self._least_ride_by_scope_h(np.arange(self._load_count)))
        self.has_delays = bool(self._delays_h or self._ride_h.any())
        self._lost = cached(_lost, PART_BYTES)
        self._slices = cached(self._find_slices, PART_BYTES)

    @cached_property
    def mean_mw(self) -> Floats:
        """The mean demand of each load, in two rows: plain, and with its cost weights."""
        hourly = self._hourly
        integrals = hourly.demand(0).integrals(0.0, hourly.hours_per_year)
        return (
            integrals[:, hourly.priced_group_of_load] * self._control.grid.demand_mw / hourly.hours_per_year
        )

    def _least_ride_by_scope_h(self, loads: Ints) -> Floats:
        """For each scope, the shortest ride-through among those of these loads that are in it."""
        by_scope_h = np.where(self._members[loads], self._ride_h[loads, None], np.inf)
        return by_scope_h.min(axis=0, initial=np.inf)

    def _phase_times(self, timing: Timing) -> PhaseTimes:
        return phase_times(timing, self._delays_h, self._momentary_h)

    def single_failures(self, units: Sequence[Unit]) -> SingleFailures:
        """Add up the interruptions that each of these units causes when it fails alone."""
        shape = 2, len(self.least_ride_h)
        totals = SingleFailures(np.zeros(shape), np.zeros(shape), np.zeros(shape), np.zeros(shape[1]))
        for slices, rates in self._slices_with_rates(units):
            if len(slices.columns):
                for timing, per_h in rates.items():
                    self._add_outage(totals, slices, self._phase_times(timing), per_h)
        return totals

    def _add_outage(
        self, totals: SingleFailures, slices: OutageSlices, times: PhaseTimes, per_h: float
    ) -> None:
        """Add one kind of outage, which comes so often in an hour, at each of its equally likely times."""
        per_year = per_h * self._hourly.hours_per_year / POINTS
        for (first, end), shares in slices.at_once.items():
            lengths_h = times.edges_h[end] - times.edges_h[first]
            number_and_hours = [np.count_nonzero(lengths_h), lengths_h.sum()]
            totals.counted[:, slices.columns] += np.outer(number_and_hours, per_year * shares)
        for (first, end), shares in slices.as_started.items():
            lengths_h = times.edges_h[end] - times.edges_h[first]
            classed_h = times.classed_edges_h[end] - times.classed_edges_h[first]
            self._add_experienced(totals, slices.columns, per_year * shares, lengths_h, classed_h)

    def _add_experienced(
        self, totals: SingleFailures, columns: Ints, per_year: Floats, lengths_h: Floats, classed_h: Floats
    ) -> None:
        """Add one slice as customers experience it. A scope is short once the first of its loads has run out."""
        is_load = columns < self._load_count
        is_hit = per_year > 0
        ride_h = np.zeros(len(columns))
        if self._ride_h.any():
            by_scope_h = self._least_ride_by_scope_h(columns[is_load & is_hit])
            ride_h = np.append(self._ride_h[columns[is_load]], by_scope_h)
        for hours in np.unique(ride_h[is_hit]).tolist():
            outlasts = lengths_h > hours
            off_h = lengths_h[outlasts] - hours
            if not len(off_h):
                continue
            is_brief = is_momentary(classed_h[outlasts] - hours, self._momentary_h)
            alike = is_hit & (ride_h == hours)
            totals.experienced[:, columns[alike]] += np.outer([len(off_h), off_h.sum()], per_year[alike])
            totals.momentary[:, columns[alike]] += np.outer(
                [is_brief.sum(), off_h[is_brief].sum()], per_year[alike]
            )
            loads = columns[alike & is_load]
            price = self.network.prices.mean_per_mwh(loads, off_h)
            totals.priced_h[loads] += per_year[alike & is_load] * off_h.sum() * price

    def _slices_with_rates(self, units: Sequence[Unit]) -> Iterator[tuple[OutageSlices, dict[Timing, float]]]:
        """The slices of each kind of outage of these units, with how often it comes in an hour under each timing."""
        radial = self._radial
        direct, others = radial.split(units) if radial else ([], units)
        for (stages, phases), rates in self._rates_by_outage(others).items():
            yield self._slices(stages, phases), rates
        if radial:
            every_column = np.arange(len(self.least_ride_h))
            # These shares have their rates in them already.
            for timing, shares in self._slices_of_ranges(radial, direct):
                yield OutageSlices(every_column, shares, shares), {timing: 1.0}

    def _rates_by_outage(self, units: Sequence[Unit]) -> dict[PhasedOutage, dict[Timing, float]]:
        """How often in an hour each outage of these units comes, under each timing."""
        rates: dict[PhasedOutage, dict[Timing, float]] = defaultdict(lambda: defaultdict(float))
        for unit in units:
            for per_h, stages, timing in unit.sequences:
                phases = self._phase_times(timing).phases
                rates[stages, phases][timing] += unit.copies * per_h
        return rates

    def _slices_of_ranges(
        self, radial: Radial, units: Sequence[Unit]
    ) -> Iterator[tuple[Timing, SharesByRun]]:
        """How often in an hour each column is off until the end of each stage, for units that only cut off ranges.

        No stage of theirs cuts off more than the one before it.
        """
        # By timing and stage: the loads that come back as it ends, and those after which nobody is off.
        back: dict[Timing, dict[int, RangeSums]] = defaultdict(lambda: defaultdict(RangeSums))
        last_back: dict[Timing, dict[int, RangeSums]] = defaultdict(lambda: defaultdict(RangeSums))
        for unit in units:
            for per_h, stages, timing in unit.sequences:
                ranges = radial.ranges_of(stages)
                for stage, (loads, still_off) in enumerate(pairwise([*ranges, NO_LOADS])):
                    back[timing][stage].add(loads, unit.copies * per_h, but=still_off)
                    if self.has_delays and still_off.is_empty:
                        last_back[timing][stage].add(loads, unit.copies * per_h)
        for timing, by_stage in back.items():
            phases = self._phase_times(timing).phases
            shares = {}
            for stage, sums in by_stage.items():
                end = sum(phase.stage <= stage for phase in phases)
                by_scope = last_back[timing][stage].by_scope(radial.loads, self._members)
                shares[0, end] = np.append(sums.by_load(radial.loads), by_scope)
            yield timing, shares

    def _find_slices(self, stages: Sequence[Reports], phases: Sequence[Phase]) -> OutageSlices:
        """The slices of one outage: the mean over the days, each with its own plan and at its own peak.

        That says nothing of a load that stays live and whose demand varies, so such a load is left out.
        """
        feeders = self._control.feeders
        reach = frozenset[int]().union(
            *(feeders.reach(fault.component) for faults in stages for fault in faults)
        )
        part = self._control.part_for(reach)
        if part is None:
            return OutageSlices(np.empty(0, dtype=np.intp), {}, {})
        runs = list(combinations(range(len(phases) + 1), 2))
        days = self._days_of(part, stages)
        at_once = self._mean_slices(part, days, [Phase(phase.stage, np.inf) for phase in phases], runs)
        as_started = self._mean_slices(part, days, phases, runs) if self._delays_h else at_once

        is_hit = (at_once + as_started).sum(axis=0) > 0
        is_hit[len(part.loads) :] = is_hit.any()
        scope_columns = self._load_count + np.arange(self._members.shape[1])

        def by_run(slices: Floats) -> SharesByRun:
            return {run: shares[is_hit] for run, shares in zip(runs, slices, strict=True) if shares.any()}

        return OutageSlices(np.append(part.loads, scope_columns)[is_hit], by_run(at_once), by_run(as_started))

    def _days_of(self, part: Part[Control], stages: Sequence[Reports]) -> list[DayVariants]:
        """The days on which an outage may come. One stands for all if no live load goes short on any."""
        demands = [of_profiles(day_ahead, part.profiles) for day_ahead in self._days]
        by_day = variants_by_day(part.control, list(map(part.own, stages)), demands)
        days = list(map(DayVariants, demands, by_day, self._days.values()))
        variants = days[0].variants
        is_same = all(day.variants is variants for day in days) and not any(
            variant.started for variant in variants
        )
        proofs = part.states.proofs
        if is_same and all(proofs.headroom(state) >= 1 for variant in variants for state in variant.stages):
            return [days[0]._replace(chance=sum(self._days.values()))]
        return days

    def _mean_slices(
        self,
        part: Part[Control],
        days: Sequence[DayVariants],
        phases: Sequence[Phase],
        runs: Sequence[PhaseRun],
    ) -> Floats:
        """Runs × the part's columns: the mean share that is off for just that run of phases."""
        hourly = part.states.hourly
        has_steady_demand = (hourly.highest == hourly.lowest)[hourly.group_of_load]
        members = self._members[part.loads]
        mean = np.zeros((len(runs), len(part.loads) + members.shape[1]))
        for chance, losses in self._losses_by_phase(part, days, phases):
            is_dead, shares = losses.swapaxes(0, 1)
            has_been_dead = np.logical_or.accumulate(is_dead > 0)
            shares = shares * (has_steady_demand | has_been_dead)
            is_short = ((shares > 0) @ members) & self.has_delays
            mean += chance * _shares_by_run(np.column_stack([shares, is_short]), runs)
        return mean

    def _losses_by_phase(
        self, part: Part[Control], days: Sequence[DayVariants], phases: Sequence[Phase]
    ) -> list[tuple[float, Floats]]:
        """Each distinct loss that an outage may bring, with its chance. It is phases × (is dead, share off) × loads."""
        # Most days lose the same, and so are sliced together.
        chances = defaultdict[bytes, float](float)
        distinct = {}
        for day in days:
            for variant in day.variants:
                states = (variant.state(part.states, phase.stage, phase.started_h) for phase in phases)
                losses = np.array([self._lost(part.control, state, day.demand) for state in states])
                key = losses.tobytes()
                chances[key] += day.chance * variant.chance
                distinct[key] = losses
        return [(chances[key], losses) for key, losses in distinct.items()]


def _shares_by_run(shares: Floats, runs: Sequence[PhaseRun]) -> Floats:
    """From phases × shares off: for each run, the share that is off in all its phases, and in neither beside them."""
    nothing = np.zeros(shares.shape[1])
    padded = np.vstack([nothing, shares, nothing])
    by_run = []
    for first, end in runs:
        throughout = shares[first:end].min(axis=0)
        beside = np.maximum(padded[first], padded[end + 1])
        by_run.append(np.maximum(throughout - beside, 0.0))
    return np.array(by_run)


def _lost(control: Control, state: State, day_ahead: DayAhead) -> Floats:
    """Two rows: 1 for each load that a state leaves dead, and the share of each that is off at this day's peak."""
    states = control.states
    curtailment = states.curtailment
    is_dead = ~state.damage.live_loads & states.intact.damage.live_loads
    if states.proofs.headroom(state) >= 1:
        return np.array([is_dead, is_dead], dtype=float)
    peak = curtailment.peak._replace(multipliers=control.day_ahead.multipliers(day_ahead))
    dispatch = states.dispatch(state.damage, peak)
    shed_mw = np.bincount(dispatch.short, dispatch.shed_mw, len(is_dead))
    shares_shed = shed_mw / np.maximum(curtailment.demand_mw(peak), 1e-300)
    return np.array([is_dead, np.maximum(is_dead, shares_shed)])
