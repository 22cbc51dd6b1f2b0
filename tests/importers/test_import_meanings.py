"""What an attribute means in the source's own solver, it means after the import."""

import numpy as np
import pandapipes as ppi
import pandapower as pp
import pandapower.networks as cases
import pandas as pd
import pypsa
import pytest
from building import play, shed, spans
from test_import_conventions import two_feeders
from test_import_pipes import H_GAS_MJ_KG
from test_import_power import CASE, MATPOWER, notes

import mes_des
from mes_des.model.checks.scenario import override_within

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")


def network_of(source, **options):
    return mes_des.import_network(source, **options).scenario.network


def short_mwh(n, hours=48):
    """In the second half of some hours with nothing broken."""
    scenario = mes_des.import_network(n).scenario
    return play(scenario, hours=hours).energy_mwh.sum() - play(scenario, hours=hours / 2).energy_mwh.sum()


def bus(hours=1, demand_mw=1):
    n = pypsa.Network()
    n.set_snapshots(pd.date_range("2025-01-01", periods=hours, freq="h"))
    n.add("Bus", "b")
    n.add("Load", "town", bus="b", p_set=demand_mw)
    return n


@pytest.mark.slow
def test_plant_that_the_optimiser_retired_stays_retired(tmp_path):
    n = bus(demand_mw=100)
    n.add("Generator", "old", bus="b", p_nom=100, p_nom_extendable=True, capital_cost=50, marginal_cost=90)
    n.add("Generator", "new", bus="b", p_nom_extendable=True, capital_cost=10, marginal_cost=10)
    assert [s.id for s in network_of(n).sources] == ["old"]
    n.optimize(solver_options={"output_flag": False, "threads": 0})
    n.export_to_csv_folder(tmp_path / "solved")
    assert [(s.id, s.capacity_mw) for s in network_of(tmp_path / "solved").sources] == [("new", 100)]


def test_a_set_point_is_all_that_a_generator_gives():
    n = bus(4, 100)
    n.add("Generator", "river", bus="b", p_nom=100, p_set=[10, 20, 30, np.nan], p_max_pu=0.4)
    assert short_mwh(n, 8) == pytest.approx(400 - 100)


def test_a_day_that_stands_for_the_year_is_still_a_day():
    n = bus(24, np.where(np.isin(np.arange(24), range(17, 21)), 14.0, 6.0))
    n.snapshot_weightings[["objective", "generators"]] = 365.0
    n.add("Generator", "grid", bus="b", carrier="grid", p_nom=10)
    n.add("StorageUnit", "battery", bus="b", p_nom=5, max_hours=4)
    assert [len(profile) for profile in network_of(n).profiles.values()] == [24]
    assert short_mwh(n) == 0


def test_a_reservoir_has_its_inflow_and_cannot_pump():
    n = bus(2)
    n.add("StorageUnit", "lake", bus="b", p_nom=2, max_hours=1, p_min_pu=0, inflow=[2.5, 0.5])
    assert short_mwh(n) == 0
    n = bus(24, [1.5, *[0.5] * 23])
    n.add("Generator", "plant", bus="b", p_nom=1)
    n.add("StorageUnit", "lake", bus="b", p_nom=1, max_hours=0.5, p_min_pu=0, efficiency_store=0)
    assert short_mwh(n) == pytest.approx(0.5)


def test_a_limit_on_energy_holds():
    n = bus(24)
    n.add("Generator", "biogas", bus="b", p_nom=2, e_sum_max=18)
    assert short_mwh(n, 240) == pytest.approx(5 * 6)
    n = bus(24)
    n.add("Bus", "fuel", carrier="gas")
    n.add("Store", "contract", bus="fuel", e_nom=36, e_initial=36)
    n.add("Link", "engine", bus0="fuel", bus1="b", p_nom=4, efficiency=0.5)
    assert short_mwh(n, 240) == pytest.approx(5 * 6)


@pytest.mark.parametrize(("kind", "sizes"), [("Line", {"x": 1, "s_nom": 5}), ("Link", {"p_nom": 5})])
def test_a_series_of_outages_comes_across(kind, sizes):
    n = bus(24)
    n.add("Bus", "a")
    n.add("Generator", "plant", bus="a", p_nom=5)
    n.add(
        kind,
        "way",
        bus0="a",
        bus1="b",
        **sizes,
        **{"s_max_pu" if kind == "Line" else "p_max_pu": [0] * 6 + [1] * 18},
    )
    assert short_mwh(n) == pytest.approx(6)


@pytest.mark.parametrize("carrier", ["battery", "Li ion"])
def test_a_store_holds_no_more_whatever_its_carrier_is_called(carrier):
    n = bus(demand_mw=10)
    n.add("Bus", "cells", carrier=carrier)
    n.add("Generator", "plant", bus="b", p_nom=20)
    n.add("Store", "pack", bus="cells", e_nom=10)
    n.add("Link", ["charge", "discharge"], bus0=["b", "cells"], bus1=["cells", "b"], p_nom=10)
    assert spans(play(mes_des.import_network(n).scenario, ("plant", 0, 5), ("plant", 9, 11))) == [
        ("town", 1, 5),
        ("town", 10, 11),
    ]


def test_a_limit_on_a_fuel_that_is_not_simulated_is_named():
    n = bus()
    n.add("Bus", "coal", carrier="coal")
    n.add("Generator", "mine", bus="coal", p_nom=1)
    n.add("Link", "boiler", bus0="coal", bus1="b", p_nom=5, efficiency=0.4)
    assert "The limit on the fuel of: boiler." in notes(mes_des.import_network(n), "left_out")


def test_a_spare_transformer_has_its_breakers_too():
    net = pp.create_empty_network()
    high = pp.create_bus(net, 110)
    low = pp.create_bus(net, 20)
    pp.create_ext_grid(net, high)
    pp.create_load(net, low, 20)
    for closed in (True, False):
        pp.create_switch(
            net, low, pp.create_transformer(net, high, low, "25 MVA 110/20 kV"), "t", closed, "CB"
        )
    found = mes_des.analyze(mes_des.import_network(net).scenario, order=1).summary["indices"]
    assert found["power"]["saidi"]["mean"] == pytest.approx(0.015, rel=0.01)


def test_a_tie_that_is_live_from_the_busbar_has_a_breaker_there():
    net = two_feeders()
    pp.create_ext_grid(net, 0)
    pp.create_switch(net, 2, pp.create_line_from_parameters(net, 0, 2, 1, 0.2, 0.1, 0, 1), "l", closed=False)
    assert spans(play(mes_des.import_network(net).scenario, ("line-2", 0, 5, 1))) == []


def test_a_transformer_with_a_dead_tertiary_still_feeds():
    net = pp.create_empty_network()
    high, middle, low = (pp.create_bus(net, kv, in_service=kv > 10) for kv in (110, 20, 10))
    pp.create_ext_grid(net, high)
    pp.create_transformer3w(net, high, middle, low, "63/25/38 MVA 110/20/10 kV")
    pp.create_load(net, middle, 5)
    found = mes_des.analyze(mes_des.import_network(net).scenario).summary["indices"]
    assert found["power"]["saidi"]["mean"] == pytest.approx(3, rel=1e-3)


@pytest.mark.parametrize(("set_mw", "ends"), [(1, ("bus-0", "bus-1")), (0, ("bus-1", "bus-0"))])
def test_a_dc_line_at_zero_runs_backwards(set_mw, ends):
    net = two_feeders()
    pp.create_ext_grid(net, 0)
    pp.create_dcline(net, 0, 1, set_mw, 0, 0, 1, 1, max_p_mw=100)
    assert [(c.input, c.output) for c in network_of(net).converters] == [ends]


def test_a_quadratic_cost_counts_by_its_mean_slope():
    for case in (cases.case9(), MATPOWER / "case9.m"):
        assert [s.cost_per_mwh for s in network_of(case).sources] == pytest.approx([32.5, 26.7, 34.075])


def test_the_substation_keeps_its_voltage():
    net = pp.create_empty_network()
    pp.create_buses(net, 3, 10.0, min_vm_pu=0.95, max_vm_pu=1.05)
    pp.create_ext_grid(net, 0, vm_pu=1.0)
    for ends in ((0, 1), (0, 2), (1, 2)):
        pp.create_line_from_parameters(net, *ends, 5, 0.3, 0.1, 0, 1.0)
    pp.create_switch(net, 2, 2, "l", closed=False)
    pp.create_loads(net, [1, 2], 1.6)
    # Fed round the loop, pandapower has 0.92 pu at the far bus.
    assert sum(shed(mes_des.import_network(net).scenario, "line-1").values()) > 0
    # A whole section does not fit, so it stays off. By shares, only what breaks the floor does.
    scenario = mes_des.import_network(net).scenario
    for transfer, eens in (("sections", 5.67), ("shares", 3.47)):
        found = mes_des.analyze(override_within(scenario, ("switching",), transfer=transfer)).summary[
            "indices"
        ]
        assert found["power"]["eens"]["mean"] == pytest.approx(eens, abs=0.01)
    net.ext_grid["controllable"] = True
    assert sum(shed(mes_des.import_network(net).scenario, "line-1").values()) == 0


def test_a_tap_of_one_marks_a_transformer_and_an_angle_limits_a_flow(tmp_path):
    assert [b.kind for b in network_of(MATPOWER / "case57.m").branches[34:36]] == ["transformer"] * 2
    limited = CASE.replace("0 0 0 0 0 0 1;", "0 0 0 0 0 0 1 -7 7;").replace(
        "1.05 3 1 ]", "1.05 3 1 -360 360 ]"
    )
    (tmp_path / "angle.m").write_text(limited)
    assert [b.capacity_mw for b in network_of(tmp_path / "angle.m").branches] == [
        pytest.approx(61.087, abs=1e-3),
        8,
    ]


def gas_line(junctions):
    net = ppi.create_empty_network(fluid="hgas")
    ppi.create_junctions(net, junctions, 4, 283)
    for junction in (0, junctions - 1):
        ppi.create_ext_grid(net, junction, 4, 283)
    ppi.create_pipe_from_parameters(net, 0, 1, 10, inner_diameter_mm=300)
    ppi.create_sink(net, 1, 0.1)
    return net


def test_gas_passes_a_compressor_backwards():
    net = gas_line(3)
    ppi.create_compressor(net, 1, 2, 1.01)
    assert shed(mes_des.import_network(net).scenario, "pipe-0") == {"sink-0": 0}


@pytest.mark.parametrize(("ends", "kg_s"), [((2, 1), 0.01), ((1, 2), -0.01)])
def test_a_flow_control_passes_its_flow_and_no_more(ends, kg_s):
    net = gas_line(3)
    ppi.create_flow_control(net, *ends, kg_s)
    assert shed(mes_des.import_network(net).scenario, "pipe-0") == {
        "sink-0": pytest.approx(0.09 * H_GAS_MJ_KG)
    }


def heat_line():
    net = ppi.create_empty_network(fluid="water")
    ppi.create_junctions(net, 4, 5, 350)
    ppi.create_circ_pump_const_pressure(net, 3, 0, 5, 2, t_flow_k=353.15)
    for ends in ((0, 1), (2, 3)):
        ppi.create_pipe_from_parameters(net, *ends, 1, inner_diameter_mm=150)
    ppi.create_heat_consumer(net, 1, 2, qext_w=3e5, deltat_k=30)
    return net


def test_a_second_pump_with_a_set_flow_gives_what_that_carries():
    net = heat_line()
    ppi.create_circ_pump_const_mass_flow(net, 2, 1, 5, 0.5, t_flow_k=353.15)
    assert shed(mes_des.import_network(net).scenario, "pipe-0") == {
        "heat_consumer-0": pytest.approx(0.237, abs=1e-3)
    }


def test_a_grid_beside_a_pump_is_a_plant_too():
    net = heat_line()
    ppi.create_ext_grid(net, 1, p_bar=4.999, t_k=353.15)
    ppi.create_ext_grid(net, 2, p_bar=3.001, type="p")
    imported = mes_des.import_network(net)
    assert shed(imported.scenario, "pipe-0") == {"heat_consumer-0": 0}
    assert "set no temperature: ext_grid-1." in notes(imported, "left_out")
