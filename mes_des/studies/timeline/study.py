"""The events of one simulated year, replayed from the seed."""

import math
from collections.abc import Iterable, Sequence
from numbers import Integral
from typing import Literal, NamedTuple, Unpack

import pandas as pd

from mes_des.control.outcome import outcome_of
from mes_des.files.scenarios import ScenarioLike, as_scenario
from mes_des.metrics.entries import Entry
from mes_des.metrics.incidents import SAME_H, Incident, incidents, shifted
from mes_des.metrics.interruptions import join
from mes_des.metrics.narrative import Story, narrate
from mes_des.metrics.period import TimelinePeriod, period_tables
from mes_des.metrics.switching import operations_table
from mes_des.model.checks.scenario import override, override_within, require_crews_for_any_failure
from mes_des.model.columns import names_in
from mes_des.model.errors import refuse, suggest
from mes_des.model.network import Network
from mes_des.model.scenario import Scenario
from mes_des.montecarlo.blocks import block_up_to
from mes_des.montecarlo.engine import Engine
from mes_des.montecarlo.options import RunOptions, takes_run_options, with_options
from mes_des.montecarlo.work import Progress
from mes_des.report.figures import counted
from mes_des.results.warnings import adequacy_warnings, gap_warnings
from mes_des.studies.simulate.study import simulate
from mes_des.studies.timeline.result import Timeline

# What an entry of an earlier year is called, if it still holds as this one begins.
STILL = {
    "failure": "still down",
    "taken out": "still down",
    "derated": "still derated",
    "supply lost": "still without supply",
}


class _View(NamedTuple):
    """The part of a year that is shown: a span of hours, and some components and loads, or all if none is named."""

    from_h: float
    to_h: float
    subjects: set[str]

    def shows(self, entry: Entry) -> bool:
        is_wanted = not self.subjects or not self.subjects.isdisjoint({entry.subject, *entry.about})
        return is_wanted and self.from_h <= entry.time_h <= self.to_h

    def around(self, event: Incident, entries: Sequence[Entry]) -> "_View":
        """Narrow it to one event, which has these entries."""
        times_h = [entry.time_h for entry in entries]
        from_h = max(self.from_h, min([event.from_h, *times_h]) - SAME_H)
        to_h = min(self.to_h, max([event.to_h, *times_h]) + SAME_H)
        return _View(from_h, to_h, self.subjects or set(event.causes))

    def span_within(self, hours: float) -> tuple[float, float]:
        return min(max(self.from_h, 0), hours), min(max(self.to_h, 0), hours)


@takes_run_options
def timeline(
    scenario: ScenarioLike,
    *,
    year: int | Literal["worst"] | None = None,
    event: int | None = None,
    components: Iterable[str] | str = (),
    from_h: float | None = None,
    to_h: float | None = None,
    years: int | None = None,
    **options: Unpack[RunOptions[Progress]],
) -> Timeline:
    """Replay a year of `simulate`. Years count from 1; the worst, which is the default, has the most energy not served.

    `components` keeps only the events of those components or loads, and what the components caused.
    `event` tells one event of the year, from 1 for the costliest.
    """
    scenario = as_scenario(scenario)
    scenario, own_policy = with_options(scenario, options, years=years)
    require_crews_for_any_failure(scenario)
    scenario = _with_view(scenario, year, names_in(components), from_h, to_h)
    scenario = override_within(scenario, ("timeline",), event=event)
    keys = scenario.settings.timeline
    view = _view_of(scenario)

    year = keys.year
    if year is None:
        # The scenario already has the seed, and the name of the policy.
        options.update({"seed": None, "policy": own_policy})
        year = int(simulate(scenario, blame=False, **options).summary["worst_year"])
    story, replayed, events = _replay(Engine(scenario, own_policy=own_policy), year)

    entries = story.entries
    if keys.event:
        if keys.event > len(events):
            message = f"year {year:,} has {counted(len(events), 'event')} with an interruption."
            raise refuse('option "event"', message)
        chosen = events[keys.event - 1]
        entries = chosen.entries(entries)
        view = view.around(chosen, entries)
    entries = list(filter(view.shows, entries))
    tables = _tables(story, replayed, view, entries)
    span_h = view.span_within(scenario.settings.hours_per_year)
    warnings = [*adequacy_warnings(replayed.states), *gap_warnings(replayed.control.gaps)]
    return Timeline(scenario, year, entries, tables, span_h, events, warnings=warnings)


def _tables(
    story: Story, replayed: TimelinePeriod, view: _View, entries: Sequence[Entry]
) -> dict[str, pd.DataFrame]:
    """The year's tables, with only the outages, repairs and operations that bear on the view and its entries."""
    tables = period_tables(replayed)
    operations = operations_table(story.operations, replayed.start_h)
    is_shown = operations["time_h"].between(view.from_h, view.to_h)
    if view.subjects:
        is_shown &= operations["cause"].isin(view.subjects) | operations["branch"].isin(view.subjects)
        concerned = view.subjects.union(*(entry.about for entry in entries))
        for name in ("states", "repairs"):
            table = tables[name]
            tables[name] = table[table["component"].isin(concerned)]
    tables["operations"] = operations[is_shown].reset_index(drop=True)
    return tables


def _view_of(scenario: Scenario) -> _View:
    keys = scenario.settings.timeline
    subjects = _subjects(scenario.network, keys.components)
    to_h = math.inf if keys.to_h is None else keys.to_h
    if not keys.from_h <= to_h:
        raise refuse(
            "time filter", f"it starts at {keys.from_h:g} h, after its end at {to_h:g} h. Swap them."
        )
    return _View(keys.from_h, to_h, subjects)


def _with_view(
    scenario: Scenario, year: object, components: Sequence[str], from_h: float | None, to_h: float | None
) -> Scenario:
    """Put the arguments that are given in the scenario's `timeline`. The worst year and an open end have no key."""
    if not (year in (None, "worst") or (isinstance(year, Integral) and int(year) >= 1)):
        raise refuse('option "year"', f'"{year}" is not a year. Give a whole number from 1, or "worst".')
    given = {"year": year, "components": components or None, "from_h": from_h, "to_h": to_h}
    keys = scenario.keys().get("timeline", {}) | {
        key: value for key, value in given.items() if value is not None
    }
    limits = {key: value for key, value in keys.items() if value not in ("worst", math.inf, -math.inf)}
    return override(scenario, timeline=limits)


def _subjects(network: Network, names: Iterable[str]) -> set[str]:
    """The components and loads that some names stand for, as entries name them."""
    loads = {load.id for load in network.loads}
    subjects = set()
    for name in names:
        named = {name.removeprefix("loads/")} & loads
        for component in network.components:
            row = component.row
            if name in (row.id, f"{row.table}/{row.id}"):
                named.add(component.name)
        if not named:
            components = [component.name for component in network.components]
            cure = suggest(name, [*components, *sorted(loads)])
            raise refuse('option "component"', f'no component or load "{name}". {cure}')
        subjects |= named
    return subjects


def _replay(engine: Engine, year: int) -> tuple[Story, TimelinePeriod, list[Incident]]:
    """Replay a year within its block. Returns its story, the replay itself, and its events, the costliest first.

    The times of entries and events count from the year's start.
    """
    scenario = engine.scenario
    hours = scenario.settings.hours_per_year
    block, start_h = block_up_to(year, hours)
    end_h = start_h + hours
    log = engine.timeline(block)
    span_h = block.start_h, block.end_h
    outcome = outcome_of(engine.control, log, span_h, block.first_year, blame=True, log_stores=True)
    replayed = TimelinePeriod(engine.control, log, outcome, start_h, end_h, block.first_year)

    interruptions = join(outcome.shortfalls, scenario).whole()
    story = narrate(replayed, interruptions)
    events = [
        Incident(event.from_h - start_h, event.to_h - start_h, event.causes, shifted(event.off, start_h))
        for event in incidents(interruptions, scenario.network, (start_h, end_h))
    ]
    entries = story.entries
    if storms := engine.storms(block):
        for gale in storms.gales:
            strength = f"up to {gale.max_m_s:.0f} m/s"
            entries.append(Entry(gale.start_h, "storm begins", "", "", "", detail=strength))
            entries.append(Entry(gale.end_h, "storm ends", "", "", "", detail=""))
        entries.sort(key=lambda entry: entry.time_h)
    within = [
        entry._replace(time_h=float(entry.time_h - start_h))
        for entry in entries
        if 0 <= entry.time_h - start_h < hours
    ]
    operations = [operation for operation in story.operations if operation.time_h < end_h]
    return Story([*_carried_over(entries, start_h), *within], operations), replayed, events


def _carried_over(entries: list[Entry], start_h: float) -> list[Entry]:
    """An entry at hour 0 for each thing that is down or without supply as the year begins."""
    standing: dict[tuple[bool, str, int], Entry] = {}
    for entry in (entry for entry in entries if entry.time_h < start_h):
        key = (entry.event.startswith("supply"), entry.subject, entry.unit)
        if entry.event in STILL:
            standing[key] = entry
        elif entry.event in ("repair done", "derating ends", "supply restored"):
            standing.pop(key, None)
    return [entry._replace(time_h=0.0, event=STILL[entry.event]) for entry in standing.values()]
