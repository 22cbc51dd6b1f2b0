"""The states that a network passes through, and what is remembered about each."""

from bisect import insort
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from mes_des.model.events import Change
from mes_des.model.scenario import Scenario
from mes_des.operation.aims import Instant
from mes_des.operation.curtailment import Curtailment, Dispatch
from mes_des.operation.damage import Damage, assess
from mes_des.operation.formulation import Formulation
from mes_des.operation.grid import Grid
from mes_des.operation.headroom import NONE, Headroom
from mes_des.operation.switchgear import Switchgear, Topology
from mes_des.operation.ties import TiePlanner, Ties
from mes_des.stochastic.hourly import Hourly

# Roughly the most that the remembered states and answers may take. Past it they are all forgotten.
MEMORY_BYTES = 60_000_000
FEW_HOURS = 20


class Fault(NamedTuple):
    """One unit that is down."""

    component: int
    switched: bool


@dataclass(slots=True)
class Proof:
    """The headroom of some damage, and how many hours beyond it have since been solved for nothing."""

    headroom: float
    wasted: int = 0
    final: bool = False


@dataclass(eq=False, slots=True)
class State:
    faults: tuple[Fault, ...]
    ties: Ties
    damage: Damage
    proof: Proof | None = None
    after: dict[tuple[Change, int], "State"] = field(default_factory=dict)
    outage_blame: Any = None


class States:
    """Finds states and their answers. With `exhaustive` it takes no shortcut and remembers no answer."""

    def __init__(self, scenario: Scenario, *, exhaustive: bool = False) -> None:
        self.exhaustive = exhaustive
        self.grid = Grid(scenario.network, scenario.settings.physics)
        self.hourly = Hourly(scenario)
        self.switchgear = Switchgear(self.grid)
        self.formulation = Formulation(self.grid, self.hourly)
        self._states: dict[tuple[tuple[Fault, ...], Ties], State] = {}
        self._topologies: dict[tuple[frozenset[int], Ties], Topology] = {}
        self._damages: dict[tuple[Topology, tuple[int, ...]], Damage] = {}
        self._plans: dict[tuple[int, ...], Ties] = {}
        self._proofs: dict[Damage, Proof] = {}
        self._dispatches: dict[tuple[Damage, bytes], Dispatch] = {}
        self._capacity = MEMORY_BYTES // (1500 + 12 * (len(self.grid.units) + len(self.grid.load_node)))
        self.curtailment = Curtailment(self.formulation, self.intact.damage, exhaustive=exhaustive)

    @property
    def intact(self) -> State:
        return self.state((), ())

    @cached_property
    def _headroom(self) -> Headroom:
        return Headroom(
            self.formulation, self.curtailment.allowances if self.curtailment.has_pressure else None
        )

    @cached_property
    def _planner(self) -> TiePlanner:
        return TiePlanner(self.switchgear, self.curtailment, self.intact.damage)

    def step(self, state: State, change: Change, component: int) -> State:
        """The state after one event."""
        if (known := state.after.get((change, component))) is not None:
            return known
        faults = list(state.faults)
        if change in (Change.ISOLATION, Change.EARLY_REPAIR, Change.REPAIR):
            faults.remove(Fault(component, change == Change.REPAIR))
        if change in (Change.FAILURE, Change.ISOLATION):
            insort(faults, Fault(component, change == Change.ISOLATION))
        following = state.after[change, component] = self.settle(tuple(faults), state.ties)
        return following

    def settle(self, faults: tuple[Fault, ...], closed: Ties) -> State:
        """The state with these faults once the ties are set, given those that are closed now."""
        if not self.switchgear.is_tie.any():
            return self.state(faults, ())
        planned = self._plan(tuple(fault.component for fault in faults if fault.switched))
        kept = tuple(tie for tie in planned if tie in closed)
        if kept == planned:
            return self.state(faults, planned)
        # Nobody closes a tie onto a zone that is tripped.
        grid, off = self.grid, self.sections_off(faults, kept)
        safe = [
            tie
            for tie in planned
            if tie in closed
            or off.isdisjoint(
                self.switchgear.sections_of(
                    [grid.branches.start + tie, grid.branch_from[tie], grid.branch_to[tie]]
                )
            )
        ]
        return self.state(faults, tuple(safe))

    def state(self, faults: tuple[Fault, ...], ties: Ties) -> State:
        if (state := self._states.get((faults, ties))) is None:
            self._make_room()
            state = self._states[faults, ties] = State(faults, ties, self._damage(faults, ties))
        return state

    def sections_off(self, faults: tuple[Fault, ...], ties: Ties) -> frozenset[int]:
        gear = self.switchgear
        isolated = gear.sections_of(fault.component for fault in faults if fault.switched)
        faulted = gear.sections_of(fault.component for fault in faults if not fault.switched)
        return isolated | gear.tripped(faulted, isolated, ties)

    def headroom(self, state: State) -> float:
        return (state.proof or self._proof(state)).headroom

    def note_wasted_hour(self, state: State) -> None:
        """A better proof is sought once its lack has cost as much as it will."""
        proof = state.proof or self._proof(state)
        proof.wasted += 1
        if not proof.final and proof.wasted > FEW_HOURS and proof.wasted > self._headroom.effort_to_improve:
            proof.headroom, proof.final = self._headroom.improve(state.damage, proof.headroom), True

    def _proof(self, state: State) -> Proof:
        if (proof := self._proofs.get(state.damage)) is None:
            proof = Proof(NONE, final=True) if self.exhaustive else Proof(self._headroom(state.damage))
        state.proof = self._proofs[state.damage] = proof
        return proof

    def dispatch(self, damage: Damage, instant: Instant) -> Dispatch:
        if self.exhaustive:
            return self.curtailment.dispatch(damage, instant)
        key = (damage, b"".join(map(np.ndarray.tobytes, instant)))
        if (dispatch := self._dispatches.get(key)) is None:
            if len(self._dispatches) > self._capacity:
                self._dispatches.clear()
            dispatch = self._dispatches[key] = self.curtailment.dispatch(damage, instant)
        return dispatch

    def _plan(self, switched: tuple[int, ...]) -> Ties:
        if not switched:
            return ()
        if switched not in self._plans:
            faults = tuple(Fault(component, True) for component in switched)
            isolated = self.switchgear.sections_of(switched)
            self._plans[switched] = self._planner.plan(isolated, lambda ties: self._damage(faults, ties))
        return self._plans[switched]

    def _damage(self, faults: tuple[Fault, ...], ties: Ties) -> Damage:
        off = self.sections_off(faults, ties)
        if (topology := self._topologies.get((off, ties))) is None:
            topology = self._topologies[off, ties] = self.switchgear.topology(off, ties)
        down = tuple(fault.component for fault in faults if fault.component >= self.grid.first_plant)
        if (damage := self._damages.get((topology, down))) is None:
            working = self.grid.units.copy()
            for component in down:
                working[component] -= 1
            damage = self._damages[topology, down] = assess(self.grid, topology, working)
        return damage

    def _make_room(self) -> None:
        if len(self._states) > self._capacity:
            for state in self._states.values():
                state.after.clear()
            for memory in (self._states, self._topologies, self._damages, self._plans, self._proofs):
                memory.clear()
            self._dispatches.clear()
