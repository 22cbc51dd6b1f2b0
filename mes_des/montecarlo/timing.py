"""Telling how long work will take. It goes to the log `mes_des`, which the command line prints."""

import logging
import time
from collections.abc import Callable

from mes_des.montecarlo.blocks import Block

# Work that takes less than this is not announced.
LONG_S = 60.0
# Nothing is judged by less work than this.
TRIAL_S = 5.0
TRIAL_YEARS = (1, 2, 4, 8, 16)
# For fewer years than this, the shortest trial would add more than a tenth to the work.
WORTH_A_TRIAL_YEARS = 30

log = logging.getLogger("mes_des")


def in_words(seconds: float) -> str:
    """A duration in round terms, such as "12 min" or "2.5 h"."""
    return f"{seconds / 3600:.1f} h" if seconds >= 5400 else f"{max(seconds / 60, 1):.0f} min"


def expected_s(run: Callable[[Block], object], years: int, hours_per_year: int) -> float | None:
    """Estimate how long `run` would take for so many years, from a trial on a few. None if that is not long."""
    if years < WORTH_A_TRIAL_YEARS:
        return None
    began = time.perf_counter()
    each_s = 0.0
    for number, length in enumerate(TRIAL_YEARS):
        started = time.perf_counter()
        run(Block(number, length, hours_per_year))
        now = time.perf_counter()
        each_s = (now - started) / length
        if each_s * years < LONG_S:
            return None
        # The first also builds the solvers, and so is no guide.
        if number and now - began > TRIAL_S:
            break
    return each_s * years


class TimeLeft:
    """Says once how long the rest of `count` tasks will take, if that is long. `what` names them to the user."""

    def __init__(self, what: str, count: int | None) -> None:
        self._what = what
        self._left = count or 0
        self._timed = 0
        self._first_s: float | None = None
        self._since_s: float | None = None

    def tick(self) -> None:
        """Note that one more task has ended."""
        now_s = time.perf_counter()
        self._left -= 1
        if self._first_s is None:
            self._first_s = now_s
        elif self._since_s is not None:
            self._timed += 1
            self._announce(now_s - self._since_s)
        elif now_s - self._first_s > TRIAL_S:
            # Until now, the time also went into starting workers and filling caches.
            self._since_s = now_s

    def _announce(self, taken_s: float) -> None:
        if self._left > 0 and self._timed > 1 and taken_s > 2 * TRIAL_S:
            left_s = taken_s / self._timed * self._left
            if left_s > LONG_S:
                log.info(f"About {in_words(left_s)} to go, for {self._left:,} more {self._what}.")
            self._left = 0
