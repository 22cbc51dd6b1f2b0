"""A search of 50 × 200 layouts of stores, and their confirming, against a plain simulation of as many years."""

import time
from collections import defaultdict

import mes_des
from mes_des.model.checks.scenario import override_within
from mes_des.montecarlo.blocks import blocks_of
from mes_des.montecarlo.engine import Engine
from tools.pages import markdown_table

YEARS = 100
POINTS = 10
SEARCH = {
    "history": "The history",
    "reach": "Which sites reach each shortfall",
    "nsga2": "NSGA-II, 10,000 evaluations",
}


def table() -> str:
    """The plain simulation takes turns with the confirming, block by block, so that both meet the same machine."""
    scenario = override_within(mes_des.load_scenario("mes2-storage"), ("placement", "search"), patience=200)
    plain = Engine(mes_des.load_scenario("mes2"))
    blocks = blocks_of(YEARS, scenario.settings.hours_per_year)
    spent_s = defaultdict[str, float](float)
    last_s = [time.process_time()]

    def charge(stage: str) -> None:
        now_s = time.process_time()
        spent_s[stage] += now_s - last_s[0]
        last_s[0] = now_s

    def note(stage: str, done: int, _: int) -> None:
        # What lies between the last generation and the first block is the choice of the layouts to confirm.
        charge("nsga2" if (stage, done) == ("confirm", 0) else stage)
        if stage == "confirm" and done:
            plain(next(blocks))
            charge("plain")

    summary = mes_des.place(scenario, years=YEARS, points=POINTS, workers=1, progress=note).summary
    points = len(summary["front"]) + len(summary["beaten"])
    stages = {"A plain simulation": spent_s["plain"]} | {label: spent_s[key] for key, label in SEARCH.items()}
    stages["**The whole search**"] = sum(spent_s[key] for key in SEARCH)
    stages[f"Confirming {points} layouts, and the case with none"] = spent_s["confirm"]
    stages["**Confirming, for each layout**"] = spent_s["confirm"] / points
    rows = [(name, f"{cpu_s:,.0f}", f"{cpu_s / spent_s['plain']:.2f}") for name, cpu_s in stages.items()]
    return markdown_table(["Stage", "CPU, s", "Plain simulations"], rows)
