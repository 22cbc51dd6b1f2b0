"""Draws of one storm, each through the ordinary lifecycles, crews and replay."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from mes_des.control.outcome import outcome_of
from mes_des.control.timeline import Log
from mes_des.metrics.areas import Areas, scopes
from mes_des.metrics.crew_work import visits, yearly_work
from mes_des.metrics.interruptions import interruptions_of
from mes_des.metrics.mean_repairs import MeanRepairs
from mes_des.metrics.pieces import pieces_of
from mes_des.metrics.resilience import StormDemand
from mes_des.metrics.yearly import YEARLY, YearlyIndices, Years, load_entries
from mes_des.model.arrays import Arrays, Floats
from mes_des.model.checks.scenario import require_repairs_after_storms
from mes_des.model.derived.crews import all_crew_names
from mes_des.model.errors import InputError
from mes_des.model.events import Change, Event, ShortRepairs
from mes_des.model.scenario import Scenario
from mes_des.model.settings.storm import Storm
from mes_des.montecarlo.engine import Engine, Engines
from mes_des.montecarlo.policy_choice import policy_for_drawn_failures
from mes_des.montecarlo.work import Work
from mes_des.operation.replay.records import Shortfall
from mes_des.operation.replay.states import States
from mes_des.restoration.forecast import Forecast
from mes_des.simulation.life_laws import LifeKey
from mes_des.simulation.lifecycle import Lives, Onset
from mes_des.simulation.live_supply import Operating
from mes_des.stochastic.storm_damage import Hardening, Storms
from mes_des.stochastic.storms import Winds

USUAL_RUNS = 200


class StormDraw(NamedTuple):
    """One run of the storm, on the scenario of that number. A `brief` one gives the totals alone."""

    scenario: int
    run: int
    hardening: Hardening = Hardening()
    brief: bool = False


@dataclass(frozen=True)
class Runs:
    """The results of many runs of one storm: arrays with a row for each run, as `StormEngine.play` names them."""

    scenario: Scenario
    arrays: dict[str, Any]

    def __getitem__(self, name: str) -> Floats:
        return self.arrays[name]

    def series(self, scope: str, index: str) -> Floats:
        """One index of one scope, in each run."""
        return self["totals"][:, scopes(self.scenario.network).index(scope), YEARLY.index(index)]


def run_draws(
    work: Work,
    stage: str,
    scenarios: Sequence[Scenario],
    cases: Sequence[Sequence[StormDraw]],
    shortest_h: Mapping[LifeKey, float] | None = None,
) -> list[Runs]:
    """Play the draws of several cases as one stage, and return each case's runs. No case may be empty."""
    draws = [draw for case in cases for draw in case]
    engines = [
        StormEngine(scenario, own_policy=work.own_policy, shortest_h=shortest_h) for scenario in scenarios
    ]
    play = partial(_play, Engines(engines))
    by_case = []
    with work.results("draws of the storm", play, draws, len(draws)) as results:
        numbered = enumerate(results, 1)
        for case in cases:
            rows = []
            for done, row in islice(numbered, len(case)):
                rows.append(row)
                work.progress(stage, done, len(draws))
            arrays = {name: np.array([row[name] for row in rows]) for name in rows[0]}
            by_case.append(Runs(scenarios[case[0].scenario], arrays))
    return by_case


def storm_of(scenario: Scenario) -> Storm:
    """The scenario's storm. It is an input error if there is none, or if it cannot be run."""
    storm = scenario.settings.storm
    if storm is None:
        cure = "Describe one under this key. For an example, run: mes-des new mes1-storm"
        raise InputError([scenario.origin.fault(("storm",), f"there is no storm. {cure}")])
    require_repairs_after_storms(scenario)
    gale = Winds(scenario).gale(0)
    windy_hours = np.flatnonzero(gale.speeds.any(axis=0))
    blows_h = windy_hours.max(initial=-1) + 1
    if blows_h > scenario.settings.hours:
        message = f"the storm blows for {blows_h} hours, which is longer than the horizon. Raise this."
        raise InputError([scenario.origin.fault(("hours",), message)])
    return storm


class StormEngine(Engine):
    """Simulates single storms, each over the scenario's horizon.

    Every unit starts a run in its own steady state. Each run has a year of ordinary weather of its own.
    """

    @cached_property
    def states(self) -> States:
        """The network's states, with the storm's wind and with stores that begin at their starting levels."""
        return States(self.scenario, stormy=True, large_memory=True, from_start_levels=True)

    @cached_property
    def _lives(self) -> Lives:
        return Lives(self.scenario, storm=self.scenario.settings.storm, shortest_h=self._shortest_h)

    @cached_property
    def areas(self) -> Areas:
        """The carriers and the system: a storm has no indices by region or by feeder."""
        return Areas(self.scenario.network, whole_only=True)

    def draw(
        self, run: int, hardening: Hardening, short_repairs: ShortRepairs | None = None
    ) -> tuple[Storms, Log]:
        """Draw one run's wind, and its timeline of failures and repairs."""
        settings = self.scenario.settings
        end_h = settings.start_h + settings.hours
        winds = Winds(self.scenario)
        gale = winds.gale(self.scenario.whole_start_h, "storm", run)
        storms = Storms(winds, [gale], hardening)
        self.states.hourly.blow(storms, run)
        log = self._lives.draw_timeline(
            f"storm {run}",
            end_h,
            lambda: Forecast(self.control, run, firm=True),
            policy_for_drawn_failures(self.scenario, self.own_policy),
            Operating((settings.start_h, end_h)),
            storms=storms,
            onset=Onset(settings.start_h, first_year=run),
            short_repairs=short_repairs,
        )
        return storms, log

    def play(self, run: int, hardening: Hardening, *, brief: bool) -> dict[str, Any]:
        """Draw and operate one run, and return its row of each array of `Runs`."""
        start_h = self.scenario.whole_start_h
        hours = self.scenario.settings.hours
        end_h = start_h + hours
        short = ShortRepairs(self.scenario.momentary_h)
        storms, log = self.draw(run, hardening, short)
        outcome = outcome_of(self.control, log, (start_h, end_h), run, blame=False)

        repairs = MeanRepairs(self.control, log, short, first_year=run, start_h=start_h)
        interruptions = interruptions_of(pieces_of(outcome.shortfalls), self.scenario, repairs)
        as_one_year = Years(1, int(end_h) + 1)
        indices = YearlyIndices(self.areas, as_one_year)
        indices.add(interruptions.pieces, load_entries(interruptions, as_one_year))
        totals = {"totals": indices.result()[:, 0], "gap": self.control.gaps}
        if brief:
            return totals

        horizon = StormDemand(self.states.hourly, run, start_h, hours)
        curve = horizon.performance(outcome.shortfalls)[0]
        over_h, unrepaired = _aftermath(log.events, storms)
        until_over = horizon.performance(_until(outcome.shortfalls, over_h))
        failures = [event for event in log.events if event.change == Change.FAILURE]
        loads = len(self.scenario.network.loads)
        return totals | {
            "broken": self._count_by_component(component for component, _ in storms.broken),
            "failed": self._count_by_component(event.component for event in failures),
            "unrepaired": self._count_by_component(unrepaired),
            "ordinary": sum(event.time_h > start_h for event in failures) - len(storms.broken),
            "over_h": min(over_h - start_h, hours),
            "stores_drawn": not outcome.all_full,
            "wind": storms.gales[0].speeds.max(axis=0),
            "curve": curve.astype(np.float32),
            "phases": [horizon.phases(*of_scope) for of_scope in zip(*until_over, strict=True)],
            "lost_mwh": np.bincount(interruptions.load, interruptions.energy_mwh, loads),
            "demand_mwh": horizon.load_mwh,
            "crew_work": self._crew_work(log, end_h, as_one_year),
        }

    def _count_by_component(self, components: Iterable[int]) -> np.ndarray:
        counts = np.bincount(list(components), minlength=len(self.scenario.network.components))
        return counts.astype(np.int32)

    def _crew_work(self, log: Log, end_h: float, as_one_year: Years) -> Floats:
        """The crews' figures for one run, with each job cut off at the horizon."""
        crews = all_crew_names(self.scenario.settings.crews)
        jobs = visits(log.events if crews else ())
        for visit in jobs:
            visit.end_h = min(visit.end_h, end_h)
        return yearly_work(jobs, crews, *as_one_year)[0]


def _until(shortfalls: Iterable[Shortfall], end_h: float) -> list[Shortfall]:
    """The shortfalls, cut off at a time."""
    begun = (shortfall for shortfall in shortfalls if shortfall.start_h < end_h)
    return [shortfall._replace(end_h=min(shortfall.end_h, end_h)) for shortfall in begun]


def _aftermath(events: Iterable[Event], storms: Storms) -> tuple[float, list[int]]:
    """Find when the storm is over, and the component of each unit that failed while it blew and is still down.

    It is over when the wind has dropped, and all that failed until then is repaired. Later losses are not the storm's.
    """
    calm_h = float(storms.gales[0].end_h)
    over_h = calm_h
    down = set[tuple[int, int]]()
    for event in events:
        unit = event.component, event.unit
        if event.change == Change.FAILURE and storms.blowing(event.time_h):
            down.add(unit)
        elif event.change in (Change.REPAIR, Change.EARLY_REPAIR) and unit in down:
            down.remove(unit)
            over_h = max(calm_h, event.time_h)
    if down:
        over_h = math.inf
    return over_h, [component for component, _ in down]


def _play(engines: Engines[StormEngine], draw: StormDraw) -> Arrays:
    engine = engines[draw.scenario]
    with engine.at_work():
        row = engine.play(draw.run, draw.hardening, brief=draw.brief)
    return {name: np.asarray(value) for name, value in row.items()}
