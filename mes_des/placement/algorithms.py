"""NSGA-II, SPEA2 and a particle swarm over layouts. Platypus is under the GPL, and only this module imports it."""

import random
import time
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import platypus

from mes_des.model.arrays import Floats
from mes_des.model.settings.placement import Search
from mes_des.placement.fronts import hypervolume, undominated
from mes_des.placement.sites import Layout, Sites

Score = Callable[[Layout], Floats]
USUAL_POPULATION = {"nsga2": 50, "spea2": 50, "mopso": 100, "random": 50}
# A layout that has been scored before is changed again, at most this often.
TRIES_FOR_A_NEW_ONE = 10


class Outcome(NamedTuple):
    """`front` is the best of all that was scored. `curve` has the evaluations and hypervolume after each generation."""

    front: list[Layout]
    curve: Floats
    seconds: float


def search(
    name: str,
    sites: Sites,
    score: Score,
    settings: Search,
    *,
    seed: int,
    report: Callable[[int], None] = lambda _: None,
) -> Outcome:
    """`score` gives the normalised objectives. `report` is told of each generation."""
    started = time.perf_counter()
    layouts = Layouts(sites, score, settings)
    outside = random.getstate()
    # Platypus draws from the global generator.
    random.seed(f"{seed} {name}")
    try:
        algorithm = _algorithm(name, layouts, settings.population or USUAL_POPULATION[name])
        curve: list[tuple[int, float]] = []
        gained = 0
        for generation in range(settings.generations):
            algorithm.step()
            volume = layouts.hypervolume()
            gained = generation if not curve or volume > curve[-1][1] else gained
            curve.append((algorithm.nfe, volume))
            report(generation + 1)
            # Random search is a yardstick, and uses up its budget.
            if generation - gained >= settings.patience and name != "random":
                break
    finally:
        random.setstate(outside)
    return Outcome(layouts.front, np.array(curve), time.perf_counter() - started)


class Layouts:
    """Makes and changes layouts, and keeps the score of each."""

    def __init__(self, sites: Sites, score: Score, settings: Search) -> None:
        self.sites = sites
        self.settings = settings
        self._score = score
        self.scores: dict[Layout, list[float]] = {}
        self.front: list[Layout] = []

    def score(self, layout: Layout) -> list[float]:
        if layout not in self.scores:
            self.scores[layout] = self._score(layout).tolist()
            self.front.append(layout)
        return self.scores[layout]

    def hypervolume(self) -> float:
        points = np.array([self.scores[layout] for layout in self.front])
        self.front = [self.front[n] for n in undominated(points)]
        return hypervolume(points)

    def drawn(self) -> Layout:
        """The share of sites with a store is itself drawn, so that sparse and dense layouts both occur."""
        share = random.random()
        return self.affordable([random.randint(1, n) * (random.random() < share) for n in self.sites.sizes])

    def affordable(self, choices: Sequence[int]) -> Layout:
        if self.sites.budget is None:
            return tuple(choices)
        return self.sites.within_budget(choices, random.sample(range(len(choices)), len(choices)))

    def mutated(self, choices: Sequence[int]) -> Layout:
        choices = list(choices)
        sizes = self.sites.sizes
        rate = self.settings.mutation
        changing = [site for site in range(len(sizes)) if random.random() < rate]
        for _ in range(TRIES_FOR_A_NEW_ONE):
            for site in changing:
                choices[site] = (choices[site] + random.randint(1, sizes[site])) % (sizes[site] + 1)
            if (layout := self.affordable(choices)) not in self.scores:
                break
            changing = [random.randrange(len(sizes))]
        return layout


class Whole(platypus.Type):
    """One variable that holds a whole layout."""

    def __init__(self, layouts: Layouts) -> None:
        super().__init__()
        self.layouts = layouts

    def rand(self) -> Layout:
        return self.layouts.drawn()


class Breeding(platypus.Variator):
    """Uniform crossover, and then mutation."""

    def __init__(self, layouts: Layouts) -> None:
        super().__init__(2)
        self.layouts = layouts

    def evolve(self, parents: Sequence[Any]) -> list[Any]:
        pairs = list(zip(*(parent.variables[0] for parent in parents), strict=True))
        if random.random() < self.layouts.settings.crossover:
            pairs = [pair[::-1] if random.random() < 0.5 else pair for pair in pairs]
        return [
            _solution(parents[0].problem, [self.layouts.mutated(child)]) for child in zip(*pairs, strict=True)
        ]


class RandomSearch(platypus.AbstractGeneticAlgorithm):
    def iterate(self) -> None:
        self.initialize()


class Swarm(platypus.ParticleSwarm):
    """Liao's eqs. 5.36 and 5.37. A particle has a place from 0 to 1 at each site, and equal parts of that range stand
    for no store and for each size. Mutation, as in Coello's original, keeps the swarm from settling too soon.
    """

    def __init__(self, layouts: Layouts, size: int) -> None:
        self.layouts = layouts
        self.inertia = layouts.settings.inertia
        self._choices = np.array(layouts.sites.sizes) + 1
        problem = platypus.Problem(
            len(self._choices), 2, function=lambda places: layouts.score(self.decoded(places))
        )
        problem.types[:] = platypus.Real(0, 1)
        distance = platypus.crowding_distance_key
        super().__init__(
            problem,
            swarm_size=size,
            leader_size=layouts.settings.repository,
            generator=self,
            leader_comparator=platypus.AttributeDominance(distance),
            fitness=platypus.crowding_distance,
            fitness_getter=distance,
        )

    def decoded(self, places: Sequence[float]) -> Layout:
        """Under a budget, the sites with the highest places come first."""
        at = np.array(places)
        choices = np.minimum(at * self._choices, self._choices - 1).astype(int).tolist()
        return self.layouts.sites.within_budget(choices, np.argsort(-at, kind="stable").tolist())

    def generate(self, problem: Any) -> Any:
        return _solution(
            problem, [self._place(site, choice) for site, choice in enumerate(self.layouts.drawn())]
        )

    def _place(self, site: int, choice: int) -> float:
        return (choice + random.random()) / int(self._choices[site])

    def _update_velocities(self) -> None:
        settings = self.layouts.settings
        draws = np.random.default_rng(random.getrandbits(64))
        leaders = [self._select_leader() for _ in self.particles]
        at, own, led = (
            np.array([p.variables[:] for p in group]) for group in (self.particles, self.local_best, leaders)
        )
        pulls = settings.c1 * draws.random(at.shape) * (own - at) + settings.c2 * draws.random(at.shape) * (
            led - at
        )
        self.velocities: list[list[float]] = (self.inertia * np.array(self.velocities) + pulls).tolist()
        self.inertia *= settings.damping

    def _mutate(self) -> None:
        for particle in self.particles:
            before = self.decoded(particle.variables[:])
            for site, choice in enumerate(self.layouts.mutated(before)):
                if choice != before[site]:
                    particle.variables[site] = self._place(site, choice)


def _algorithm(name: str, layouts: Layouts, size: int) -> Any:
    if name == "mopso":
        return Swarm(layouts, size)
    problem = platypus.Problem(1, 2, function=lambda variables: layouts.score(variables[0]))
    problem.types[:] = Whole(layouts)
    if name == "random":
        return RandomSearch(problem, size)
    if name == "nsga2":
        return platypus.NSGAII(problem, size, variator=Breeding(layouts))
    spea2 = platypus.SPEA2(problem, size, variator=Breeding(layouts))
    # In SPEA2 the smaller fitness is the better, but Platypus's own tournament takes the larger.
    fitter = platypus.AttributeDominance(platypus.fitness_key, larger_preferred=False)
    spea2.selection = platypus.TournamentSelector(2, dominance=fitter)
    return spea2


def _solution(problem: Any, variables: Sequence[Any]) -> Any:
    solution = platypus.Solution(problem)
    for place, value in enumerate(variables):
        solution.variables[place] = value
    return solution
