"""Who is served when there is not enough, and what the stores do."""

import numpy as np
import pytest
from building import build, damaged, play, shed, spans
from scipy.optimize import linprog

import mes_des
from mes_des.operation.replay.states import States
from mes_des.operation.solver import program


def test_the_cheapest_loss_is_chosen_across_carriers():
    def case(heat_cost):
        return build(
            nodes="id,carrier / bus,power / rooms,heat",
            sources="id,node,capacity_mw / grid,bus,2",
            converters="id,kind,input,output,efficiency / pump,heat_pump,bus,rooms,3",
            loads=f"id,node,demand_mw,cost_per_mwh / lights,bus,2,900 / warmth,rooms,3,{heat_cost}",
        )

    assert shed(case(310)) == {"lights": 1, "warmth": 0}
    assert shed(case(290)) == {"lights": 0, "warmth": 3}


def test_a_chp_vents_heat_that_nobody_takes():
    scenario = build(
        nodes="id,carrier / fuel,gas / bus,power / rooms,heat",
        sources="id,node,capacity_mw / well,fuel,10",
        converters="id,input,output,efficiency,output2,efficiency2 / chp,fuel,bus,0.3,rooms,0.4",
        loads="id,node,demand_mw / lights,bus,4 / warmth,rooms,1",
    )
    assert shed(scenario) == {"lights": 1, "warmth": 0}
    assert shed(scenario, "rooms") == {"lights": 1, "warmth": 1}


def test_dc_flow_divides_by_reactance():
    tables = {
        "nodes": "id,carrier / a,power / b,power",
        "branches": "id,from,to,x_pu,capacity_mw / short,a,b,0.1,3 / long,a,b,0.3,3",
        "sources": "id,node / grid,a",
        "loads": "id,node,demand_mw / town,b,6",
    }
    assert shed(build(**tables)) == {"town": 0}
    assert shed(build({"physics": {"power": "dc"}}, **tables)) == {"town": 2}
    assert shed(build({"physics": {"power": "dc"}}, **tables), "short") == {"town": 3}


def test_rts79_curtailment_equals_a_shift_factor_model():
    scenario = mes_des.load_scenario("rts79")
    states = States(scenario)
    network = scenario.network
    draws = np.random.default_rng(1)
    bus = states.grid.node_number
    compared = []
    while np.count_nonzero(compared) < 8:
        lines = [b for b in network.branches if draws.random() > 0.12]
        incidence = np.array([np.eye(24)[bus[b.start]] - np.eye(24)[bus[b.end]] for b in lines])
        if np.linalg.matrix_rank(incidence) < 23:
            continue
        admittance = incidence / np.array([[b.x_pu] for b in lines])
        injections = np.array(
            [np.eye(24)[bus[s.node]] for s in network.sources]
            + [-np.eye(24)[bus[x.node]] for x in network.loads]
        ).T
        flows = admittance @ np.linalg.pinv(incidence.T @ admittance) @ injections
        best = linprog(
            [0] * len(network.sources) + [-1] * len(network.loads),
            np.vstack([flows, -flows]),
            [b.capacity_mw for b in lines] * 2,
            [injections.sum(axis=0)],
            [0],
            [(0, s.capacity_mw * s.units) for s in network.sources]
            + [(0, x.demand_mw) for x in network.loads],
        )
        out = [b.id for b in network.branches if b not in lines]
        ours = states.curtailment.shed(damaged(states, *out).damage, states.curtailment.peak).sum()
        assert ours == pytest.approx(2850 + best.fun, abs=0.02)
        compared.append(ours)


def backed_up(store, grid_mw=3):
    return build(
        nodes="id,carrier / bus,power",
        sources=f"id,node,capacity_mw / grid,bus,{grid_mw}",
        loads="id,node,demand_mw / town,bus,2",
        storage=f"id,node,energy_mwh,power_mw,charge_efficiency,discharge_efficiency / {store}",
    )


def test_a_store_is_limited_in_power_and_in_energy():
    found = play(backed_up("cell,bus,3,1.5,1,1"), ("grid", 10, 15))
    assert spans(found) == [("town", 10, 15)]
    assert found["energy_mwh"].item() == pytest.approx(0.5 * 2 + 2 * 3)


def test_a_store_refills_from_spare_supply_alone():
    # 1 MW is spare for 3 h, of which half is kept and 80 % of that comes out: 1.2 MWh, or 0.6 h.
    found = play(backed_up("cell,bus,5,10,0.5,0.8"), ("grid", 0, 4), ("grid", 7, 12))
    assert spans(found) == [("town", 2, 4), ("town", 7.6, 12)]


def test_a_failed_store_does_nothing_and_keeps_its_energy():
    scenario = backed_up("cell,bus,4,2,1,1")
    states = States(scenario)
    assert damaged(states, "cell", "grid").damage.dead_loads.tolist() == [0]
    assert spans(play(scenario, ("cell", 1, 3), ("grid", 0, 10))) == [("town", 1, 3), ("town", 4, 10)]


def test_a_gas_holder_keeps_a_turbine_running():
    scenario = build(
        nodes="id,carrier / fuel,gas / bus,power",
        sources="id,node / well,fuel",
        converters="id,kind,input,output,efficiency / turbine,gas_turbine,fuel,bus,0.4",
        storage="id,node,energy_mwh,power_mw / holder,fuel,10,9",
        loads="id,node,demand_mw / town,bus,2",
    )
    assert spans(play(scenario, ("well", 0, 6))) == [("town", 2, 6)]


def battery_and_tank(tank_mwh):
    """The battery lasts 4 h at full power. Heat costs it only a third of what it costs the tank."""
    return build(
        nodes="id,carrier / bus,power / house,heat",
        sources="id,node,capacity_mw / grid,bus,2.5",
        converters="id,input,output,efficiency / pump,bus,house,3",
        storage=f"id,node,energy_mwh,power_mw / battery,bus,8,2 / tank,house,{tank_mwh},3",
        loads="id,node,demand_mw / lights,bus,1 / rooms,house,3",
    )


@pytest.mark.parametrize(("tank_mwh", "lights_h", "rooms_h"), [(30, 8, 10), (6, 4, 6)])
def test_the_store_with_more_hours_is_used_first_across_carriers(tank_mwh, lights_h, rooms_h):
    found = play(battery_and_tank(tank_mwh), ("grid", 0, 20))
    assert spans(found) == [("lights", lights_h, 20), ("rooms", rooms_h, 20)]


def test_the_store_with_more_hours_is_refilled_first_across_carriers():
    # The 0.5 MW that is spare for 8 h goes to the battery, though it would make three times as much heat.
    found = play(battery_and_tank(6), ("grid", 0, 20), ("grid", 28, 40))
    assert spans(found.loc["lights":"lights"]) == [("lights", 4, 20), ("lights", 30, 40)]


def test_outage_cost_follows_the_damage_function_and_the_hourly_weights():
    tables = {
        "nodes": "id,carrier / bus,power",
        "sources": "id,node / grid,bus",
        "loads": """id,node,demand_mw,sector,cost_per_mwh
            mill,bus,2,industrial, / own,bus,2,industrial,70 / plain,bus,2,,""",
    }
    costs = play(build(**tables), ("grid", 0, 4))["cost"]
    assert costs.to_dict() == pytest.approx({"mill": 2000 * 25.16, "own": 8 * 70, "plain": 8 * 10_000})
    weighted = build(**tables, sectors="id,weight_profile / industrial,w", profiles="w / 2 / 1")
    assert play(weighted, ("grid", 0, 6))["cost"]["mill"] == pytest.approx(1.5 * 2000 * (25.16 + 55.81) / 2)


def test_a_failed_solve_is_an_error_and_never_zero_curtailment(monkeypatch):
    states = States(backed_up("cell,bus,4,2,1,1"))
    monkeypatch.setattr(program.highspy.Highs, "run", lambda _: program.highspy.HighsStatus.kError)
    with pytest.raises(mes_des.SolveError):
        states.curtailment.shed(states.intact.damage, states.curtailment.peak)
