"""The search among the 200 upgrades of town-upgrades, against a plain simulation of the town."""

import time
from collections import defaultdict

import mes_des
from benchmarks.machine import cpu_s
from tools.pages import markdown_table

YEARS = 1000
STAGES = {"analyse": "Analyses of single feeders", "nsga2": "NSGA-II"}


def table() -> str:
    """The plain simulation is run half before and half after, so that both meet the same machine."""
    town = mes_des.load_scenario("town")
    spent_s = defaultdict[str, float](float)
    plain_s = cpu_s(lambda: mes_des.simulate(town, years=YEARS // 2, workers=1))
    last_s = [time.process_time()]

    def note(stage: str, done: int, _: int) -> None:
        # What comes before a stage's first task is the choice of the layouts, and the trial that times them.
        spent_s[stage if done else "nsga2"] += time.process_time() - last_s[0]
        last_s[0] = time.process_time()

    summary = mes_des.place(mes_des.load_scenario("town-upgrades"), workers=1, progress=note).summary
    plain_s += cpu_s(lambda: mes_des.simulate(town, years=YEARS // 2, seed=2, workers=1))
    stages = {f"A plain simulation of {YEARS:,} years": plain_s} | {
        STAGES[key]: spent_s[key] for key in STAGES
    }
    stages["**The whole search**"] = sum(spent_s[key] for key in STAGES)
    points = len(summary["front"]) + len(summary["beaten"])
    stages[f"Confirming {points} layouts on {summary['confirm_years']:,} years"] = spent_s["confirm"]
    rows = [(name, f"{seconds:,.0f}", f"{seconds / plain_s:.2f}") for name, seconds in stages.items()]
    return markdown_table(["Stage", "CPU, s", "Plain simulations"], rows)
