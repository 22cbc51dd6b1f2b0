"""The life of a unit that follows a Markov chain. The chain's rates include its repairs, so it needs no crew."""

import math

import numpy as np

from mes_des.model.derived.markov_chains import Condition, MarkovChain
from mes_des.model.events import WITHOUT, Change, Event, ShortRepair
from mes_des.simulation.crews import Process
from mes_des.simulation.outages import Outages


def wander(
    outages: Outages,
    number: int,
    unit: int,
    *,
    chain: MarkovChain,
    state: int,
    draws: np.random.Generator,
    switch_h: float,
) -> Process:
    """`switch_h` is infinite if there is nothing to switch. A unit that starts down has been switched already."""
    env = outages.env
    log = outages.log
    before = chain.states[0]
    switched = False
    start_h = env.now
    switching_h = math.inf
    while True:
        now = chain.states[state]
        for share in _deratings(before):
            log(Event(env.now, Change.DERATE_END, number, unit, share=share))
        if before.share and not now.share:
            log(Event(env.now, Change.FAILURE, number, unit))
            switched = False
            switching_h = env.now + (switch_h if env.now > start_h or math.isinf(switch_h) else 0.0)
        elif now.share and not before.share:
            log(Event(env.now, Change.REPAIR if switched else Change.EARLY_REPAIR, number, unit))
            switching_h = math.inf
        for share in _deratings(now):
            log(Event(env.now, Change.DERATE, number, unit, share=share))
        since_h = env.now
        leaving_per_h = sum(chain.rates_per_h[state].values())
        stay_h, state = chain.move(state, draws)
        before = now
        until_h = env.now + stay_h
        if switching_h < until_h:
            yield env.timeout(switching_h - env.now)
            log(Event(env.now, Change.ISOLATION, number, unit))
            switched = True
            switching_h = math.inf
        yield env.timeout(max(until_h - env.now, 0.0))
        if now.share < 1 or now.without:
            # The stay in a state of damage is this unit's time to repair.
            mean_end_h = since_h + 1 / leaving_per_h
            repair = ShortRepair(number, unit, since_h, env.now, mean_end_h, switching_h)
            outages.short_repairs.note(repair, stay_h)


def _deratings(state: Condition) -> list[float]:
    if not state.share:
        return []
    return [state.share] * (state.share < 1) + ([WITHOUT[state.without]] if state.without else [])
