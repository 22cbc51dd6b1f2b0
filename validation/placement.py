"""The placement search against the full simulator, against enumeration, and against chance."""

from collections.abc import Sequence
from itertools import product

import numpy as np
from scipy.stats import spearmanr

import mes_des
from mes_des.model.arrays import Floats
from mes_des.model.checks.scenario import override, override_within
from mes_des.model.scenario import Scenario
from mes_des.model.settings.placement import Search
from mes_des.montecarlo.work import Work
from mes_des.montecarlo.years import simulated
from mes_des.placement.algorithms import search
from mes_des.placement.estimate import Estimator
from mes_des.placement.fronts import hypervolume, undominated
from mes_des.placement.objectives import Objectives
from mes_des.placement.sites import Layout, Sites
from mes_des.studies.place.confirmed import Confirmed
from mes_des.studies.place.history import built, estimator_for
from tools.pages import markdown_table

ALGORITHMS = ("nsga2", "spea2", "mopso")
SEEDS = range(1, 6)


def _work(scenario: Scenario) -> Work:
    return Work()


def estimator_of(scenario: Scenario) -> Estimator:
    placement = scenario.settings.placement
    assert placement is not None
    return estimator_for(Sites(scenario, placement), placement, _work(scenario))


def full_scores(sites: Sites, layouts: Sequence[Layout]) -> Floats:
    """Both objectives by the full simulator, on the search's own draws."""
    placement = sites.scenario.settings.placement
    scenarios = [built(sites, layout) for layout in layouts]
    assert placement is not None
    runs = zip(layouts, scenarios, simulated(scenarios, _work(sites.scenario), "full")[0], strict=True)
    found = [Confirmed(sites, *run) for run in runs]
    return np.array([(one.series(*placement.objective).mean(), one.cost.mean()) for one in found])


def random_layouts(sites: Sites, count: int, share: float | None = None) -> list[Layout]:
    """Each site has a store with the chance `share`, which by default is drawn for each layout."""
    draws = np.random.default_rng(1)
    sizes = np.array(sites.sizes)
    return [
        tuple(
            (draws.integers(1, sizes + 1) * (draws.random(len(sizes)) < (share or draws.random()))).tolist()
        )
        for _ in range(count)
    ]


def estimate_table() -> str:
    rows = []
    for name, years, share in (
        ("mes1", 300, 0.5),
        ("mes1", 300, None),
        ("mes2", 10, 0.5),
        ("mes2", 10, None),
    ):
        estimator = estimator_of(override(mes_des.load_scenario(f"{name}-storage"), years=years))
        layouts = random_layouts(estimator.sites, 30, share)
        quick = np.array([estimator(layout) for layout in layouts])
        full = full_scores(estimator.sites, layouts)
        errors = 100 * np.abs(quick - full) / estimator(estimator.sites.empty)
        ranks = (f"{spearmanr(quick[:, n], full[:, n])[0]:.3f}" for n in (0, 1))
        spreads = (f"{np.median(errors[:, n]):.2f} ({errors[:, n].max():.2f})" for n in (0, 1))
        rows.append((f"`{name}`", years, "half" if share else "any share", *ranks, *spreads))
    headings = ["Network", "Years", "Sites with a store", "Spearman, SAIDI", "Spearman, cost"]
    return markdown_table([*headings, "Error in SAIDI, %", "Error in cost, %"], rows)


def algorithms_table() -> str:
    estimator = estimator_of(mes_des.load_scenario("mes1-storage"))
    objectives = Objectives(estimator.sites, estimator)
    rows = []
    chance = [
        search("random", objectives.sites, objectives, Search(generations=400), seed=seed).curve
        for seed in SEEDS
    ]
    for name in ALGORITHMS:
        runs = [search(name, objectives.sites, objectives, Search(), seed=seed) for seed in SEEDS]
        evaluations, volumes = np.array([run.curve[-1] for run in runs]).T
        yardstick = np.array([np.interp(n, *curve.T) for n, curve in zip(evaluations, chance, strict=True)])
        spans = (f"{v.mean():.5f} ({v.min():.5f} to {v.max():.5f})" for v in (volumes, yardstick))
        rows.append(
            (
                f"`{name}`",
                f"{evaluations.mean():,.0f}",
                *spans,
                f"{(volumes > yardstick).sum()} of {len(runs)}",
            )
        )
    return markdown_table(["Algorithm", "Evaluations", "Hypervolume", "Random search, as many", "Wins"], rows)


def ten_sites() -> Scenario:
    """Of the 46 of mes1, from all three carriers."""
    scenario = override(mes_des.load_scenario("mes1-storage"), years=300)
    sites = {"bus-3", "bus-7", "bus-14", "bus-20", "gas-1", "gas-8", "heat-3", "heat-7", "heat-10", "heat-13"}
    entries = scenario.keys()["placement"]["candidates"]
    candidates = [entry | {"nodes": [node for node in entry["nodes"] if node in sites]} for entry in entries]
    return override_within(scenario, ("placement",), candidates=candidates)


def enumeration_shares(scenario: Scenario, seeds: Sequence[int] = SEEDS) -> dict[str, list[float]]:
    """Of the hypervolume of all layouts, with both objectives scaled to the ends of the true front."""
    estimator = estimator_of(scenario)
    sites = estimator.sites
    objectives = Objectives(estimator.sites, estimator)
    everything = np.array([objectives(layout) for layout in product(*(range(n + 1) for n in sites.sizes))])
    front = everything[undominated(everything)]

    def volume(points: Floats) -> float:
        return hypervolume((points - front.min(axis=0)) / np.ptp(front, axis=0))

    return {
        name: [
            volume(
                np.array(list(map(objectives, search(name, sites, objectives, Search(), seed=seed).front)))
            )
            / volume(front)
            for seed in seeds
        ]
        for name in ALGORITHMS
    }


def enumeration_table() -> str:
    shares = enumeration_shares(ten_sites())
    return markdown_table(
        ["Algorithm", "Worst of five seeds"], [(f"`{n}`", f"{min(s):.2%}") for n, s in shares.items()]
    )
