"""Running the years of scenarios, and replaying one of them."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial

import numpy as np

from mes_des.control.gaps import Gaps
from mes_des.control.outcome import outcome_of
from mes_des.metrics.period import TimelinePeriod
from mes_des.model.arrays import Arrays, Floats
from mes_des.model.scenario import Scenario
from mes_des.montecarlo.blocks import BLOCK_YEARS, Block, block_up_to, blocks_of
from mes_des.montecarlo.engine import Engine, Engines
from mes_des.montecarlo.ledger import Ledger, entry_of
from mes_des.montecarlo.precision import Precision
from mes_des.montecarlo.work import Work
from mes_des.simulation.life_laws import LifeKey


def run_years(engine: Engine, work: Work, target: Precision | None = None) -> Ledger:
    """Simulate all the scenario's years, or as many as meet the `target`, and add them up."""
    settings = engine.scenario.settings
    ledger = Ledger(engine.scenario)
    blocks = blocks_of(settings.years, settings.hours_per_year)
    count = None if target else math.ceil(settings.years / BLOCK_YEARS)
    with work.results(f"blocks of {BLOCK_YEARS} years", partial(_entry, engine), blocks, count) as entries:
        for entry in entries:
            ledger.add(entry)
            work.progress("years", ledger.years, settings.years)
            if target and not target.missed(ledger):
                break
    return ledger


def _entry(engine: Engine, block: Block) -> Arrays:
    return entry_of(engine(block))


def year_replayed(engine: Engine, year: int, *, blame: bool = False) -> TimelinePeriod:
    """Replay one year, counted from 1, just as `run_years` ran it."""
    block, start_h = block_up_to(year, engine.scenario.settings.hours_per_year)
    end_h = start_h + block.hours_per_year
    # Only a store remembers how the years before were operated. A call or a ride-through began within the last days.
    since_h = block.start_h if engine.scenario.network.storage else start_h + block.start_h
    with engine.at_work():
        log = engine.timeline(block)
        outcome = outcome_of(
            engine.control, log, (since_h, end_h), block.first_year, blame=blame, log_stores=True
        )
    return TimelinePeriod(engine.control, log, outcome, start_h, end_h, block.first_year)


def simulated(
    scenarios: Sequence[Scenario],
    work: Work,
    stage: str,
    *,
    shortest_h: Mapping[LifeKey, float] | None = None,
    blocks: Sequence[Block] = (),
) -> tuple[list[Floats], Gaps]:
    """Simulate several scenarios. Returns years × scopes × YEARLY for each, and what the searches left unproven.

    With `shortest_h`, they meet their failures on the same dates. With no `blocks`, all their years are run.
    """
    results = each_block(scenarios, work, stage, _yearly_figures, shortest_h, blocks)
    by_block = [arrays for _, arrays in results]
    yearly = np.concatenate([arrays["yearly"] for arrays in by_block])
    return np.split(yearly, len(scenarios)), Gaps.worst(arrays["gap"] for arrays in by_block)


def each_block(
    scenarios: Sequence[Scenario],
    work: Work,
    stage: str,
    figures: Callable[[Engine, Block], Arrays],
    shortest_h: Mapping[LifeKey, float] | None,
    blocks: Sequence[Block] = (),
) -> Iterator[tuple[int, Arrays]]:
    """Yield a scenario's number and its `figures` for each block of each scenario, on engines that lay no blame."""
    settings = scenarios[0].settings
    blocks = blocks or list(blocks_of(settings.years, settings.hours_per_year))
    tasks = [(number, block) for number in range(len(scenarios)) for block in blocks]
    engines = [
        Engine(scenario, own_policy=work.own_policy, blame=False, shortest_h=shortest_h)
        for scenario in scenarios
    ]
    results = work.each(stage, partial(_on_its_engine, figures, Engines(engines)), tasks)
    for (number, _), arrays in zip(tasks, results, strict=True):
        yield number, arrays


def _on_its_engine(
    figures: Callable[[Engine, Block], Arrays], engines: Engines[Engine], task: tuple[int, Block]
) -> Arrays:
    number, block = task
    return figures(engines[number], block)


def _yearly_figures(engine: Engine, block: Block) -> Arrays:
    result = engine(block)
    return {"yearly": result.tally.yearly, "gap": np.array(result.gaps)}
