"""Days of `umes` by each method, against building and solving each one afresh through Pyomo."""

from functools import partial

import mes_des
from benchmarks.machine import cpu_s, ms
from mes_des.studies.outlook.days import Days
from tools.pages import markdown_table
from validation.operation import afresh

DAYS = 10_000
SLOW_DAYS = 200
PYOMO_DAYS = 100


def table() -> str:
    scenario = mes_des.load_scenario("umes")
    mes_des.outlook(scenario, runs=2, workers=1)
    days = Days(scenario)
    courses = list(days.courses(0, PYOMO_DAYS))
    pyomo_s = cpu_s(lambda: [afresh(days.problem, course) for course in courses]) / PYOMO_DAYS
    rows = [("Each day afresh through Pyomo", f"{PYOMO_DAYS:,}", ms(pyomo_s), "1.0")]
    for label, runs, method, foresight in (
        ("`direct`, the default", DAYS, "direct", True),
        ("`direct` with no foresight", DAYS, "direct", False),
        ("`benders-early`", SLOW_DAYS, "benders-early", True),
        ("`benders`", SLOW_DAYS, "benders", True),
    ):
        each_s = (
            cpu_s(
                partial(mes_des.outlook, scenario, runs=runs, method=method, foresight=foresight, workers=1)
            )
            / runs
        )
        rows.append((label, f"{runs:,}", ms(each_s), f"{pyomo_s / each_s:.1f}"))
    return markdown_table(["Method", "Days", "ms/day", "Times faster than Pyomo"], rows)
