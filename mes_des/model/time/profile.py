"""One hourly series of a network."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mes_des.model.arrays import Ints


class Profile(Sequence[float]):
    """An hourly series: a read-only array that indexes, iterates and compares as a tuple of floats does.

    `np.asarray` gives the array itself, with no copy. `dates_h` has the date of each hour, if it has dates, on a
    clock that is `offset_h` from UTC. `source` is its file. A `derived` one follows from other inputs, such as
    a weather file, and is not written to the table of profiles.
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
        values = self._values[hours].tolist()
        return tuple(values) if isinstance(values, list) else values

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
        attributes = {key: value for key, value in vars(self).items() if key != "_values"}
        return Profile, (self._values,), attributes

    def __repr__(self) -> str:
        return f"Profile({np.array2string(self._values, separator=', ', threshold=24)})"


def dates_of(profile: Sequence[float]) -> Ints | None:
    """The date of each hour of a profile, or None if it has no dates."""
    return profile.dates_h if isinstance(profile, Profile) else None


def leading(profiles: Mapping[str, Sequence[float]]) -> Profile | None:
    """The profile that sets a network's calendar: its first, if that has dates and is not derived.

    The columns of one table all have dates, or none does.
    """
    first = next(iter(profiles.values()), ())
    if isinstance(first, Profile) and first.dates_h is not None and not first.derived:
        return first
    return None
