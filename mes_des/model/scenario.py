"""A scenario: a network, and how to study it."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain, count
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mes_des.model.derived.field_work import FieldWork
from mes_des.model.errors import InputError
from mes_des.model.network import Network
from mes_des.model.origin import Origin
from mes_des.model.settings.keys import Settings
from mes_des.model.time.calendar import Calendar
from mes_des.model.time.dates import LEAP_YEAR_H

if TYPE_CHECKING:
    from pandas import DataFrame


@dataclass(frozen=True, repr=False)
class Scenario:
    """A checked network with its settings. Make one with `load_scenario`.

    `designs` are the scenarios that `compare` sets beside it. `own_policy` is the name that the user gave one.
    """

    name: str
    network: Network
    settings: Settings
    origin: Origin = field(default=Origin(), compare=False, repr=False)
    designs: tuple["Scenario", ...] = field(default=(), repr=False)
    own_policy: str = ""

    def __repr__(self) -> str:
        counts = {table: len(self.network.typed_rows(table)) for table in ("nodes", "branches", "loads")}
        sizes = ", ".join(f"{count:,} {table}" for table, count in counts.items())
        return f"<Scenario {self.name}: {' + '.join(self.network.carriers)}, {sizes}>"

    def vary(self, **keys: Any) -> "Scenario":
        """A new scenario, as a file that `extends` this one with these keys would give. `name` names it."""
        from mes_des.files.scenarios import varied

        return varied(self, keys)

    @property
    def tables(self) -> dict[str, "DataFrame"]:
        """Copies of the network's tables, by name, with the columns that are in use."""
        from mes_des.files.frames import frames_of

        return frames_of(self.network)

    def save(self, folder: str | PathLike[str]) -> None:
        """Write the scenario and its network into a new folder, from which `load_scenario` gives it back."""
        from mes_des.files.scenario_writing import save_scenario

        save_scenario(self, Path(folder))

    @property
    def policy(self) -> str:
        """The name of its policy, as results show it."""
        return self.own_policy or self.settings.policy

    @property
    def whole_start_h(self) -> int:
        """The `start_h` of a study that goes hour by hour. A fraction is refused."""
        start_h = self.settings.start_h
        if start_h != int(start_h) or start_h > LEAP_YEAR_H:
            message = (
                f"this study starts on a whole hour of the first year, and {start_h:g} is none. Round it."
            )
            raise InputError([self.origin.fault(("clock" if self.settings.clock else "start_h",), message)])
        return int(start_h)

    @property
    def goes_on(self) -> bool:
        """Whether a restoration has begun before its horizon does."""
        return self.settings.present is not None or any(
            event.is_carried_over for event in self.settings.events
        )

    @cached_property
    def off_h(self) -> list[float]:
        """By load: for how long its supply has been off as the horizon begins, if it is off then."""
        usual_h = max((event.ago_h or 0.0 for event in self.settings.events), default=0.0)
        stated_h = self.settings.present.off_h if self.settings.present else {}
        return [stated_h.get(load.id, usual_h) for load in self.network.loads]

    @property
    def yearly_storms(self) -> bool:
        """Whether storms come in a simulation."""
        return bool(self.settings.storm and self.settings.storm.per_year)

    @property
    def protection(self) -> dict[str, str]:
        """The rule of protection of each carrier, stated or inferred."""
        return self.settings.protection.by_carrier(self.network)

    @cached_property
    def calendar(self) -> Calendar:
        """The simulated years, over which the profiles are laid."""
        return Calendar(self.network.profiles, self.settings.hours_per_year, self.settings.starts_on)

    @cached_property
    def field_work(self) -> FieldWork:
        """Which kinds of work in the field it has."""
        keys = self.settings.switching
        patrols = keys.patrol_km_h is not None
        return FieldWork(
            self.network, by_crew=keys.by_crew, patrols=patrols, isolate_first=keys.isolate_first
        )

    @property
    def momentary_h(self) -> float:
        """The longest interruption that is momentary."""
        return self.settings.momentary_min / 60

    def beside(self, others: Iterable["Scenario"]) -> "Scenario":
        """This scenario with others as its designs, each under a name that can be a folder's and is no other's."""
        designs = []
        taken = {self.name.casefold()}
        read = dict(self.origin.read)
        for other in others:
            stem = re.sub(r'[\\/:*?"<>|\x00-\x1f]', "-", other.name).strip(". ") or "design"
            names = chain([stem], (f"{stem}-{number}" for number in count(2)))
            name = next(name for name in names if name.casefold() not in taken)
            taken.add(name.casefold())
            designs.append(replace(other, name=name, designs=()))
            read |= other.origin.read
        return replace(self, designs=tuple(designs), origin=replace(self.origin, read=read))

    def keys(self) -> dict[str, Any]:
        """The settings as a file would hold them."""
        return self.settings.model_dump(mode="json", exclude_unset=True)
