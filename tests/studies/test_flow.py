"""The linear physics against published operating points, pandapower and pandapipes."""

import json
import math
import sys

import pytest
from building import build

import mes_des
from mes_des.model.derived.branch_constants import gas_constant
from validation import physics

pytest.importorskip("pandapipes")


def test_the_33_bus_feeder():
    loss, voltage = physics.feeder()
    assert (round(loss.nonlinear, 1), round(voltage.nonlinear, 4)) == (202.7, 0.9131)
    nodes = mes_des.flow(mes_des.load_scenario("ieee33")).nodes
    assert 0 < (nodes["linear"] - nodes["nonlinear"]).abs().max() < 0.005


@pytest.mark.parametrize("case", [physics.eleven_node, physics.belgian])
def test_published_gas_pressures(case):
    for reading in case():
        assert reading.linear == pytest.approx(reading.published, rel=0.02)
        assert reading.nonlinear == pytest.approx(reading.published, rel=1e-3)


def test_barry_island_loses_what_was_published():
    (loss,) = physics.barry_island()
    assert [loss.linear, loss.nonlinear] == pytest.approx([0.081] * 2, rel=0.05)


def test_weymouth_constants_from_geometry_equal_the_published_belgian_ones():
    network = mes_des.load_scenario("mes2").network
    pipes = [branch for branch in network.branches if branch.weymouth_mw_per_bar]
    derived = [
        gas_constant(network, pipe.model_copy(update={"weymouth_mw_per_bar": None}), "weymouth")
        for pipe in pipes
    ]
    assert derived == pytest.approx([pipe.weymouth_mw_per_bar for pipe in pipes], rel=0.01)


@pytest.mark.parametrize(("carrier", "supply_c", "return_c"), [("heat", 90, 50), ("cooling", 4, 12)])
def test_water_in_one_pipe_nears_the_ground_temperature_exponentially(carrier, supply_c, return_c):
    scenario = build(
        {"physics": {carrier: "losses"}},
        nodes=f"id,carrier / plant,{carrier} / far,{carrier}",
        branches="id,from,to,length_km,loss_w_m_k,diameter_mm / main,plant,far,5,0.4,300",
        fluids=f"id,supply_c,return_c,ambient_c / {carrier},{supply_c},{return_c},20",
        sources="id,node / unit,plant",
        loads="id,node,demand_mw / town,far,1",
    )
    result = mes_des.flow(scenario)
    far_c = result.nodes["nonlinear"]["far"]
    kg_s = 1e6 / (4182 * abs(far_c - return_c))
    assert far_c - 20 == pytest.approx((supply_c - 20) * math.exp(-0.4 * 5000 / (4182 * kg_s)), rel=1e-4)
    loss = result.summary["carriers"][carrier]["loss_mw"]
    assert loss["nonlinear"] == pytest.approx(loss["linear"], rel=0.06)


def test_a_meshed_network_divides_its_flow_as_ac_does():
    scenario = build(
        {"physics": {"power": "distflow"}},
        nodes="id,carrier,base_kv,min_pu / a,power,11,0.9 / b,power,11,0.9 / c,power,11,0.9",
        branches="id,from,to,r_ohm,x_ohm / ab,a,b,0.5,1 / bc,b,c,1,0.2 / ac,a,c,0.3,0.8",
        sources="id,node / grid,a",
        loads="id,node,demand_mw,demand_mvar / B,b,2,1 / C,c,1,0.2",
    )
    branches = mes_des.flow(scenario).branches
    assert branches["linear_mw"].tolist() == pytest.approx(branches["nonlinear_mw"].tolist(), abs=0.03)


@pytest.mark.parametrize(
    ("law", "constant", "limits", "mw"),
    [("weymouth", "weymouth_mw_per_bar", (5, 13), 24), ("lacey", "lacey_mw_per_sqrt_bar", (0.02, 0.06), 0.4)],
)
def test_a_pipe_that_is_exactly_full_breaks_no_limit(law, constant, limits, mw):
    """With a k of 2: 13² − 5² = (24 / 2)², and 0.06 − 0.02 = (0.4 / 2)²."""
    lowest, highest = limits
    scenario = build(
        {"physics": {"gas": law}},
        nodes=f"id,carrier,min_bar,max_bar / gate,gas,{lowest},{highest} / far,gas,{lowest},{highest}",
        branches=f"id,from,to,{constant} / main,gate,far,2",
        sources="id,node / supply,gate",
        loads=f"id,node,demand_mw / works,far,{mw}",
    )
    result = mes_des.flow(scenario)
    assert result.nodes["nonlinear"].tolist() == pytest.approx([highest, lowest], rel=1e-6)
    assert result.violations.empty


@pytest.mark.parametrize("ohm", [0, 1e-9, 1e-6, 1e-4])
def test_couplers_of_next_to_no_impedance_change_no_voltage(ohm):
    bars = range(1, 13)
    scenario = build(
        {"physics": {"power": "dc"}},
        nodes=[{"id": f"n{n}", "carrier": "power", "base_kv": 400} for n in ("s", 0, *bars)],
        branches=[
            {"id": "line", "from": "ns", "to": "n0", "r_ohm": 16, "x_ohm": 0},
            *({"id": f"c{n}", "from": "n0", "to": f"n{n}", "r_ohm": ohm, "x_ohm": ohm} for n in bars),
        ],
        sources="id,node / grid,ns",
        loads="id,node,demand_mw / city,n12,475",
    )
    # The line delivers V·(1 − V)·U²/R, which is 475 MW at 0.95 pu.
    assert mes_des.flow(scenario).nodes["nonlinear"].tolist() == pytest.approx([1] + [0.95] * 13, abs=1e-5)


TAPPED = {
    "nodes": "id,carrier,min_pu / high,power,0.9 / low,power,0.9",
    "branches": "id,from,to,r_pu,x_pu,tap_ratio / step,high,low,0,0.1,0.95",
    "sources": "id,node,voltage_pu / grid,high,1.02",
    "loads": "id,node,demand_mw / lamp,low,1e-6",
}


def test_with_no_load_a_tap_divides_the_set_point_by_its_ratio():
    scenario = build({"format": 4, "physics": {"power": "transport"}}, **TAPPED)
    result = mes_des.flow(scenario)
    assert result.nodes["nonlinear"].tolist() == pytest.approx([1.02, 1.02 / 0.95])
    assert result.summary["violations"] == []


def test_a_node_with_no_branch_stands_at_1_pu_and_not_at_0():
    scenario = build(
        {"physics": {"power": "distflow"}},
        nodes="id,carrier,min_pu / a,power,0.9 / b,power,0.9 / apart,power,",
        branches="id,from,to,r_pu,x_pu / line,a,b,0.1,0.1",
        sources="id,node / grid,a / diesel,apart",
        loads="id,node,demand_mw / town,b,1 / farm,apart,1",
    )
    apart = mes_des.flow(scenario).nodes.loc["apart"]
    assert math.isnan(apart["linear"]) and apart["nonlinear"] == 1


def test_distflow_says_that_it_has_no_taps():
    with pytest.raises(mes_des.InputWarning, match="distflow takes every ratio as 1"):
        build({"format": 4, "physics": {"power": "distflow"}}, **TAPPED)


def test_a_rating_counts_as_it_is_in_that_hour():
    scenario = build(
        {"format": 4},
        nodes="id,carrier / a,power / b,power",
        branches="id,from,to,r_pu,x_pu,capacity_mw,usable_share,profile / line,a,b,0,0,20,0.9,hot",
        profiles="hot / 0.5 / 0.5",
        sources="id,node / grid,a",
        loads="id,node,demand_mw,demand_mvar / works,b,12,9",
    )
    result = mes_des.flow(scenario)
    # Of 10 MVA the linear model uses 9 MW, which at a power factor of 0.8 are 11.25 MVA.
    assert result.loads["not_served_mw"].tolist() == pytest.approx([3])
    assert result.violations[["allowed", "value"]].to_numpy().tolist() == [pytest.approx([10, 11.25])]


def test_flow_names_the_limits_that_the_true_state_breaks(cli):
    arguments = ("flow", "ies33", "--outage", "line-5", "--outage", "gas-pipe-2")
    summary = json.loads(cli(*arguments, "--json", "--out", "run")[1])
    assert len(summary["ties_closed"]) == 1
    assert summary["carriers"]["gas"]["not_served_mw"] > 0
    low = {
        node["node"]
        for node in summary["nodes"]
        if node["unit"] == "pu" and (node["nonlinear"] or 1) < 0.9499
    }
    assert low and low <= {violation["component"] for violation in summary["violations"]}
    printed = [line.split()[:2] for line in cli(*arguments)[1].splitlines()]
    assert low == {words[0] for words in printed if words[1:] == ["min_pu"]} & low


@pytest.mark.parametrize("name", ["mes2", "port34", "mes1", "campus"])
def test_flow_solves_each_carrier_or_says_why_not(name):
    scenario = mes_des.load_scenario(name)
    for carrier, found in mes_des.flow(scenario).summary["carriers"].items():
        assert found["not_served_mw"] == 0
        assert (found["note"] is None) == (scenario.settings.physics.of(carrier) != "transport")


def test_without_the_extra_flow_says_how_to_install_it(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "pandapower", None)
    code, _, err = cli("flow", "ieee33")
    assert code == 2
    assert '".[flow]"' in err
