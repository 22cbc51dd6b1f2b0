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
from mes_des.simulation.writing_down import LEAST_H, WritingDown
from mes_des.studies.restore.episodes import Episodes
from mes_des.studies.restore.optimal import Optimal

# A schedule's hours are rounded to less than this.
SAME_H = 1e-6


def scenario_at(run: Run, hour: float) -> Scenario:
    """The run is played again up to that hour: under its rule, or else along its schedule."""
    summary = run.summary
    scenario = run.scenario
    if summary["study"] != "restore" or "expected" in summary:
        raise refuse(
            'option "at-h"', "it needs one schedule. Name the run folder of restore on known damage."
        )
    if not 0 <= hour < scenario.settings.hours:
        raise refuse(
            'option "at-h"', f"give an hour from 0 and below the horizon of {scenario.settings.hours:g} h."
        )
    keys = _state_at(scenario, summary, hour)
    keys["present"]["plan"] = plan_of([job for job in summary["repairs"] if job["end_h"] > hour + SAME_H])
    settings = scenario.settings
    keys |= {"start_h": round(settings.start_h + hour, 9), "hours": round(settings.hours - hour, 9)}
    keys["clock"] = settings.clock and settings.clock + timedelta(hours=hour)
    keys["crews"] = [_later(crew, hour) for crew in scenario.keys().get("crews", ())]
    keys["restore"] = settings.restore.model_dump(mode="json", exclude_unset=True, exclude={"storm"})
    keys["description"] = f"{scenario.name}, as it stands after {hour:g} h."
    calm = settings.model_copy(update={"storm": None}) if settings.restore.storm else settings
    name = f"{scenario.name}-at-{hour:g}h"
    return override(replace(scenario, settings=calm, name=name, own_policy="", designs=()), **keys)


def _later(crew: dict[str, Any], hour: float) -> dict[str, Any]:
    """Outside help comes that much sooner. If it is there, it has been called and paid for that."""
    if not crew.get("arrives_h"):
        return crew
    if crew["arrives_h"] > hour:
        return crew | {"arrives_h": crew["arrives_h"] - hour}
    return crew | {"arrives_h": LEAST_H / 10, "cost_per_call": 0.0}


def _state_at(scenario: Scenario, summary: Summary, hour: float) -> dict[str, Any]:
    time_h = scenario.settings.start_h + hour
    for episodes in _ways_to_switch(scenario):
        policy = BY_NAME.get(scenario.settings.policy) or _as_scheduled(summary["repairs"], scenario)
        utility = episodes.begun(scenario.settings.events, policy)
        utility.advance(time_h)
        account = utility.dispatcher.knowledge.new_account()
        account.catch_up(time_h)
        keys = WritingDown(utility.stop(), account).keys()
        if _off_normal(keys["present"]) == _moved_by(summary.get("operations", ()), hour):
            return keys
    message = (
        "its schedule does not come out the same again. Run restore on it with this version, and try that."
    )
    raise refuse(scenario.name, message)


def _ways_to_switch(scenario: Scenario) -> Iterator[Episodes]:
    """`optimal` may have moved open points."""
    episodes = Episodes(scenario)
    yield episodes
    yield Episodes(scenario, Optimal(episodes).free_switching)


def _off_normal(present: Mapping[str, Any]) -> set[tuple[str, str]]:
    return {(row["branch"], row["node"]) for key in ("open", "closed") for row in present.get(key, ())}


def _moved_by(operations: Sequence[Summary], hour: float) -> set[tuple[str, str]]:
    moved: set[tuple[str, str]] = set()
    for row in operations:
        if row["time_h"] <= round(hour, 7):
            moved ^= {(row["branch"], row["node"])}
    return moved


def _as_scheduled(repairs: Sequence[Summary], scenario: Scenario) -> Policy:
    """A policy that sends each crew where a schedule does, and when."""
    zero_h = scenario.settings.start_h
    left = sorted(repairs, key=lambda job: (job["depart_h"], job["end_h"]))

    def is_due(job: Summary, hour: float) -> bool:
        """One row stands for all of a crew's stints at a load's meters."""
        last_h = job["end_h"] - 2 * SAME_H if job["task"] in AT_METERS else job["depart_h"]
        return job["depart_h"] - SAME_H <= hour <= max(last_h, job["depart_h"]) + SAME_H

    def policy(situation: Situation) -> Offer | None:
        hour = situation.time_h - zero_h
        later_h = next((job["depart_h"] for job in left if job["depart_h"] > hour + SAME_H), math.inf)
        situation.ask_again_at(zero_h + later_h + SAME_H / 4)
        offers = {(o.crew or None, o.task, o.component, o.site): o for o in reversed(situation.offers)}
        for job in (job for job in left if is_due(job, hour)):
            offer = offers.get((job["crew"], job["task"], job["component"], job["site"]))
            if offer and not (situation.in_hand and offer._team.job is offer._job):
                if job["task"] not in AT_METERS:
                    left.remove(job)
                waits = offer.state != "down" and job["start_h"] is not None
                return replace(offer, _not_before_h=zero_h + job["start_h"] - SAME_H / 4) if waits else offer
        return situation.in_hand

    return policy


def plan_of(repairs: Sequence[Summary]) -> dict[str, list[str]]:
    """Each crew's jobs in order, each once."""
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
