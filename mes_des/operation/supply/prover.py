"""Chooses how to prove a damaged network's headroom: the stress up to which it serves every live load.

The cheapest proof comes first. A better one is sought once its lack has cost as much as it will.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mes_des.model.cache import Cache
from mes_des.operation.supply.aims import Instant
from mes_des.operation.supply.curtailment import Curtailment
from mes_des.operation.supply.shortcuts.headroom import NO_HEADROOM, Headroom
from mes_des.operation.supply.shortcuts.shift_factors import PowerGrid, ShiftFactors
from mes_des.operation.supply.shortcuts.sums import PathSums
from mes_des.operation.topology.damage import Damage, damage_bytes
from mes_des.operation.topology.wiring import Wiring

# The hours solved for nothing after which the linear program is tried, and then the extreme hours.
FIRST_PATIENCE = 3
SECOND_PATIENCE = 20
# The same for hours that are proven one by one.
HOURLY_PATIENCE = 30
# In a larger mesh, shift factors for each frame cost more than a proof for each hour.
MOST_NODES_BY_FRAME = 200


@dataclass(slots=True)
class Proof:
    """The headroom of some damage, and what has been spent on it.

    It is `solved` once the linear program has been tried, and `final` once nothing better is left to try. `wasted`
    counts
    the hours beyond it that were solved and had no shortage, and `proven_singly` those that were proven one by one.
    """

    headroom: float
    solved: bool = False
    final: bool = False
    wasted: int = 0
    proven_singly: int = 0


class Prover:
    """The proofs of one network: sums along paths, shift factors, a linear program, and single hours.

    A *frame* is some damage with every power source working. Many states share one, and so its shift factors.
    """

    def __init__(self, curtailment: Curtailment) -> None:
        self.curtailment = curtailment
        self.grid = curtailment.grid
        self.power = PowerGrid(self.grid, curtailment.hourly)
        self.only_power = bool(self.power.nodes.all()) and not len(self.grid.converter_input)
        self._factors = Cache[Damage, ShiftFactors | None]()

    @cached_property
    def wiring(self) -> Wiring:
        """The neighbours, limits and firm supply of each node."""
        return Wiring(self.grid, self.curtailment.hourly)

    @cached_property
    def sums(self) -> PathSums:
        """The proof by sums along paths."""
        return PathSums(self.wiring, self.curtailment.intact)

    @cached_property
    def _headroom(self) -> Headroom:
        curtailment = self.curtailment
        return Headroom(curtailment.formulation, curtailment.allowances if curtailment.has_pressure else None)

    @cached_property
    def by_the_hour(self) -> bool:
        """Whether this is a mesh that is too large or too congested for one dispatch to prove ranges of hours."""
        intact = self.curtailment.intact
        cells = intact.topology.cell.max() + 1
        loops = np.count_nonzero(intact.topology.branch_on) - len(intact.live) + cells
        if not loops or self.curtailment.copper_plate is None:
            return False
        if len(intact.live) > MOST_NODES_BY_FRAME or not self.power.applies:
            return True
        return bool(ShiftFactors(self.power, intact).headroom(intact.sources[None])[0] < 1)

    def serves_hour(self, proof: Proof, damage: Damage, instant: Instant) -> bool:
        """Whether some dispatch of the sources is proven to serve every live load of a power grid."""
        plate = self.curtailment.copper_plate
        if plate is None or not plate.serves(damage, plate.balance(damage, instant)):
            return False
        extremes = () if proof.proven_singly else self._extremes
        if extremes and all(plate.serves(damage, plate.balance(damage, extreme)) for extreme in extremes):
            proof.headroom = 1.0
            proof.solved = True
        proof.proven_singly += 1
        if not proof.solved and proof.proven_singly >= HOURLY_PATIENCE:
            self._solve(proof, damage)
        return True

    @cached_property
    def _extremes(self) -> list[Instant]:
        """The highest and the lowest instant, if one profile is all that varies. Every hour is then a mix of them."""
        hourly = self.curtailment.hourly
        peak = self.curtailment.peak
        if len(hourly.conditions.sources) or np.count_nonzero(hourly.highest > hourly.lowest) != 1:
            return []
        return [peak, peak._replace(multipliers=hourly.lowest)]

    def _solve(self, proof: Proof, damage: Damage) -> None:
        proof.headroom = max(proof.headroom, self._headroom(damage))
        proof.solved = True

    def factors(self, frame: Damage) -> ShiftFactors | None:
        """The shift factors of a frame, with what is proven of its other carriers. None if they do not apply."""
        if frame not in self._factors:
            factors = self._new_factors(frame) if self.power.applies else None
            factor_bytes = factors.nbytes if factors else 0
            self._factors.keep(frame, factors, factor_bytes + 2 * damage_bytes(self.grid))
        return self._factors[frame]

    def _new_factors(self, frame: Damage) -> ShiftFactors | None:
        if self.only_power:
            return ShiftFactors(self.power, frame)
        stress, ranges = self._headroom.witness(frame)
        if ranges is None:
            return None
        return ShiftFactors(self.power, frame, self._headroom.drawn_from_nodes(ranges), stress)

    def knows(self, frame: Damage) -> bool:
        """Whether the shift factors of this frame are remembered."""
        return frame in self._factors

    def _by_shift_factors(self, damage: Damage, frame: Damage) -> float:
        """The headroom that one fixed dispatch proves."""
        factors = self.factors(frame)
        if factors is None:
            return NO_HEADROOM
        return factors.headroom(damage.sources[None, self.power.sources]).item()

    def serves(self, damage: Damage, frame: Damage, instant: Instant) -> bool:
        """Whether this hour's own wind and sun are proven to serve every live load, with the stores idle."""
        factors = self.factors(frame)
        if factors is None or (damage.live != frame.live).any():
            return False
        available_mw, levels, stress = self.power.in_hour(damage, instant)
        return stress <= factors.cap and factors.serves(available_mw, levels)

    def first(self, damage: Damage, frame: Damage) -> Proof:
        """The first proof of a damage: by shift factors if they prove anything, and else by the linear program."""
        headroom = self._by_shift_factors(damage, frame)
        if headroom > NO_HEADROOM or self.curtailment.copper_plate:
            return Proof(headroom)
        return Proof(self._headroom(damage), solved=True)

    def note_wasted_hour(self, proof: Proof, damage: Damage) -> None:
        """Count an hour that was solved for nothing, and try the next better proof if there have been enough."""
        proof.wasted += 1
        if proof.final:
            return
        if not proof.solved and proof.wasted >= FIRST_PATIENCE:
            self._solve(proof, damage)
        elif proof.wasted > SECOND_PATIENCE and proof.wasted > self._headroom.effort_to_improve:
            proof.headroom = self._headroom.improve(damage, proof.headroom)
            proof.final = True
