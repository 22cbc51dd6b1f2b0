"""The port of Fang et al. (2022), as bundled and with islanding."""

import tempfile
from pathlib import Path
from typing import Any

import yaml

import mes_des
from mes_des.model.scenario import Scenario
from mes_des.report.figures import figure
from mes_des.studies.flow.result import Flow
from tools.pages import markdown_table

# Published: EENS in MWh/yr from Table 5; SAIFI and SAIDI from Table 6.
COMBINATIONS = (0.9299, 0.7280, 0.8194, 0.6161, 0.7078, 0.5085, 0.3963, 0.4882, 0.4135)
LOCATIONS = {
    None: (0.704, 3.52),
    3: (0.665, 3.325),
    8: (0.593, 2.965),
    28: (0.5567, 2.78),
    31: (0.5435, 2.72),
}
YEARS = 200


def variant(combination: int, *, islands: bool = False, **change: dict[str, Any]) -> Scenario:
    """One of the paper's nine, with these changes to its plant."""
    name = "port34" if combination == len(COMBINATIONS) else f"port34-{combination}"
    kept = {component.row.id for component in mes_des.load_scenario(name).network.components}
    gone = [unit for unit in ("solar", "wind", "battery", "cchp") if unit not in kept]
    keys = {"extends": "port34-islands" if islands else "port34", "remove": gone, "change": change}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "variant.yaml"
        path.write_text(yaml.safe_dump(keys))
        return mes_des.load_scenario(path)


def _indices(scenario: Scenario) -> dict[str, Any]:
    """The indices of power, as text."""
    indices = mes_des.simulate(scenario, years=YEARS, blame=False).summary["indices"]["power"]
    return {name: figure(estimate) for name, estimate in indices.items()}


def _voltage_and_loss(scenario: Scenario) -> tuple[str, str]:
    flow = mes_des.flow(scenario)
    assert isinstance(flow, Flow)
    lowest = flow.nodes.query("carrier == 'power'")["nonlinear"].min()
    return f"{lowest:.4f}", f"{1000 * flow.summary['carriers']['power']['loss_mw']['nonlinear']:.1f}"


def combinations_table() -> str:
    rows = []
    for number, eens in enumerate(COMBINATIONS, 1):
        ours = (_indices(variant(number, islands=islands))["eens"] for islands in (False, True))
        _, loss_kw = _voltage_and_loss(variant(number))
        rows.append((number, f"{eens:.4f}", *ours, loss_kw))
    return markdown_table(["Combination", "EENS, MWh/yr: paper", "Ours", "With islands", "Loss, kW"], rows)


def locations_table() -> str:
    rows = []
    for bus, published in LOCATIONS.items():
        moved = {unit: {"node": f"bus-{bus}"} for unit in ("solar", "wind", "battery") if bus}
        scenarios = [variant(6 if bus else 1, islands=islands, **moved) for islands in (False, True)]
        plain, islands = map(_indices, scenarios)
        figures = (
            cell
            for index, theirs in zip(("saifi", "saidi"), published, strict=True)
            for cell in (theirs, plain[index], islands[index])
        )
        rows.append((f"Bus {bus}" if bus else "None", *figures))
    headings = [
        heading for index in ("SAIFI", "SAIDI") for heading in (f"{index}: paper", "Ours", "With islands")
    ]
    return markdown_table(["Combination 6 at", *headings], rows)


def sizes_table() -> str:
    rows = []
    for unit, combination, sizes in (
        ("solar", 4, (0.1, 0.6)),
        ("wind", 5, (0.1, 0.6)),
        ("cchp", 7, (0.1, 0.3)),
    ):
        for mw in sizes:
            scenario = variant(combination, islands=False, **{unit: {"capacity_mw": mw}})
            rows.append((unit, combination, mw, _indices(scenario)["eens"], *_voltage_and_loss(scenario)))
    return markdown_table(
        ["Unit", "In combination", "MW", "EENS, MWh/yr", "Lowest voltage, pu", "Loss, kW"], rows
    )


def battery_table() -> str:
    summary = mes_des.place(mes_des.load_scenario("port34-storage")).summary
    layouts = {
        sum(s["power_mw"] for s in one["stores"]): one for one in (*summary["beaten"], *summary["front"])
    }
    rows = [
        (
            f"{mw:g}",
            *map(figure, (one["objective"], one["cost_difference"])),
            "yes" * one.get("cheapest", False),
        )
        for mw, one in sorted(({0: summary["no_storage"]} | layouts).items())
    ]
    return markdown_table(["Battery, MW", "EENS, MWh/yr", "Change in the yearly cost, $", "Cheapest"], rows)
