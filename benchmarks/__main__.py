"""Measures and writes the tables of docs/background/performance.md: python -m benchmarks [PART ...]"""

import argparse
from collections.abc import Callable

from benchmarks import (
    appraisal,
    coverage,
    layers,
    machine,
    outlook,
    placement,
    real,
    relcalc,
    report,
    restoration,
    scaling,
    speed,
    upgrades,
)
from tools.pages import publish

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("parts", nargs="*")
parser.add_argument(
    "--peer-python", action="append", default=[], help="Another interpreter in which to look for peers."
)
parser.add_argument(
    "--network", action="append", choices=real.NETWORKS, help="Only this real network. Repeatable."
)
parser.add_argument(
    "--nodes",
    action="append",
    type=int,
    choices=scaling.TIE_NODES,
    help="Only this size of ties. Repeatable.",
)
arguments = parser.parse_args()

PARTS: dict[str, Callable[[], str]] = {
    "machine": machine.described,
    "peers": lambda: speed.peers_table(arguments.peer_python),
    "exhaustive": speed.exhaustive_table,
    "workers": scaling.workers_table,
    "memory": scaling.memory_table,
    "size": scaling.size_table,
    "ties": lambda: scaling.ties_table(arguments.nodes or scaling.TIE_NODES),
    "real-years": lambda: real.years_table(arguments.network or real.YEARS),
    "real-greedy": lambda: real.greedy_table(arguments.network or real.FAULTS),
    "real-analyze": lambda: real.analyze_table(arguments.network or real.RADIAL),
    "relcalc": relcalc.table,
    "restore": restoration.restore_table,
    "storms": restoration.storms_table,
    "field": restoration.field_table,
    "draws": restoration.draws_table,
    "stepping": restoration.stepping_table,
    "vary": restoration.vary_table,
    "policies": restoration.policies_table,
    "placement": placement.table,
    "upgrades": upgrades.table,
    "appraisal": appraisal.table,
    "layers": layers.table,
    "outlook": outlook.table,
    "report": report.table,
    "coverage": coverage.table,
}
for name in arguments.parts or PARTS:
    table = PARTS[name]()
    # Some rows of a table must not replace all of them.
    if arguments.network or arguments.nodes:
        print(table)
    else:
        publish("background/performance.md", name, table)
