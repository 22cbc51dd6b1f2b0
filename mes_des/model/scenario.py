"""A scenario: a network, and how to study it. Each key is declared here and nowhere else."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain, count
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, NaiveDatetime

from mes_des.model.calendar import Calendar
from mes_des.model.columns import REQUIRED, AnyCase, Keyword, OneOrMany, Record, Whole, column
from mes_des.model.dates import LEAP_YEAR_H, WEEKDAYS
from mes_des.model.errors import InputError, Problem
from mes_des.model.field import FieldWork
from mes_des.model.network import Network
from mes_des.model.settings import studies
from mes_des.model.settings.investment import Appraisal, Investment
from mes_des.model.settings.map import MapSystem
from mes_des.model.settings.mobile import Mobile
from mes_des.model.settings.outlook import Outlook
from mes_des.model.settings.placement import Placement
from mes_des.model.settings.present import PresentState
from mes_des.model.settings.protection import Protection
from mes_des.model.settings.storm import Storm

if TYPE_CHECKING:
    from pandas import DataFrame

PRESSURE_LAWS = ("weymouth", "lacey")

KeyPath = tuple[str | int, ...]
# Thresholds, of which a single one needs no brackets.
Ladder = BeforeValidator(lambda value: value if isinstance(value, list | tuple) else [value])
Weekday = Annotated[
    Literal["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"],
    # A shift's days are numbers, so this may be one too.
    BeforeValidator(lambda day: WEEKDAYS[int(day) - 1] if str(day) in tuple("1234567") else day),
    AnyCase,
]


def _currency(name: str) -> str:
    if not (0 < len(name) <= 8 and all(c.isalpha() or unicodedata.category(c) == "Sc" for c in name)):
        raise ValueError(f'"{name}" is not a currency. Give up to 8 letters, such as EUR, or its sign.')
    return name


def _whole_if_it_is(hour: float) -> float:
    return int(hour) if hour == int(hour) else hour


class Physics(Record):
    """The law that limits flow in each carrier."""

    power: Annotated[Literal["transport", "dc", "distflow"], AnyCase] = column("transport", "", "Power flow.")
    gas: Annotated[Literal["transport", "weymouth", "lacey"], AnyCase] = column("transport", "", "Gas flow.")
    heat: Annotated[Literal["transport", "losses"], AnyCase] = column("transport", "", "Heat flow.")
    cooling: Annotated[Literal["transport", "losses"], AnyCase] = column("transport", "", "Cooling flow.")
    gas_error: float = column(
        0.005,
        "",
        "The share by which the linearisation may overstate a pipe's pressure drop.",
        ge=1e-5,
        le=0.2,
    )
    line_pack: bool = column(
        False, "", "Whether the [gas in the pipes](field.md#line-pack) serves as a store.", since=3
    )

    def of(self, carrier: str) -> str:
        return getattr(self, carrier)


class Switching(Record):
    """How the operator brings back load."""

    transfer: Annotated[Literal["sections", "shares"], AnyCase] = column(
        "sections",
        "",
        "Whether a power tie takes whole sections, or may serve part of a load.",
    )
    effort: float = column(1.0, "", "Scales the limits on the search for the best transfer.", gt=0, le=1000)
    remote_h: float = column(
        0.05, "h", "From a trip until the [remote switches](field.md#remote-switches) have been worked.", ge=0
    )
    by_crew: bool = column(
        False,
        "",
        "Whether [crews work the manual switches](field.md#switching-by-crews), in place of the time to switch.",
    )
    operate_h: float = column(0.25, "h", "A crew's time at each switch.", ge=0)
    isolate_first: bool = column(
        False,
        "",
        "Whether a repair [waits until its section is isolated](field.md#isolating-before-the-repair).",
        since=4,
    )
    patrol_km_h: float | None = column(
        None,
        "km/h",
        "If given, a fault must first be [found by a patrol](field.md#patrols) at this speed.",
        gt=0,
    )
    reclose_s: float = column(5.0, "s", "How long a recloser stays open.", gt=0, le=3600)
    fuse_saving: bool = column(
        False,
        "",
        "Whether a recloser clears a [temporary fault](field.md#temporary-faults) before a fuse below it can blow.",
    )


class Shift(Record):
    """When a crew is on duty. The year's weekdays are those of `starts_on`."""

    start_h: float = column(REQUIRED, "h", "The time of day at which it starts.", ge=0, lt=24)
    hours: float = column(REQUIRED, "h", "Its length.", ge=0.25, le=24)
    days: tuple[Annotated[Whole, Field(ge=1, le=7)], ...] = column(
        (1, 2, 3, 4, 5, 6, 7),
        "",
        "The days on which it starts, from 1 for Monday. All if empty.",
        min_length=1,
    )
    overtime: bool = column(
        False, "", "Whether a job is finished after hours. If not, it [passes on](crews.md#shifts), or waits."
    )


class Crew(Record):
    """A group of identical repair crews."""

    name: str = column(REQUIRED, "", "Crews of a group of several are called `name-1`, `name-2` and so on.")
    count: Whole = column(1, "", "How many there are.", ge=0, le=10_000)
    skills: Annotated[tuple[Keyword, ...], OneOrMany] = column(
        (),
        "",
        "The carriers and component kinds that they repair, `relight` and `mobile`. Everything if empty.",
    )
    depot: str | None = column(None, "", "The node where they start and wait.")
    speed_km_h: float | None = column(
        None, "km/h", "Travel speed, for trips that are not in `travel.csv`.", gt=0
    )
    call_out_h: float = column(0.0, "h", "Delay before it leaves the depot.", ge=0)
    shift: Shift | None = column(None, "", "Always on duty if empty.")
    work_limit_h: float | None = column(
        None,
        "h",
        "After so much work and travel with no [rest](crews.md#rest), a crew stops.",
        since=4,
        ge=0.25,
    )
    rest_h: float = column(8.0, "h", "The length of that rest.", since=4, gt=0, le=168)
    arrives_h: float = column(
        0.0,
        "h",
        "Makes it [outside help](crews.md#outside-help), which is there from this hour of a restoration or a storm.",
        since=3,
        ge=0,
    )
    cost_per_year: float = column(0.0, "money/yr", "Of keeping one crew, for `compare`.", ge=0)
    cost_per_call: float = column(
        0.0, "money", "Of calling one crew of outside help to a storm, for `compare`.", since=3, ge=0
    )
    cost_per_h: float = column(
        0.0,
        "money/h",
        "Of one crew for each hour that it has a job, or that outside help stays, for `compare`.",
        ge=0,
    )


class ScriptedEvent(Record):
    """Damage or maintenance at a known time. Each event on a row of several units takes another unit."""

    component: str = column(REQUIRED, "", "Its id, or `table/id`.")
    at_h: float = column(0.0, "h", "When it happens, from the start of the horizon.", ge=0)
    repair_h: float | None = column(
        None, "h", "The work needed. The component's mean for this state if empty.", gt=0
    )
    state: Annotated[Literal["down", "derated", "maintenance"], AnyCase] = column("down", "", "What happens.")
    share: float | None = column(
        None, "", "Of capacity, while derated. The component's if empty.", gt=0, lt=1
    )
    within_h: float | None = column(
        None, "h", "How long it can run derated, or put off maintenance. The component's if empty.", ge=0
    )
    lasts_h: float | None = column(
        None, "h", "It ends by itself after so long, with no crew: a supplier's outage.", since=4, gt=0
    )
    crew: str | None = column(
        None, "", "The crew that has the job, or that is to take it as soon as it is free.", since=4
    )
    found: bool = column(
        False, "", "Whether it is from before hour 0, and located. It must be cut off already.", since=4
    )
    ago_h: float | None = column(None, "h", "How long before hour 0 it happened.", since=4, ge=0)
    switch_in_h: float | None = column(
        None,
        "h",
        "For a `found` fault that has not been switched yet: what is left of its time to switch.",
        since=4,
        ge=0,
    )
    review_in_h: float | None = column(
        None, "h", "For one from before hour 0: until its switching is judged again.", since=4, ge=0
    )
    taken_out: bool = column(
        False, "", "For maintenance from before hour 0: whether the unit is out already.", since=4
    )

    @property
    def is_carried_over(self) -> bool:
        """Whether it happened before the horizon began."""
        return self.found or self.taken_out or self.ago_h is not None


class DamageCase(Record):
    """One of several things that could happen in the horizon. With the rest of the probability, nothing does."""

    name: str = column("", "", "A label.")
    probability: float = column(REQUIRED, "", "Its chance.", ge=0, le=1)
    events: tuple[ScriptedEvent, ...] = column(REQUIRED, "", "As the scenario's own `events`.", min_length=1)


class Effort(Record):
    """How hard the `optimal` policy tries. No limit is a time, so every machine finds the same plan."""

    gap: float = column(
        0.01,
        "",
        "It stops once the plan is proven this close to the best. On small cases it goes on to the end.",
        ge=0,
        lt=1,
    )
    foresight: bool = column(
        True,
        "",
        "In `restore`: whether it knows of faults that are not found yet, or still to come.",
        since=4,
    )
    effort: float = column(
        1.0, "", "Scales its limits on plans tried, model size and search nodes.", gt=0, le=1000
    )


class Variant(Record):
    """The keys that make a scenario out of another. They are used up as it is read."""

    extends: str | None = column(
        None,
        "",
        "A scenario to [start from](#variants): a file, relative to this one, or a bundled name.",
        since=2,
    )
    remove: Annotated[tuple[str, ...], OneOrMany] = column(
        (), "", "Rows to take out of the network, by id or `table/id`.", since=2
    )
    change: dict[str, dict[str, Any]] = column(
        {},
        "",
        "New values for columns, by [row, kind, table or region](#variants). `''` empties one.",
        since=2,
    )
    add: dict[str, tuple[dict[str, Any], ...]] = column({}, "", "New rows, by table.", since=2)
    scale: dict[str, dict[str, Annotated[float, Field(ge=0)]]] = column(
        {}, "", "Factors on columns, for the rows that are named as in `change`.", since=4
    )


class Settings(Variant):
    """The keys of a scenario file."""

    format: Whole = column(1, "", "The [version of the file format](#formats).", ge=1)
    network: str = column(REQUIRED, "", "A folder or a workbook, relative to this file; or a bundled name.")
    description: str = column("", "", "One line on what is studied.")
    currency: Annotated[str, AfterValidator(_currency)] | None = column(
        None, "", "What all money is in, such as `EUR`. Results show it. Nothing is converted.", since=3
    )
    map: MapSystem | None = column(None, "", "Where on earth the network lies. An import writes it.", since=4)
    investment: Investment | None = column(
        None, "", "What this design costs to build, for `compare`.", since=3
    )
    appraisal: Appraisal | None = column(
        None, "", "Judges investments by their present value, under growth and ageing.", since=4
    )
    seed: Whole = column(1, "", "Fixes every random draw.", ge=0)
    years: Whole = column(1000, "yr", "How many years to simulate.", ge=1, le=100_000_000)
    hours_per_year: Whole = column(8760, "h", "The length of a year, for rates and indices.", ge=1, le=8784)
    starts_on: Weekday | None = column(
        None,
        "",
        "The weekday of 1 January. If empty: [that of the profiles' dates](series.md#the-calendar), or Monday.",
        since=3,
    )
    years_ahead: float = column(
        0.0, "yr", "Added to every `age_years`, to study a later year.", since=2, ge=0, le=200
    )
    workers: Whole | None = column(None, "", "Processes. If empty: all cores, for a long run.", ge=1, le=1024)
    physics: Physics = column(Physics(), "", "The flow law of each carrier.")
    protection: Protection = column(Protection(), "", "Where each carrier has protective devices.", since=3)
    switching: Switching = column(Switching(), "", "How load is transferred.", since=3)
    shedding: Annotated[Literal["equal-shares", "in-order"], AnyCase] = column(
        "equal-shares",
        "",
        "How loads of equal weight share a shortage. `in-order` serves the one listed first.",
        since=3,
    )
    momentary_min: float = column(
        5.0,
        "min",
        "An interruption of this length or less is [momentary](rules.md#counting).",
        since=3,
        ge=0,
        le=1440,
    )
    cemi_n: Annotated[tuple[Annotated[Whole, Field(ge=1)], ...], Ladder] = column(
        (1, 3, 5),
        "",
        "The numbers of interruptions in a year for which [CEMI](rules.md#the-worst-served-customers) is given.",
        since=3,
    )
    celid_s_h: Annotated[tuple[Annotated[float, Field(ge=0.01, le=168)], ...], Ladder] = column(
        (4.0, 8.0), "h", "The lengths of a single interruption for which CELID-s is given.", since=3
    )
    celid_t_h: Annotated[tuple[Annotated[float, Field(ge=0.01, le=8784)], ...], Ladder] = column(
        (6.0, 12.0), "h", "The total hours off in a year for which CELID-t is given.", since=3
    )
    crews: tuple[Crew, ...] = column((), "", "With none, every repair starts at once.")
    policy: Keyword = column("fifo", "", "The [order](crews.md#policies) in which crews take faults.")
    preemption: bool = column(False, "", "Whether a crew may leave a job for another. The work done is kept.")
    optimal: Effort = column(Effort(), "", "Limits for the `optimal` policy.")
    hours: float = column(
        168.0, "h", "The horizon of `restore`, `storm`, `dispatch` and `outlook`.", gt=0, le=87_840
    )
    start_h: Annotated[float, AfterValidator(_whole_if_it_is)] = column(
        0,
        "h",
        "The hour of the first year at which the horizon starts. In `restore` it may be a fraction.",
        ge=0,
        le=87_840,
    )
    clock: NaiveDatetime | None = column(
        None,
        "",
        "The date and time of hour 0, as `2026-01-13 07:00`. It sets `start_h` and `starts_on`.",
        since=4,
    )
    mobile: tuple[Mobile, ...] = column((), "", "Generators and boilers on wheels.", since=4)
    events: tuple[ScriptedEvent, ...] = column(
        (),
        "",
        "Scripted damage, for `restore`, `dispatch` and `outlook`; or a CSV file that has its keys as columns.",
    )
    present: PresentState | None = column(None, "", "How a restoration stands at hour 0.", since=4)
    cases: tuple[DamageCase, ...] = column((), "", "Alternatives to `events`, with their probabilities.")
    runs: Whole | None = column(
        None,
        "",
        "Draws in `storm` (200 if empty) and `outlook` (2,000); or cases that `restore` draws by the rates.",
        ge=2,
        le=10**7,
    )
    placement: Placement | None = column(
        None,
        "",
        "Candidate stores and upgrades, for [`place`](../guides/place.md). No other study builds them.",
    )
    outlook: Outlook = column(Outlook(), "", "For `outlook`.", since=2)
    storm: Storm | None = column(None, "", "A [windstorm](../guides/storm.md), for `storm` and `compare`.")
    compare: studies.Compare = column(studies.Compare(), "", "For `compare`.", since=3)
    restore: studies.Restore = column(studies.Restore(), "", "For `restore`.", since=3)
    sensitivity: studies.Sensitivity = column(studies.Sensitivity(), "", "For `sensitivity`.", since=3)
    analyze: studies.Analyze = column(studies.Analyze(), "", "For `analyze`.", since=3)
    dispatch: studies.Dispatch = column(studies.Dispatch(), "", "For `dispatch`.", since=3)
    flow: studies.Flow = column(studies.Flow(), "", "For `flow`.", since=3)
    timeline: studies.Timeline = column(studies.Timeline(), "", "For `timeline`.", since=3)


@dataclass(frozen=True)
class Origin:
    """The file that a scenario came from, for error messages and for the run folder.

    `read` has every file that went into the scenario, with a digest of its bytes. `event_rows` says where each event
    stands, if they came as a table.
    """

    file: str = "scenario"
    text: bytes | None = field(default=None, repr=False)
    lines: Mapping[KeyPath, int] = field(default_factory=dict, repr=False)
    read: Mapping[Path, str] = field(default_factory=dict, repr=False)
    event_rows: tuple[str, ...] = field(default=(), repr=False)

    def fault(self, path: KeyPath, message: str) -> Problem:
        """A problem at a key, on its own line or else on that of the nearest key that holds it."""
        match path:
            case ("events", int(number), *heading) if self.event_rows:
                return Problem(self.event_rows[number] + "".join(f', column "{h}"' for h in heading), message)
        prefixes = (path[:length] for length in range(len(path), 0, -1))
        line = next((self.lines[prefix] for prefix in prefixes if prefix in self.lines), None)
        key = ".".join(str(part) for part in path if isinstance(part, str))
        parts = [self.file, f"line {line}" if line else "", f'key "{key}"' if key else ""]
        return Problem(", ".join(filter(None, parts)), message)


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
        """`start_h`, for a study that goes hour by hour."""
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
        """The rule of each carrier, stated or inferred."""
        return self.settings.protection.by_carrier(self.network)

    @cached_property
    def calendar(self) -> Calendar:
        return Calendar(self.network.profiles, self.settings.hours_per_year, self.settings.starts_on)

    @cached_property
    def field_work(self) -> FieldWork:
        keys = self.settings.switching
        patrols = keys.patrol_km_h is not None
        return FieldWork(
            self.network, by_crew=keys.by_crew, patrols=patrols, isolate_first=keys.isolate_first
        )

    @property
    def momentary_h(self) -> float:
        return self.settings.momentary_min / 60

    def beside(self, others: Iterable["Scenario"]) -> "Scenario":
        """With these as its designs, each under a name that can be a folder's and is no other's."""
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
