"""The papers' own studies, in the readings that their figures suggest."""

import pytest
from sizes import sized

import mes_des
from mes_des.model.checks.scenario import override
from validation import port, restoration


@pytest.mark.slow
@pytest.mark.parametrize("unit", sized(["dt-1", "gas-source"], full=restoration.UNITS))
def test_dais_best_hour_loses_less_than_a_full_failure_and_than_the_benchmark(unit):
    _, benchmark, best, down, _ = restoration.losses(unit)
    assert best < down
    assert best < benchmark


def test_the_benchmark_runs_a_derated_unit_to_its_deadline_and_then_repairs_it_in_full():
    summary = mes_des.restore(mes_des.load_scenario("ies33-derated"), policy="run-to-deadline").summary
    (job,) = summary["repairs"]
    assert (job["start_h"], job["end_h"]) == pytest.approx((16, 16 + 21))


def test_wangs_s4_with_six_stores():
    lost = mes_des.dispatch(mes_des.load_scenario("umes-two-of-six-out")).summary["energy_not_served_mwh"]
    assert lost["cooling"] == pytest.approx(26.66, rel=0.01)


def test_in_winter_the_heat_pumps_and_the_rooms_serve_heat():
    result = mes_des.dispatch(mes_des.load_scenario("umes-winter"))
    heat, power = (
        result.balance.loc[(carrier, "converter", "heat-pumps"), "mw"] for carrier in ("heat", "power")
    )
    assert heat.max() == pytest.approx(3 * 6.4)
    assert heat.sum() == pytest.approx(-3 * power.sum())
    assert ("heat", "store", "rooms", 0) in result.balance.index
    assert result.levels.loc["rooms", "temperature_c"].between(18 - 1e-6, 22 + 1e-6).all()


def test_the_import_is_limited_by_the_state_of_its_circuits():
    weak = mes_des.load_scenario("umes-weak-grid")
    for out, most_mw in ((1, 22.5), (2, 0)):
        result = mes_des.dispatch(override(weak, events=[{"component": "grid", "repair_h": 24}] * out))
        assert result.balance.loc[("power", "source", "grid"), "mw"].max() == pytest.approx(most_mw)


def test_fangs_local_plant_lowers_the_losses():
    pytest.importorskip("pandapower")
    flows = [mes_des.flow(port.variant(7), local_first=first).summary for first in (False, True)]
    idle, running = (summary["carriers"]["power"]["loss_mw"]["nonlinear"] for summary in flows)
    assert running < 0.8 * idle


@pytest.mark.slow
def test_with_islands_fangs_saifi_falls_as_the_plant_moves_down_the_feeder():
    def saifi(bus):
        moved = {unit: {"node": f"bus-{bus}"} for unit in ("solar", "wind", "battery")}
        result = mes_des.simulate(port.variant(6, islands=True, **moved), years=15, blame=False)
        return result.indices.loc[("power", "saifi"), "mean"]

    assert saifi(3) > saifi(28)
