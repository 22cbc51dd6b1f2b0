"""Multi-state equivalents as Markov chains: Wang et al. (2023), section III."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import accumulate, combinations_with_replacement, product
from typing import NamedTuple

import numpy as np

from mes_des.model.derived.rooms import RoomStore, mwh_per_k
from mes_des.model.figures.failures import FailureData
from mes_des.model.network import Component, Network

# The four states of a CHP, by whether its first and its second output work.
CHP_STATES = {
    (True, True): "up",
    (False, True): "no_output",
    (True, False): "no_output2",
    (False, False): "down",
}


class Condition(NamedTuple):
    """One state of a chain: the share of capacity that is left, and the output that is lost, if any."""

    name: str
    share: float
    without: str | None = None


class MarkovChain:
    """The states of a unit, and the rates of the moves between them.

    State 0 is the sound one. `rates_per_h` has the moves out of each state.
    """

    def __init__(
        self,
        states: Sequence[Condition],
        rates_per_h: Sequence[dict[int, float]],
        weights: Sequence[float] | None = None,
    ) -> None:
        self.states = states
        self.rates_per_h = rates_per_h
        if weights is None:
            weights = _steady_chances(rates_per_h)
        self.steady = np.array(weights) / sum(weights)
        self._below = np.cumsum(self.steady)

    @property
    def moves_per_h(self) -> float:
        """How often it changes state, in the long run."""
        leaving_per_h = [sum(moves.values()) for moves in self.rates_per_h]
        return float(self.steady @ leaving_per_h)

    def steady_state(self, draw: float) -> int:
        """The state at a random instant, from a uniform number."""
        return min(int(self._below.searchsorted(draw, side="right")), len(self.states) - 1)

    def move(self, state: int, draws: np.random.Generator) -> tuple[float, int]:
        """Draw the time in a state, −ln(U)/λ, and the next state. The paper's eq. 35 is upside down."""
        moves = self.rates_per_h[state]
        when, where = draws.random(2).tolist()
        if not (total := sum(moves.values())):
            return math.inf, state
        following = (
            to for to, below in zip(moves, accumulate(moves.values()), strict=True) if below >= where * total
        )
        return -math.log1p(-when) / total, next(following, next(reversed(moves)))


def _steady_chances(rates_per_h: Sequence[dict[int, float]]) -> list[float]:
    """The chance of each state in the long run. The first balance equation gives way to the chances' sum of 1."""
    count = len(rates_per_h)
    rates = np.array([[moves.get(to, 0.0) for to in range(count)] for moves in rates_per_h])
    balance = (rates - np.diag(rates.sum(axis=1))).T
    equations = np.vstack([np.ones(count), balance[1:]])
    return np.linalg.solve(equations, np.eye(count)[0]).tolist()


def chain_of(component: Component, network: Network, hours_per_year: int) -> MarkovChain | None:
    """A component's Markov chain, or None if it has an ordinary life."""
    data = component.failure
    if not data.is_multi_state:
        return None
    if isinstance(component.row, RoomStore):
        return _of_rooms(component.row)
    if data.has_subsystems:
        return _of_chp(data, hours_per_year)
    return _of_table(network, data.value("markov"), hours_per_year)


def _of_table(network: Network, model: str, hours_per_year: int) -> MarkovChain:
    states = [
        Condition(row.state, row.share, row.without) for row in network.markov_states if row.id == model
    ]
    number = {state.name: n for n, state in enumerate(states)}
    rates = [dict[int, float]() for _ in states]
    for row in (row for row in network.markov_rates if row.id == model):
        rates[number[row.start]][number[row.end]] = row.per_h or (row.per_year or 0.0) / hours_per_year
    return MarkovChain(states, rates)


def _of_chp(data: FailureData, hours_per_year: int) -> MarkovChain:
    """The eight states of three independent subsystems, merged into four with the same probabilities and frequencies.

    The paper's eqs. 10 to 12 leave out the prime mover's way from sound to down, which this has.
    """
    life = data.time_to_failure(hours_per_year)
    times_h = [(life.mean_h if life else None, data.time_to_repair.mean_h)]
    times_h += [
        (data.value(f"{part}_mttf_h"), data.value(f"{part}_repair_h")) for part in ("output", "output2")
    ]
    parts = [(1 / up_h, 1 / down_h) if up_h else (0.0, 1.0) for up_h, down_h in times_h]

    def merged(works: Sequence[bool]) -> int:
        return list(CHP_STATES).index((works[0] and works[1], works[0] and works[2]))

    chances = [0.0] * 4
    flows = [defaultdict[int, float](float) for _ in range(4)]
    for works in product((True, False), repeat=3):
        chance = math.prod(
            (returns_per_h if up else fails_per_h) / (fails_per_h + returns_per_h)
            for up, (fails_per_h, returns_per_h) in zip(works, parts, strict=True)
        )
        chances[merged(works)] += chance
        for n, (fails_per_h, returns_per_h) in enumerate(parts):
            if (to := merged([up != (k == n) for k, up in enumerate(works)])) != merged(works):
                flows[merged(works)][to] += chance * (fails_per_h if works[n] else returns_per_h)
    states = map(Condition, CHP_STATES.values(), (1.0, 1.0, 1.0, 0.0), (None, "output", "output2", None))
    rates = [
        {to: flow / chance for to, flow in out.items() if flow}
        for out, chance in zip(flows, chances, strict=True)
    ]
    return MarkovChain(list(states), rates, chances)


def _of_rooms(store: RoomStore) -> MarkovChain:
    """The chain of a group of rooms.

    A state lists the clusters of the links that are down (eqs. 7 to 9). Each link is repaired by itself.
    """
    clusters = store.clusters
    first = store.clusters[0]
    assert first.link_mttf_h and first.link_repair_h
    fails = 1 / first.link_mttf_h
    returns = 1 / first.link_repair_h
    lost = [mwh_per_k(rooms) / store.mwh_per_k for rooms in clusters]
    number: dict[tuple[int, ...], int] = {(): 0}
    states = [Condition("up", 1.0)]
    rates = [dict[int, float]()]
    weights = [1.0]
    for order in range(1, first.order + 1):
        for down in combinations_with_replacement(range(len(clusters)), order):
            counts = Counter(down)
            if any(count > clusters[cluster].count for cluster, count in counts.items()):
                continue
            number[down] = len(states)
            share = 1 - sum(lost[cluster] for cluster in down)
            states.append(
                Condition(" + ".join(clusters[n].id for n in down), share if share > 1e-12 else 0.0)
            )
            rates.append({})
            for cluster, count in counts.items():
                before = number[down[: down.index(cluster)] + down[down.index(cluster) + 1 :]]
                rates[before][number[down]] = (clusters[cluster].count - count + 1) * fails
                rates[-1][before] = count * returns
            weights.append(weights[before] * rates[before][number[down]] / rates[-1][before])
    return MarkovChain(states, rates, weights)
