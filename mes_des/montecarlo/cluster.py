"""Workers on a Dask cluster. No wait on it is endless."""

import logging
import time
import uuid
from collections.abc import Callable
from concurrent.futures import CancelledError
from contextlib import suppress
from typing import Any

import cloudpickle

from mes_des.model.errors import Problem, Unavailable, WorkersLost, refuse
from mes_des.model.version import VERSION
from mes_des.montecarlo.processes import Parcel

CONNECT_S = 10
ANSWER_S = 30
WAIT_FOR_WORKER_S = 60
LOOK_EVERY_S = 2


class DaskWorkers:
    """The workers of the Dask scheduler at an address, for one job. `work` is the pickled function of a task."""

    def __init__(self, work: bytes, address: str) -> None:
        try:
            import distributed
        except ImportError:
            message = 'it needs Dask. In your clone of mes-des, run: pip install ".[cluster]"'
            raise refuse('option "scheduler"', message) from None
        self._address = address
        self._job = uuid.uuid4().hex
        self._work = work
        self._killed = distributed.KilledWorker
        try:
            self._client = distributed.Client(address, timeout=CONNECT_S, set_as_default=False)
        except (OSError, ValueError):
            message = f'no Dask scheduler answers at "{address}". Give one like tcp://host:8786.'
            raise _unusable(message) from None
        # Dask logs a traceback for each try to reach a scheduler that is gone.
        logging.getLogger("distributed.client").addFilter(_drop_record)
        # A fetch from a lost worker leaves tasks that log a traceback whenever they are collected. On
        # Python 3.11 that breaks any `ast.parse` that is running, such as NumPy's of a saved block.
        self._client.loop.asyncio_loop.set_exception_handler(lambda *_: None)
        self._had_workers = False

    def cores(self) -> int:
        """The number of threads of all workers. If there is no worker, it waits a while for one."""
        until_s = time.monotonic() + WAIT_FOR_WORKER_S
        while not (threads := self._threads()):
            if time.monotonic() > until_s:
                raise self._no_workers()
            time.sleep(LOOK_EVERY_S / 4)
        self._had_workers = True
        return threads

    def _no_workers(self) -> WorkersLost | Unavailable:
        cure = f'Start one with "dask worker {self._address}".'
        if self._had_workers:
            fault = f'"{self._address}" has lost all its workers, and none came in {WAIT_FOR_WORKER_S} s.'
            return WorkersLost(f"{fault} {cure}")
        return _unusable(f'"{self._address}" has no workers. {cure}')

    def _threads(self) -> int:
        """Ask the scheduler how many threads its workers have now."""
        if self._client.status != "running":
            raise self._no_scheduler()
        try:
            return sum(self._client.nthreads(callback_timeout=ANSWER_S).values())
        # While it closes down, the client raises whatever its missing parts happen to.
        except (OSError, RuntimeError, AttributeError, CancelledError):
            raise self._no_scheduler() from None

    def _no_scheduler(self) -> WorkersLost:
        return WorkersLost(f'The Dask scheduler at "{self._address}" no longer answers.')

    def submit(self, tasks: list[Any]) -> Any:
        """Send a parcel of tasks to any worker, and return its future."""
        job = (VERSION, self._job, self._work, cloudpickle.dumps(tasks))
        try:
            return self._client.submit(_worker_function(), *job, pure=False)
        except Exception:
            # If the scheduler is gone, that is the better message.
            self._threads()
            raise

    def result(self, future: Any) -> Parcel:
        """Wait for the results of a parcel that was submitted."""
        fault, pickled = self._wait_for(future)
        if fault:
            cure = f"Install mes-des {VERSION}, and all that a policy of your own needs, on each."
            raise _unusable(f"{fault} {cure}")
        return cloudpickle.loads(pickled)

    def _wait_for(self, future: Any) -> Any:
        """Wait for a future, for as long as the scheduler answers and has workers."""
        wait_s = LOOK_EVERY_S
        while True:
            try:
                return future.result(timeout=wait_s)
            except TimeoutError:
                if future.status == "error":
                    raise
                self.cores()
                # A large result takes its time to fetch.
                wait_s = min(2 * wait_s, 20 * ANSWER_S) if future.done() else LOOK_EVERY_S
            except self._killed:
                message = "One task has killed several workers, perhaps for lack of memory."
                raise WorkersLost(message) from None
            except (CancelledError, OSError, RuntimeError) as error:
                # If the scheduler is gone, that is the better message.
                self._threads()
                if isinstance(error, CancelledError):
                    raise WorkersLost(f'The Dask scheduler at "{self._address}" dropped the tasks.') from None
                raise

    def close(self) -> None:
        """Disconnect from the scheduler, which drops whatever has not finished."""
        with suppress(OSError, CancelledError):
            self._client.close(timeout=CONNECT_S)
        logging.getLogger("distributed.client").removeFilter(_drop_record)


def _drop_record(_: logging.LogRecord) -> bool:
    return False


def _unusable(message: str) -> Unavailable:
    return Unavailable([Problem('option "scheduler"', message)])


def _worker_function() -> Callable[..., Any]:
    """Make the function that a worker runs, which returns what the worker lacks, or else its pickled results.

    It is sent whole and takes only bytes, so it runs even where mes-des is not installed.
    """

    def mes_des_parcel(version: str, job: str, work: bytes, tasks: bytes) -> tuple[Any, Any]:
        from importlib import import_module

        import cloudpickle

        try:
            theirs = import_module("mes_des").__version__
            if theirs != version:
                return f"a worker has mes-des {theirs}.", None
            from mes_des.montecarlo.processes import run_parcel

            return None, cloudpickle.dumps(run_parcel(job, work, cloudpickle.loads(tasks)))
        except ImportError as error:
            return f"a worker lacks a package: {error}.", None

    return mes_des_parcel
