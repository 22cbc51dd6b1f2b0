"""One horizon of known damage, played under one policy."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mes_des.control.control import Control
from mes_des.control.course import Log
from mes_des.control.outcome import outcome_of
from mes_des.control.replay import Replay
from mes_des.metrics.interruptions import Interruptions, interruptions_of
from mes_des.metrics.pieces import pieces_of
from mes_des.model.scenario import Scenario
from mes_des.model.settings.damage import ScriptedEvent
from mes_des.operation.replay.records import Outcome, Shortfall
from mes_des.operation.replay.states import States
from mes_des.operation.supply.reserves import Rationing
from mes_des.restoration.forecast import Forecast
from mes_des.restoration.policies import BY_NAME
from mes_des.restoration.situation import Policy
from mes_des.simulation.scripted import scripted
from mes_des.simulation.utility import Utility

# Among more faults than this, finding the causes of each outage takes longer than all the rest.
MOST_BLAMED = 100


def priced(shortfalls: Sequence[Shortfall], scenario: Scenario) -> Interruptions:
    """The interruptions. One that began before the horizon costs what its further hours add by its damage function."""
    pieces = pieces_of(shortfalls)
    if not scenario.goes_on:
        return interruptions_of(pieces, scenario)
    unfelt_h = [load.ride_through_h for load in scenario.network.loads]
    return interruptions_of(
        pieces, scenario, earlier_h=np.maximum(np.subtract(scenario.off_h, unfelt_h), 0.0)
    )


@dataclass(frozen=True)
class Episode:
    """What the simulator made of it. `weighted_cost` prices each load at its weight, as the MILP does."""

    control: Control
    log: Log
    outcome: Outcome
    found: Interruptions
    weighted_cost: float
    solver: dict[str, Any] | None = None
    rationing: Rationing | None = None
    has_causes: bool = False

    def with_causes(self, start_h: float, end_h: float) -> "Episode":
        """Played once more, to say which faults are to blame. Only the schedule that is shown needs that."""
        shortfalls = Replay(self.control, rationing=self.rationing).run(self.log, start_h, end_h).shortfalls
        outcome = self.outcome._replace(shortfalls=shortfalls)
        return replace(
            self, outcome=outcome, found=priced(shortfalls, self.control.states.scenario), has_causes=True
        )

    @property
    def cost(self) -> float:
        return float(self.found.cost.sum())

    @property
    def energy_mwh(self) -> dict[str, float]:
        network = self.control.states.grid.network
        carriers = np.array([network.carrier(load.node) for load in network.loads])[self.found.load]
        return {
            carrier: float(self.found.energy_mwh[carriers == carrier].sum()) for carrier in network.carriers
        }


class Episodes:
    """Plays the damage of one scenario. One that differs from another only in its damage may share its `forecast`."""

    def __init__(self, scenario: Scenario, forecast: Forecast | None = None) -> None:
        self.scenario = scenario
        settings = scenario.settings
        self.span = float(settings.start_h), settings.start_h + settings.hours
        self.forecast = forecast or Forecast(Control(self.new_states()), 0, firm=False)
        # `optimal` plays the rules too, so their outcomes on the latest damage are kept.
        self._latest: tuple[Sequence[ScriptedEvent] | None, dict[str, Episode]] = None, {}

    def new_states(self) -> States:
        return States(self.scenario, roomy=True, from_start_levels=True, certain=True, from_present=True)

    def under(self, events: Sequence[ScriptedEvent], rule: str) -> Episode:
        """Under a rule, by its name."""
        if self._latest[0] is not events:
            self._latest = events, {}
        if rule not in self._latest[1]:
            self._latest[1][rule] = self.played(events, BY_NAME[rule])
        return self._latest[1][rule]

    def begun(
        self, events: Sequence[ScriptedEvent], policy: Policy | None, factors: Sequence[float] = ()
    ) -> Utility:
        """A run that has yet to be played."""
        return scripted(self.scenario, events, policy, lambda: self.forecast, factors)

    def played(
        self,
        events: Sequence[ScriptedEvent],
        policy: Policy,
        forecast: Forecast | None = None,
        rationing: Rationing | None = None,
        factors: Sequence[float] = (),
    ) -> Episode:
        """With `factors`, each job takes that many times the work that is expected."""
        own = forecast or self.forecast
        return self.of(
            scripted(self.scenario, events, policy, lambda: own, factors, rationing).run(), own, rationing
        )

    def of(self, log: Log, forecast: Forecast | None = None, rationing: Rationing | None = None) -> Episode:
        """That of a timeline."""
        forecast = forecast or self.forecast
        if log.supplied or not rationing:
            outcome = outcome_of(forecast.control, log, self.span, 0, blame=False, log_stores=True)
        else:
            outcome = Replay(forecast.control, blame=False, log_stores=True, rationing=rationing).run(
                log, *self.span
            )
        found = priced(outcome.shortfalls, self.scenario)
        return Episode(
            forecast.control, log, outcome, found, forecast.cost(outcome.shortfalls), rationing=rationing
        )

    def price(self, log: Log, until_h: float = math.inf) -> float:
        """The cost of a timeline, up to a time."""
        span_h = self.span[0], min(until_h, self.span[1])
        if span_h[1] <= span_h[0]:
            return 0.0
        return self.cost_of(outcome_of(self.forecast.control, log, span_h, 0, blame=False).shortfalls)

    def cost_of(self, shortfalls: list[Shortfall]) -> float:
        """By the loads' damage functions."""
        if not self.scenario.network.prices.curves:
            return self.forecast.cost(shortfalls)
        return float(priced(shortfalls, self.scenario).cost.sum())
