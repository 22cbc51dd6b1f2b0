"""Plays cases of damage under any policy."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from mes_des.files.checkpoints import Arrays
from mes_des.model.events import Event
from mes_des.model.scenario import Scenario
from mes_des.model.settings.damage import ScriptedEvent
from mes_des.restoration.policies import BY_NAME
from mes_des.restoration.situation import Policy
from mes_des.studies.restore.episodes import Episode, Episodes
from mes_des.studies.restore.optimal import Optimal

# Its name, its probability and its damage.
Case = tuple[str, float, Sequence[ScriptedEvent]]


class Player:
    """Plays one case under every policy, as a task for the runner."""

    def __init__(self, scenario: Scenario, policies: Mapping[str, str | Policy]) -> None:
        self.scenario = scenario
        self.policies = policies

    def __reduce__(self) -> tuple[Any, ...]:
        return Player, (self.scenario, self.policies)

    @cached_property
    def episodes(self) -> Episodes:
        return Episodes(self.scenario)

    @cached_property
    def _optimal(self) -> Optimal:
        return Optimal(self.episodes)

    def play(self, events: Sequence[ScriptedEvent], policy: str | Policy) -> Episode:
        if policy == "optimal":
            return self._optimal.play(events)
        return (
            self.episodes.under(events, policy)
            if isinstance(policy, str)
            else self.episodes.played(events, policy)
        )

    def play_again(
        self,
        events: Sequence[ScriptedEvent],
        policy: str | Policy,
        planned: Sequence[Event],
        factors: Sequence[float],
    ) -> Episode:
        """With the work of each job times its factor. `optimal` keeps to the routes of the `planned` timeline."""
        if policy == "optimal":
            return self._optimal.play_again(events, planned, factors)
        return self.episodes.played(
            events, BY_NAME[policy] if isinstance(policy, str) else policy, factors=factors
        )

    def __call__(self, case: Case) -> Arrays:
        """Each figure, by policy."""
        played = [self.play(case[2], policy) for policy in self.policies.values()]
        figures: dict[str, list[Any]] = {"cost": [episode.cost for episode in played]}
        for carrier in self.scenario.network.carriers:
            figures[f"{carrier}_mwh"] = [episode.energy_mwh[carrier] for episode in played]
        figures["gap"] = [(episode.solver or {}).get("gap") for episode in played]
        return {name: np.array(values, dtype=float) for name, values in figures.items()}
