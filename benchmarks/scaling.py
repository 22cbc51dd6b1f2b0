"""More cores, more years and more nodes."""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any

import mes_des
from benchmarks.generated import feeders, mesh
from benchmarks.machine import ms
from tools.pages import markdown_table

TIE_MW = 1.0
TIE_NODES = (1000, 10_000, 100_000)
TIE_YEARS = 10


def _measured(scenario: str | Path, years: int) -> dict[str, Any]:
    """In a process of its own, so that its peak memory is its own."""
    command = [sys.executable, "-m", "benchmarks.one_run", str(scenario), str(years)]
    done = subprocess.run(command, stdout=subprocess.PIPE, check=True, cwd=Path(__file__).parent.parent)
    return json.loads(done.stdout)


def _pace(name: str, years: int, workers: int) -> tuple[float, dict[str, Any]]:
    """Wall time per year, from when the workers are up."""
    marks: list[tuple[int, float]] = []
    run = partial(mes_des.simulate, mes_des.load_scenario(name), years=years, workers=workers)
    summary = run(progress=lambda done, _: marks.append((done, time.perf_counter()))).summary
    first = marks[len(marks) // 10]
    return (marks[-1][1] - first[1]) / (years - first[0]), summary


def workers_table() -> str:
    rows = []
    for name, years in (("rts79", 4000), ("rbts-bus2", 40_000)):
        (one, alone), (two, shared) = (_pace(name, years, workers) for workers in (1, 2))
        rows.append(
            (
                f"`{name}`",
                f"{years:,}",
                ms(one),
                ms(two),
                f"{one / two:.2f}",
                "yes" if alone == shared else "no",
            )
        )
    return markdown_table(
        ["Scenario", "Years", "One worker, ms/yr", "Two, ms/yr", "Ratio", "Identical"], rows
    )


def memory_table() -> str:
    rows = []
    for name, years in (("rbts-bus2", 10_000), ("rts79", 500), ("mes1", 100)):
        short, long = (_measured(name, n)["mb"] for n in (years, 10 * years))
        rows.append((f"`{name}`", f"{years:,}", f"{short:.0f}", f"{long:.0f}", f"{long / short:.2f}"))
    return markdown_table(["Scenario", "Years", "Peak MB", "With ten times the years", "Ratio"], rows)


def size_table() -> str:
    return _sizes(
        ("Feeders, 1,000 nodes", partial(feeders, nodes=1000), 50),
        ("Feeders, 10,000 nodes", partial(feeders, nodes=10_000), 50),
        ("Mesh of 1,024 buses, DC flow", partial(mesh, side=32), 10),
    )


def ties_table(sizes: Iterable[int] = TIE_NODES) -> str:
    return _sizes(
        *((f"{nodes:,} nodes", partial(feeders, nodes=nodes, tie_mw=TIE_MW), TIE_YEARS) for nodes in sizes)
    )


def _sizes(*cases: tuple[str, Callable[[Path], Path], int]) -> str:
    """Each case has a label, what writes its network, and its years."""
    rows = []
    for label, write, years in cases:
        with tempfile.TemporaryDirectory() as folder:
            found = _measured(write(Path(folder)), years)
        failures = found["failures_per_year"]
        year_s = found["s_per_year"]
        times = f"{found['load_s']:.1f}", ms(year_s), ms(year_s / failures)
        rows.append((label, years, f"{failures:,.0f}", *times, f"{found['mb']:,.0f}"))
    headings = ["Network", "Years", "Failures/yr", "Loading, s", "ms/yr", "ms/failure", "Peak MB"]
    return markdown_table(headings, rows)
