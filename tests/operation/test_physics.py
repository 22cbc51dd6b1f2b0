"""Voltage, pressure and heat loss, against closed forms."""

import math
import re

import numpy as np
import pytest
from building import build, damaged, faults_in, play, shed, spans
from hypothesis import given
from hypothesis import strategies as st
from sizes import sized

import mes_des
from mes_des.control.gaps import Gaps
from mes_des.operation.physics.pipe_curves import SMALL_DROP, curve
from mes_des.operation.replay.states import States
from mes_des.results.warnings import gap_warnings

DISTFLOW = {"physics": {"power": "distflow"}}
WEYMOUTH = {"physics": {"gas": "weymouth"}}
LOSSES = {"physics": {"heat": "losses"}}
FEEDER = {
    "nodes": "id,carrier,base_kv,min_pu,max_pu / sub,power,10,1,1.02 / end,power,10,0.95,1.05",
    "branches": "id,from,to,r_ohm,x_ohm / line,sub,end,2,1",
    "sources": "id,node / grid,sub",
    "loads": "id,node,demand_mw,demand_mvar / town,end,4,2",
}
MAIN = {
    "nodes": "id,carrier,min_bar,max_bar / well,gas,0,50 / city,gas,30,70",
    "branches": "id,from,to,weymouth_mw_per_bar,lacey_mw_per_sqrt_bar / main,well,city,2,2",
    "sources": "id,node / field,well",
    "loads": "id,node,demand_mw / town,city,100",
}
DISTRICT = {
    "nodes": "id,carrier / plant,heat / homes,heat",
    "branches": "id,from,to,length_km,loss_w_m_k / main,plant,homes,10,0.25",
    "fluids": "id,supply_c,return_c,ambient_c / heat,80,40,10",
    "sources": "id,node,capacity_mw / boiler,plant,2",
    "loads": "id,node,demand_mw / town,homes,2",
}


def test_a_voltage_floor_curtails_active_and_reactive_load_in_step():
    served = (1.02**2 - 0.95**2) * 10**2 / (2 * (2 + 1 * 0.5))
    assert shed(build(DISTFLOW, **FEEDER))["town"] == pytest.approx(4 - served)


def test_reactive_support_lifts_the_voltage_until_it_fails():
    sources = "id,node,kind,capacity_mw,max_mvar / grid,sub,,, / bank,end,capacitor,0,1"
    scenario = build(DISTFLOW, **FEEDER | {"sources": sources})
    assert shed(scenario, "bank")["town"] - shed(scenario)["town"] == pytest.approx(1 / 2.5)


@pytest.mark.parametrize(("mvar", "least"), [(0, 1), (2, 0.98)])
def test_a_rating_limits_apparent_power(mvar, least):
    tables = {"branches": "id,from,to,r_ohm,x_ohm,capacity_mw / line,sub,end,0.1,0.1,3"}
    tables["loads"] = f"id,node,demand_mw,demand_mvar / town,end,4,{mvar}"
    served = 4 - shed(build(DISTFLOW, **FEEDER | tables))["town"]
    assert least <= served * math.hypot(1, mvar / 4) / 3 <= 1


@pytest.mark.parametrize("ends", ["well,city", "city,well"])
@pytest.mark.parametrize(("law", "most_mw"), [("weymouth", 2 * 40), ("lacey", 2 * math.sqrt(20))])
def test_a_pressure_floor_curtails_in_either_direction(law, most_mw, ends):
    for error in (0.005, 1e-4):
        settings = {"physics": {"gas": law, "gas_error": error}}
        served = (
            100
            - shed(
                build(
                    settings, warned=True, **MAIN | {"branches": MAIN["branches"].replace("well,city", ends)}
                )
            )["town"]
        )
        assert most_mw / math.sqrt(1 + error) <= served <= most_mw + 1e-6


def test_a_floor_binds_only_while_its_node_is_live():
    tables = {
        "nodes": "id,carrier,min_bar,max_bar / well,gas,0,50 / city,gas,30,50 / works,gas,45,50",
        "branches": "id,from,to,weymouth_mw_per_bar / main,well,city,2 / spur,city,works,2",
    }
    scenario = build(WEYMOUTH, **MAIN | tables)
    assert 100 - shed(scenario)["town"] == pytest.approx(2 * math.sqrt(50**2 - 45**2), rel=0.0025)
    assert 100 - shed(scenario, "spur")["town"] == pytest.approx(80, rel=0.0025)


def test_gas_divides_between_two_paths_by_the_law_and_not_by_choice():
    branches = "id,from,to,weymouth_mw_per_bar,capacity_mw / wide,well,city,30,30 / thin,well,city,10,"
    assert 100 - shed(build(WEYMOUTH, **MAIN | {"branches": branches}))["town"] == pytest.approx(40, rel=0.01)


def compressed(more_sources=""):
    return build(
        WEYMOUTH,
        nodes="""id,carrier,min_bar,max_bar
            sub,power,, / motor,power,, / well,gas,0,40 / outlet,gas,0,70 / city,gas,48,70""",
        branches="""id,from,to,weymouth_mw_per_bar,max_ratio,powered_by,drive_mw_per_mw
            cable,sub,motor,,,, / station,well,outlet,,1.5,motor,0.01 / main,outlet,city,2,,,""",
        sources=f"id,node,capacity_mw / grid,sub,5 / field,well,{more_sources}",
        loads="id,node,demand_mw / town,city,100",
    )


def test_a_compressor_raises_the_pressure_by_its_ratio():
    assert 100 - shed(compressed())["town"] == pytest.approx(2 * math.sqrt(60**2 - 48**2), rel=0.0025)


def test_a_power_fault_cuts_gas_by_stopping_a_compressor():
    assert shed(compressed(), "cable") == {"town": 100}
    assert shed(compressed(" / standby,motor,0.3"), "cable") == {"town": 100 - 0.3 / 0.01}


def test_a_compressor_shuts_against_a_higher_pressure():
    tables = {
        "nodes": "id,carrier,min_bar,max_bar / well,gas,0,20 / city,gas,50,70",
        "branches": "id,from,to,max_ratio / station,well,city,2",
        "sources": "id,node,capacity_mw / field,well, / terminal,city,60",
    }
    assert shed(build(WEYMOUTH, **MAIN | tables)) == {"town": 40}


@given(
    st.floats(0.01, 1e4),
    st.floats(0.01, 1),
    st.sampled_from([1e-4, 0.005, 0.2]),
    st.sampled_from([1, 1.01, 7]),
)
def test_the_linearisation_keeps_its_stated_error(k, reach, error, with_stores):
    usual_mw = reach * k * math.sqrt(1000)
    flows, drops = curve(k, usual_mw, with_stores * usual_mw, 1000, error, one_way=False)
    assert flows[-1] >= with_stores * usual_mw * (1 - 1e-12)
    assert np.isin(curve(k, usual_mw, usual_mw, 1000, error, one_way=False)[0], flows).all()
    between = np.linspace(0, flows[-1], 5000)
    exact = (between / k) ** 2
    over = np.interp(between, flows, drops) - exact
    assert (over >= -1e-9).all()
    assert (over <= error * np.maximum(exact, 1000 * SMALL_DROP) + 1e-9).all()


def test_gas_can_be_given_by_volume():
    tables = {"loads": "id,node,demand_m3_h / town,city,900", "fluids": "id,heating_value_mj_m3 / gas,40"}
    tables["storage"] = "id,node,energy_m3,power_m3_h / holder,city,1800,90"
    network = build(WEYMOUTH, **MAIN | tables).network
    assert (network.loads[0].demand_mw, network.storage[0].energy_mwh, network.storage[0].power_mw) == (
        10,
        20,
        1,
    )


def test_pipe_losses_come_before_the_load():
    assert shed(build(LOSSES, **DISTRICT)) == {"town": 0.25}


def test_pipes_go_cold_when_the_supply_cannot_even_cover_their_loss():
    tables = {
        "sources": "id,node,capacity_mw / boiler,plant,0.2",
        "loads": DISTRICT["loads"] + " / office,plant,0.15",
    }
    assert shed(build(LOSSES, **DISTRICT | tables)) == {"town": 2, "office": 0}


def test_a_tank_also_feeds_the_losses():
    tables = {"sources": "id,node / boiler,plant", "storage": "id,node,energy_mwh,power_mw / tank,plant,9,5"}
    assert spans(play(build(LOSSES, **DISTRICT | tables), ("boiler", 0, 10))) == [("town", 4, 10)]


def test_a_heat_pipe_gets_its_capacity_from_its_bore():
    scenario = build(
        LOSSES,
        **DISTRICT | {"branches": "id,from,to,length_km,loss_w_m_k,diameter_mm / main,plant,homes,0,0.2,50"},
    )
    assert 2 - shed(scenario)["town"] == pytest.approx(1000 * math.pi * 0.025**2 * 2 * 4182 * 40 / 1e6)


def test_a_power_fault_cuts_heat_by_stopping_the_pump():
    scenario = build(
        LOSSES,
        nodes="id,carrier / sub,power / motor,power / boiler-house,heat / plant,heat / homes,heat",
        branches="""id,from,to,length_km,loss_w_m_k,powered_by
            cable,sub,motor,,, / pump,boiler-house,plant,,,motor / main,plant,homes,10,0.25,""",
        fluids=DISTRICT["fluids"],
        sources="id,node / grid,sub / boiler,boiler-house",
        loads=DISTRICT["loads"],
    )
    found = play(scenario, ("cable", 2, 7))
    assert (spans(found), found["causes"].item(), found["energy_mwh"].item()) == (
        [("town", 2, 7)],
        ["cable"],
        10,
    )


@pytest.mark.parametrize(
    ("settings", "tables", "place", "cure"),
    [
        (DISTFLOW, FEEDER | {"branches": "id,from,to,x_ohm / line,sub,end,1"}, '"r_ohm"', "Give r_pu"),
        (DISTFLOW, FEEDER | {"nodes": FEEDER["nodes"].replace("0.95", "1.03")}, '"min_pu"', "Widen"),
        (
            WEYMOUTH,
            MAIN | {"branches": "id,from,to / main,well,city"},
            '"weymouth_mw_per_bar"',
            "diameter_mm",
        ),
        (WEYMOUTH, MAIN | {"nodes": "id,carrier / well,gas / city,gas"}, '"max_bar"', "Give max_bar"),
        (WEYMOUTH, MAIN | {"nodes": MAIN["nodes"].replace("30", "55")}, '"min_bar"', "compressor"),
        (
            {},
            MAIN | {"loads": "id,node,demand_m3_h / town,city,9"},
            'row 2, column "demand_m3_h"',
            "fluids.csv",
        ),
        (
            {},
            MAIN | {"branches": "id,from,to,powered_by / main,well,city,well"},
            '"powered_by"',
            "a power node",
        ),
        (LOSSES, DISTRICT | {"fluids": []}, "fluids.csv", "supply_c"),
    ],
)
def test_missing_or_clashing_physics_data_is_named(settings, tables, place, cure):
    (error,) = faults_in(settings, **tables)
    assert place in error.partition(": ")[0]
    assert cure in error


@pytest.mark.slow
@pytest.mark.parametrize("name", ["mes1", "mes2", "ies33", "ieee33", "port34"])
def test_each_bundled_system_simulates_under_its_own_physics(name):
    years = sized(2, full=4) if name == "mes2" else sized(10, full=30)
    result = mes_des.simulate(mes_des.load_scenario(name), years=years)
    # ies33 has thousands of ways to split a feeder by shares, and each takes a solve.
    expected = gap_warnings(Gaps(transfers=name == "ies33"))
    assert result.summary["warnings"] == expected
    assert result.summary["indices"]["system"]["eens"]["mean"] > 0
    assert result.summary["without_failure"]["eens"]["mean"] == 0


def test_a_small_unit_on_the_feeder_does_not_pull_its_voltage_down():
    tables = {"nodes": "id,carrier,base_kv,min_pu,max_pu / sub,power,10,1,1.1 / end,power,10,1.01,"}
    tables["loads"] = "id,node,demand_mw / town,end,1"
    assert shed(
        build(DISTFLOW, **FEEDER | tables, storage="id,node,energy_mwh,power_mw / cell,end,1,0.01")
    ) == {"town": 0}


@pytest.mark.parametrize(
    "absent",
    [
        {"sources": "id,node,capacity_mw,profile / grid,sub,, / set,end,2,nil", "profiles": "nil / 0"},
        {
            "storage": "id,node,energy_mwh,power_mw,vehicles,away_profile / cars,end,2,2,50,all",
            "profiles": "all / 1",
        },
        {
            "nodes": FEEDER["nodes"] + " / fuel,gas,,,",
            "sources": "id,node,capacity_mw / grid,sub, / well,fuel,0",
            "converters": "id,input,output,efficiency,capacity_mw / turbine,fuel,end,0.3,2",
        },
    ],
)
def test_plant_that_is_not_there_gives_no_reactive_power(absent):
    assert shed(build(DISTFLOW, **FEEDER | absent)) == shed(build(DISTFLOW, **FEEDER))


def test_a_tie_closes_between_two_fixed_voltages_only_once_one_is_cut_off():
    scenario = build(
        DISTFLOW,
        nodes="id,carrier,min_pu,max_pu / one,power,1.03,1.03 / two,power,1,1 / a,power,0.9, / b,power,0.9,",
        branches="id,from,to,r_pu,x_pu,normally_open / A,one,a,0.1,0.1, / B,two,b,0.1,0.1, / tie,a,b,0.1,0.1,true",
        sources="id,node / first,one / second,two",
        loads="id,node,demand_mw / town,a,1",
    )
    assert (shed(scenario, "A"), shed(scenario, "first")) == ({"town": 0}, {"town": 0})
    # The failed source's bus is held at 1.03, so its line is opened before the tie closes.
    assert damaged(States(scenario), "first").ties == (0, 2)


@pytest.mark.parametrize(
    ("settings", "tables", "short_mw", "limits"),
    [
        (DISTFLOW, FEEDER, 4 - (1.02**2 - 0.95**2) / 0.05, 'max_pu of "sub", min_pu of "end"'),
        (WEYMOUTH, MAIN, 100 - 2 * (50**2 - 30**2) ** 0.5, 'max_bar of "well", min_bar of "city"'),
    ],
)
def test_check_names_the_shortage_and_the_limits_that_bind(settings, tables, short_mw, limits):
    (warning,) = mes_des.check(build(settings, **tables)).warnings
    said_mw, said_limits = re.search(r"is (\S+) MW short.* Check (.*)\.$", warning.message).groups()
    # The straight segments of a gas pipe overstate its drop a little.
    assert float(said_mw) == pytest.approx(short_mw, rel=0.01)
    assert said_limits == limits


@pytest.mark.parametrize(
    ("settings", "words"), [({}, "no effect under transport"), ({"physics": {"gas": "lacey"}}, "not mbar")]
)
def test_limits_that_do_not_fit_the_physics_get_a_warning(settings, words):
    with pytest.raises(mes_des.InputWarning, match=words):
        build(settings, **MAIN)
