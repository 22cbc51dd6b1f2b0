"""Ways of modelling that would import as a plausible but wrong network."""

from pathlib import Path

import pandapipes
import pandapower as pp
import pandas as pd
import pypsa
import pytest
from building import play, spans
from test_import_power import MATPOWER, notes

import mes_des

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")
CABLE = "NA2XS2Y 1x185 RM/25 12/20 kV"


def two_feeders():
    net = pp.create_empty_network()
    pp.create_buses(net, 3, 20)
    for bus in (1, 2):
        pp.create_line(net, 0, bus, 2, CABLE)
        pp.create_load(net, bus, 1)
    return net


def test_a_generator_on_a_feeder_does_not_make_its_grid_connection_fail():
    net = two_feeders()
    pp.create_ext_grid(net, 0, max_p_mw=20)
    pp.create_gen(net, 1, 15)
    assert [s.failure_model for s in mes_des.import_network(net).scenario.network.sources] == [
        None,
        "assumed-small-generator",
    ]
    substations = mes_des.import_network(MATPOWER / "case16ci.m").scenario.network.sources
    assert [s.kind for s in substations] == ["grid"] * 3


@pytest.mark.parametrize("far_breaker", [False, True])
def test_each_feeder_of_an_island_has_a_breaker_at_its_head(far_breaker):
    net = two_feeders()
    pp.create_gen(net, 0, 0, slack=True)
    if far_breaker:
        pp.create_switch(net, 1, 0, "l", type="CB")
    assert spans(play(mes_des.import_network(net).scenario, ("line-0", 0, 5, 1))) == [("load-0", 0, 5)]


def test_a_transformer_with_one_breaker_in_the_file_has_its_twin_for_backup():
    net = two_feeders()
    pp.create_ext_grid(net, high := pp.create_bus(net, 110))
    for _ in range(2):
        pp.create_switch(net, 0, pp.create_transformer(net, high, 0, "25 MVA 110/20 kV"), "t", type="CB")
    assert spans(play(mes_des.import_network(net).scenario, ("trafo-0", 0, 5, 1))) == []


def test_converters_may_name_the_placeholder_and_are_pointed_out_if_they_never_fail(tmp_path):
    net = two_feeders()
    table = Path(tmp_path, "links.csv")
    pp.create_ext_grid(net, 0)
    head = "id,input,output,efficiency,failure_model\n"
    table.write_text(head + "a,bus-1,bus-2,0.9,assumed-converter\nb,bus-2,bus-1,0.9,\n")
    (warning,) = mes_des.import_network(net, converters=table).summary["warnings"]
    assert "never fail: b." in warning


@pytest.mark.parametrize("ends", [(4, 2), (2, 4)])
def test_a_heat_exchanger_either_way_round_takes_its_spread_from_its_flow_control(ends):
    net = pandapipes.create_empty_network(fluid="water")
    pandapipes.create_junctions(net, 5, 5, 350)
    pandapipes.create_circ_pump_const_pressure(net, 3, 0, 5, 2, t_flow_k=363.15)
    for pipe in ((0, 1), (2, 3)):
        pandapipes.create_pipe_from_parameters(net, *pipe, 1, inner_diameter_mm=100, u_w_per_m2k=1)
    pandapipes.create_flow_control(net, 1, 4, 12)
    pandapipes.create_heat_exchanger(net, *ends, qext_w=2.5e6, inner_diameter_mm=100)
    imported = mes_des.import_network(net)
    assert imported.summary["warnings"] == []
    assert imported.scenario.network.fluids[0].return_c == pytest.approx(90 - 2.5e6 / (12 * 4185), abs=0.2)


def test_pypsa_s_idioms():
    n = pypsa.Network()
    n.set_snapshots(pd.date_range("2030-01-01 12:00", periods=24, freq="h"))
    n.add("Bus", ["el", "far", "heat", "cells", "fuel"], carrier=["AC", "AC", "heat", "battery", "gas"])
    n.add("Generator", "Watershed hydro", bus="el", p_nom=9)
    n.add("Generator", "export", bus="el", p_nom=10, sign=-1)
    n.add("Load", "evening", bus="far", p_set=[2 if time.hour == 18 else 1 for time in n.snapshots])
    n.add(
        "Line",
        ["on", "off", "none"],
        bus0="el",
        bus1="far",
        x=1,
        s_nom=5,
        s_max_pu=1.0,
        num_parallel=[1, 1, 0],
    )
    n.lines.loc["off", "s_max_pu"] = 0.0
    n.add("Link", "pump", bus0="heat", bus1="el", efficiency=1 / 4, p_nom=9, p_min_pu=-1, p_max_pu=0)
    n.add("Store", "ups", bus="cells", e_nom=0.5, e_initial=0.5)
    n.add("Link", "inverter", bus0="cells", bus1="el", p_nom=2)
    n.add("Store", "bought", bus="fuel", e_nom_extendable=True, e_min_pu=-1, e_max_pu=0)
    imported = mes_des.import_network(n)
    network = imported.scenario.network
    assert [s.id for s in network.sources] == ["Watershed hydro", "bought"]
    (load,) = network.loads
    assert network.profiles[load.profile].index(1) == 18
    assert [b.id for b in network.branches] == ["on", "none"]
    assert [(c.input, c.output, c.efficiency, c.capacity_mw) for c in network.converters] == [
        ("el", "heat", 4, 9),
        ("cells", "el", 1, 2),
        ("el", "cells", 1, 2),
    ]
    assert [(s.id, s.energy_mwh) for s in network.storage] == [("ups", 0.5)]
    assert '"ups" is refilled backwards' in notes(imported, "assumed")
