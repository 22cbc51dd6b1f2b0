"""The result of an outlook."""

import math
from typing import Any

import numpy as np

from mes_des.files.runs import Tables
from mes_des.metrics.areas import scopes
from mes_des.metrics.estimates import Estimate
from mes_des.metrics.indices import ENOUGH_EVENTFUL_YEARS
from mes_des.model.arrays import Floats
from mes_des.model.scenario import Scenario
from mes_des.report.charts.chart import Figure
from mes_des.report.charts.outlook import risk
from mes_des.results.result import Result, long_table, wide_table
from mes_des.results.warnings import adequacy_warnings, gap_warnings
from mes_des.studies.outlook.days import Days
from mes_des.studies.outlook.sums import ShedSums


class HourlyRisk(Result):
    """The risk in each coming hour.

    hourly:  by scope and hour: EDNS and LOLP, each with its standard error in a column `_se`
    totals:  by scope: the energy not served over the horizon, and the chance of any shortfall in it
    """

    def __init__(self, scenario: Scenario, days: Days, sums: ShedSums, target: float | None) -> None:
        settings = scenario.settings
        names = scopes(scenario.network)
        amounts, chances = _estimates(days, sums)
        hourly = {}
        totals = {}
        rows = []
        for number, scope in enumerate(names):
            *edns, eens = _with_unit(amounts[:, number], "MW")
            *lolp, chance = _with_unit(chances[:, number], "pu")
            hourly[scope] = {"edns": edns, "lolp": lolp}
            totals[scope] = {"eens": Estimate(eens.mean, eens.se, "MWh"), "chance_of_loss": chance}
            rows += [
                {"scope": scope, "hour": hour, "edns": edns[hour], "lolp": lolp[hour]}
                for hour in range(len(edns))
            ]
        self.hourly = wide_table(rows, "scope", "hour")
        self.totals = long_table(totals, "scope", "index")

        enough = min(ENOUGH_EVENTFUL_YEARS, sums.runs)
        rare = [scope for scope, count in zip(names, sums.events[-1], strict=True) if count < enough]
        findings = {
            "seed": settings.seed,
            "runs": sums.runs,
            "hours": settings.hours,
            "start": "present" if days.from_present else "steady",
            "foresight": settings.outlook.foresight,
            "method": settings.outlook.method,
            "warnings": _warnings(days, sums, target),
            "precision": _precision(sums, target) if target else None,
            "too_few_events": rare if days.is_random else [],
            "hourly": hourly,
            "totals": totals,
        }
        super().__init__("outlook", scenario, findings)

    def plot_risk(self, index: str = "edns") -> Figure:
        """Each carrier's edns or lolp, by hour."""
        return risk(self._run, index).figure()

    def _tables(self) -> Tables:
        return self._unindexed("hourly", "totals")


def _estimates(days: Days, sums: ShedSums) -> tuple[Floats, Floats]:
    """The amount shed and the chance of any. Each has the sums' rows × scopes × (mean, standard error)."""
    amount, amount_se = sums.moments(sums.total, sums.squares)
    chance, chance_se = sums.moments(sums.events, sums.events)
    # Where nothing was seen, the error is that which one run with the hour's whole demand off would bring.
    demand_mw = days.problem.demand_mw @ days.members
    at_risk = np.vstack([demand_mw, demand_mw.mean(axis=0)]) * days.is_random
    amount_se = np.where(sums.events, amount_se, at_risk / sums.runs)
    chance_se = np.where(sums.events, chance_se, (at_risk > 0) / sums.runs)
    return np.dstack([amount, amount_se]), np.dstack([chance, chance_se])


def _with_unit(pairs: Floats, unit: str) -> list[Estimate]:
    return [Estimate(mean, se, unit) for mean, se in pairs.tolist()]


def _precision(sums: ShedSums, target: float) -> dict[str, Any]:
    achieved = sums.precision()
    return {
        "target": target,
        "reached": achieved <= target,
        "achieved": achieved if achieved < math.inf else None,
    }


def _warnings(days: Days, sums: ShedSums, target: float | None) -> list[str]:
    loses = bool(sums.events.any())
    warnings = [*days.warnings(loses=loses), *gap_warnings(sums.gaps)]
    if loses:
        warnings += adequacy_warnings(days.states)
    if target and sums.precision() > target:
        hit = f"The cap of {sums.runs:,} runs was hit before a precision of {100 * target:g}%"
        warnings.append(f"{hit}. Raise runs.")
    return warnings
