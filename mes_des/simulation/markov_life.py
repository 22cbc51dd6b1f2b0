"""The life of a unit that follows a Markov chain. The chain's rates include its repairs, so it needs no crew."""

import math

import numpy as np
import simpy

from mes_des.model.derived.markov_chains import Condition, MarkovChain
from mes_des.model.events import WITHOUT, Change, Event, ShortRepair
from mes_des.simulation.crews import Process
from mes_des.simulation.outages import Outages


def markov_life(
    env: simpy.Environment,
    outages: Outages,
    number: int,
    unit: int,
    *,
    chain: MarkovChain,
    state: int,
    draws: np.random.Generator,
    switch_h: float,
) -> Process:
    """Move a unit from one state of its chain to the next, and log each change.

    `switch_h` is infinite if there is nothing to switch. A unit that starts down has been switched already.
    """

    def log(change: Change, share: float = 0.0) -> None:
        outages.log(Event(env.now, change, number, unit, share=share))

    start_h = env.now
    before = chain.states[0]
    is_switched = False
    switch_due_h = math.inf
    while True:
        since_h = env.now
        condition = chain.states[state]
        for share in _deratings(before):
            log(Change.DERATE_END, share)
        if before.share and not condition.share:
            log(Change.FAILURE)
            is_switched = False
            is_switched_at_once = since_h == start_h and switch_h < math.inf
            switch_due_h = since_h if is_switched_at_once else since_h + switch_h
        elif condition.share and not before.share:
            log(Change.REPAIR if is_switched else Change.EARLY_REPAIR)
            switch_due_h = math.inf
        for share in _deratings(condition):
            log(Change.DERATE, share)
        before = condition

        leaving_per_h = sum(chain.rates_per_h[state].values())
        stay_h, state = chain.move(state, draws)
        until_h = since_h + stay_h
        if switch_due_h < until_h:
            yield env.timeout(switch_due_h - env.now)
            log(Change.ISOLATION)
            is_switched = True
            switch_due_h = math.inf
        yield env.timeout(max(until_h - env.now, 0.0))
        if condition.share < 1 or condition.without:
            # The stay in a state of damage is this unit's time to repair.
            mean_end_h = since_h + 1 / leaving_per_h
            repair = ShortRepair(number, unit, since_h, env.now, mean_end_h, switch_due_h)
            outages.short_repairs.note(repair, stay_h)


def _deratings(condition: Condition) -> list[float]:
    """The shares that derate a running unit: that of its capacity, and the code of any output that it lacks."""
    shares = []
    if 0 < condition.share < 1:
        shares.append(condition.share)
    if condition.share and condition.without:
        shares.append(WITHOUT[condition.without])
    return shares
