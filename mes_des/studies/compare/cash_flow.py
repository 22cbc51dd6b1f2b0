"""The cases of a comparison over the years of an appraisal."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from mes_des.metrics.estimates import Estimate, mean_of
from mes_des.model.arrays import Floats
from mes_des.model.scenario import Scenario
from mes_des.results.appraisal import Horizon, has_ageing
from mes_des.stochastic.hazards import age_factor
from mes_des.studies.compare.cases import Case, LevelCosts

# With no appraisal, a warning comes if a failure rate changes by this share within so many years.
NOTABLE_AGEING = 0.2
YEARS_WATCHED = 10


class CashFlow:
    """Each case's costs in every year of an appraisal. `cases_in` works out all the cases in one year.

    Only some years are `worked` out, and the others are filled in between them.
    A case is set against the first design with the same crews; or, where there is one design, against the first case.
    """

    def __init__(self, scenario: Scenario, cases_in: Callable[[int], list[Case]]) -> None:
        assert scenario.settings.appraisal is not None
        ages = any(map(has_ageing, (scenario, *scenario.designs)))
        self.horizon = Horizon(scenario.settings.appraisal, ages=ages)
        self._designs = 1 + len(scenario.designs)
        self.worked: dict[int, list[Case]] = {}

        def benefits_in(year: int) -> Floats:
            cases = cases_in(year)
            self.worked[year] = cases
            costs = np.array([case.series("system", "ecost") for case in cases])
            references = [self._reference(number) for number in range(len(cases))]
            return costs[references] - costs

        self.years = self.horizon.work_out(benefits_in)

    def _reference(self, number: int) -> int:
        """The case from which this one's interruptions are filled in, as a difference."""
        each = len(self.worked[1]) // self._designs
        return number % each if number >= each else 0

    def _interruptions(self, number: int) -> Floats:
        """What a case's interruptions cost, as years × samples."""
        own = self._worked_costs(number)
        if number == 0:
            return self.horizon.filled(own)
        reference = self._reference(number)
        other = self._worked_costs(reference)
        more = {year: own[year] - other[year] for year in own}
        return self._interruptions(reference) + self.horizon.filled(more)

    def _worked_costs(self, number: int) -> dict[int, Floats]:
        return {year: cases[number].series("system", "ecost") for year, cases in self.worked.items()}

    def _crews(self, number: int) -> Floats:
        """What a case's crews cost, as years × samples."""
        costs = {year: cases[number].crew_cost for year, cases in self.worked.items()}
        return self.horizon.filled(costs, grows=False)

    def levelled(self) -> list[Case]:
        """The cases, with the level yearly costs that have the same present values."""
        level = self.horizon.level
        cases = []
        for number, case in enumerate(self.worked[1]):
            costs = LevelCosts(level(self._interruptions(number)), level(self._crews(number)))
            cases.append(replace(case, level_costs=costs))
        return cases

    def of_case(self, number: int) -> tuple[dict[str, Any], list[dict[str, Any]]]:
        """A case's present value and the years by which it pays; and a row for each year."""
        cases = self.worked[1]
        other = number % (len(cases) // self._designs) if self._designs > 1 else 0
        case = cases[number]
        fewer_interruptions = self._interruptions(other) - self._interruptions(number)
        benefit = fewer_interruptions + self._crews(other) - self._crews(number)
        cost, upkeep, per_year = (_outlay(case) - _outlay(cases[other])).tolist()
        discount = self.horizon.discount
        so_far = np.cumsum(discount[:, None] * (benefit - per_year), axis=0)
        means = benefit.mean(axis=1)

        def in_all(amounts: Floats) -> Estimate:
            return case.with_due_error(mean_of(amounts, "money", paired=True))

        has_paid_back = np.cumsum(discount * (means - upkeep)) >= cost
        is_reference = number == other
        figures = {
            "npv": in_all(so_far[-1]),
            "present_benefit": in_all(discount @ benefit),
            "present_cost": per_year * float(discount.sum()),
            "payback_years": None if is_reference else _first_year(has_paid_back),
            "first_paying_year": None if is_reference else _first_year(means >= per_year),
        }
        rows = [
            {
                "year": year,
                "worked_out": year in self.worked,
                "benefit": case.money(benefit[year - 1], paired=True),
                "annuity": per_year - upkeep,
                "upkeep": upkeep,
                "discount_factor": float(discount[year - 1]),
                "present_value": float(discount[year - 1] * (means[year - 1] - per_year)),
                "npv_so_far": in_all(so_far[year - 1]),
            }
            for year in self.horizon.years.tolist()
        ]
        return figures, rows

    def later_warnings(self) -> Iterator[str]:
        """Yield each kind of warning that the first year lacks, from the earliest year that was found to have it."""
        seen = set()
        for year in self.years:
            for case in self.worked[year]:
                for warning in case.warnings:
                    kind = re.sub(r"[\d.,]+", "", warning)
                    if kind not in seen and year > 1:
                        yield f"{case.scenario.name}, in year {year}: {warning}"
                    seen.add(kind)

    def summary(self) -> Mapping[str, Any]:
        """The appraisal's keys and the years that were worked out, as the summary gives them."""
        return self.horizon.appraisal.model_dump() | {"worked_years": self.years}


def _outlay(case: Case) -> Floats:
    """A case's investment: its cost, its yearly upkeep, and its annuity with that upkeep."""
    investment = case.scenario.settings.investment
    if not investment:
        return np.zeros(3)
    return np.array([investment.cost, investment.upkeep_per_year, investment.per_year])


def _first_year(is_so: np.ndarray) -> int | None:
    """The first year, from 1, in which something holds."""
    return int(is_so.argmax()) + 1 if is_so.any() else None


def ageing_warnings(scenario: Scenario) -> Iterator[str]:
    """Warn once if investments are judged on one year, though some failure rate changes much with age."""
    designs = scenario, *scenario.designs
    invests = any(design.settings.investment for design in designs)
    if scenario.settings.appraisal or not scenario.designs or not invests:
        return
    for design in designs:
        ahead = design.settings.years_ahead
        for component in design.network.components:
            if not component.failure.ages:
                continue
            now = age_factor(component.failure, ahead)
            later = age_factor(component.failure, ahead + YEARS_WATCHED)
            if now > 0 and abs(later - now) > NOTABLE_AGEING * now:
                yield (
                    f"Only the first year's ages are used, which is a poor guide here: in {YEARS_WATCHED} years, "
                    f'"{component.name}" of {design.name} fails {later / now:.2g} times as often. '
                    f"To judge by present value, give {scenario.name} an appraisal, such as {{years: 25}}."
                )
                return
