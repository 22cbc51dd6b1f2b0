"""The thesis's budget of 50 × 200 layouts of 2,000 years, against plain simulations of those years."""

import time
from collections import defaultdict
from functools import cache

import numpy as np

import mes_des
from benchmarks.speed import ours_s
from mes_des.model.scenario_checks import override_within
from tools.pages import markdown_table

YEARS = 2000
HEADINGS = ["Stage", "CPU, s", "Wall time on one worker, s", "Plain simulations"]


@cache
def _plain_s() -> float:
    return YEARS * ours_s("mes2", YEARS)


def _timed(confirm_years: int) -> tuple[dict[str, np.ndarray], int]:
    """The CPU and wall time of each stage; and the layouts confirmed, which are the two ends of the front."""
    scenario = override_within(mes_des.load_scenario("mes2-storage"), ("placement", "search"), patience=200)
    spent_s, last_s = (
        defaultdict[str, np.ndarray](lambda: np.zeros(2)),
        np.array([time.process_time(), time.perf_counter()]),
    )

    def note(stage: str, done: int, total: int) -> None:
        now_s = np.array([time.process_time(), time.perf_counter()])
        # The first layout that is confirmed is the one with no new storage.
        spent_s["none" if stage == "confirm" and done <= YEARS // 50 else stage] += now_s - last_s
        last_s[:] = now_s

    summary = mes_des.place(
        scenario, years=YEARS, points=2, confirm_years=confirm_years, workers=1, progress=note
    ).summary
    return spent_s, len(summary["front"]) + len(summary["beaten"])


def _table(stages: dict[str, np.ndarray]) -> str:
    rows = [
        (name, f"{cpu_s:,.0f}", f"{wall_s:,.0f}", f"{cpu_s / _plain_s():.1f}")
        for name, (cpu_s, wall_s) in stages.items()
    ]
    return markdown_table(HEADINGS, rows)


def search_table() -> str:
    spent_s, names = (
        _timed(1)[0],
        {
            "history": "The history",
            "reach": "Which sites reach each shortfall",
            "nsga2": "NSGA-II, 10,000 evaluations",
        },
    )
    stages = {label: spent_s[stage] for stage, label in names.items()}
    return _table(stages | {"**The whole search**": np.sum(list(stages.values()), axis=0)})


def confirming_table() -> str:
    spent_s, points = _timed(YEARS)
    return _table({"**Confirming one layout**": spent_s["confirm"] / points})
