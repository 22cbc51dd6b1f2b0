"""Playouts: each is one horizon of known damage, played under one policy."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mes_des.control.control import Control
from mes_des.control.outcome import outcome_of
from mes_des.control.replay import Replay
from mes_des.control.timeline import Log
from mes_des.metrics.interruptions import Interruptions, interruptions_of
from mes_des.metrics.pieces import pieces_of
from mes_des.model.network import Network
from mes_des.model.scenario import Scenario
from mes_des.model.settings.damage import ScriptedEvent
from mes_des.operation.replay.records import Outcome, Shortfall
from mes_des.operation.replay.states import States
from mes_des.operation.supply.reserves import Rationing
from mes_des.operation.topology.grid import Grid
from mes_des.restoration.forecast import Forecast
from mes_des.restoration.policies import BY_NAME
from mes_des.restoration.situation import Policy
from mes_des.simulation.crew_run import CrewRun
from mes_des.simulation.scripted import scripted

# Among more faults than this, finding the causes of each outage takes longer than all the rest.
MOST_BLAMED = 100


def priced(shortfalls: Sequence[Shortfall], scenario: Scenario) -> Interruptions:
    """The interruptions that some shortfalls make, with their costs.

    One that began before the horizon costs what its further hours add by its damage function.
    """
    pieces = pieces_of(shortfalls)
    if not scenario.goes_on:
        return interruptions_of(pieces, scenario)
    ridden_through_h = [load.ride_through_h for load in scenario.network.loads]
    earlier_h = np.maximum(np.subtract(scenario.off_h, ridden_through_h), 0.0)
    return interruptions_of(pieces, scenario, earlier_h=earlier_h)


@dataclass(frozen=True)
class Playout:
    """The timeline of one horizon, and what it costs. `weighted_cost` prices each load at its weight, as the MILP does.

    `solver` says what `optimal` has proven of it. It `has_causes` once the faults have been blamed.
    """

    control: Control
    log: Log
    outcome: Outcome
    interruptions: Interruptions
    weighted_cost: float
    solver: dict[str, Any] | None = None
    rationing: Rationing | None = None
    has_causes: bool = False

    @property
    def grid(self) -> Grid:
        """The network as arrays."""
        return self.control.states.grid

    def with_causes(self, start_h: float, end_h: float) -> "Playout":
        """The same, played once more to say which faults are to blame. Only the schedule that is shown needs that."""
        shortfalls = Replay(self.control, rationing=self.rationing).run(self.log, start_h, end_h).shortfalls
        outcome = self.outcome._replace(shortfalls=shortfalls)
        interruptions = priced(shortfalls, self.control.states.scenario)
        return replace(self, outcome=outcome, interruptions=interruptions, has_causes=True)

    @property
    def cost(self) -> float:
        """The cost by the loads' damage functions."""
        return float(self.interruptions.cost.sum())

    @property
    def energy_mwh(self) -> dict[str, float]:
        """The energy not served, by carrier."""
        network = self.grid.network
        carriers = carriers_of_loads(network)[self.interruptions.load]
        energy_mwh = self.interruptions.energy_mwh
        return {carrier: float(energy_mwh[carriers == carrier].sum()) for carrier in network.carriers}


def carriers_of_loads(network: Network) -> NDArray[np.str_]:
    """The carrier of each load."""
    return np.array([network.carrier(load.node) for load in network.loads])


class Playouts:
    """Plays the damage of one scenario. One that differs from another only in its damage may share its `forecast`."""

    def __init__(self, scenario: Scenario, forecast: Forecast | None = None) -> None:
        self.scenario = scenario
        settings = scenario.settings
        self.start_h = float(settings.start_h)
        self.end_h = settings.start_h + settings.hours
        self.forecast = forecast or Forecast(Control(self.new_states()), 0, firm=False)
        # `optimal` plays the rules too, so their playouts of the latest damage are kept.
        self._latest_events: Sequence[ScriptedEvent] | None = None
        self._by_rule: dict[str, Playout] = {}

    def new_states(self) -> States:
        """The network's states, with the options of a restoration and with nothing remembered."""
        return States(
            self.scenario, large_memory=True, from_start_levels=True, certain=True, from_present=True
        )

    def under(self, events: Sequence[ScriptedEvent], rule: str) -> Playout:
        """Play some damage under a rule, by its name."""
        if self._latest_events is not events:
            self._latest_events = events
            self._by_rule = {}
        if rule not in self._by_rule:
            self._by_rule[rule] = self.played(events, BY_NAME[rule])
        return self._by_rule[rule]

    def begun(
        self, events: Sequence[ScriptedEvent], policy: Policy | None, factors: Sequence[float] = ()
    ) -> CrewRun:
        """A run of some damage that has yet to be played."""
        return scripted(self.scenario, events, policy, lambda: self.forecast, factors)

    def played(
        self,
        events: Sequence[ScriptedEvent],
        policy: Policy,
        forecast: Forecast | None = None,
        rationing: Rationing | None = None,
        factors: Sequence[float] = (),
    ) -> Playout:
        """Play some damage under a policy. With `factors`, each job takes that many times the work that is expected."""
        own = forecast or self.forecast
        log = scripted(self.scenario, events, policy, lambda: own, factors, rationing).run()
        return self.of(log, own, rationing)

    def of(self, log: Log, forecast: Forecast | None = None, rationing: Rationing | None = None) -> Playout:
        """The playout of a timeline."""
        forecast = forecast or self.forecast
        control = forecast.control
        if log.supplied or not rationing:
            outcome = outcome_of(control, log, (self.start_h, self.end_h), 0, blame=False, log_stores=True)
        else:
            replay = Replay(control, blame=False, log_stores=True, rationing=rationing)
            outcome = replay.run(log, self.start_h, self.end_h)
        interruptions = priced(outcome.shortfalls, self.scenario)
        weighted_cost = forecast.cost(outcome.shortfalls)
        return Playout(control, log, outcome, interruptions, weighted_cost, rationing=rationing)

    def price(self, log: Log, until_h: float = math.inf) -> float:
        """The cost of a timeline, up to a time within the horizon."""
        end_h = min(until_h, self.end_h)
        if end_h <= self.start_h:
            return 0.0
        outcome = outcome_of(self.forecast.control, log, (self.start_h, end_h), 0, blame=False)
        return self.cost_of(outcome.shortfalls)

    def cost_of(self, shortfalls: list[Shortfall]) -> float:
        """The cost of some shortfalls, by the loads' damage functions."""
        if not self.scenario.network.prices.curves:
            return self.forecast.cost(shortfalls)
        return float(priced(shortfalls, self.scenario).cost.sum())
