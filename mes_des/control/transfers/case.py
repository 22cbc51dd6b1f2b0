"""One group's faults as the operator finds them, and the evaluation of any plan to switch.

A plan is given as `ties`: the branches that stand out of their normal position, both closed ties and opened switches.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mes_des.model.arrays import Flags, Floats, Ints
from mes_des.operation.supply.aims import Instant
from mes_des.operation.supply.curtailment import Curtailment
from mes_des.operation.supply.shortcuts.sums import PathSums
from mes_des.operation.topology.damage import Damage
from mes_des.operation.topology.faults import Configuration, Damages
from mes_des.operation.topology.feeders import Reach
from mes_des.operation.topology.forest import Forest
from mes_des.operation.topology.switchgear import Ties
from mes_des.operation.topology.trees import connected
from mes_des.operation.topology.wiring import Wiring

# A load that lacks less than this is served.
NOISE_MW = 1e-6
# Values are compared as shares of the group's whole demand, to this many digits.
DIGITS = 8
# Leaving a branch as it was switched counts as this share of an operation, so that it stays only if it is of use.
IN_PLACE = 1 / 64


class Solvers(NamedTuple):
    """What all cases of one network are worked out with. With no `sums`, nothing is taken as proven.

    `solved_mw` remembers the demand not served, by damage and instant.
    """

    damages: Damages
    curtailment: Curtailment
    wiring: Wiring
    sums: PathSums | None
    solved_mw: dict[tuple[Damage, bytes], Floats]


class PlanMerit(NamedTuple):
    """What plans are ranked by. Less is better, in this order.

    `cut` is the value lost by loads that were on a transfer already, and `cost` that lost by all. Those and the
    `customers` off are shares of the group's. `ids` has the ranks of the ids of the branches that are moved.
    """

    breaks_rules: bool
    cut: float
    cost: float
    customers: float
    operations: float
    ids: tuple[int, ...]

    @property
    def losses(self) -> tuple[bool, float, float]:
        """The leading part, without what only chooses among plans that lose the same value."""
        return self.breaks_rules, self.cut, self.cost


@dataclass(frozen=True)
class Evaluation:
    """What a plan comes to.

    It `harms` if it leaves any load with less. It has `helped` if it closes ties for more than dead power sections.
    """

    ties: Ties
    damage: Damage
    unserved_mw: Floats
    merit: PlanMerit
    harms: bool
    helped: bool = False


def merit_of(evaluation: Evaluation) -> PlanMerit:
    """The key by which evaluated plans are sorted, the best first."""
    return evaluation.merit


class PlanRequest(NamedTuple):
    """All that a plan depends on, but for the demand.

    `now` has what the faults keep off, and the branches that are off normal as the search starts. `before` is the
    last plan, if any of it is in place. `fixed` has the numbers of the branches that cannot be moved, as the bytes of
    an array. Crews are travelling to the `promised` ones. Of the feeders in `reach`, those `hit` have the faults.
    """

    now: Configuration
    fixed: bytes
    before: Configuration
    promised: Ties
    hit: Reach
    reach: Reach


class TransferCase:
    """A request for a plan at one demand, which evaluates any plan that is put to it.

    `in_group` flags the group's nodes, and `hit` those of its feeders that have faults. `counted` flags the loads that
    a plan is judged by. The search starts from the plan `start`, and sets `stopped_short` if it may miss the best.
    """

    def __init__(
        self, solvers: Solvers, request: PlanRequest, multipliers: Floats, hit: Flags, in_group: Flags
    ) -> None:
        self._solvers = solvers
        self._request = request
        self.damages = solvers.damages
        self.curtailment = solvers.curtailment
        self.wiring = solvers.wiring
        self.grid = solvers.wiring.grid
        self.is_exhaustive = solvers.sums is None
        switching = self.grid.settings.switching
        self.whole_sections = switching.transfer == "sections"
        self.effort = switching.effort

        self.hit = hit
        self.in_group = in_group
        self.counted = in_group[self.grid.load_node] & self.damages.intact.live_loads
        self.faults = request.now.faults
        self.start = request.now.ties
        self.before = request.before
        self.fixed = np.zeros(len(self.grid.ends), dtype=bool)
        self.fixed[np.frombuffer(request.fixed, np.intp)] = True

        # Only firm supply counts towards a transfer.
        peak = self.curtailment.peak
        varying = self.curtailment.hourly.conditions
        conditions = peak.conditions.copy()
        conditions[varying.shares] *= self.wiring.is_firm[varying.sources]
        self.instant = peak._replace(multipliers=multipliers, conditions=conditions)
        self.demand_mw = self.curtailment.demand_mw(self.instant)
        self._at_peak = bool((multipliers == peak.multipliers).all())

        self.stopped_short = False
        self._solves_needed: set[tuple[Damage, bytes]] = set()
        self._damage_of: dict[Ties, Damage] = {}
        self._proven: dict[Damage, Flags] = {}

    def _with_request(self, request: PlanRequest) -> "TransferCase":
        return TransferCase(self._solvers, request, self.instant.multipliers, self.hit, self.in_group)

    def as_if_dead(self, islands: Flags) -> "TransferCase":
        """This case if the plant at some nodes could start no island."""
        nodes = tuple(np.flatnonzero(islands).tolist())
        now = self._request.now._replace(unstarted=nodes)
        before = self.before._replace(unstarted=nodes) if self.before.ties else self.before
        return self._with_request(self._request._replace(now=now, before=before))

    def with_no_tie_to(self, islands: Flags) -> "TransferCase":
        """This case if no tie at some nodes could be moved."""
        grid = self.grid
        barred = grid.is_tie & (islands[grid.branch_from] | islands[grid.branch_to])
        fixed = np.flatnonzero(self.fixed | barred).tobytes()
        return self._with_request(self._request._replace(fixed=fixed))

    @cached_property
    def optimistic(self) -> Instant:
        """The instant with wind, PV and stores at their best."""
        varying = self.curtailment.hourly.conditions
        conditions = self.instant.conditions.copy()
        conditions[varying.shares] = 1.0
        conditions[varying.fleet_power] = 1.0
        every_store = np.ones(len(self.grid.store_node), dtype=bool)
        return self.instant._replace(conditions=conditions, can_discharge=every_store)

    def damage(self, ties: Ties) -> Damage:
        """The damage under a plan."""
        if ties not in self._damage_of:
            self._damage_of[ties] = self.damages.outlined(self._request.now._replace(ties=ties))
        return self._damage_of[ties]

    @cached_property
    def value(self) -> Floats:
        """The value of each load's demand, as a share of the group's."""
        value = self.curtailment.weights * self.demand_mw * self.counted
        return value / (value.sum() or 1.0)

    @cached_property
    def damage_before(self) -> Damage:
        """The damage under the last plan."""
        return self.damages.outlined(self.before)

    @cached_property
    def own_supply_before(self) -> Flags:
        """The nodes that had supply without a tie under the last plan."""
        opened = tuple(branch for branch in self.before.ties if not self.grid.is_tie[branch])
        return self.damages.outlined(self.before._replace(ties=opened)).live

    @cached_property
    def in_place(self) -> Floats:
        """The share of each load that is on a transfer already."""
        if not self.before.ties:
            return np.zeros(len(self.demand_mw))
        on_transfer = self.damage_before.live & ~self.own_supply_before
        shares = on_transfer[self.grid.load_node].astype(float)
        if self.whole_sections:
            return shares
        last_case = self._with_request(self._request._replace(now=self.before, before=Configuration()))
        unserved_mw = last_case.unserved_mw(self.damage_before)
        return shares if unserved_mw is None else shares * (1 - self.shares(unserved_mw))

    @cached_property
    def section(self) -> Ints:
        """The section of each node. Those on the two sides of a closed branch that cannot be opened now are one."""
        grid = self.grid
        section = self.damages.switchgear.section
        if not self._request.fixed:
            return section
        stays_closed = self.fixed & ~grid.one_way & self.damage(self.start).topology.branch_on
        merged = connected(
            len(section), section[grid.branch_from[stays_closed]], section[grid.branch_to[stays_closed]]
        )
        return merged[section]

    def usable(self, ties: Ties) -> Flags:
        """The branches that are closed under a plan, or may be closed now."""
        topology = self.damage(ties).topology
        return topology.usable & (topology.branch_on | ~self.fixed)

    def open_ties_at_faults(self, ties: Ties) -> Flags:
        """The ties that a plan leaves open, that may be closed now, and that end on a feeder with a fault."""
        grid = self.grid
        at_hand = grid.is_tie & self.usable(ties) & (self.hit[grid.branch_from] | self.hit[grid.branch_to])
        at_hand[list(ties)] = False
        return at_hand

    def by_id(self, branches: Flags) -> list[int]:
        """The flagged branches, in the order of their ids."""
        return sorted(np.flatnonzero(branches).tolist(), key=self.grid.branch_rank.__getitem__)

    def operations_for(self, branch: int) -> float:
        """The number of operations that it counts as to have a branch off normal."""
        return IN_PLACE if branch in self.before.ties or branch in self._request.promised else 1.0

    def proven(self, damage: Damage) -> Flags:
        """The nodes whose cells are proven to serve every load without a solve."""
        sums = self._solvers.sums
        if sums is None:
            return np.zeros(len(damage.live), dtype=bool)
        if damage not in self._proven:
            self._proven[damage] = (
                sums.proven(damage) if self._at_peak else sums.proven_at(damage, self.demand_mw)
            )
        return self._proven[damage]

    def _proves_live_loads(self, damage: Damage) -> bool:
        nodes = self.grid.load_node
        of_live_loads = nodes[damage.live_loads & self.in_group[nodes]]
        return bool(self.proven(damage)[of_live_loads].all())

    def may_be_short(self, ties: Ties) -> bool:
        """Whether any live load of the group is not proven to be served under a plan."""
        return not self._proves_live_loads(self.damage(ties))

    def overloads(self, ties: Ties) -> bool:
        """Whether a plan is proven to overload a line, in a cell that has one plant and nothing that draws."""
        wiring = self.wiring
        if self.is_exhaustive or self.grid.physics.power != "dc":
            return False
        damage = self.damage(ties)
        cell = damage.topology.cell
        given_mw, _ = wiring.most_given(self.damages.working(self.faults))
        has_one_plant = np.bincount(cell, given_mw > 0) == 1
        draws = np.bincount(cell, wiring.passes_on) > 0
        unproven = np.unique(cell[damage.live & self.in_group & wiring.is_power & ~self.proven(damage)])
        forest = Forest(wiring, damage, unproven[(has_one_plant & ~draws)[unproven]])
        return forest.is_overloaded(self.demand_mw, 1000 * NOISE_MW)

    def unserved_mw(self, damage: Damage, instant: Instant | None = None) -> Floats | None:
        """What each load lacks with firm supply, or else at an `instant`. None if the network cannot be run so."""
        if self._proves_live_loads(damage):
            return self.demand_mw * ~damage.live_loads
        if not self._can_run(damage):
            return None
        key = (damage, b"".join(map(np.ndarray.tobytes, instant or self.instant)))
        self._solves_needed.add(key)
        solved_mw = self._solvers.solved_mw
        if key not in solved_mw:
            solved_mw[key] = self._solve(damage, instant)
        return solved_mw[key]

    def unserved_as_run_mw(self, damage: Damage, instant: Instant | None = None) -> Floats:
        """What each load lacks under a damage with which the network is known to run."""
        unserved_mw = self.unserved_mw(damage, instant)
        assert unserved_mw is not None
        return unserved_mw

    @property
    def solves(self) -> int:
        """The number of solves that it has needed, even if another case had done them already."""
        return len(self._solves_needed)

    def _solve(self, damage: Damage, instant: Instant | None) -> Floats:
        """What each load lacks, by the curtailment model. Gas pressures count only if gas has ties."""
        least_mw = self._claims_mw(damage, instant) * damage.live_loads
        aims = self.curtailment.full if self.wiring.has_gas_ties else self.curtailment.plain
        if instant is None:
            damage = replace(damage, stores=0 * damage.stores)
        _, point = aims.serve(damage, instant or self.instant, least_mw)
        return np.maximum(self.demand_mw - point[aims.served], 0.0)

    def _claims_mw(self, damage: Damage, instant: Instant | None) -> Floats:
        """The least that each load must get, which is what it has with the ties open."""
        topology = damage.topology
        if not (topology.branch_on & self.grid.is_tie).any():
            return np.zeros(len(self.demand_mw))
        opened = self.damage(()).carrying & topology.usable & ~topology.branch_on
        untied = self.damage(tuple(np.flatnonzero(opened).tolist()))
        # A solve for this is not counted, since it is skipped whenever the outer one is remembered.
        solves_needed = set(self._solves_needed)
        untied_lack_mw = self.unserved_as_run_mw(untied, instant)
        self._solves_needed = solves_needed
        picked_up = damage.live_loads & ~untied.live_loads
        return self.curtailment.claims_mw(self.demand_mw - untied_lack_mw, picked_up, self.instant)

    def _can_run(self, damage: Damage) -> bool:
        """Whether the nodes that each closed tie joins have a voltage or a pressure in common."""
        grid = self.grid
        cell = damage.topology.cell
        lowest, highest = self.wiring.levels
        floor = np.full(len(cell), -np.inf)
        ceiling = np.full(len(cell), np.inf)
        np.maximum.at(floor, cell, lowest)
        np.minimum.at(ceiling, cell, highest)
        tied = cell[grid.branch_from[damage.carrying & grid.is_tie & ~grid.one_way]]
        return bool((floor[tied] <= ceiling[tied]).all())

    def shares(self, unserved_mw: Floats) -> Floats:
        """What each load lacks, as a share of its demand."""
        return np.where(unserved_mw > NOISE_MW, unserved_mw, 0.0) / np.maximum(self.demand_mw, NOISE_MW)

    def evaluate(self, ties: Ties, base: Ties, optimistic: Instant | None = None) -> Evaluation:
        """Judge going from the plan `base` to `ties`.

        At an `optimistic` instant, what is picked up need not be served in full.
        """
        damage = self.damage(ties)
        before = self.damage(base)
        unserved_mw = self.unserved_mw(damage, optimistic)
        unserved_before_mw = self.unserved_as_run_mw(before, optimistic)
        if unserved_mw is None:
            unserved_mw = self.demand_mw
            harms = True
        else:
            harms = bool((unserved_mw > unserved_before_mw + NOISE_MW)[self.counted].any())
        must_serve_in_full = self.whole_sections and not optimistic
        serves_in_part = must_serve_in_full and (unserved_mw[self.picked_up(damage, before)] > NOISE_MW).any()
        shares_off = np.maximum(self.shares(unserved_mw), ~damage.live_loads)
        merit = self.merit(ties, shares_off)._replace(breaks_rules=bool(harms or serves_in_part))
        return Evaluation(ties, damage, unserved_mw, merit, harms)

    def picked_up(self, damage: Damage, before: Damage) -> Flags:
        """The power loads that were dead, and that a closed branch now joins to what was live."""
        grid = self.grid
        cell = damage.topology.cell
        newly_closed = damage.carrying & ~before.topology.branch_on & self.wiring.is_power[grid.branch_from]
        is_joined = np.zeros(len(cell), dtype=bool)
        is_joined[cell[grid.branch_from[newly_closed]]] = True
        return is_joined[cell[grid.load_node]] & ~before.live_loads

    def merit(self, ties: Ties, shares_off: Floats) -> PlanMerit:
        """The merit of a plan that breaks no rule, and leaves these shares of the loads off."""
        shares_cut = np.maximum(shares_off + self.in_place - 1, 0.0)
        customers = self.wiring.customers * self.counted
        return PlanMerit(
            breaks_rules=False,
            cut=round(float(self.value @ shares_cut), DIGITS),
            cost=round(float(self.value @ shares_off), DIGITS),
            customers=round(float(customers @ shares_off) / (customers.sum() or 1.0), DIGITS),
            operations=sum(map(self.operations_for, ties)),
            ids=tuple(sorted(self.grid.branch_rank[list(ties)].tolist())),
        )
