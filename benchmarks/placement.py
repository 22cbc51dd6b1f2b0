"""The thesis's budget of 50 × 200 layouts of 2,000 years, against plain simulations of those years."""

import time
from collections import defaultdict

import mes_des
from benchmarks.speed import ours_s
from mes_des.model.scenario_checks import override_within
from tools.pages import markdown_table

YEARS = 2000
# Confirming takes by far the longest, so only the two ends of the front are timed.
POINTS = 2


def table() -> str:
    scenario = override_within(mes_des.load_scenario("mes2-storage"), ("placement", "search"), patience=200)
    plain_s, spent_s = YEARS * ours_s("mes2", YEARS), defaultdict[str, list[float]](lambda: [0.0, 0.0])
    last = [time.process_time(), time.perf_counter()]

    def note(stage: str, done: int, total: int) -> None:
        now = [time.process_time(), time.perf_counter()]
        # The first layout that is confirmed is the one with no new storage.
        stage = "none" if stage == "confirm" and done <= YEARS // 50 else stage
        spent_s[stage] = [
            sum_s + now_s - last_s for sum_s, now_s, last_s in zip(spent_s[stage], now, last, strict=True)
        ]
        last[:] = now

    result = mes_des.place(scenario, years=YEARS, points=POINTS, workers=1, progress=note)
    points = len(result.summary["front"]) + len(result.summary["beaten"])
    search = [sum(spent_s[stage][n] for stage in ("history", "reach", "nsga2")) for n in (0, 1)]
    stages = {
        "The history": spent_s["history"],
        "Which sites reach each shortfall": spent_s["reach"],
        f"NSGA-II, {result.summary['algorithms'][0]['evaluations']:,} evaluations": spent_s["nsga2"],
        "**The whole search**": search,
        "**Confirming one layout**": [seconds / points for seconds in spent_s["confirm"]],
    }
    rows = [
        (name, f"{cpu_s:,.0f}", f"{wall_s:,.0f}", f"{cpu_s / plain_s:.1f}")
        for name, (cpu_s, wall_s) in stages.items()
    ]
    return markdown_table(["Stage", "CPU, s", "Wall time on one worker, s", "Plain simulations"], rows)
