"""Workers on this machine."""

import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Sequence
from typing import Any

import cloudpickle

from mes_des.model.errors import WorkersLost
from mes_des.model.libraries import loky

# The results of some tasks, and the seconds that they took.
Parcel = tuple[list[Any], float]


class Processes:
    """Worker processes on this machine, which do one job after another.

    loky spawns them, and unlike multiprocessing does not run the user's script again in each. A job's inputs may be
    tens of megabytes, so they go only with its first parcels, and to a worker that turns out to lack them.
    """

    def __init__(self, cores: int) -> None:
        self._cores = cores
        self._executor = loky.ProcessPoolExecutor(cores, initializer=_set_up_worker, initargs=(os.getpid(),))
        self._job = 0
        self._work = b""
        self._sent = 0

    def cores(self) -> int:
        """The number of workers."""
        return self._cores

    def begin(self, work: bytes) -> None:
        """Start a new job. `work` is the pickled function of its tasks."""
        self._job += 1
        self._work = work
        self._sent = 0

    def submit(self, tasks: list[Any]) -> tuple[Any, list[Any]]:
        """Send a parcel of tasks to any worker. Returns its future, and the tasks in case they must be sent again."""
        self._sent += 1
        is_among_first = self._sent <= 2 * self._cores
        future = self._submit(tasks, self._work if is_among_first else None)
        return future, tasks

    def _submit(self, tasks: list[Any], work: bytes | None) -> Any:
        try:
            return self._executor.submit(run_parcel, str(self._job), work, tasks)
        except loky.BrokenProcessPool:
            raise _lost() from None

    def result(self, submitted: tuple[Any, list[Any]]) -> Parcel:
        """Wait for the results of a parcel that was submitted."""
        future, tasks = submitted
        try:
            try:
                return future.result()
            except WorkMissing:
                return self._submit(tasks, self._work).result()
        except loky.process_executor.TerminatedWorkerError:
            raise _lost() from None

    def close(self, *, busy: bool) -> None:
        """Shut the workers down. If they are `busy`, they are killed."""
        self._executor.shutdown(kill_workers=busy)


class WorkMissing(Exception):
    """A worker has been given a parcel of a job whose inputs it never got."""


def _lost() -> WorkersLost:
    return WorkersLost("A worker was lost, perhaps for lack of memory. Fewer --workers need less.")


def _set_up_worker(parent: int) -> None:
    """Make a new worker leave Ctrl-C to its parent, and end if that parent is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # On Windows a launcher may stand between the two, and the parent's id never changes.
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()
        # The worker starts no process. But under any other method, a lock that Pyomo makes on import is reported
        # as leaked when the worker is stopped early.
        multiprocessing.set_start_method("fork", force=True)


# A Dask worker may run several threads, and a solver belongs to one.
_this_worker = threading.local()


def run_parcel(job: str, work: bytes | None, tasks: Sequence[Any]) -> Parcel:
    """Run some tasks in a worker, which keeps the `work` of its latest job, with all that this has cached."""
    if getattr(_this_worker, "job", None) != job:
        if work is None:
            raise WorkMissing
        _this_worker.work = cloudpickle.loads(work)
        _this_worker.job = job
    started = time.perf_counter()
    results = [_this_worker.work(task) for task in tasks]
    return results, time.perf_counter() - started
