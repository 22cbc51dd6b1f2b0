"""The states that a network passes through, and the answers for them, in a memory of bounded size."""

from collections.abc import Callable
from copy import copy
from functools import cached_property, partial
from typing import Self

import numpy as np

from mes_des.model.scenario import Scenario
from mes_des.model.settings.present import PresentState
from mes_des.operation.physics.formulation import Formulation
from mes_des.operation.replay.meters import Meters
from mes_des.operation.replay.proofs import Proofs
from mes_des.operation.replay.ratings import Ratings
from mes_des.operation.replay.state import State
from mes_des.operation.supply.aims import Instant
from mes_des.operation.supply.curtailment import Curtailment, Dispatch
from mes_des.operation.supply.prover import Prover
from mes_des.operation.topology.damage import Damage
from mes_des.operation.topology.faults import Damages, Faults, Running
from mes_des.operation.topology.feeders import Feeders
from mes_des.operation.topology.grid import Grid
from mes_des.operation.topology.switchgear import Moved, Switchgear
from mes_des.operation.topology.upstream import Upstream
from mes_des.operation.topology.wiring import Wiring
from mes_des.stochastic.hourly import Hourly

# Roughly the most that the remembered states and answers may take. Past it they are all forgotten.
MEMORY_BYTES = 20_000_000
# A roomy memory is this many times as large.
ROOMY = 10


class States:
    """One network's states, with the solvers and proofs that say what each serves.

    With `exhaustive` it takes no shortcut and remembers no answer.
    A planner comes back to the same states again and again, and asks for a `roomy` memory.
    Stores start a replay full, or over one horizon `from_start_levels`.
    `from_present`, stores and tanks start as the scenario's `present` says, and the network is replayed whole.
    If all is `certain`, standby units always start.
    `alike` makes the states of another scenario with the same options.
    """

    def __init__(
        self,
        scenario: Scenario,
        *,
        exhaustive: bool = False,
        roomy: bool = False,
        stormy: bool = False,
        from_start_levels: bool = False,
        certain: bool = False,
        from_present: bool = False,
    ) -> None:
        self.scenario = scenario
        self.certain = certain
        self.exhaustive = exhaustive
        self.alike = partial(
            States, roomy=roomy, stormy=stormy, from_start_levels=from_start_levels, certain=certain
        )
        self.grid = grid = Grid(scenario.network, scenario.settings)
        levels = (store.start_level if from_start_levels else None for store in scenario.network.storage)
        self.start_mwh = grid.store_mwh * [1.0 if level is None else level for level in levels]
        self.present = (
            (scenario.settings.present or PresentState()) if from_present and scenario.goes_on else None
        )
        self.plant_now = {
            scenario.network.find(name): now
            for name, now in (self.present.plant if self.present else {}).items()
        }
        for number, now in self.plant_now.items():
            if number >= grid.stores.start and now.level_mwh is not None:
                self.start_mwh[number - grid.stores.start] = now.level_mwh
        self.hourly = Hourly(scenario, stormy=stormy)
        self.ratings = Ratings(grid, self.hourly.profiles)
        self.switchgear = Switchgear(grid)
        self.upstream = Upstream(self.switchgear)
        self.formulation = Formulation(grid, self.hourly)
        room = ROOMY if roomy else 1
        self._bytes_each = 1500 + 12 * (len(grid.units) + len(grid.load_node))
        self.capacity = MEMORY_BYTES * room // self._bytes_each
        damages = Damages(self.switchgear, grid.units, exhaustive=exhaustive)
        self.curtailment = Curtailment(self.formulation, damages.intact, exhaustive=exhaustive, room=room)
        self._share = 1.0
        self._dispatches: dict[tuple[Damage, bytes], Dispatch] = {}
        self._begin(damages, Proofs(Prover(self.curtailment), damages, exhaustive=exhaustive))

    def _begin(self, damages: Damages, proofs: Proofs) -> None:
        self.damages = damages
        self.proofs = proofs
        self._states: dict[tuple[Faults, Moved, Running], State] = {}
        # Whoever else remembers things about these states is told when they are forgotten.
        self.on_forget: list[Callable[[], None]] = []

    def with_damages(self, damages: Damages, share: float = 1.0) -> Self:
        """Those of a network with fewer stores, in a `share` of the memory. Solvers, proofs and answers are shared."""
        other = copy(self)
        other._begin(damages, self.proofs.with_damages(damages))
        other._share = share
        return other

    @property
    def intact(self) -> State:
        return self.state((), ())

    @property
    def wiring(self) -> Wiring:
        return self.proofs.prover.wiring

    @cached_property
    def feeders(self) -> Feeders:
        intact = self.curtailment.intact
        sure = np.zeros_like(intact.live) if self.exhaustive else self.proofs.prover.sums.sure(intact)
        return Feeders(self.switchgear, self.upstream, self.wiring, intact.live, sure)

    @cached_property
    def meters(self) -> Meters:
        return Meters(self.grid, self.hourly, self.scenario.off_h if self.present else None)

    @property
    def bytes_remembered(self) -> int:
        return self._bytes_each * (max(len(self._states), len(self.damages)) + len(self._dispatches))

    def state(self, faults: Faults, moved: Moved, running: Running = ()) -> State:
        """The one object for a state."""
        key = faults, moved, running
        state = self._states.get(key)
        if state is None:
            if len(self._states) > self.capacity * self._share:
                self.forget()
            state = self._states[key] = State(faults, moved, running, self.damages)
        return state

    def dispatch(self, damage: Damage, instant: Instant) -> Dispatch:
        if self.exhaustive:
            return self.curtailment.dispatch(damage, instant)
        key = (damage, b"".join(map(np.ndarray.tobytes, instant)))
        dispatch = self._dispatches.get(key)
        if dispatch is None:
            if len(self._dispatches) > self.capacity:
                self._dispatches.clear()
            dispatch = self._dispatches[key] = self.curtailment.dispatch(damage, instant)
        return dispatch

    def forget(self) -> None:
        """Empty the memory."""
        self._states.clear()
        for forget in self.on_forget:
            forget()
        if self._share == 1:
            self.proofs.forget()
            self._dispatches.clear()
        # Frames come round again and again, and their proofs have a bound of their own.
        self.damages.keep_only(self.proofs.prover.knows)
