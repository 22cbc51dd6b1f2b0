"""Which stores and upgrades to build: a search on a quick estimate, and then the full simulator on fresh draws."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from mes_des.control.gaps import Gaps
from mes_des.files.checkpoints import Arrays
from mes_des.files.scenarios import ScenarioLike, as_scenario
from mes_des.model.checks.scenario import (
    override,
    override_within,
    require_crews_for_any_failure,
    scenario_problems,
)
from mes_des.model.edits.upgrades import with_upgrades
from mes_des.model.errors import InputError
from mes_des.model.settings.placement import Placement, Search
from mes_des.montecarlo.policy_choice import PolicyChoice, with_policy
from mes_des.montecarlo.precision import share_of
from mes_des.montecarlo.work import Checkpoint, StageProgress, Work, work_for
from mes_des.operation.replay.states import States
from mes_des.placement.algorithms import Outcome, search
from mes_des.placement.estimate import Estimator
from mes_des.placement.joint import JointEstimate
from mes_des.placement.objectives import Objectives
from mes_des.placement.sites import Layout, Sites, with_stores
from mes_des.results.appraisal import Horizon, has_ageing
from mes_des.results.indices import in_scope
from mes_des.results.warnings import adequacy_warnings, gap_warnings
from mes_des.studies.place.appraised import LevelEstimate, OfOneYear, level_cost, sites_in
from mes_des.studies.place.confirmed import Confirmed
from mes_des.studies.place.confirming import confirm
from mes_des.studies.place.history import built, estimator_for
from mes_des.studies.place.precision import is_precise
from mes_des.studies.place.result import Siting
from mes_des.studies.place.upgrades import joint_estimate

MOST_SEARCHES = 3
# Of the range of each objective.
NEAR_ENOUGH = 0.005


def place(
    scenario: ScenarioLike,
    *,
    algorithm: str | Sequence[str] | None = None,
    index: str | None = None,
    budget: float | None = None,
    population: int | None = None,
    generations: int | None = None,
    points: int | None = None,
    years: int | None = None,
    confirm_years: int | None = None,
    precision: float | str | None = None,
    seed: int | None = None,
    policy: PolicyChoice | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    checkpoint: Checkpoint = None,
    resume: bool = False,
    progress: StageProgress | None = None,
) -> Siting:
    """Find the layouts of candidate stores and upgrades that trade a reliability index best against yearly cost.

    Arguments that are given override the keys of the same names, and the rest are as for `simulate`.
    `progress` is called with the stage, and how much of it is done out of how much.
    """
    scenario = as_scenario(scenario)
    if scenario.settings.placement is None:
        message = "there are no candidate stores or upgrades. For an example, run: mes-des new campus-storage"
        raise InputError([scenario.origin.fault(("placement",), message)])
    scenario, own_policy = with_policy(override(scenario, years=years, seed=seed), policy)
    keys = {"index": index, "budget": budget, "points": points, "confirm_years": confirm_years}
    share = None if precision is None else share_of(precision)
    scenario = override_within(scenario, ("placement",), **keys, precision=share)
    names = algorithm if isinstance(algorithm, str) else list(algorithm or ()) or None
    scenario = override_within(
        scenario, ("placement", "search"), algorithm=names, population=population, generations=generations
    )
    placement = scenario.settings.placement
    assert placement is not None
    sites = Sites(scenario, placement)
    _require_runnable(sites, *placement.objective)
    work = work_for(scenario, own_policy, workers, scheduler, progress)

    with work.saved(checkpoint, scenario, resume=resume, study="place") as saved, saved.in_stages() as work:
        horizon = _horizon_of(sites)
        stores, first = _estimate(sites, placement, work)

        def estimate_in(year: int) -> OfOneYear:
            assert horizon is not None
            return (
                first
                if year == 1
                else _estimate(sites_in(sites, placement, horizon, year), placement, work)[1]
            )

        estimate = LevelEstimate(sites, horizon, estimate_in) if horizon else first
        objectives, outcomes, shortlist = _search(estimate, placement, work)
        confirmed, gap = _confirmed(sites, shortlist, placement, work)
        appraisal = None
        if horizon:
            worked = sorted(estimate.by_year) if isinstance(estimate, LevelEstimate) else [1]
            confirmed = _over_years(confirmed, placement, horizon, worked, work)
            appraisal = horizon.appraisal.model_dump() | {"worked_years": worked}
    warnings = [*adequacy_warnings(States(scenario)), *gap_warnings(gap)]
    episodes = stores.episodes if stores else None
    return Siting(
        placement, objectives, episodes, outcomes, confirmed, warnings=warnings, appraisal=appraisal
    )


def _horizon_of(sites: Sites) -> Horizon | None:
    appraisal = sites.scenario.settings.appraisal
    if appraisal is None:
        return None
    whole = built(sites, tuple(sites.sizes))
    return Horizon(appraisal, ages=has_ageing(sites.scenario) or has_ageing(whole))


def _estimate(sites: Sites, placement: Placement, work: Work) -> tuple[Estimator | None, OfOneYear]:
    """That of the stores alone, and that of all decisions."""
    # The stores' estimate solves flows, which a table of effects does not have.
    has_flows = not sites.scenario.network.effects
    stores = estimator_for(sites, placement, work) if sites.options and has_flows else None
    if stores and not sites.proposals:
        return stores, stores
    return stores, joint_estimate(sites, placement.objective, stores, work)


def _over_years(
    confirmed: Sequence[Confirmed], placement: Placement, horizon: Horizon, years: Sequence[int], work: Work
) -> list[Confirmed]:
    """The layouts with their level costs, for which they are simulated in each later year on the same draws."""
    sites = confirmed[0].sites
    draws = confirmed[0].scenario.settings
    layouts = [one.layout for one in confirmed]
    costs = [{1: one.series("system", "ecost")} for one in confirmed]
    for year in years[1:]:
        later = sites_in(sites, placement, horizon, year)
        found, _ = confirm(later, layouts, work, seed=draws.seed, years=draws.years)
        for own, one, yearly in zip(costs, confirmed, found, strict=True):
            own[year] = replace(one, yearly=yearly).series("system", "ecost")
    worth = float(horizon.discount.sum())
    return [
        replace(one, level_cost=level_cost(horizon, costs[0], own), worth=worth)
        for one, own in zip(confirmed, costs, strict=True)
    ]


def _search(
    estimate: OfOneYear | LevelEstimate, placement: Placement, work: Work
) -> tuple[Objectives, dict[str, Outcome], list[Layout]]:
    """The upgrades of the shortlist are then analysed in full. If that shows the estimate off, it searches again."""
    sites = estimate.sites
    earlier: list[Layout] = []
    yearly = estimate.by_year.values() if isinstance(estimate, LevelEstimate) else [estimate]
    analyses = [one.analysed for one in yearly if isinstance(one, JointEstimate)]
    for _ in range(MOST_SEARCHES):
        objectives = Objectives(sites, estimate)
        outcomes: dict[str, Outcome] = {
            name: _searched(name, objectives, estimate, placement.search, work)
            for name in dict.fromkeys(placement.search.algorithm)
        }
        found = [*earlier, *(layout for outcome in outcomes.values() for layout in outcome.front)]
        earlier = shortlist = objectives.shortlist(found, placement.points)
        if not analyses:
            break
        before = np.array([objectives(layout) for layout in shortlist])
        for analysed in analyses:
            analysed.verify(map(sites.upgraded, shortlist))
        if np.abs(before - [objectives(layout) for layout in shortlist]).max() < NEAR_ENOUGH:
            break
    return objectives, outcomes, shortlist


def _confirmed(
    sites: Sites, shortlist: Iterable[Layout], placement: Placement, work: Work
) -> tuple[list[Confirmed], Gaps]:
    """On fresh years, with the empty layout first; and what the searches left unproven."""
    settings = sites.scenario.settings
    layouts = list(dict.fromkeys([sites.empty, *shortlist]))
    seed = settings.seed + 1
    years = placement.confirm_years or settings.years
    is_enough = partial(is_precise, sites.scenario, placement) if placement.precision else None
    yearly, gap = confirm(sites, layouts, work, is_enough, seed=seed, years=years)
    scenarios = [built(sites, layout, seed=seed, years=len(yearly[0])) for layout in layouts]
    return [Confirmed(sites, *parts) for parts in zip(layouts, scenarios, yearly, strict=True)], gap


def _require_runnable(sites: Sites, scope: str, index: str) -> None:
    """With everything built, so that no layout is refused after the search."""
    scenario = sites.scenario
    network = sites.scenario.network
    whole = with_stores(with_upgrades(scenario, sites.proposals), (option.store for option in sites.options))
    # Its upgrades have been made.
    whole = replace(whole, settings=whole.settings.model_copy(update={"placement": None}))
    require_crews_for_any_failure(whole)
    if problems := scenario_problems(whole):
        raise InputError(problems)
    customers = in_scope(network, scope) @ [load.customers for load in network.loads]
    if index in ("saidi", "saifi") and not customers:
        message = (
            f"{scope} has no customers, and so no {index.upper()}. Choose eens, or give the loads customers."
        )
        raise InputError([scenario.origin.fault(("placement", "index"), message)])


def _searched(
    name: str, objectives: Objectives, estimator: OfOneYear | LevelEstimate, settings: Search, work: Work
) -> Outcome:
    def searched() -> Arrays:
        # So that each algorithm's time is its own.
        estimator.forget()
        sites = objectives.sites
        seed = objectives.sites.scenario.settings.seed
        most = settings.generations
        outcome = search(
            name, sites, objectives, settings, seed=seed, report=lambda done: work.progress(name, done, most)
        )
        return {key: np.array(value) for key, value in outcome._asdict().items()}

    kept = work.once(f"searches by {name}", searched)
    return Outcome(list(map(tuple, kept["front"].tolist())), kept["curve"], float(kept["seconds"]))
