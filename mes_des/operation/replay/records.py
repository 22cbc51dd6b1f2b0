"""What a replay records."""

from typing import NamedTuple

import numpy as np

from mes_des.model.arrays import Floats, Ints
from mes_des.model.cache import cached
from mes_des.model.events import Event


class Blame(NamedTuple):
    """The share of each component in the shortfall of each load.

    `shares` has a row for each of the `components` and a column for each load. A column sums to 1 or 0.
    """

    components: Ints
    shares: Floats

    def among(self, places: list[int]) -> "Blame":
        """The blame for only the loads in these columns."""
        return Blame(self.components, self.shares[:, places]) if len(self.components) else NOBODY


NOBODY = Blame(np.empty(0, dtype=np.intp), np.empty((0, 0)))
# A smaller share of a load is none.
NO_SHARE = 1e-9


@cached
def ones(count: int) -> Floats:
    """A read-only array of ones that takes no memory, for loads that are wholly off."""
    return np.broadcast_to(1.0, count)


class Shortfall(NamedTuple):
    """A time, within one year, in which some loads each lack a constant `share` of their demand.

    `priced_mwh` is `energy_mwh` times the hourly cost weights.
    """

    start_h: float
    end_h: float
    loads: Ints
    share: Floats
    energy_mwh: Floats
    priced_mwh: Floats
    blame: Blame


class StoreSpell(NamedTuple):
    """A time of constant flow into or out of the stores, with the level of one unit at its start and end."""

    start_h: float
    end_h: float
    rates_mw: Floats
    before_mwh: Floats
    level_mwh: Floats
    floor_mwh: Floats


class Outcome(NamedTuple):
    """What a timeline did to the supply: who went short, and what the stores and the standby units did.

    `all_full` says whether every store ended full.
    """

    shortfalls: list[Shortfall]
    stores: list[StoreSpell]
    standby: list[Event]
    all_full: bool = True


class LoadShortfall(NamedTuple):
    """One load's part in a shortfall. `place` is its column in the `blame`."""

    start_h: float
    end_h: float
    share: float
    blame: Blame
    place: int
