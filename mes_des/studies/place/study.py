"""Which stores and upgrades to build: a search on a quick estimate, and then the full simulator on fresh draws."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Unpack

import numpy as np

from mes_des.control.gaps import Gaps
from mes_des.files.scenarios import ScenarioLike, as_scenario
from mes_des.model.arrays import Arrays
from mes_des.model.checks.scenario import (
    override_within,
    require_crews_for_any_failure,
    scenario_problems,
)
from mes_des.model.edits.upgrades import with_upgrades
from mes_des.model.errors import InputError
from mes_des.model.settings.placement import Placement, Search
from mes_des.montecarlo.options import RunOptions, running, takes_run_options, with_options
from mes_des.montecarlo.precision import share_of
from mes_des.montecarlo.work import StageProgress, Work
from mes_des.operation.replay.states import States
from mes_des.placement.algorithms import SearchedFront, search
from mes_des.placement.estimate import Estimator
from mes_des.placement.joint import JointEstimate
from mes_des.placement.objectives import Objectives
from mes_des.placement.sites import Layout, Sites, with_stores
from mes_des.results.appraisal import Horizon, has_ageing
from mes_des.results.indices import in_scope
from mes_des.results.warnings import adequacy_warnings, gap_warnings
from mes_des.studies.place.appraised import LevelEstimate, OfOneYear, level_cost, sites_in
from mes_des.studies.place.confirmed import Confirmed
from mes_des.studies.place.confirming import confirm, is_precise
from mes_des.studies.place.history import built, estimator_for
from mes_des.studies.place.result import Siting
from mes_des.studies.place.upgrades import joint_estimate

MOST_SEARCHES = 3
# The search is not repeated if its estimate was this near, as a share of the range of each objective.
NEAR_ENOUGH = 0.005


@takes_run_options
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
    **options: Unpack[RunOptions[StageProgress]],
) -> Siting:
    """Find the layouts of candidate stores and upgrades that trade a reliability index best against yearly cost.

    Arguments override the scenario's own keys. `progress` is given the name of the stage first.
    """
    scenario = as_scenario(scenario)
    if scenario.settings.placement is None:
        message = "there are no candidate stores or upgrades. For an example, run: mes-des new campus-storage"
        raise InputError([scenario.origin.fault(("placement",), message)])
    scenario, own_policy = with_options(scenario, options, years=years)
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

    with (
        running("place", scenario, own_policy, options, tells_stages=True) as saved,
        saved.in_stages() as work,
    ):
        return _search_and_confirm(sites, placement, work)


def _search_and_confirm(sites: Sites, placement: Placement, work: Work) -> Siting:
    """Make the estimate, search on it, and simulate the best layouts; with an appraisal, in several years."""
    horizon = _horizon_of(sites)
    stores, first_year = _estimate(sites, placement, work)
    level = _level_estimate(first_year, placement, horizon, work) if horizon else None
    objectives, outcomes, shortlist = _search(level or first_year, placement, work)
    confirmed, gaps = _confirmed(sites, shortlist, placement, work)
    appraisal = None
    if horizon and level:
        worked = sorted(level.by_year)
        confirmed = _over_years(confirmed, placement, horizon, worked, work)
        appraisal = horizon.appraisal.model_dump() | {"worked_years": worked}
    warnings = [*adequacy_warnings(States(sites.scenario)), *gap_warnings(gaps)]
    episodes = stores.episodes if stores else None
    return Siting(
        placement, objectives, episodes, outcomes, confirmed, warnings=warnings, appraisal=appraisal
    )


def _level_estimate(
    first_year: OfOneYear, placement: Placement, horizon: Horizon, work: Work
) -> LevelEstimate:
    """Extend the first year's estimate over an appraisal, with an estimate for each further year that it needs."""
    sites = first_year.sites

    def estimate_in(year: int) -> OfOneYear:
        if year == 1:
            return first_year
        _, estimate = _estimate(sites_in(sites, placement, horizon, year), placement, work)
        return estimate

    return LevelEstimate(sites, horizon, estimate_in)


def _horizon_of(sites: Sites) -> Horizon | None:
    appraisal = sites.scenario.settings.appraisal
    if appraisal is None:
        return None
    whole = built(sites, tuple(sites.sizes))
    return Horizon(appraisal, ages=has_ageing(sites.scenario) or has_ageing(whole))


def _estimate(sites: Sites, placement: Placement, work: Work) -> tuple[Estimator | None, OfOneYear]:
    """Make one year's estimates: of the stores alone if there is one, and of all decisions."""
    # The stores' estimate solves flows, which a table of effects does not have.
    has_flows = not sites.scenario.network.effects
    stores = estimator_for(sites, placement, work) if sites.options and has_flows else None
    if stores and not sites.proposals:
        return stores, stores
    return stores, joint_estimate(sites, placement.objective, stores, work)


def _over_years(
    confirmed: Sequence[Confirmed], placement: Placement, horizon: Horizon, years: Sequence[int], work: Work
) -> list[Confirmed]:
    """Give the layouts their level costs, for which they are simulated in each later year on the same draws."""
    sites = confirmed[0].sites
    draws = confirmed[0].scenario.settings
    layouts = [layout.layout for layout in confirmed]
    costs = [{1: layout.series("system", "ecost")} for layout in confirmed]
    for year in years[1:]:
        later = sites_in(sites, placement, horizon, year)
        by_layout, _ = confirm(later, layouts, work, seed=draws.seed, years=draws.years)
        for own, layout, yearly in zip(costs, confirmed, by_layout, strict=True):
            own[year] = replace(layout, yearly=yearly).series("system", "ecost")
    worth = float(horizon.discount.sum())
    return [
        replace(layout, level_cost=level_cost(horizon, costs[0], own), worth=worth)
        for layout, own in zip(confirmed, costs, strict=True)
    ]


def _search(
    estimate: OfOneYear | LevelEstimate, placement: Placement, work: Work
) -> tuple[Objectives, dict[str, SearchedFront], list[Layout]]:
    """Search with each algorithm. Returns the objectives, what each found, and the shortlist of layouts to confirm.

    The upgrades of the shortlist are then analysed in full. If that shows the estimate to be off, it searches again.
    """
    sites = estimate.sites
    shortlist: list[Layout] = []
    yearly = estimate.by_year.values() if isinstance(estimate, LevelEstimate) else [estimate]
    analyses = [of_year.analysed for of_year in yearly if isinstance(of_year, JointEstimate)]
    for _ in range(MOST_SEARCHES):
        objectives = Objectives(sites, estimate)
        outcomes: dict[str, SearchedFront] = {
            name: _searched(name, objectives, estimate, placement.search, work)
            for name in dict.fromkeys(placement.search.algorithm)
        }
        found = [*shortlist, *(layout for outcome in outcomes.values() for layout in outcome.front)]
        shortlist = objectives.shortlist(found, placement.points)
        if not analyses:
            break
        before = objectives.points(shortlist)
        for analysed in analyses:
            analysed.verify(map(sites.upgraded, shortlist))
        if np.abs(before - objectives.points(shortlist)).max() < NEAR_ENOUGH:
            break
    return objectives, outcomes, shortlist


def _confirmed(
    sites: Sites, shortlist: Iterable[Layout], placement: Placement, work: Work
) -> tuple[list[Confirmed], Gaps]:
    """Simulate the empty layout and the shortlist on fresh years. Also returns what the searches left unproven."""
    settings = sites.scenario.settings
    layouts = list(dict.fromkeys([sites.empty, *shortlist]))
    seed = settings.seed + 1
    years = placement.confirm_years or settings.years
    is_enough = partial(is_precise, sites.scenario, placement) if placement.precision else None
    yearly, gap = confirm(sites, layouts, work, is_enough, seed=seed, years=years)
    scenarios = [built(sites, layout, seed=seed, years=len(yearly[0])) for layout in layouts]
    return [Confirmed(sites, *parts) for parts in zip(layouts, scenarios, yearly, strict=True)], gap


def _require_runnable(sites: Sites, scope: str, index: str) -> None:
    """Check the scenario with everything built, so that no layout is refused after the search."""
    scenario = sites.scenario
    network = sites.scenario.network
    upgraded = with_upgrades(scenario, sites.proposals)
    whole = with_stores(upgraded, (option.store for option in sites.options))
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
) -> SearchedFront:
    """Run one algorithm, or take what it found from the checkpoint."""

    def searched() -> Arrays:
        # So that each algorithm's time is its own.
        estimator.forget()
        sites = objectives.sites
        seed = sites.scenario.settings.seed
        most = settings.generations
        outcome = search(
            name, sites, objectives, settings, seed=seed, report=lambda done: work.progress(name, done, most)
        )
        return {key: np.array(value) for key, value in outcome._asdict().items()}

    kept = work.once(f"searches by {name}", searched)
    front = [tuple(layout) for layout in kept["front"].tolist()]
    return SearchedFront(front, kept["curve"], float(kept["seconds"]))
