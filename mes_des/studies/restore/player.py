"""Plays cases of damage under any policy."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from mes_des.model.arrays import Arrays
from mes_des.model.events import Event
from mes_des.model.scenario import Scenario
from mes_des.model.settings.damage import ScriptedEvent
from mes_des.restoration.policies import BY_NAME
from mes_des.restoration.situation import Policy
from mes_des.studies.restore.optimal import Optimal
from mes_des.studies.restore.playouts import Playout, Playouts

# A case of damage: its name, its probability and its events.
Case = tuple[str, float, Sequence[ScriptedEvent]]


class Player:
    """Plays one case under every policy, as a task for the runner."""

    def __init__(self, scenario: Scenario, policies: Mapping[str, str | Policy]) -> None:
        self.scenario = scenario
        self.policies = policies

    def __reduce__(self) -> tuple[Any, ...]:
        """Send a worker the inputs alone, and nothing that has been worked out."""
        return Player, (self.scenario, self.policies)

    @cached_property
    def playouts(self) -> Playouts:
        """What plays the scenario's damage. It keeps what it has worked out from one case to the next."""
        return Playouts(self.scenario)

    @cached_property
    def _optimal(self) -> Optimal:
        return Optimal(self.playouts)

    def play(self, events: Sequence[ScriptedEvent], policy: str | Policy) -> Playout:
        """Play some damage under a policy, which is a name or a function."""
        if policy == "optimal":
            return self._optimal.play(events)
        if isinstance(policy, str):
            return self.playouts.under(events, policy)
        return self.playouts.played(events, policy)

    def play_again(
        self,
        events: Sequence[ScriptedEvent],
        policy: str | Policy,
        planned: Sequence[Event],
        factors: Sequence[float],
    ) -> Playout:
        """Play with the work of each job times its factor. `optimal` keeps to the routes of the `planned` timeline."""
        if policy == "optimal":
            return self._optimal.play_again(events, planned, factors)
        rule = BY_NAME[policy] if isinstance(policy, str) else policy
        return self.playouts.played(events, rule, factors=factors)

    def __call__(self, case: Case) -> Arrays:
        """Play one case under every policy. Returns each figure, by policy."""
        _, _, events = case
        played = [self.play(events, policy) for policy in self.policies.values()]
        figures: dict[str, list[Any]] = {"cost": [playout.cost for playout in played]}
        for carrier in self.scenario.network.carriers:
            figures[f"{carrier}_mwh"] = [playout.energy_mwh[carrier] for playout in played]
        figures["gap"] = [playout.solver["gap"] if playout.solver else None for playout in played]
        return {name: np.array(values, dtype=float) for name, values in figures.items()}
