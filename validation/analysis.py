"""`analyze` against published indices, and the sensitivities of Liao's thesis."""

from functools import cache
from itertools import zip_longest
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
# Published: Liao (2022), Tables 6.33 to 6.36. The per cent by which SAIDI moves for 10 % less, in the order of CLASSES.
THESIS = {
    ("mes1", "failure_rate"): (13.26, 2.95, 4.03),
    ("mes1", "repair_time"): (12.32, 1.24, 1.13),
    ("mes2", "failure_rate"): (7.21, 4.15, 4.7),
    ("mes2", "repair_time"): (7.96, 10.8, 9.84),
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
    """By how many per cent SAIDI falls when a parameter falls by 10 %. The thesis's figures are in brackets."""
    rows = []
    for (name, parameter), published in THESIS.items():
        cells = []
        for kind, theirs in zip_longest(CLASSES, published):
            elasticity = _cases(name)[kind, parameter]["saidi"]
            ours = str(Estimate(10 * elasticity["mean"], 10 * elasticity["se"], "%")).replace(
                "none seen", "0"
            )
            cells.append(f"{ours} ({theirs})" if theirs else ours)
        rows.append((f"`{name}`", parameter.replace("_", " "), *cells))
    return markdown_table(["System", "Parameter", "Lines", "Transformers", "Converters", "Pipes"], rows)
