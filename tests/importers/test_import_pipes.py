"""pandapipes and PyPSA."""

import warnings
from pathlib import Path

import numpy as np
import pandapipes as ppi
import pandapipes.networks as cases
import pandapower as pp
import pandas as pd
import pypsa
import pytest
from building import play, shed, spans
from test_import_power import dc_flows, notes

import mes_des
from mes_des.model.derived.branch_constants import gas_constant, heat_loss_mw

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")
H_GAS_MJ_KG = 14.62197 * 3.6


def demand_mw(network):
    return sum(load.demand_mw for load in network.loads)


@pytest.mark.slow
def test_the_schutterwald_gas_network():
    net = cases.schutterwald_gas()
    scenario = mes_des.import_network(net).scenario
    assert demand_mw(scenario.network) == pytest.approx(
        net.sink["mdot_kg_per_s"] @ net.sink["scaling"] * H_GAS_MJ_KG
    )
    assert sum(b.length_km for b in scenario.network.branches) == pytest.approx(net.pipe["length_km"].sum())
    assert np.ptp([node.x_km for node in scenario.network.nodes]) == pytest.approx(
        np.ptp(net.junction_geodata["x"]) / 1000, abs=1e-4
    )
    assert mes_des.simulate(scenario, years=3, workers=1).summary["indices"]["gas"]["eens"]["mean"] > 0


def test_the_schutterwald_heat_network(tmp_path):
    ppi.to_json(net := cases.schutterwald_heat(), str(tmp_path / "heat.json"))
    imported = mes_des.import_network(tmp_path / "heat.json")
    network = imported.scenario.network
    assert demand_mw(network) == pytest.approx(net.heat_consumer["qext_w"].sum() / 1e6)
    assert sum(b.length_km for b in network.branches) == pytest.approx(net.pipe["length_km"].sum() / 2)
    assert imported.summary["warnings"] == []
    assert (
        mes_des.simulate(imported.scenario, years=30, workers=1).summary["indices"]["heat"]["eens"]["mean"]
        > 0
    )


def gas_net():
    net = ppi.create_empty_network(fluid="hgas")
    a, b, c, d, e = (ppi.create_junction(net, 4, 288.15, name=name) for name in ("gate", "b", "c", "d", "e"))
    ppi.create_ext_grid(net, a, 4, 288.15)
    for ends in ((a, b), (a, c), (c, d)):
        ppi.create_pipe_from_parameters(net, *ends, 6, inner_diameter_mm=100, k_mm=0.2)
    ppi.create_valve(net, b, d, "ju", 100, opened=False)
    ppi.create_pressure_control(net, d, e, e, 1.0)
    ppi.create_sink(net, b, 0.4, scaling=0.5)
    ppi.create_sink(net, e, 0.01)
    ppi.create_sink(net, e, 7, in_service=False)
    return net


def test_a_gas_network_has_the_pressure_drop_of_pandapipes():
    net = gas_net()
    scenario = mes_des.import_network(net).scenario
    network = scenario.network
    assert demand_mw(network) == pytest.approx(0.21 * H_GAS_MJ_KG)
    assert spans(play(scenario, ("pipe-0", 0, 8, 1))) == [("sink-0", 0, 1)]
    assert [network.node[name].max_bar for name in ("gate", "e")] == pytest.approx([5.01325, 2.01325])
    ppi.pipeflow(net, use_numba=False)
    drop = 5.01325**2 - (net.res_junction.at[1, "p_bar"] + 1.01325) ** 2
    k = gas_constant(network, next(b for b in network.branches if b.id == "pipe-0"), "weymouth")
    # Our default compressibility of 0.9 is for higher pressures than this, and is worth 5 % of the flow.
    assert k * drop**0.5 == pytest.approx(0.2 * H_GAS_MJ_KG, rel=0.08)


def heat_net(flow_k=353.15, sign=1):
    net = ppi.create_empty_network(fluid="water")
    out, near, far, tap, back_far, back_near, back = (ppi.create_junction(net, 5, flow_k) for _ in range(7))
    ppi.create_circ_pump_const_pressure(net, back, out, 5, 2, flow_k)
    for ends in ((out, near), (near, far), (back_far, back_near), (back_near, back)):
        ppi.create_pipe_from_parameters(
            net, *ends, 0.4, inner_diameter_mm=100, u_w_per_m2k=1.0, text_k=283.15
        )
    ppi.create_heat_consumer(net, near, back_near, controlled_mdot_kg_per_s=2, deltat_k=sign * 20)
    ppi.create_flow_control(net, far, tap, 3)
    ppi.create_heat_exchanger(net, tap, back_far, sign * 250e3, 100)
    ppi.create_valve(net, far, back_far, "ju", 20, opened=False)
    return net


def test_a_heat_network_has_the_demand_and_the_losses_of_pandapipes():
    net = heat_net()
    network = mes_des.import_network(net).scenario.network
    assert (len(network.nodes), len(network.branches)) == (4, 3)
    ppi.pipeflow(net, mode="sequential", use_numba=False)
    assert demand_mw(network) == pytest.approx(net.res_heat_consumer["qext_w"].sum() / 1e6 + 0.25, rel=0.005)
    pipes = net.res_pipe
    lost_mw = pipes["mdot_from_kg_per_s"] @ (pipes["t_from_k"] - pipes["t_outlet_k"]) * 4190e-6
    assert sum(heat_loss_mw(network, branch) for branch in network.branches) == pytest.approx(
        lost_mw, rel=0.04
    )
    chilled = mes_des.import_network(heat_net(279.15, -1)).scenario.network
    assert chilled.carriers == ("cooling",) and demand_mw(chilled) == pytest.approx(demand_mw(network))
    ppi.create_pipe_from_parameters(net, 2, 4, 0.1, inner_diameter_mm=50)
    with pytest.raises(mes_des.InputError, match="both the supply and the return"):
        mes_des.import_network(net)


@pytest.mark.slow
def test_files_are_coupled_by_a_converters_table(cli):
    power = pp.create_empty_network()
    pp.create_load(power, pp.create_bus(power, 20, name="plant"), 1)
    pp.to_json(power, "power.json")
    ppi.to_json(gas_net(), "gas.json")
    command = ("import", "power.json", "gas.json", "--converters", "links.csv", "--out", "both")
    Path("links.csv").write_text("id;input;output;efficiency\nengine;c;plnat;0,4\n")
    assert 'links.csv, row 2, column "output": no node "plnat". Did you mean "plant"?' in cli(*command)[2]
    Path("links.csv").write_text("id;input;output;efficiency\nengine;c;plant;0,4\n")
    assert cli(*command)[0] == 0
    assert ("load-0", 0, 1) in spans(play(mes_des.load_scenario("both"), ("pipe-1", 0, 8, 1)))


def town():
    n = pypsa.Network()
    n.set_snapshots(pd.date_range("2030-01-01", periods=4, freq="2h"))
    for name, kv, x in (("a", 110, 8.0), ("b", 110, 8.2), ("c", 20, 8.2), ("d", 20, 8.25)):
        n.add("Bus", name, v_nom=kv, x=x, y=50)
    for name, carrier in (("gas", "gas"), ("heat", "urban central heat"), ("air", "co2")):
        n.add("Bus", name, carrier=carrier)
    n.add(
        "Line",
        "ab",
        bus0="a",
        bus1="b",
        type="149-AL1/24-ST1A 110.0",
        length=15,
        s_nom=100,
        num_parallel=2,
        s_max_pu=0.7,
    )
    n.add("Line", "cd", bus0="c", bus1="d", x=0.8, r=0.1, s_nom=30, length=4)
    n.add("Transformer", "bc", bus0="b", bus1="c", x=0.1, s_nom=40, tap_ratio=1.04)
    n.add("Transformer", "ad", bus0="a", bus1="d", x=0.12, s_nom=25)
    n.add("Generator", "plant", bus="a", p_nom=12, control="Slack", marginal_cost=40)
    n.add("Generator", "roofs", bus="d", carrier="solar", p_nom=8, p_max_pu=[0, 0.25, 0.5, 0])
    n.add("Generator", "shedding", bus="d", carrier="load", p_nom=1e6)
    n.add("Generator", "old", bus="a", p_nom=99, active=False)
    n.add("Load", "homes", bus="c", p_set=[10, 20, 16, 8])
    n.add("Load", "warmth", bus="heat", p_set=9)
    n.add("Store", "contract", bus="gas", e_nom=1e6, e_initial=1e6)
    n.add(
        "Link",
        "chp",
        bus0="gas",
        bus1="d",
        bus2="air",
        bus3="heat",
        p_nom=20,
        efficiency=0.3,
        efficiency2=0.2,
        efficiency3=0.4,
    )
    n.add("Link", "pump", bus0="c", bus1="heat", p_nom=1, efficiency=3)
    n.add(
        "StorageUnit", "battery", bus="c", p_nom=2, max_hours=3, efficiency_dispatch=0.9, standing_loss=0.001
    )
    return n


@pytest.mark.slow
def test_a_multi_carrier_pypsa_folder(tmp_path):
    town().export_to_csv_folder(tmp_path / "town")
    imported = mes_des.import_network(tmp_path / "town")
    network = imported.scenario.network
    assert {x.id: x.demand_mw for x in network.loads} == {"homes": 20, "warmth": 9}
    assert {x.id: x.capacity_mw for x in network.sources} == {"plant": 12, "roofs": 4, "contract": None}
    assert network.profiles[network.loads[0].profile] == (0.5, 0.5, 1, 1, 0.8, 0.8, 0.4, 0.4)
    assert [(c.outputs, c.capacity_mw) for c in network.converters] == [(("d", "heat"), 6), (("heat",), 3)]
    assert [(s.energy_mwh, s.power_mw) for s in network.storage] == [(6, 2)]
    assert network.node["b"].x_km - network.node["a"].x_km == pytest.approx(14.3, abs=0.05)
    for expected in ("air (co2)", "lost load: shedding", "Out of service: old"):
        assert expected in notes(imported, "left_out")
    assert (
        mes_des.simulate(imported.scenario, years=2, workers=1).summary["indices"]["power"]["eens"]["mean"]
        > 0
    )


@pytest.mark.slow
def test_pypsa_s_own_solves_agree():
    n = town()
    imported = mes_des.import_network(n)
    n.remove("StorageUnit", "battery")
    n.generators.loc["shedding", "marginal_cost"] = 1e4
    n.add("Generator", "cold", bus="heat", p_nom=99, marginal_cost=1e4)
    n.add("Store", "sky", bus="air", e_nom=1e9)
    n.generators_t.p_max_pu["roofs"] = 0.0
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        n.optimize(solver_options={"output_flag": False, "threads": 0})
    at_peak = n.snapshots[1]
    assert sum(shed(imported.scenario).values()) == pytest.approx(
        n.generators_t.p.loc[at_peak, ["shedding", "cold"]].sum()
    )
    theirs = {
        f"{kind} {name}": mw
        for kind, t in (("Line", n.lines_t), ("Transformer", n.transformers_t))
        for name, mw in t.p0.loc[at_peak].items()
    }
    drawn = dict.fromkeys(("Bus a", "Bus b", "Bus c", "Bus d"), 0.0)
    for source, mw in theirs.items():
        drawn[f"Bus {source[-2]}"] -= mw
        drawn[f"Bus {source[-1]}"] += mw
    assert dc_flows(imported, drawn) == pytest.approx(theirs, abs=1e-5)
