"""The Monte Carlo work of a placement study."""

from dataclasses import replace
from functools import cached_property
from typing import Any

from mes_des.control.replay import Replay
from mes_des.model.edits.upgrades import with_upgrades
from mes_des.model.errors import refuse
from mes_des.model.scenario import Scenario
from mes_des.model.settings.placement import Placement
from mes_des.montecarlo.blocks import EDGE_H, Block, blocks_of
from mes_des.montecarlo.engine import Engine
from mes_des.montecarlo.work import Work
from mes_des.placement.episodes import Episodes
from mes_des.placement.estimate import Estimator, refill_hours
from mes_des.placement.history import Arrays, Recorder, as_arrays, lasting_shares, worst_cases
from mes_des.placement.reach import Reach
from mes_des.placement.sites import Layout, Sites, with_stores
from mes_des.restoration.forecast import Forecast
from mes_des.restoration.policies import RULES
from mes_des.restoration.situation import Policy
from mes_des.simulation.lifecycle import Lives

# Each takes some 400 bytes at the peak.
MOST_ROWS = 10_000_000


def estimator_for(sites: Sites, placement: Placement, work: Work) -> Estimator:
    """Draws the one history, and asks the curtailment model which sites reach each shortfall."""
    settings = sites.scenario.settings
    blocks: list[Arrays] = []
    rows = 0
    tasks = list(blocks_of(settings.years, settings.hours_per_year))
    for block, arrays in zip(
        tasks, work.each("history", _History(sites, work.own_policy), tasks), strict=True
    ):
        blocks.append(arrays)
        rows = rows + len(arrays["row.load"])
        years = block.first_year + block.years
        if rows * settings.years / years > MOST_ROWS * (1 if years == settings.years else 1.5):
            fitting = max(int(0.8 * MOST_ROWS * years / rows), 1)
            raise refuse(
                "years",
                f"a history of {settings.years:,} years is too long to hold. Search on about {fitting:,}.",
            )
    cases = worst_cases(blocks)
    reach = dict(zip(cases, work.each("reach", Reach(sites), list(cases.values())), strict=True))
    in_time = placement.objective[1] in ("lole", "lolf")
    episodes = Episodes(sites, blocks, reach, in_time=in_time)
    return Estimator(sites, episodes, placement.objective, settings.years)


def built(sites: Sites, layout: Layout, **changes: int) -> Scenario:
    """The scenario with these stores and upgrades in its network, and nothing left to place."""
    scenario = with_stores(with_upgrades(sites.scenario, sites.upgrades(layout)), sites.stores(layout))
    keys = {
        key: value
        for key, value in scenario.keys().items()
        if key not in ("placement", "description", "compare")
    }
    settings = scenario.settings.model_validate(keys | changes)
    return replace(scenario, settings=settings, origin=Scenario.origin, designs=())


class _History:
    def __init__(self, sites: Sites, own_policy: Policy | None) -> None:
        self.sites = sites
        self.engine = Engine(sites.scenario, own_policy=own_policy)

    def __reduce__(self) -> tuple[Any, ...]:
        return _History, (self.sites, self.engine.own_policy)

    @cached_property
    def _with_all(self) -> tuple[Engine, Lives]:
        """The candidates fail as they would in a layout, but take up no crew."""
        scenario = with_stores(self.sites.scenario, (option.store for option in self.sites.options))
        scenario = replace(scenario, settings=scenario.settings.model_copy(update={"crews": ()}))
        return Engine(scenario), Lives(scenario, len(self.sites.scenario.network.components))

    def __call__(self, block: Block) -> Arrays:
        (whole, lives) = self._with_all
        first = len(self.sites.scenario.network.components)
        refill_h = min(max(refill_hours(self.sites, n) for n in range(len(self.sites.options))), EDGE_H)
        most_mwh = sum(o.store.energy_mwh / o.store.charge_efficiency for o in self.sites.options)
        with self.engine.at_work():
            replay = Replay(self.engine.control, block.first_year, make=Recorder)
            timeline, repairs = self.engine.history(block)
            replay.run(timeline, block.start_h, block.end_h)
            recorder = replay.supply
            assert isinstance(recorder, Recorder)
            events, *_ = lives.draw_timeline(
                block.number,
                block.end_h,
                lambda: Forecast(whole.control, block.first_year, firm=True),
                RULES["fifo"],
                None,
            )
            of_stores = [
                event._replace(component=event.component - first)
                for event in events
                if event.component >= first
            ]
            arrays = as_arrays(recorder, block.years * block.hours_per_year, refill_h, most_mwh, of_stores)
            return arrays | {"row.lasting": lasting_shares(arrays, repairs)}
