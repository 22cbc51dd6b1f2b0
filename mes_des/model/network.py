"""A network: its tables, and the look-ups that follow from them."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import cast

from mes_des.model.columns import CARRIERS, Row, listed_ids
from mes_des.model.errors import suggest
from mes_des.model.figures.damage_costs import DamageFunction, Prices, damage_function
from mes_des.model.figures.failures import RATES, FailureData
from mes_des.model.figures.parts import in_series
from mes_des.model.tables import (
    TABLES,
    VARIABLE_KINDS,
    Asset,
    Branch,
    CommonMode,
    Converter,
    Effect,
    FailureModel,
    Fluid,
    Load,
    MarkovRate,
    MarkovState,
    Node,
    Plant,
    Rooms,
    Sector,
    Shape,
    Source,
    Store,
    TravelTime,
    Weather,
)

WIRES = (Node.table, Branch.table)


@dataclass(frozen=True, slots=True)
class Component:
    """A row that can fail. `name` is its id, or `table/id` where the id alone is ambiguous."""

    name: str
    row: Asset
    position: int
    nodes: tuple[str, ...]
    carriers: tuple[str, ...]
    failure: FailureData

    @property
    def units(self) -> int:
        """How many identical units its row stands for."""
        return 1 if self.row.table in WIRES else cast(Plant, self.row).units

    @property
    def feeds(self) -> tuple[str, ...]:
        """The nodes that a plant delivers to."""
        return self.row.outputs if isinstance(self.row, Converter) else self.nodes

    def failures_per_year(self, hours_per_year: int) -> float:
        """The failures of all its units in a year, if every repair starts at once."""
        life_h = self.failure.mean_life_h(hours_per_year)
        if life_h is None:
            return 0.0
        return self.units * hours_per_year / (life_h + (self.failure.value("repair_h") or 0.0))


@dataclass(frozen=True, repr=False)
class Network:
    """The rows of every table, and the profiles. Components are numbered in the order of `assets`."""

    nodes: tuple[Node, ...] = ()
    branches: tuple[Branch, ...] = ()
    sources: tuple[Source, ...] = ()
    loads: tuple[Load, ...] = ()
    converters: tuple[Converter, ...] = ()
    storage: tuple[Store, ...] = ()
    failure_models: tuple[FailureModel, ...] = ()
    fluids: tuple[Fluid, ...] = ()
    shapes: tuple[Shape, ...] = ()
    weather: tuple[Weather, ...] = ()
    sectors: tuple[Sector, ...] = ()
    travel: tuple[TravelTime, ...] = ()
    rooms: tuple[Rooms, ...] = ()
    markov_states: tuple[MarkovState, ...] = ()
    markov_rates: tuple[MarkovRate, ...] = ()
    common_modes: tuple[CommonMode, ...] = ()
    effects: tuple[Effect, ...] = ()
    profiles: Mapping[str, Sequence[float]] = field(default_factory=dict)
    # The files that rows of `weather` name, by their paths from the network's folder.
    weather_files: Mapping[str, bytes] = field(default_factory=dict, compare=False)
    # The bytes that it was read from. A changed copy starts without them, so they cannot go stale.
    files: dict[str, bytes] = field(default_factory=dict, init=False, compare=False)

    def __repr__(self) -> str:
        sizes = ", ".join(f"{table}: {len(self.rows(table))}" for table in TABLES if self.rows(table))
        return f"<Network of {sizes}>"

    def rows(self, table: str) -> tuple[Row, ...]:
        """The rows of a table, with those that are derived from other tables."""
        return getattr(self, table)

    def typed_rows(self, table: str) -> list[Row]:
        """The rows of a table as the user gave them: none that is derived, and no meter that a table of effects
        implies.
        """
        if table == Store.table and self.effects:
            loads = Counter(load.node for load in self.loads)
            stores = (store for store in self.storage if not store.derived)
            return [
                one.model_copy(update={"serves": None}) if loads[one.node] == 1 else one for one in stores
            ]
        return [row for row in self.rows(table) if not row.derived]

    @cached_property
    def node(self) -> dict[str, Node]:
        """The nodes by id."""
        return {node.id: node for node in self.nodes}

    def no_node(self, name: str) -> str:
        """The message for a name that is no node."""
        return f'no node "{name}". {suggest(name, self.node, "Name a row of nodes.csv.")}'

    def carrier(self, node: str) -> str:
        """The carrier of a node."""
        return self.node[node].carrier

    @cached_property
    def carriers(self) -> tuple[str, ...]:
        """The carriers that have any node, in their usual order."""
        present = {node.carrier for node in self.nodes}
        return tuple(carrier for carrier in CARRIERS if carrier in present)

    @cached_property
    def load_carriers(self) -> tuple[str, ...]:
        """The carriers that have any load, in their usual order."""
        present = {self.carrier(load.node) for load in self.loads}
        return tuple(carrier for carrier in CARRIERS if carrier in present)

    @cached_property
    def damage_functions(self) -> tuple[DamageFunction, ...]:
        """The damage function of each load."""
        sectors = {sector.id: sector for sector in self.sectors}
        return tuple(damage_function(load, sectors) for load in self.loads)

    @cached_property
    def built_in_sectors(self) -> list[str]:
        """The built-in sectors that price a load. Their costs are in US dollars."""
        own = {sector.id for sector in self.sectors if any(cost is not None for cost in sector.costs_per_kw)}
        used = {load.sector for load in self.loads if load.sector and load.cost_per_mwh is None}
        return sorted(used - own)

    @cached_property
    def prices(self) -> Prices:
        """What an interruption costs each load."""
        return Prices(self.damage_functions)

    @cached_property
    def load_weights(self) -> tuple[float, ...]:
        """For each load, the cost per MWh of a one-hour outage."""
        return tuple(self.prices.one_hour_per_mwh.tolist())

    def assets(self) -> Iterator[tuple[int, Asset]]:
        """Everything that can fail, with its position in its table."""
        for table in (self.nodes, self.branches, self.sources, self.converters, self.storage):
            yield from enumerate(table)

    @cached_property
    def failure_model(self) -> dict[str | None, FailureModel]:
        """The failure models by id."""
        return {model.id: model for model in self.failure_models}

    def failure_data(self, row: Asset) -> FailureData:
        """A row's failure data, with that of its failure model or its parts."""
        model = self.failure_model.get(row.failure_model)
        if parts := row.parts or (model and model.parts):
            composite = dict.fromkeys(RATES) | in_series(parts, self.failure_model)
            model = (model or FailureModel(id=row.id, origin=row.origin)).model_copy(update=composite)
        return FailureData(row, model)

    @cached_property
    def failures(self) -> tuple[FailureData, ...]:
        """The failure data of the `assets`, which need not be sound yet."""
        return tuple(self.failure_data(row) for _, row in self.assets())

    @cached_property
    def components(self) -> tuple[Component, ...]:
        """Everything that can fail: nodes, branches, sources, converters and stores, in that order."""
        uses = Counter(row.id for _, row in self.assets())
        components = []
        carrier_of = {node.id: node.carrier for node in self.nodes}
        for (position, row), failure in zip(self.assets(), self.failures, strict=True):
            nodes = _nodes_of(row)
            carriers = _distinct(*[carrier_of[node] for node in nodes])
            name = row.id if uses[row.id] == 1 else f"{row.table}/{row.id}"
            components.append(Component(name, row, position, nodes, carriers, failure))
        return tuple(components)

    @cached_property
    def component_numbers(self) -> dict[str, int]:
        """The number of each component, by its name and by `table/id`."""
        qualified = {f"{c.row.table}/{c.row.id}": number for number, c in enumerate(self.components)}
        return qualified | {c.name: number for number, c in enumerate(self.components)}

    def find(self, name: str) -> int:
        """The number of a component. Raises LookupError, worded for the user."""
        if name in self.component_numbers:
            return self.component_numbers[name]
        if same := [f'"{c.name}"' for c in self.components if c.row.id == name]:
            raise LookupError(f'"{name}" is ambiguous. Write {" or ".join(same)}.')
        raise LookupError(f'no component "{name}". {suggest(name, (c.name for c in self.components))}')

    def members(self, mode: CommonMode) -> list[int]:
        """The numbers of the components of a common mode."""
        return [
            self.find(name)
            for name in listed_ids(mode.components, lambda name: name in self.component_numbers)
        ]

    def weather_of(self, plant: Source | Converter) -> Weather | None:
        """The weather that drives a wind or PV source that has no profile, or a heat pump's COP."""
        if isinstance(plant, Converter):
            follows = plant.heat_source is not None
            node = plant.output
        else:
            follows = plant.kind in VARIABLE_KINDS and plant.profile is None
            node = plant.node
        name = plant.weather or self.node[node].region
        return next((row for row in self.weather if follows and row.id == name), None)

    def fluid(self, carrier: str) -> Fluid:
        """A carrier's row of `fluids`, or the defaults."""
        return next((row for row in self.fluids if row.id == carrier), None) or Fluid.model_validate(
            {"id": carrier}
        )


@cache
def _distinct(*carriers: str) -> tuple[str, ...]:
    return tuple(dict.fromkeys(carriers))


def _nodes_of(row: Asset) -> tuple[str, ...]:
    """The nodes that it touches. A plant stands at the first."""
    if isinstance(row, Branch):
        return (row.start, row.end)
    if isinstance(row, Node):
        return (row.id,)
    if isinstance(row, Converter):
        return (row.output, row.input, *row.outputs[1:])
    return (cast(Source | Store, row).node,)
