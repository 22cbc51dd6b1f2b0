"""The one runner of Monte Carlo work: in this process, on spawned ones, or on a Dask cluster."""

import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from itertools import islice
from typing import Any, Generic, TypeVar

import cloudpickle

from mes_des.model.libraries import loky
from mes_des.montecarlo.cluster import Cluster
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
    """The results in the order of the tasks. Each worker keeps one copy of `work`, with what it learns.

    `count` is the number of tasks, or None if the caller may stop early.
    With no `workers`, they start once the run proves long. They are left `standing`, if that is given.
    """
    tasks = iter(tasks)
    own = standing or Standing()
    pool = _Pool(work, scheduler, own)
    cores = workers or loky.cpu_count()
    is_shared = cores > 1 and count != 1
    if standing is None:
        cores = min(cores, count or cores)
    try:
        if scheduler or (is_shared and (workers or own.processes)):
            pool.start(tasks, cores)
        else:
            yield from _here(work, tasks, count, lambda: is_shared and pool.start(tasks, cores))
        yield from pool.results()
    finally:
        pool.close()
        if standing is None:
            own.close()


def _here(
    work: Callable[[Task], Result], tasks: Iterator[Task], count: int | None, share: Callable[[], bool]
) -> Iterator[Result]:
    """Until `share` has handed the rest to others."""
    began = time.perf_counter()
    shared: list[bool] = []
    for done, task in enumerate(tasks, 1):
        # The first task may be so slow that the others should not wait to see how slow.
        timer = threading.Timer(WORTH_SHARING_S, lambda: shared.append(share())) if done == 1 else None
        started = time.perf_counter()
        try:
            if timer:
                timer.start()
            result = work(task)
        finally:
            if timer:
                timer.cancel()
                timer.join()
        yield result
        now = time.perf_counter()
        # The first task also fills the caches, so it says little about the others.
        if count is None:
            left_s = now - began
        else:
            left_s = min(now - started, (now - began) / done) * (count - done) * (done > 1 or now - began > 1)
        if any(shared) or (left_s > WORTH_SHARING_S and share()):
            return


class _Pool(Generic[Task, Result]):
    """Keeps a few parcels ahead of the reader, so that memory does not grow with the tasks."""

    def __init__(self, work: Callable[[Task], Result], scheduler: str | None, standing: Standing) -> None:
        self._work = work
        self._scheduler = scheduler
        self._standing = standing
        self._workers: Processes | Cluster | None = None
        self._pending: deque[Any] = deque()
        self._parcel = 1

    def start(self, tasks: Iterator[Task], cores: int) -> bool:
        work = cloudpickle.dumps(self._work)
        self._tasks = tasks
        if self._scheduler:
            self._workers = Cluster(work, self._scheduler)
        else:
            self._workers = self._standing.processes = self._standing.processes or Processes(cores)
            self._workers.begin(work)
        self._fill(self._workers)
        return True

    def _fill(self, workers: Processes | Cluster) -> None:
        for _ in range(PARCELS_AHEAD * workers.cores() - len(self._pending)):
            parcel = list(islice(self._tasks, self._parcel))
            if parcel:
                self._pending.append(workers.submit(parcel))

    def results(self) -> Iterator[Result]:
        while self._workers and self._pending:
            results, seconds = self._workers.result(self._pending[0])
            self._pending.popleft()
            yield from results
            self._parcel = max(1, min(int(PARCEL_S * len(results) / max(seconds, 1e-6)), 2 * self._parcel))
            self._fill(self._workers)

    def close(self) -> None:
        """Workers that are still busy are stopped."""
        if isinstance(self._workers, Cluster):
            self._workers.close(busy=bool(self._pending))
        elif self._pending:
            self._standing.close(busy=True)
