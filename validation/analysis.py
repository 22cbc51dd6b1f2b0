"""`analyze` against published indices; Fang's port; and the sensitivities of Liao's thesis."""

import tempfile
from functools import cache
from pathlib import Path
from typing import Any

import yaml

import mes_des
from mes_des.metrics.estimates import Estimate, plain_number
from mes_des.model.scenario import Scenario
from mes_des.report.figures import figure
from tools.pages import markdown_table
from validation.reliability import PUBLISHED, bus2

# Cases C and D are second-hand.
TEXTBOOK = dict(
    sorted(
        (
            {case: found for case, found in PUBLISHED.items() if case.startswith("rbts")}
            | {
                "rbts-bus2 C": {"saifi": 0.248, "saidi": 4.16},
                "rbts-bus2 D": {"saifi": 0.602, "saidi": 6.745},
            }
            | {"rts79-generation": {"lole": 9.39418, "eens": 1176.3}}
        ).items()
    )
)
# Published: Fang et al. (2022). EENS in MWh/yr from Table 5; SAIFI and SAIDI from Table 6.
COMBINATIONS = (0.9299, 0.7280, 0.8194, 0.6161, 0.7078, 0.5085, 0.3963, 0.4882, 0.4135)
LOCATIONS = {
    None: (0.704, 3.52),
    3: (0.665, 3.325),
    8: (0.593, 2.965),
    28: (0.5567, 2.78),
    31: (0.5435, 2.72),
}
PORT_YEARS = 200
# Published: Liao (2022), Tables 6.33 to 6.36. The per cent by which SAIFI, SAIDI and CAIDI move for 10 % less.
THESIS = {
    ("mes1", "failure_rate"): ((5.69, 13.26, 8.02), (1.17, 2.95, 1.8), (0.958, 4.03, 3.11)),
    ("mes1", "repair_time"): ((1.81, 12.32, 10.7), (1.28, 1.24, 2.3), (0.88, 1.13, 0.88)),
    ("mes2", "failure_rate"): ((7.4, 7.21, 1.93), (2.23, 4.15, 0.8), (3.8, 4.7, 3.87)),
    ("mes2", "repair_time"): ((0.31, 7.96, 5.09), (1.0, 10.8, 9.86), (2.98, 9.84, 9.53)),
}
CLASSES = ("line", "transformer", "converters", "pipe")


def analysed(case: str, order: int | None = None) -> dict[str, float]:
    name, _, variant = case.partition(" ")
    scenario = bus2(variant) if variant else mes_des.load_scenario(name)
    return (
        mes_des.analyze(scenario, order=order if name.startswith("rbts") else None)
        .indices.loc["system", "mean"]
        .to_dict()
    )


def textbook_table() -> str:
    rows = []
    for case, published in TEXTBOOK.items():
        first, second = analysed(case, 1), analysed(case, 2)
        rows += [
            (case, index.upper(), f"{value:g}", plain_number(first[index]), plain_number(second[index]))
            for index, value in published.items()
        ]
    return markdown_table(["Case", "Index", "Published", "Order 1", "Order 2"], rows)


def _variant(**keys: Any) -> Scenario:
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "variant.yaml").write_text(yaml.safe_dump(keys))
        return mes_des.load_scenario(path)


def _port_figures(scenario: Scenario, *indices: str) -> list[str]:
    found, flow = (
        mes_des.simulate(scenario, years=PORT_YEARS).summary["indices"]["power"],
        mes_des.flow(scenario),
    )
    lowest = flow.nodes.query("carrier == 'power'")["nonlinear"].min()
    loss_kw = 1000 * flow.summary["carriers"]["power"]["loss_mw"]["nonlinear"]
    return [*(figure(found[index]) for index in indices), f"{lowest:.4f}", f"{loss_kw:.1f}"]


def combinations_table() -> str:
    names = [f"port34-{n}" for n in range(1, 9)] + ["port34"]
    rows = [
        (f"`{name}`", f"{eens:.4f}", *_port_figures(mes_des.load_scenario(name), "eens"))
        for name, eens in zip(names, COMBINATIONS, strict=True)
    ]
    return markdown_table(
        ["Combination", "Paper's EENS", "Power EENS, MWh/yr", "Lowest voltage, pu", "Loss, kW"], rows
    )


def locations_table() -> str:
    rows = []
    for bus, published in LOCATIONS.items():
        moved = {unit: {"node": f"bus-{bus}"} for unit in ("solar", "wind", "battery")}
        scenario = _variant(extends="port34-6", change=moved) if bus else mes_des.load_scenario("port34-1")
        rows.append((f"Bus {bus}" if bus else "None", *published, *_port_figures(scenario, "saifi", "saidi")))
    return markdown_table(
        [
            "Combination 6 at",
            "Paper's SAIFI",
            "Paper's SAIDI",
            "SAIFI",
            "SAIDI",
            "Lowest voltage, pu",
            "Loss, kW",
        ],
        rows,
    )


def sizes_table() -> str:
    rows = []
    for unit, base, sizes in (
        ("solar", 4, (0.1, 0.6)),
        ("wind", 5, (0.1, 0.6)),
        ("cchp", 7, (0.1, 0.3)),
        ("battery", 6, (0.05, 0.15)),
    ):
        for mw in sizes:
            change = {"power_mw": mw, "energy_mwh": 4 * mw} if unit == "battery" else {"capacity_mw": mw}
            rows.append(
                (
                    unit,
                    base,
                    mw,
                    *_port_figures(_variant(extends=f"port34-{base}", change={unit: change}), "eens"),
                )
            )
    return markdown_table(
        ["Unit", "In combination", "MW", "Power EENS, MWh/yr", "Lowest voltage, pu", "Loss, kW"], rows
    )


@cache
def _cases(name: str) -> dict[tuple[str, str], Any]:
    scenario, years = mes_des.load_scenario(name), {"mes1": 1000, "mes2": 100}[name]
    found = mes_des.sensitivity(
        scenario, classes=CLASSES, parameters=["failure_rate", "repair_time"], years=years
    )
    return {
        (case["class"], case["parameter"]): case["elasticity"]["system"] for case in found.summary["cases"]
    }


def sensitivity_table() -> str:
    rows = []
    for (name, parameter), published in THESIS.items():
        for kind, theirs in zip(CLASSES, (*published, ("",) * 3), strict=True):
            found = (_cases(name)[kind, parameter][index] for index in ("saifi", "saidi", "caidi"))
            ours = (str(Estimate(10 * e["mean"], 10 * e["se"], "%")).replace("none seen", "0") for e in found)
            rows.append(
                (
                    f"`{name}`",
                    parameter.replace("_", " "),
                    kind,
                    *(cell for a, b in zip(ours, theirs, strict=True) for cell in (a, b)),
                )
            )
    return markdown_table(
        ["System", "Parameter", "Class", "SAIFI", "Thesis", "SAIDI", "Thesis", "CAIDI", "Thesis"], rows
    )
