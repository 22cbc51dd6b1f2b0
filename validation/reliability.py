"""The IEEE and Roy Billinton test systems against their published indices."""

import csv
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

import mes_des
from mes_des.metrics.estimates import Estimate
from mes_des.model.scenario import Scenario
from tools.pages import markdown_table

# The sources are listed on the validation page.
PUBLISHED = {
    "rbts-bus2 A": {"saifi": 0.2482, "saidi": 3.613, "eens": 37.746},
    "rbts-bus2 B": {"saifi": 0.602, "saidi": 22.50},
    "rbts-bus2 E": {"saifi": 0.2482, "saidi": 0.766, "eens": 8.844},
    "rbts-bus2 F": {"saifi": 0.602, "saidi": 9.93},
    "rbts-bus5": {"saifi": 0.2325, "saidi": 3.551, "eens": 40.12},
    "rts79-generation": {"lole": 9.394, "lolf": 2.02, "eens": 1176.0},
    "rts79": {"lolp": 0.00120, "epns": 0.149},
}
# Whether each case of Bus 2 has disconnectors, fuses, ties and spare transformers.
BUS2_CASES = {
    "A": (True, True, True, False),
    "B": (False, False, False, False),
    "C": (False, True, False, False),
    "D": (True, False, True, False),
    "E": (True, True, True, True),
    "F": (True, False, False, False),
}
# The published load-point table was computed from rates rounded to three decimals.
ROUNDING = {"frequency": 0.001, "outage_time": 0.007}


@dataclass(frozen=True)
class Comparison:
    """One published index beside our estimate. `rounding` is how far the printed figure may be off."""

    subject: str
    index: str
    published: float
    ours: Estimate
    rounding: float = 0.0

    @property
    def errors_apart(self) -> float:
        return max(abs(self.ours.mean - self.published) - self.rounding, 0.0) / self.ours.se


def bus2(case: str) -> Scenario:
    disconnectors, fuses, ties, spares = BUS2_CASES[case]
    scenario = mes_des.load_scenario("rbts-bus2")
    branches = [
        branch.model_copy(
            update={
                "switch": branch.switch if disconnectors else None,
                "protection": branch.protection if fuses or branch.start == "supply" else None,
                "repair_h": 10.0 if spares and branch.kind == "transformer" else None,
            }
        )
        for branch in scenario.network.branches
        if ties or not branch.normally_open
    ]
    return replace(scenario, network=replace(scenario.network, branches=tuple(branches)))


@cache
def _summary(case: str, years: int | None) -> dict[str, Any]:
    name, _, variant = case.partition(" ")
    return mes_des.simulate(bus2(variant) if variant else mes_des.load_scenario(name), years=years).summary


def system(case: str, years: int | None = None) -> Iterator[Comparison]:
    summary = _summary(case, years)
    ours = {name: Estimate(**estimate) for name, estimate in summary["indices"]["power"].items()}
    hours = summary["hours_per_year"]
    for name, yearly, unit in (("lolp", "lole", ""), ("epns", "eens", "MW")):
        ours[name] = Estimate(ours[yearly].mean / hours, ours[yearly].se / hours, unit)
    for index, published in PUBLISHED[case].items():
        yield Comparison(case, index, published, ours[index])


def load_points(years: int | None = None) -> Iterator[Comparison]:
    ours = _summary("rbts-bus2 A", years)["load_points"]
    for row in csv.DictReader(Path(__file__).with_name("rbts-bus2-load-points.csv").read_text().splitlines()):
        for index, rounding in ROUNDING.items():
            estimate = Estimate(**ours[row["load"]][index])
            yield Comparison(row["load"], index, float(row[index]), estimate, rounding)


def _years(case: str) -> int:
    return 100_000 if case.startswith("rbts") else 20_000


def systems_off() -> list[str]:
    """The indices of the table that are over three standard errors from the published ones."""
    return _off(comparison for case in PUBLISHED for comparison in system(case, _years(case)))


def load_points_off() -> list[str]:
    """The figures of the load points' table that are over three standard errors from the published ones."""
    return _off(load_points(_years("rbts")))


def _off(comparisons: Iterable[Comparison]) -> list[str]:
    return [
        f"{c.subject}: {c.index} is {c.ours}, and {c.published:g} is published."
        for c in comparisons
        if not c.errors_apart <= 3
    ]


def systems_table() -> str:
    rows = [
        (case, found.index.upper(), f"{found.published:g}", found.ours, f"{found.errors_apart:.1f}")
        for case in PUBLISHED
        for found in system(case, _years(case))
    ]
    return markdown_table(["Case", "Index", "Published", "mes-des", "Errors apart"], rows)


def load_points_table() -> str:
    found = list(load_points(_years("rbts")))
    rows = [
        (rate.subject, rate.published, rate.ours, time.published, time.ours)
        for rate, time in zip(found[::2], found[1::2], strict=True)
    ]
    return markdown_table(["Load", "Published λ, 1/yr", "mes-des", "Published U, h/yr", "mes-des"], rows)
