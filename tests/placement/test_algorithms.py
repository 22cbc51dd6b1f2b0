import random
from types import SimpleNamespace

import numpy as np

from mes_des.model.settings.placement import Search
from mes_des.placement.algorithms import Explorer, _algorithm


def test_spea2_takes_an_undominated_parent_whenever_its_tournament_has_one():
    cost, gain = np.random.default_rng(3).random((2, 24)) / 24
    sites = SimpleNamespace(sizes=[1] * 24, budget=None)
    random.seed(3)
    spea2 = _algorithm("spea2", Explorer(sites, lambda x: np.array([cost @ x, 1 - gain @ x]), Search()), 40)
    spea2.step()
    picks = 10_000
    share = np.mean([layout.fitness < 1 for layout in spea2.population])
    picked = np.mean([layout.fitness < 1 for layout in spea2.selection.select(picks, spea2.population)])
    expected = 1 - (1 - share) ** 2
    assert 0.1 < share < 0.9
    assert abs(picked - expected) < 3.5 * np.sqrt(expected * (1 - expected) / picks)
