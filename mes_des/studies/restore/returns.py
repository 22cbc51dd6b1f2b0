"""Estimated times of restoration: the known damage, played again with drawn repair times."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from mes_des.model.arrays import Arrays, Floats
from mes_des.model.events import Event
from mes_des.model.figures.failures import Duration
from mes_des.model.scenario import Scenario
from mes_des.montecarlo.work import Work
from mes_des.restoration.situation import Policy
from mes_des.simulation.scripted import scripted_jobs
from mes_des.stochastic.laws import quantile
from mes_des.stochastic.streams import stream
from mes_des.studies.restore.lifelines import back_h
from mes_des.studies.restore.milestones import milestones_h
from mes_des.studies.restore.player import Player

PERCENTILES = {"p10_h": 0.1, "p50_h": 0.5, "p90_h": 0.9}


class Redraw:
    """Plays one draw of the repair times, as a task for the runner.

    Under `optimal` the crews keep to the routes of the `planned` timeline.
    """

    def __init__(self, scenario: Scenario, policy: str | Policy, planned: Sequence[Event]) -> None:
        self._scenario = scenario
        self._policy = policy
        self._planned = planned

    def __reduce__(self) -> tuple[Any, ...]:
        """Send a worker the inputs alone, and nothing that has been worked out."""
        return Redraw, (self._scenario, self._policy, self._planned)

    @cached_property
    def _player(self) -> Player:
        return Player(self._scenario, {})

    @cached_property
    def laws(self) -> list[Duration]:
        """The law of each job's work, as a multiple of the work that is expected."""
        return work_laws(self._scenario)

    def __call__(self, draw: int) -> Arrays:
        settings = self._scenario.settings
        factors = drawn_factors(self.laws, settings.seed, draw)
        playout = self._player.play_again(settings.events, self._policy, self._planned, factors)
        return {
            "back_h": back_h(playout, self._scenario),
            "milestones_h": milestones_h(playout.interruptions, self._scenario).ravel(),
        }


def work_laws(scenario: Scenario) -> list[Duration]:
    """The law of each job's work, as a multiple of the work that is expected."""
    laws = []
    for job in scripted_jobs(scenario, scenario.settings.events):
        data = scenario.network.components[job.component].failure
        law = data.time_to_repair_derated if 0 < job.share < 1 else data.time_to_repair
        distribution = "fixed" if job.share == 1 or job.lasts_h else law.distribution
        mean_h = law.mean_h or job.repair_h or 1.0
        laws.append(Duration(distribution, 1.0, law.sd_h / mean_h))
    return laws


def drawn_factors(laws: Sequence[Duration], seed: int, draw: int) -> list[float]:
    """One draw from each of the `work_laws`. No work takes no time at all."""
    chances = stream(seed, draw, "repair times").random(len(laws))
    factors = [float(quantile(law, np.array(chance))) for law, chance in zip(laws, chances, strict=True)]
    return [max(factor, 1e-6) for factor in factors]


def drawn_returns(redraw: Redraw, draws: int, work: Work) -> Arrays:
    """Play so many draws. Returns each figure of a draw, with a row for each draw."""
    rows = []
    with work.results("draws of the repair times", redraw, range(draws), draws) as results:
        for done, arrays in enumerate(results, 1):
            rows.append(arrays)
            work.progress("draws", done, draws)
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def percentiles(hours: Floats) -> dict[str, Any]:
    """The percentiles of each column of hours, which have a row for each draw. One past the horizon is not a number."""
    quantiles_h = np.quantile(hours, list(PERCENTILES.values()), axis=0, method="inverted_cdf")
    return dict(zip(PERCENTILES, np.where(np.isfinite(quantiles_h), quantiles_h, math.nan), strict=True))


def returns_table(scenario: Scenario, planned_h: Floats, drawn_h: Floats) -> pd.DataFrame:
    """When each load that is off in any draw is back, as planned and by percentile. The soonest comes first."""
    network = scenario.network
    table = pd.DataFrame(
        {
            "load": [load.id for load in network.loads],
            "carrier": [network.carrier(load.node) for load in network.loads],
            "customers": [load.customers for load in network.loads],
            "planned_h": np.where(np.isfinite(planned_h), planned_h, math.nan),
        }
        | percentiles(drawn_h)
    )
    is_ever_off = drawn_h.any(axis=0)
    return table[is_ever_off].sort_values(["p50_h", "p90_h"], kind="stable", ignore_index=True)
