"""Years are simulated in independent blocks, which one runner spreads over processes."""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import loky

BLOCK_YEARS = 50
# A block is operated from this long before its first year until this long after its last, so that
# interruptions at its edges are seen as they are in its middle.
EDGE_H = 168
# Starting a worker takes a few seconds, which a shorter run would not repay.
WORTH_SHARING_S = 6.0

Task = TypeVar("Task")
Result = TypeVar("Result")


@dataclass(frozen=True)
class Block:
    number: int
    years: int
    hours_per_year: int

    @property
    def first_year(self) -> int:
        return self.number * BLOCK_YEARS

    @property
    def start_h(self) -> float:
        return -min(EDGE_H, self.hours_per_year)

    @property
    def end_h(self) -> float:
        return self.years * self.hours_per_year - self.start_h


def blocks_of(years: int, hours_per_year: int) -> list[Block]:
    return [
        Block(number, min(BLOCK_YEARS, years - first), hours_per_year)
        for number, first in enumerate(range(0, years, BLOCK_YEARS))
    ]


def run_blocks(
    work: Callable[[Task], Result], blocks: Sequence[Task], workers: int | None
) -> Iterator[Result]:
    """The results in the order of the blocks. Each process keeps one copy of `work`, with what it learns."""
    done = 0
    while done < len(blocks) and workers in (None, 1):
        started = time.perf_counter()
        yield work(blocks[done])
        done += 1
        if workers is None and (time.perf_counter() - started) * (len(blocks) - done) > WORTH_SHARING_S:
            workers = loky.cpu_count()
    if workers and (rest := blocks[done:]):
        # loky spawns its workers, and unlike multiprocessing does not run the user's script again in them.
        pool = loky.ProcessPoolExecutor(min(workers, len(rest)), initializer=_install, initargs=(work,))
        try:
            yield from pool.map(_run_installed, rest)
        finally:
            pool.shutdown(kill_workers=True)


_installed: dict[str, Callable[[Any], Any]] = {}


def _install(work: Callable[[Any], Any]) -> None:
    _installed["work"] = work


def _run_installed(block: Any) -> Any:
    return _installed["work"](block)
