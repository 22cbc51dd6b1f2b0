"""Parts of a network: some feeders with their trunks, as a small network that is all that their faults touch."""

import gc
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from mes_des.control.gaps import Gaps
from mes_des.control.room import Reports
from mes_des.model.arrays import Ints
from mes_des.model.cache import BUDGET_BYTES
from mes_des.model.derived.node_limits import pressure_limits, voltage_limits
from mes_des.model.events import Event
from mes_des.model.network import Network
from mes_des.model.scenario import Scenario
from mes_des.model.settings.operation import PRESSURE_LAWS
from mes_des.model.tables import Node
from mes_des.operation.replay.records import Blame, Outcome, Shortfall, StoreSpell
from mes_des.operation.replay.states import States
from mes_des.operation.supply.aims import Instant
from mes_des.operation.topology.feeders import Feeders, Reach
from mes_des.operation.topology.grid import Grid
from mes_des.stochastic.hourly import Hourly

# The parts may together take as much memory as so many caches. Past that they are all forgotten.
BUDGETS = 10
BYTES_OF_A_PART = 1_000_000
BYTES_OF_A_COMPONENT = 1500
# So that fewer parts are built, all that ties bind together is one part if it has no more components than this,
# or is no more than so many times wider than what is asked for.
SMALL = 4000
WIDER = 8
# The whole network serves for a part that has more than this share of its components.
NEARLY_ALL = 0.9


class Controls(Protocol):
    """What the parts need of the control of a network."""

    states: States

    @property
    def gaps(self) -> Gaps:
        """What its searches have left unproven."""


SomeControl = TypeVar("SomeControl", bound=Controls)


class Part(NamedTuple, Generic[SomeControl]):
    """Some feeders and their trunks as a small network, with its own control.

    `components`, `loads` and `profiles` have the whole network's number of each of its own.
    `whole` maps its own number of a component to the whole network's, and `place` maps back.
    """

    control: SomeControl
    components: Ints
    loads: Ints
    profiles: Ints
    whole: dict[int, int]
    place: dict[int, int]

    @property
    def states(self) -> States:
        """The states of the small network."""
        return self.control.states

    def own(self, reports: Reports) -> Reports:
        """Some of the whole network's reports, with the part's numbers."""
        return tuple(report._replace(component=self.place[report.component]) for report in reports)

    def own_event(self, event: Event) -> Event:
        """One of the whole network's events, with the part's numbers."""
        place = self.place
        # This is several times as quick as `_replace`.
        time_h, change, component, unit, crew, share, kind, task, site, cause = event
        return Event(
            time_h, change, place[component], unit, crew, share, kind, task, site, place.get(cause, -1)
        )

    def instant(self, whole: States, instant: Instant) -> Instant:
        """The part's share of the demand and weather of an instant of the whole network. The stores are idle."""
        grid = self.states.grid
        own = self.states.hourly.conditions
        every = whole.hourly.conditions
        sources = self.components[grid.sources][own.sources] - whole.grid.sources.start
        pumps = self.components[grid.converters][own.heat_pumps] - whole.grid.converters.start
        conditions = own.worst.copy()
        conditions[own.shares] = instant.conditions[every.shares][every.sources.searchsorted(sources)]
        conditions[own.cops] = instant.conditions[every.cops][every.heat_pumps.searchsorted(pumps)]
        peak = self.states.curtailment.peak
        return peak._replace(multipliers=instant.multipliers[self.profiles], conditions=conditions)

    def in_whole(self, whole: States, outcome: Outcome) -> Outcome:
        """One of the part's outcomes, with the whole network's numbers."""
        if self.states is whole:
            return outcome
        return Outcome(
            [self._shortfall_in_whole(shortfall) for shortfall in outcome.shortfalls],
            [self._spell_in_whole(whole.grid, spell) for spell in outcome.stores],
            [event._replace(component=self.whole[event.component]) for event in outcome.standby],
            outcome.all_full,
        )

    def _shortfall_in_whole(self, shortfall: Shortfall) -> Shortfall:
        start_h, end_h, loads, share, energy_mwh, priced_mwh, blame = shortfall
        blame = Blame(self.components[blame.components], blame.shares)
        return Shortfall(start_h, end_h, self.loads[loads], share, energy_mwh, priced_mwh, blame)

    def _spell_in_whole(self, whole: Grid, spell: StoreSpell) -> StoreSpell:
        """A spell of the part's stores as one of all the stores. Those of other parts are at rest in it."""
        start_h, end_h, *by_own_store = spell
        own_stores = self.components[self.states.grid.stores] - whole.stores.start
        by_store = np.zeros((len(by_own_store), len(whole.store_node)))
        by_store[:, own_stores] = by_own_store
        return StoreSpell(start_h, end_h, *by_store)


def whole_as_part(whole: SomeControl) -> Part[SomeControl]:
    """A whole network as a part of itself, in which nothing is renumbered."""
    grid = whole.states.grid
    return _part(whole, whole.states.hourly, np.arange(len(grid.units)), np.arange(len(grid.load_node)))


def _part(control: SomeControl, whole: Hourly, components: Ints, loads: Ints) -> Part[SomeControl]:
    numbers = dict(enumerate(components.tolist()))
    places = {number: place for place, number in numbers.items()}
    return Part(control, components, loads, profiles_in(whole, control.states.hourly), numbers, places)


def profiles_in(whole: Hourly, part: Hourly) -> Ints:
    """The whole network's number of each of a part's load profiles."""
    number_of = {name: number for number, name in enumerate(whole.groups)}
    return np.array([number_of.get(name, 0) for name in part.groups], dtype=np.intp)


class Parts(Generic[SomeControl]):
    """Builds the parts of one network as they are asked for, and keeps them.

    `make` gives the control of a part, from its scenario and the whole network's numbers of its components.
    """

    def __init__(
        self, whole: SomeControl, feeders: Feeders, make: Callable[[Scenario, Ints], SomeControl]
    ) -> None:
        self._whole = whole
        self._grid = whole.states.grid
        self._make = make
        self.feeders = feeders
        self._components_of = _places_by_label(feeders.label)
        self._loads_of = _places_by_label(feeders.label[self._grid.load_node])
        # A part grows as it remembers states. So it is weighed at each use, which a `Cache` cannot do.
        self._kept: dict[Reach, Part[SomeControl]] = {}
        self._bytes: dict[Reach, int] = {}
        self._covering: dict[Reach, Reach] = {}
        self._gaps_of_forgotten = Gaps()
        # What follows from the whole network is written down, so that a part does not work it out anew.
        scenario = whole.states.scenario
        protection = scenario.settings.protection.model_copy(update=scenario.protection)
        self._settings = scenario.settings.model_copy(update={"protection": protection})
        self._nodes = _with_own_limits(scenario)

    @property
    def gaps(self) -> Gaps:
        """What the searches of all parts so far have left unproven."""
        controls = [part.control for part in self._kept.values() if part.control is not self._whole]
        return Gaps.worst([self._gaps_of_forgotten, *(control.gaps for control in controls)])

    def size(self, feeders: Reach) -> int:
        """The number of components of these feeders."""
        return sum(len(self._components_of[feeder]) for feeder in feeders)

    def covering(self, reach: Reach) -> Reach:
        """The feeders of the part that serves for these. Any that it has besides lose nothing by themselves."""
        if reach not in self._covering:
            self._covering[reach] = self._choose_covering(reach)
        return self._covering[reach]

    def _choose_covering(self, reach: Reach) -> Reach:
        feeders = self.feeders
        tied = feeders.tied_to(reach, SMALL)
        is_small = self.size(tied) <= max(SMALL, WIDER * self.size(reach))
        chosen = tied if is_small and feeders.always_replayed.isdisjoint(tied - reach) else reach
        with_trunks = chosen.union(*(feeders.trunks[feeder] for feeder in chosen))
        is_nearly_all = self.size(with_trunks) > NEARLY_ALL * len(feeders.label)
        if is_nearly_all and feeders.always_replayed <= reach:
            return frozenset(self._components_of)
        return with_trunks

    def of(self, feeders: Reach) -> Part[SomeControl] | None:
        """The part for some feeders that `covering` gave. None if they have no load, and so nothing to lose."""
        if self._loads_of.keys().isdisjoint(feeders):
            return None
        if feeders not in self._kept:
            if sum(self._bytes.values()) > BUDGETS * BUDGET_BYTES:
                self._forget()
            self._kept[feeders] = self._build(feeders)
        part = self._kept[feeders]
        own_bytes = BYTES_OF_A_PART + BYTES_OF_A_COMPONENT * len(part.components)
        self._bytes[feeders] = own_bytes + part.states.bytes_remembered
        return part

    def _forget(self) -> None:
        self._gaps_of_forgotten = self.gaps
        self._kept = {}
        self._bytes = {}
        # Their objects refer to each other, and the collector is paused while a block runs.
        gc.collect(1)

    def _build(self, feeders: Reach) -> Part[SomeControl]:
        whole = self._whole.states
        components = self._without_ties_out(_places_with(self._components_of, feeders), feeders)
        loads = _places_with(self._loads_of, feeders)
        control = self._whole
        if len(components) < len(self._grid.units):
            scenario = replace(
                whole.scenario, network=self._network(components, loads), settings=self._settings
            )
            control = self._make(scenario, components)
        return _part(control, whole.hourly, components, loads)

    def _without_ties_out(self, components: Ints, feeders: Reach) -> Ints:
        """Some feeders' components, but for the branches that lead to other feeders."""
        grid = self._grid
        branches = components[(components >= grid.branches.start) & (components < grid.branches.stop)]
        lines = branches - grid.branches.start
        ends = np.array([grid.branch_from[lines], grid.branch_to[lines]])
        stays_inside = np.isin(self.feeders.label[ends], list(feeders)).all(axis=0)
        return np.setdiff1d(components, branches[~stays_inside])

    def _network(self, components: Ints, loads: Ints) -> Network:
        """The network that has only these components and loads."""
        network = self._grid.network
        chosen = [network.components[number] for number in components.tolist()]
        tables = defaultdict(list)
        for component in chosen:
            tables[component.row.table].append(component.row)
        part = replace(
            network,
            nodes=tuple(self._nodes.get(node.id, node) for node in tables["nodes"]),
            branches=tuple(tables["branches"]),
            sources=tuple(tables["sources"]),
            converters=tuple(tables["converters"]),
            storage=tuple(tables["storage"]),
            loads=tuple(network.loads[number] for number in loads.tolist()),
        )
        # They keep their names, and their failure data need not be worked out again.
        vars(part)["components"] = tuple(chosen)
        return part


def _with_own_limits(scenario: Scenario) -> dict[str, Node]:
    """The nodes whose highest voltage or pressure follows from other nodes, by id, with that limit written down."""
    network = scenario.network
    physics = scenario.settings.physics
    limits_by_heading = {
        "max_pu": voltage_limits(network) if physics.power == "distflow" else {},
        "max_bar": pressure_limits(network) if physics.gas in PRESSURE_LAWS else {},
    }
    nodes = {}
    for heading, limits in limits_by_heading.items():
        for name, (_, highest) in limits.items():
            node = network.node[name]
            if getattr(node, heading) is None and highest < np.inf:
                nodes[name] = node.model_copy(update={heading: highest})
    return nodes


def _places_by_label(labels: Ints) -> dict[int, Ints]:
    """For each label, the places in the array that have it, in order."""
    order = np.argsort(labels, kind="stable")
    distinct, firsts = np.unique(labels[order], return_index=True)
    return dict(zip(distinct.tolist(), np.split(order, firsts[1:]), strict=True))


def _places_with(places_by_label: dict[int, Ints], labels: Iterable[int]) -> Ints:
    """The places that have any of these labels, in order."""
    none = np.empty(0, dtype=np.intp)
    return np.sort(np.concatenate([places_by_label.get(label, none) for label in labels]))
