"""What a store at each site could do for a pocket, as the curtailment model itself finds it."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from mes_des.model.arrays import Flags, Floats, Ints
from mes_des.model.tables import Store
from mes_des.operation.replay.states import States
from mes_des.operation.supply.aims import Instant
from mes_des.operation.topology.damage import Damage, assess
from mes_des.operation.topology.faults import Fault
from mes_des.placement.history import Arrays
from mes_des.placement.sites import Sites, with_stores

# Less than this share of a pocket's shortfall is no help.
LEAST_RELIEF = 5e-3
# Whether a site helps shows on coarser pipe curves too, which are several times quicker.
GAS_ERROR = 0.03
MOST_WAYS_TRIED = 4


class Reach:
    """Puts a probe at each site in turn: a store with the power of all candidates together.

    For a case it gives, by option:
    gain:      the MW of relief for each MW that the store gives
    limit_mw:  the most relief that the network lets through from there
    way:       a number that the sites behind one bottleneck share
    needy:     whether it helps only beside an `enabler`, which wakes its island or a pump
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
        trial = _Trial(self._states, self._first, case)
        count = len(self._probes)
        found: Arrays = {name: np.zeros(count) for name in ("gain", "limit_mw")}
        found |= {
            "way": np.zeros(count, np.intp),
            "needy": np.zeros(count, bool),
            "enabler": np.zeros(count, bool),
        }
        groups = list(self._groups(trial.damage(np.zeros(count, bool)), case["nodes"]))
        limited = [place for group in groups for place in self._measure(trial, group, np.zeros(count), found)]
        self._sort_into_ways(trial, limited, groups, found)
        for group in (group for group in groups if not found["gain"][group].any()):
            live = trial.damage(group).live
            for other in groups:
                if (trial.damage(group | other).live & ~live).any():
                    # At its real size, or it might do the whole job by itself.
                    beside = self._least_share * (np.arange(count) == other.argmax())
                    helped: Arrays = {name: np.zeros(count) for name in ("gain", "limit_mw")}
                    self._measure(trial, group, beside, helped)
                    if helped["gain"].any():
                        found |= {name: np.maximum(found[name], values) for name, values in helped.items()}
                        found |= {"needy": found["needy"] | group, "enabler": found["enabler"] | other}
                        found["way"][group] = found["way"].max() + 1
        return {name: values[self._probe_of_option] for name, values in found.items()}

    @cached_property
    def _least_share(self) -> Floats:
        """Of each probe's power, that of the smallest store that it stands for."""
        least_mw = np.full(len(self._probes), np.inf)
        np.minimum.at(
            least_mw, self._probe_of_option, [option.store.power_mw for option in self.sites.options]
        )
        return least_mw / self._states.grid.store_mw[self._first :]

    def _measure(self, trial: "_Trial", group: Flags, beside: Floats, found: Arrays) -> list[Ints]:
        """Fills in the gain and limit of one group's probes. Returns the places at which the network limits them."""
        damage = trial.damage(group | (beside > 0))
        before_mw = trial.short(trial.damage(beside > 0), beside)[0] if beside.any() else trial.before_mw
        alike = self._alike(damage, group)
        limited = []
        if len(alike) > 1 and before_mw - trial.short(damage, beside + group)[0] <= trial.least_mw:
            return []
        for probes in alike:
            after_mw, given_mw = trial.short(damage, beside + (np.arange(len(group)) == probes[0]))
            if (saved_mw := before_mw - after_mw) > trial.least_mw:
                # A store may give nothing, and only start an island for the plant that is in it.
                found["gain"][probes] = saved_mw / max(given_mw[probes[0]], 1e-6 * saved_mw)
                at_full = given_mw[probes[0]] >= 0.999 * self._states.grid.store_mw[self._first + probes[0]]
                found["limit_mw"][probes] = np.inf if after_mw <= trial.least_mw or at_full else saved_mw
                limited += [probes] * bool(np.isfinite(found["limit_mw"][probes[0]]))
        return limited

    def _sort_into_ways(
        self, trial: "_Trial", limited: list[Ints], groups: list[Flags], found: Arrays
    ) -> None:
        """A place shares the way of a better one if the two together relieve little more than that one alone."""
        leaders: list[int] = []
        for probes in sorted(limited, key=lambda probes: -found["limit_mw"][probes[0]]):
            for leader in leaders[:MOST_WAYS_TRIED]:
                pair = np.isin(np.arange(len(self._probes)), [leader, probes[0]])
                damage = trial.damage(np.any([group for group in groups if group[pair].any()], axis=0))
                more_mw = (
                    trial.before_mw - trial.short(damage, pair.astype(float))[0] - found["limit_mw"][leader]
                )
                rest_mw = trial.before_mw - found["limit_mw"][leader]
                if more_mw < min(found["limit_mw"][probes[0]], rest_mw) / 2:
                    found["way"][probes] = found["way"][leader]
                    break
            else:
                leaders.append(int(probes[0]))
                found["way"][probes] = len(leaders)

    def _groups(self, damage: Damage, pocket: list[int]) -> Iterator[Flags]:
        """The probes that wake the same nodes, among those that anything joins to the pocket."""
        grid = self._states.grid
        topology = damage.topology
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
        place = grid.joined(free)[grid.store_node[self._first :]]
        return [np.flatnonzero(group & (place == number)) for number in np.unique(place[group])]


class _Trial:
    """One case's worst instant, with any of the probes at work."""

    def __init__(self, states: States, first: int, case: dict[str, Any]) -> None:
        self._states = states
        self._first = first
        grid = states.grid
        faults = tuple(Fault(*fault) for fault in case["faults"])
        self._topology = states.switchgear.topology(frozenset(case["off"]), case["ties"])
        self._working = states.damages.working(faults, case["running"])[: grid.stores.start + first]
        self._lost = states.damages.lost_outputs(faults)
        self._multipliers, self._conditions, self._own = (
            np.array(part, dtype=float) for part in case["instant"]
        )
        self._pocket = np.isin(grid.load_node, case["nodes"])
        none = np.zeros(len(grid.store_node) - first)
        self.before_mw = self.short(self.damage(none > 0), none)[0]
        self.least_mw = LEAST_RELIEF * self.before_mw

    def damage(self, present: Flags) -> Damage:
        return assess(self._states.grid, self._topology, np.append(self._working, present), self._lost)

    def short(self, damage: Damage, shares: Floats) -> tuple[float, Floats]:
        """The pocket's shortfall when each probe may give this share of its power; and what each gives."""
        curtailment = self._states.curtailment
        instant = Instant(
            self._multipliers, self._conditions, np.append(self._own, shares), curtailment.peak.can_charge
        )
        dispatch = curtailment.dispatch(damage, instant)
        mw = curtailment.demand_mw(instant) * ~damage.live_loads
        mw[dispatch.short] = dispatch.shed_mw
        return float(mw[self._pocket].sum()), dispatch.discharge_mw[self._first :]
