"""The one formulation: every law that applies to a network, and the balance at each node."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeVar

from mes_des.model.arrays import Floats
from mes_des.model.errors import SolveError
from mes_des.model.libraries import pyo
from mes_des.model.settings.operation import PRESSURE_LAWS
from mes_des.operation.physics.conversion import Conversion
from mes_des.operation.physics.dc import DcFlow
from mes_des.operation.physics.devices import Exchange, Transport
from mes_des.operation.physics.distflow import DistFlow
from mes_des.operation.physics.law import Injections, Law
from mes_des.operation.physics.losses import PipeLosses
from mes_des.operation.physics.pressure import Pressure
from mes_des.operation.solver.program import Bounds, Program, Solver
from mes_des.operation.solver.search import MOST_NODES, BranchAndBound, Choices
from mes_des.operation.topology.damage import Damage
from mes_des.operation.topology.grid import Grid
from mes_des.stochastic.hourly import Hourly

SomeLaw = TypeVar("SomeLaw", bound=Law)


class Formulation:
    """A set of laws for one network. By default they are all that its physics calls for."""

    def __init__(self, grid: Grid, hourly: Hourly, laws: Sequence[Law] | None = None) -> None:
        self.grid = grid
        self.hourly = hourly
        applies: dict[type[Law], int] = {
            Exchange: True,
            Transport: True,
            Conversion: True,
            DcFlow: len(grid.branches_under("dc")),
            DistFlow: len(grid.nodes_under("distflow")),
            PipeLosses: len(grid.branches_under("losses")),
            Pressure: len(grid.branches_under(*PRESSURE_LAWS)),
        }
        self.laws = laws or [kind(grid, hourly) for kind, needed in applies.items() if needed]

    def law(self, kind: type[SomeLaw]) -> SomeLaw | None:
        """The law of this kind, if there is one."""
        return next((law for law in self.laws if isinstance(law, kind)), None)

    def without(self, kind: type[Law]) -> "Formulation":
        """The same formulation, less any law of this kind."""
        return Formulation(self.grid, self.hourly, [law for law in self.laws if not isinstance(law, kind)])

    def plus(self, *laws: Law) -> "Formulation":
        """The same formulation with more laws, whose columns come last."""
        return Formulation(self.grid, self.hourly, [*self.laws, *laws])

    def build(self, period: Any) -> Any:
        """Fill a Pyomo block or model with the physics of one instant."""
        into: Injections = defaultdict(list)
        for law in self.laws:
            block = pyo.Block()
            period.add_component(law.name, block)
            law.build(block, period, into)
        nodes = sorted(map(int, into))
        period.balance = pyo.Constraint(nodes, rule=lambda _, node: pyo.quicksum(into[node]) == 0)
        return period


def bounded(formulation: Formulation, period: Any, bounds: Bounds) -> list[Any]:
    """Fill a Pyomo block with the physics of one instant within these bounds. Returns its variables, by column."""
    variables = list(formulation.build(period).component_data_objects(pyo.Var, sort=False))
    for variable, lower, upper in zip(variables, bounds.lower.tolist(), bounds.upper.tolist(), strict=True):
        variable.domain = pyo.Reals
        variable.bounds = (lower, upper)
    return variables


class _UnderDamage(NamedTuple):
    """The bounds and the rules that hold under one damage."""

    damage: Damage
    bounds: Bounds
    rules: list[Choices]


class Optimiser:
    """A formulation, compiled and loaded into a solver of its own."""

    def __init__(self, formulation: Formulation, most_nodes: int = MOST_NODES) -> None:
        self.laws = formulation.laws
        self._worst = formulation.hourly.conditions.worst
        self.program = Program(formulation.build(pyo.ConcreteModel()))
        self.solver = Solver(self.program)
        gap = formulation.grid.physics.gas_error if formulation.law(Pressure) else 0.0
        self.search = BranchAndBound(self.solver, gap, most_nodes)
        self._last: _UnderDamage | None = None

    def _under(self, damage: Damage) -> _UnderDamage:
        """The limits under a damage. The last are kept, since one damage is asked about many times in a row."""
        if self._last is None or self._last.damage is not damage:
            bounds = self.program.bounds.copy()
            for law in self.laws:
                law.limit(bounds, self.program, damage)
            choices = [law.choices(self.program, damage) for law in self.laws]
            self._last = _UnderDamage(damage, bounds, [rule for rule in choices if rule])
        return self._last

    def bounds(self, damage: Damage, conditions: Floats | None = None) -> Bounds:
        """The limits under this damage, with stores idle and no demand. Varying plant is at its worst by default."""
        bounds = self._under(damage).bounds.copy()
        if len(self._worst):
            for law in self.laws:
                law.vary(bounds, self.program, self._worst if conditions is None else conditions)
        return bounds

    def rules(self, damage: Damage) -> list[Choices]:
        """What a point must meet under this damage besides the linear constraints. A linear model has none."""
        return self._under(damage).rules

    def attempt(
        self, damage: Damage, bounds: Bounds, cost: Floats, known: Floats | None = None
    ) -> Floats | None:
        """The optimum, or None if there is no feasible point. `known` is a point that meets the rules."""
        return self.search.optimum(bounds, cost, self.rules(damage), known)

    def solve(self, damage: Damage, bounds: Bounds, cost: Floats, known: Floats | None = None) -> Floats:
        """The optimum of a problem that must have one. It raises an error if there is none."""
        return _required(self.attempt(damage, bounds, cost, known))

    def improve(self, damage: Damage, bounds: Bounds, cost: Floats, known: Floats) -> Floats:
        """The optimum of a linear model. Under rules that are not linear, the best point of a brief search."""
        return _required(self.search.optimum(bounds, cost, self.rules(damage), known, brief=True))

    def try_briefly(self, damage: Damage, bounds: Bounds, cost: Floats) -> Floats | None:
        """The best point of a brief search that has no point to start from. None does not prove that there is none."""
        return self.search.optimum(bounds, cost, self.rules(damage), brief=True)


def _required(point: Floats | None) -> Floats:
    if point is None:
        raise SolveError("HiGHS found no feasible way to run the network, not even with all load shed.")
    return point
