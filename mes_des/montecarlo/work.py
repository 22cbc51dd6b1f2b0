"""Monte Carlo work in stages, each of tasks that the runner shares out and a checkpoint saves."""

from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from itertools import islice
from os import PathLike
from pathlib import Path
from typing import Any

from mes_des.files.checkpoints import SavedWork, saved_work_in
from mes_des.model.arrays import Arrays
from mes_des.model.checks.scenario import override
from mes_des.model.errors import refuse
from mes_des.model.scenario import Scenario
from mes_des.montecarlo.fingerprint import fingerprint
from mes_des.montecarlo.runner import Standing, run_tasks
from mes_des.montecarlo.timing import TimeLeft
from mes_des.restoration.situation import Policy

# Called with how much is done, out of how much.
Progress = Callable[[int, int], None]
# Called with the stage, and how much of it is done out of how much.
StageProgress = Callable[[str, int, int], None]
Checkpoint = str | PathLike[str] | None


@dataclass(frozen=True)
class Work:
    """How a study's tasks are run: on which workers, who hears of progress, and where results are saved.

    Every task gives arrays by name. The `saved_work` holds those that a checkpoint has saved.
    """

    workers: int | None = None
    scheduler: str | None = None
    own_policy: Policy | None = None
    progress: StageProgress = lambda *_: None
    saved_work: SavedWork | None = None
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
            with saved_work_in(Path(checkpoint), inputs, resume=resume) as saved_work:
                yield replace(self, saved_work=saved_work)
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
        stage = self.saved_work.next_stage(what, count) if self.saved_work else 0
        return closing(self._results(what, stage, work, iter(tasks), count))

    def _results(
        self, what: str, stage: int, work: Callable[[Any], Arrays], tasks: Iterator[Any], count: int | None
    ) -> Generator[Arrays, None, None]:
        done = 0
        for arrays in self.saved_work.results(stage) if self.saved_work else ():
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
                if self.saved_work:
                    self.saved_work.put(stage, arrays)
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
