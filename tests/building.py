"""Small scenarios for tests, read through the same files and checks as a user's."""

import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import yaml

import mes_des
from mes_des.control.control import Control
from mes_des.control.replay import Replay
from mes_des.control.room import Report
from mes_des.control.what_if import Outage, supposing
from mes_des.metrics.interruptions import join
from mes_des.operation.replay.states import States

ROOT = Path(__file__).resolve().parent.parent

# Four lines that fail often, with loads that make the order of their repairs matter.
FEEDERS = {
    "nodes": [{"id": f"n{n}", "carrier": "power"} for n in range(5)],
    "branches": [
        {"id": f"l{n}", "from": "n0", "to": f"n{n}", "mttf_h": 400, "repair_h": 60} for n in range(1, 5)
    ],
    "sources": "id,node / grid,n0",
    "loads": [
        {"id": f"x{n}", "node": f"n{n}", "demand_mw": 4**n, "customers": 5 - n, "cost_per_mwh": 1}
        for n in range(1, 5)
    ],
}


def write(folder, settings=None, **tables):
    """A table is CSV text, with `/` allowed for a line break, or a list of rows."""
    network = Path(folder) / "net"
    network.mkdir(parents=True, exist_ok=True)
    for name, table in tables.items():
        if isinstance(table, str):
            text = "\n".join(line.strip() for line in table.replace(" / ", "\n").strip().splitlines())
            (network / f"{name}.csv").write_text(text + "\n", "utf-8")
        elif len(table):
            pd.DataFrame(table, dtype=object).to_csv(network / f"{name}.csv", index=False)
    path = Path(folder) / "case.yaml"
    path.write_text(yaml.safe_dump({"network": "net"} | (settings or {}), sort_keys=False), "utf-8")
    return path


def build(settings=None, *, warned=False, **tables):
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore" if warned else "error", mes_des.InputWarning)
        return mes_des.load_scenario(write(folder, settings, **tables))


def faults_in(settings=None, **tables):
    """Every error in the input, as the user reads it."""
    with tempfile.TemporaryDirectory() as folder:
        return [str(problem) for problem in mes_des.check(write(folder, settings, **tables)).errors]


def play(scenario, *outages, hours=100, exhaustive=False):
    """The unbroken interruptions that outages of (component, start, end) cause. A fourth item is the switching time."""
    network = scenario.network
    log = supposing(
        Outage(network.find(name), unit, start_h, end_h, switched[0] if switched else 0)
        for unit, (name, start_h, end_h, *switched) in enumerate(outages)
    )
    replay = Replay(Control(States(scenario, exhaustive=exhaustive)))
    found = join(replay.run(log, 0, hours).shortfalls, scenario).whole()
    table = {name: getattr(found, name) for name in ("start_h", "end_h", "share", "energy_mwh", "cost")}
    causes = [[network.components[c].name for c in culprits] for culprits in found.culprits()]
    return pd.DataFrame(table | {"causes": causes}, index=[network.loads[n].id for n in found.load])


def spans(interruptions):
    return [(row.Index, round(row.start_h, 6), round(row.end_h, 6)) for row in interruptions.itertuples()]


def damaged(states, *names):
    """The state once these components have failed and been switched."""
    return Control(states).state_with(tuple(Report(states.grid.network.find(name)) for name in names))


def shed(scenario, *names):
    """MW not served at peak, by load, with these components out and no help from stores."""
    states = States(scenario)
    amounts = states.curtailment.shed(damaged(states, *names).damage, states.curtailment.peak)
    return dict(zip([load.id for load in scenario.network.loads], np.round(amounts, 7).tolist(), strict=True))


def agrees(estimate, exact, errors=3.5):
    """Within a few standard errors, which must be small enough for that to mean something."""
    return 0 < estimate["se"] < 0.1 * exact and abs(estimate["mean"] - exact) <= errors * estimate["se"]
