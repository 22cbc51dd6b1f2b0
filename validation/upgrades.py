"""The best places for three remote switches, by the search and by analysing every three."""

from dataclasses import replace
from itertools import combinations

import numpy as np

import mes_des
from mes_des.model.checks.scenario import override
from mes_des.model.scenario import Scenario
from mes_des.placement.sites import Sites
from mes_des.studies.place.history import built
from tools.pages import markdown_table

# Enough for three switches.
COST = 1000
BUDGET = 3000


def _with_choices(name: str, most: int | None) -> Scenario:
    """The breakers are worked from the control room. Each switch and tie could be, or `most` of them."""
    scenario = mes_des.load_scenario(name)
    sources = {source.node for source in scenario.network.sources}
    branches = [
        b.model_copy(update={"remote": b.protection}) if b.protection and b.start in sources else b
        for b in scenario.network.branches
    ]
    ties = [b for b in branches if b.normally_open]
    switches = [b for b in branches if b.switch and not (b.normally_open or b.remote)]
    if most:
        ties = ties[:2]
        switches = [switches[n] for n in np.linspace(0, len(switches) - 1, most - len(ties)).astype(int)]
    upgrades = [
        {
            "name": "remote",
            "each": b.id,
            "change": {"remote": b.switch or "both"},
            "cost": COST,
            "lifetime_years": 20,
        }
        for b in (*switches, *ties)
    ]
    scenario = replace(scenario, network=replace(scenario.network, branches=tuple(branches)))
    return override(scenario, placement={"upgrades": upgrades, "budget": BUDGET, "index": "eens"})


def best_three(name: str, most: int | None = None) -> tuple[tuple[float, list[str]], ...]:
    """The EENS and the switches of the best layout that `place` confirms, and of the best of all."""
    scenario = _with_choices(name, most)
    assert scenario.settings.placement is not None
    sites = Sites(scenario, scenario.settings.placement)
    names = [proposal.component for proposal in sites.proposals]

    def scored(chosen: list[str]) -> tuple[float, list[str]]:
        layout = tuple(int(name in chosen) for name in names)
        indices = mes_des.analyze(built(sites, layout), order=1).summary["indices"]
        return round(indices["system"]["eens"]["mean"], 6), chosen

    summary = mes_des.place(scenario, confirm_years=1, generations=10 if most else None).summary
    layouts = (*summary["front"], *summary["beaten"])
    found = min(scored([upgrade["component"] for upgrade in one["upgrades"]]) for one in layouts)
    return found, min(scored(list(three)) for three in combinations(names, 3))


def switches_table() -> str:
    rows = []
    for name in ("rbts-bus2", "cineldi"):
        placement = _with_choices(name, None).settings.placement
        assert placement is not None
        cells = (f"{', '.join(switches)}: {eens:.4f}" for eens, switches in best_three(name))
        rows.append((f"`{name}`", len(placement.upgrades), *cells))
    return markdown_table(["Network", "Switches and ties", "`place`: EENS, MWh/yr", "Every three"], rows)
