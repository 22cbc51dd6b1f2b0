"""Draws of one storm, each through the ordinary lifecycles, crews and replay."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from mes_des.control.course import Log
from mes_des.control.outcome import outcome_of
from mes_des.files.checkpoints import Arrays
from mes_des.metrics.areas import Areas, scopes
from mes_des.metrics.crew_work import visits, yearly_work
from mes_des.metrics.interruptions import interruptions_of
from mes_des.metrics.mean_repairs import MeanRepairs
from mes_des.metrics.pieces import pieces_of
from mes_des.metrics.resilience import Horizon
from mes_des.metrics.yearly import YEARLY, YearlyIndices, Years, load_entries
from mes_des.model.arrays import Floats
from mes_des.model.checks.scenario import require_repairs_after_storms
from mes_des.model.derived.crews import all_crew_names
from mes_des.model.errors import InputError
from mes_des.model.events import Change, Event, ShortRepairs
from mes_des.model.scenario import Scenario
from mes_des.model.settings.storm import Storm
from mes_des.montecarlo.engine import Engine, Engines
from mes_des.montecarlo.policy_choice import policy_for_drawn_failures
from mes_des.montecarlo.work import Work
from mes_des.operation.replay.states import States
from mes_des.restoration.forecast import Forecast
from mes_des.simulation.lifecycle import LifeKey, Lives, Onset
from mes_des.simulation.live_supply import Operating
from mes_des.stochastic.storm_damage import Hardening, Storms
from mes_des.stochastic.storms import Winds

USUAL_RUNS = 200


class Draw(NamedTuple):
    """One run of one of the scenarios. A `brief` one gives the totals alone."""

    scenario: int
    run: int
    hardening: Hardening = Hardening()
    brief: bool = False


@dataclass(frozen=True)
class Runs:
    """Arrays with a row for each run, as `StormEngine` names them."""

    scenario: Scenario
    arrays: dict[str, Any]

    def __getitem__(self, name: str) -> Floats:
        return self.arrays[name]

    def series(self, scope: str, index: str) -> Floats:
        return self["totals"][:, scopes(self.scenario.network).index(scope), YEARLY.index(index)]


def run_draws(
    work: Work,
    stage: str,
    scenarios: Sequence[Scenario],
    cases: Sequence[Sequence[Draw]],
    shortest_h: Mapping[LifeKey, float] | None = None,
) -> list[Runs]:
    """For each case, none of which may be empty."""
    draws = [draw for case in cases for draw in case]
    found = []
    engines = [StormEngine(one, own_policy=work.own_policy, shortest_h=shortest_h) for one in scenarios]
    play = partial(_play, Engines(engines))
    with work.results("draws of the storm", play, draws, len(draws)) as results:
        numbered = enumerate(results, 1)
        for case in cases:
            rows = []
            for done, row in islice(numbered, len(case)):
                rows.append(row)
                work.progress(stage, done, len(draws))
            arrays = {name: np.array([row[name] for row in rows]) for name in rows[0]}
            found.append(Runs(scenarios[case[0].scenario], arrays))
    return found


def storm_of(scenario: Scenario) -> Storm:
    """The storm, once it is known that it can be run."""
    if (storm := scenario.settings.storm) is None:
        message = (
            "there is no storm. Describe one under this key. For an example, run: mes-des new mes1-storm"
        )
        raise InputError([scenario.origin.fault(("storm",), message)])
    require_repairs_after_storms(scenario)
    gale = Winds(scenario).gale(0)
    if (blows_h := np.flatnonzero(gale.speeds.any(axis=0)).max(initial=-1) + 1) > scenario.settings.hours:
        message = f"the storm blows for {blows_h} hours, which is longer than the horizon. Raise this."
        raise InputError([scenario.origin.fault(("hours",), message)])
    return storm


class StormEngine(Engine):
    """Every unit starts a run in its own steady state. Each run has a year of ordinary weather of its own."""

    @cached_property
    def states(self) -> States:
        return States(self.scenario, stormy=True, roomy=True, from_start_levels=True)

    @cached_property
    def _lives(self) -> Lives:
        return Lives(self.scenario, storm=self.scenario.settings.storm, shortest_h=self._shortest_h)

    @cached_property
    def areas(self) -> Areas:
        return Areas(self.scenario.network, whole_only=True)

    def draw(
        self, run: int, hardening: Hardening, short_repairs: ShortRepairs | None = None
    ) -> tuple[Storms, Log]:
        settings = self.scenario.settings
        winds = Winds(self.scenario)
        storms = Storms(winds, [winds.gale(self.scenario.whole_start_h, "storm", run)], hardening)
        self.states.hourly.blow(storms, run)
        return storms, self._lives.draw_timeline(
            f"storm {run}",
            settings.start_h + settings.hours,
            lambda: Forecast(self.control, run, firm=True),
            policy_for_drawn_failures(self.scenario, self.own_policy),
            Operating((settings.start_h, settings.start_h + settings.hours)),
            storms=storms,
            onset=Onset(settings.start_h, first_year=run),
            short_repairs=short_repairs,
        )

    def play(self, run: int, hardening: Hardening, *, brief: bool) -> dict[str, Any]:
        """One row of each array of `Runs`."""
        network = self.scenario.network
        settings = self.scenario.settings
        start_h = self.scenario.whole_start_h
        hours = settings.hours
        short = ShortRepairs(self.scenario.momentary_h)
        storms, log = self.draw(run, hardening, short)
        events = log.events
        shortfalls, _, _, all_full = outcome_of(
            self.control, log, (start_h, start_h + hours), run, blame=False
        )
        repairs = MeanRepairs(self.control, log, short, first_year=run, start_h=start_h)
        found = interruptions_of(pieces_of(shortfalls), self.scenario, repairs)
        as_one_year = Years(1, int(start_h + hours) + 1)
        indices = YearlyIndices(self.areas, as_one_year)
        indices.add(found.pieces, load_entries(found, as_one_year))
        totals = {"totals": indices.result()[:, 0], "gap": self.control.gaps}
        if brief:
            return totals
        horizon = Horizon(self.states.hourly, run, start_h, hours)
        crews = all_crew_names(settings.crews)
        curve = horizon.performance(shortfalls)[0]
        unrepaired, over_h = _aftermath(events, storms)
        own = horizon.performance(
            [s._replace(end_h=min(s.end_h, over_h)) for s in shortfalls if s.start_h < over_h]
        )
        counts = {
            "broken": (component for component, _ in storms.broken),
            "failed": (e.component for e in events if e.change == Change.FAILURE),
            "unrepaired": unrepaired,
        }
        jobs = visits(events if crews else ())
        for visit in jobs:
            visit.end_h = min(visit.end_h, start_h + hours)
        for name, numbers in counts.items():
            totals[name] = np.bincount(list(numbers), minlength=len(network.components)).astype(np.int32)
        failures = sum(e.change == Change.FAILURE and e.time_h > start_h for e in events)
        return totals | {
            "ordinary": failures - len(storms.broken),
            "over_h": min(over_h - start_h, hours),
            "stores_drawn": not all_full,
            "wind": storms.gales[0].speeds.max(axis=0),
            "curve": curve.astype(np.float32),
            "phases": [horizon.phases(*pair) for pair in zip(*own, strict=True)],
            "lost_mwh": np.bincount(found.load, found.energy_mwh, len(network.loads)),
            "demand_mwh": horizon.load_mwh,
            "crew_work": yearly_work(jobs, crews, *as_one_year)[0],
        }


def _aftermath(events: Iterable[Event], storms: Storms) -> tuple[list[int], float]:
    """The component of each unit that failed while the storm blew, and is still down; and when the storm is over.

    That is when the wind has dropped, and all that failed until then is repaired. Later losses are not the storm's.
    """
    over_h = calm_h = float(storms.gales[0].end_h)
    down = set[tuple[int, int]]()
    for event in events:
        if event.change == Change.FAILURE and storms.blowing(event.time_h):
            down.add((event.component, event.unit))
        elif event.change in (Change.REPAIR, Change.EARLY_REPAIR) and (event.component, event.unit) in down:
            down.remove((event.component, event.unit))
            over_h = max(calm_h, event.time_h)
    return [component for component, _ in down], math.inf if down else over_h


def _play(engines: Engines[StormEngine], draw: Draw) -> Arrays:
    engine = engines[draw.scenario]
    with engine.at_work():
        row = engine.play(draw.run, draw.hardening, brief=draw.brief)
    return {name: np.asarray(value) for name, value in row.items()}
