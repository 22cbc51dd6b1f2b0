"""The states that a network passes through, and the answers for them, in a memory of bounded size."""

from collections.abc import Callable
from copy import copy
from functools import cached_property, partial
from typing import Self

import numpy as np

from mes_des.model import cache
from mes_des.model.arrays import Floats
from mes_des.model.scenario import Scenario
from mes_des.model.settings.present import PlantNow, PresentState
from mes_des.operation.physics.formulation import Formulation
from mes_des.operation.replay.meters import Meters
from mes_des.operation.replay.proofs import Proofs
from mes_des.operation.replay.ratings import Ratings
from mes_des.operation.replay.state import State
from mes_des.operation.supply.aims import Instant
from mes_des.operation.supply.curtailment import Curtailment, Dispatch
from mes_des.operation.supply.prover import Prover
from mes_des.operation.topology.damage import Damage, damage_bytes
from mes_des.operation.topology.faults import Damages, Faults, Running
from mes_des.operation.topology.feeders import Feeders
from mes_des.operation.topology.grid import Grid
from mes_des.operation.topology.switchgear import Moved, Switchgear
from mes_des.operation.topology.upstream import Upstream
from mes_des.operation.topology.wiring import Wiring
from mes_des.stochastic.hourly import Hourly

# A large memory has this many times the usual budget.
LARGE_MEMORY = 10


class States:
    """One network's states, with the solvers and proofs that say what each serves.

    With `exhaustive` it takes no shortcut and remembers no answer.
    A planner comes back to the same states again and again, and asks for a `large_memory`.
    Stores start a replay full, or over one horizon `from_start_levels`.
    With `from_present`, stores and tanks start as the scenario's `present` says, and the network is replayed whole.
    If all is `certain`, standby units always start.
    `alike` makes the states of another scenario with the same options.
    """

    def __init__(
        self,
        scenario: Scenario,
        *,
        exhaustive: bool = False,
        large_memory: bool = False,
        stormy: bool = False,
        from_start_levels: bool = False,
        certain: bool = False,
        from_present: bool = False,
    ) -> None:
        self.scenario = scenario
        self.certain = certain
        self.exhaustive = exhaustive
        self.alike = partial(
            States,
            large_memory=large_memory,
            stormy=stormy,
            from_start_levels=from_start_levels,
            certain=certain,
        )
        self.grid = grid = Grid(scenario.network, scenario.settings)
        self.present: PresentState | None = None
        self.plant_now: dict[int, PlantNow] = {}
        if from_present and scenario.goes_on:
            self.present = scenario.settings.present or PresentState()
            self.plant_now = {scenario.network.find(name): now for name, now in self.present.plant.items()}
        self.start_mwh = _start_levels_mwh(grid, self.plant_now, as_listed=from_start_levels)
        self.hourly = Hourly(scenario, stormy=stormy)
        self.ratings = Ratings(grid, self.hourly.profiles)
        self.switchgear = Switchgear(grid)
        self.upstream = Upstream(self.switchgear)
        self.formulation = Formulation(grid, self.hourly)
        self._budgets = LARGE_MEMORY if large_memory else 1
        self._bytes_each = damage_bytes(grid)
        # How many states fit in the memory.
        self.capacity = int(self._budgets * cache.BUDGET_BYTES // self._bytes_each)
        damages = Damages(self.switchgear, grid.units, exhaustive=exhaustive)
        self.curtailment = Curtailment(
            self.formulation, damages.intact, exhaustive=exhaustive, budgets=self._budgets
        )
        self._dispatches = cache.Cache[tuple[Damage, bytes], Dispatch](self._budgets)
        proofs = Proofs(Prover(self.curtailment), damages, exhaustive=exhaustive)
        self._begin(damages, proofs, share=1.0)

    def _begin(self, damages: Damages, proofs: Proofs, share: float) -> None:
        """Start with no state remembered, in a `share` of the memory."""
        self.damages = damages
        self.proofs = proofs
        self._share = share
        self._states: cache.Cache[tuple[Faults, Moved, Running], State]
        self._states = cache.Cache(share * self._budgets, on_clear=self._forget_the_rest)
        # Whoever else remembers things about these states is told when they are forgotten.
        self.on_forget: list[Callable[[], None]] = []

    def with_damages(self, damages: Damages, share: float = 1.0) -> Self:
        """The states of this network with fewer stores, in a `share` of the memory.

        Solvers, proofs and answers are shared with these.
        """
        other = copy(self)
        other._begin(damages, self.proofs.with_damages(damages), share)
        return other

    @property
    def intact(self) -> State:
        """The state with no fault, and every device at normal."""
        return self.state((), ())

    @property
    def wiring(self) -> Wiring:
        """The neighbours, limits and firm supply of each node."""
        return self.proofs.prover.wiring

    @cached_property
    def feeders(self) -> Feeders:
        """The parts of the network that a fault can touch."""
        intact = self.curtailment.intact
        proven = np.zeros_like(intact.live) if self.exhaustive else self.proofs.prover.sums.proven(intact)
        return Feeders(self.switchgear, self.upstream, self.wiring, intact.live, proven)

    @cached_property
    def meters(self) -> Meters:
        """What turns a lack of supply into what customers feel."""
        return Meters(self.grid, self.hourly, self.scenario.off_h if self.present else None)

    @property
    def bytes_remembered(self) -> int:
        """Roughly the memory that the remembered states and answers take."""
        return self._bytes_each * (max(len(self._states), len(self.damages)) + len(self._dispatches))

    def state(self, faults: Faults, moved: Moved, running: Running = ()) -> State:
        """The one object for a state."""
        key = faults, moved, running
        state = self._states.get(key)
        if state is None:
            state = self._states.keep(key, State(faults, moved, running, self.damages), self._bytes_each)
        return state

    def dispatch(self, damage: Damage, instant: Instant) -> Dispatch:
        """The least-cost curtailment and use of the stores at one instant."""
        if self.exhaustive:
            return self.curtailment.dispatch(damage, instant)
        key = (damage, b"".join(map(np.ndarray.tobytes, instant)))
        dispatch = self._dispatches.get(key)
        if dispatch is None:
            dispatch = self.curtailment.dispatch(damage, instant)
            self._dispatches.keep(key, dispatch, self._bytes_each)
        return dispatch

    def forget(self) -> None:
        """Empty the memory."""
        self._states.clear()

    def _forget_the_rest(self) -> None:
        """Forget all else that belongs to the states, once they are gone."""
        for forget in self.on_forget:
            forget()
        if self._share == 1:
            self.proofs.forget()
            self._dispatches.clear()
        # Frames come round again and again, and their proofs have a bound of their own.
        self.damages.keep_only(self.proofs.prover.knows)


def _start_levels_mwh(grid: Grid, plant_now: dict[int, PlantNow], *, as_listed: bool) -> Floats:
    """The first level of each store: as it is now if that is given, else full or `as_listed` in its `start_level`."""
    shares = np.ones(len(grid.store_mwh))
    for number, store in enumerate(grid.network.storage):
        if as_listed and store.start_level is not None:
            shares[number] = store.start_level
    levels_mwh = grid.store_mwh * shares
    for number, now in plant_now.items():
        if number >= grid.stores.start and now.level_mwh is not None:
            levels_mwh[number - grid.stores.start] = now.level_mwh
    return levels_mwh
