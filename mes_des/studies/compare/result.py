"""The result of a comparison of designs, crew policies and numbers of crews."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from mes_des.metrics.indices import differences_by_scope
from mes_des.model.scenario import Scenario
from mes_des.report.charts.cash_flow import yearly_benefits
from mes_des.report.charts.chart import Figure
from mes_des.report.charts.compare import costs, differences, gain_map
from mes_des.report.figures import case_names
from mes_des.results.implausible import implausible
from mes_des.results.passed_over import passed_over
from mes_des.results.result import Result, paired_table, wide_table
from mes_des.studies.compare.cases import Case
from mes_des.studies.compare.cash_flow import CashFlow
from mes_des.studies.compare.loads import changes, gainers_and_losers
from mes_des.studies.compare.verdict import Judge

COSTS = ("interruption_cost", "crew_cost", "total_cost", "total_cost_difference")
OF_DESIGNS = ("investment_per_year", "benefit", "benefit_cost_ratio")
OF_APPRAISAL = ("npv", "present_benefit", "present_cost", "payback_years", "first_paying_year")
NO_HELP = {"outside": 0, "arrives_h": 0.0, "mobile": 0}


class Comparison(Result):
    """Cases that are played on the same draws.

    cases:        the costs of each case, and how its total differs from the first case's
    indices:      by case, scope and index: mean, se, and the paired difference with its se
    load_points:  for each design but the first, each load's figures and their paired differences
    cash_flow:    with an appraisal, by case and year: the benefit, the annuity, and their present value
    verdict:      whether each design pays, which case is cheapest, and whether that is clear
    """

    def __init__(
        self,
        scenario: Scenario,
        cases: Sequence[Case],
        doubts: Sequence[str] = (),
        cash_flow: CashFlow | None = None,
    ) -> None:
        first = cases[0]
        each = len(cases) // (1 + len(scenario.designs))
        no_help = {key: none for key, none in NO_HELP.items() if any(key in case.outside for case in cases)}
        described = [_described(case, first, no_help) for case in cases]
        keys = [*["scenario"] * bool(scenario.designs), "policy", "crews", *no_help]
        by_load = []
        for number, (case, own) in enumerate(zip(cases, described, strict=True)):
            base = cases[number % each]
            own |= _benefit(case, base)
            if number >= each:
                rows = changes(case.loads(), base.loads())
                own |= gainers_and_losers(rows, "outage_time" if case.period == "yr" else "eens")
                by_load += [{key: own[key] for key in keys} | row for row in rows]
        by_year = []
        for number, own in enumerate(described) if cash_flow else ():
            assert cash_flow is not None
            figures, own["cash_flow"] = cash_flow.of_case(number)
            own |= figures
            by_year += [{key: own[key] for key in keys} | row for row in own["cash_flow"]]
        judged = cash_flow.levelled() if cash_flow else cases
        judge = Judge(
            judged, case_names(described, " with "), len(cases) // each, described if cash_flow else ()
        )
        verdict = judge.verdict()
        self.verdict = verdict.text
        for case, own in zip(judged, described, strict=True):
            own["above_cheapest"] = case.money(
                case.total_cost - judged[verdict.cheapest].total_cost, paired=True
            )
        columns = (*keys, *COSTS, *OF_DESIGNS * bool(scenario.designs), *OF_APPRAISAL * bool(cash_flow))
        self.cases = wide_table([{name: d[name] for name in columns} for d in described], *keys)
        tables = {tuple(d[k] for k in keys): paired_table(d["indices"], d["difference"]) for d in described}
        self.indices = pd.concat(tables, names=keys)
        self.load_points = wide_table(by_load, *keys, "load")
        self.cash_flow = wide_table(by_year, *keys, "year")
        findings = {
            "seed": scenario.settings.seed,
            "years": None if first.exact else scenario.settings.years,
            "runs": scenario.settings.runs if first.period == "storm" else None,
            "per": first.period.replace("yr", "year"),
            "clock": scenario.settings.clock and scenario.settings.clock.isoformat(),
            "warnings": [*doubts, *_warnings(cases), *(cash_flow.later_warnings() if cash_flow else ())],
            "appraisal": cash_flow and cash_flow.summary(),
            "verdict": verdict._asdict(),
            "cases": described,
        }
        super().__init__("compare", scenario, findings)
        for design in scenario.designs:
            own_doubts = (*passed_over(design, self.summary), *implausible(design, self.summary))
            said = self.summary["warnings"]
            said += [f"{design.name}: {doubt}" for doubt in own_doubts if doubt not in said]

    def plot_differences(self, index: str = "total_cost", scope: str = "system") -> Figure:
        """Each case against the first, paired, in total cost or in any index."""
        return differences(self._run, index, scope).figure()

    def plot_costs(self) -> Figure:
        """Total cost against the number of crews."""
        return costs(self._run).figure()

    def plot_cash_flow(self) -> Figure:
        """Each case's yearly benefit against its annuity and upkeep, over an appraisal."""
        return yearly_benefits(self._run).figure()

    def plot_map(self, design: str | None = None, carrier: str | None = None) -> Figure:
        """Which loads gain by a design, and which lose."""
        return gain_map(self._run, design, carrier).figure()

    def _tables(self) -> dict[str, pd.DataFrame]:
        tables = self._unindexed("cases", "indices", *["load_points"] * bool(self.scenario.designs))
        return tables | self._unindexed("cash_flow") if len(self.cash_flow) else tables


def _described(case: Case, first: Case, no_help: Mapping[str, Any]) -> dict[str, Any]:
    settings = case.scenario.settings
    hours = settings.hours_per_year if case.period == "yr" else settings.hours
    differences = {
        scope: {
            name: case.settled(replace(change, unit=case.indices[scope][name].unit))
            for name, change in found.items()
        }
        for scope, found in differences_by_scope(case.series, first.series, case.indices, hours).items()
    }
    return {
        "scenario": case.scenario.name,
        "policy": case.scenario.policy,
        "crews": case.crews,
        **no_help,
        **case.outside,
        "indices": case.indices,
        "difference": differences,
        "interruption_cost": case.money(case.series("system", "ecost")),
        "crew_cost": case.money(case.crew_cost),
        "investment_per_year": case.investment_per_year,
        "total_cost": case.money(case.total_cost),
        "total_cost_difference": case.money(case.total_cost - first.total_cost, paired=True),
        "crew_work": case.crew_work,
        **({"spending": case.spending, "milestones": case.milestones} if case.spending is not None else {}),
    }


def _benefit(case: Case, base: Case) -> dict[str, Any]:
    """Against the first design, under the same policy and with as many crews."""
    benefit = case.money(base.running_cost - case.running_cost, paired=True)
    invested = case.investment_per_year - base.investment_per_year
    has_ratio = invested > 0 and case.period == "yr"
    return {"benefit": benefit, "benefit_cost_ratio": benefit.mean / invested if has_ratio else None}


def _warnings(cases: Sequence[Case]) -> list[str]:
    """One that not every design has starts with the name of its own."""
    said = list(dict.fromkeys((case.scenario.name, warning) for case in cases for warning in case.warnings))
    designs = len({case.scenario.name for case in cases})
    count = Counter(warning for _, warning in said)
    return [warning if count[warning] == designs else f"{name}: {warning}" for name, warning in said]
