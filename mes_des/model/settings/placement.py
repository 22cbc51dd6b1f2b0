"""The keys that say which stores and upgrades could be built, and how to search."""

from collections.abc import Iterator
from typing import Annotated, Any, Literal

from mes_des.model.columns import CARRIERS, REQUIRED, AnyCase, Keyword, OneOrMany, Record, Whole, column
from mes_des.model.errors import suggest
from mes_des.model.network import Network
from mes_des.model.tables import Store

OBJECTIVES = ("saidi", "saifi", "eens", "lole", "lolf")
Algorithm = Annotated[Literal["nsga2", "spea2", "mopso", "random"], AnyCase]


class Candidate(Record):
    """A store that could be built at each of some nodes. A node that is in several entries gets at most one of them."""

    nodes: Annotated[tuple[str, ...], OneOrMany] = column(REQUIRED, "", "The sites.", min_length=1)
    energy_mwh: float = column(REQUIRED, "MWh", "Energy held when full.", gt=0)
    power_mw: float = column(REQUIRED, "MW", "Limit on charge and discharge.", gt=0)
    cost: float = column(REQUIRED, "money", "Investment in one store.", ge=0)
    lifetime_years: float = column(REQUIRED, "yr", "Its life.", gt=0)
    kind: Keyword = column("", "", "As in [storage.csv](network.md#storagecsv), and so are the keys below.")
    charge_efficiency: float = column(1.0, "", "Energy stored per unit drawn.", gt=0, le=1)
    discharge_efficiency: float = column(1.0, "", "Energy delivered per unit taken out.", gt=0, le=1)
    min_level: float = column(0.0, "", "The share of its energy that it never gives.", ge=0, lt=1)
    response_h: float = column(0.0, "h", "From being needed until it delivers.", ge=0)
    ideal: bool = column(False, "", "With a table of effects: it has no limit on power or energy.", since=3)
    black_start: bool = column(True, "", "Whether it can start an island.")
    failure_model: str | None = column(None, "", "A row of `failure_models.csv`.")
    failures_per_year: float | None = column(None, "1/yr", "With no rate and no model, it never fails.", ge=0)
    repair_h: float | None = column(None, "h", "Mean time to repair.", ge=0)

    def store(self, node: str, name: str) -> Store:
        """The row that it would be at a node."""
        columns = self.model_dump(exclude={"nodes", "cost", "lifetime_years"}, exclude_defaults=True)
        return Store.model_validate(columns | {"id": name, "node": node})


class Upgrade(Record):
    """A change that could be made to each of some rows. Each row is a decision of its own."""

    name: str = column(REQUIRED, "", "What it is called in the results.", min_length=1)
    each: Annotated[tuple[str, ...], OneOrMany] = column(
        REQUIRED,
        "",
        "Ids, or kinds of component. A row that has these values already is left out.",
        min_length=1,
    )
    change: dict[str, Any] = column(REQUIRED, "", "New values for columns. `''` empties one.", min_length=1)
    cost: float = column(0.0, "money", "Investment in one row.", ge=0)
    cost_per_km: float = column(0.0, "money/km", "Added for a branch's `length_km`.", ge=0)
    lifetime_years: float = column(REQUIRED, "yr", "Its life.", ge=0.01)
    upkeep_per_year: float = column(0.0, "money/yr", "Running costs of one. Below 0 for a saving.")


class Search(Record):
    """How layouts are searched. The rates and sizes are published: Liao (2022), Table 6.22. `patience` is assumed."""

    algorithm: Annotated[tuple[Algorithm, ...], OneOrMany] = column(
        ("nsga2",), "", "One, or several to compare. `nsga2` if empty.", min_length=1
    )
    population: Whole | None = column(
        None, "", "Layouts in a generation. If empty: 50, and 100 for `mopso`.", ge=2, le=10_000
    )
    generations: Whole = column(200, "", "The most that are run.", ge=1, le=100_000)
    patience: Whole = column(40, "", "It stops after this many generations without a gain.", ge=1)
    crossover: float = column(0.7, "", "The chance that two parents are mixed.", ge=0, le=1)
    mutation: float = column(0.01, "", "The chance that a site's choice is changed.", ge=0, le=1)
    repository: Whole = column(100, "", "The most leaders that `mopso` keeps.", ge=1, le=10_000)
    c1: float = column(1.8, "", "A particle's pull to its own best place.", ge=0, le=10)
    c2: float = column(2.0, "", "Its pull to a leader.", ge=0, le=10)
    inertia: float = column(0.7, "", "The share of its speed that it keeps, at first.", ge=0, le=1)
    damping: float = column(0.9, "", "Multiplies the inertia in each generation.", ge=0, le=1)


class Placement(Record):
    """Which stores and upgrades could be built."""

    discount_rate: float = column(0.05, "1/yr", "For annualising an investment.", ge=0, lt=1)
    candidates: tuple[Candidate, ...] = column((), "", "The possible stores.")
    upgrades: tuple[Upgrade, ...] = column((), "", "The possible changes to rows.", since=3)
    budget: float | None = column(None, "money", "The most to invest in all. No limit if empty.", ge=0)
    index: Keyword = column(
        "saidi",
        "",
        f"What is weighed against cost: {', '.join(OBJECTIVES)}; or of one carrier, as `heat.eens`.",
    )
    points: Whole = column(30, "", "The most layouts that are confirmed.", ge=2, le=1000)
    confirm_years: Whole | None = column(
        None, "yr", "How long each is simulated for. `years` if empty.", ge=1, le=1_000_000
    )
    precision: float | None = column(
        None,
        "",
        "Confirming [ends early](../guides/place.md#make-it-quicker) at this share.",
        since=3,
        gt=0,
        lt=1,
    )
    search: Search = column(Search(), "", "The algorithms and their settings.")

    @property
    def objective(self) -> tuple[str, str]:
        """The scope and the index. A carrier alone stands for its SAIDI."""
        scope, dot, index = self.index.rpartition(".")
        if not dot:
            return (index, "saidi") if index in (*CARRIERS, "system") else ("system", index)
        return scope, index

    def faults(self, network: Network) -> Iterator[tuple[tuple[str | int, ...], str]]:
        """The faults of the candidates and the objective."""
        models = [model.id for model in network.failure_models]
        for number, candidate in enumerate(self.candidates):
            for node in candidate.nodes:
                if node not in network.node:
                    yield ("candidates", number, "nodes"), network.no_node(node)
            if (model := candidate.failure_model) is not None and model not in models:
                cure = suggest(model, models, "Add it to failure_models.csv.")
                yield ("candidates", number, "failure_model"), f'no failure model "{model}". {cure}'
                continue
            for problem in network.failure_data(candidate.store("node", "candidate")).problems():
                yield ("candidates", number), problem.message
        if not (self.candidates or self.upgrades):
            yield ("candidates",), "there is nothing to place. List candidates, or upgrades."
        scope, index = self.objective
        if scope not in (scopes := (*network.load_carriers, "system")):
            yield ("index",), f'"{scope}" is no carrier with loads here. {suggest(scope, scopes)}'
        if index not in OBJECTIVES:
            yield ("index",), f'"{index}" cannot be an objective. Use one of: {", ".join(OBJECTIVES)}.'
