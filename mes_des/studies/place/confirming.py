"""The full simulator on several layouts at once."""

import math
from collections.abc import Callable, Mapping, Sequence
from copy import copy
from functools import cached_property
from typing import Any

import numpy as np

from mes_des.control.control import Control
from mes_des.control.gaps import Gaps
from mes_des.control.replay import Replay
from mes_des.files.checkpoints import Arrays
from mes_des.model.arrays import Flags, Floats
from mes_des.model.libraries import loky
from mes_des.model.scenario import Scenario
from mes_des.montecarlo.blocks import Block, blocks_of
from mes_des.montecarlo.engine import Engine
from mes_des.montecarlo.timing import expected_s, in_words, log
from mes_des.montecarlo.work import Work, simulated
from mes_des.placement.layouts import Layouts
from mes_des.placement.shared_replay import SharedSupply, Spans, can_share
from mes_des.placement.sites import Layout, Sites, with_stores
from mes_des.report.figures import counted
from mes_des.restoration.situation import Policy
from mes_des.simulation.pairing import shortest_lives
from mes_des.studies.place.history import built

# Runs some blocks of years. Gives years × scopes × YEARLY for each layout, and what the searches left unproven.
Run = Callable[[Sequence[Block]], tuple[list[Floats], Gaps]]
# Each wave of confirming adds this share to the years so far.
GROWTH = 0.5


def confirm(
    sites: Sites,
    layouts: Sequence[Layout],
    work: Work,
    is_enough: Callable[[Sequence[Floats]], bool] | None = None,
    **changes: int,
) -> tuple[list[Floats], Gaps]:
    """As a `Run` of all years, with these changes of keys; or of as many as make `is_enough` true."""
    settings = built(sites, sites.empty, **changes).settings
    blocks = list(blocks_of(settings.years, settings.hours_per_year))
    run, trial, times = _ways(sites, layouts, work, changes)
    seconds = expected_s(trial, times * settings.years, settings.hours_per_year)
    if seconds:
        cores = 1 if work.scheduler else min(work.workers or loky.cpu_count(), times * len(blocks))
        log.info(
            f"Confirming {len(layouts)} layouts on {'up to ' * bool(is_enough)}{settings.years:,} years should take "
            f"at most {in_words(seconds / cores)} on {counted(cores, 'core')}."
            + " --precision or fewer --points shorten it."
            * (not is_enough)
        )
    done = 0
    waves = []
    while done < len(blocks):
        end = max(math.ceil(done * (1 + GROWTH)), 2) if is_enough else len(blocks)
        waves.append(run(blocks[done:end]))
        done = end
        yearly = [np.concatenate(parts) for parts in zip(*(wave[0] for wave in waves), strict=True)]
        if is_enough and is_enough(yearly):
            break
    return yearly, Gaps.worst(wave[1] for wave in waves)


def _ways(
    sites: Sites, layouts: Sequence[Layout], work: Work, changes: Mapping[str, int]
) -> tuple[Run, Callable[[Block], object], int]:
    """How to run the layouts; and a trial of it, which does one part in so many of the work."""
    used = np.unique(np.concatenate([sites.built(layout) for layout in layouts]))
    whole = with_stores(built(sites, sites.empty, **changes), (sites.options[n].store for n in used))
    if any(map(sites.upgraded, layouts)) or not can_share(whole):
        scenarios = [built(sites, layout, **changes) for layout in layouts]
        shortest_h = shortest_lives(scenarios, only_differing=True) if sites.proposals else None
        typical = Engine(scenarios[len(scenarios) // 2], own_policy=work.own_policy, blame=False)
        return (
            lambda blocks: simulated(scenarios, work, "confirm", shortest_h=shortest_h, blocks=blocks),
            typical,
            len(layouts),
        )
    existing = np.zeros(len(sites.scenario.network.storage), dtype=bool)
    absent = [np.append(existing, ~np.isin(used, sites.built(layout))) for layout in layouts]
    together = _AllLayouts(whole, absent, work.own_policy)

    def run(blocks: Sequence[Block]) -> tuple[list[Floats], Gaps]:
        found = list(work.each("confirm", together, blocks))
        yearly = np.concatenate([arrays["yearly"] for arrays in found], axis=1)
        return list(yearly), Gaps.worst(arrays["gap"] for arrays in found)

    # A copy, so that no result depends on how far the trial went.
    return run, copy(together), 1


class _AllLayouts:
    """One block of years for every layout, so that what they share is solved by one worker."""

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
        results = [
            engine(
                block, Replay(engine.control, block.first_year, blame=False, make=SharedSupply, spans=spans)
            )
            for engine in self._engines
        ]
        yearly = np.array([result.tally.yearly for result in results])
        return {"yearly": yearly, "gap": np.array(Gaps.worst(result.gaps for result in results))}
