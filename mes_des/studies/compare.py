"""Crew policies and crew counts, on the same failure draws."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from mes_des.metrics.estimates import ENOUGH_PAIRED_BATCHES, mean_of
from mes_des.metrics.indices import UNITS, index_differences
from mes_des.metrics.tally import scopes
from mes_des.model.errors import InputError
from mes_des.model.scenario import Scenario
from mes_des.model.scenario_checks import override
from mes_des.operation.grid import Floats
from mes_des.restoration.policies import RULES
from mes_des.studies.policy_choice import PolicyChoice, as_list, with_policy
from mes_des.studies.reliability import Reliability
from mes_des.studies.result import Result, long_table
from mes_des.studies.simulate import Progress, simulate

# The chance of calling a difference clear where there is none, over all pairs of cases together.
FALSE_ALARM = 0.05
# A difference that shows in fewer years than this has no standard error to trust.
LEAST_DIFFERING_YEARS = 10


@dataclass(frozen=True)
class Case:
    crews: int
    result: Reliability

    @property
    def policy(self) -> str:
        return self.result.scenario.settings.policy

    @property
    def label(self) -> str:
        return f"{self.policy} with {self.crews} crew{'s' * (self.crews != 1)}"

    @cached_property
    def crew_cost(self) -> Floats:
        """Year by year."""
        crews = [crew for crew in self.result.scenario.settings.crews for _ in range(crew.count)]
        on_jobs_h = self.result._ledger.crew_work.column
        return np.sum(
            [crew.cost_per_year + crew.cost_per_h * on_jobs_h(n) for n, crew in enumerate(crews)], axis=0
        )

    @cached_property
    def total_cost(self) -> Floats:
        return self.crew_cost + self.result._ledger.series("system", "ecost")


class Comparison(Result):
    """cases:    the costs of each case, and how its total differs from the first case's
    indices:  by case, scope and index: mean, se, and the paired difference with its se
    verdict:  which case is cheapest, and whether that is clear
    """

    def __init__(self, scenario: Scenario, cases: Sequence[Case]) -> None:
        described = [_described(case, cases[0]) for case in cases]
        self.verdict, clear, best = _verdict(cases)
        costs = ("interruption_cost", "crew_cost", "total_cost", "total_cost_difference")
        self.cases = pd.DataFrame(
            {"policy": d["policy"], "crews": d["crews"]}
            | {
                name + end: getattr(d[name], part)
                for name in costs
                for end, part in (("", "mean"), ("_se", "se"))
            }
            for d in described
        ).set_index(["policy", "crews"])
        tables = {}
        for case, d in zip(cases, described, strict=True):
            difference = long_table(d["difference"], "scope", "index")
            tables[case.policy, case.crews] = case.result.indices.assign(
                difference=difference["mean"], difference_se=difference["se"]
            )
        self.indices = pd.concat(tables, names=["policy", "crews"])
        findings = {
            "seed": scenario.settings.seed,
            "years": scenario.settings.years,
            "warnings": list(
                dict.fromkeys(warning for case in cases for warning in case.result.summary["warnings"])
            ),
            "verdict": {"text": self.verdict, "cheapest": best, "clear": clear},
            "cases": described,
        }
        super().__init__("compare", scenario, findings)

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {"cases": self.cases.reset_index(), "indices": self.indices.reset_index()}


def compare(
    scenario: Scenario,
    *,
    policy: PolicyChoice | Sequence[PolicyChoice] | None = None,
    crews: int | Sequence[int] | None = None,
    years: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Comparison:
    """Simulate each policy with each number of crews. A number applies to every group of crews in the scenario.

    With neither given, the policies that follow a rule are compared.
    """
    scenario = override(scenario, years=years, seed=seed)
    counts = [crews] if isinstance(crews, int) else list(dict.fromkeys(crews or ()))
    policies = list(dict.fromkeys(as_list(policy))) or ([scenario.settings.policy] if counts else list(RULES))
    if not counts and not scenario.settings.crews:
        message = "with no crews every repair starts at once, whatever the policy. List crews, or give --crews 1,2,3."
        raise InputError([scenario.origin.fault(("crews",), message)])
    groups = scenario.keys().get("crews") or [{"name": "crew"}]
    staffed = {n: override(scenario, crews=[group | {"count": n} for group in groups]) for n in counts}
    staffed = staffed or {sum(crew.count for crew in scenario.settings.crews): scenario}
    # Every case is checked before the first is run.
    todo = [(count, *with_policy(one, choice)) for choice in policies for count, one in staffed.items()]

    cases, span = [], scenario.settings.years
    for number, (count, one, own) in enumerate(todo):

        def report(done: int, _: int, before: int = number * span) -> None:
            if progress:
                progress(before + done, len(todo) * span)

        cases.append(
            Case(count, simulate(one, policy=own, workers=workers, scheduler=scheduler, progress=report))
        )
    return Comparison(scenario, cases)


def _described(case: Case, first: Case) -> dict[str, Any]:
    summary, scenario, unit = case.result.summary, case.result.scenario, UNITS["ecost"]
    return {
        "policy": case.policy,
        "crews": case.crews,
        "indices": summary["indices"],
        "difference": {
            scope: index_differences(
                partial(case.result._ledger.series, scope),
                partial(first.result._ledger.series, scope),
                scenario.settings.hours_per_year,
            )
            for scope in scopes(scenario.network)
        },
        "interruption_cost": mean_of(case.result._ledger.series("system", "ecost"), unit),
        "crew_cost": mean_of(case.crew_cost, unit),
        "total_cost": mean_of(case.total_cost, unit),
        "total_cost_difference": mean_of(case.total_cost - first.total_cost, unit, paired=True),
        "crew_work": summary["crews"],
    }


def _verdict(cases: Sequence[Case]) -> tuple[str, bool, int]:
    """In words; whether the cheapest case is clearly so; and its place in the list."""
    place = int(np.argmin([case.total_cost.mean() for case in cases]))
    best, others = cases[place], [case for n, case in enumerate(cases) if n != place]
    if not others:
        return "There is only one case, so nothing to compare it with.", False, place
    pairs = len(cases) * (len(cases) - 1) / 2
    errors = special.stdtrit(
        max(min(len(best.total_cost), ENOUGH_PAIRED_BATCHES) - 1, 1), 1 - FALSE_ALARM / 2 / pairs
    )
    extra = {case.label: mean_of(case.total_cost - best.total_cost, "", paired=True) for case in others}
    differing = {
        case.label: np.count_nonzero(~np.isclose(case.total_cost, best.total_cost)) for case in others
    }
    close = [
        label
        for label, e in extra.items()
        if not (e.mean > errors * e.se and differing[label] >= LEAST_DIFFERING_YEARS)
    ]
    if not close:
        label = min(extra, key=lambda label: extra[label].mean)
        text = (
            f"{best.label} is clearly the cheapest: it saves {extra[label]} a year against the next, {label}."
        )
    else:
        text = (
            f"There is no clear difference between {best.label}, the cheapest here, and {'; '.join(close)}."
        )
        if dearer := [label for label in extra if label not in close]:
            text += f" Clearly dearer: {'; '.join(dearer)}."
        if any(differing[label] for label in close):
            text += " More years may tell them apart."
    if len({case.crews for case in cases}) > 1 and not any(case.crew_cost.any() for case in cases):
        text += " The crews cost nothing here: give cost_per_year to weigh their number."
    return text, not close, place
