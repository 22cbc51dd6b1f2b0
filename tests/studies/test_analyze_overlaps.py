"""Outages that overlap so often that the plain series of failure modes would pass the year."""

import pytest
from building import build

import mes_des

YEAR_H = 8760


def star(count, **load):
    """Each load on a line of its own, which fails 40 times a year for 5 hours."""
    line = {"from": "s", "failures_per_year": 40, "repair_h": 5, "protection": "from"}
    return build(
        {"format": 4},
        nodes=[{"id": name, "carrier": "power"} for name in ["s", *(f"n{n}" for n in range(count))]],
        branches=[{"id": f"l{n}", "to": f"n{n}", **line} for n in range(count)],
        sources="id,node / grid,s",
        loads=[{"id": f"x{n}", "node": f"n{n}", "demand_mw": 1, **load} for n in range(count)],
    )


@pytest.mark.parametrize(("count", "order"), [(100, 1), (30, 1), (30, 2), (8, 3), (3, 3)])
def test_lole_and_lolf_of_independent_lines_are_the_product_form_at_any_order(count, order):
    all_up = (YEAR_H / (YEAR_H + 40 * 5)) ** count
    indices = mes_des.analyze(star(count), order=order).indices.loc["power", "mean"]
    assert indices["lole"] == pytest.approx(YEAR_H * (1 - all_up), rel=1e-9)
    assert indices["lolf"] == pytest.approx(40 * count * all_up, rel=1e-9)


def test_a_short_ride_through_leaves_them_nearly_as_they_are():
    all_up = (YEAR_H / (YEAR_H + 40 * 5)) ** 100
    indices = mes_des.analyze(star(100, ride_through_h=0.001), order=1).indices.loc["power", "mean"]
    assert indices["lole"] == pytest.approx(YEAR_H * (1 - all_up), rel=1e-3)
    assert indices["lolf"] == pytest.approx(4000 * all_up, rel=1e-3)


def test_a_load_whose_own_outages_pass_the_year_is_refused():
    line = {"failures_per_year": 40, "repair_h": 100}
    chain = build(
        nodes=[{"id": f"n{n}", "carrier": "power"} for n in range(6)],
        branches=[{"id": f"l{n}", "from": f"n{n}", "to": f"n{n + 1}", **line} for n in range(5)],
        sources="id,node / grid,n0",
        loads="id,node,demand_mw / far,n5,1",
    )
    with pytest.raises(mes_des.InputError, match=r"loads.csv, row 2.* add up to 13,730 h a year"):
        mes_des.analyze(chain, order=1)


@pytest.mark.parametrize("order", [None, 1])
@pytest.mark.parametrize(
    ("demand_mw", "cause"), [(1, 'The largest cause is "g"'), (4, "with nothing broken")]
)
def test_a_long_outage_is_laid_to_the_source_unless_the_intact_network_is_short(order, demand_mw, cause):
    scenario = build(
        nodes="id,carrier / s,power",
        sources="id,node,capacity_mw,mttf_h,repair_h / g,s,2,20000,1000",
        loads=f"id,node,demand_mw / a,s,{demand_mw}",
    )
    summary = mes_des.analyze(scenario, order=order).summary
    assert [cause in warning for warning in summary["warnings"] if "without supply" in warning] == [True]
    assert summary["without_failure"]["eens"]["mean"] == pytest.approx(max(demand_mw - 2, 0) * YEAR_H)
