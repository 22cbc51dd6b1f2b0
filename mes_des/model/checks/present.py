"""Faults in mobile units, in the jobs that are given to crews, and in the state that a restoration goes on from."""

from collections import Counter
from collections.abc import Collection, Iterator

from mes_des.model.derived.crews import AT_METERS, CONNECT, can_repair, connectors, crew_names, relighters
from mes_des.model.errors import InputError, suggest
from mes_des.model.network import Network
from mes_des.model.origin import KeyPath
from mes_des.model.scenario import Scenario
from mes_des.model.settings.crews import Crew
from mes_des.model.settings.keys import Settings
from mes_des.model.settings.present import PresentState, TaskNow
from mes_des.model.tables import Branch, Store

Faults = Iterator[tuple[KeyPath, str]]


class _Checker:
    def __init__(self, settings: Settings, network: Network) -> None:
        self._settings = settings
        self._network = network
        self._crews = {name: crew for crew in settings.crews for name in crew_names(crew)}
        self._units = {name: group for group in settings.mobile for name in group.names}

    def mobile(self) -> Faults:
        settings = self._settings
        names = Counter(name for group in settings.mobile for name in group.names)
        for number, group in enumerate(settings.mobile):
            path = "mobile", number
            if any(names[name] > 1 for name in group.names):
                yield (*path, "name"), f'two mobile units are called "{group.name}". Rename one of them.'
            if group.depot is not None and group.depot not in self._network.node:
                yield (*path, "depot"), self._network.no_node(group.depot)
            if group.carrier not in self._network.load_carriers:
                yield (*path, "carrier"), f"no load takes {group.carrier}. Give another carrier."
            elif settings.crews and group.count and not connectors(settings.crews, group.carrier):
                yield path, f'no crew can connect it. Give a crew the skill "mobile" or "{group.carrier}".'

    def events(self) -> Faults:
        for number, event in enumerate(self._settings.events):
            path = "events", number
            if event.is_carried_over and event.at_h:
                yield (
                    (*path, "at_h"),
                    "it is from before hour 0, by found, ago_h or taken_out. Take at_h out.",
                )
            if event.taken_out and event.state != "maintenance":
                yield (*path, "taken_out"), 'it applies only to planned work. Add "state: maintenance".'
            if event.switch_in_h is not None and not event.found:
                yield (*path, "switch_in_h"), 'it applies only to a fault that is located. Add "found: true".'
            if event.crew is not None and event.component in self._network.component_numbers:
                yield from self._able((*path, "crew"), event.crew, event.component)
        for number, case in enumerate(self._settings.cases):
            if any(event.is_carried_over or event.crew for event in case.events) or self._settings.present:
                yield ("cases", number), "a case starts from a sound network, and names no crew. Use events."

    def present(self, present: PresentState) -> Faults:
        for key in ("open", "closed"):
            for number, position in enumerate(getattr(present, key)):
                yield from self._end_of_branch(
                    ("present", key, number), "branch", position.branch, position.node
                )
        for name, crew in present.crews.items():
            yield from _among(("present", "crews", name), "crew", name, self._crews)
            yield from self._component(("present", "crews", name, "at"), crew.at)
        for name, unit in present.mobile.items():
            yield from _among(("present", "mobile", name), "mobile unit", name, self._units)
            yield from self._node_for(("present", "mobile", name, "at"), name, unit.at)
        loads = {load.id for load in self._network.loads}
        for name in present.off_h:
            yield from _among(("present", "off_h", name), "load", name, loads)
        for number, name in enumerate(present.unlit):
            yield from _among(("present", "unlit", number), "load with relight_h called", name, self._relit)
        regions = {node.region or "" for node in self._network.nodes}
        for number, hold in enumerate(present.wind_holds):
            if hold.region is not None:
                yield from _among(("present", "wind_holds", number, "region"), "region", hold.region, regions)
        yield from self._plant(present)
        busy: set[str | None] = set()
        for number, task in enumerate(present.tasks):
            yield from self._task(("present", "tasks", number), task)
            if task.crew and task.crew in busy:
                yield (
                    ("present", "tasks", number, "crew"),
                    f'"{task.crew}" is on an earlier task too. Keep one.',
                )
            busy.add(task.crew)

    @property
    def _relit(self) -> dict[str, int]:
        return {load.id: load.customers for load in self._network.loads if load.relight_h}

    def _plant(self, present: PresentState) -> Faults:
        for name, state in present.plant.items():
            path = "present", "plant", name
            if unknown := list(self._component(path, name)):
                yield from unknown
                continue
            row = self._network.components[self._network.find(name)].row
            tank_mwh = (getattr(row, "fuel_mwh", None) or 0.0) * getattr(row, "units", 1)
            if not isinstance(row, Store | Branch) and not getattr(row, "is_standby", False):
                yield path, f'"{name}" is no store, standby unit or pipe. Take it out.'
            elif isinstance(row, Store) and (state.level_mwh or 0.0) > row.energy_mwh * (1 + 1e-9):
                yield (*path, "level_mwh"), f"one unit holds {row.energy_mwh:g} MWh at most."
            elif (state.fuel_mwh or 0.0) > tank_mwh * (1 + 1e-9):
                yield (*path, "fuel_mwh"), f"its tanks hold {tank_mwh:g} MWh at most."

    def _task(self, path: KeyPath, task: TaskNow) -> Faults:
        able: list[Crew] | None = None
        if task.task in AT_METERS:
            faults = list(_among((*path, "site"), "load with relight_h called", task.site, self._relit))
            if not faults and (task.customers or 0) > self._relit[task.site]:
                faults.append(((*path, "customers"), f"the load has only {self._relit[task.site]:,}."))
            able = relighters(self._settings.crews)
        elif task.task == CONNECT:
            faults = list(_among((*path, "site"), "mobile unit", task.site, self._units))
            faults = faults or list(self._node_for((*path, "node"), task.site, task.node or ""))
            able = [] if faults else connectors(self._settings.crews, self._units[task.site].carrier)
        elif task.task == "switch":
            faults = list(self._end_of_branch(path, "site", task.site, task.node or ""))
        else:
            faults = [*self._component((*path, "site"), task.site), *self._component((*path, "at"), task.at)]
        yield from faults
        if faults or not task.crew:
            return
        if able is None:
            yield from _among((*path, "crew"), "crew", task.crew, self._crews)
        elif self._crews.get(task.crew) not in able:
            yield (*path, "crew"), f'no crew "{task.crew}" has the skill for this task. Name one that has.'

    def _able(self, path: KeyPath, crew: str, name: str) -> Faults:
        component = self._network.components[self._network.find(name)]
        yield from _among(path, "crew", crew, self._crews)
        if crew in self._crews and not can_repair(self._crews[crew], component):
            yield (
                path,
                f'"{crew}" has no skill for "{name}". Name a crew with the skill "{component.carriers[0]}".',
            )

    def _component(self, path: KeyPath, name: str | None) -> Faults:
        try:
            if name is not None:
                self._network.find(name)
        except LookupError as error:
            yield path, str(error)

    def _end_of_branch(self, path: KeyPath, key: str, name: str, node: str) -> Faults:
        number = self._network.component_numbers.get(f"branches/{name.removeprefix('branches/')}")
        if number is None:
            yield from _among((*path, key), "branch", name, [row.id for row in self._network.branches])
        elif node not in (ends := self._network.components[number].nodes):
            yield (*path, "node"), f'"{name}" runs from "{ends[0]}" to "{ends[1]}". Name one of those.'

    def _node_for(self, path: KeyPath, unit: str, node: str) -> Faults:
        if node not in self._network.node:
            yield path, self._network.no_node(node)
        elif unit in self._units and self._network.carrier(node) != self._units[unit].carrier:
            yield path, f'"{unit}" supplies {self._units[unit].carrier}, and this node does not take that.'


def _among(path: KeyPath, what: str, name: str, known: Collection[str]) -> Faults:
    if name not in known:
        yield path, f'no {what} "{name}". {suggest(name, known)}'


def present_faults(settings: Settings, network: Network) -> Faults:
    """The faults of mobile units, pinned jobs and the present state that can be seen without the switchgear.

    `restore` checks the rest as it takes the state up.
    """
    checker = _Checker(settings, network)
    yield from checker.mobile()
    yield from checker.events()
    if settings.present:
        yield from checker.present(settings.present)


def require_fresh_start(scenario: Scenario) -> None:
    """Refuse a present state or a start within an hour, for the studies that plan a day hour by hour."""
    if scenario.goes_on:
        message = "only restore and compare go on from a present state. List the damage as new events."
        raise InputError(
            [scenario.origin.fault(("present" if scenario.settings.present else "events",), message)]
        )
    _ = scenario.whole_start_h
