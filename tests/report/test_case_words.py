"""The cases of a comparison in words."""

import pytest

from mes_des.report.cases import appraisal_in_words


@pytest.mark.parametrize(
    ("growth", "words"),
    [
        (0, "no growth in demand"),
        (0.015, "demand growing by 1.5 % a year"),
        (-0.02, "demand falling by 2 % a year"),
    ],
)
def test_an_appraisal_says_which_way_demand_moves(growth, words):
    appraisal = {"years": 20, "discount_rate": 0.05, "demand_growth": growth, "worked_years": [1, 10, 20]}
    assert appraisal_in_words({"appraisal": appraisal}) == (
        f"Over 20 years at 5 %, with {words}. Years 1, 10 and 20 are worked out, and any others filled in."
    )
