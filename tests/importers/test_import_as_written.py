"""Files as they are really written: what their own programs make of them, we make too."""

import os
import subprocess
import sys

import pandapipes
import pandapower
import pandas as pd
import pypsa
import pytest
from building import ROOT
from pandapower.control import ConstControl
from pandapower.timeseries import DFData
from sizes import sized
from test_import_power import notes

import mes_des

CIRCUIT = "new circuit.c basekv=12.47 bus1=src\n"
LINE = "length=1 units=km pctperm=100 repair=4"
HEAD = f"new line.head bus1=src bus2=a faultrate=1 {LINE}\nnew relay.head monitoredobj=line.head shots=1\n"
LOAD = "new load.a bus1=a kv=12.47 kw=100 pf=1\n"


def imported(folder, script, encoding="utf-8"):
    (folder / "master.dss").write_text(
        f"{CIRCUIT}{script}\nset voltagebases=[12.47 0.48]\ncalcv\nsolve\n", encoding
    )
    return mes_des.import_network(folder / "master.dss")


def index(result, name):
    return mes_des.analyze(result.scenario, order=1).indices["mean"]["power", name]


def kwh_a_day(result, row, mw):
    return 1000 * mw * sum(result.scenario.network.profiles[row.profile])


def test_a_script_in_a_windows_code_page(tmp_path):
    script = HEAD + f"new line.s bus1=a bus2=são_josé {LINE}\nnew load.b bus1=são_josé kv=12.47 kw=100"
    assert imported(tmp_path, script, "cp1252").scenario.network.loads[0].node == "são_josé"


def test_files_are_looked_for_beside_the_script(tmp_path):
    (tmp_path / "u.dat").write_text("line.head {9F2F5A0C-1111-4222-8333-444455556666}\n")
    assert len(imported(tmp_path, HEAD + LOAD + "makebuslist\nuuids u.dat").scenario.network.loads) == 1


@pytest.mark.skipif(sized(sys.platform != "linux", full=True), reason="only a forked process has the patch")
def test_a_crash_of_the_engine_is_a_message(tmp_path, monkeypatch):
    monkeypatch.setattr("mes_des.importers.opendss.circuit.run_script", lambda _: os._exit(134))
    with pytest.raises(mes_des.InputError, match="OpenDSS crashed"):
        imported(tmp_path, HEAD + LOAD)


def test_a_blown_fuse_takes_one_phase(tmp_path):
    script = HEAD.replace("faultrate=1", "faultrate=0")
    for n in "123":
        script += f"new line.l{n} bus1=a.{n} bus2=b.{n} phases=1 faultrate=1 {LINE}\n"
        script += f"new fuse.f{n} monitoredobj=line.l{n} ratedcurrent=100\n"
        script += f"new load.b{n} bus1=b.{n} phases=1 kv=7.2 kw=100\n"
    assert index(imported(tmp_path, script), "saifi") == pytest.approx(1, rel=0.002)


@pytest.mark.parametrize("phase", [1, 2])
def test_a_small_loop_leaves_the_feeder_radial(tmp_path, phase):
    script = f"new line.head bus1=src bus2=m faultrate=0.1 {LINE}\n"
    for n in range(8):
        script += (
            f"new line.s{n} bus1=m bus2=b{n} faultrate=0.1 {LINE}\nnew load.b{n} bus1=b{n} kv=12.47 kw=100\n"
        )
    for name, start, end in (("pa", "m.1", "x.1"), ("pb", "x.1", "y.1"), ("pc", f"m.{phase}", f"y.{phase}")):
        script += f"new line.{name} bus1={start} bus2={end} phases=1 faultrate=0 {LINE}\n"
    result = imported(tmp_path, script)
    assert result.scenario.settings.physics.power == "transport"
    assert (index(result, "saifi"), index(result, "saidi")) == pytest.approx((0.9, 3.6), rel=0.002)


def test_a_line_beside_a_regulator_carries_the_load(tmp_path):
    script = f"""new transformer.r buses=[a r] kvs=[12.47 12.47] kvas=[500 500] xhl=0.01 faultrate=0
    new line.beside bus1=a bus2=r faultrate=0 {LINE}
    new line.on bus1=r bus2=b faultrate=0.5 {LINE}
    new load.b bus1=b kv=12.47 kw=2000"""
    assert index(imported(tmp_path, HEAD + script), "saidi") == pytest.approx(6, rel=0.002)


@pytest.mark.parametrize("device", ["recloser.t phasetrip=600", "relay.t", "fuse.t ratedcurrent=200"])
def test_a_tie_that_the_script_opens_stays_open(tmp_path, device):
    script = f"""new line.b bus1=src bus2=b {LINE}
    new line.tie bus1=a bus2=b {LINE}
    new {device} monitoredobj=line.tie
    open line.tie 1"""
    branches = imported(tmp_path, HEAD + LOAD + script).scenario.network.branches
    assert [branch.id for branch in branches if branch.normally_open] == ["line.tie"]


def test_network_protectors_keep_a_spot_network_on(tmp_path):
    script = (
        HEAD + f"new line.other bus1=src bus2=c faultrate=0 {LINE}\nnew relay.other monitoredobj=line.other\n"
    )
    for bus in "ac":
        script += f"""new transformer.t{bus} buses=[{bus} lv{bus}] kvs=[12.47 0.48] kvas=[500 500] xhl=5 faultrate=0
        new line.np{bus} bus1=lv{bus} bus2=spot switch=yes faultrate=0
        new relay.np{bus} monitoredobj=line.np{bus} type=reversepower\n"""
    assert index(imported(tmp_path, script + "new load.l bus1=spot kv=0.48 kw=300"), "saifi") == 0


def test_a_transformer_with_no_pctperm_has_no_faults(tmp_path):
    script = (
        "new transformer.t buses=[a lv] kvs=[12.47 0.48] kvas=[100 100]\nnew load.l bus1=lv kv=0.48 kw=20"
    )
    result = imported(tmp_path, HEAD.replace("faultrate=1", "faultrate=0") + script)
    assert index(result, "saifi") == index(result, "maifi") == 0


@pytest.mark.parametrize(
    ("script", "mw"),
    [
        ("set year=10 %growth=5", 0.1 * 1.05**9),
        ("new loadshape.s pmult=[0.5 1 0.5]\nload.a.daily=s", 0.1),
        ("new load.off bus1=a kv=12.47 kw=900\nopen load.off 1", 0.1),
    ],
)
def test_the_demand_is_that_of_the_scripts_own_solution(tmp_path, script, mw):
    result = imported(tmp_path, HEAD + LOAD + script)
    assert sum(load.demand_mw for load in result.scenario.network.loads) == pytest.approx(mw)
    assert "own solution" not in notes(result, "assumed")


def test_a_load_that_the_solution_serves_otherwise_is_named(tmp_path):
    result = imported(tmp_path, HEAD + LOAD + "new load.z bus1=a kv=24.94 kw=400 model=2")
    said = notes(result, "assumed")
    assert "500 kW before any shape, where OpenDSS's own solution gives 200 kW" in said
    assert "differ most: load.z" in said


def test_shapes_run_straight_between_their_hours_and_an_inverter_cuts_only_the_top(tmp_path):
    script = """new loadshape.s npts=4 interval=0 hour=[0 6 18 24] mult=[0.2 0.2 1 0.2]
    load.a.daily=s
    new loadshape.sun npts=24 interval=1 mult=[0 0 0 0 0 0 0 .2 .4 .6 .8 1 1 .8 .6 .4 .2 0 0 0 0 0 0 0]
    new pvsystem.pv bus1=a kv=12.47 pmpp=150 kva=100 irradiance=1 daily=sun
    new storage.s bus1=a kv=12.47 kwrated=200 kva=50 kwhrated=1000"""
    result = imported(tmp_path, HEAD + LOAD + script)
    network = result.scenario.network
    (load,) = network.loads
    (_, panels) = network.sources
    assert kwh_a_day(result, load, load.demand_mw) == pytest.approx(1200)
    assert kwh_a_day(result, panels, panels.capacity_mw) == pytest.approx(760)
    assert network.storage[0].power_mw == 0.05


def test_one_store_that_cannot_be_held_is_left_out_and_named(tmp_path):
    result = imported(
        tmp_path, HEAD + LOAD + "new storage.s bus1=a kv=12.47 kwrated=20 kwhrated=100 %effcharge=150"
    )
    assert not result.scenario.network.storage
    assert any(warning.startswith("storage.s is left out") for warning in result.summary["warnings"])


def test_a_winding_route_keeps_its_coordinates(tmp_path):
    (tmp_path / "places.csv").write_text("src,8,50\na,8,50.001\nb,8,50.002\nc,8,50.003\n")
    spans = (("src", "a", 0.11), ("a", "b", 0.25), ("b", "c", 0.11))
    script = "".join(f"new line.{b} bus1={a} bus2={b} length={km} units=km\n" for a, b, km in spans)
    scenario = imported(tmp_path, script + LOAD + "makebuslist\nbuscoords places.csv").scenario
    last = scenario.network.node["c"]
    assert scenario.settings.map.in_degrees(last.x_km, last.y_km) == pytest.approx((8, 50.003))


def cables(ends, kv=20.0):
    """Lines of 2 km with no type, and a load at each bus but the first."""
    net = pandapower.create_empty_network()
    buses = pandapower.create_buses(net, 1 + max(map(max, ends)), kv)
    pandapower.create_ext_grid(net, 0)
    for start, end in ends:
        pandapower.create_line_from_parameters(net, start, end, 2, 0.1, 0.1, 250, 0.3)
    pandapower.create_loads(net, buses[1:], 0.1)
    return net


def test_a_line_with_a_cables_capacitance_is_a_cable():
    result = mes_des.import_network(cables([(0, 1), (1, 2), (2, 3)]))
    assert index(result, "saidi") == pytest.approx(0.08 * (90 + 61 + 32) / 3, rel=0.002)


def test_an_open_line_gets_a_disconnector_at_its_other_end():
    net = cables([(0, 1), (0, 2), (1, 2)])
    pandapower.create_switch(net, 2, 2, "l", closed=False)
    assert index(mes_des.import_network(net), "caidi") == pytest.approx(1, rel=0.02)


def test_switches_between_buses_are_a_lines_switches():
    net = cables([(0, 1), (2, 3)])
    net.load = net.load[net.load["bus"] == 3].assign(bus=pandapower.create_bus(net, 20.0))
    for start, end in ((1, 2), (3, 4)):
        pandapower.create_switch(net, start, end, "b")
    assert "have no switch" not in notes(mes_des.import_network(net), "assumed")


def test_buses_with_no_voltage_are_named_once():
    with pytest.raises(mes_des.InputError, match=r"no vn_kv: .*bus-0") as refusal:
        mes_des.import_network(cables([(0, 1), (1, 2), (2, 0)], float("nan")))
    assert len(refusal.value.problems) == 1


def test_pypsa_with_no_type_ignores_num_parallel_and_ding0_has_its_peak_load():
    network = pypsa.Network()
    network.add("Bus", ["a", "b"], v_nom=20)
    network.add("Generator", "g", bus="a", p_nom=10)
    network.add("Line", "x", bus0="a", bus1="b", x=1, s_nom=8, num_parallel=0)
    network.add("Load", "l", bus="b", peak_load=0.3)
    found = mes_des.import_network(network).scenario.network
    assert (found.branches[0].capacity_mw, found.loads[0].demand_mw) == (8, 0.3)


def test_cgmes_gets_the_way_in(tmp_path):
    (tmp_path / "grid_EQ.xml").write_text("<rdf:RDF/>")
    for source in (tmp_path / "grid_EQ.xml", tmp_path):
        with pytest.raises(mes_des.InputError, match="from_cim"):
            mes_des.import_network(source)


def test_a_fuse_with_an_action_is_a_tie_or_a_message(tmp_path):
    """The engine writes past its memory there, so it may crash."""
    script = f"""new line.b bus1=src bus2=b {LINE}
    new line.tie bus1=a bus2=b {LINE}
    new fuse.tie monitoredobj=line.tie ratedcurrent=200 action=open"""
    (tmp_path / "master.dss").write_text(CIRCUIT + HEAD + LOAD + script)
    command = [sys.executable, "-m", "mes_des", "import", tmp_path / "master.dss", "--out", tmp_path / "out"]
    done = subprocess.run(command, capture_output=True, text=True, cwd=ROOT)
    if done.returncode:
        assert done.returncode == 2 and "master.dss" in done.stderr
    else:
        branches = mes_des.load_scenario(tmp_path / "out").network.branches
        assert [branch.id for branch in branches if branch.normally_open] == ["line.tie"]


def test_numbered_steps_of_a_controller_take_their_times_from_the_profiles():
    net = cables([(0, 1)])
    times = pd.date_range("2016-01-04", periods=4 * 168, freq="15min")
    net["profiles"] = {"load": pd.DataFrame({"time": times.strftime("%Y-%m-%d %H:%M")})}
    steps = pd.DataFrame({0: 0.1 + times.hour / 100})
    ConstControl(net, "load", "p_mw", [0], profile_name=[0], data_source=DFData(steps))
    (profile,) = mes_des.import_network(net).scenario.network.profiles.values()
    assert len(profile) == 168 and profile[23] == 1


def test_a_consumer_whose_return_is_shut_is_left_out():
    net = pandapipes.create_empty_network(fluid="water")
    pandapipes.create_junctions(net, 6, 5, 350)
    pandapipes.create_circ_pump_const_pressure(net, 1, 0, 5, 2, t_flow_k=350)
    for flow, back in ((2, 3), (4, 5)):
        pandapipes.create_pipe_from_parameters(net, 0, flow, 0.1, inner_diameter_mm=100)
        pandapipes.create_heat_consumer(net, flow, back, qext_w=2e5, deltat_k=30)
        pandapipes.create_valve(net, back, 1, "ju", 100, opened=back == 3)
    result = mes_des.import_network(net)
    assert [load.id for load in result.scenario.network.loads] == ["heat_consumer-0"]
    assert "return is shut: heat_consumer-1" in notes(result, "left_out")
