"""Monte Carlo work in stages, in tasks that the runner shares out and a shelf keeps."""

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
    """Where tasks run, who is told, and where their results are kept. Every task gives arrays by name."""

    workers: int | None = None
    scheduler: str | None = None
    own_policy: Policy | None = None
    progress: StageProgress = lambda *_: None
    shelf: Shelf | None = None
    standing: Standing | None = None

    @contextmanager
    def in_stages(self) -> Iterator["Work"]:
        """The same, with its workers started once for all its stages."""
        with closing(Standing()) as standing:
            yield replace(self, standing=standing)

    @contextmanager
    def saved(
        self, checkpoint: Checkpoint, scenario: Scenario, *, resume: bool, **options: object
    ) -> Iterator["Work"]:
        """The same, with every result kept in the `checkpoint`. `options` are whatever else they depend on."""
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
        """In the order of the tasks, from the shelf as far as it has them. With no `count`, the caller may stop early.

        `what` the tasks are is told to a user whose run breaks off.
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
        left = islice(tasks, done, None)
        time_left = TimeLeft(what, count and count - done)
        with closing(
            run_tasks(work, left, count and count - done, self.workers, self.scheduler, self.standing)
        ) as results:
            for arrays in results:
                if self.shelf:
                    self.shelf.put(stage, arrays)
                time_left.tick()
                yield arrays

    def each(self, stage: str, work: Callable[[Any], Arrays], tasks: Sequence[Any]) -> Iterator[Arrays]:
        """The result of every task, with its progress told."""
        self.progress(stage, 0, len(tasks))
        with self.results(f'parts of the stage "{stage}"', work, tasks, len(tasks)) as results:
            for done, arrays in enumerate(results, 1):
                self.progress(stage, done, len(tasks))
                yield arrays

    def once(self, what: str, work: Callable[[], Arrays]) -> Arrays:
        """One task, in this process."""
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
    """From a study's arguments. The number of workers changes no result, so the scenario does not record it."""
    workers = override(scenario, workers=workers).settings.workers
    return Work(workers, scheduler, own_policy, progress or (lambda *_: None))


def in_one_stage(progress: Progress | None) -> StageProgress | None:
    return None if progress is None else lambda _, done, total: progress(done, total)


def simulated(
    scenarios: Sequence[Scenario],
    work: Work,
    stage: str,
    *,
    shortest_h: Mapping[LifeKey, float] | None = None,
    blocks: Sequence[Block] = (),
) -> tuple[list[Floats], Gaps]:
    """By the full simulator: years × scopes × YEARLY for each scenario; and what the searches left unproven.

    With `shortest_h`, they meet their failures on the same dates. With no `blocks`, all their years are run.
    """
    settings = scenarios[0].settings
    blocks = blocks or list(blocks_of(settings.years, settings.hours_per_year))
    tasks = [(number, block) for number in range(len(scenarios)) for block in blocks]
    engines = [
        Engine(one, own_policy=work.own_policy, blame=False, shortest_h=shortest_h) for one in scenarios
    ]
    found = list(work.each(stage, partial(_in_full, Engines(engines)), tasks))
    yearly = np.concatenate([arrays["yearly"] for arrays in found])
    return np.split(yearly, len(scenarios)), Gaps.worst(arrays["gap"] for arrays in found)


def _in_full(engines: Engines[Engine], task: tuple[int, Block]) -> Arrays:
    result = engines[task[0]](task[1])
    return {"yearly": result.tally.yearly, "gap": np.array(result.gaps)}
