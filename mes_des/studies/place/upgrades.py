"""The analyses and the simulations that the search for upgrades rests on."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from mes_des.files.checkpoints import Arrays
from mes_des.metrics.yearly import YEARLY
from mes_des.model.arrays import Floats
from mes_des.montecarlo.blocks import Block, blocks_of
from mes_des.montecarlo.engine import Engine, Engines
from mes_des.montecarlo.work import Work
from mes_des.placement.estimate import Estimator
from mes_des.placement.failure_harms import FailureHarms, Question, Shares
from mes_des.placement.feeder_gains import FeederGains
from mes_des.placement.joint import JointEstimate
from mes_des.placement.sites import Sites
from mes_des.simulation.pairing import shortest_lives


def joint_estimate(
    sites: Sites, objective: tuple[str, str], stores: Estimator | None, work: Work
) -> JointEstimate:
    """With no estimate of the `stores`, each is simulated too."""
    harms = FailureHarms(sites, objective)

    def analyse(questions: Sequence[Question]) -> Iterator[Arrays]:
        return work.each("analyse", harms, questions)

    analysed = FeederGains(sites, analyse)
    choices = [
        *(() if stores else range(len(sites.options))),
        *(len(sites.options) + n for n in analysed.others),
    ]
    simulated = _simulated(sites, choices, objective, work) if choices else {}
    return JointEstimate(sites, analysed, simulated, stores)


def _simulated(
    sites: Sites, choices: Sequence[int], objective: tuple[str, str], work: Work
) -> dict[int | None, Floats]:
    """Each by itself, on the same draws as the network with none."""
    settings = sites.scenario.settings
    scenarios = [sites.scenario, *map(sites.with_only, choices)]
    shortest_h = shortest_lives(scenarios, only_differing=True)
    engines = [
        Engine(one, own_policy=work.own_policy, blame=False, shortest_h=shortest_h) for one in scenarios
    ]
    blocks = list(blocks_of(settings.years, settings.hours_per_year))
    tasks = [(number, block) for number in range(len(scenarios)) for block in blocks]
    totals = np.zeros((len(scenarios), len(sites.scenario.network.loads), 2))
    found = work.each("try each", partial(_by_load, Engines(engines), objective), tasks)
    for (number, _), arrays in zip(tasks, found, strict=True):
        totals[number] += arrays["harms"]
    return dict(zip([None, *choices], totals / settings.years, strict=True))


def _by_load(engines: Engines[Engine], objective: tuple[str, str], task: tuple[int, Block]) -> Arrays:
    engine = engines[task[0]]
    tally = engine(task[1]).tally
    short = tally.scopes.total[:, [YEARLY.index("lole"), YEARLY.index("lolf")]].T
    return {"harms": Shares(engine.scenario, objective)(tally.loads.total, short)}
