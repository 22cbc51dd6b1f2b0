"""What every physical law provides."""

from abc import ABC, abstractmethod
from collections import defaultdict
from typing import Any, ClassVar

from mes_des.operation.damage import Damage
from mes_des.operation.grid import Grid
from mes_des.operation.program import Bounds, Program

Injections = defaultdict[int, list[Any]]


class Law(ABC):
    """All constraints are equalities, so that every limit is a bound on a variable."""

    name: ClassVar[str]
    # Whether any feasible operating point stays feasible when all of it is scaled down.
    scales: ClassVar[bool] = True

    def __init__(self, grid: Grid) -> None:
        self.grid = grid

    @abstractmethod
    def build(self, block: Any, period: Any, into: Injections) -> None:
        """Add variables and constraints to `block`, and append to `into` what enters each node."""

    @abstractmethod
    def limit(self, bounds: Bounds, program: Program, damage: Damage) -> None:
        """Set the bounds that hold under this damage, at full output and with no demand."""

    @property
    def sheds_freely(self) -> bool:
        """Whether serving less of one load can never make the others harder to serve."""
        return True
