"""The one failure history that the search for stores rests on, and the scenario of a layout."""

from dataclasses import replace
from functools import cached_property
from typing import Any

from mes_des.control.replay import Replay
from mes_des.model.arrays import Arrays
from mes_des.model.edits.upgrades import with_upgrades
from mes_des.model.errors import refuse
from mes_des.model.events import Event
from mes_des.model.scenario import Scenario
from mes_des.model.settings.placement import Placement
from mes_des.montecarlo.blocks import EDGE_H, Block, blocks_of
from mes_des.montecarlo.engine import Engine
from mes_des.montecarlo.work import Work
from mes_des.operation.topology.storage import Storage
from mes_des.placement.episodes import EpisodeTables
from mes_des.placement.estimate import Estimator
from mes_des.placement.history import Recorder, as_arrays, lasting_shares, worst_cases
from mes_des.placement.reach import Reach
from mes_des.placement.sites import Layout, Sites, with_stores
from mes_des.restoration.forecast import Forecast
from mes_des.restoration.policies import RULES
from mes_des.restoration.situation import Policy
from mes_des.simulation.lifecycle import Lives

# The most rows of a history. Each takes some 400 bytes at the peak.
MOST_ROWS = 10_000_000


def estimator_for(sites: Sites, placement: Placement, work: Work) -> Estimator:
    """Draw the one history, ask the curtailment model which sites reach each shortfall, and make the estimator."""
    settings = sites.scenario.settings
    blocks = _history(sites, work)
    cases = worst_cases(blocks)
    reach = dict(zip(cases, work.each("reach", Reach(sites), list(cases.values())), strict=True))
    _, index = placement.objective
    episodes = EpisodeTables(sites, blocks, reach, in_time=index in ("lole", "lolf"))
    return Estimator(sites, episodes, placement.objective, settings.years)


def _history(sites: Sites, work: Work) -> list[Arrays]:
    """Simulate all blocks. It is refused as soon as the whole history is seen to be too long to hold."""
    settings = sites.scenario.settings
    blocks = list(blocks_of(settings.years, settings.hours_per_year))
    results = work.each("history", _History(sites, work.own_policy), blocks)
    history = []
    rows = 0
    for block, arrays in zip(blocks, results, strict=True):
        history.append(arrays)
        rows += len(arrays["row.load"])
        years = block.first_year + block.years
        # The first years may be worse than the rest.
        margin = 1 if years == settings.years else 1.5
        if rows * settings.years / years > MOST_ROWS * margin:
            fitting = max(int(0.8 * MOST_ROWS * years / rows), 1)
            message = (
                f"a history of {settings.years:,} years is too long to hold. Search on about {fitting:,}."
            )
            raise refuse("years", message)
    return history


def built(sites: Sites, layout: Layout, **changes: int) -> Scenario:
    """The scenario with these stores and upgrades in its network, and nothing left to place."""
    upgraded = with_upgrades(sites.scenario, sites.upgrades(layout))
    scenario = with_stores(upgraded, sites.stores(layout))
    dropped = ("placement", "description", "compare")
    keys = {key: value for key, value in scenario.keys().items() if key not in dropped}
    settings = scenario.settings.model_validate(keys | changes)
    return replace(scenario, settings=settings, origin=Scenario.origin, designs=())


class _History:
    """Simulates one block with no new storage, and gives its shortfalls as `as_arrays` writes them."""

    def __init__(self, sites: Sites, own_policy: Policy | None) -> None:
        self.sites = sites
        self.engine = Engine(sites.scenario, own_policy=own_policy)

    def __reduce__(self) -> tuple[Any, ...]:
        return _History, (self.sites, self.engine.own_policy)

    @cached_property
    def _with_all(self) -> tuple[Engine, Lives]:
        """An engine with all candidates, and their lives. They fail as they would in a layout, but take up no crew."""
        scenario = with_stores(self.sites.scenario, (option.store for option in self.sites.options))
        scenario = replace(scenario, settings=scenario.settings.model_copy(update={"crews": ()}))
        return Engine(scenario), Lives(scenario, len(self.sites.scenario.network.components))

    def __call__(self, block: Block) -> Arrays:
        stores = [option.store for option in self.sites.options]
        slowest_h = float(Storage(stores).refill_h.max())
        refill_h = min(slowest_h, EDGE_H)
        most_mwh = sum(store.energy_mwh / store.charge_efficiency for store in stores)
        with self.engine.at_work():
            replay = Replay(self.engine.control, block.first_year, make=Recorder)
            timeline, repairs = self.engine.history(block)
            replay.run(timeline, block.start_h, block.end_h)
            recorder = replay.supply
            assert isinstance(recorder, Recorder)
            counted_h = block.years * block.hours_per_year
            arrays = as_arrays(recorder, counted_h, refill_h, most_mwh, self._store_events(block))
            return arrays | {"row.lasting": lasting_shares(arrays, repairs)}

    def _store_events(self, block: Block) -> list[Event]:
        """Draw the candidates' own failures and repairs, with the candidates numbered as components from 0."""
        whole, lives = self._with_all
        first = len(self.sites.scenario.network.components)
        log = lives.draw_timeline(
            block.number,
            block.end_h,
            lambda: Forecast(whole.control, block.first_year, firm=True),
            RULES["fifo"],
            None,
        )
        of_stores = (event for event in log.events if event.component >= first)
        return [event._replace(component=event.component - first) for event in of_stores]
