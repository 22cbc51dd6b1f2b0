"""Voltages, pressures and heat loss against published operating points."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import mes_des
from mes_des.model.scenario import Scenario
from mes_des.model.tables import Source
from mes_des.studies.flow.result import Flow
from tools.pages import markdown_table

# The sources are listed on the validation page.
ELEVEN_NODE_MBAR = [75.0, 66.09, 46.68, 46.95, 41.45, 38.40, 39.30, 37.39, 28.15, 24.14, 23.42]
BELGIAN_BAR = [
    55.8229,
    55.7935,
    55.6551,
    54.1081,
    53.0275,
    52.2771,
    52.3726,
    59.852,
    59.4072,
    57.5939,
    56.4185,
    54.515,
    53.1879,
    52.9823,
    51.653,
    50.0,
    55.6233,
    63.0,
    35.7445,
    33.8422,
]
BELGIAN_MM3_PER_DAY = {
    "gas-1": 10.911288,
    "gas-2": 8.4,
    "gas-5": 2.814712,
    "gas-8": 22.012,
    "gas-13": 1.2,
    "gas-14": 0.96,
}
MW_PER_MM3_PER_DAY = 41.04e6 / 86_400
BARRY_SUPPLY_MW = {"heat-31": 1.0573, "heat-32": 0.3797, "heat-1": None}


class Reading(NamedTuple):
    """One published figure, beside what the linear and the nonlinear model give."""

    subject: str
    unit: str
    published: float
    linear: float
    nonlinear: float


def _flow(scenario: Scenario) -> Flow:
    result = mes_des.flow(scenario)
    assert isinstance(result, Flow)
    return result


def alone(name: str, prefix: str, supplies: dict[str, float | None]) -> Scenario:
    """One carrier of a bundled system, at its peak, with these supplies. One with no limit gives only the rest."""
    scenario = mes_des.load_scenario(name)
    network = scenario.network
    part = replace(
        network,
        nodes=tuple(node for node in network.nodes if node.id.startswith(prefix)),
        branches=tuple(
            b.model_copy(update={"powered_by": None}) for b in network.branches if b.id.startswith(prefix)
        ),
        loads=tuple(x.model_copy(update={"profile": None}) for x in network.loads if x.id.startswith(prefix)),
        sources=tuple(
            Source(id=f"at-{node}", node=node, capacity_mw=mw, cost_per_mwh=float(mw is None))
            for node, mw in supplies.items()
        ),
        converters=(),
        storage=(),
    )
    return replace(scenario, network=part)


@cache
def feeder() -> list[Reading]:
    result = _flow(mes_des.load_scenario("ieee33"))
    loss = result.summary["carriers"]["power"]["loss_mw"]
    end = result.nodes.loc["bus-18"]
    return [
        Reading("Loss", "kW", 202.7, 1000 * loss["linear"], 1000 * loss["nonlinear"]),
        Reading("Voltage at bus 18", "pu", 0.9131, end["linear"], end["nonlinear"]),
    ]


@cache
def eleven_node() -> list[Reading]:
    return list(_pressures(alone("ies33", "gas-", {"gas-1": None}), ELEVEN_NODE_MBAR, "mbar", 1000))


@cache
def belgian() -> list[Reading]:
    """The published point has the first compressors idle, and node 8 at the pressure below."""
    supplies: dict[str, float | None] = {
        node: mm3 * MW_PER_MM3_PER_DAY for node, mm3 in BELGIAN_MM3_PER_DAY.items()
    }
    scenario = alone("mes2", "gas-", supplies)
    nodes = [
        n.model_copy(update={"max_bar": BELGIAN_BAR[7]}) if n.id == "gas-8" else n
        for n in scenario.network.nodes
    ]
    pipes = [
        b.model_copy(update={"max_ratio": None}) if b.start == "gas-8" else b
        for b in scenario.network.branches
    ]
    # Node 16 stands exactly on its floor there, which any overstated drop would turn into curtailment.
    nodes = [n.model_copy(update={"min_bar": None}) for n in nodes]
    network = replace(scenario.network, nodes=tuple(nodes), branches=tuple(pipes))
    return list(_pressures(replace(scenario, network=network), BELGIAN_BAR, "bar", 1))


@cache
def barry_island() -> list[Reading]:
    result = _flow(alone("mes2", "heat-", BARRY_SUPPLY_MW))
    loss = result.summary["carriers"]["heat"]["loss_mw"]
    return [Reading("Loss", "MW", 0.081, loss["linear"], loss["nonlinear"])]


def _pressures(scenario: Scenario, published: list[float], unit: str, per_bar: float) -> Iterator[Reading]:
    nodes = _flow(scenario).nodes
    for (name, node), figure in zip(nodes.iterrows(), published, strict=True):
        yield Reading(
            f"Pressure at {name}", unit, figure, per_bar * node["linear"], per_bar * node["nonlinear"]
        )


def table() -> str:
    def worst(readings: list[Reading]) -> list[Reading]:
        return [max(readings, key=lambda reading: abs(reading.linear / reading.published - 1))]

    cases = {
        "33-bus feeder": feeder(),
        "11-node gas, worst node": worst(eleven_node()),
        "Belgian gas, worst node": worst(belgian()),
        "Barry Island": barry_island(),
    }
    rows = [
        (case, r.subject, r.unit, *(f"{value:.4g}" for value in r[2:]))
        for case, found in cases.items()
        for r in found
    ]
    return markdown_table(["Case", "Figure", "Unit", "Published", "Linear", "Nonlinear"], rows)
