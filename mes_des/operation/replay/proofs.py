"""What is proven of each state: the hours in which it serves every live load, and so needs no solve."""

from copy import copy
from typing import Self

from mes_des.model.cache import Cache
from mes_des.operation.replay.state import State
from mes_des.operation.supply.aims import Instant
from mes_des.operation.supply.prover import Proof, Prover
from mes_des.operation.supply.shortcuts.headroom import NO_HEADROOM
from mes_des.operation.topology.damage import Damage
from mes_des.operation.topology.faults import Damages


class Proofs:
    """The proof of each state's headroom, made when it is first asked for. With `exhaustive`, nothing is proven."""

    def __init__(self, prover: Prover, damages: Damages, *, exhaustive: bool) -> None:
        self.prover = prover
        self._damages = damages
        self._exhaustive = exhaustive
        self._has_weather = bool(len(prover.curtailment.hourly.conditions.sources))
        self._known: dict[Damage, Proof] = {}
        self._by_name = Cache[bytes | None, Proof]()

    def with_damages(self, damages: Damages) -> Self:
        """The proofs for the same network with fewer stores. What either proves, both know."""
        other = copy(self)
        other._damages = damages
        return other

    def forget(self) -> None:
        """Let go of the proofs that are kept by damage."""
        self._known.clear()

    def of(self, state: State) -> Proof:
        """The best proof so far for a state. States of the same damage share it."""
        if state.proof is None:
            damage = self._damages.proven_as(state.damage)
            # Every proof starts from the intact network, in which no standby unit runs.
            if self._exhaustive or state.running:
                self._known[damage] = Proof(NO_HEADROOM, final=True)
            elif self.prover.by_the_hour:
                self._known.setdefault(damage, Proof(NO_HEADROOM))
            elif damage not in self._known:
                self._known[damage] = self._first(state, damage)
            state.proof = self._known[damage]
        return state.proof

    def _first(self, state: State, damage: Damage) -> Proof:
        """The cheapest proof for a damage that is new.

        Damages that differ only in cells which sums along paths prove share a name, and one full proof serves them all.
        """
        sums = self.prover.sums
        name = None
        if sums.proves_any:
            proven = sums.proven(damage)
            if sums.serves_all(damage, proven):
                return Proof(1.0, solved=True, final=True)
            name = sums.name_of_the_rest(damage, proven)
        proof = self._by_name.get(name)
        if proof is None:
            proof = self.prover.first(damage, self._damages.frame(state.faults, state.moved))
            if name and proof.headroom >= 1:
                self._by_name.keep(name, proof)
        return proof

    def headroom(self, state: State) -> float:
        """The stress up to which a state is proven to serve every live load."""
        return (state.proof or self.of(state)).headroom

    def assume(self, state: State, headroom: float) -> None:
        """Take a headroom that was proven elsewhere."""
        if state.proof is None:
            state.proof = self._known.setdefault(self._damages.proven_as(state.damage), Proof(headroom))

    def note_wasted_hour(self, state: State) -> None:
        """Count an hour that was solved and had no shortage. Enough of them lead to a better proof."""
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
