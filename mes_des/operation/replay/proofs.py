"""What is proven of each state: the hours in which it serves every live load, and so needs no solve."""

from copy import copy
from typing import Self

from mes_des.operation.replay.state import State
from mes_des.operation.supply.aims import Instant
from mes_des.operation.supply.prover import Proof, Prover
from mes_des.operation.supply.shortcuts.headroom import NONE
from mes_des.operation.topology.damage import Damage
from mes_des.operation.topology.faults import Damages

MOST_NAMES = 20_000


class Proofs:
    """With `exhaustive`, nothing is ever proven."""

    def __init__(self, prover: Prover, damages: Damages, *, exhaustive: bool) -> None:
        self.prover = prover
        self._damages = damages
        self._exhaustive = exhaustive
        self._has_weather = bool(len(prover.curtailment.hourly.conditions.sources))
        self._known: dict[Damage, Proof] = {}
        self._by_name: dict[bytes | None, Proof] = {}

    def with_damages(self, damages: Damages) -> Self:
        """What either proves, both know."""
        other = copy(self)
        other._damages = damages
        return other

    def forget(self) -> None:
        self._known.clear()
        if len(self._by_name) > MOST_NAMES:
            self._by_name.clear()

    def of(self, state: State) -> Proof:
        if state.proof is None:
            damage = self._damages.proven_as(state.damage)
            # Every proof starts from the intact network, in which no standby unit runs.
            if self._exhaustive or state.running:
                self._known[damage] = Proof(NONE, final=True)
            elif self.prover.by_the_hour:
                self._known.setdefault(damage, Proof(NONE))
            elif damage not in self._known:
                self._known[damage] = self._first(state, damage)
            state.proof = self._known[damage]
        return state.proof

    def _first(self, state: State, damage: Damage) -> Proof:
        """What sums along paths prove is left out of the name under which the proof of the rest is kept."""
        sums = self.prover.sums
        name = None
        if sums.proves_any:
            sure = sums.sure(damage)
            if sums.serves_all(damage, sure):
                return Proof(1.0, solved=True, final=True)
            name = sums.name_of_the_rest(damage, sure)
        proof = self._by_name.get(name) or self.prover.first(
            damage, self._damages.frame(state.faults, state.moved)
        )
        if name and proof.headroom >= 1:
            self._by_name[name] = proof
        return proof

    def headroom(self, state: State) -> float:
        return (state.proof or self.of(state)).headroom

    def assume(self, state: State, headroom: float) -> None:
        """Take a headroom that was proven elsewhere."""
        if state.proof is None:
            state.proof = self._known.setdefault(self._damages.proven_as(state.damage), Proof(headroom))

    def note_wasted_hour(self, state: State) -> None:
        self.prover.note_wasted_hour(self.of(state), state.damage)

    def weather_serves(self, state: State, instant: Instant) -> bool:
        """Whether this hour is proven to be served, with its own demand, wind and sun, and the stores idle."""
        if state.running:
            return False
        if self.prover.curtailment.copper_plate:
            return self.prover.serves_hour(self.of(state), state.damage, instant)
        if self._exhaustive or not self._has_weather or not self.prover.power.applies:
            return False
        state.frame = state.frame or self._damages.frame(state.faults, state.moved)
        return self.prover.serves(state.damage, state.frame, instant)
