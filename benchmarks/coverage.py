"""How often the 95 % interval of a run holds the exact value."""

import mes_des
from tools.pages import markdown_table
from validation.reliability import PUBLISHED

SEEDS = 100
CASES = {"rbts-bus2": ("rbts-bus2 A", 2000), "rts79-generation": ("rts79-generation", 400)}


def table() -> str:
    rows = []
    for name, (case, years) in CASES.items():
        scenario = mes_des.load_scenario(name)
        runs = [
            mes_des.simulate(scenario, years=years, seed=seed, workers=1).summary["indices"]["power"]
            for seed in range(SEEDS)
        ]
        for index, exact in PUBLISHED[case].items():
            held = sum(abs(run[index]["mean"] - exact) <= 1.96 * run[index]["se"] for run in runs)
            rows.append((f"`{name}`", f"{years:,}", index.upper(), f"{held} of {SEEDS}"))
    return markdown_table(["Scenario", "Years", "Index", "Intervals that hold the exact value"], rows)
