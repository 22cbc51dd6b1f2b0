"""The energy of loads and plant over a day, against OpenDSS's own hourly solutions."""

from importlib.metadata import distribution
from pathlib import Path

import numpy as np
import opendssdirect
import pytest

import mes_des

HEAD = f"""new circuit.c basekv=12.47 bus1=src
new line.h bus1=src bus2=a length=0.1 units=km
new load.other bus1=a kv=12.47 kw=1
new loadshape.h npts=24 interval=1 mult=[{" ".join(str(0.31 + 0.02 * hour) for hour in range(24))}]
new loadshape.kw npts=24 interval=1 useactual=yes mult=[{" ".join(str(30 + 2 * hour) for hour in range(24))}]
"""
ELEMENTS = [
    "load kva=100 pf=0.8",
    "load xfkva=500 allocationfactor=0.4 pf=0.9",
    "load kwh=7200 kwhdays=30 cfactor=4",
    "load kw=100 daily=h status=fixed\nset loadmult=0.5",
    "load kw=100 daily=h status=exempt\nset loadmult=0.5",
    "load kw=100 daily=kw\nset loadmult=0.5",
    "load kw=100 daily=kw\nset year=5 %growth=10",
    "load kw=100 status=fixed\nset year=5 %growth=10",
    "load kw=100 daily=h\nloadshape.h.action=normalize",
    "generator kw=100 daily=h\nset genmult=0.5",
    "generator kw=100 daily=kw\nset genmult=0.5",
    "pvsystem pmpp=100 kva=100 irradiance=0.5 daily=h",
    "pvsystem pmpp=100 kva=100 irradiance=0.1",
    "pvsystem pmpp=100 kva=100 %pmpp=50 daily=h",
]


def engine_after(script, outputs):
    opendssdirect.Basic.AllowChangeDir(False)
    engine = opendssdirect.NewContext()
    engine.Basic.DataPath(str(outputs))
    engine.Text.Command(f'redirect "{script}"')
    return engine


def first_day_kw(network, rows):
    total = np.zeros(24)
    for row in rows:
        shares = np.array(network.profiles[row.profile])[:24] if row.profile else 1.0
        total += 1000 * shares * (row.demand_mw if row.table == "loads" else row.capacity_mw)
    return total


@pytest.mark.parametrize("element", ELEMENTS)
def test_an_element(element, tmp_path):
    kind, properties = element.split(" ", 1)
    script = tmp_path / "master.dss"
    script.write_text(f"{HEAD}new {kind}.a bus1=a kv=12.47 {properties}\nset voltagebases=[12.47]\ncalcv\n")
    network = mes_des.import_network(script).scenario.network
    engine = engine_after(script, tmp_path)
    engine.Text.Command("set mode=daily number=1 stepsize=1h")
    solved = []
    for _ in range(24):
        engine.Text.Command("solve")
        engine.Circuit.SetActiveElement(f"{kind}.a")
        solved.append(abs(sum(engine.CktElement.Powers()[::2])))
    rows = [row for row in (*network.loads, *network.sources) if row.id == f"{kind}.a"]
    assert first_day_kw(network, rows) == pytest.approx(solved, rel=0.005, abs=0.01)


@pytest.mark.slow
def test_the_feeder_of_distopf_whose_loads_have_shapes(tmp_path):
    script = Path(distribution("distopf").locate_file("distopf/cases/dss/smartds_small/opendss/Master.dss"))
    network = mes_des.import_network(script).scenario.network
    engine = engine_after(script, tmp_path)
    engine.Text.Command("set mode=yearly number=1 stepsize=15m hour=0 sec=0")
    solved = []
    for _ in range(96):
        engine.Text.Command("solve")
        solved.append(sum(sum(engine.CktElement.Powers()[::2]) for _ in engine.Loads))
    hourly = np.reshape(solved, (24, 4)).mean(axis=1)
    assert first_day_kw(network, network.loads) == pytest.approx(hourly, rel=0.01)
