"""An import gives the voltages and currents of its own program, and its transfers keep the ratings in MVA."""

import copy
import errno
import math
import os
import tempfile
from pathlib import Path

import numpy as np
import opendssdirect
import pandapower as pp
import pandapower.networks as cases
import pypsa
import pytest
from pypower.api import ppoption, runpf
from sizes import sized
from test_import_power import CASE, notes, rows

import mes_des

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")
CABLE = "NA2XS2Y 1x185 RM/25 12/20 kV"
CABLE_MVA = math.sqrt(3) * 20 * 0.362


def by_origin(imported, table, values):
    """The values of a table's rows, by where in the file each came from. The first row of each counts."""
    return {row["imported_from"]: values[row["id"]] for row in reversed(rows(imported, table))}


def assert_same_ac_flow(net):
    imported = mes_des.import_network(net)
    result = mes_des.flow(imported.scenario)
    pp.runpp(net, numba=False)
    voltages = by_origin(imported, "nodes", result.nodes["nonlinear"])
    assert [voltages[f"bus {bus}"] for bus in net.bus.index] == pytest.approx(
        list(net.res_bus.vm_pu), abs=1e-5
    )
    loadings = by_origin(imported, "branches", 100 * result.branches["loading"])
    carrying = {origin: loading for origin, loading in loadings.items() if not math.isnan(loading)}
    theirs = {
        f"{t} {n}": value for t in ("line", "trafo") for n, value in net[f"res_{t}"].loading_percent.items()
    }
    common = carrying.keys() & theirs.keys()
    assert len(common) >= len(theirs) - (~net.switch["closed"]).sum()
    assert [carrying[name] for name in common] == pytest.approx([theirs[name] for name in common], abs=0.01)
    return result


def substation():
    """It has each thing that moves a voltage, and gives more than it takes."""
    net = pp.create_empty_network(f_hz=60)
    high, bar, far, spur, mid, low = (pp.create_bus(net, kv) for kv in (110, 20, 20, 20, 20, 10))
    pp.create_ext_grid(net, high, vm_pu=1.025)
    trafo = pp.create_transformer(net, high, bar, "25 MVA 110/20 kV", tap_pos=3)
    net.trafo.loc[trafo, ["vn_hv_kv", "vn_lv_kv"]] = 115.0, 21.0
    pp.create_transformer3w(net, high, mid, low, "63/25/38 MVA 110/20/10 kV", tap_pos=-2)
    pp.create_line(net, bar, far, 9, CABLE)
    pp.create_line(net, bar, spur, 4, CABLE)
    tie = pp.create_line(net, far, spur, 1, CABLE)
    pp.create_switch(net, spur, tie, "l", closed=False)
    pp.create_switch(net, bar, 0, "l", type="CB")
    pp.create_loads(net, [far, mid, low, spur], [1, 4, 3, -0.5], [0.4, 2, 1, 0.2])
    pp.create_sgen(net, far, 16, q_mvar=-3, scaling=0.5)
    pp.create_gen(net, spur, 3, vm_pu=0.99)
    pp.create_shunt(net, mid, q_mvar=-1.5, p_mw=0.01, vn_kv=22, step=2, max_step=2)
    return net


def test_pandapower_s_taps_set_points_shunts_and_generators_give_its_voltages():
    net = substation()
    result = assert_same_ac_flow(net)
    assert result.branches["linear_mw"]["trafo-0"] == pytest.approx(1 - 8 - 3 - 0.5)
    loss_mw = sum(net[f"res_{table}"].pl_mw.sum() for table in ("line", "trafo", "trafo3w"))
    loss_mw += net.res_shunt.p_mw.sum()
    assert result.summary["carriers"]["power"]["loss_mw"]["nonlinear"] == pytest.approx(loss_mw, rel=1e-3)


def test_generation_is_exported_under_distflow_too():
    net = pp.create_empty_network()
    pp.create_buses(net, 2, 20, min_vm_pu=0.9, max_vm_pu=1.1)
    pp.create_ext_grid(net, 0, vm_pu=1.01)
    pp.create_line(net, 0, 1, 10, CABLE)
    pp.create_load(net, 1, 1, 0.3)
    pp.create_sgen(net, 1, 6, q_mvar=1)
    result = assert_same_ac_flow(net)
    assert result.summary["carriers"]["power"]["physics"] == "distflow"
    assert result.branches["linear_mw"].tolist() == pytest.approx([-5])


@pytest.mark.slow
@pytest.mark.parametrize("scenario", ["load", "generation"])
def test_oberrhein_has_pandapower_s_voltages(scenario):
    assert_same_ac_flow(cases.mv_oberrhein(scenario))


def two_feeders(*loads):
    """A cable to each of two loads, given as MW and Mvar, with a tie between them."""
    net = pp.create_empty_network()
    pp.create_buses(net, 3, 20)
    pp.create_ext_grid(net, 0)
    for bus, (mw, mvar) in enumerate(loads, 1):
        pp.create_line(net, 0, bus, 3, CABLE)
        pp.create_load(net, bus, mw, mvar)
    pp.create_switch(net, 1, 2, "b", closed=False)
    return net


def test_a_cable_within_its_rating_in_mw_is_overloaded_in_mva(cli):
    net = two_feeders((11.8, 6.5), (1, 0))
    result = assert_same_ac_flow(net)
    (breach,) = result.violations.itertuples(index=False)
    found_mva = math.sqrt(3) * 20 * net.res_line.i_ka[0]
    assert tuple(breach) == (
        "line-0",
        "capacity_mw",
        pytest.approx(CABLE_MVA),
        pytest.approx(found_mva),
        "MVA",
    )
    pp.to_json(net, "grid.json")
    assert "the peak may overload line-0." in cli("import", "grid.json", "--out", "grid")[2]
    assert f"{found_mva / CABLE_MVA:.1%}" in cli("flow", "grid")[1]


def replayed(net, imported, outage):
    """The highest loading that pandapower finds with our switching and shedding, and the MW that are shed."""
    result = mes_des.flow(imported.scenario, outages=outage)
    net = copy.deepcopy(net)
    net.switch["closed"] = True
    for row in rows(imported, "branches"):
        table, index = row["imported_from"].split()
        if not result.branches["in_service"][row["id"]]:
            net[table].loc[int(index), "closed" if table == "switch" else "in_service"] = False
    served = by_origin(imported, "loads", 1 - result.loads["not_served_mw"] / result.loads["demand_mw"])
    net.load["scaling"] *= [served[f"load {index}"] for index in net.load.index]
    pp.runpp(net, numba=False)
    loadings = [*net.res_line.loading_percent, *net.res_trafo.loading_percent]
    return np.nanmax(loadings), result.loads["not_served_mw"].sum()


def test_a_transfer_that_fits_in_mw_but_not_in_mva_is_cut_down():
    net = two_feeders((5, 1), (7, 5))
    assert 5 + 7 < CABLE_MVA < math.hypot(5 + 7, 1 + 5)
    loading, shed_mw = replayed(net, mes_des.import_network(net), "line-1")
    assert loading <= 100 and shed_mw > 0
    light = two_feeders((4, 1), (5, 4))
    assert replayed(light, mes_des.import_network(light), "line-1")[1] == 0


@pytest.mark.slow
def test_the_transfers_of_oberrhein_keep_their_ratings_in_pandapower():
    net = cases.mv_oberrhein()
    imported = mes_des.import_network(net)
    outages = ["Line 165", "HV/MV Transformer 1", *net.line.name[:: sized(100, full=10)]]
    loadings = [replayed(net, imported, outage)[0] for outage in outages]
    assert 90 < max(loadings) <= 100


def test_matpower_s_taps_charging_and_shunts_give_pypower_s_voltages(tmp_path):
    case = {
        "bus": [
            [1, 3, 0, 0, 0, 0, 1, 1, 0, 132, 1, 1.1, 0.9],
            [2, 1, 30, 12, 1, 8, 1, 1, 0, 132, 1, 1.1, 0.9],
            [3, 1, 20, 9, 0, 0, 1, 1, 0, 33, 1, 1.1, 0.9],
        ],
        "gen": [[1, 0, 0, 99, -99, 1.04, 100, 1, 200, 0, *[0] * 11]],
        "branch": [
            [1, 2, 0.02, 0.06, 0.09, 90, 0, 0, 0, 0, 1, -360, 360],
            [2, 3, 0.004, 0.1, 0.02, 40, 0, 0, 0.94, 0, 1, -360, 360],
        ],
    }
    tables = [
        f"mpc.{name} = [{'; '.join(' '.join(map(str, row)) for row in table)}];"
        for name, table in case.items()
    ]
    (tmp_path / "case.m").write_text("\n".join(["function mpc = case", "mpc.baseMVA = 50;", *tables]))
    theirs = {name: np.array(table, dtype=float) for name, table in case.items()}
    solved, _ = runpf(theirs | {"baseMVA": 50, "version": "2"}, ppoption(VERBOSE=0, OUT_ALL=0))
    ours = mes_des.flow(mes_des.import_network(tmp_path / "case.m").scenario).nodes["nonlinear"]
    assert ours.tolist() == pytest.approx(solved["bus"][:, 7], abs=1e-7)


@pytest.mark.parametrize("tap_side", [0, 1])
def test_pypsa_s_taps_and_reactive_power_give_its_voltages(tap_side):
    n = pypsa.Network()
    n.add("Bus", ["high", "bar", "far"], v_nom=[110, 20, 20], v_mag_pu_set=[1.02, 1, 1])
    tap = {"tap_ratio": 0.96, "tap_side": tap_side, "model": "pi"}
    n.add("Transformer", "main", bus0="high", bus1="bar", s_nom=25, x=0.11, r=0.004, g=0.001, b=-0.01, **tap)
    n.add("Line", "cable", bus0="bar", bus1="far", s_nom=14, x=0.9, r=1.1, b=6e-4)
    n.add("Generator", "supply", bus="high", p_nom=100, control="Slack")
    n.add("Load", "town", bus="far", p_set=7, q_set=3)
    ours = mes_des.flow(mes_des.import_network(n).scenario).nodes["nonlinear"]
    n.pf()
    assert ours.to_dict() == pytest.approx(n.buses_t.v_mag_pu.iloc[0].to_dict(), abs=1e-6)


def test_a_balanced_feeder_has_the_voltages_of_opendss(tmp_path):
    script = """new circuit.any bus1=high basekv=115 pu=1.03 mvasc3=1e9 mvasc1=1e9
        new transformer.main buses=[high bar] kvs=[115 13.2] kvas=[9000 9000] taps=[1 0.975] xhl=8 %rs=[0.3 0.4]
        new line.trunk bus1=bar bus2=far length=6 units=km r1=0.2 x1=0.3 r0=0.5 x0=0.9 c1=300 c0=200
        new load.town bus1=far kv=12.47 kw=4000 kvar=1800 vminpu=0.8 vmaxpu=1.2
        new generator.mill bus1=far kv=12.47 kw=900 kvar=300 vminpu=0.8 vmaxpu=1.2
        set voltagebases=[115 12.47] tolerance=1e-8
        calcvoltagebases"""
    (tmp_path / "feeder.dss").write_text(script)
    ours = mes_des.flow(mes_des.import_network(tmp_path / "feeder.dss").scenario).nodes["nonlinear"]
    engine = opendssdirect.NewContext()
    engine(f"{script}\nsolve")
    assert ours.tolist() == pytest.approx(engine.Circuit.AllBusMagPu()[::3], abs=1e-4)


def test_what_ac_flow_still_lacks_is_named():
    net = two_feeders((1, 0), (1, 0))
    net.line.loc[0, "r_ohm_per_km"] = -0.1
    pp.create_ext_grid(net, 2, va_degree=5)
    assert notes(mes_des.import_network(net), "left_out").splitlines() == [
        "The negative resistance of: line-0.",
        "The differences in va_degree between the grid connections.",
    ]


@pytest.mark.parametrize("file", ["case.m", "grid.json"])
@pytest.mark.parametrize(
    ("owner", "function", "code"), [(Path, "write_bytes", errno.ENOSPC), (tempfile, "mkdtemp", errno.EACCES)]
)
def test_a_failure_to_write_is_not_blamed_on_the_input(file, owner, function, code, cli, monkeypatch):
    Path("case.m").write_text(CASE)
    pp.to_json(two_feeders((1, 0), (1, 0)), "grid.json")

    def fail(*_, **__):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(owner, function, fail)
    exit_code, _, said = cli("import", file, "--out", "grid")
    assert exit_code == 2 and f"it cannot be written: {os.strerror(code)}" in " ".join(said.split())
    assert file not in said and not Path("grid").exists()
