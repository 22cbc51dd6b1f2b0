"""The keys and columns that were given, that would change a study's result, and that it does not use.

What only steers another study, such as `years` in `restore`, is no part of this. `analyze` lists what its method
cannot represent by itself.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from mes_des.model.columns import Row
from mes_des.model.derived.planned_work import turns_of
from mes_des.model.errors import some
from mes_des.model.network import Component
from mes_des.model.scenario import Scenario
from mes_des.model.settings.keys import Settings
from mes_des.simulation.calendar import maintenance_dues

# The ways in which a study plays a scenario. Every study that simulates whole years plays it alike.
YEARS = "years"
STORM = "storm"
SCRIPT = "restore events"
CASES = "restore cases"
DRAWN = "restore runs"
ANALYZE = "analyze"
DISPATCH = "dispatch"
OUTLOOK = "outlook"
FLOW = "flow"
DAY_AHEAD = (DISPATCH, OUTLOOK)


class Omission(NamedTuple):
    """An input that only the plays in `used_in` heed, with the `advice` for a user of any other.

    `subject` words what a scenario has of it, like "The scenario's events are", or is empty.
    """

    subject: Callable[[Scenario], str]
    used_in: Sequence[str]
    advice: str


def passed_over(scenario: Scenario, summary: Mapping[str, Any]) -> Iterator[str]:
    """A warning for each input that the study with this summary has left out."""
    play = play_of(scenario, summary)
    for omission in OMISSIONS:
        if play in omission.used_in or summary["study"] in omission.used_in:
            continue
        if subject := omission.subject(scenario):
            yield f"{subject} left out of this study. {omission.advice}"


def play_of(scenario: Scenario, summary: Mapping[str, Any]) -> str:
    """The way in which the study with this summary plays its scenario, such as YEARS or SCRIPT."""
    study = summary["study"]
    settings = scenario.settings
    if study == "restore":
        if settings.runs:
            return DRAWN
        return CASES if settings.cases else SCRIPT
    if summary.get("per") == "damage":
        return SCRIPT
    if study == "compare" and summary["runs"]:
        return STORM
    if "replayed" in summary:
        return {"events": SCRIPT, "storms": STORM, "years": YEARS}[summary["replayed"]]
    if study in ("sensitivity", "compare") and summary["years"] is None:
        return ANALYZE
    return study if study in (STORM, ANALYZE, DISPATCH, OUTLOOK, FLOW) else YEARS


def _key(name: str, verb: str, is_given: Callable[[Any], object]) -> Callable[[Scenario], str]:
    """The subject for a key of the scenario, which `is_given` tells from its settings."""
    return lambda scenario: f"The scenario's {name} {verb}" if is_given(scenario.settings) else ""


def _column(heading: str, rows: Iterable[Row]) -> str:
    """The subject for a column that these rows set. It is empty if there are none."""
    ids = [row.id for row in rows]
    return f"The {heading} of {some(ids, 1, quoted=True)} is" if ids else ""


def _of_stores(heading: str, neutral: float | None) -> Callable[[Scenario], str]:
    """The subject for a column that users set on stores. The stores of rooms set theirs for themselves."""

    def subject(scenario: Scenario) -> str:
        stores = scenario.network.typed_rows("storage")
        return _column(heading, (row for row in stores if getattr(row, heading) not in (None, neutral)))

    return subject


def _of_rows(heading: str, neutral: float) -> Callable[[Scenario], str]:
    """The subject for a column of any table, where it has another value than the one with no effect."""

    def subject(scenario: Scenario) -> str:
        network = scenario.network
        rows = (*network.branches, *network.sources, *network.converters, *network.loads)
        with_column = (row for row in rows if heading in row.columns())
        return _column(heading, (row for row in with_column if getattr(row, heading) != neutral))

    return subject


def _standby(scenario: Scenario) -> str:
    machines = (*scenario.network.sources, *scenario.network.converters)
    return _column("standby supply", (row for row in machines if row.is_standby))


def _has_help_and_no_storms(keys: Settings) -> bool:
    return any(crew.arrives_h for crew in keys.crews) and not (keys.storm and keys.storm.per_year)


def _of_components(heading: str, has: Callable[[Component, Scenario], object]) -> Callable[[Scenario], str]:
    """The subject for a property that some components have."""
    return lambda scenario: _column(heading, (c.row for c in scenario.network.components if has(c, scenario)))


def _due_maintenance(scenario: Scenario) -> str:
    """The subject for maintenance that falls due within the horizon, unless an event deals with it."""
    settings = scenario.settings
    scripted = {
        event.component.rpartition("/")[2] for event in settings.events if event.state == "maintenance"
    }
    rows = []
    for number, turn in sorted(turns_of(scenario.network).items()):
        component = scenario.network.components[number]
        due_h = math.inf
        for unit in range(component.units):
            dues_h = maintenance_dues(turn, unit, settings.hours_per_year)
            due_h = min(due_h, next(hour for hour in dues_h if hour + turn.lasts_h > settings.start_h))
        if due_h < settings.start_h + settings.hours and component.row.id not in scripted:
            rows.append(component.row)
    return _column("due maintenance", rows)


def _has_failure_law(component: Component, _: Scenario) -> bool:
    return component.failure.value("failure_distribution") not in (None, "exponential")


def _curved_prices(scenario: Scenario) -> str:
    if not scenario.network.prices.curves:
        return ""
    return "What a sector's outages cost at lengths other than one hour is"


RESTORE = (SCRIPT, CASES, DRAWN)
ALL = (YEARS, STORM, *RESTORE, ANALYZE, *DAY_AHEAD, FLOW)


def _all_but(*plays: str) -> list[str]:
    return [play for play in ALL if play not in plays]


OMISSIONS = (
    Omission(
        _key("events", "are", lambda keys: keys.events),
        (SCRIPT, *DAY_AHEAD),
        "They are played by restore with no runs, by dispatch and by outlook.",
    ),
    Omission(
        _key("cases", "are", lambda keys: keys.cases), (CASES,), "They are played by restore with no runs."
    ),
    Omission(
        _key("storm", "is", lambda keys: keys.storm and not keys.storm.per_year and not keys.restore.storm),
        (STORM,),
        "Run mes-des storm, or give it a rate as storm.per_year and simulate.",
    ),
    Omission(
        _key("storm", "is", lambda keys: keys.storm and keys.storm.per_year and not keys.restore.storm),
        (STORM, YEARS, ANALYZE),
        "Run mes-des storm or simulate.",
    ),
    Omission(
        _key(
            "candidate stores, under placement,",
            "are",
            lambda keys: keys.placement and keys.placement.candidates,
        ),
        ("place",),
        "Only place builds them. To have one here, add it to storage.csv.",
    ),
    Omission(
        _key("upgrades, under placement,", "are", lambda keys: keys.placement and keys.placement.upgrades),
        ("place",),
        "Only place makes them. To have one here, put it under change.",
    ),
    Omission(
        _key("outlook.states", "are", lambda keys: keys.outlook.states),
        (OUTLOOK,),
        "Only outlook starts from them.",
    ),
    Omission(
        _of_stores("start_level", 1), (STORM, *RESTORE, ANALYZE, *DAY_AHEAD), "Here the stores start full."
    ),
    Omission(
        _of_stores("taper_below", 0),
        (ANALYZE, FLOW, *DAY_AHEAD),
        "Here a store gives its full power until it is empty.",
    ),
    Omission(
        _of_stores("taper_above", 1),
        (ANALYZE, FLOW, *DAY_AHEAD),
        "Here a store takes its full power until it is full.",
    ),
    Omission(
        _due_maintenance,
        _all_but(*RESTORE, DISPATCH),
        "List it under events.",
    ),
    Omission(
        _of_components("Markov model", lambda component, _: component.failure.is_multi_state),
        _all_but(DRAWN),
        "Failures of multi-state components are not drawn here. Use outlook.",
    ),
    Omission(
        _of_components("failure_distribution", _has_failure_law),
        _all_but(DRAWN),
        "Here failures come at a constant rate.",
    ),
    Omission(
        _of_components("rate of temporary faults", lambda component, _: component.failure.temporary_per_year),
        _all_but(DRAWN),
        "Only faults that need a repair are drawn here.",
    ),
    Omission(
        lambda scenario: _column("rate", scenario.network.common_modes),
        _all_but(DRAWN),
        "Common modes are not drawn here. List their components under events.",
    ),
    *(
        Omission(_of_rows(heading, 1), (YEARS, STORM, ANALYZE, FLOW, OUTLOOK), "Here it always works.")
        for heading in ("protection_success", "close_success")
    ),
    Omission(_of_rows("start_success", 1), _all_but(*RESTORE), "Here it always starts."),
    Omission(_key("mobile units", "are", lambda keys: keys.mobile), RESTORE, "Only restore sends them out."),
    Omission(
        _key("present state", "is", lambda keys: keys.present), (SCRIPT,), "Only restore goes on from it."
    ),
    Omission(
        _of_rows("fixed_output", False),
        _all_but(*DAY_AHEAD),
        "Here it can be turned down, and nothing is exported.",
    ),
    Omission(_standby, _all_but(*DAY_AHEAD, FLOW), "Here it gives nothing."),
    Omission(_of_stores("serves", None), _all_but(*DAY_AHEAD, FLOW), "Here that store gives nothing."),
    *(
        Omission(
            _of_rows(heading, 0), _all_but(*DAY_AHEAD), "Here a load is off just as long as its supply is."
        )
        for heading in ("ride_through_h", "relight_h")
    ),
    Omission(
        _key("crews with arrives_h", "are", _has_help_and_no_storms),
        _all_but(YEARS),
        "They come only for a restoration or a storm.",
    ),
    Omission(
        _curved_prices,
        _all_but(*DAY_AHEAD),
        "Here a lost MWh always costs what it does in an outage of one hour.",
    ),
)
