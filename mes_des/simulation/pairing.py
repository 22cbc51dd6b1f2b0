"""What lets several versions of one network meet their failures on the same dates."""

from collections import defaultdict
from collections.abc import Sequence

from mes_des.model.scenario import Scenario
from mes_des.simulation.life_laws import LifeKey, further_faults_of, lives_of
from mes_des.stochastic.lives import LifeLaws


def shortest_lives(scenarios: Sequence[Scenario], *, only_differing: bool = False) -> dict[LifeKey, float]:
    """The least mean time to each failure that is exponential in all these versions of one network.

    With `only_differing`, those whose laws are the same in all are left out, and so are drawn as in any other run.
    """
    versions_of: dict[LifeKey, set[LifeLaws]] = defaultdict(set)
    for scenario in scenarios:
        for life in lives_of(scenario):
            if life.failure:
                versions_of[life.key].add(life.failure)
        for fault in further_faults_of(scenario):
            versions_of[fault.key].add(fault.laws)
    shortest_h = {}
    for key, versions in versions_of.items():
        is_exponential = all(laws.failure.distribution == "exponential" for laws in versions)
        if is_exponential and (len(versions) > 1 or not only_differing):
            shortest_h[key] = min(laws.failure.mean_h for laws in versions)
    return shortest_h
