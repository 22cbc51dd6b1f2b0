"""Converters, generators and stores with more to them than a rating."""

import math
from dataclasses import replace

import numpy as np
import pytest
from building import build, faults_in, play, shed, spans
from scipy import stats

from mes_des.stochastic.hourly import Hourly
from mes_des.stochastic.profiles import Profiles
from mes_des.stochastic.weather import Climate

SITE = "id,carrier,region / fuel,gas,here / bus,power,here / rooms,heat,here / cold,cooling,here"


def site(converters, power=0, heat=0, cooling=0, **more):
    loads = f"id,node,demand_mw,cost_per_mwh / power,bus,{power},900 / heat,rooms,{heat},5000 / cold,cold,{cooling},100"
    return {"nodes": SITE, "sources": "id,node / well,fuel", "converters": converters, "loads": loads} | more


def chp(corners, **demand):
    return site(
        f"id,input,output,efficiency,output2,efficiency2,corners_mw / chp,fuel,bus,0.3,rooms,0.4,{corners}",
        **demand,
    )


def test_a_chp_trades_power_for_heat_along_the_edge_of_its_region():
    assert shed(build(**chp("0/0 25/0 21/11 0/9", power=30, heat=5.5))) == {"power": 7, "heat": 0, "cold": 0}
    assert shed(build(**chp("0/0 25/0 21/11 0/9", power=0, heat=12)))["heat"] == 3


def test_a_chp_below_its_minimum_load_stays_off():
    assert shed(build(**chp("10/0 25/0 21/11 8/9", power=7, heat=1))) == {"power": 7, "heat": 1, "cold": 0}
    assert shed(build(**chp("10/0 25/0 21/11 8/9", power=9, heat=1))) == {"power": 0, "heat": 0, "cold": 0}


def test_a_region_must_be_convex():
    assert faults_in(**chp("0/0 25/0 5/2 0/9")) == [
        'converters.csv, row 2, column "corners_mw": a corner lies inside the others. Give a convex polygon.'
    ]


def test_a_cchp_shares_its_waste_heat_between_heating_and_cooling():
    row = """id,kind,input,output,efficiency,output2,efficiency2,output3,efficiency3
        unit,cchp,fuel,bus,0.3,rooms,0.5,cold,0.35"""
    assert shed(build(**site(row, power=3, heat=2, cooling=5)))["cold"] == pytest.approx(5 - 0.7 * (5 - 2))


def test_absorption_and_electric_chillers_back_each_other_up():
    rows = """id,kind,input,output,efficiency,capacity_mw
        boiler,gas_boiler,fuel,rooms,0.9,2 / turbine,gas_turbine,fuel,bus,0.3,1
        absorber,absorption_chiller,rooms,cold,0.7, / compressor,electric_chiller,bus,cold,3,"""
    scenario = build(**site(rows, cooling=4))
    assert [shed(scenario, *out)["cold"] for out in ([], ["boiler"], ["turbine"])] == [0, 1, 2.6]


def test_a_heat_pump_loses_its_cop_in_the_cold():
    scenario = build(
        **site(
            "id,input,output,efficiency,heat_source,rated_c,delivery_c / pump,bus,rooms,4,air,7,47",
            heat=3.5,
            sources="id,node,capacity_mw / grid,bus,1 / well,fuel,",
            weather="id,temperature_profile / here,outside",
            profiles="outside / 7 / -3 / -33 / 20",
        )
    )
    found = play(scenario, hours=4).loc[["heat"]]
    assert spans(found) == [("heat", 1, 3)]
    assert found["energy_mwh"].item() == pytest.approx((3.5 - 4 * 40 / 50) + (3.5 - 4 * 40 / 80))


def climate(weather, seed=1):
    network = build(nodes=SITE, loads="id,node,demand_mw / x,bus,1", weather=weather).network
    return Climate(network.weather[0], Profiles(network, 8760), seed)


def test_the_ground_follows_the_seasons_late_and_damped():
    here = climate("id,mean_c,yearly_swing_c,daily_swing_c / here,10,8,4")
    ground = here.ground_c(0, 2.5)
    assert (ground.mean(), ground.max()) == pytest.approx((10, 10 + 8 / math.e))
    assert ground.argmin() == pytest.approx(15 * 24 + 8760 / (2 * math.pi), abs=1)


def output(columns, cells, **measured):
    scenario = build(
        nodes=SITE,
        loads="id,node,demand_mw / x,bus,1",
        sources=f"id,node,capacity_mw,{columns} / unit,bus,2,{cells}",
        weather=[{"id": "here"} | {f"{name}_profile": name for name in measured}],
        profiles=[dict(zip(measured, hour, strict=True)) for hour in zip(*measured.values(), strict=True)],
    )
    return (2 * Hourly(scenario).supply(0).conditions[: len(next(iter(measured.values()))), 0]).tolist()


def test_pv_output_falls_with_cell_temperature():
    found = output(
        "kind,noct_c,current_gain_per_k", "pv,43,0.001", sun=[0, 800, 1000], temperature=[30, 30, -3.75]
    )
    volts = 22.3 * (1 - 0.0038 * 28)
    amps = 0.8 * 11.89 * (1 + 0.001 * 28)
    assert found == pytest.approx([0, 2 * volts * amps / (22.3 * 11.89), 2])


def test_a_turbine_follows_its_curve_or_its_rotor():
    wind = [2, 5, 10, 20, 26]
    assert output("kind,power_curve_mw", "wind,4/0 6/0.4 12/2 25/1.5", wind=wind) == pytest.approx(
        [0, 0.2, 0.4 + 1.6 * 4 / 6, 2 - 0.5 * 8 / 13, 0]
    )
    rotor = [0.5 * 1.225 * 5000 * 0.4 * v**3 / 1e6 for v in (5, 10)]
    assert output("kind,rotor_area_m2,power_coefficient", "wind,5000,0.4", wind=wind) == pytest.approx(
        [0, *rotor, 2, 0]
    )


def test_weather_with_memory_keeps_its_marginal_laws():
    here = climate(
        "id,wind_shape,wind_scale_m_s,wind_correlation,sun_alpha,sun_beta,sun_correlation / here,1.5,5,0.9,0.7,2,0.6"
    )
    wind = np.array([here.wind_m_s(year) for year in range(10)])
    sun = np.array([here.irradiance_w_m2(year) for year in range(10)]) / 1000
    assert stats.kstest(wind[:, ::60].ravel(), stats.weibull_min(1.5, scale=5).cdf).pvalue > 1e-3
    assert stats.kstest(sun[:, 12::24].ravel(), stats.beta(0.7, 2).cdf).pvalue > 1e-3
    assert np.corrcoef(wind[:, 1:].ravel(), wind[:, :-1].ravel())[0, 1] == pytest.approx(0.9, abs=0.02)
    assert np.corrcoef(sun[:, 12::24].ravel(), sun[:, 13::24].ravel())[0, 1] == pytest.approx(0.6, abs=0.06)


def backed_up(columns, cells, **more):
    return build(
        nodes="id,carrier / bus,power",
        sources="id,node,capacity_mw / grid,bus,3",
        loads="id,node,demand_mw / town,bus,2",
        storage=f"id,node,energy_mwh,power_mw,{columns} / cell,bus,10,4,{cells}",
        **more,
    )


def test_a_store_keeps_its_minimum_level():
    assert spans(play(backed_up("min_level", 0.3), ("grid", 0, 9))) == [("town", 3.5, 9)]


@pytest.mark.parametrize("exhaustive", [False, True])
def test_a_store_leaks_while_it_works_and_while_it_is_broken(exhaustive):
    def lasts_h(mwh):
        return math.log(1 + 0.1 * mwh / 2) / 0.1

    scenario = backed_up("self_discharge_per_h", 0.1)
    found = play(scenario, ("grid", 5, 20), exhaustive=exhaustive)
    assert found["start_h"].item() == pytest.approx(5 + lasts_h(10))
    found = play(scenario, ("cell", 0, 7), ("grid", 7, 20), exhaustive=exhaustive)
    assert found["start_h"].item() == pytest.approx(7 + lasts_h(10 * math.exp(-0.7)))


@pytest.mark.parametrize("exhaustive", [False, True])
def test_a_slow_store_leaves_a_gap_each_time_it_is_called(exhaustive):
    found = play(backed_up("response_h", 1.5), ("grid", 0.2, 4), ("grid", 30, 40), exhaustive=exhaustive)
    assert spans(found) == [("town", 0.2, 1.7), ("town", 30, 31.5), ("town", 36.5, 40)]


def test_a_fleet_is_counted_on_for_the_five_percent_quantile_of_its_queue():
    scenario = backed_up(
        "vehicles,away_profile", "150,away", profiles=[{"away": 0.1}] * 12 + [{"away": 0.4}] * 12
    )
    draws = np.random.default_rng(1)
    for start_h, away in ((0, 0.1), (12, 0.4)):
        plugged = 150 - draws.poisson(150 * away, 200_000)
        mwh = np.quantile(draws.normal(0.7 * plugged, 0.15 * np.sqrt(plugged)), 0.05) / 150 * 10
        assert 4 * np.quantile(plugged, 0.05) / 150 > 2
        found = play(scenario, ("grid", start_h, start_h + 10))
        assert found["start_h"].item() - start_h == pytest.approx(mwh / 2, rel=3e-3)


def test_a_full_store_leaks_when_nothing_can_top_it_up():
    scenario = backed_up(
        "self_discharge_per_h", 0.1, profiles=[{"late": int(hour >= 10)} for hour in range(20)]
    )
    loads = (scenario.network.loads[0].model_copy(update={"profile": "late"}),)
    found = play(replace(scenario, network=replace(scenario.network, loads=loads)), ("grid", 0, 20))
    assert found["start_h"].item() == pytest.approx(10 + math.log(1 + 0.1 * 10 / math.e / 2) / 0.1)


@pytest.mark.parametrize("exhaustive", [False, True])
def test_a_store_is_no_sink_for_the_power_of_a_chp_that_heat_needs(exhaustive):
    """Only the lights take the CHP's power, so it gives half the heat, whether the battery has room or not."""
    scenario = build(
        {"physics": {"gas": "weymouth"}},
        nodes="id,carrier,min_bar,max_bar / well,gas,0,50 / city,gas,30,70 / bus,power,, / house,heat,,",
        branches="id,from,to,weymouth_mw_per_bar / main,well,city,2",
        sources="id,node,capacity_mw / field,well,50 / boiler,house,5",
        converters="id,input,output,efficiency,output2,efficiency2,capacity_mw / chp,city,bus,0.4,house,0.4,5",
        storage="id,node,energy_mwh,power_mw / battery,bus,8,2",
        loads="id,node,demand_mw / lights,bus,1 / rooms,house,2",
    )
    found = play(scenario, ("chp", 0, 6), ("boiler", 6, 20), exhaustive=exhaustive)
    assert spans(found) == [("rooms", 6, 20)] and found["energy_mwh"].item() == pytest.approx(14)


@pytest.mark.parametrize("battery_mwh", [4, 0.25])
def test_a_battery_that_cycles_beside_a_minimum_load_does_so_as_when_every_hour_is_solved(battery_mwh):
    scenario = build(
        nodes="id,carrier / city,gas / bus,power / house,heat",
        sources="id,node,capacity_mw / field,city,50 / boiler,house,5 / grid,bus,5",
        converters="id,input,output,efficiency,output2,efficiency2,capacity_mw,corners_mw"
        " / chp,city,bus,0.4,house,0.4,4,2/0 4/0 4/3 2/2",
        storage=f"id,node,energy_mwh,power_mw / battery,bus,{battery_mwh},2",
        loads="id,node,demand_mw / lights,bus,1 / rooms,house,1",
    )
    fast, slow = (play(scenario, ("grid", 0, 72), exhaustive=choice) for choice in (False, True))
    assert len(slow) > 5 and spans(fast) == spans(slow)
