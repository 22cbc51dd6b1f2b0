"""One hourly series of a network."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mes_des.model.arrays import Ints


class Profile(Sequence[float]):
    """A read-only array that indexes, iterates and compares as a tuple of floats does.

    `np.asarray` gives the array itself, with no copy. `dates_h` has the date of each hour, if it has dates, on a
    clock that is `offset_h` from UTC. `source` is its file. A `derived` one is not among the table of profiles.
    """

    def __init__(
        self,
        values: ArrayLike,
        dates_h: Ints | None = None,
        *,
        offset_h: float = math.nan,
        source: str = "",
        derived: bool = False,
    ) -> None:
        self.dates_h = dates_h
        self.offset_h = offset_h
        self.source = source
        self.derived = derived
        self._values = np.array(values, dtype=float)
        self._values.flags.writeable = False

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        return self._values.astype(dtype or float, copy=bool(copy))

    def __len__(self) -> int:
        return len(self._values)

    def __getitem__(self, hours: Any) -> Any:
        found = self._values[hours].tolist()
        return tuple(found) if isinstance(found, list) else found

    def __iter__(self) -> Iterator[float]:
        return iter(self._values.data)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Profile | tuple | list):
            return NotImplemented
        return tuple(self) == tuple(other)

    def __hash__(self) -> int:
        return hash(tuple(self))

    def __add__(self, other: Sequence[float]) -> tuple[float, ...]:
        return (*self, *other)

    def __radd__(self, other: Sequence[float]) -> tuple[float, ...]:
        return (*other, *self)

    def __mul__(self, times: int) -> tuple[float, ...]:
        return tuple(self) * times

    __rmul__ = __mul__

    def __reduce__(self) -> tuple[Any, ...]:
        # An array that is unpickled by itself can be written to.
        return Profile, (self._values,), {key: value for key, value in vars(self).items() if key != "_values"}

    def __repr__(self) -> str:
        return f"Profile({np.array2string(self._values, separator=', ', threshold=24)})"


def dates_of(profile: Sequence[float]) -> Ints | None:
    return profile.dates_h if isinstance(profile, Profile) else None


def leading(profiles: Mapping[str, Sequence[float]]) -> Profile | None:
    """The first profile, if it has dates. The columns of one table have them all, or none does."""
    first = next(iter(profiles.values()), ())
    return first if isinstance(first, Profile) and first.dates_h is not None and not first.derived else None
