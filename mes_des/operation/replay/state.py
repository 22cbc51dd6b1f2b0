"""One state of a network."""

from mes_des.model.arrays import Floats, Ints
from mes_des.operation.supply.prover import Proof
from mes_des.operation.topology.damage import Damage
from mes_des.operation.topology.faults import Damages, Faults, Running
from mes_des.operation.topology.switchgear import Moved, Ties


class State:
    """The faults, the devices that stand off normal, and the standby units that run.

    Those three never change. All else follows from them, and is filled in as it is needed.
    """

    __slots__ = ("_damages", "dead_demand", "faults", "frame", "known_damage", "moved", "proof", "running")

    def __init__(self, faults: Faults, moved: Moved, running: Running, damages: Damages) -> None:
        self.faults = faults
        self.moved = moved
        self.running = running
        self._damages = damages
        self.known_damage: Damage | None = None
        # The same damage with every power source working.
        self.frame: Damage | None = None
        # Of the dead loads: the priced group of each, and its demand.
        self.dead_demand: tuple[Ints, Floats] | None = None
        self.proof: Proof | None = None

    @property
    def damage(self) -> Damage:
        """What is left of the network in this state."""
        if self.known_damage is None:
            self.known_damage = self._damages.of(self.faults, self.moved, self.running)
        return self.known_damage

    @property
    def ties(self) -> Ties:
        """The ties that are closed and the branches that are open, other than those that cut a fault out."""
        if self._damages.grid.looked_up:
            return ()
        return self._damages.outline(self.faults, self.moved).ties
