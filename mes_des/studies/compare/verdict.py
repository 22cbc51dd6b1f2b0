"""What a comparison comes to, in plain words."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from mes_des.analysis.unseen import unseen_differences
from mes_des.metrics.estimates import ENOUGH_PAIRED_BATCHES, Estimate, plain_number
from mes_des.model.arrays import Floats
from mes_des.model.libraries import special
from mes_des.model.scenario import Scenario
from mes_des.report.figures import counted, listed, money
from mes_des.studies.compare.cases import Case

# The chance of calling a difference clear where there is none, over all pairs of cases together.
FALSE_ALARM = 0.05
# A difference that shows in fewer years than this has no standard error to trust.
LEAST_DIFFERING_YEARS = 10
PERIODS = {"yr": "year", "storm": "storm", "damage": "storm"}


class Verdict(NamedTuple):
    """`cheapest` is a place in the list of cases. `designs` has that of each design with the cheapest one's crews."""

    text: str
    cheapest: int
    clear: bool
    designs: list[int]


class Judge:
    """The cases come design by design, each with the same policies and numbers of crews.

    Over an appraisal their costs are level ones, and `appraised` has each one's present values.
    """

    def __init__(
        self,
        cases: Sequence[Case],
        labels: Sequence[str],
        designs: int,
        appraised: Sequence[Mapping[str, Any]] = (),
    ) -> None:
        self._appraised = appraised
        self._cases = cases
        self._labels = labels
        self._each = len(cases) // designs
        first = cases[0]
        self._period = PERIODS[first.period]
        self._currency = first.scenario.settings.currency
        pairs = max(len(cases) * (len(cases) - 1) / 2, 1)
        freedom = max(min(len(first.total_cost), ENOUGH_PAIRED_BATCHES) - 1, 1)
        self._errors = special.stdtrit(freedom, 1 - FALSE_ALARM / 2 / pairs)

    def verdict(self) -> Verdict:
        cases = self._cases
        place = int(np.argmin([case.total_cost.mean() for case in cases]))
        designs = list(range(place % self._each, len(cases), self._each))
        if len(cases) == 1:
            return Verdict("There is only one case, so nothing to compare it with.", place, False, designs)
        sentences = [self._of_design(n, cases[designs[0]]) for n in designs[1:]]
        close = [n for n, case in enumerate(cases) if n != place and not self._is_beaten(case)]
        can_rank = not self._leaves_out_investments() and not any(self._unseen(c, cases[0]) for c in cases)
        if can_rank and (len(cases) > 2 or not sentences):
            sentences += self._of_cheapest(place, close)
            if self._appraised:
                years = counted(len(self._appraised[0]["cash_flow"]), "year")
                sentences.append(f"That goes by present value over {years}, spread evenly over them.")
        if can_rank and cases[0].is_analysis:
            sentences += _left_out(cases[0].scenario)
        return Verdict(" ".join(sentences), place, can_rank and not close, designs)

    def _leaves_out_investments(self) -> bool:
        return self._period == "storm" and len({case.investment_per_year for case in self._cases}) > 1

    def _unseen(self, case: Case, base: Case) -> list[str]:
        return unseen_differences(case.scenario, base.scenario) if case.is_analysis else []

    def _is_beaten(self, case: Case) -> bool:
        return any(self._is_dearer(case, other) for other in self._cases)

    def _is_dearer(self, case: Case, other: Case) -> bool:
        return self._is_above(case.total_cost - other.total_cost, case, other)

    def _is_above(self, amounts: Floats, case: Case, other: Case) -> bool:
        """Clearly above 0."""
        if case.exact:
            return bool(amounts[0] > 1e-9 * case.total_cost[0])
        extra = case.money(amounts, paired=True)
        return extra.mean > self._errors * extra.se and _differing(case, other) >= LEAST_DIFFERING_YEARS

    def _priced(self, amount: str, period: str = "") -> str:
        is_once = self._cases[0].period == "damage" and not period
        return " ".join(
            filter(None, [amount, self._currency, "" if is_once else f"a {period or self._period}"])
        )

    def _amount(self, amounts: Floats) -> str:
        estimate = self._cases[0].money(amounts, paired=True)
        return self._priced(money(estimate.mean) if estimate.se == 0 else str(estimate))

    def _by_present_value(self, number: int, base: Case) -> str:
        case = self._cases[number]
        figures = self._appraised[number]
        name = case.scenario.name

        def in_all(amount: Estimate | float) -> str:
            if not isinstance(amount, Estimate):
                text = money(amount)
            else:
                text = money(amount.mean) if amount.se == 0 else str(amount)
            return f"{text} {self._currency or ''}".strip()

        balance = (
            f"over {counted(len(figures['cash_flow']), 'year')} against {base.scenario.name}, its net present value is "
            f"{in_all(figures['npv'])}, from benefits of {in_all(figures['present_benefit'])} "
            f"and an investment of {in_all(figures['present_cost'])}."
        )
        invests = figures["present_cost"] > 0
        if self._is_dearer(base, case):
            said = f"{name} {'pays for itself' if invests else 'is the cheaper'}: {balance}"
        elif self._is_dearer(case, base):
            said = f"{name} {'does not pay for itself' if invests else 'is the dearer'}: {balance}"
        else:
            said = f"It is not clear whether {name} pays: {balance}" + " More years may tell." * (
                not case.exact
            )
        if invests and (year := figures["first_paying_year"] or 0) > 1:
            said += f" Its benefit first covers its yearly cost in year {year}, so it is better built then."
        return said

    def _of_design(self, number: int, base: Case) -> str:
        case = self._cases[number]
        name = case.scenario.name
        other = base.scenario.name
        benefit = base.running_cost - case.running_cost
        invested = case.investment_per_year - base.investment_per_year
        if unseen := self._unseen(case, base):
            return f"There is no verdict on {name}: an analysis cannot see {listed(unseen)}. Compare it by simulation."
        if self._appraised:
            return self._by_present_value(number, base)
        more = f" More {self._period}s may tell."
        differing = _differing(case, base)
        if differing < LEAST_DIFFERING_YEARS:
            more = (
                f" They differ in only {counted(differing, self._period)}, too few to trust that error.{more}"
            )
        outlay = self._priced(money(abs(invested)), "year")
        if not differing:
            where = (
                "in this analysis"
                if case.is_analysis
                else "here"
                if case.exact
                else f"in these {self._period}s"
            )
            cost = f", and its investment is {outlay} {'more' if invested > 0 else 'less'}" * bool(invested)
            return f"{name} saves nothing against {other} {where}{cost}."
        saves = benefit.mean() > 0
        effect = self._effect(case, base)
        if not invested or self._period == "storm":
            if not self._is_above(benefit if saves else -benefit, case, base):
                return f"Against {other}, {name} {effect}, which may be chance.{more}"
            if saves and invested > 0:
                how_often = _how_often(invested / benefit.mean())
                effect += f". By such storms alone, its {outlay} pays if one comes {how_often}"
            elif invested:
                effect += f", and its investment is {outlay} {'more' if invested > 0 else 'less'}"
            return f"Against {other}, {name} {effect}."
        balance = f"against {other} it {effect}, and its investment is {outlay}{' less' * (invested < 0)}"
        if self._is_dearer(base, case):
            return f"{name} {'pays for itself' if invested > 0 else 'is the cheaper'}: {balance}."
        if self._is_dearer(case, base):
            return f"{name} {'does not pay for itself' if invested > 0 else 'is the dearer'}: {balance}."
        return f"It is not clear whether {name} pays: {balance}.{more * (not case.exact)}"

    def _effect(self, case: Case, base: Case) -> str:
        """What a design does to the running cost. Where its crews cost otherwise, the two parts are told apart."""
        benefit = base.running_cost - case.running_cost
        effect = f"saves {self._amount(benefit)}" if benefit.mean() > 0 else f"adds {self._amount(-benefit)}"
        crews = case.crew_cost - base.crew_cost
        if abs(crews.mean()) <= 1e-9 * case.running_cost.mean():
            return effect + " to the cost of outages" * bool(benefit.mean() <= 0)
        outages = float((-benefit - crews).mean())
        of_outages = "the same"
        if abs(outages) > 1e-9 * case.running_cost.mean():
            of_outages = f"{money(abs(outages))} {'more' if outages > 0 else 'less'}"
        of_crews = f"{money(abs(crews.mean()))} {'more' if crews.mean() > 0 else 'less'}"
        return f"{effect} (its crews cost {of_crews}, and its outages {of_outages})"

    def _of_cheapest(self, place: int, close: Sequence[int]) -> list[str]:
        cases = self._cases
        labels = self._labels
        best = self._cases[place]
        dearer = [n for n in range(len(cases)) if n != place and n not in close]
        if not close:
            second = min(dearer, key=lambda n: cases[n].total_cost.mean())
            saving = self._amount(cases[second].total_cost - best.total_cost)
            said = [
                f"{labels[place]} is clearly the cheapest: it saves {saving} against the next, {labels[second]}."
            ]
        else:
            others = " or ".join(labels[n] for n in close)
            said = [f"There is no clear difference between {labels[place]}, the cheapest here, and {others}."]
            if dearer:
                said.append(f"Clearly dearer: {'; '.join(labels[n] for n in dearer)}.")
            if not best.exact and any(_differing(cases[n], best) for n in close):
                said.append(f"More {self._period}s may tell them apart.")
        counts = {tuple(crew.count for crew in case.scenario.settings.crews) for case in cases}
        if len(counts) > 1 and not any(case.crew_cost.any() for case in cases):
            key = "cost_per_year" if self._period == "year" else "cost_per_h"
            said.append(f"The crews cost nothing here: give {key} to weigh their number.")
        return said


def _left_out(scenario: Scenario) -> list[str]:
    """What all designs have, and may still change what one of them saves."""
    has = {"the stores": scenario.network.storage, "the crews": scenario.settings.crews}
    names = listed(name for name, rows in has.items() if rows)
    return [f"That is without {names}, so confirm it by simulation."] * bool(names)


def _differing(case: Case, other: Case) -> int:
    """In how many years or storms. An investment is the same in each, and so is no evidence."""
    is_same = np.isclose(case.running_cost, other.running_cost, rtol=1e-9 if case.exact else 1e-6)
    return int(np.count_nonzero(~is_same))


def _how_often(per_year: float) -> str:
    if per_year < 0.5:
        return f"at least once in {plain_number(1 / per_year, 2)} years"
    return f"at least {plain_number(per_year, 2)} times a year"
