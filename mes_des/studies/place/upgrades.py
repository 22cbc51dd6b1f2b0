"""The analyses and the simulations that the search for upgrades rests on."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from mes_des.metrics.yearly import YEARLY
from mes_des.model.arrays import Arrays, Floats
from mes_des.montecarlo.blocks import Block
from mes_des.montecarlo.engine import Engine
from mes_des.montecarlo.work import Work
from mes_des.montecarlo.years import each_block
from mes_des.placement.estimate import Estimator
from mes_des.placement.failure_harms import Contingencies, FailureHarms, HarmByLoad
from mes_des.placement.feeder_gains import FeederGains
from mes_des.placement.joint import JointEstimate
from mes_des.placement.sites import Sites
from mes_des.simulation.pairing import shortest_lives


def joint_estimate(
    sites: Sites, objective: tuple[str, str], stores: Estimator | None, work: Work
) -> JointEstimate:
    """Analyse the upgrades that can be, simulate the others, and make the estimate. With no `stores`, those too."""
    harms = FailureHarms(sites, objective)

    def analyse(contingencies: Sequence[Contingencies]) -> Iterator[Arrays]:
        return work.each("analyse", harms, contingencies)

    analysed = FeederGains(sites, analyse)
    choices = [] if stores else list(range(len(sites.options)))
    choices += [len(sites.options) + upgrade for upgrade in analysed.others]
    simulated = _simulated(sites, choices, objective, work) if choices else {}
    return JointEstimate(sites, analysed, simulated, stores)


def _simulated(
    sites: Sites, choices: Sequence[int], objective: tuple[str, str], work: Work
) -> dict[int | None, Floats]:
    """Simulate each choice by itself, and None for the network as it is. Gives loads × (index, cost) for each."""
    settings = sites.scenario.settings
    scenarios = [sites.scenario, *map(sites.with_only, choices)]
    shortest_h = shortest_lives(scenarios, only_differing=True)
    totals = np.zeros((len(scenarios), len(sites.scenario.network.loads), 2))
    for number, arrays in each_block(scenarios, work, "try each", partial(_by_load, objective), shortest_h):
        totals[number] += arrays["harms"]
    return dict(zip([None, *choices], totals / settings.years, strict=True))


def _by_load(objective: tuple[str, str], engine: Engine, block: Block) -> Arrays:
    tally = engine(block).tally
    short = tally.scopes.total[:, [YEARLY.index("lole"), YEARLY.index("lolf")]].T
    return {"harms": HarmByLoad(engine.scenario, objective)(tally.loads.total, short)}
