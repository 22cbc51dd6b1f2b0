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


class SearchedFront(NamedTuple):
    """What one algorithm found: the `front` of all layouts that it scored, and the time that it took.

    `curve` has the evaluations and the hypervolume after each generation.
    """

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
) -> SearchedFront:
    """Run the algorithm of that name, until its generations are used up or its front has stopped gaining.

    `score` gives the normalised objectives. `report` is told of each generation.
    """
    started = time.perf_counter()
    explorer = Explorer(sites, score, settings)
    outside = random.getstate()
    # Platypus draws from the global generator.
    random.seed(f"{seed} {name}")
    try:
        algorithm = _algorithm(name, explorer, settings.population or USUAL_POPULATION[name])
        curve: list[tuple[int, float]] = []
        last_gain = 0
        last_volume = 0.0
        for generation in range(settings.generations):
            algorithm.step()
            volume = explorer.hypervolume()
            if volume > last_volume:
                last_gain = generation
            last_volume = volume
            curve.append((algorithm.nfe, volume))
            report(generation + 1)
            # Random search is a yardstick, and uses up its budget.
            if generation - last_gain >= settings.patience and name != "random":
                break
    finally:
        random.setstate(outside)
    return SearchedFront(explorer.front, np.array(curve), time.perf_counter() - started)


class Explorer:
    """Draws and mutates layouts for any algorithm, and keeps the score of each and the front of all."""

    def __init__(self, sites: Sites, score: Score, settings: Search) -> None:
        self.sites = sites
        self.settings = settings
        self._score = score
        self.scores: dict[Layout, list[float]] = {}
        self.front: list[Layout] = []

    def score(self, layout: Layout) -> list[float]:
        """A layout's two objectives, which are worked out only once."""
        if layout not in self.scores:
            self.scores[layout] = self._score(layout).tolist()
            self.front.append(layout)
        return self.scores[layout]

    def hypervolume(self) -> float:
        """Drop from the front the layouts that others beat, and return its hypervolume."""
        points = np.array([self.scores[layout] for layout in self.front])
        self.front = [self.front[number] for number in undominated(points)]
        return hypervolume(points)

    def drawn(self) -> Layout:
        """Draw a layout. The share of sites with a store is itself drawn, so that sparse and dense ones both occur."""
        share = random.random()
        choices = []
        for sizes in self.sites.sizes:
            size = random.randint(1, sizes)
            choices.append(size if random.random() < share else 0)
        return self.affordable(choices)

    def affordable(self, choices: Sequence[int]) -> Layout:
        """Make a layout of some choices, dropping any at random that the budget does not cover."""
        if self.sites.budget is None:
            return tuple(choices)
        return self.sites.within_budget(choices, random.sample(range(len(choices)), len(choices)))

    def mutated(self, choices: Sequence[int]) -> Layout:
        """Change each site with the chance of mutation; and then one at a time, while the layout is a known one."""
        choices = list(choices)
        sizes = self.sites.sizes
        rate = self.settings.mutation
        changing = [site for site in range(len(sizes)) if random.random() < rate]
        for _ in range(TRIES_FOR_A_NEW_ONE):
            for site in changing:
                choices[site] = (choices[site] + random.randint(1, sizes[site])) % (sizes[site] + 1)
            layout = self.affordable(choices)
            if layout not in self.scores:
                break
            changing = [random.randrange(len(sizes))]
        return layout


class WholeLayout(platypus.Type):
    """The type of a Platypus variable that holds a whole layout."""

    def __init__(self, explorer: Explorer) -> None:
        super().__init__()
        self.explorer = explorer

    def rand(self) -> Layout:
        """Draw a layout for the first generation."""
        return self.explorer.drawn()


class Breeding(platypus.Variator):
    """Breeds layouts by uniform crossover, and then mutation."""

    def __init__(self, explorer: Explorer) -> None:
        super().__init__(2)
        self.explorer = explorer

    def evolve(self, parents: Sequence[Any]) -> list[Any]:
        """Make two children of two parents."""
        mother, father = parents
        pairs = list(zip(mother.variables[0], father.variables[0], strict=True))
        if random.random() < self.explorer.settings.crossover:
            pairs = [pair[::-1] if random.random() < 0.5 else pair for pair in pairs]
        children = zip(*pairs, strict=True)
        return [_solution(mother.problem, [self.explorer.mutated(child)]) for child in children]


class RandomSearch(platypus.AbstractGeneticAlgorithm):
    """A yardstick for the others, which draws every generation afresh."""

    def iterate(self) -> None:
        """Draw the next generation."""
        self.initialize()


class Swarm(platypus.ParticleSwarm):
    """A particle swarm, which moves by Liao's eqs. 5.36 and 5.37.

    A particle has a place from 0 to 1 at each site, and equal parts of that range stand for no store and for each size.
    Mutation, as in Coello's original, keeps the swarm from converging too soon.
    """

    def __init__(self, explorer: Explorer, size: int) -> None:
        self.explorer = explorer
        self.inertia = explorer.settings.inertia
        self._choices = np.array(explorer.sites.sizes) + 1
        problem = platypus.Problem(len(self._choices), 2, function=self._score)
        problem.types[:] = platypus.Real(0, 1)
        distance = platypus.crowding_distance_key
        super().__init__(
            problem,
            swarm_size=size,
            leader_size=explorer.settings.repository,
            generator=self,
            leader_comparator=platypus.AttributeDominance(distance),
            fitness=platypus.crowding_distance,
            fitness_getter=distance,
        )

    def _score(self, places: Sequence[float]) -> list[float]:
        return self.explorer.score(self.decoded(places))

    def decoded(self, places: Sequence[float]) -> Layout:
        """The layout that a particle stands for. Under a budget, the sites with the highest places come first."""
        position = np.array(places)
        choices = np.minimum(position * self._choices, self._choices - 1).astype(int).tolist()
        highest_first = np.argsort(-position, kind="stable").tolist()
        return self.explorer.sites.within_budget(choices, highest_first)

    def generate(self, problem: Any) -> Any:
        """Draw a particle of the first swarm."""
        places = [self._place(site, choice) for site, choice in enumerate(self.explorer.drawn())]
        return _solution(problem, places)

    def _place(self, site: int, choice: int) -> float:
        """Draw a place within the part of a site's range that stands for a choice."""
        return (choice + random.random()) / int(self._choices[site])

    def _update_velocities(self) -> None:
        settings = self.explorer.settings
        draws = np.random.default_rng(random.getrandbits(64))
        leaders = [self._select_leader() for _ in self.particles]
        position = _positions(self.particles)
        to_own_best = settings.c1 * draws.random(position.shape) * (_positions(self.local_best) - position)
        to_leader = settings.c2 * draws.random(position.shape) * (_positions(leaders) - position)
        pulls = to_own_best + to_leader
        self.velocities: list[list[float]] = (self.inertia * np.array(self.velocities) + pulls).tolist()
        self.inertia *= settings.damping

    def _mutate(self) -> None:
        for particle in self.particles:
            before = self.decoded(particle.variables[:])
            for site, choice in enumerate(self.explorer.mutated(before)):
                if choice != before[site]:
                    particle.variables[site] = self._place(site, choice)


def _positions(particles: Sequence[Any]) -> Floats:
    return np.array([particle.variables[:] for particle in particles])


def _algorithm(name: str, explorer: Explorer, size: int) -> Any:
    if name == "mopso":
        return Swarm(explorer, size)
    problem = platypus.Problem(1, 2, function=lambda variables: explorer.score(variables[0]))
    problem.types[:] = WholeLayout(explorer)
    if name == "random":
        return RandomSearch(problem, size)
    if name == "nsga2":
        return platypus.NSGAII(problem, size, variator=Breeding(explorer))
    spea2 = platypus.SPEA2(problem, size, variator=Breeding(explorer))
    # In SPEA2 the smaller fitness is the better, but Platypus's own tournament takes the larger.
    fitter = platypus.AttributeDominance(platypus.fitness_key, larger_preferred=False)
    spea2.selection = platypus.TournamentSelector(2, dominance=fitter)
    return spea2


def _solution(problem: Any, variables: Sequence[Any]) -> Any:
    solution = platypus.Solution(problem)
    for place, value in enumerate(variables):
        solution.variables[place] = value
    return solution
