"""Monte Carlo work in stages, each of tasks that the runner shares out and a checkpoint saves."""

from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from mes_des.control.gaps import Gaps
from mes_des.files.checkpoints import Arrays, Shelf, shelf_in
from mes_des.model.arrays import Floats
from mes_des.model.checks.scenario import override
from mes_des.model.errors import refuse
from mes_des.model.scenario import Scenario
from mes_des.montecarlo.blocks import Block, blocks_of
from mes_des.montecarlo.engine import Engine, Engines
from mes_des.montecarlo.fingerprint import fingerprint
from mes_des.montecarlo.runner import Standing, run_tasks
from mes_des.montecarlo.timing import TimeLeft
from mes_des.restoration.situation import Policy
from mes_des.simulation.lifecycle import LifeKey

# Called with how much is done, out of how much.
Progress = Callable[[int, int], None]
# Called with the stage, and how much of it is done out of how much.
StageProgress = Callable[[str, int, int], None]
Checkpoint = str | PathLike[str] | None


@dataclass(frozen=True)
class Work:
    """How a study's tasks are run: on which workers, who hears of progress, and where results are saved.

    Every task gives arrays by name. The `shelf` holds those that a checkpoint has saved.
    """

    workers: int | None = None
    scheduler: str | None = None
    own_policy: Policy | None = None
    progress: StageProgress = lambda *_: None
    shelf: Shelf | None = None
    standing: Standing | None = None

    @contextmanager
    def in_stages(self) -> Iterator["Work"]:
        """Give this work with local workers that are started once, and serve all its stages."""
        with closing(Standing()) as standing:
            yield replace(self, standing=standing)

    @contextmanager
    def saved(
        self, checkpoint: Checkpoint, scenario: Scenario, *, resume: bool, **options: object
    ) -> Iterator["Work"]:
        """Give this work with every result saved in the `checkpoint`. `options` are whatever else they depend on."""
        if checkpoint is not None:
            inputs = fingerprint(scenario, {"the policy's code or data": self.own_policy} | options)
            with shelf_in(Path(checkpoint), inputs, resume=resume) as shelf:
                yield replace(self, shelf=shelf)
        elif resume:
            message = "it needs the folder of the unfinished run. Give the same --out again."
            raise refuse('option "resume"', message)
        else:
            yield self

    def results(
        self, what: str, work: Callable[[Any], Arrays], tasks: Iterable[Any], count: int | None
    ) -> closing[Generator[Arrays, None, None]]:
        """Run one stage, and yield its results in the order of the tasks. Those that were saved are not run again.

        With no `count`, the caller may stop early. `what` names the tasks to a user whose run breaks off.
        """
        stage = self.shelf.next_stage(what, count) if self.shelf else 0
        return closing(self._results(what, stage, work, iter(tasks), count))

    def _results(
        self, what: str, stage: int, work: Callable[[Any], Arrays], tasks: Iterator[Any], count: int | None
    ) -> Generator[Arrays, None, None]:
        done = 0
        for arrays in self.shelf.results(stage) if self.shelf else ():
            done += 1
            yield arrays
        if done == count:
            return
        remaining = islice(tasks, done, None)
        to_do = None if count is None else count - done
        time_left = TimeLeft(what, to_do)
        results = run_tasks(work, remaining, to_do, self.workers, self.scheduler, self.standing)
        with closing(results):
            for arrays in results:
                if self.shelf:
                    self.shelf.put(stage, arrays)
                time_left.tick()
                yield arrays

    def each(self, stage: str, work: Callable[[Any], Arrays], tasks: Sequence[Any]) -> Iterator[Arrays]:
        """Run one stage to its end, and report its progress after each result."""
        self.progress(stage, 0, len(tasks))
        with self.results(f'parts of the stage "{stage}"', work, tasks, len(tasks)) as results:
            for done, arrays in enumerate(results, 1):
                self.progress(stage, done, len(tasks))
                yield arrays

    def once(self, what: str, work: Callable[[], Arrays]) -> Arrays:
        """Run one task in this process, or take its saved result."""
        here = replace(self, workers=1, scheduler=None)
        with here.results(what, lambda _: work(), [None], 1) as results:
            return next(results)


def work_for(
    scenario: Scenario,
    own_policy: Policy | None,
    workers: int | None,
    scheduler: str | None,
    progress: StageProgress | None,
) -> Work:
    """Make the work from a study's arguments. The scenario does not record `workers`, which changes no result."""
    workers = override(scenario, workers=workers).settings.workers
    return Work(workers, scheduler, own_policy, progress or (lambda *_: None))


def in_one_stage(progress: Progress | None) -> StageProgress | None:
    """Adapt a function that hears of progress, and takes no stage, to `Work.progress`."""
    return None if progress is None else lambda _, done, total: progress(done, total)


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
