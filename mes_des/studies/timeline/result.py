"""The result of a timeline."""

from typing import Any

import pandas as pd

from mes_des.metrics.entries import ENTRY_COLUMNS, Entry
from mes_des.metrics.incidents import Incident
from mes_des.model.scenario import Scenario
from mes_des.report.charts.chart import Figure
from mes_des.report.charts.timeline import year_chart
from mes_des.results.result import Result

MOST_INCIDENTS = 1000


def _described(number: int, incident: Incident) -> dict[str, Any]:
    """One event of the year, as the summary lists it."""
    customers = {row["load"]: row["customers"] for row in incident.off}
    return {
        "event": number,
        "from_h": incident.from_h,
        "to_h": incident.to_h,
        "causes": incident.causes,
        "loads": len(customers),
        "customers": sum(customers.values()),
        "energy_mwh": incident.total("energy_mwh"),
        "cost": incident.total("cost"),
    }


class Timeline(Result):
    """One simulated year. Times count from its start.

    events:      one row for each event
    operations:  each movement of a device, in order. Those that stand off normal as the year begins come first
    """

    def __init__(
        self,
        scenario: Scenario,
        year: int,
        entries: list[Entry],
        tables: dict[str, pd.DataFrame],
        span_h: tuple[float, float],
        incidents: list[Incident],
        *,
        warnings: list[str],
    ) -> None:
        self.year = year
        self._period_tables = tables
        self.operations = tables["operations"]
        self.events = pd.DataFrame([entry[: len(ENTRY_COLUMNS)] for entry in entries], columns=ENTRY_COLUMNS)
        from_h, to_h = span_h
        event = scenario.settings.timeline.event
        listed = enumerate(incidents[:MOST_INCIDENTS], 1)
        findings = {
            "seed": scenario.settings.seed,
            "year": year,
            "events": self.events.to_dict("records"),
            "from_h": from_h,
            "to_h": to_h,
            "warnings": warnings,
            "incidents": [_described(number, incident) for number, incident in listed],
            "event": event,
            "off": incidents[event - 1].off if event else [],
        }
        super().__init__("timeline", scenario, findings)

    def plot_timeline(self) -> Figure:
        """Outages, crews, stores and curtailment on one time axis."""
        return year_chart(self._run).figure()

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {"events": self.events} | self._period_tables
