"""The top-level keys of a scenario file. Each is declared here and nowhere else."""

import unicodedata
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, NaiveDatetime

from mes_des.model.columns import REQUIRED, AnyCase, Keyword, OneOrMany, Record, Whole, column
from mes_des.model.settings import studies
from mes_des.model.settings.crews import Crew, Effort, Mobile
from mes_des.model.settings.damage import DamageCase, ScriptedEvent
from mes_des.model.settings.investment import Appraisal, Investment
from mes_des.model.settings.map import MapSystem
from mes_des.model.settings.operation import Physics, Protection, Switching
from mes_des.model.settings.placement import Placement
from mes_des.model.settings.present import PresentState
from mes_des.model.settings.storm import Storm
from mes_des.model.settings.studies import Outlook
from mes_des.model.time.dates import WEEKDAYS


def _day_of_number(day: Any) -> Any:
    """A weekday by name, if it was given as 1 to 7, as the days of a shift are."""
    return WEEKDAYS[int(day) - 1] if str(day) in tuple("1234567") else day


# Thresholds, of which a single one needs no brackets.
Thresholds = BeforeValidator(lambda value: value if isinstance(value, list | tuple) else [value])
Weekday = Annotated[
    Literal["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"],
    BeforeValidator(_day_of_number),
    AnyCase,
]


def _currency(name: str) -> str:
    is_letters_or_signs = all(sign.isalpha() or unicodedata.category(sign) == "Sc" for sign in name)
    if not (0 < len(name) <= 8 and is_letters_or_signs):
        raise ValueError(f'"{name}" is not a currency. Give up to 8 letters, such as EUR, or its sign.')
    return name


def _encoding(name: str) -> str:
    try:
        "a".encode(name)
    except (LookupError, ValueError):
        raise ValueError(f'"{name}" is not an encoding. Give one such as cp1250, shift-jis or gbk.') from None
    return name


def _whole_if_it_is(hour: float) -> float:
    return int(hour) if hour == int(hour) else hour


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

    @property
    def has_edits(self) -> bool:
        """Whether it changes the network."""
        return bool(self.remove or self.change or self.add or self.scale)


class Settings(Variant):
    """The keys of a scenario file."""

    format: Whole = column(1, "", "The [version of the file format](#formats).", ge=1)
    network: str = column(REQUIRED, "", "A folder or a workbook, relative to this file; or a bundled name.")
    encoding: Annotated[str, AfterValidator(_encoding)] | None = column(
        None,
        "",
        "The [encoding](files.md#encodings) of the files that are not Unicode, such as `cp1250`. Guessed if empty.",
        since=4,
    )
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
    cemi_n: Annotated[tuple[Annotated[Whole, Field(ge=1)], ...], Thresholds] = column(
        (1, 3, 5),
        "",
        "The numbers of interruptions in a year for which [CEMI](rules.md#the-worst-served-customers) is given.",
        since=3,
    )
    celid_s_h: Annotated[tuple[Annotated[float, Field(ge=0.01, le=168)], ...], Thresholds] = column(
        (4.0, 8.0), "h", "The lengths of a single interruption for which CELID-s is given.", since=3
    )
    celid_t_h: Annotated[tuple[Annotated[float, Field(ge=0.01, le=8784)], ...], Thresholds] = column(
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
        "Scripted damage; or a CSV or Excel file with its keys as columns.",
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
    compare: studies.CompareKeys = column(studies.CompareKeys(), "", "For `compare`.", since=3)
    restore: studies.RestoreKeys = column(studies.RestoreKeys(), "", "For `restore`.", since=3)
    sensitivity: studies.SensitivityKeys = column(
        studies.SensitivityKeys(), "", "For `sensitivity`.", since=3
    )
    analyze: studies.AnalyzeKeys = column(studies.AnalyzeKeys(), "", "For `analyze`.", since=3)
    dispatch: studies.DispatchKeys = column(studies.DispatchKeys(), "", "For `dispatch`.", since=3)
    flow: studies.FlowKeys = column(studies.FlowKeys(), "", "For `flow`.", since=3)
    timeline: studies.TimelineKeys = column(studies.TimelineKeys(), "", "For `timeline`.", since=3)
