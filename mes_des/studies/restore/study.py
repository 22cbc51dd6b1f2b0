"""Plays known damage under a crew policy."""

from collections.abc import Sequence

import pandas as pd

from mes_des.control.gaps import Gaps
from mes_des.files.scenarios import ScenarioLike, as_scenario
from mes_des.model.checks.scenario import override, override_within, require_crews_for_any_failure
from mes_des.model.checks.storm import storm_warnings
from mes_des.model.errors import InputError
from mes_des.model.scenario import Scenario
from mes_des.montecarlo.policy_choice import Policies, as_list, with_policy
from mes_des.montecarlo.work import Checkpoint, Progress, Work, in_one_stage, work_for
from mes_des.results.warnings import adequacy_warnings, gap_warnings
from mes_des.stochastic.damage_cases import DamageDraws
from mes_des.studies.restore.damage import require_events, with_damage
from mes_des.studies.restore.episodes import MOST_BLAMED
from mes_des.studies.restore.player import Case, Player
from mes_des.studies.restore.result import UNDAMAGED, ExpectedRestoration, Restoration
from mes_des.studies.restore.returns import Redraw, drawn_returns


def restore(
    scenario: ScenarioLike,
    *,
    policy: Policies | None = None,
    runs: int | None = None,
    draws: int | None = None,
    storm: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    checkpoint: Checkpoint = None,
    resume: bool = False,
    progress: Progress | None = None,
) -> Restoration | ExpectedRestoration:
    """Play the scenario's `events`; or its `cases`, or `runs` drawn ones, for the expected losses.

    Of several policies the first is shown in full. `fifo` is always played too, and `greedy` beside `optimal`.
    `storm` takes the damage of that draw of the storm. `draws` plays the damage so often with drawn repair times.
    """
    scenario = as_scenario(scenario)
    scenario = override_within(override(scenario, seed=seed), ("restore",), draws=draws, storm=storm)
    scenario = with_damage(scenario, runs)
    asked = as_list(policy) or [scenario.settings.policy, *scenario.settings.restore.against]
    asked += ["greedy"] if asked[0] == "optimal" and "greedy" not in asked else []
    chosen = [with_policy(scenario, choice) for choice in (*asked, "fifo")]
    policies = {one.policy: own or one.settings.policy for one, own in chosen}
    against = [one.settings.policy for one, _ in chosen[1:-1]]
    scenario = override_within(chosen[0][0], ("restore",), against=against)
    player = Player(scenario, policies)
    warnings = adequacy_warnings(player.episodes.forecast.states)
    work = work_for(scenario, None, workers, scheduler, in_one_stage(progress))
    with work.saved(checkpoint, scenario, resume=resume, study="restore", policies=policies) as work:
        if not (scenario.settings.runs or scenario.settings.cases):
            return _one_schedule(player, work, warnings)
        outcomes = _outcomes(player, _cases(scenario), work)
    return ExpectedRestoration(scenario, outcomes, drawn=bool(scenario.settings.runs), warnings=warnings)


def _outcomes(player: Player, cases: Sequence[Case], work: Work) -> pd.DataFrame:
    """A row for each case under each policy."""
    rows = []
    with work.results("cases of damage", player, cases, len(cases)) as results:
        for done, ((name, probability, _), figures) in enumerate(zip(cases, results, strict=True), 1):
            for place, policy in enumerate(player.policies):
                own = {figure: values[place] for figure, values in figures.items()}
                rows.append({"case": name, "probability": probability, "policy": policy} | own)
            work.progress("cases", done, len(cases))
    return pd.DataFrame(rows)


def _one_schedule(player: Player, work: Work, warnings: list[str]) -> Restoration:
    scenario = player.scenario
    events = player.scenario.settings.events
    require_events(scenario)
    episodes = {name: player.play(events, policy) for name, policy in player.policies.items()}
    shown = scenario.policy
    if len(events) <= MOST_BLAMED:
        episodes[shown] = episodes[shown].with_causes(*player.episodes.span)
    gap = Gaps.worst(episode.control.gaps for episode in episodes.values())
    drawn = None
    if draws := scenario.settings.restore.draws:
        redraw = Redraw(scenario, player.policies[shown], episodes[shown].log.events)
        drawn = drawn_returns(redraw, draws, work)
        if all(law.distribution == "fixed" for law in redraw.laws):
            warnings.append("Every repair time is fixed, so all draws are alike. Give a repair_distribution.")
    if scenario.settings.storm and scenario.settings.restore.storm:
        warnings += storm_warnings(scenario.settings.storm, scenario.network)
    return Restoration(scenario, episodes, warnings + gap_warnings(gap), drawn)


def _cases(scenario: Scenario) -> list[Case]:
    """Those that are drawn or listed, and last the case of no damage."""
    settings = scenario.settings
    listed = [(c.name or f"case {n}", c.probability, c.events) for n, c in enumerate(settings.cases, 1)]
    cases = _drawn(scenario, settings.runs) if settings.runs else listed
    return [*cases, (UNDAMAGED, max(1 - sum(probability for _, probability, _ in cases), 0.0), ())]


def _drawn(scenario: Scenario, runs: int) -> list[Case]:
    require_crews_for_any_failure(scenario, in_years=False)
    draws = DamageDraws(scenario)
    if not draws.chance:
        message = "nothing in the network can fail. Give failure rates, or list events."
        raise InputError([scenario.origin.fault(("runs",), message)])
    return [(f"run {run}", draws.chance / runs, draws.draw(run)) for run in range(1, runs + 1)]
