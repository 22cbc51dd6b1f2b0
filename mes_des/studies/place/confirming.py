"""The full simulator on several layouts at once."""

import math
from collections.abc import Callable, Mapping, Sequence
from copy import copy
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from mes_des.control.control import Control
from mes_des.control.gaps import Gaps
from mes_des.control.replay import Replay
from mes_des.metrics.areas import scopes
from mes_des.metrics.estimates import Moments
from mes_des.metrics.yearly import YEARLY
from mes_des.model.arrays import Arrays, Flags, Floats
from mes_des.model.libraries import loky
from mes_des.model.scenario import Scenario
from mes_des.model.settings.placement import Placement
from mes_des.montecarlo.blocks import Block, blocks_of
from mes_des.montecarlo.engine import Engine
from mes_des.montecarlo.precision import LEAST_EVENTFUL_YEARS
from mes_des.montecarlo.timing import expected_s, in_words, log
from mes_des.montecarlo.work import Work
from mes_des.montecarlo.years import simulated
from mes_des.placement.layouts import Layouts
from mes_des.placement.shared_replay import SharedSupply, Spans, can_share
from mes_des.placement.sites import Layout, Sites, with_stores
from mes_des.report.figures import counted
from mes_des.restoration.situation import Policy
from mes_des.simulation.pairing import shortest_lives
from mes_des.studies.place.history import built

# Runs some blocks of years. Gives years × scopes × YEARLY for each layout, and what the searches left unproven.
RunBlocks = Callable[[Sequence[Block]], tuple[list[Floats], Gaps]]
# Each round of confirming adds this share to the years so far.
GROWTH = 0.5


class _Method(NamedTuple):
    """How to `run` the layouts. A `trial` can be timed first, and does one part in `parts` of a block's work."""

    run: RunBlocks
    trial: Callable[[Block], object]
    parts: int


def confirm(
    sites: Sites,
    layouts: Sequence[Layout],
    work: Work,
    is_enough: Callable[[Sequence[Floats]], bool] | None = None,
    **changes: int,
) -> tuple[list[Floats], Gaps]:
    """Simulate the layouts, with these changes of keys, for all years or for as many as make `is_enough` true.

    Returns years × scopes × YEARLY for each layout, and what the searches left unproven.
    """
    settings = built(sites, sites.empty, **changes).settings
    blocks = list(blocks_of(settings.years, settings.hours_per_year))
    method = _method(sites, layouts, work, changes)
    seconds = expected_s(method.trial, method.parts * settings.years, settings.hours_per_year)
    if seconds:
        cores = 1 if work.scheduler else min(work.workers or loky.cpu_count(), method.parts * len(blocks))
        _announce(len(layouts), settings.years, seconds, cores, may_stop=bool(is_enough))

    done = 0
    rounds = []
    gaps = []
    while done < len(blocks):
        end = max(math.ceil(done * (1 + GROWTH)), 2) if is_enough else len(blocks)
        more, gap = method.run(blocks[done:end])
        rounds.append(more)
        gaps.append(gap)
        done = end
        yearly = [np.concatenate(of_layout) for of_layout in zip(*rounds, strict=True)]
        if is_enough and is_enough(yearly):
            break
    return yearly, Gaps.worst(gaps)


def _announce(layouts: int, years: int, seconds: float, cores: int, *, may_stop: bool) -> None:
    length = f"up to {years:,}" if may_stop else f"{years:,}"
    time = f"{in_words(seconds / cores)} on {counted(cores, 'core')}"
    advice = "" if may_stop else " --precision or fewer --points shorten it."
    log.info(f"Confirming {layouts} layouts on {length} years should take at most {time}.{advice}")


def _method(sites: Sites, layouts: Sequence[Layout], work: Work, changes: Mapping[str, int]) -> _Method:
    """Run the layouts together where they can share their work, and else each by itself."""
    used = np.unique(np.concatenate([sites.built(layout) for layout in layouts]))
    stores = [sites.options[number].store for number in used]
    whole = with_stores(built(sites, sites.empty, **changes), stores)
    if any(map(sites.upgraded, layouts)) or not can_share(whole):
        return _each_by_itself([built(sites, layout, **changes) for layout in layouts], work, sites)
    existing = np.zeros(len(sites.scenario.network.storage), dtype=bool)
    absent = [np.append(existing, ~np.isin(used, sites.built(layout))) for layout in layouts]
    return _together(_AllLayouts(whole, absent, work.own_policy), work)


def _each_by_itself(scenarios: Sequence[Scenario], work: Work, sites: Sites) -> _Method:
    shortest_h = shortest_lives(scenarios, only_differing=True) if sites.proposals else None

    def run(blocks: Sequence[Block]) -> tuple[list[Floats], Gaps]:
        return simulated(scenarios, work, "confirm", shortest_h=shortest_h, blocks=blocks)

    typical = Engine(scenarios[len(scenarios) // 2], own_policy=work.own_policy, blame=False)
    return _Method(run, typical, len(scenarios))


def _together(all_layouts: "_AllLayouts", work: Work) -> _Method:
    def run(blocks: Sequence[Block]) -> tuple[list[Floats], Gaps]:
        results = list(work.each("confirm", all_layouts, blocks))
        yearly = np.concatenate([arrays["yearly"] for arrays in results], axis=1)
        return list(yearly), Gaps.worst(arrays["gap"] for arrays in results)

    # A copy, so that no result depends on how far the trial went.
    return _Method(run, copy(all_layouts), 1)


class _AllLayouts:
    """Simulates one block of years for every layout, so that what they share is solved by one worker."""

    def __init__(self, whole: Scenario, absent: Sequence[Flags], own_policy: Policy | None) -> None:
        self._whole = whole
        self._absent = absent
        self._own_policy = own_policy

    def __reduce__(self) -> tuple[Any, ...]:
        return _AllLayouts, (self._whole, self._absent, self._own_policy)

    @cached_property
    def _layouts(self) -> Layouts:
        return Layouts(self._whole)

    @cached_property
    def _engines(self) -> list[Engine]:
        controls = [Control(self._layouts.states_without(absent), whole=True) for absent in self._absent]
        return [Engine.on(control, self._whole, self._own_policy) for control in controls]

    def __call__(self, block: Block) -> Arrays:
        spans = Spans(self._layouts)
        results = []
        for engine in self._engines:
            replay = Replay(engine.control, block.first_year, blame=False, make=SharedSupply, spans=spans)
            results.append(engine(block, replay))
        yearly = np.array([result.tally.yearly for result in results])
        return {"yearly": yearly, "gap": np.array(Gaps.worst(result.gaps for result in results))}


def achieved(scenario: Scenario, placement: Placement, yearly: Sequence[Floats]) -> float | None:
    """The largest standard error of any layout's index or cost, as a share of that figure in the first layout.

    None with too few events to tell.
    """
    names = scopes(scenario.network)
    scope, index = placement.objective
    rows = [names.index(scope), names.index("system")]
    columns = [YEARLY.index(index), YEARLY.index("ecost")]
    # Years × layouts × (index, cost).
    figures = np.stack([of_layout[:, rows, columns] for of_layout in yearly], axis=1)
    if np.count_nonzero(figures[:, 0, 0]) < LEAST_EVENTFUL_YEARS:
        return None
    moments = Moments.of(figures)
    return float((moments.se / np.maximum(moments.mean[0], 1e-300)).max())


def is_precise(scenario: Scenario, placement: Placement, yearly: Sequence[Floats]) -> bool:
    """Whether the layouts' years so far meet the placement's precision."""
    share = achieved(scenario, placement, yearly)
    return share is not None and share <= (placement.precision or 0.0)
