"""The running totals of a simulation. Whatever grows with the years is kept in temporary files."""

import io
import tempfile
import weakref
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import IO

import numpy as np

from mes_des.control.gaps import Gaps
from mes_des.metrics.areas import scopes
from mes_des.metrics.crew_work import QUEUE
from mes_des.metrics.customers import customer_figures
from mes_des.metrics.estimates import Moments
from mes_des.metrics.records import RECORD
from mes_des.metrics.yearly import YEARLY
from mes_des.model.arrays import Arrays, Floats
from mes_des.model.derived.crews import all_crew_names
from mes_des.model.errors import unwritable
from mes_des.model.scenario import Scenario
from mes_des.montecarlo.engine import BlockResult

IN_MEMORY_BYTES = 1_000_000
CHUNK_BYTES = 500_000
SUMS = ("scopes", "loads", "components", "areas")


class Spool:
    """An array that grows at its end, and moves to a temporary file once it is large. `row` is a row's type."""

    def __init__(self, row: np.dtype) -> None:
        self.row = row
        self.rows = 0
        self._file: IO[bytes] = tempfile.SpooledTemporaryFile(IN_MEMORY_BYTES)  # noqa: SIM115
        weakref.finalize(self, _close, self._file)

    def append(self, rows: np.ndarray) -> None:
        """Add rows at the end."""
        values = np.ascontiguousarray(rows, self.row.base).reshape(-1)
        self._file.seek(0, io.SEEK_END)
        self._file.write(values.view(np.uint8).data)
        self._file.flush()
        self.rows += len(rows)

    def chunks(self) -> Iterator[np.ndarray]:
        """Read all rows in order, a bounded number at a time."""
        step = max(CHUNK_BYTES // self.row.itemsize, 1)
        for first in range(0, self.rows, step):
            self._file.seek(first * self.row.itemsize)
            count = min(step, self.rows - first)
            yield np.frombuffer(self._file.read(count * self.row.itemsize), self.row)

    def column(self, *place: int) -> Floats:
        """Read the value at one place in each row."""
        return np.concatenate([np.moveaxis(chunk, 0, -1)[place].copy() for chunk in self.chunks()])


def _close(file: IO[bytes]) -> None:
    # On a full disk it tries once more to write what is left.
    with suppress(OSError):
        file.close()


def entry_of(result: BlockResult) -> Arrays:
    """Flatten a block's result into arrays by name, which a checkpoint can save and a ledger can add."""
    tally = result.tally
    entry = {
        "yearly": tally.yearly,
        "crew_work": tally.crew_work,
        "gap": np.array(result.gaps),
        "planned": tally.planned,
        "customers_by_load": tally.customers_by_load,
    }
    for name in SUMS:
        moments = getattr(tally, name)
        for part, value in vars(moments).items():
            entry[f"{name}.{part}"] = np.asarray(value)
    for number, records in enumerate(result.interruptions):
        entry[f"interruptions.{number}"] = records
    return entry


class Ledger:
    """The results of all blocks so far.

    `yearly` and `planned` have scopes × YEARLY for each year: in all, and from planned work.
    `sums` has the moments of each part of a tally that SUMS names.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.scopes = scopes(scenario.network)
        self.gaps = Gaps()
        self.sums: dict[str, Moments] = {}
        # For each scope and index, the years in which it was not zero.
        self.eventful = np.zeros((len(self.scopes), len(YEARLY)), dtype=int)
        crews = all_crew_names(scenario.settings.crews)
        self.yearly = Spool(np.dtype(("<f8", self.eventful.shape)))
        self.planned = Spool(self.yearly.row)
        figures = customer_figures(scenario.settings)
        self.customers_by_load = np.zeros((len(scenario.network.loads), len(figures)))
        self.crew_work = Spool(np.dtype(("<f8", (len(crews) + len(QUEUE),))))
        self.interruptions = Spool(RECORD)

    @property
    def years(self) -> int:
        """The number of years that have been added."""
        return self.yearly.rows

    def series(self, scope: str, index: str) -> Floats:
        """One index of one scope, in each year."""
        return self.yearly.column(self.scopes.index(scope), YEARLY.index(index))

    def planned_series(self, scope: str, index: str) -> Floats:
        """The part of `series` that planned work causes."""
        return self.planned.column(self.scopes.index(scope), YEARLY.index(index))

    def add(self, entry: Arrays) -> None:
        """Add the next block, as `entry_of` gives it."""
        for name in SUMS:
            years, *sums = (entry[f"{name}.{part}"] for part in ("years", "total", "counts", "sums"))
            moments = Moments(int(years), *sums)
            self.sums[name] = self.sums[name] + moments if name in self.sums else moments
        self.eventful += np.count_nonzero(entry["yearly"], axis=0)
        self.customers_by_load += entry["customers_by_load"]
        self.gaps = Gaps.worst([self.gaps, entry["gap"]])
        try:
            self.yearly.append(entry["yearly"])
            self.planned.append(entry["planned"])
            self.crew_work.append(entry["crew_work"])
            for name, records in entry.items():
                if name.startswith("interruptions"):
                    self.interruptions.append(records)
        except OSError as error:
            raise unwritable(Path(tempfile.gettempdir()), error) from None
