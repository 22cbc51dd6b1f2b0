"""The rules of a store, against sums by hand and a numerical integral."""

import math

import pytest
from scipy.integrate import solve_ivp

from mes_des.model.tables import Store
from mes_des.operation.topology.storage import Storage, hours_to_reach, level_after_mwh


def test_losses_and_the_floor_set_what_a_store_gives_and_how_long_it_takes_to_refill():
    row = Store(
        id="battery",
        node="bus",
        energy_mwh=10,
        power_mw=4,
        charge_mw=2,
        min_level=0.2,
        charge_efficiency=0.8,
        discharge_efficiency=0.5,
    )
    storage = Storage([row])
    assert storage.floor_mwh == pytest.approx([2])
    assert storage.deliverable_mwh == pytest.approx([4])
    assert storage.refill_h == pytest.approx([5])
    assert storage.round_trip == pytest.approx([0.4])
    assert storage.withdrawn_mw(3, 0) == pytest.approx(6)


@pytest.mark.parametrize("decay_per_h", [0.0, 0.05])
@pytest.mark.parametrize(("rate_mw", "limit_mwh"), [(1.5, 10.0), (-2.0, 1.0)])
def test_a_level_follows_its_differential_equation_to_the_limit(decay_per_h, rate_mw, limit_mwh):
    hours = hours_to_reach(limit_mwh, 6.0, rate_mw, decay_per_h)
    times_h = [hours / 2, hours]
    solved = solve_ivp(
        lambda _, mwh: rate_mw - decay_per_h * mwh, (0, hours), [6.0], t_eval=times_h, rtol=1e-9
    )
    halfway_mwh, last_mwh = solved.y[0]
    assert last_mwh == pytest.approx(limit_mwh, abs=1e-5)
    assert level_after_mwh(6.0, rate_mw, decay_per_h, hours / 2) == pytest.approx(halfway_mwh, abs=1e-5)


def test_a_store_that_leaks_as_fast_as_it_charges_never_fills():
    assert hours_to_reach(10.0, 6.0, rate_mw=0.4, decay_per_h=0.05) == math.inf
