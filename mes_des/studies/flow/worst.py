"""The result of checking a run's most harmful states against nonlinear flow."""

from collections.abc import Iterable, Iterator
from typing import Any

import pandas as pd

from mes_des.operation.nonlinear.breaches import Breach
from mes_des.operation.nonlinear.carriers import broken_limits, excess_mw
from mes_des.operation.nonlinear.snapshot import NoNonlinearState
from mes_des.operation.supply.aims import clean
from mes_des.results.result import Result, records
from mes_des.results.warnings import gap_warnings
from mes_des.studies.flow.harmful import HarmfulState, Rerun
from mes_des.studies.flow.point import snapshot_of

CHECKS = ("state", "carrier", "not_served_mw", "solved", "limits_broken", "excess_mw", "note")


class WorstStates(Result):
    """A run's most harmful states under nonlinear flow.

    states:      each one's outages, when it came and for how many hours, and what it cost
    checks:      by state and carrier: the MW not served, and the `excess_mw` that nonlinear flow cannot carry either
    violations:  the limits that each nonlinear state breaks
    """

    def __init__(self, run: Rerun, harmful: Iterable[HarmfulState]) -> None:
        scenario = run.scenario
        states = []
        checks = []
        broken = []
        components = scenario.network.components
        for number, harmful_state in enumerate(harmful, 1):
            state, year, hour, hours, cost = harmful_state
            names = "; ".join(components[fault.component].name for fault in state.faults)
            states.append((number, year + 1, hour, hours, cost, names))
            for check, breaches in _checked(run, harmful_state):
                checks.append({"state": number} | check)
                broken += [(number, *breach) for breach in breaches]
        when = "storm" if run.replayed == "storms" else "year"
        self.states = pd.DataFrame(states, columns=["state", when, "hour", "hours", "cost", "components"])
        self.checks = pd.DataFrame(checks, columns=list(CHECKS))
        self.violations = pd.DataFrame(broken, columns=["state", *Breach._fields])
        findings = {
            "seed": scenario.settings.seed,
            "worst": scenario.settings.flow.worst,
            "replayed": run.replayed,
            "years": scenario.settings.years if run.replayed == "years" else None,
            "runs": run.count if run.replayed == "storms" else None,
            "warnings": gap_warnings(run.control.gaps),
            "carriers": dict(self._by_carrier()),
        }
        tables = {name: records(table) for name, table in self._tables().items()}
        super().__init__("flow", scenario, findings | tables)

    def _by_carrier(self) -> Iterator[tuple[str, dict[str, Any]]]:
        """Each carrier's totals. A state counts at its worst hour, for as long as it lasted."""
        checks = self.checks.merge(self.states[["state", "hours"]])
        for carrier, of_carrier in checks.groupby("carrier", sort=False):
            checked = of_carrier[of_carrier["excess_mw"].notna()]
            lost_mwh = float(checked["not_served_mw"] @ checked["hours"])
            excess_mwh = float(checked["excess_mw"] @ checked["hours"])
            totals = {
                "checked": len(checked),
                "optimistic_in": int((checked["excess_mw"] > 0).sum()),
                "not_served_mwh": lost_mwh,
                "excess_mwh": excess_mwh,
                "excess_share": excess_mwh / lost_mwh if lost_mwh else None,
                "note": next(iter(of_carrier["note"].dropna()), None),
            }
            yield carrier, totals

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {"states": self.states, "checks": self.checks, "violations": self.violations}


def _checked(run: Rerun, harmful: HarmfulState) -> Iterator[tuple[dict[str, Any], list[Breach]]]:
    """For each carrier in one state: its row of the checks, and the limits that it breaks."""
    snapshot, demand_mw = snapshot_of(run.states, harmful.state, harmful.year, harmful.hour)
    short_mw = clean(demand_mw - snapshot.served_mw)
    grid = snapshot.grid
    for carrier in snapshot.network.carriers:
        check = {"carrier": carrier, "not_served_mw": float(short_mw @ grid.carries(carrier)[grid.load_node])}
        try:
            broken = broken_limits(snapshot, carrier) if snapshot.live_branches(carrier) else []
        except NoNonlinearState as reason:
            yield check | {"note": str(reason)}, []
            continue
        excess = 0.0 if broken == [] else excess_mw(snapshot, carrier)
        outcome = {"solved": broken is not None, "limits_broken": len(broken or ()), "excess_mw": excess}
        yield check | outcome, broken or []
