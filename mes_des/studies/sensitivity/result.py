"""The result of a sensitivity study."""

from collections.abc import Mapping
from typing import Any

from mes_des.files.runs import Tables
from mes_des.model.scenario import Scenario
from mes_des.report.charts.chart import Figure
from mes_des.report.charts.sensitivity import tornado
from mes_des.results.result import Result, long_table, wide_table


class Sensitivity(Result):
    """How much each input matters.

    elasticities:  by class, parameter, scope and index: the relative change in the index over that in the parameter
    indices:       those of the scenario as it stands
    """

    def __init__(self, scenario: Scenario, findings: Mapping[str, Any]) -> None:
        rows = [
            {
                "class": case["class"],
                "parameter": case["parameter"],
                "scope": scope,
                "index": index,
                "elasticity": estimate,
            }
            for case in findings["cases"]
            for scope, by_index in case["elasticity"].items()
            for index, estimate in by_index.items()
        ]
        self.elasticities = wide_table(rows, "class", "parameter", "scope", "index").sort_index()
        self.indices = long_table(findings["indices"], "scope", "index")
        super().__init__("sensitivity", scenario, findings)

    def plot_tornado(self, index: str = "ecost", scope: str = "system") -> Figure:
        """The change in an index for the change in each parameter."""
        return tornado(self._run, index, scope).figure()

    def _tables(self) -> Tables:
        return self._unindexed("elasticities", "indices")
