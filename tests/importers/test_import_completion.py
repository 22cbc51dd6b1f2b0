"""Time series, placeholders, customers and coordinates; and what an import says of its own results."""

import json
from dataclasses import replace

import numpy as np
import pandapipes as ppi
import pandapower as pp
import pandapower.networks as cases
import pandas as pd
import pytest
import simbench
from pandapower.control import ConstControl
from pandapower.timeseries import DFData
from test_import_conventions import CABLE, two_feeders
from test_import_power import notes

import mes_des
from mes_des.model.settings.crews import Crew

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")


def fed():
    net = two_feeders()
    pp.create_ext_grid(net, 0)
    return net


@pytest.mark.slow
def test_simbench_has_its_mean_demand_and_one_crew_is_enough():
    net = simbench.get_simbench_net("1-MV-rural--0-sw")
    scenario = mes_des.import_network(net).scenario
    network = scenario.network
    theirs = simbench.get_absolute_profiles_from_relative_profiles(net, "load", "p_mw").sum(axis=1).mean()
    ours = sum(load.demand_mw * np.mean(network.profiles[load.profile]) for load in network.loads)
    assert ours == pytest.approx(theirs, rel=1e-3)
    assert {len(profile) for profile in network.profiles.values()} == {8760}
    assert all(source.profile for source in network.sources[1:])
    one_crew = replace(
        scenario, settings=scenario.settings.model_copy(update={"crews": (Crew(name="works"),)})
    )
    free, queued = (mes_des.simulate(one, years=20, workers=1).summary for one in (scenario, one_crew))
    assert queued["crews"]["utilisation"]["works"]["mean"] < 0.05
    assert queued["indices"]["power"]["saidi"]["mean"] < 1.2 * free["indices"]["power"]["saidi"]["mean"]


def test_the_series_that_a_controller_plays_comes_along(tmp_path):
    net = fed()
    series = pd.DataFrame(
        {"a": [1.0, 3, 4, 4], "b": [0.5] * 4}, pd.date_range("2030", periods=4, freq="30min")
    )
    ConstControl(net, "load", "p_mw", [0], ["a"], DFData(series), scale_factor=2)
    ConstControl(net, "load", "q_mvar", 1, "b", DFData(series))
    pp.to_json(net, str(tmp_path / "grid.json"))
    imported = mes_des.import_network(tmp_path / "grid.json")
    network = imported.scenario.network
    assert [load.demand_mw for load in network.loads] == [8, 1]
    assert network.profiles[network.loads[0].profile] == (0.5, 1)
    assert "on the q_mvar of: load-1." in notes(imported, "left_out")


def test_a_peak_lasts_all_year_unless_it_is_given_a_shape(cli):
    pp.to_json(fed(), "grid.json")
    found = {}
    for flags in ((), ("--load-shape", "--customers")):
        code, out, _ = cli("import", "grid.json", "--out", folder := f"grid{len(flags)}", "--json", *flags)
        assert code == 0 and ("the peak lasts all year" in str(json.loads(out)["files"])) == (not flags)
        scenario = mes_des.load_scenario(folder)
        found[flags] = mes_des.analyze(scenario).summary["indices"]["power"]["eens"]["mean"]
    flat, shaped = found.values()
    # The load factor of the IEEE RTS-79.
    assert shaped / flat == pytest.approx(0.614, abs=0.002)
    assert [load.customers for load in scenario.network.loads] == [500, 500]


def test_placeholders_go_by_size_and_voltage():
    net = fed()
    low, end, high, far = (pp.create_bus(net, kv) for kv in (0.4, 0.4, 110, 110))
    pp.create_transformer(net, 1, low, "0.4 MVA 20/0.4 kV")
    pp.create_line(net, low, end, 0.2, "NAYY 4x150 SE")
    pp.create_transformer(net, high, 0, "25 MVA 110/20 kV")
    pp.create_line(net, high, far, 9, "N2XS(FL)2Y 1x120 RM/35 64/110 kV")
    pp.create_sgen(net, end, 0.16)
    pp.create_gens(net, [far] * 3, [20, 100, 400])
    network = mes_des.import_network(net).scenario.network
    assert [
        (row.failure_model or "").removeprefix("assumed-") for row in (*network.branches, *network.sources)
    ] == [
        *(
            "cable",
            "cable",
            "low-voltage-cable",
            "transmission-cable",
            "distribution-transformer",
            "transformer",
        ),
        *("", "small-generator", "generator", "large-generator", ""),
    ]


def test_gas_pipes_go_by_the_pressure_that_is_set():
    net = ppi.create_empty_network(fluid="hgas")
    ppi.create_junctions(net, 6, 1, 283)
    ppi.create_ext_grid(net, 0, 60, 283)
    for start, bar in ((0, 4), (2, 0.05), (4, None)):
        ppi.create_pipe_from_parameters(net, start, start + 1, 1, inner_diameter_mm=100)
        if bar:
            ppi.create_pressure_control(net, start + 1, start + 2, start + 2, bar)
    ppi.create_sink(net, 5, 0.01)
    assert [b.failure_model for b in mes_des.import_network(net).scenario.network.branches[:3]] == [
        "assumed-gas-transmission-pipe",
        "assumed-medium-pressure-gas-pipe",
        "assumed-low-pressure-gas-pipe",
    ]


def test_files_in_different_systems_keep_their_coordinates():
    def line(*places):
        net = pp.create_empty_network()
        pp.create_line(net, *(pp.create_bus(net, 20, geodata=place) for place in places), 1.2, CABLE)
        pp.create_ext_grid(net, 0)
        pp.create_load(net, 1, 1)
        return net

    degrees = line((8, 48), (8, 48.01))
    metres = line((3_417_000, 5_369_000), (3_418_000, 5_369_000))
    imported = mes_des.import_network(degrees, metres)
    places = [(node.x_km, node.y_km) for node in imported.scenario.network.nodes]
    assert np.allclose(places, [(0, -0.556), (0, 0.556), (-0.5, 0), (0.5, 0)])
    assert "in another system" in notes(imported, "assumed")


@pytest.mark.slow
def test_an_overloaded_transformer_is_named_ahead_of_the_generators_behind_it():
    warning = mes_des.import_network(cases.case89pegase()).summary["warnings"][0]
    assert 'Check capacity_mw of "trafo-' in warning


def test_a_case_with_too_little_reserve_says_so():
    (warning,) = mes_des.import_network(cases.case39()).summary["warnings"]
    assert "generators alone leave it short" in warning and "--load-shape" in warning
    assert mes_des.import_network(cases.case24_ieee_rts(), load_shape=True).summary["warnings"] == []
