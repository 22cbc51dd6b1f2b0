"""The one runner of Monte Carlo work: in this process, on spawned ones, or on a Dask cluster."""

import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import contextmanager
from itertools import islice
from typing import Any, Generic, TypeVar

import cloudpickle

from mes_des.model.libraries import loky
from mes_des.montecarlo.cluster import DaskWorkers
from mes_des.montecarlo.processes import Processes

# Starting a worker takes a few seconds, which a shorter run would not repay.
WORTH_SHARING_S = 6.0
# Quick tasks are sent together, in parcels of about this much work.
PARCEL_S = 0.25
PARCELS_AHEAD = 3

Task = TypeVar("Task")
Result = TypeVar("Result")


class Standing:
    """Workers on this machine that stay up from one stage of a study to the next."""

    def __init__(self) -> None:
        self.processes: Processes | None = None

    def close(self, *, busy: bool = False) -> None:
        """Shut them down, if any were started. If they are `busy`, they are killed."""
        if self.processes:
            self.processes.close(busy=busy)
        self.processes = None


def run_tasks(
    work: Callable[[Task], Result],
    tasks: Iterable[Task],
    count: int | None,
    workers: int | None,
    scheduler: str | None = None,
    standing: Standing | None = None,
) -> Generator[Result, None, None]:
    """Call `work` on each task, and yield the results in order. Each worker keeps one copy of `work`, with its caches.

    `count` is the number of tasks, or None if the caller may stop early.
    With no number of `workers`, they start once the run proves long. They are left `standing`, if that is given.
    """
    tasks = iter(tasks)
    cores = workers or loky.cpu_count()
    can_share = cores > 1 and count != 1
    if standing is None:
        cores = min(cores, count or cores)
    local = standing or Standing()
    parcels = _Parcels(work, tasks, scheduler, local)

    def share() -> bool:
        if can_share:
            parcels.start(cores)
        return can_share

    try:
        if scheduler or (can_share and (workers or local.processes)):
            parcels.start(cores)
        else:
            yield from _run_here(work, tasks, count, share)
        yield from parcels.results()
    finally:
        parcels.close()
        if standing is None:
            local.close()


def _run_here(
    work: Callable[[Task], Result], tasks: Iterator[Task], count: int | None, share: Callable[[], bool]
) -> Iterator[Result]:
    """Run tasks in this process until the run proves long. `share` then hands out the rest, and says if it did."""
    began = time.perf_counter()
    shared: list[bool] = []
    for done, task in enumerate(tasks, 1):
        started = time.perf_counter()
        if done == 1:
            # The first task may be so slow that the others should not wait to see how slow.
            with _after(WORTH_SHARING_S, lambda: shared.append(share())):
                result = work(task)
        else:
            result = work(task)
        yield result
        now = time.perf_counter()
        left_s = _seconds_left(done, count, all_s=now - began, last_s=now - started)
        if any(shared) or (left_s > WORTH_SHARING_S and share()):
            return


@contextmanager
def _after(seconds: float, act: Callable[[], None]) -> Iterator[None]:
    """Call `act` in another thread if the block lasts so long."""
    timer = threading.Timer(seconds, act)
    try:
        timer.start()
        yield
    finally:
        timer.cancel()
        timer.join()


def _seconds_left(done: int, count: int | None, *, all_s: float, last_s: float) -> float:
    """Estimate the time of the remaining tasks. With no `count`, it is as long as the run has taken so far."""
    if count is None:
        return all_s
    if done == 1 and all_s <= 1:
        # The first task also fills the caches, so it says little about the others.
        return 0.0
    return min(last_s, all_s / done) * (count - done)


class _Parcels(Generic[Task, Result]):
    """Hands out the tasks in parcels, only a few ahead of the reader, so that memory does not grow with them."""

    def __init__(
        self, work: Callable[[Task], Result], tasks: Iterator[Task], scheduler: str | None, standing: Standing
    ) -> None:
        self._work = work
        self._tasks = tasks
        self._scheduler = scheduler
        self._standing = standing
        self._workers: Processes | DaskWorkers | None = None
        self._pending: deque[Any] = deque()
        self._size = 1

    def start(self, cores: int) -> None:
        """Start the workers, or take up those that stand, and send them their first parcels."""
        work = cloudpickle.dumps(self._work)
        if self._scheduler:
            self._workers = DaskWorkers(work, self._scheduler)
        else:
            if self._standing.processes is None:
                self._standing.processes = Processes(cores)
            self._workers = self._standing.processes
            self._workers.begin(work)
        self._fill(self._workers)

    def _fill(self, workers: Processes | DaskWorkers) -> None:
        for _ in range(PARCELS_AHEAD * workers.cores() - len(self._pending)):
            parcel = list(islice(self._tasks, self._size))
            if parcel:
                self._pending.append(workers.submit(parcel))

    def results(self) -> Iterator[Result]:
        while self._workers and self._pending:
            results, seconds = self._workers.result(self._pending[0])
            self._pending.popleft()
            yield from results
            fitting = int(PARCEL_S * len(results) / max(seconds, 1e-6))
            self._size = max(1, min(fitting, 2 * self._size))
            self._fill(self._workers)

    def close(self) -> None:
        """Leave the cluster, or stop the local workers if they are still busy."""
        if isinstance(self._workers, DaskWorkers):
            self._workers.close()
        elif self._pending:
            self._standing.close(busy=True)
