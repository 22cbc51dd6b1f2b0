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
    """Which case is cheapest, whether that is clear, and the same in words.

    `cheapest` is a place in the list of cases. `designs` has that of each design with the cheapest one's crews.
    """

    text: str
    cheapest: int
    clear: bool
    designs: list[int]


class VerdictWriter:
    """Judges which differences in cost are clear, and puts them into sentences.

    The cases come design by design, each with the same policies and numbers of crews.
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
        self._per_design = len(cases) // designs
        first = cases[0]
        self._period = PERIODS[first.period]
        self._currency = first.scenario.settings.currency
        pairs = max(len(cases) * (len(cases) - 1) / 2, 1)
        freedom = max(min(len(first.total_cost), ENOUGH_PAIRED_BATCHES) - 1, 1)
        # A difference is clear beyond this many standard errors: Student's t, with Bonferroni's correction.
        self._clear_errors = special.stdtrit(freedom, 1 - FALSE_ALARM / 2 / pairs)

    def verdict(self) -> Verdict:
        """Say of each design whether it pays, and then which case is cheapest, if the cases can be ranked."""
        cases = self._cases
        cheapest = int(np.argmin([case.total_cost.mean() for case in cases]))
        designs = list(range(cheapest % self._per_design, len(cases), self._per_design))
        if len(cases) == 1:
            return Verdict("There is only one case, so nothing to compare it with.", cheapest, False, designs)
        base, *others = designs
        sentences = [self._of_design(number, cases[base]) for number in others]
        close = [
            number for number, case in enumerate(cases) if number != cheapest and not self._is_beaten(case)
        ]
        is_partly_unseen = any(self._unseen(case, cases[0]) for case in cases)
        can_rank = not self._leaves_out_investments() and not is_partly_unseen
        if can_rank and (len(cases) > 2 or not sentences):
            sentences += self._of_cheapest(cheapest, close)
            if self._appraised:
                years = counted(len(self._appraised[0]["cash_flow"]), "year")
                sentences.append(f"That goes by present value over {years}, spread evenly over them.")
        if can_rank and cases[0].is_analysis:
            sentences += _left_out(cases[0].scenario)
        return Verdict(" ".join(sentences), cheapest, can_rank and not close, designs)

    def _leaves_out_investments(self) -> bool:
        return self._period == "storm" and len({case.investment_per_year for case in self._cases}) > 1

    def _unseen(self, case: Case, base: Case) -> list[str]:
        return unseen_differences(case.scenario, base.scenario) if case.is_analysis else []

    def _is_beaten(self, case: Case) -> bool:
        return any(self._is_dearer(case, other) for other in self._cases)

    def _is_dearer(self, case: Case, other: Case) -> bool:
        return self._is_above(case.total_cost - other.total_cost, case, other)

    def _is_above(self, amounts: Floats, case: Case, other: Case) -> bool:
        """Whether some differences in cost between two cases are clearly above 0."""
        if case.exact:
            return bool(amounts[0] > 1e-9 * case.total_cost[0])
        extra = case.money(amounts, paired=True)
        return extra.mean > self._clear_errors * extra.se and _differing(case, other) >= LEAST_DIFFERING_YEARS

    def _priced(self, amount: str, period: str = "") -> str:
        """Add the currency and the period to an amount. By default that is the cases' own, which known damage lacks."""
        words = [amount]
        if self._currency:
            words.append(self._currency)
        if period or self._cases[0].period != "damage":
            words.append(f"a {period or self._period}")
        return " ".join(words)

    def _amount(self, amounts: Floats) -> str:
        """The mean of some paired amounts in words, such as "1,200 ± 300 EUR a year"."""
        estimate = self._cases[0].money(amounts, paired=True)
        return self._priced(money(estimate.mean) if estimate.se == 0 else str(estimate))

    def _in_all(self, amount: Estimate | float) -> str:
        """A present value in words, with its currency."""
        if isinstance(amount, Estimate):
            text = money(amount.mean) if amount.se == 0 else str(amount)
        else:
            text = money(amount)
        return f"{text} {self._currency or ''}".strip()

    def _whether_it_pays(
        self, case: Case, base: Case, balance: str, if_unclear: str, *, invests: bool
    ) -> str:
        """Say whether a design is cheaper in all, with the `balance` as the reason."""
        name = case.scenario.name
        if self._is_dearer(base, case):
            return f"{name} {'pays for itself' if invests else 'is the cheaper'}: {balance}."
        if self._is_dearer(case, base):
            return f"{name} {'does not pay for itself' if invests else 'is the dearer'}: {balance}."
        advice = "" if case.exact else if_unclear
        return f"It is not clear whether {name} pays: {balance}.{advice}"

    def _by_present_value(self, number: int, base: Case) -> str:
        """Say whether a design pays over the appraisal, and when it is best built."""
        figures = self._appraised[number]
        years = counted(len(figures["cash_flow"]), "year")
        balance = (
            f"over {years} against {base.scenario.name}, its net present value is {self._in_all(figures['npv'])}, "
            f"from benefits of {self._in_all(figures['present_benefit'])} "
            f"and an investment of {self._in_all(figures['present_cost'])}"
        )
        invests = figures["present_cost"] > 0
        said = self._whether_it_pays(
            self._cases[number], base, balance, " More years may tell.", invests=invests
        )
        year = figures["first_paying_year"] or 0
        if invests and year > 1:
            said += f" Its benefit first covers its yearly cost in year {year}, so it is better built then."
        return said

    def _of_design(self, number: int, base: Case) -> str:
        """Say what one design saves against the `base`, and whether that pays for its investment."""
        case = self._cases[number]
        if unseen := self._unseen(case, base):
            name = case.scenario.name
            return f"There is no verdict on {name}: an analysis cannot see {listed(unseen)}. Compare it by simulation."
        if self._appraised:
            return self._by_present_value(number, base)
        invested = case.investment_per_year - base.investment_per_year
        if not _differing(case, base):
            return self._saves_nothing(case, base, invested)
        if not invested or self._period == "storm":
            return self._by_running_cost(case, base, invested)
        outlay = self._outlay(invested) if invested > 0 else f"{self._outlay(invested)} less"
        balance = (
            f"against {base.scenario.name} it {self._effect(case, base)}, and its investment is {outlay}"
        )
        return self._whether_it_pays(
            case, base, balance, self._more_may_tell(case, base), invests=invested > 0
        )

    def _saves_nothing(self, case: Case, base: Case, invested: float) -> str:
        if case.is_analysis:
            where = "in this analysis"
        elif case.exact:
            where = "here"
        else:
            where = f"in these {self._period}s"
        investment = self._and_investment(invested)
        return f"{case.scenario.name} saves nothing against {base.scenario.name} {where}{investment}."

    def _by_running_cost(self, case: Case, base: Case, invested: float) -> str:
        """Say what a design saves, where there is no investment to set against that in the same period."""
        benefit = base.running_cost - case.running_cost
        saves = benefit.mean() > 0
        said = f"Against {base.scenario.name}, {case.scenario.name} {self._effect(case, base)}"
        if not self._is_above(benefit if saves else -benefit, case, base):
            return f"{said}, which may be chance.{self._more_may_tell(case, base)}"
        if saves and invested > 0:
            how_often = _how_often(invested / benefit.mean())
            return (
                f"{said}. By such storms alone, its {self._outlay(invested)} pays if one comes {how_often}."
            )
        return f"{said}{self._and_investment(invested)}."

    def _outlay(self, invested: float) -> str:
        return self._priced(money(abs(invested)), "year")

    def _and_investment(self, invested: float) -> str:
        """A clause on how much more or less a design invests, if it does."""
        return (
            f", and its investment is {self._outlay(invested)} {_more_or_less(invested)}" if invested else ""
        )

    def _more_may_tell(self, case: Case, base: Case) -> str:
        """The sentences that follow a difference which is not clear."""
        advice = f" More {self._period}s may tell."
        differing = _differing(case, base)
        if differing < LEAST_DIFFERING_YEARS:
            return f" They differ in only {counted(differing, self._period)}, too few to trust that error.{advice}"
        return advice

    def _effect(self, case: Case, base: Case) -> str:
        """What a design does to the running cost. Where its crews cost otherwise, the two parts are told apart."""
        benefit = base.running_cost - case.running_cost
        effect = f"saves {self._amount(benefit)}" if benefit.mean() > 0 else f"adds {self._amount(-benefit)}"
        crews = case.crew_cost - base.crew_cost
        if abs(crews.mean()) <= 1e-9 * case.running_cost.mean():
            return f"{effect} to the cost of outages" if benefit.mean() <= 0 else effect
        outages = float((-benefit - crews).mean())
        of_outages = "the same"
        if abs(outages) > 1e-9 * case.running_cost.mean():
            of_outages = f"{money(abs(outages))} {_more_or_less(outages)}"
        of_crews = f"{money(abs(crews.mean()))} {_more_or_less(crews.mean())}"
        return f"{effect} (its crews cost {of_crews}, and its outages {of_outages})"

    def _of_cheapest(self, cheapest: int, close: Sequence[int]) -> list[str]:
        """Say which case is the cheapest, given those that are too `close` to it to tell."""
        cases = self._cases
        labels = self._labels
        best = self._cases[cheapest]
        dearer = [number for number in range(len(cases)) if number != cheapest and number not in close]
        if not close:
            second = min(dearer, key=lambda number: cases[number].total_cost.mean())
            saving = self._amount(cases[second].total_cost - best.total_cost)
            reason = f"it saves {saving} against the next, {labels[second]}"
            said = [f"{labels[cheapest]} is clearly the cheapest: {reason}."]
        else:
            others = " or ".join(labels[number] for number in close)
            said = [
                f"There is no clear difference between {labels[cheapest]}, the cheapest here, and {others}."
            ]
            if dearer:
                said.append(f"Clearly dearer: {'; '.join(labels[number] for number in dearer)}.")
            if not best.exact and any(_differing(cases[number], best) for number in close):
                said.append(f"More {self._period}s may tell them apart.")
        counts = {tuple(crew.count for crew in case.scenario.settings.crews) for case in cases}
        if len(counts) > 1 and not any(case.crew_cost.any() for case in cases):
            key = "cost_per_year" if self._period == "year" else "cost_per_h"
            said.append(f"The crews cost nothing here: give {key} to weigh their number.")
        return said


def _left_out(scenario: Scenario) -> list[str]:
    """Say what an analysis leaves out that all designs have, and that may still change what one of them saves."""
    has = {"the stores": scenario.network.storage, "the crews": scenario.settings.crews}
    names = listed(name for name, rows in has.items() if rows)
    return [f"That is without {names}, so confirm it by simulation."] if names else []


def _more_or_less(difference: float) -> str:
    return "more" if difference > 0 else "less"


def _differing(case: Case, other: Case) -> int:
    """Count the years or storms in which two cases differ. An investment is the same in each, and is no evidence."""
    is_same = np.isclose(case.running_cost, other.running_cost, rtol=1e-9 if case.exact else 1e-6)
    return int(np.count_nonzero(~is_same))


def _how_often(per_year: float) -> str:
    if per_year < 0.5:
        return f"at least once in {plain_number(1 / per_year, 2)} years"
    return f"at least {plain_number(per_year, 2)} times a year"
