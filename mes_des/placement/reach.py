"""What a store at each site could do for a pocket, as the curtailment model itself finds it."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from mes_des.model.tables import Store
from mes_des.operation.aims import Instant
from mes_des.operation.damage import Damage, assess
from mes_des.operation.grid import Flags, Floats, Ints
from mes_des.operation.states import Fault, States
from mes_des.operation.switchgear import joined
from mes_des.placement.history import Arrays
from mes_des.placement.sites import Sites, with_stores

# Less than this share of a pocket's shortfall is no help.
LEAST_RELIEF = 5e-3
# Whether a site helps shows on coarser pipe curves too, which are several times quicker.
GAS_ERROR = 0.03


class Reach:
    """Puts a probe at each site in turn: a store with the power of all candidates together.

    For a case it gives, by option: `gain`, the MW of relief for each MW that the store gives; and `relief_mw` at
    each of the pocket's short loads, which is infinite where the probe ends the whole shortfall.
    """

    def __init__(self, sites: Sites) -> None:
        self.sites = sites
        kinds = [(option.store.node, option.store.starts_island) for option in sites.options]
        self._probes = {kind: number for number, kind in enumerate(dict.fromkeys(kinds))}
        self._probe_of_option = np.array([self._probes[kind] for kind in kinds])
        self._first = len(sites.scenario.network.storage)

    def __reduce__(self) -> tuple[Any, ...]:
        return Reach, (self.sites,)

    @cached_property
    def _states(self) -> States:
        carrier, stores = self.sites.scenario.network.carrier, [option.store for option in self.sites.options]
        total_mw = {carrier(store.node): 0.0 for store in stores}
        for store in stores:
            total_mw[carrier(store.node)] += store.power_mw
        # With no energy to speak of, a probe is the last store to be called on.
        probes = (
            Store.model_validate(
                {"id": f"probe {node} {starts}", "node": node, "black_start": starts}
                | {"energy_mwh": 0.0, "power_mw": total_mw[carrier(node)]}
            )
            for node, starts in self._probes
        )
        scenario = with_stores(self.sites.scenario, probes)
        error = max(scenario.settings.physics.gas_error, GAS_ERROR)
        physics = scenario.settings.physics.model_copy(update={"gas_error": error})
        return States(replace(scenario, settings=scenario.settings.model_copy(update={"physics": physics})))

    def __call__(self, case: dict[str, Any]) -> Arrays:
        states, none = self._states, np.zeros(len(self._probes), dtype=bool)
        grid, first = states.grid, states.grid.stores.start + self._first
        faults = tuple(Fault(*fault) for fault in case["faults"])
        topology = states.switchgear.topology(states.sections_off(faults, tuple(case["ties"])), case["ties"])
        working = states.working(faults)
        multipliers, conditions, own = (np.array(part, dtype=float) for part in case["instant"])
        pocket = np.isin(grid.load_node, case["nodes"])

        def under(probes: Flags) -> Damage:
            return assess(grid, topology, np.append(working[:first], probes), states.lost_outputs(faults))

        def short_mw(damage: Damage, probes: Flags) -> tuple[Floats, float]:
            """At each load of the pocket; and what the probes give."""
            instant = Instant(
                multipliers, conditions, np.append(own > 0, probes), states.curtailment.peak.can_charge
            )
            dispatch = states.curtailment.dispatch(damage, instant)
            mw = states.curtailment.demand_mw(instant) * ~damage.live_loads
            mw[dispatch.short] = dispatch.shed_mw
            return mw[pocket], float(dispatch.discharge_mw[self._first :].sum())

        plain = under(none)
        before, _ = short_mw(plain, none)
        least_mw = LEAST_RELIEF * before.sum()
        gain, relief_mw = np.zeros(len(none)), np.zeros((len(none), np.count_nonzero(before)))
        for group in self._groups(plain, case["nodes"]):
            damage = under(group)
            alike = self._alike(damage, group)
            if len(alike) > 1 and (before - short_mw(damage, group)[0]).sum() <= least_mw:
                continue
            for probes in alike:
                after, given_mw = short_mw(damage, np.arange(len(none)) == probes[0])
                if (saved_mw := (before - after).sum()) > least_mw:
                    # A store may give nothing, and only start an island for the plant that is in it.
                    gain[probes] = saved_mw / max(given_mw, 1e-6 * saved_mw)
                    eased = np.maximum(before - after, 0.0)[before > 0]
                    relief_mw[probes] = np.inf if after.sum() <= least_mw else eased * saved_mw / eased.sum()
        return {"gain": gain[self._probe_of_option], "relief_mw": relief_mw[self._probe_of_option]}

    def _groups(self, damage: Damage, pocket: list[int]) -> Iterator[Flags]:
        """The probes that wake the same nodes, among those that anything joins to the pocket."""
        grid, topology = self._states.grid, damage.topology
        nodes = grid.store_node[self._first :]
        starts = grid.starts_island[grid.stores][self._first :]
        ends = [(grid.branch_from, grid.branch_to), (grid.branch_drive, grid.branch_to)]
        pairs = [(one[topology.branch_on], other[topology.branch_on]) for one, other in ends]
        pairs += [
            (grid.converter_input, o)
            for o in (grid.converter_output, grid.converter_output2, grid.converter_output3)
        ]
        one, other = (topology.cell[np.concatenate(side)] for side in zip(*pairs, strict=True))
        near = np.isin(np.arange(len(topology.cell)), topology.cell[pocket])
        while (crossing := near[one] != near[other]).any():
            near[one[crossing]] = near[other[crossing]] = True
        kind = np.where(
            near[topology.cell[nodes]] & topology.node_on[nodes], 2 * topology.cell[nodes] + starts, -1
        )
        return (kind == number for number in np.unique(kind[kind >= 0]))

    def _alike(self, damage: Damage, group: Flags) -> list[Ints]:
        """Nodes that are joined by branches with no limit and no flow law are one place."""
        grid = self._states.grid
        free = damage.carrying & np.isinf(damage.branch_mw) & ~grid.one_way
        free &= np.isin(np.arange(len(free)), grid.branches_under("transport"))
        place = joined(grid, free)[grid.store_node[self._first :]]
        return [np.flatnonzero(group & (place == number)) for number in np.unique(place[group])]
