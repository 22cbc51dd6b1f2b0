"""What a store at each site could do for an island that goes short, as the curtailment model itself finds it."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from mes_des.model.arrays import Arrays, Flags, Floats, Ints
from mes_des.model.tables import Store
from mes_des.operation.replay.states import States
from mes_des.operation.supply.aims import Instant
from mes_des.operation.topology.damage import Damage, assess
from mes_des.operation.topology.faults import Fault
from mes_des.placement.sites import Sites, with_stores

# Less than this share of an island's shortfall is no help.
LEAST_RELIEF = 5e-3
# Whether a site helps shows on coarser pipe curves too, which are several times quicker.
GAS_ERROR = 0.03
# A site is tested for a shared bottleneck against only so many of the best corridors.
MOST_CORRIDORS_TRIED = 4


class Reach:
    """Measures what each site could relieve, by putting a *probe* there: a store with the power of all candidates.

    For a case it gives, by option:
    gain:      the MW of relief for each MW that the store gives
    limit_mw:  the most relief that the network lets through from there
    corridor:  a number that the sites behind one bottleneck share
    needy:     whether it helps only beside an `enabler`, which energises its island or a pump
    """

    def __init__(self, sites: Sites) -> None:
        self.sites = sites
        kinds = [(option.store.node, option.store.starts_island) for option in sites.options]
        self._probes = {kind: number for number, kind in enumerate(dict.fromkeys(kinds))}
        self._probe_of_option = np.array([self._probes[kind] for kind in kinds])
        self._first_probe = len(sites.scenario.network.storage)

    def __reduce__(self) -> tuple[Any, ...]:
        return Reach, (self.sites,)

    @cached_property
    def _states(self) -> States:
        """The states of the network with all probes in it, and with coarser gas curves."""
        carrier = self.sites.scenario.network.carrier
        stores = [option.store for option in self.sites.options]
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
        trial = _Trial(self._states, self._first_probe, case)
        count = len(self._probes)
        reach = self._no_relief() | {
            "corridor": np.zeros(count, np.intp),
            "needy": np.zeros(count, bool),
            "enabler": np.zeros(count, bool),
        }
        groups = list(self._groups(trial.damage(np.zeros(count, bool)), case["nodes"]))
        limited = []
        for group in groups:
            limited += self._measure(trial, group, np.zeros(count), reach)
        self._sort_into_corridors(trial, limited, groups, reach)
        for group in groups:
            if not reach["gain"][group].any():
                self._try_with_enablers(trial, group, groups, reach)
        return {name: values[self._probe_of_option] for name, values in reach.items()}

    def _no_relief(self) -> Arrays:
        return {"gain": np.zeros(len(self._probes)), "limit_mw": np.zeros(len(self._probes))}

    def _only(self, *probes: int) -> Flags:
        flags = np.zeros(len(self._probes), bool)
        flags[list(probes)] = True
        return flags

    def _try_with_enablers(self, trial: "_Trial", group: Flags, groups: list[Flags], reach: Arrays) -> None:
        """Measure a group that does nothing by itself again, beside each other group that energises more nodes."""
        live = trial.damage(group).live
        for other in groups:
            if not (trial.damage(group | other).live & ~live).any():
                continue
            # At its real size, or it might do the whole job by itself.
            beside = self._least_share * self._only(int(other.argmax()))
            helped = self._no_relief()
            self._measure(trial, group, beside, helped)
            if helped["gain"].any():
                for name, values in helped.items():
                    reach[name] = np.maximum(reach[name], values)
                reach["needy"] |= group
                reach["enabler"] |= other
                reach["corridor"][group] = reach["corridor"].max() + 1

    @cached_property
    def _least_share(self) -> Floats:
        """Of each probe's power, that of the smallest store that it stands for."""
        least_mw = np.full(len(self._probes), np.inf)
        power_mw = [option.store.power_mw for option in self.sites.options]
        np.minimum.at(least_mw, self._probe_of_option, power_mw)
        return least_mw / self._states.grid.store_mw[self._first_probe :]

    def _measure(self, trial: "_Trial", group: Flags, beside: Floats, reach: Arrays) -> list[Ints]:
        """Fill in the gain and limit of one group's probes, and return the places at which the network limits them.

        Other probes give up to the shares `beside` of their power.
        """
        damage = trial.damage(group | (beside > 0))
        before_mw = trial.short_mw(trial.damage(beside > 0), beside) if beside.any() else trial.before_mw
        places = self._alike(damage, group)
        if len(places) > 1 and before_mw - trial.short_mw(damage, beside + group) <= trial.least_mw:
            return []
        power_mw = self._states.grid.store_mw[self._first_probe :]
        limited = []
        for probes in places:
            probe = probes[0]
            after_mw, given_mw = trial.solved(damage, beside + self._only(probe))
            saved_mw = before_mw - after_mw
            if saved_mw <= trial.least_mw:
                continue
            # A store may give nothing, and only start an island for the plant that is in it.
            reach["gain"][probes] = saved_mw / max(given_mw[probe], 1e-6 * saved_mw)
            if after_mw <= trial.least_mw or given_mw[probe] >= 0.999 * power_mw[probe]:
                reach["limit_mw"][probes] = np.inf
            else:
                reach["limit_mw"][probes] = saved_mw
                limited.append(probes)
        return limited

    def _sort_into_corridors(
        self, trial: "_Trial", limited: list[Ints], groups: list[Flags], reach: Arrays
    ) -> None:
        """Give each limited place the corridor of a better one, if the two relieve little more than that one alone."""
        limit_mw = reach["limit_mw"]
        corridor = reach["corridor"]
        leaders: list[int] = []
        for probes in sorted(limited, key=lambda probes: -limit_mw[probes[0]]):
            probe = int(probes[0])
            for leader in leaders[:MOST_CORRIDORS_TRIED]:
                pair = self._only(leader, probe)
                present = np.any([group for group in groups if group[pair].any()], axis=0)
                together_mw = trial.before_mw - trial.short_mw(trial.damage(present), pair.astype(float))
                more_mw = together_mw - limit_mw[leader]
                rest_mw = trial.before_mw - limit_mw[leader]
                if more_mw < min(limit_mw[probe], rest_mw) / 2:
                    corridor[probes] = corridor[leader]
                    break
            else:
                leaders.append(probe)
                corridor[probes] = len(leaders)

    def _groups(self, damage: Damage, island: list[int]) -> Iterator[Flags]:
        """Group the probes that energise the same nodes, among those that anything joins to the island."""
        grid = self._states.grid
        topology = damage.topology
        nodes = grid.store_node[self._first_probe :]
        starts_island = grid.starts_island[grid.stores][self._first_probe :]
        cells = topology.cell[nodes]
        may_help = self._cells_joined_to(damage, island)[cells] & topology.node_on[nodes]
        group = np.where(may_help, 2 * cells + starts_island, -1)
        return (group == number for number in np.unique(group[may_help]))

    def _cells_joined_to(self, damage: Damage, island: list[int]) -> Flags:
        """Which cells are linked to some nodes by any chain of branches in service, drives and converters."""
        grid = self._states.grid
        cell = damage.topology.cell
        on = damage.topology.branch_on
        outputs = [grid.converter_output, grid.converter_output2, grid.converter_output3]
        inputs = [grid.converter_input] * len(outputs)
        starts = cell[np.concatenate([grid.branch_from[on], grid.branch_drive[on], *inputs])]
        ends = cell[np.concatenate([grid.branch_to[on], grid.branch_to[on], *outputs])]
        joined = np.isin(np.arange(len(cell)), cell[island])
        while (crossing := joined[starts] != joined[ends]).any():
            joined[starts[crossing]] = True
            joined[ends[crossing]] = True
        return joined

    def _alike(self, damage: Damage, group: Flags) -> list[Ints]:
        """Split a group into places. Nodes that are joined by branches with no limit and no flow law are one place."""
        grid = self._states.grid
        free = damage.carrying & np.isinf(damage.branch_mw) & ~grid.one_way
        free &= np.isin(np.arange(len(free)), grid.branches_under("transport"))
        place = grid.joined(free)[grid.store_node[self._first_probe :]]
        return [np.flatnonzero(group & (place == number)) for number in np.unique(place[group])]


class _Trial:
    """One case's worst instant, with any of the probes at work."""

    def __init__(self, states: States, first: int, case: dict[str, Any]) -> None:
        self._states = states
        self._first_probe = first
        grid = states.grid
        faults = tuple(Fault(*fault) for fault in case["faults"])
        self._topology = states.switchgear.topology(frozenset(case["off"]), case["ties"])
        self._working = states.damages.working(faults, case["running"])[: grid.stores.start + first]
        self._lost = states.damages.lost_outputs(faults)
        self._multipliers, self._conditions, self._own = (
            np.array(part, dtype=float) for part in case["instant"]
        )
        self._in_island = np.isin(grid.load_node, case["nodes"])
        none = np.zeros(len(grid.store_node) - first)
        self.before_mw = self.short_mw(self.damage(none > 0), none)
        self.least_mw = LEAST_RELIEF * self.before_mw

    def damage(self, present: Flags) -> Damage:
        """The case's damage with these probes in the network."""
        return assess(self._states.grid, self._topology, np.append(self._working, present), self._lost)

    def short_mw(self, damage: Damage, shares: Floats) -> float:
        """The island's shortfall when each probe may give this share of its power."""
        short_mw, _ = self.solved(damage, shares)
        return short_mw

    def solved(self, damage: Damage, shares: Floats) -> tuple[float, Floats]:
        """The same shortfall, and the MW that each probe then gives."""
        curtailment = self._states.curtailment
        can_discharge = np.append(self._own, shares)
        instant = Instant(self._multipliers, self._conditions, can_discharge, curtailment.peak.can_charge)
        dispatch = curtailment.dispatch(damage, instant)
        mw = curtailment.demand_mw(instant) * ~damage.live_loads
        mw[dispatch.short] = dispatch.shed_mw
        return float(mw[self._in_island].sum()), dispatch.discharge_mw[self._first_probe :]
