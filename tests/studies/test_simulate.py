"""Whole simulations against answers worked out by hand."""

import math

import pytest
from building import agrees, build
from sizes import sized

import mes_des

HOURS = 8760


def down_share(per_year, repair_h):
    return repair_h / (HOURS / per_year + repair_h)


def boiler_house(**more):
    return build(
        {"years": sized(400, full=1500)},
        nodes="id,carrier / gate,gas / burner,gas / homes,heat",
        branches="id,from,to,failures_per_year,repair_h / main,gate,burner,6,8",
        sources="id,node / supply,gate",
        converters="id,input,output,efficiency / boiler,burner,homes,0.9",
        loads="id,node,demand_mw,customers,cost_per_mwh / homes,homes,2,200,500",
        **more,
    )


@pytest.mark.slow
def test_a_gas_fault_reaches_heat_customers_through_a_boiler():
    result = mes_des.simulate(boiler_house())
    heat = result.summary["indices"]["heat"]
    off_h = HOURS * down_share(6, 8)
    assert agrees(heat["lole"], off_h)
    assert agrees(heat["lolf"], off_h / 8)
    assert agrees(heat["eens"], 2 * off_h)
    assert agrees(heat["ecost"], 500 * 2 * off_h)
    assert agrees(heat["saifi"], off_h / 8)
    assert heat["maifi"]["mean"] == 0
    assert agrees(heat["caidi"], 8)
    assert set(result.interruptions["causes"]) == {"main"}
    assert list(result.components.index) == ["main"]


@pytest.mark.slow
def test_a_store_that_runs_empty():
    tank = "id,node,energy_mwh,power_mw,discharge_efficiency / tank,homes,10,100,0.8"
    heat = mes_des.simulate(boiler_house(storage=tank)).summary["indices"]["heat"]
    # It lasts 4 h. An exponential repair that outlives it still has its whole mean to run.
    outlived = HOURS * down_share(6, 8) / 8 * math.exp(-4 / 8)
    assert agrees(heat["lolf"], outlived)
    assert agrees(heat["eens"], 2 * 8 * outlived)


def test_overlapping_faults_on_two_parallel_lines():
    scenario = build(
        {"years": 600},
        nodes="id,carrier / a,power / b,power",
        branches="id,from,to,failures_per_year,repair_h / one,a,b,20,40 / two,a,b,30,10",
        sources="id,node / grid,a",
        loads="id,node,demand_mw / town,b,1",
    )
    result = mes_des.simulate(scenario)
    both_h = HOURS * down_share(20, 40) * down_share(30, 10)
    assert agrees(result.summary["indices"]["power"]["lole"], both_h)
    assert agrees(result.summary["indices"]["power"]["lolf"], both_h * (1 / 40 + 1 / 10))
    assert result.components["eens"]["one"] == pytest.approx(result.components["eens"]["two"])


@pytest.mark.slow
@pytest.mark.parametrize("crews", [1, 2, 3])
def test_a_crew_queue_is_the_machine_repair_model(crews):
    machines = 6
    load = 50 / 200
    scenario = build(
        {"years": sized(12, full=60), "crews": [{"name": "crew", "count": crews}]},
        nodes="id,carrier / bus,power",
        sources=f"id,node,capacity_mw,units,mttf_h,repair_h / set,bus,1,{machines},200,50",
        loads=f"id,node,demand_mw / town,bus,{machines}",
    )
    odds = [1.0]
    for down in range(1, machines + 1):
        odds.append(odds[-1] * (machines - down + 1) * load / min(down, crews))
    mean_down = sum(down * odd for down, odd in enumerate(odds)) / sum(odds)
    power = mes_des.simulate(scenario).summary["indices"]["power"]
    assert agrees(power["eens"], HOURS * mean_down)
    assert agrees(power["lole"], HOURS * (1 - 1 / sum(odds)))


@pytest.mark.parametrize("law", ["exponential", "fixed", "lognormal", "weibull", "gamma"])
def test_a_run_starts_in_the_steady_state_under_every_law(law):
    # Lives far longer than the run: only the starting state can give the right share of units down.
    spread = 0.6e6 if law in ("lognormal", "weibull", "gamma") else ""
    scenario = build(
        {"years": 1},
        nodes="id,carrier / bus,power",
        sources=f"""id,node,capacity_mw,units,mttf_h,repair_h,repair_distribution,repair_sd_h
        set,bus,1,2000,3e6,1e6,{law},{spread}""",
        loads="id,node,demand_mw / town,bus,2000",
    )
    down = mes_des.simulate(scenario).summary["indices"]["power"]["eens"]["mean"] / HOURS
    assert down == pytest.approx(500, abs=3.5 * math.sqrt(2000 * 0.25 * 0.75))


def test_system_indices_weight_the_carriers_by_customers():
    result = mes_des.simulate(mes_des.load_scenario("campus"), years=500)
    saidi = result.indices["mean"].unstack()["saidi"]
    assert saidi["system"] == pytest.approx((350 * saidi["power"] + 300 * saidi["heat"]) / 650)
