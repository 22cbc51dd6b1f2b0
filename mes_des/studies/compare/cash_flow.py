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
from mes_des.studies.compare.cases import Case

# With no appraisal, a warning comes if a failure rate changes by this share within so many years.
NOTABLE_AGEING = 0.2
YEARS_WATCHED = 10


class CashFlow:
    """Each case's costs in every year. `cases_in` works out all the cases in one year.

    A case is set against the first design with the same crews; or, where there is one design, against the first case.
    """

    def __init__(self, scenario: Scenario, cases_in: Callable[[int], list[Case]]) -> None:
        assert scenario.settings.appraisal is not None
        ages = any(map(has_ageing, (scenario, *scenario.designs)))
        self.horizon = Horizon(scenario.settings.appraisal, ages=ages)
        self._designs = 1 + len(scenario.designs)
        self.worked: dict[int, list[Case]] = {}

        def benefits_in(year: int) -> Floats:
            self.worked[year] = cases = cases_in(year)
            costs = np.array([case.series("system", "ecost") for case in cases])
            return costs[list(map(self._reference, range(len(cases))))] - costs

        self.years = self.horizon.work_out(benefits_in)

    def _reference(self, number: int) -> int:
        """The case from which this one's interruptions are filled in, as a difference."""
        each = len(self.worked[1]) // self._designs
        return number % each if number >= each else 0

    def _interruptions(self, number: int) -> Floats:
        """Years × samples."""
        own = {year: cases[number].series("system", "ecost") for year, cases in self.worked.items()}
        if not number:
            return self.horizon.filled(own)
        other = self._reference(number)
        more = {
            year: own[year] - cases[other].series("system", "ecost") for year, cases in self.worked.items()
        }
        return self._interruptions(other) + self.horizon.filled(more)

    def _crews(self, number: int) -> Floats:
        return self.horizon.filled(
            {year: cases[number].crew_cost for year, cases in self.worked.items()}, grows=False
        )

    def levelled(self) -> list[Case]:
        """The cases, with the level yearly costs that have the same present values."""
        found = []
        for number, case in enumerate(self.worked[1]):
            costs = self.horizon.level(self._interruptions(number)), self.horizon.level(self._crews(number))
            found.append(replace(case, level_costs=costs))
        return found

    def of_case(self, number: int) -> tuple[dict[str, Any], list[dict[str, Any]]]:
        """A case's present value and the years by which it pays; and a row for each year."""
        cases = self.worked[1]
        other = number % (len(cases) // self._designs) if self._designs > 1 else 0
        case = cases[number]
        benefit = (
            self._interruptions(other)
            - self._interruptions(number)
            + self._crews(other)
            - self._crews(number)
        )
        cost, upkeep, per_year = (_outlay(case) - _outlay(cases[other])).tolist()
        discount = self.horizon.discount
        so_far = np.cumsum(discount[:, None] * (benefit - per_year), axis=0)
        means = benefit.mean(axis=1)

        def in_all(amounts: Floats) -> Estimate:
            return case.settled(mean_of(amounts, "money", paired=True))

        figures = {
            "npv": in_all(so_far[-1]),
            "present_benefit": in_all(discount @ benefit),
            "present_cost": per_year * float(discount.sum()),
            "payback_years": _first(np.cumsum(discount * (means - upkeep)) >= cost)
            if number != other
            else None,
            "first_paying_year": _first(means >= per_year) if number != other else None,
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
        """Each kind that the first year does not have, from the earliest year that was found to have it."""
        seen = set()
        for year in self.years:
            for case in self.worked[year]:
                for warning in case.warnings:
                    kind = re.sub(r"[\d.,]+", "", warning)
                    if kind not in seen and year > 1:
                        yield f"{case.scenario.name}, in year {year}: {warning}"
                    seen.add(kind)

    def summary(self) -> Mapping[str, Any]:
        return self.horizon.appraisal.model_dump() | {"worked_years": self.years}


def _outlay(case: Case) -> Floats:
    """The cost, the upkeep, and the annuity with the upkeep."""
    investment = case.scenario.settings.investment
    return np.array(
        [investment.cost, investment.upkeep_per_year, investment.per_year] if investment else [0.0] * 3
    )


def _first(is_so: np.ndarray) -> int | None:
    """The first year, from 1, in which something holds."""
    return int(is_so.argmax()) + 1 if is_so.any() else None


def ageing_warnings(scenario: Scenario) -> Iterator[str]:
    """For designs that are judged on one year."""
    designs = scenario, *scenario.designs
    if scenario.settings.appraisal or not any(design.settings.investment for design in designs):
        return
    for design in designs if scenario.designs else ():
        ahead = design.settings.years_ahead
        for component in (one for one in design.network.components if one.failure.ages):
            now, later = (age_factor(component.failure, years) for years in (ahead, ahead + YEARS_WATCHED))
            if abs(later - now) > NOTABLE_AGEING * now > 0:
                yield (
                    f"Only the first year's ages are used, which is a poor guide here: in {YEARS_WATCHED} years, "
                    f'"{component.name}" of {design.name} fails {later / now:.2g} times as often. '
                    f"To judge by present value, give {scenario.name} an appraisal, such as {{years: 25}}."
                )
                return
