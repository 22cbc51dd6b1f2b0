"""An appraisal of the automated town over 25 years, against a comparison of one year."""

import time
from functools import partial

import mes_des
from benchmarks.machine import cpu_s
from tools.pages import markdown_table

YEARS = 100
GROWTHS = (0.005, 0.01, 0.02)


def table() -> str:
    town, automated = (mes_des.load_scenario(name) for name in ("town", "town-automated"))
    compare = partial(mes_des.compare, years=YEARS, workers=1)
    compare([town, automated], years=2)
    one_s = cpu_s(lambda: compare([town, automated]))
    rows = []
    for growth in GROWTHS:
        appraised = town.vary(appraisal={"years": 25, "demand_growth": growth})
        started = time.process_time()
        summary = compare([appraised, automated]).summary
        all_s = time.process_time() - started
        worked = ", ".join(map(str, summary["appraisal"]["worked_years"]))
        rows.append((f"{100 * growth:g} %", worked, f"{all_s / one_s:.1f}"))
    return markdown_table(["Growth a year", "Years worked out", "Times one year's comparison"], rows)
