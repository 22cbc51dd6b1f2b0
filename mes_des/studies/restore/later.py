"""A restoration as it stands at a later hour, as a scenario of its own; and how a new plan differs from the old."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import timedelta
from typing import Any

from mes_des.files.runs import Run
from mes_des.model.checks.scenario import override
from mes_des.model.derived.crews import AT_METERS, all_crew_names
from mes_des.model.errors import refuse
from mes_des.model.scenario import Scenario
from mes_des.report.figures import Summary, job_name
from mes_des.restoration.policies import BY_NAME
from mes_des.restoration.situation import Offer, Policy, Situation
from mes_des.simulation.writing_present import LEAST_H, PresentWriter
from mes_des.studies.restore.optimal import Optimal
from mes_des.studies.restore.playouts import Playouts

# A schedule's hours are rounded to less than this.
SAME_H = 1e-6


def scenario_at(run: Run, hour: float) -> Scenario:
    """A restoration as it stands at an hour, as a scenario that goes on from there.

    The run is played again up to that hour: under its rule, or else along its schedule.
    """
    summary = run.summary
    scenario = run.scenario
    settings = scenario.settings
    if summary["study"] != "restore" or "expected" in summary:
        raise refuse(
            'option "at-h"', "it needs one schedule. Name the run folder of restore on known damage."
        )
    if not 0 <= hour < settings.hours:
        raise refuse('option "at-h"', f"give an hour from 0 and below the horizon of {settings.hours:g} h.")
    keys = _state_at(scenario, summary, hour)
    still_to_end = [job for job in summary["repairs"] if job["end_h"] > hour + SAME_H]
    keys["present"]["plan"] = plan_of(still_to_end)
    keys["start_h"] = round(settings.start_h + hour, 9)
    keys["hours"] = round(settings.hours - hour, 9)
    keys["clock"] = settings.clock + timedelta(hours=hour) if settings.clock else None
    keys["crews"] = [_crew_after(crew, hour) for crew in scenario.keys().get("crews", ())]
    keys["restore"] = settings.restore.model_dump(mode="json", exclude_unset=True, exclude={"storm"})
    keys["description"] = f"{scenario.name}, as it stands after {hour:g} h."
    if settings.restore.storm:
        # Its damage and its halts are in the keys now.
        settings = settings.model_copy(update={"storm": None})
    name = f"{scenario.name}-at-{hour:g}h"
    return override(replace(scenario, settings=settings, name=name, own_policy="", designs=()), **keys)


def _crew_after(crew: dict[str, Any], hour: float) -> dict[str, Any]:
    """The keys of a crew so many hours on.

    Outside help comes that much sooner, and if it is there, its call has been paid.
    """
    if not crew.get("arrives_h"):
        return crew
    if crew["arrives_h"] > hour:
        return crew | {"arrives_h": crew["arrives_h"] - hour}
    return crew | {"arrives_h": LEAST_H / 10, "cost_per_call": 0.0}


def _state_at(scenario: Scenario, summary: Summary, hour: float) -> dict[str, Any]:
    """The keys `events` and `present` at an hour, from a run whose devices then stand as the summary's do."""
    settings = scenario.settings
    time_h = settings.start_h + hour
    moved = _moved_by(summary.get("operations", ()), hour)
    for playouts in _ways_to_switch(scenario):
        policy = BY_NAME.get(settings.policy) or _as_scheduled(summary["repairs"], settings.start_h)
        run = playouts.begun(settings.events, policy)
        run.advance(time_h)
        account = run.knowledge.new_account()
        account.catch_up(time_h)
        keys = PresentWriter(run.stop(), account).keys()
        if _off_normal(keys["present"]) == moved:
            return keys
    message = (
        "its schedule does not come out the same again. Run restore on it with this version, and try that."
    )
    raise refuse(scenario.name, message)


def _ways_to_switch(scenario: Scenario) -> Iterator[Playouts]:
    """Playouts under the usual rules of transfers, and then under those of `optimal`, which may move open points."""
    playouts = Playouts(scenario)
    yield playouts
    yield Playouts(scenario, Optimal(playouts).free_switching)


def _off_normal(present: Mapping[str, Any]) -> set[tuple[str, str]]:
    """The branch and the node of each device that a present state lists."""
    return {(row["branch"], row["node"]) for key in ("open", "closed") for row in present.get(key, ())}


def _moved_by(operations: Sequence[Summary], hour: float) -> set[tuple[str, str]]:
    """The branch and the node of each device that some operations leave off normal at an hour."""
    moved: set[tuple[str, str]] = set()
    for row in operations:
        if row["time_h"] <= round(hour, 7):
            moved ^= {(row["branch"], row["node"])}
    return moved


def _as_scheduled(repairs: Sequence[Summary], zero_h: float) -> Policy:
    """A policy that sends each crew where a schedule does, and when. The schedule's times count from `zero_h`."""
    left = sorted(repairs, key=lambda job: (job["depart_h"], job["end_h"]))

    def policy(situation: Situation) -> Offer | None:
        hour = situation.time_h - zero_h
        next_depart_h = next((job["depart_h"] for job in left if job["depart_h"] > hour + SAME_H), math.inf)
        situation.ask_again_at(zero_h + next_depart_h + SAME_H / 4)
        offers: dict[tuple, Offer] = {}
        for offer in situation.offers:
            offers.setdefault((offer.crew or None, offer.task, offer.component, offer.site), offer)
        for job in left:
            due = offers.get((job["crew"], job["task"], job["component"], job["site"]))
            if not (due and _is_due(job, hour)) or (situation.in_hand and due._is_in_hand):
                continue
            if job["task"] not in AT_METERS:
                left.remove(job)
            if due.state != "down" and job["start_h"] is not None:
                return replace(due, _not_before_h=zero_h + job["start_h"] - SAME_H / 4)
            return due
        return situation.in_hand

    return policy


def _is_due(job: Summary, hour: float) -> bool:
    """Whether a schedule's row sends its crew at an hour. One row stands for all its batches at a load's meters."""
    last_h = job["depart_h"]
    if job["task"] in AT_METERS:
        last_h = max(job["end_h"] - 2 * SAME_H, last_h)
    return job["depart_h"] - SAME_H <= hour <= last_h + SAME_H


def plan_of(repairs: Sequence[Summary]) -> dict[str, list[str]]:
    """The names of each crew's jobs in order, each once."""
    plan: dict[str, dict[str, None]] = defaultdict(dict)
    for job in sorted(repairs, key=lambda job: job["depart_h"]):
        if job["crew"]:
            plan[job["crew"]][job_name(job)] = None
    return {crew: list(plan[crew]) for crew in sorted(plan)}


def changes(scenario: Scenario, repairs: Sequence[Summary]) -> list[dict[str, Any]]:
    """For each crew, how its jobs differ from those in the scenario's earlier plan. Nothing if that has none."""
    present = scenario.settings.present
    if not (present and present.plan):
        return []
    plan = plan_of(repairs)
    rows = []
    for crew in dict.fromkeys([*all_crew_names(scenario.settings.crews), *present.plan]):
        old = present.plan.get(crew, ())
        new = plan.get(crew, [])
        rows.append(
            {
                "crew": crew,
                "added": [job for job in new if job not in old],
                "dropped": [job for job in old if job not in new],
                "reordered": [job for job in new if job in old] != [job for job in old if job in new],
            }
        )
    return rows
