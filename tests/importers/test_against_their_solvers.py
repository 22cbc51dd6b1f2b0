"""On random small networks, with and without an outage, we serve the load that the source's own solver serves."""

import copy

import numpy as np
import opendssdirect
import pandapipes as ppi
import pandapower as pp
import pypsa
import pytest
from pypower.api import ppoption, rundcopf
from sizes import sized
from test_import_pipes import H_GAS_MJ_KG
from test_import_power import rows

import mes_des
from mes_des.control.control import Control
from mes_des.control.room import Report
from mes_des.operation.replay.states import States

pytestmark = [
    pytest.mark.slow,
    pytest.mark.parametrize("seed", range(sized(2, full=4))),
    pytest.mark.filterwarnings(
        "ignore::DeprecationWarning", "ignore::FutureWarning", "ignore::RuntimeWarning"
    ),
]
BUSES = 5
RING = [(n, (n + 1) % BUSES) for n in range(BUSES)] + [(0, 2)]


def tree(draws):
    return [(int(draws.integers(n)), n) for n in range(1, BUSES)]


def served_mw(imported, outage=None, hour=0):
    """With what came from that element out, and no tie closed."""
    states = States(imported.scenario)
    network = imported.scenario.network
    out = [row["id"] for row in rows(imported, "branches") if row["imported_from"] == outage]
    assert bool(out) == bool(outage)
    faults = [Report(network.find(f"branches/{name}")) for name in out]
    rated = [Report(component, share=share) for component, share in states.ratings.faults(0, hour)]
    damage = Control(states).state_with((*faults, *rated)).damage
    multipliers = states.hourly.demand(0).multipliers[hour]
    conditions = states.hourly.supply(0).conditions[hour]
    instant = states.curtailment.peak._replace(multipliers=multipliers, conditions=conditions)
    return (states.curtailment.demand_mw(instant) - states.curtailment.shed(damage, instant)).sum()


def test_pandapower(seed):
    draws = np.random.default_rng(seed)
    net = pp.create_empty_network()
    pp.create_buses(net, BUSES, 110)
    pp.create_ext_grid(net, 0, min_p_mw=0, max_p_mw=draws.uniform(60, 150))
    for ends in RING if seed % 2 else tree(draws):
        sizes = {"df": draws.choice([0.8, 1]), "parallel": draws.choice([1, 1, 2]), "max_loading_percent": 90}
        km = draws.uniform(5, 30)
        ka = draws.uniform(0.1, 0.3)
        line = pp.create_line_from_parameters(net, *ends, km, 0.1, 0.4, 0, ka, **sizes)
        for bus in ends:
            pp.create_switch(net, bus, line, "l", type="CB")
    low = pp.create_bus(net, 20)
    pp.create_transformer(net, 2, low, "25 MVA 110/20 kV", max_loading_percent=draws.uniform(50, 100))
    for bus in net.bus.index:
        pp.create_load(net, bus, draws.uniform(15, 40), scaling=draws.choice([0.8, 1]))
    pp.create_gen(net, 3, 5, min_p_mw=0, max_p_mw=draws.uniform(10, 30), controllable=bool(draws.integers(2)))
    pp.create_sgen(net, 4, 3, scaling=0.5, min_p_mw=0, max_p_mw=20, controllable=bool(draws.integers(2)))
    imported = mes_des.import_network(net)
    for outage in (None, int(draws.choice(net.line.index))):
        theirs = copy.deepcopy(net)
        theirs.line["in_service"] = theirs.line.index != outage
        demand_mw = theirs.load.p_mw * theirs.load.scaling
        lost = pp.create_sgens(theirs, theirs.load.bus, 0, min_p_mw=0, max_p_mw=demand_mw, controllable=True)
        pp.create_poly_costs(theirs, lost, "sgen", [100] * len(lost))
        pp.create_poly_cost(theirs, 0, "ext_grid", 1)
        pp.rundcopp(theirs)
        expected = theirs.res_load.p_mw.sum() - theirs.res_sgen.p_mw[lost].sum()
        assert served_mw(imported, outage if outage is None else f"line {outage}") == pytest.approx(
            expected, abs=1e-3
        )


def test_matpower(seed, tmp_path):
    """PYPOWER is a port of its solver."""
    draws = np.random.default_rng(seed)
    demand_mw = [0, *draws.uniform(20, 60, BUSES - 1)]
    bus = [[n + 1, 1 if n else 3, mw, 0, 0, 0, 1, 1, 0, 230, 1, 1.1, 0.9] for n, mw in enumerate(demand_mw)]

    def unit(at, mw):
        return [at + 1, 0, 0, 99, -99, 1, 100, 1, mw, 0, *[0] * 11]

    def line(start, end):
        x, rate, tap, angle = (
            draws.uniform(0.05, 0.2),
            *map(draws.choice, ([0, 40, 70], [0, 1, 1.05], [360, 4, 8])),
        )
        return [start + 1, end + 1, 0.01, x, 0, rate, 0, 0, tap, 0, 1, -angle, angle]

    case = {"bus": bus, "gen": [unit(0, 150), unit(3, 30)], "branch": [line(*ends) for ends in RING]}
    tables = (
        f"mpc.{name} = [{'; '.join(' '.join(map(str, row)) for row in table)}];"
        for name, table in case.items()
    )
    (tmp_path / "case.m").write_text("\n".join(["function mpc = case", "mpc.baseMVA = 50;", *tables]))
    imported = mes_des.import_network(tmp_path / "case.m")
    case["gen"] += [unit(n, mw) for n, mw in enumerate(demand_mw) if mw]
    case["gencost"] = [[2, 0, 0, 2, 100 if n > 1 else 1, 0] for n in range(len(case["gen"]))]
    for outage in (0, int(draws.integers(len(RING))) + 1):
        theirs = {name: np.array(table, dtype=float) for name, table in case.items()} | {
            "baseMVA": 50,
            "version": "2",
        }
        theirs["branch"][:, 10] = np.arange(1, len(RING) + 1) != outage
        solved = rundcopf(theirs, ppoption(VERBOSE=0, OUT_ALL=0))
        assert solved["success"]
        expected = solved["gen"][:2, 1].sum()
        assert served_mw(imported, f"branch {outage}" if outage else None) == pytest.approx(
            expected, abs=1e-3
        )


def test_pypsa(seed):
    draws = np.random.default_rng(seed)
    n = pypsa.Network()
    hours = 3
    n.set_snapshots(range(hours))
    buses = [f"bus {number}" for number in range(BUSES)]
    n.add("Bus", [*buses, "far"], v_nom=220)
    for number, (start, end) in enumerate(RING):
        sizes = {
            "x": draws.uniform(5, 30),
            "s_nom": draws.uniform(30, 70),
            "s_max_pu": draws.choice([0.5, 1], hours),
        }
        n.add("Line", f"line {number}", bus0=buses[start], bus1=buses[end], **sizes)
    n.add(
        "Link",
        "cable",
        bus0=buses[1],
        bus1="far",
        p_nom=30,
        efficiency=0.9,
        p_max_pu=draws.choice([0.2, 1], hours),
    )
    n.add("Generator", "plant", bus=buses[0], p_nom=160, p_max_pu=draws.uniform(0.5, 1, hours))
    n.add("Generator", "river", bus=buses[3], p_nom=50, p_set=draws.uniform(2, 10, hours))
    for bus in [*buses[1:], "far"]:
        demand_mw = draws.uniform(15, 45, hours)
        n.add("Load", f"at {bus}", bus=bus, p_set=demand_mw)
        n.add("Generator", f"shed {bus}", bus=bus, p_nom=1, p_max_pu=demand_mw, marginal_cost=100)
    imported = mes_des.import_network(n)
    outage = f"line {draws.integers(len(RING))}"
    for out in (None, outage):
        theirs = n.copy()
        theirs.remove("Line", [out] if out else [])
        assert theirs.optimize(solver_options={"output_flag": False, "threads": 0})[1] == "optimal"
        expected = theirs.loads_t.p_set.sum(axis=1) - theirs.generators_t.p.filter(like="shed").sum(axis=1)
        ours = [served_mw(imported, out and f"Line {out}", hour) for hour in range(hours)]
        assert ours == pytest.approx(expected.tolist(), abs=1e-3)


def test_pandapipes(seed):
    draws = np.random.default_rng(seed)
    net = ppi.create_empty_network(fluid="hgas")
    ppi.create_junctions(net, BUSES + 2, 4, 283)
    ppi.create_ext_grid(net, 0, 4, 283)
    for ends in tree(draws):
        ppi.create_pipe_from_parameters(net, *ends, 1, inner_diameter_mm=100)
    ppi.create_valve(net, int(draws.integers(BUSES)), BUSES, "ju", 100, opened=bool(draws.integers(2)))
    ppi.create_compressor(net, *draws.permutation([draws.integers(BUSES), BUSES + 1]), 1.1)
    ppi.create_source(net, int(draws.integers(1, BUSES)), 0.005)
    ppi.create_ext_grid(net, int(draws.integers(1, BUSES)), t_k=283, type="t")
    for junction in range(BUSES + 2):
        ppi.create_sink(net, junction, draws.uniform(0.01, 0.03), scaling=draws.choice([0.5, 1]))
    imported = mes_des.import_network(net)
    for outage in (None, int(draws.choice(net.pipe.index))):
        net.pipe["in_service"] = net.pipe.index != outage
        ppi.pipeflow(net, use_numba=False)
        expected = net.res_sink["mdot_kg_per_s"].sum() * H_GAS_MJ_KG
        assert served_mw(imported, outage if outage is None else f"pipe {outage}") == pytest.approx(expected)


def test_opendss(seed, tmp_path):
    draws = np.random.default_rng(seed)
    lines = ["new circuit.any bus1=b0 basekv=12.47"]
    for number, (start, end) in enumerate(tree(draws)):
        lines += [f"new line.l{number} bus1=b{start} bus2=b{end} length=0.1 units=km"]
        lines += [f"new swtcontrol.s{number} switchedobj=line.l{number} switchedterm=1"]
    lines += [
        f"new line.tie bus1=b{draws.integers(BUSES)} bus2=far switch=yes",
        "open line.tie 1" * (seed % 2),
    ]
    lines += [
        f"new transformer.t{p} phases=1 buses=[b1.{p} low.{p}] kvs=[7.2 0.277] kvas=[90 90]"
        for p in (1, 2, 3)
    ]
    for bus, kv in [*((f"b{n}", 12.47) for n in range(1, BUSES)), ("far", 12.47), ("low", 0.48)]:
        status = draws.choice(["variable", "fixed", "exempt"])
        lines += [f"new load.{bus} bus1={bus} kv={kv} kw={draws.uniform(20, 90)} status={status}"]
    (tmp_path / "feeder.dss").write_text("\n".join([*lines, "set loadmult=0.8"]))
    imported = mes_des.import_network(tmp_path / "feeder.dss")
    engine = opendssdirect.NewContext()
    engine((tmp_path / "feeder.dss").read_text())
    for outage in (None, f"line.l{draws.integers(BUSES - 1)}"):
        engine(f"open {outage} 1 \n solve" if outage else "solve")
        expected = sum(sum(engine.CktElement.Powers()[::2]) for _ in engine.Loads) / 1000
        assert served_mw(imported, outage) == pytest.approx(expected, abs=1e-4)
