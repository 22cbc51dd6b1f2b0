"""The result of an outlook."""

import math

import numpy as np

from mes_des.files.runs import Tables
from mes_des.metrics.areas import scopes
from mes_des.metrics.estimates import Estimate
from mes_des.metrics.indices import ENOUGH_EVENTFUL_YEARS
from mes_des.model.scenario import Scenario
from mes_des.report.charts.chart import Figure
from mes_des.report.charts.outlook import risk
from mes_des.results.result import Result, long_table, wide_table
from mes_des.results.warnings import adequacy_warnings, gap_warnings
from mes_des.studies.outlook.days import Days
from mes_des.studies.outlook.sums import Sums


class HourlyRisk(Result):
    """The risk in each coming hour.

    hourly:  by scope and hour: EDNS and LOLP, each with its standard error in a column `_se`
    totals:  by scope: the energy not served over the horizon, and the chance of any shortfall in it
    """

    def __init__(self, scenario: Scenario, days: Days, sums: Sums, target: float | None) -> None:
        settings = scenario.settings
        names = scopes(scenario.network)
        runs = sums.runs
        demand_mw = days.problem.demand_mw @ days.members
        demand = np.vstack([demand_mw, demand_mw.mean(axis=0)]) * days.is_random
        amount, amount_se = sums.moments(sums.total, sums.squares)
        chance, chance_se = sums.moments(sums.events, sums.events)
        # Where nothing was seen, the error is that which one run with the hour's whole demand off would bring.
        amount_se = np.where(sums.events, amount_se, demand / runs)
        chance_se = np.where(sums.events, chance_se, (demand > 0) / runs)

        def estimates(row: int, scope: int, units: dict[str, str]) -> dict[str, Estimate]:
            pairs = ((amount, amount_se), (chance, chance_se))
            return {
                name: Estimate(float(mean[row, scope]), float(se[row, scope]), unit)
                for (name, unit), (mean, se) in zip(units.items(), pairs, strict=True)
            }

        hours = {
            scope: [estimates(t, n, {"edns": "MW", "lolp": "pu"}) for t in range(len(demand_mw))]
            for n, scope in enumerate(names)
        }
        totals = {
            scope: estimates(-1, n, {"eens": "MWh", "chance_of_loss": "pu"}) for n, scope in enumerate(names)
        }
        by_hour = [{"scope": s, "hour": t} | row for s, rows in hours.items() for t, row in enumerate(rows)]
        self.hourly = wide_table(by_hour, "scope", "hour")
        self.totals = long_table(totals, "scope", "index")
        achieved = sums.precision()
        warnings = [*days.warnings(loses=bool(sums.events.any())), *gap_warnings(sums.gaps)]
        warnings += adequacy_warnings(days.states) if sums.events.any() else ()
        if target and achieved > target:
            warnings.append(
                f"The cap of {runs:,} runs was hit before a precision of {100 * target:g}%. Raise runs."
            )
        findings = {
            "seed": settings.seed,
            "runs": runs,
            "hours": settings.hours,
            "start": "present" if days.from_present else "steady",
            "foresight": settings.outlook.foresight,
            "method": settings.outlook.method,
            "warnings": warnings,
            "precision": target
            and {
                "target": target,
                "reached": achieved <= target,
                "achieved": achieved if achieved < math.inf else None,
            },
            "too_few_events": [
                s
                for s, count in zip(names, sums.events[-1], strict=True)
                if count < min(ENOUGH_EVENTFUL_YEARS, runs) and days.is_random
            ],
            "hourly": {
                scope: {name: [row[name] for row in rows] for name in ("edns", "lolp")}
                for scope, rows in hours.items()
            },
            "totals": totals,
        }
        super().__init__("outlook", scenario, findings)

    def plot_risk(self, index: str = "edns") -> Figure:
        """Each carrier's edns or lolp, by hour."""
        return risk(self._run, index).figure()

    def _tables(self) -> Tables:
        return self._unindexed("hourly", "totals")
