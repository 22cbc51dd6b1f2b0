"""The result of a comparison of designs, crew policies and numbers of crews."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from mes_des.metrics.estimates import Estimate
from mes_des.metrics.indices import differences_by_scope
from mes_des.model.scenario import Scenario
from mes_des.report.cases import case_names
from mes_des.report.charts.cash_flow import yearly_benefits
from mes_des.report.charts.chart import Figure
from mes_des.report.charts.compare import costs, differences, gain_map
from mes_des.results.implausible import implausible
from mes_des.results.passed_over import passed_over
from mes_des.results.result import Result, paired_table, wide_table
from mes_des.studies.compare.cases import Case
from mes_des.studies.compare.cash_flow import CashFlow
from mes_des.studies.compare.loads import changes, gainers_and_losers
from mes_des.studies.compare.verdict import Verdict, VerdictWriter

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
        warnings: Sequence[str] = (),
        cash_flow: CashFlow | None = None,
    ) -> None:
        settings = scenario.settings
        first = cases[0]
        designs = 1 + len(scenario.designs)
        no_help = {key: none for key, none in NO_HELP.items() if any(key in case.outside for case in cases)}
        keys = ["policy", "crews", *no_help]
        figures = list(COSTS)
        if scenario.designs:
            keys.insert(0, "scenario")
            figures += OF_DESIGNS
        if cash_flow:
            figures += OF_APPRAISAL

        described = [_described(case, first, no_help) for case in cases]
        by_load = _add_benefits(described, cases, designs, keys)
        by_year = _add_cash_flows(described, cash_flow, keys) if cash_flow else []
        verdict = _add_verdict(described, cases, designs, cash_flow)

        self.verdict = verdict.text
        self.cases = wide_table([_picked(row, [*keys, *figures]) for row in described], *keys)
        tables = {
            tuple(row[key] for key in keys): paired_table(row["indices"], row["difference"])
            for row in described
        }
        self.indices = pd.concat(tables, names=keys)
        self.load_points = wide_table(by_load, *keys, "load")
        self.cash_flow = wide_table(by_year, *keys, "year")
        findings = {
            "seed": settings.seed,
            "years": None if first.exact else settings.years,
            "runs": settings.runs if first.period == "storm" else None,
            "per": first.period.replace("yr", "year"),
            "clock": settings.clock and settings.clock.isoformat(),
            "warnings": [*warnings, *_warnings(cases), *(cash_flow.later_warnings() if cash_flow else ())],
            "appraisal": cash_flow and cash_flow.summary(),
            "verdict": verdict._asdict(),
            "cases": described,
        }
        super().__init__("compare", scenario, findings)
        said = self.summary["warnings"]
        for design in scenario.designs:
            of_design = (*passed_over(design, self.summary), *implausible(design, self.summary))
            said += [f"{design.name}: {warning}" for warning in of_design if warning not in said]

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
        names = ["cases", "indices"]
        if self.scenario.designs:
            names.append("load_points")
        if len(self.cash_flow):
            names.append("cash_flow")
        return self._unindexed(*names)


def _picked(row: Mapping[str, Any], names: Sequence[str]) -> dict[str, Any]:
    return {name: row[name] for name in names}


def _add_benefits(
    described: Sequence[dict[str, Any]], cases: Sequence[Case], designs: int, keys: Sequence[str]
) -> list[dict[str, Any]]:
    """Add to each case what it saves against the first design, and who gains. Returns the rows of `load_points`."""
    per_design = len(cases) // designs
    by_load = []
    for number, (case, row) in enumerate(zip(cases, described, strict=True)):
        base = cases[number % per_design]
        row |= _benefit(case, base)
        if number >= per_design:
            of_loads = changes(case.loads(), base.loads())
            row |= gainers_and_losers(of_loads, "outage_time" if case.period == "yr" else "eens")
            by_load += [_picked(row, keys) | of_load for of_load in of_loads]
    return by_load


def _add_cash_flows(
    described: Sequence[dict[str, Any]], cash_flow: CashFlow, keys: Sequence[str]
) -> list[dict[str, Any]]:
    """Add to each case its years and its present values. Returns the rows of the table `cash_flow`."""
    by_year = []
    for number, row in enumerate(described):
        figures, years = cash_flow.of_case(number)
        row["cash_flow"] = years
        row |= figures
        by_year += [_picked(row, keys) | year for year in years]
    return by_year


def _add_verdict(
    described: Sequence[dict[str, Any]], cases: Sequence[Case], designs: int, cash_flow: CashFlow | None
) -> Verdict:
    """Reach the verdict, and add to each case how much dearer it is than the cheapest."""
    judged = cash_flow.levelled() if cash_flow else cases
    labels = case_names(described, " with ")
    verdict = VerdictWriter(judged, labels, designs, described if cash_flow else ()).verdict()
    least_cost = judged[verdict.cheapest].total_cost
    for case, row in zip(judged, described, strict=True):
        row["above_cheapest"] = case.money(case.total_cost - least_cost, paired=True)
    return verdict


def _differences(case: Case, first: Case) -> dict[str, dict[str, Estimate]]:
    """The paired difference of each index from the first case's, by scope, in the case's own units."""
    settings = case.scenario.settings
    hours = settings.hours_per_year if case.period == "yr" else settings.hours
    by_scope = differences_by_scope(case.series, first.series, case.indices, hours)
    for scope, by_index in by_scope.items():
        for index, change in by_index.items():
            unit = case.indices[scope][index].unit
            by_index[index] = case.with_due_error(replace(change, unit=unit))
    return by_scope


def _described(case: Case, first: Case, no_help: Mapping[str, Any]) -> dict[str, Any]:
    """A case as the summary lists it. `no_help` has the figures of outside help that other cases have."""
    return {
        "scenario": case.scenario.name,
        "policy": case.scenario.policy,
        "crews": case.crews,
        **no_help,
        **case.outside,
        "indices": case.indices,
        "difference": _differences(case, first),
        "interruption_cost": case.money(case.series("system", "ecost")),
        "crew_cost": case.money(case.crew_cost),
        "investment_per_year": case.investment_per_year,
        "total_cost": case.money(case.total_cost),
        "total_cost_difference": case.money(case.total_cost - first.total_cost, paired=True),
        "crew_work": case.crew_work,
        **({"spending": case.spending, "milestones": case.milestones} if case.spending is not None else {}),
    }


def _benefit(case: Case, base: Case) -> dict[str, Any]:
    """What a case saves against the `base`: the first design, under the same policy and with as many crews."""
    benefit = case.money(base.running_cost - case.running_cost, paired=True)
    invested = case.investment_per_year - base.investment_per_year
    has_ratio = invested > 0 and case.period == "yr"
    return {"benefit": benefit, "benefit_cost_ratio": benefit.mean / invested if has_ratio else None}


def _warnings(cases: Sequence[Case]) -> list[str]:
    """The warnings of all cases. One that not every design has starts with the name of its own."""
    said = list(dict.fromkeys((case.scenario.name, warning) for case in cases for warning in case.warnings))
    designs = len({case.scenario.name for case in cases})
    count = Counter(warning for _, warning in said)
    return [warning if count[warning] == designs else f"{name}: {warning}" for name, warning in said]
