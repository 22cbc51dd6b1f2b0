"""The events of one simulated year, replayed from the seed."""

import math
from collections.abc import Iterable, Sequence
from numbers import Integral
from typing import Literal

from mes_des.control.outcome import outcome_of
from mes_des.files.scenarios import ScenarioLike, as_scenario
from mes_des.metrics.chronicle import Stretch, chronicle
from mes_des.metrics.entries import Entry
from mes_des.metrics.incidents import SAME_H, Incident, incidents, shifted
from mes_des.metrics.interruptions import join
from mes_des.metrics.narrative import Story, narrate
from mes_des.metrics.switching import operations_table
from mes_des.model.checks.scenario import override, override_within, require_crews_for_any_failure
from mes_des.model.columns import names_in
from mes_des.model.errors import refuse, suggest
from mes_des.model.network import Network
from mes_des.model.scenario import Scenario
from mes_des.montecarlo.blocks import block_up_to
from mes_des.montecarlo.engine import Engine
from mes_des.montecarlo.policy_choice import PolicyChoice, with_policy
from mes_des.montecarlo.work import Checkpoint, Progress
from mes_des.report.figures import counted
from mes_des.results.warnings import adequacy_warnings, gap_warnings
from mes_des.studies.simulate.study import simulate
from mes_des.studies.timeline.result import Timeline

STILL = {
    "failure": "still down",
    "taken out": "still down",
    "derated": "still derated",
    "supply lost": "still without supply",
}


def timeline(
    scenario: ScenarioLike,
    *,
    year: int | Literal["worst"] | None = None,
    event: int | None = None,
    components: Iterable[str] | str = (),
    from_h: float | None = None,
    to_h: float | None = None,
    years: int | None = None,
    seed: int | None = None,
    policy: PolicyChoice | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    checkpoint: Checkpoint = None,
    resume: bool = False,
    progress: Progress | None = None,
) -> Timeline:
    """Replay a year of `simulate`. Years count from 1; the worst, which is the default, has the most energy not served.

    `components` keeps only the events of those components or loads, and what the components caused.
    `event` tells one event of the year, from 1 for the costliest.
    """
    scenario = as_scenario(scenario)
    scenario, own_policy = with_policy(override(scenario, years=years, seed=seed), policy)
    require_crews_for_any_failure(scenario)
    scenario = _with_view(scenario, year, names_in(components), from_h, to_h)
    scenario = override_within(scenario, ("timeline",), event=event)
    keys = scenario.settings.timeline
    wanted = _subjects(scenario.network, keys.components)
    from_h = keys.from_h
    to_h = math.inf if keys.to_h is None else keys.to_h
    if not from_h <= to_h:
        raise refuse("time filter", f"it starts at {from_h:g} h, after its end at {to_h:g} h. Swap them.")
    year = keys.year
    if year is None:
        run = simulate(
            scenario,
            policy=own_policy,
            blame=False,
            workers=workers,
            scheduler=scheduler,
            checkpoint=checkpoint,
            resume=resume,
            progress=progress,
        )
        year = int(run.summary["worst_year"])
    story, stretch, found = _replay(Engine(scenario, own_policy=own_policy), year)
    told_entries = story.entries
    if keys.event:
        if keys.event > len(found):
            raise refuse(
                'option "event"', f"year {year:,} has {counted(len(found), 'event')} with an interruption."
            )
        chosen = found[keys.event - 1]
        told_entries = chosen.entries(story.entries)
        wanted = wanted or set(chosen.causes)
        from_h = max(from_h, min([chosen.from_h, *(entry.time_h for entry in told_entries)]) - SAME_H)
        to_h = min(to_h, max([chosen.to_h, *(entry.time_h for entry in told_entries)]) + SAME_H)
    entries = [
        entry
        for entry in told_entries
        if from_h <= entry.time_h <= to_h and (not wanted or wanted & {entry.subject, *entry.about})
    ]
    told = chronicle(stretch)
    for name in ("states", "repairs") if wanted else ():
        concerned = wanted.union(*(entry.about for entry in entries))
        told[name] = told[name][told[name]["component"].isin(concerned)]
    hours = scenario.settings.hours_per_year
    span_h = min(max(from_h, 0), hours), min(max(to_h, 0), hours)
    warnings = [*adequacy_warnings(stretch.states), *gap_warnings(stretch.control.gaps)]
    operations = operations_table(story.operations, stretch.start_h)
    is_shown = operations["time_h"].between(from_h, to_h)
    if wanted:
        is_shown &= operations["cause"].isin(wanted) | operations["branch"].isin(wanted)
    told["operations"] = operations[is_shown].reset_index(drop=True)
    return Timeline(scenario, year, entries, told, span_h, found, warnings=warnings)


def _with_view(
    scenario: Scenario, year: object, components: Sequence[str], from_h: float | None, to_h: float | None
) -> Scenario:
    """With the arguments that are given in place of its keys."""
    if not (year in (None, "worst") or (isinstance(year, Integral) and int(year) >= 1)):
        raise refuse('option "year"', f'"{year}" is not a year. Give a whole number from 1, or "worst".')
    given = {"year": year, "components": components or None, "from_h": from_h, "to_h": to_h}
    keys = scenario.keys().get("timeline", {}) | {key: one for key, one in given.items() if one is not None}
    limits = {key: one for key, one in keys.items() if one not in ("worst", math.inf, -math.inf)}
    return override(scenario, timeline=limits)


def _subjects(network: Network, names: Iterable[str]) -> set[str]:
    loads = {load.id for load in network.loads}
    subjects = set()
    for name in names:
        found = {c.name for c in network.components if name in (c.row.id, f"{c.row.table}/{c.row.id}")}
        found |= {name.removeprefix("loads/")} & loads
        if not found:
            cure = suggest(name, [*(c.name for c in network.components), *sorted(loads)])
            raise refuse('option "component"', f'no component or load "{name}". {cure}')
        subjects |= found
    return subjects


def _replay(engine: Engine, year: int) -> tuple[Story, Stretch, list[Incident]]:
    scenario = engine.scenario
    hours = scenario.settings.hours_per_year
    block, start_h = block_up_to(year, hours)
    log = engine.timeline(block)
    span_h = block.start_h, block.end_h
    outcome = outcome_of(engine.control, log, span_h, block.first_year, blame=True, log_stores=True)
    stretch = Stretch(engine.control, log, outcome, start_h, start_h + hours, block.first_year)
    whole = join(outcome.shortfalls, scenario).whole()
    story = narrate(stretch, whole)
    found = [
        Incident(one.from_h - start_h, one.to_h - start_h, one.causes, shifted(one.off, start_h))
        for one in incidents(whole, scenario.network, (start_h, stretch.end_h))
    ]
    entries = story.entries
    if storms := engine.storms(block):
        for gale in storms.gales:
            entries.append(
                Entry(gale.start_h, "storm begins", "", "", "", detail=f"up to {gale.max_m_s:.0f} m/s")
            )
            entries.append(Entry(gale.end_h, "storm ends", "", "", "", detail=""))
        entries.sort(key=lambda entry: entry.time_h)
    within = [
        e._replace(time_h=float(e.time_h - start_h)) for e in entries if 0 <= e.time_h - start_h < hours
    ]
    operations = [one for one in story.operations if one.time_h < stretch.end_h]
    return Story([*_carried_over(entries, start_h), *within], operations), stretch, found


def _carried_over(entries: list[Entry], start_h: float) -> list[Entry]:
    """What is down or without supply as the year begins."""
    standing: dict[tuple[bool, str, int], Entry] = {}
    for entry in (entry for entry in entries if entry.time_h < start_h):
        key = (entry.event.startswith("supply"), entry.subject, entry.unit)
        if entry.event in STILL:
            standing[key] = entry
        elif entry.event in ("repair done", "derating ends", "supply restored"):
            standing.pop(key, None)
    return [entry._replace(time_h=0.0, event=STILL[entry.event]) for entry in standing.values()]
