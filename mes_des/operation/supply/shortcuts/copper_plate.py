"""Answers for a power grid that need no solve.

No dispatch does better than each island would as a copper plate, with no limits on its lines. So wherever the lines
can carry such a dispatch, it is the best one.
"""

from typing import NamedTuple

import numpy as np

from mes_des.model.arrays import Floats, Ints
from mes_des.model.derived.branch_constants import reactance_pu
from mes_des.operation.supply.aims import Instant
from mes_des.operation.supply.fairness import NEGLIGIBLE_MW, Shortage
from mes_des.operation.supply.shortcuts.redispatch import TINY, Redispatch, sum_by
from mes_des.operation.topology.damage import Damage
from mes_des.operation.topology.grid import Grid
from mes_des.stochastic.hourly import Hourly

# In a smaller grid, fixed bases and the solver are as quick.
LEAST_NODES = 50


class Balance(NamedTuple):
    """The MW of one instant: what each live load wants, each node takes and could give, and each island lacks."""

    wanted_mw: Floats
    taken_mw: Floats
    supply_mw: Floats
    lacking_mw: Floats


class CopperPlate:
    """Serves or curtails a power grid as if its lines had no limits, and checks that they can carry the result.

    Loads of the lowest of the `weights` are shed first, and those of one weight by equal shares.
    """

    def __init__(self, grid: Grid, hourly: Hourly, weights: Floats, reactance: Floats) -> None:
        self._grid = grid
        self._hourly = hourly
        self._count = grid.branches.start
        self._redispatch = Redispatch(grid, reactance)
        _, self._rank = np.unique(weights, return_inverse=True)
        # No source could be asked for more, and shares can be taken of it.
        peak_mw = grid.demand_mw @ hourly.highest[hourly.group_of_load]
        charge_mw = grid.charge_mw @ grid.units[grid.stores]
        self._most_mw = 2 * (peak_mw + charge_mw) + 1
        self._rated_mw = np.minimum(grid.source_mw, 1e12)
        # The share of its supply that each node gave when last all was served. It only makes proofs quicker.
        self._shares = np.full(self._count, 0.5)

    @classmethod
    def of(cls, grid: Grid, hourly: Hourly, weights: Floats) -> "CopperPlate | None":
        """The copper plate of a large power grid under `dc` or `transport`, with no tie and no converter that gains.

        For any other network it is None.
        """
        network = grid.network
        if len(network.nodes) < LEAST_NODES:
            return None
        gives_more = any(converter.efficiency > 1 or converter.output2 for converter in network.converters)
        gains = gives_more or len(hourly.conditions.heat_pumps)
        linear = grid.physics.power != "distflow" and grid.carries("power").all()
        if not linear or gains or grid.one_way.any() or grid.is_tie.any():
            return None
        reactance = np.ones(len(grid.ends))
        for line in grid.branches_under("dc"):
            reactance[line] = reactance_pu(network, network.branches[line])
        return cls(grid, hourly, weights, reactance) if (reactance > 0).all() else None

    def balance(self, damage: Damage, instant: Instant) -> Balance:
        """Demand against supply at one instant, with the stores idle."""
        grid = self._grid
        conditions = self._hourly.conditions
        wanted_mw = grid.demand_mw * instant.multipliers[self._hourly.group_of_load] * damage.live_loads
        available_mw = self._rated_mw * damage.sources
        if len(conditions.sources):
            available_mw[conditions.sources] *= instant.conditions[conditions.shares]
        taken_mw = sum_by(grid.load_node, wanted_mw, self._count)
        supply_mw = np.minimum(sum_by(grid.source_node, available_mw, self._count), self._most_mw)
        return Balance(wanted_mw, taken_mw, supply_mw, sum_by(damage.island, taken_mw - supply_mw))

    def serves(self, damage: Damage, balance: Balance, charge_mw: Floats | None = None) -> bool:
        """Whether every live load is proven to be served by the sources alone, while the stores take `charge_mw`."""
        _, taken_mw, supply_mw, lacking_mw = balance
        if charge_mw is not None:
            # A charge that only just fits is left to the curtailment model, whatever the search started from.
            taken_mw = taken_mw + sum_by(self._grid.store_node, charge_mw * (1 + 1e-6), self._count)
            lacking_mw = sum_by(damage.island, taken_mw - supply_mw)
        if lacking_mw.max() > 0:
            return False
        outage = self._redispatch.factors.outage(damage.topology)
        if outage is None:
            return False
        start_mw = supply_mw * self._shares
        output_mw = self._redispatch.outputs(damage, outage, -taken_mw, supply_mw, start_mw)
        if output_mw is None:
            return False
        np.divide(output_mw, supply_mw, out=self._shares, where=supply_mw > TINY)
        np.clip(self._shares, 0.0, 1.0, out=self._shares)
        return True

    def shortage(
        self, damage: Damage, balance: Balance, near: Shortage | None = None, *, fair: bool
    ) -> Shortage | None:
        """The least shortage with the stores idle, if some island lacks supply and the lines carry what there is.

        Unless it must be `fair`, load may be shed unequally to relieve a line. That starts as in `near`, a like case.
        """
        grid = self._grid
        island = damage.island
        wanted_mw, taken_mw, supply_mw, lacking_mw = balance
        if lacking_mw.max() <= 0:
            return None
        linked = len(lacking_mw) > 1 and damage.converters.any()
        outage = self._redispatch.factors.outage(damage.topology)
        if outage is None or linked:
            return None
        shed_mw, marginal_mw = self._shed_by_rank(wanted_mw, island[grid.load_node], lacking_mw)

        is_short = lacking_mw[island] > 0
        # An island with enough supply has every node give the same share of its own.
        used = (lacking_mw / np.maximum(sum_by(island, supply_mw), TINY) + 1)[island]
        output_mw = supply_mw * np.where(is_short, 1.0, used)
        injections_mw = output_mw - taken_mw + sum_by(grid.load_node, shed_mw, self._count)
        open_loads = np.zeros(len(shed_mw), dtype=bool)
        shares = None
        if self._redispatch.overloads(damage, outage, injections_mw):
            if fair:
                return None
            # To the lines, shedding a load is the same as giving an output.
            open_loads = marginal_mw > 0
            most_mw = np.where(is_short, sum_by(grid.load_node, marginal_mw, self._count), supply_mw)
            open_shed_mw = sum_by(grid.load_node, shed_mw * open_loads, self._count)
            start_mw = np.where(is_short, open_shed_mw, output_mw)
            fixed_mw = injections_mw - start_mw
            if near and near.shares is not None:
                start_mw = most_mw * near.shares
            found_mw = self._redispatch.outputs(damage, outage, fixed_mw, most_mw, start_mw)
            if found_mw is None:
                return None
            shares = np.clip(found_mw / np.maximum(most_mw, TINY), 0.0, 1.0)
        return Shortage(shed_mw * (shed_mw > NEGLIGIBLE_MW), open_loads, is_short, shares=shares)

    def _shed_by_rank(
        self, wanted_mw: Floats, island_of_load: Ints, lacking_mw: Floats
    ) -> tuple[Floats, Floats]:
        """By load: what is shed to make up each island's lack, and the demand of the marginal loads.

        The marginal loads are those of the last rank to be shed. Each loses the same share.
        """
        shed_mw, marginal_mw = np.zeros((2, len(wanted_mw)))
        for island in np.flatnonzero(lacking_mw > 0).tolist():
            own_mw = wanted_mw * (island_of_load == island)
            by_rank_mw = sum_by(self._rank, own_mw)
            up_to_mw = by_rank_mw.cumsum()
            last = min(int(up_to_mw.searchsorted(lacking_mw[island])), len(up_to_mw) - 1)
            is_marginal = self._rank == last
            share = 1 - (up_to_mw[last] - lacking_mw[island]) / max(by_rank_mw[last], TINY)
            shed_mw += own_mw * np.where(is_marginal, share, self._rank < last)
            marginal_mw += own_mw * is_marginal
        return shed_mw, marginal_mw
