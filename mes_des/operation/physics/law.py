"""What every physical law provides."""

from abc import ABC, abstractmethod
from collections import defaultdict
from typing import Any, ClassVar

from mes_des.model.arrays import Floats
from mes_des.model.libraries import pyo
from mes_des.operation.solver.program import Bounds, Program
from mes_des.operation.solver.search import Choices
from mes_des.operation.topology.damage import Damage
from mes_des.operation.topology.grid import Grid
from mes_des.stochastic.hourly import Hourly

# By node, the terms of its balance: what enters it.
Injections = defaultdict[int, list[Any]]


class Law(ABC):
    """One physical law, as a Pyomo block of its `name` and the bounds that damage puts on that block.

    All constraints are equalities, so that every limit is a bound on a variable.
    """

    name: ClassVar[str]

    def __init__(self, grid: Grid, hourly: Hourly) -> None:
        self.grid = grid
        self.hourly = hourly

    @abstractmethod
    def build(self, block: Any, period: Any, into: Injections) -> None:
        """Add variables and constraints to `block`, and append to `into` what enters each node."""

    @abstractmethod
    def limit(self, bounds: Bounds, program: Program, damage: Damage) -> None:
        """Set the bounds that hold under this damage, at full output and with no demand."""

    def vary(self, bounds: Bounds, program: Program, conditions: Floats) -> None:  # noqa: B027
        """Narrow those bounds to one hour's conditions."""

    def choices(self, program: Program, damage: Damage) -> Choices | None:
        """The part of the law that linear constraints cannot express, if there is one."""
        return None

    @property
    def scales(self) -> bool:
        """Whether any feasible set of loads stays feasible when all of it is scaled down."""
        return True

    @property
    def sheds_freely(self) -> bool:
        """Whether serving less of one load can never make the others harder to serve."""
        return True


def amounts(count: int) -> Any:
    """So many Pyomo variables that cannot be negative."""
    return pyo.Var(range(count), domain=pyo.NonNegativeReals)
