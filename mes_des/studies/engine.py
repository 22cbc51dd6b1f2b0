"""One block of years, from its timeline to its tally."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from mes_des.metrics.crew_work import visits, yearly_work
from mes_des.metrics.interruptions import Interruptions, join
from mes_des.metrics.tally import Tally, tally
from mes_des.model.crews import all_crew_names
from mes_des.model.events import Event
from mes_des.model.network import Network
from mes_des.model.scenario import Scenario
from mes_des.operation.replay import Replay
from mes_des.operation.states import States
from mes_des.restoration.forecast import Forecast
from mes_des.restoration.situation import Policy
from mes_des.simulation.lifecycle import draw_timeline
from mes_des.studies.blocks import Block
from mes_des.studies.policy_choice import policy_for_drawn_failures


@dataclass(frozen=True)
class BlockResult:
    tally: Tally
    interruptions: pd.DataFrame
    worst_gap: float


class Engine:
    def __init__(
        self, scenario: Scenario, exhaustive: bool = False, own_policy: Policy | None = None
    ) -> None:
        self.scenario, self.exhaustive, self.own_policy = scenario, exhaustive, own_policy

    def __reduce__(self) -> tuple[Any, ...]:
        # A worker gets the inputs, and builds solvers of its own.
        return Engine, (self.scenario, self.exhaustive, self.own_policy)

    @cached_property
    def states(self) -> States:
        return States(self.scenario, exhaustive=self.exhaustive)

    def timeline(self, block: Block) -> list[Event]:
        policy = policy_for_drawn_failures(self.scenario, self.own_policy)
        return draw_timeline(
            self.scenario,
            block.number,
            block.end_h,
            lambda: Forecast(self.states, block.first_year, firm=True),
            policy,
        )

    def __call__(self, block: Block) -> BlockResult:
        network, crews = self.scenario.network, all_crew_names(self.scenario.settings.crews)
        timeline, span = self.timeline(block), (block.years, block.hours_per_year)
        shortfalls = Replay(self.states, block.first_year).run(timeline, block.start_h, block.end_h)
        found, work = join(shortfalls, network), yearly_work(visits(timeline if crews else ()), crews, *span)
        return BlockResult(
            tally(found, network, *span, work),
            _table(found, network, block),
            self.states.curtailment.worst_gap,
        )


def _table(found: Interruptions, network: Network, block: Block) -> pd.DataFrame:
    """The interruptions that touch the block's years. One already under way at its start has a negative start."""
    hours = block.hours_per_year
    shown = np.flatnonzero((found.end_h > 0) & (found.start_h < block.years * hours))
    shown = shown[np.argsort(found.start_h[shown], kind="stable")]
    year = np.maximum(found.start_h[shown] // hours, 0).astype(int)
    loads = [network.loads[number] for number in found.load[shown].tolist()]
    culprits = found.culprits()
    return pd.DataFrame(
        {
            "year": block.first_year + year + 1,
            "start_h": found.start_h[shown] - year * hours,
            "duration_h": (found.end_h - found.start_h)[shown],
            "load": np.array([load.id for load in loads], dtype=object),
            "carrier": np.array([network.carrier(load.node) for load in loads], dtype=object),
            "share": found.share[shown],
            "energy_mwh": found.energy_mwh[shown],
            "cost": found.cost[shown],
            "momentary": ~found.sustained[shown],
            "causes": np.array(
                ["; ".join(network.components[c].name for c in culprits[n]) for n in shown.tolist()],
                dtype=object,
            ),
        }
    )
