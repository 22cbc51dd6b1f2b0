"""Transfers to reserve connections, against the results for SINTEF's CINELDI system."""

from dataclasses import replace
from functools import cache
from typing import NamedTuple

import mes_des
from mes_des.metrics.estimates import Estimate
from mes_des.model.scenario import Scenario
from tools.pages import markdown_table

YEARS = 20_000


class Case(NamedTuple):
    """The buses with a reserve, and the energy not served in MWh/yr.

    `published` is as it was printed. `computed` is from a separate calculation, with more digits.
    """

    reserves: tuple[int, ...]
    published: str
    computed: float
    limit_mw: float | None = None
    min_pu: float | None = None


# Published: J. Bratvold's Extended-RELRAD.
CASES = (
    Case((), "", 10.6030),
    Case((36,), "10.21", 10.2100),
    Case((62,), "5.22", 5.2237),
    Case((88,), "4.29", 4.2910),
    Case((36, 62, 88), "4.166481", 4.166481),
    Case((62,), "9.44", 9.4373, limit_mw=1, min_pu=0.95),
    Case((36, 62, 88), "7.68", 7.6793, limit_mw=1, min_pu=0.95),
    Case((88,), "8.55", 8.5453, limit_mw=2, min_pu=0.95),
    Case((36, 62, 88), "4.85", 4.8521, limit_mw=2, min_pu=0.90),
)


def scenario_of(case: Case) -> Scenario:
    """The bundled scenario, with the reserves and limits of this case."""
    scenario = mes_des.load_scenario("cineldi-limited" if case.limit_mw else "cineldi")
    grid, *reserves = scenario.network.sources
    kept = [row for row in reserves if int(row.id.removeprefix("reserve-")) in case.reserves]
    sources = (grid, *(row.model_copy(update={"capacity_mw": case.limit_mw}) for row in kept))
    # A node with a highest voltage is one that a supply holds.
    nodes = tuple(
        node if node.max_pu else node.model_copy(update={"min_pu": case.min_pu})
        for node in scenario.network.nodes
    )
    return replace(scenario, network=replace(scenario.network, sources=sources, nodes=nodes))


@cache
def analysed(case: Case) -> float:
    """Over single faults, as the published figures are."""
    return mes_des.analyze(scenario_of(case), order=1).summary["indices"]["power"]["eens"]["mean"]


@cache
def simulated(case: Case, years: int = YEARS) -> Estimate:
    return Estimate(**mes_des.simulate(scenario_of(case), years=years).summary["indices"]["power"]["eens"])


def cineldi_off() -> list[str]:
    """The figures of the table that miss the computed ones: by a thousandth, or by three standard errors."""
    off = []
    for case in CASES:
        if not abs(analysed(case) - case.computed) <= 1e-3 * case.computed:
            off.append(f"{case}: analyze gives {analysed(case):.4f}.")
        drawn = simulated(case)
        if not abs(drawn.mean - case.computed) <= 3 * drawn.se:
            off.append(f"{case}: simulate gives {drawn}.")
    return off


def cineldi_table() -> str:
    rows = [
        (
            ", ".join(map(str, case.reserves)) or "none",
            f"{case.limit_mw:g} MW, {case.min_pu:.2f} pu" if case.limit_mw else "none",
            case.published,
            f"{case.computed:.4f}",
            f"{analysed(case):.4f}",
            simulated(case),
        )
        for case in CASES
    ]
    headings = ["Reserves at buses", "Limits", "Published", "Computed", "`analyze`", "`simulate`"]
    return markdown_table(headings, rows)
