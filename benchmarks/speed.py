"""CPU time per simulated year, on one worker and without start-up."""

import random
import subprocess
import sys
import time
from collections.abc import Generator, Sequence
from functools import partial
from pathlib import Path
from unittest.mock import patch

import numpy as np
import simpy

import mes_des
from benchmarks.machine import cpu_s, ms
from mes_des.model.scenario import Scenario
from mes_des.montecarlo.blocks import Block
from mes_des.montecarlo.engine import BlockResult, Engine
from mes_des.studies.simulate.result import Reliability
from tools.pages import markdown_table

REPEATS = 5
# Each peer, and the bundled scenario that it is set against.
PEERS = {
    "relsad": ("RELSAD, one-hour steps", "rbts-bus2"),
    "gen_adequacy": ("gen-adequacy", "rts79-generation"),
}


def ours_s(name: str, years: int | None = None, policy: str | None = None) -> float:
    """A whole run of the scenario's own length, from empty caches."""
    scenario = mes_des.load_scenario(name)
    years = years or scenario.settings.years
    mes_des.simulate(scenario, years=1, workers=1)
    return cpu_s(partial(mes_des.simulate, scenario, years=years, workers=1, policy=policy)) / years


def year_s(scenario: Scenario, years: int, *, blame: bool = True) -> tuple[Reliability, float]:
    """A run, and the time that each of its years took, without what a run does only once."""
    run_block = Engine.__call__
    times_s: list[float] = []

    def timed(engine: Engine, block: Block) -> BlockResult:
        if not times_s:
            # Some other year loads the libraries, and builds whatever is built on first use.
            run_block(engine, Block(years, 1, block.hours_per_year))
        started = time.process_time()
        found = run_block(engine, block)
        times_s.append(time.process_time() - started)
        return found

    with patch.object(Engine, "__call__", timed):
        result = mes_des.simulate(scenario, years=years, workers=1, blame=blame)
    return result, sum(times_s) / years


def bare_loop() -> simpy.Environment:
    """SimPy alone, failing and repairing the units of RTS-79."""
    env = simpy.Environment()
    draws = random.Random(1)
    log: list[float] = []

    def unit(mttf_h: float, repair_h: float) -> Generator[simpy.Event, None, None]:
        while True:
            yield env.timeout(draws.expovariate(1 / mttf_h))
            log.append(env.now)
            yield env.timeout(draws.expovariate(1 / repair_h))
            log.append(env.now)

    for source in mes_des.load_scenario("rts79").network.sources:
        for _ in range(source.units):
            env.process(unit(source.mttf_h or 1, source.repair_h or 1))
    return env


def floor_and_ours_s(name: str) -> tuple[float, float]:
    """The two take turns, block by block, so that a change in the machine's speed falls on both."""
    scenario = mes_des.load_scenario(name)
    env = bare_loop()
    turns_s: list[float] = []
    mes_des.simulate(scenario, years=1, workers=1)

    def catch_up(years: int, _: int) -> None:
        turns_s.append(cpu_s(partial(env.run, 8736 * years)))

    both_s = cpu_s(partial(mes_des.simulate, scenario, workers=1, progress=catch_up))
    return sum(turns_s) / scenario.settings.years, (both_s - sum(turns_s)) / scenario.settings.years


def peer_s(module: str, interpreters: Sequence[str]) -> tuple[str, float] | None:
    """Its version and time, from the first interpreter that has it."""
    for python in (sys.executable, *interpreters):
        done = subprocess.run(
            [python, Path(__file__).with_name("peers.py"), module], capture_output=True, text=True
        )
        if done.returncode == 0:
            release, seconds = done.stdout.split()[-2:]
            return release, float(seconds)
        if f"No module named '{module}'" not in done.stderr:
            raise RuntimeError(done.stderr)
    return None


def peers_table(interpreters: Sequence[str]) -> str:
    rows = []
    for name in ("rts79", "rts79-generation"):
        runs = sorted((floor_and_ours_s(name) for _ in range(REPEATS)), key=lambda pair: pair[1] / pair[0])
        floor, ours = runs[REPEATS // 2]
        rows.append(
            (
                f"`{name}`",
                ms(ours),
                "A bare SimPy loop over the unit failures",
                ms(floor),
                f"{ours / floor:.1f} times slower",
            )
        )
    for module, (label, name) in PEERS.items():
        if found := peer_s(module, interpreters):
            ours = float(np.median([ours_s(name) for _ in range(REPEATS)]))
            ratio = (
                f"{found[1] / ours:,.0f} times faster"
                if ours < found[1]
                else f"{ours / found[1]:.1f} times slower"
            )
            rows.append((f"`{name}`", ms(ours), f"{label}, {found[0]}", ms(found[1]), ratio))
    return markdown_table(["Scenario", "mes-des, ms/yr", "Against", "ms/yr", "mes-des is"], rows)


def exhaustive_table() -> str:
    rows = []
    for name in ("mes1", "mes2", "ies33"):
        scenario = mes_des.load_scenario(name)
        results = []
        fast = ours_s(name)
        quick = mes_des.simulate(scenario, years=1)
        slow = cpu_s(lambda: results.append(mes_des.simulate(scenario, years=1, exhaustive=True)))  # noqa: B023
        # A block is operated for a week before and after its years.
        slow *= 8760 / (8760 + 2 * 168)
        apart = float((quick.load_points["eens"] - results[0].load_points["eens"]).abs().max())
        rows.append(
            (f"`{name}`", scenario.settings.years, ms(fast), ms(slow), f"{slow / fast:,.0f}", f"{apart:.0e}")
        )
    return markdown_table(
        ["Scenario", "Years", "ms/yr", "Exhaustive, ms/yr", "Ratio", "Largest difference at a load, MWh"],
        rows,
    )
