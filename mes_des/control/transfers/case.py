"""One group's faults as the operator finds them, and the verdict on any way to switch."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mes_des.model.arrays import Flags, Floats, Ints
from mes_des.operation.supply.aims import Instant
from mes_des.operation.supply.curtailment import Curtailment
from mes_des.operation.supply.shortcuts.sums import Sums
from mes_des.operation.topology.damage import Damage
from mes_des.operation.topology.faults import Damages, Outline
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


class Shared(NamedTuple):
    """What all cases of one network share. With no `sums`, nothing is taken as proven."""

    damages: Damages
    curtailment: Curtailment
    wiring: Wiring
    sums: Sums | None
    answers: dict[tuple[Damage, bytes], Floats]


class Merit(NamedTuple):
    """Less is better, in this order. `cut` is the value lost by loads that were on a transfer already."""

    breaks_rules: bool
    cut: float
    cost: float
    customers: float
    operations: float
    ids: tuple[int, ...]


@dataclass(frozen=True)
class Verdict:
    """`harms` if it leaves any load with less, and `helped` if it closes ties for more than dead power sections."""

    ties: Ties
    damage: Damage
    unserved_mw: Floats
    merit: Merit
    harms: bool
    helped: bool = False


class Question(NamedTuple):
    """All that a plan depends on, but for the demand.

    `now` has what the faults keep off, and the branches that are off normal as the search starts. `before` is the
    last plan, if any of it is in place. `fixed` has the numbers of the branches that cannot be moved, as the bytes of
    an array. Crews are on their way to the `promised` ones. Of the feeders in `reach`, those `hit` have the faults.
    """

    now: Outline
    fixed: bytes
    before: Outline
    promised: Ties
    hit: Reach
    reach: Reach


class Case:
    """A question at one demand. `mine` marks the group's nodes, and `hit` those of the feeders that have faults."""

    def __init__(
        self, shared: Shared, question: Question, multipliers: Floats, nodes: tuple[Flags, Flags]
    ) -> None:
        self.damages, self.curtailment, self.wiring, self._sums, self._answers = shared
        self.hit, self.mine = nodes
        self._shared = shared
        self._question = question
        self.grid = self.wiring.grid
        self.faults = question.now.faults
        self.start = question.now.ties
        self.before = question.before
        self.fixed = np.zeros(len(self.grid.ends), dtype=bool)
        self.fixed[np.frombuffer(question.fixed, np.intp)] = True
        self.whole = self.grid.settings.switching.transfer == "sections"
        self.is_exhaustive = self._sums is None
        conditions = self.curtailment.peak.conditions.copy()
        varying = self.curtailment.hourly.conditions
        conditions[varying.shares] *= self.wiring.is_firm[varying.sources]
        self.instant = self.curtailment.peak._replace(multipliers=multipliers, conditions=conditions)
        self.demand_mw = self.curtailment.demand_mw(self.instant)
        self.counted = self.mine[self.grid.load_node] & self.damages.intact.live_loads
        self.stopped_short = False
        self._asked: set[tuple[Damage, bytes]] = set()
        self._damage: dict[Ties, Damage] = {}
        self._at_peak = bool((multipliers == self.curtailment.peak.multipliers).all())
        self._sure: dict[Damage, Flags] = {}

    def _asking(self, question: Question) -> "Case":
        return Case(self._shared, question, self.instant.multipliers, (self.hit, self.mine))

    def as_if_dead(self, islands: Flags) -> "Case":
        """The same if the plant at these nodes could start no island."""
        nodes = tuple(np.flatnonzero(islands).tolist())
        before = self.before._replace(unstarted=nodes) if self.before.ties else self.before
        return self._asking(
            self._question._replace(now=self._question.now._replace(unstarted=nodes), before=before)
        )

    def with_no_tie_to(self, islands: Flags) -> "Case":
        """The same if no tie at these nodes could be moved."""
        grid = self.grid
        barred = grid.is_tie & (islands[grid.branch_from] | islands[grid.branch_to])
        return self._asking(self._question._replace(fixed=np.flatnonzero(self.fixed | barred).tobytes()))

    @cached_property
    def hopeful(self) -> Instant:
        """With wind, PV and stores at their best."""
        varying = self.curtailment.hourly.conditions
        conditions = self.instant.conditions.copy()
        conditions[varying.shares] = conditions[varying.fleet_power] = 1.0
        return self.instant._replace(
            conditions=conditions, can_discharge=np.ones(len(self.grid.store_node), dtype=bool)
        )

    def damage(self, ties: Ties) -> Damage:
        if ties not in self._damage:
            self._damage[ties] = self.damages.outlined(self._question.now._replace(ties=ties))
        return self._damage[ties]

    @cached_property
    def value(self) -> Floats:
        """Of each load, as a share of the group's."""
        value = self.curtailment.weights * self.demand_mw * self.counted
        return value / (value.sum() or 1.0)

    @cached_property
    def previous(self) -> Damage:
        """That of the last plan."""
        return self.damages.outlined(self.before)

    @cached_property
    def earlier(self) -> "Case":
        """That of the last plan, at the present demand."""
        return self._asking(self._question._replace(now=self.before, before=Outline()))

    @cached_property
    def own_before(self) -> Flags:
        """The nodes that had supply without a tie."""
        opened = tuple(branch for branch in self.before.ties if not self.grid.is_tie[branch])
        return self.damages.outlined(self.before._replace(ties=opened)).live

    @cached_property
    def in_place(self) -> Floats:
        """The share of each load that is on a transfer already."""
        if not self.before.ties:
            return np.zeros(len(self.demand_mw))
        moved = (self.previous.live & ~self.own_before)[self.grid.load_node].astype(float)
        unserved = None if self.whole else self.earlier.unserved_mw(self.previous)
        return moved if unserved is None else moved * (1 - self.shares(unserved))

    @cached_property
    def section(self) -> Ints:
        """For each node. Those on the two sides of a closed branch that cannot be opened now are one."""
        grid = self.grid
        section = self.damages.switchgear.section
        if not self._question.fixed:
            return section
        shut = self.fixed & ~grid.one_way & self.damage(self.start).topology.branch_on
        merged = connected(len(section), section[grid.branch_from[shut]], section[grid.branch_to[shut]])
        return merged[section]

    def usable(self, ties: Ties) -> Flags:
        """The branches that are closed, or may be closed now."""
        topology = self.damage(ties).topology
        return topology.usable & (topology.branch_on | ~self.fixed)

    def effort(self, branch: int) -> float:
        return IN_PLACE if branch in self.before.ties or branch in self._question.promised else 1.0

    def sure(self, damage: Damage) -> Flags:
        """The nodes whose cells are proven to serve every load without a solve."""
        sums = self._sums
        if sums is None:
            return np.zeros(len(damage.live), dtype=bool)
        if damage not in self._sure:
            self._sure[damage] = sums.sure(damage) if self._at_peak else sums.sure_of(damage, self.demand_mw)
        return self._sure[damage]

    def may_be_short(self, ties: Ties) -> bool:
        """Whether any live load of the group is not proven to be served."""
        damage = self.damage(ties)
        nodes = self.grid.load_node
        return not self.sure(damage)[nodes[damage.live_loads & self.mine[nodes]]].all()

    def overloads(self, ties: Ties) -> bool:
        """Whether these switchings are sure to overload a line of a cell that has one plant and nothing that draws."""
        wiring = self.wiring
        if self.is_exhaustive or self.grid.physics.power != "dc":
            return False
        damage = self.damage(ties)
        cell = damage.topology.cell
        given_mw, _ = wiring.most_given(self.damages.working(self.faults))
        plants = np.bincount(cell, (given_mw > 0) + 2 * wiring.passes_on)
        cells = np.unique(cell[damage.live & self.mine & wiring.is_power & ~self.sure(damage)])
        return Forest(wiring, damage, cells[plants[cells] == 1]).is_overloaded(
            self.demand_mw, 1000 * NOISE_MW
        )

    def unserved_mw(self, damage: Damage, instant: Instant | None = None) -> Floats | None:
        """With firm supply, unless an `instant` says otherwise. None if the network cannot be run like this."""
        nodes = self.grid.load_node
        if self.sure(damage)[nodes[damage.live_loads & self.mine[nodes]]].all():
            return self.demand_mw * ~damage.live_loads
        if not self._can_run(damage):
            return None
        key = (damage, b"".join(map(np.ndarray.tobytes, instant or self.instant)))
        self._asked.add(key)
        if key not in self._answers:
            self._answers[key] = self._solved(damage, instant)
        return self._answers[key]

    @property
    def solves(self) -> int:
        """Those that it has needed, even if another case had done them already."""
        return len(self._asked)

    def _solved(self, damage: Damage, instant: Instant | None) -> Floats:
        """Each load gets at least what it has with the ties open. Gas pressures count only if gas has ties."""
        grid = self.grid
        least_mw = np.zeros(len(self.demand_mw))
        if (damage.topology.branch_on & grid.is_tie).any():
            normal = self.damage(())
            opened = normal.carrying & damage.topology.usable & ~damage.topology.branch_on
            asked = set(self._asked)
            untied = self.damage(tuple(np.flatnonzero(opened).tolist()))
            lacking_mw = self.unserved_mw(untied, instant)
            self._asked = asked
            assert lacking_mw is not None
            picked_up = damage.live_loads & ~untied.live_loads
            least_mw = self.curtailment.claims_mw(self.demand_mw - lacking_mw, picked_up, self.instant)
        aims = self.curtailment.full if self.wiring.has_gas_ties else self.curtailment.plain
        firm = damage if instant else replace(damage, stores=0 * damage.stores)
        _, point = aims.serve(firm, instant or self.instant, least_mw * damage.live_loads)
        return np.maximum(self.demand_mw - point[aims.served], 0.0)

    def _can_run(self, damage: Damage) -> bool:
        """Whether the nodes that each closed tie joins have a voltage or a pressure in common."""
        cell = damage.topology.cell
        (lowest, highest) = self.wiring.levels
        floor = np.full(len(cell), -np.inf)
        ceiling = np.full(len(cell), np.inf)
        np.maximum.at(floor, cell, lowest)
        np.minimum.at(ceiling, cell, highest)
        tied = cell[self.grid.branch_from[damage.carrying & self.grid.is_tie & ~self.grid.one_way]]
        return bool((floor[tied] <= ceiling[tied]).all())

    def shares(self, unserved_mw: Floats) -> Floats:
        return np.where(unserved_mw > NOISE_MW, unserved_mw, 0.0) / np.maximum(self.demand_mw, NOISE_MW)

    def verdict(self, ties: Ties, base: Ties, hopeful: Instant | None = None) -> Verdict:
        """On going from `base` to `ties`. Under a `hopeful` instant, what is picked up need not be served in full."""
        damage = self.damage(ties)
        before = self.damage(base)
        unserved = self.unserved_mw(damage, hopeful)
        usual = self.unserved_mw(before, hopeful)
        assert usual is not None
        harms = unserved is None or bool(((unserved > usual + NOISE_MW) & self.counted).any())
        unserved = self.demand_mw if unserved is None else unserved
        partly = self.whole and not hopeful and (unserved[self.picked_up(damage, before)] > NOISE_MW).any()
        merit = self.merit(ties, np.maximum(self.shares(unserved), ~damage.live_loads))
        return Verdict(ties, damage, unserved, merit._replace(breaks_rules=bool(harms or partly)), harms)

    def picked_up(self, damage: Damage, before: Damage) -> Flags:
        """The power loads that were dead, and that a closed branch now joins to what was live."""
        grid = self.grid
        cell = damage.topology.cell
        closed = damage.carrying & ~before.topology.branch_on & self.wiring.is_power[grid.branch_from]
        joined = np.zeros(len(cell), dtype=bool)
        joined[cell[grid.branch_from[closed]]] = True
        return joined[cell[grid.load_node]] & ~before.live_loads

    def merit(self, ties: Ties, shares_off: Floats) -> Merit:
        cut = np.maximum(shares_off + self.in_place - 1, 0.0)
        customers = self.wiring.customers * self.counted
        return Merit(
            False,
            round(float(self.value @ cut), DIGITS),
            round(float(self.value @ shares_off), DIGITS),
            round(float(customers @ shares_off) / (customers.sum() or 1.0), DIGITS),
            sum(map(self.effort, ties)),
            tuple(sorted(self.grid.branch_rank[list(ties)].tolist())),
        )
