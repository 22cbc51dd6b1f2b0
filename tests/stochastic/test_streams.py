import math

import numpy as np
import pytest

from mes_des.model.figures.failures import Duration
from mes_des.stochastic.lives import LifeLaws, cycles, sure_to_outlast
from mes_des.stochastic.streams import Streams, stream

ENDINGS = [("branches", f'Süd "{n}"', n % 3) for n in range(500)]


@pytest.mark.parametrize("block", [7, "storm 7"])
def test_first_draws_in_bulk_are_those_of_each_stream(block):
    one_by_one = [stream(1, block, *ending).random(4).tolist() for ending in ENDINGS]
    assert Streams(ENDINGS).first(4, 1, block).T.tolist() == one_by_one
    assert Streams([]).first(3, 1, block).shape == (3, 0)


@pytest.mark.parametrize("sound", [False, True])
def test_a_unit_that_is_sure_to_outlast_a_span_does(sound):
    laws = LifeLaws(Duration("exponential", 1000), Duration("exponential", 100), Duration("fixed", 1))
    first_h = np.array([next(cycles(laws, stream(1, *ending), 200, sound=sound))[0] for ending in ENDINGS])
    sure = sure_to_outlast(np.array(1000.0), np.array(100.0), Streams(ENDINGS).first(3, 1), 200)
    assert first_h[sure].min(initial=math.inf) > 200 and sure.mean() > 0.6
