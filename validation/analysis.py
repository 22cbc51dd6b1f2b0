"""`analyze` against published indices, and the sensitivities of Liao's thesis."""

from functools import cache
from typing import Any

import mes_des
from mes_des.metrics.estimates import Estimate, plain_number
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
        first = analysed(case, 1)
        second = analysed(case, 2)
        rows += [
            (case, index.upper(), f"{value:g}", plain_number(first[index]), plain_number(second[index]))
            for index, value in published.items()
        ]
    return markdown_table(["Case", "Index", "Published", "Order 1", "Order 2"], rows)


@cache
def _cases(name: str) -> dict[tuple[str, str], Any]:
    scenario = mes_des.load_scenario(name)
    years = {"mes1": 1000, "mes2": 100}[name]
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
