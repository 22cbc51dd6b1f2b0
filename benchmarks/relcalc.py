"""`analyze` beside OpenDSS's RelCalc, on IEEE feeders from the package distopf. RelCalc does no switching."""

import re
import shutil
import tempfile
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from importlib import import_module
from importlib.metadata import distribution
from pathlib import Path

import mes_des
from benchmarks.machine import cpu_s, ms
from tools.pages import markdown_table

REPEATS = 5
# Each with its master file, the line at its head, its open points, and the rate that each line is given.
FEEDERS = {
    "IEEE 123": ("ieee123_dss/IEEE123Master.dss", "sw1", ["sw7", "sw8"], 0.02),
    "IEEE 9500": ("ieee9500_dss/Master-unbal-initial-config.dss", "hvmv115b1_sw", [], 0.001),
}


def _without_switching(master: Path, head: str, ties: Sequence[str], rate: float) -> Path:
    ties = [*ties, *re.findall(r"(?im)^open line\.(\S+)", master.read_text())]
    commands = [f"redirect {master.name}", "batchedit energymeter..* enabled=no", "set controlmode=off"]
    commands += [f"batchedit line..* switch=no faultrate={rate}", *(f"disable line.{tie}" for tie in ties)]
    commands += [
        f"new relay.head monitoredobj=line.{head}",
        f"new energymeter.head element=line.{head}",
        "solve",
    ]
    script = master.with_name("study.dss")
    script.write_text("\n".join(commands))
    return script


def without_temporary_faults(scenario: mes_des.Scenario) -> mes_des.Scenario:
    """RelCalc counts none."""
    network = scenario.network
    branches = tuple(row.model_copy(update={"temporary_per_year": 0.0}) for row in network.branches)
    return replace(scenario, network=replace(network, branches=branches))


def _row(name: str, script: Path) -> tuple[object, ...]:
    scenario = without_temporary_faults(mes_des.import_network(script).scenario)
    engine = import_module("opendssdirect").NewContext()
    engine.Basic.AllowChangeDir(False)
    engine(f'redirect "{script}"')
    engine.Meters.Name("head")
    theirs_s = min(cpu_s(partial(engine.Meters.DoReliabilityCalc, False)) for _ in range(REPEATS))
    ours_s = min(cpu_s(partial(mes_des.analyze, scenario, order=1)) for _ in range(REPEATS))
    ours = mes_des.analyze(scenario, order=1).summary["indices"]["power"]
    saidi = f"{ours['saidi']['mean']:.5g}", f"{engine.Meters.SAIDI():.5g}"
    return (
        name,
        f"{len(scenario.network.nodes):,}",
        *saidi,
        ms(ours_s),
        ms(theirs_s),
        f"{ours_s / theirs_s:,.0f}",
    )


def table() -> str:
    rows = []
    cases = Path(str(distribution("distopf").locate_file("distopf/cases/dss")))
    for name, (master, head, ties, rate) in FEEDERS.items():
        with tempfile.TemporaryDirectory() as folder:
            shutil.copytree((cases / master).parent, folder, dirs_exist_ok=True)
            script = _without_switching(Path(folder, Path(master).name), head, ties, rate)
            rows.append(_row(name, script))
    return markdown_table(
        ["Feeder", "Nodes", "SAIDI", "RelCalc's", "ms", "RelCalc, ms", "Times slower"], rows
    )
