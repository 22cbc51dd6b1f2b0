"""Some feeders with their trunks, as a small network of their own. It is all that their faults have to touch."""

import gc
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from mes_des.control.gaps import Gaps
from mes_des.control.room import Reports
from mes_des.model.arrays import Ints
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

# Roughly the most that the parts may take, with what they remember. Past it they are all forgotten.
MEMORY_BYTES = 200_000_000
BYTES_OF_A_PART = 1_000_000
BYTES_OF_A_COMPONENT = 1500
# So that fewer parts are built, all that ties bind together is one part if it has no more components than this,
# or is no more than so many times wider than what is asked for.
SMALL = 4000
WIDER = 8
NEARLY_ALL = 0.9


class Controls(Protocol):
    """What the parts need of the control of a network."""

    states: States

    @property
    def gaps(self) -> Gaps: ...


SomeControl = TypeVar("SomeControl", bound=Controls)


class Part(NamedTuple, Generic[SomeControl]):
    """A small network with its own control.

    `components`, `loads` and `profiles` have the whole network's number of each of its own.
    `whole` has the same for the components, and `place` goes back.
    """

    control: SomeControl
    components: Ints
    loads: Ints
    profiles: Ints
    whole: dict[int, int]
    place: dict[int, int]

    @property
    def states(self) -> States:
        return self.control.states

    def own(self, reports: Reports) -> Reports:
        return tuple(report._replace(component=self.place[report.component]) for report in reports)

    def own_event(self, event: Event) -> Event:
        place = self.place
        time_h, change, component, unit, crew, share, kind, task, site, cause = event
        return Event(
            time_h, change, place[component], unit, crew, share, kind, task, site, place.get(cause, -1)
        )

    def instant(self, whole: States, instant: Instant) -> Instant:
        """Its share of one of the whole network's, in which the stores are idle."""
        grid = self.states.grid
        mine = self.states.hourly.conditions
        every = whole.hourly.conditions
        sources = self.components[grid.sources][mine.sources] - whole.grid.sources.start
        pumps = self.components[grid.converters][mine.heat_pumps] - whole.grid.converters.start
        conditions = mine.worst.copy()
        conditions[mine.shares] = instant.conditions[every.shares][every.sources.searchsorted(sources)]
        conditions[mine.cops] = instant.conditions[every.cops][every.heat_pumps.searchsorted(pumps)]
        return self.states.curtailment.peak._replace(
            multipliers=instant.multipliers[self.profiles], conditions=conditions
        )

    def in_whole(self, whole: States, outcome: Outcome) -> Outcome:
        """One of its own outcomes, with the whole network's numbers."""
        if self.states is whole:
            return outcome
        return Outcome(
            [self._shortfall_in_whole(shortfall) for shortfall in outcome.shortfalls],
            [self._spell_in_whole(whole, spell) for spell in outcome.stores],
            [event._replace(component=self.whole[event.component]) for event in outcome.standby],
            outcome.all_full,
        )

    def _shortfall_in_whole(self, shortfall: Shortfall) -> Shortfall:
        blame = Blame(self.components[shortfall.blame.components], shortfall.blame.shares)
        return Shortfall(*shortfall[:2], self.loads[shortfall.loads], *shortfall[3:-1], blame)

    def _spell_in_whole(self, whole: States, spell: StoreSpell) -> StoreSpell:
        """The stores of other parts are at rest in it."""
        rows = np.zeros((len(spell) - 2, len(whole.grid.store_node)))
        rows[:, self.components[self.states.grid.stores] - whole.grid.stores.start] = spell[2:]
        return StoreSpell(spell.start_h, spell.end_h, *rows)


def whole_as_part(whole: SomeControl) -> Part[SomeControl]:
    grid = whole.states.grid
    return _part(whole, whole.states, np.arange(len(grid.units)), np.arange(len(grid.load_node)))


def _part(control: SomeControl, whole: States, components: Ints, loads: Ints) -> Part[SomeControl]:
    numbers = dict(enumerate(components.tolist()))
    places = {number: place for place, number in numbers.items()}
    return Part(control, components, loads, profiles_in(whole, control.states), numbers, places)


def profiles_in(whole: States, part: States) -> Ints:
    """The whole network's number of each of a part's load profiles."""
    number = {name: place for place, name in enumerate(whole.hourly.groups)}
    return np.array([number.get(name, 0) for name in part.hourly.groups], dtype=np.intp)


class Parts(Generic[SomeControl]):
    """The parts of one network. `make` gives the control of a part's scenario, which has these components."""

    def __init__(
        self, whole: SomeControl, feeders: Feeders, make: Callable[[Scenario, Ints], SomeControl]
    ) -> None:
        self._whole = whole
        self._make = make
        self.feeders = feeders
        self._components = _by_label(feeders.label)
        self._loads = _by_label(feeders.label[whole.states.grid.load_node])
        self._kept: dict[Reach, Part[SomeControl]] = {}
        self._bytes: dict[Reach, int] = {}
        self._chosen: dict[Reach, Reach] = {}
        self._gone = Gaps()
        scenario = whole.states.scenario
        protection = scenario.settings.protection.model_copy(update=scenario.protection)
        self._settings = scenario.settings.model_copy(update={"protection": protection})
        self._nodes = _with_own_limits(scenario)

    @property
    def gaps(self) -> Gaps:
        others = (part.control for part in self._kept.values() if part.control is not self._whole)
        return Gaps.worst([self._gone, *(control.gaps for control in others)])

    def size(self, feeders: Reach) -> int:
        """The number of components of these feeders."""
        return sum(len(self._components[feeder]) for feeder in feeders)

    def covering(self, reach: Reach) -> Reach:
        """The feeders of the part that serves for these. Any that it has besides lose nothing by themselves."""
        if reach not in self._chosen:
            tied = self.feeders.tied_to(reach, SMALL)
            is_small = self.size(tied) <= max(SMALL, WIDER * self.size(reach))
            chosen = tied if is_small and self.feeders.restless.isdisjoint(tied - reach) else reach
            chosen = chosen.union(*(self.feeders.trunks[feeder] for feeder in chosen))
            # The whole network is there already, and serves for a part that is nearly all of it.
            is_most = self.size(chosen) > NEARLY_ALL * len(self.feeders.label)
            self._chosen[reach] = (
                frozenset(self._components) if is_most and self.feeders.restless <= reach else chosen
            )
        return self._chosen[reach]

    def of(self, feeders: Reach) -> Part[SomeControl] | None:
        """For what `covering` gives. None if it has no load, and so nothing to lose."""
        if self._loads.keys().isdisjoint(feeders):
            return None
        if feeders not in self._kept:
            if sum(self._bytes.values()) > MEMORY_BYTES:
                self._forget()
            self._kept[feeders] = self._built(feeders)
        part = self._kept[feeders]
        own_bytes = BYTES_OF_A_PART + BYTES_OF_A_COMPONENT * len(part.components)
        self._bytes[feeders] = own_bytes + part.states.bytes_remembered
        return part

    def _forget(self) -> None:
        self._gone = self.gaps
        self._kept = {}
        self._bytes = {}
        # Their objects refer to each other, and the collector is paused while a block runs.
        gc.collect(1)

    def _built(self, feeders: Reach) -> Part[SomeControl]:
        whole = self._whole.states
        grid = whole.grid
        components = _joined(self._components, feeders)
        loads = _joined(self._loads, feeders)
        # A tie that leads out of the part plays no part in it.
        branches = components[(components >= grid.branches.start) & (components < grid.branches.stop)]
        ends = np.concatenate(
            [grid.branch_from[branches - grid.branches.start], grid.branch_to[branches - grid.branches.start]]
        )
        outside = ~np.isin(self.feeders.label[ends], list(feeders)).reshape(2, -1).all(axis=0)
        components = np.setdiff1d(components, branches[outside])
        control = self._whole
        if len(components) < len(grid.units):
            network = self._network(components, loads)
            control = self._make(
                replace(whole.scenario, network=network, settings=self._settings), components
            )
        return _part(control, whole, components, loads)

    def _network(self, components: Ints, loads: Ints) -> Network:
        network = self._whole.states.grid.network
        tables = defaultdict(list)
        chosen = [network.components[number] for number in components.tolist()]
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
    """The nodes whose highest voltage or pressure follows from other nodes, with it written down."""
    network = scenario.network
    physics = scenario.settings.physics
    found = {}
    for heading, limits in (
        ("max_pu", voltage_limits(network) if physics.power == "distflow" else {}),
        ("max_bar", pressure_limits(network) if physics.gas in PRESSURE_LAWS else {}),
    ):
        for name, (_, highest) in limits.items():
            if getattr(network.node[name], heading) is None and highest < np.inf:
                found[name] = network.node[name].model_copy(update={heading: highest})
    return found


def _by_label(labels: Ints) -> dict[int, Ints]:
    order = np.argsort(labels, kind="stable")
    distinct, firsts = np.unique(labels[order], return_index=True)
    return dict(zip(distinct.tolist(), np.split(order, firsts[1:]), strict=True))


def _joined(by_label: dict[int, Ints], labels: Iterable[int]) -> Ints:
    none = np.empty(0, dtype=np.intp)
    return np.sort(np.concatenate([by_label.get(label, none) for label in labels]))
