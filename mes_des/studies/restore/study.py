"""Plays known damage under a crew policy."""

from collections.abc import Sequence
from typing import Unpack

import pandas as pd

from mes_des.control.gaps import Gaps
from mes_des.files.scenarios import ScenarioLike, as_scenario
from mes_des.model.checks.scenario import override, override_within, require_crews_for_any_failure
from mes_des.model.checks.storm import storm_warnings
from mes_des.model.errors import InputError
from mes_des.model.scenario import Scenario
from mes_des.montecarlo.options import RunOptions, running, takes_run_options
from mes_des.montecarlo.policy_choice import Policies, as_list, with_policy
from mes_des.montecarlo.work import Progress, Work
from mes_des.restoration.situation import Policy
from mes_des.results.warnings import adequacy_warnings, gap_warnings
from mes_des.stochastic.damage_cases import DamageDraws
from mes_des.studies.restore.damage import require_events, with_damage
from mes_des.studies.restore.player import Case, Player
from mes_des.studies.restore.playouts import MOST_BLAMED
from mes_des.studies.restore.result import UNDAMAGED, ExpectedRestoration, Restoration
from mes_des.studies.restore.returns import Redraw, drawn_returns


@takes_run_options
def restore(
    scenario: ScenarioLike,
    *,
    runs: int | None = None,
    draws: int | None = None,
    storm: int | None = None,
    **options: Unpack[RunOptions[Progress]],
) -> Restoration | ExpectedRestoration:
    """Play the scenario's `events`; or its `cases`, or `runs` drawn ones, for the expected losses.

    Of several policies the first is shown in full. `fifo` is always played too, and `greedy` beside `optimal`.
    `storm` takes the damage of that draw of the storm. `draws` plays the damage so often with drawn repair times.
    """
    scenario = as_scenario(scenario)
    scenario = override_within(
        override(scenario, seed=options.get("seed")), ("restore",), draws=draws, storm=storm
    )
    scenario = with_damage(scenario, runs)
    scenario, policies = _with_policies(scenario, options.get("policy"))
    player = Player(scenario, policies)
    warnings = adequacy_warnings(player.playouts.forecast.states)
    with running("restore", scenario, None, options, policies=policies) as work:
        if not (scenario.settings.runs or scenario.settings.cases):
            return _one_schedule(player, work, warnings)
        outcomes = _outcomes(player, _cases(scenario), work)
    return ExpectedRestoration(scenario, outcomes, drawn=bool(scenario.settings.runs), warnings=warnings)


def _with_policies(scenario: Scenario, policy: Policies | None) -> tuple[Scenario, dict[str, str | Policy]]:
    """The scenario with the policies that are asked for as its keys, and all the policies to play, by name."""
    asked = as_list(policy) or [scenario.settings.policy, *scenario.settings.restore.against]
    if asked[0] == "optimal" and "greedy" not in asked:
        asked.append("greedy")
    variants = []
    policies: dict[str, str | Policy] = {}
    for choice in (*asked, "fifo"):
        variant, function = with_policy(scenario, choice)
        variants.append(variant)
        policies[variant.policy] = function or variant.settings.policy
    shown, *others, _fifo = variants
    against = [variant.settings.policy for variant in others]
    return override_within(shown, ("restore",), against=against), policies


def _outcomes(player: Player, cases: Sequence[Case], work: Work) -> pd.DataFrame:
    """Play each case under each policy, and return a row for each."""
    rows = []
    with work.results("cases of damage", player, cases, len(cases)) as results:
        for done, (case, figures) in enumerate(zip(cases, results, strict=True), 1):
            name, probability, _ = case
            for place, policy in enumerate(player.policies):
                own = {figure: values[place] for figure, values in figures.items()}
                rows.append({"case": name, "probability": probability, "policy": policy} | own)
            work.progress("cases", done, len(cases))
    return pd.DataFrame(rows)


def _one_schedule(player: Player, work: Work, warnings: list[str]) -> Restoration:
    """Play the scenario's own events under each policy, with any draws of the repair times."""
    scenario = player.scenario
    events = player.scenario.settings.events
    require_events(scenario)
    playouts = {name: player.play(events, policy) for name, policy in player.policies.items()}
    shown = scenario.policy
    if len(events) <= MOST_BLAMED:
        playouts[shown] = playouts[shown].with_causes(player.playouts.start_h, player.playouts.end_h)
    gap = Gaps.worst(playout.control.gaps for playout in playouts.values())
    drawn = None
    if draws := scenario.settings.restore.draws:
        redraw = Redraw(scenario, player.policies[shown], playouts[shown].log.events)
        drawn = drawn_returns(redraw, draws, work)
        if all(law.distribution == "fixed" for law in redraw.laws):
            warnings.append("Every repair time is fixed, so all draws are alike. Give a repair_distribution.")
    if scenario.settings.storm and scenario.settings.restore.storm:
        warnings += storm_warnings(scenario.settings.storm, scenario.network)
    return Restoration(scenario, playouts, warnings + gap_warnings(gap), drawn)


def _cases(scenario: Scenario) -> list[Case]:
    """The cases that are drawn or listed, and last the case of no damage."""
    settings = scenario.settings
    if settings.runs:
        cases = _drawn(scenario, settings.runs)
    else:
        numbered = enumerate(settings.cases, 1)
        cases = [(case.name or f"case {number}", case.probability, case.events) for number, case in numbered]
    chance_of_damage = sum(probability for _, probability, _ in cases)
    return [*cases, (UNDAMAGED, max(1 - chance_of_damage, 0.0), ())]


def _drawn(scenario: Scenario, runs: int) -> list[Case]:
    """So many draws of damage, which share the chance that anything fails."""
    require_crews_for_any_failure(scenario, in_years=False)
    draws = DamageDraws(scenario)
    if not draws.chance:
        message = "nothing in the network can fail. Give failure rates, or list events."
        raise InputError([scenario.origin.fault(("runs",), message)])
    return [(f"run {run}", draws.chance / runs, draws.draw(run)) for run in range(1, runs + 1)]
