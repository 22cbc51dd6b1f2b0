"""The stores behind the meters. Each makes up what its own load lacks."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from copy import copy
from typing import NamedTuple

import numpy as np

from mes_des.model.arrays import Flags, Floats
from mes_des.operation.replay.records import Shortfall, StoreSpell
from mes_des.operation.supply.reserves import SAME_MOMENT_H, Reserves
from mes_des.operation.topology.grid import Grid

# A load that lacks less than this is served.
NOTHING_MW = 1e-12


class MeterRelief(NamedTuple):
    """What the stores do until `until_h`: the share that each load still lacks, and how fast each level rises."""

    lacking: dict[int, float]
    rates_mw: Floats
    until_h: float


class OwnStores:
    """The stores behind the meters of the `loads`, through one replay.

    Those of one load give in the order of their ids. Their levels are kept with all others, and they charge as those
    do.
    """

    def __init__(self, grid: Grid, reserves: Reserves) -> None:
        self._rows = grid.network.storage
        self._storage = grid.storage
        self._loads = grid.network.loads
        self._reserves = reserves
        load_number = {load.id: number for number, load in enumerate(self._loads)}
        self._of_load: dict[int, list[int]] = defaultdict(list)
        for number, store in sorted(enumerate(self._rows), key=lambda pair: pair[1].id):
            if store.serves in load_number:
                self._of_load[load_number[store.serves]].append(number)
        self.loads = list(self._of_load)
        # Since when each load that lacks anything has done so.
        self._since_h: dict[int, float] = {}

    def copy(self, reserves: Reserves) -> "OwnStores":
        """A copy that keeps its levels in other reserves."""
        other = copy(self)
        other._reserves = reserves
        return other

    def go_on(self, now_h: float, off_h: Sequence[float]) -> None:
        """Begin at `now_h`, when each load that lacks anything has done so for its `off_h`."""
        self._since_h = {load: now_h - off_h[load] for load in self.loads}

    def may_charge(self, live_loads: Flags) -> Flags:
        """For each store of the network, whether it may charge. Only those of de-energised loads may not."""
        allowed = np.ones(len(self._rows), dtype=bool)
        for load, stores in self._of_load.items():
            allowed[stores] = live_loads[load]
        return allowed

    def relief(
        self, lacking: Mapping[int, float], demand_mw: Floats, units: Floats, now_h: float
    ) -> MeterRelief:
        """What the stores do for loads that lack these shares of their demand. `units` has the working units."""
        self._since_h = {load: self._since_h.get(load, now_h) for load in lacking}
        rates_mw = np.zeros(len(self._rows))
        left: dict[int, float] = {}
        until_h = math.inf
        for load, share in lacking.items():
            left[load], changes_h = self._give(load, share, demand_mw.item(load), units, now_h, rates_mw)
            until_h = min(until_h, changes_h)
        return MeterRelief(left, rates_mw, until_h)

    def _give(
        self, load: int, share: float, demand_mw: float, units: Floats, now_h: float, rates_mw: Floats
    ) -> tuple[float, float]:
        """The share that one load still lacks, and until when. The rates of its stores are filled in."""
        lacking_mw = share * demand_mw
        until_h = math.inf
        for store in self._of_load[load]:
            row = self._rows[store]
            ready_h = self._since_h[load] + row.response_h
            level_mwh = self._reserves.level_mwh[store]
            usable_mwh = level_mwh - self._reserves.lowest_mwh[store]
            if ready_h > now_h + SAME_MOMENT_H:
                until_h = min(until_h, ready_h)
            elif units[store] and row.ideal:
                return 0.0, until_h
            elif units[store] and usable_mwh > 0 and lacking_mw > 0 and row.power_mw:
                given_mw = min(lacking_mw, units[store] * row.power_mw)
                lacking_mw -= given_mw
                leak_mw = self._storage.decay_per_h[store] * level_mwh
                rates_mw[store] = -self._storage.withdrawn_mw(given_mw / units[store], store) - leak_mw
                # The leak is held at its first value until the next change, so the level falls in a straight line.
                lasts_h = usable_mwh / -rates_mw[store]
                until_h = min(until_h, now_h + max(lasts_h, SAME_MOMENT_H))
        if self._loads[load].profile:
            until_h = min(until_h, math.floor(now_h) + 1)
        if not demand_mw:
            return share, until_h
        still_lacking = lacking_mw / demand_mw if lacking_mw > NOTHING_MW else 0.0
        return still_lacking, until_h

    def draw(self, rates_mw: Floats, start_h: float, end_h: float) -> StoreSpell:
        """Lower the levels at these rates for a span of time. A level that is within a moment of its floor is at it."""
        reserves = self._reserves
        before_mwh = reserves.level_mwh.copy()
        after_mwh = before_mwh + rates_mw * (end_h - start_h)
        is_empty = (rates_mw < 0) & (after_mwh + 2 * rates_mw * SAME_MOMENT_H <= reserves.lowest_mwh)
        after_mwh[is_empty] = reserves.lowest_mwh[is_empty]
        reserves.set_levels(after_mwh)
        return StoreSpell(start_h, end_h, rates_mw, before_mwh, after_mwh, reserves.lowest_mwh.copy())


def relieved(shortfall: Shortfall, lacking: Mapping[int, float]) -> Shortfall | None:
    """A shortfall once some loads lack only these shares. None if nothing is left of it."""
    pairs = zip(shortfall.loads.tolist(), shortfall.share.tolist(), strict=True)
    shares = np.array([lacking.get(load, share) for load, share in pairs])
    kept = np.flatnonzero(shares)
    if not len(kept):
        return None
    scale = shares[kept] / shortfall.share[kept]
    return shortfall._replace(
        loads=shortfall.loads[kept],
        share=shares[kept],
        energy_mwh=shortfall.energy_mwh[kept] * scale,
        priced_mwh=shortfall.priced_mwh[kept] * scale,
        blame=shortfall.blame.among(kept.tolist()),
    )
