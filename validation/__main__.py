"""The long runs, which fail if a figure is off: python -m validation [PART ...]

Each part prints a table, and writes it into docs/background/validation.md if that page shows it. The part "tests"
runs the tests at their full size.
"""

import os
import subprocess
import sys
from collections.abc import Callable, Sequence

from tools.pages import DOCS, publish
from validation import (
    analysis,
    operation,
    optimism,
    physics,
    placement,
    port,
    reliability,
    restoration,
    storms,
    thesis,
    transfers,
    upgrades,
)

PARTS: dict[str, Callable[[], str]] = {
    "systems": reliability.systems_table,
    "cineldi": transfers.cineldi_table,
    "physics": physics.table,
    "optimism": optimism.table,
    "thesis-indices": thesis.before_and_after_table,
    "thesis-layouts": thesis.layouts_table,
    "thesis-placement": thesis.placement_table,
    "dai-units": restoration.units_table,
    "dai-week": restoration.weekly_table,
    "place-estimate": placement.estimate_table,
    "place-enumeration": placement.enumeration_table,
    "place-algorithms": placement.algorithms_table,
    "place-switches": upgrades.switches_table,
    "storm-sweep": storms.sweep_table,
    "storm-measures": storms.measures_table,
    "storm-policies": storms.policies_table,
    "umes-dispatch": operation.dispatch_table,
    "umes-hourly": operation.hourly_table,
    "umes-what-if": operation.what_if_table,
    "analytic": analysis.textbook_table,
    "port-combinations": port.combinations_table,
    "port-locations": port.locations_table,
    "port-sizes": port.sizes_table,
    "port-battery": port.battery_table,
    "sensitivity": analysis.sensitivity_table,
    "load-points": reliability.load_points_table,
}


def tests_off() -> list[str]:
    """A line if any test fails at its full size."""
    command = [sys.executable, "-m", "pytest", "-q", "-n", "auto", "--dist", "worksteal", "--full"]
    one_thread = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    done = subprocess.run(command, cwd=DOCS.parent, env=os.environ | one_thread)
    return ["pytest --full has failed."] if done.returncode else []


CHECKS: dict[str, Callable[[], list[str]]] = {
    "systems": reliability.systems_off,
    "cineldi": transfers.cineldi_off,
    "load-points": reliability.load_points_off,
    "tests": tests_off,
}


def main(names: Sequence[str]) -> None:
    """The command. A figure that is off is still written, and the other parts still run."""
    known = list(PARTS | CHECKS)
    if unknown := [name for name in names if name not in known]:
        sys.exit(f"There is no part {', '.join(unknown)}. Choose from: {', '.join(known)}.")
    off = []
    for name in names or known:
        print(f"Running {name}", flush=True)
        if name in PARTS:
            publish("background/validation.md", name, PARTS[name]())
        if name in CHECKS:
            off += [f"{name}: {line}" for line in CHECKS[name]()]
    if off:
        sys.exit("\n".join(["These are off:", *off]))


if __name__ == "__main__":
    main(sys.argv[1:])
