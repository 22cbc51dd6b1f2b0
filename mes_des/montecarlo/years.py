"""Running the years of scenarios, and replaying one of them."""

import math
from functools import partial

from mes_des.control.outcome import outcome_of
from mes_des.files.checkpoints import Arrays
from mes_des.metrics.chronicle import Stretch
from mes_des.montecarlo.blocks import BLOCK_YEARS, Block, block_up_to, blocks_of
from mes_des.montecarlo.engine import Engine
from mes_des.montecarlo.ledger import Ledger, entry_of
from mes_des.montecarlo.precision import Precision
from mes_des.montecarlo.work import Work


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


def year_replayed(engine: Engine, year: int, *, blame: bool = False) -> Stretch:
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
    return Stretch(engine.control, log, outcome, start_h, end_h, block.first_year)
