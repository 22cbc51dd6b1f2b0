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
from mes_des.studies.flow.harmful import Harmful, Run
from mes_des.studies.flow.point import snapshot_of

CHECKS = ("state", "carrier", "not_served_mw", "solved", "limits_broken", "excess_mw", "note")


class WorstStates(Result):
    """states:      each one's outages, when it came and for how many hours, and what it cost
    checks:      by state and carrier: the MW not served, and the `excess_mw` that nonlinear flow could not carry either
    violations:  the limits that each nonlinear state breaks
    """

    def __init__(self, run: Run, harmful: Iterable[Harmful]) -> None:
        scenario = run.scenario
        states = []
        checks = []
        broken = []
        for number, one in enumerate(harmful, 1):
            names = [scenario.network.components[f.component].name for f in one.state.faults]
            states.append((number, one.year + 1, one.hour, one.hours, one.cost, "; ".join(names)))
            for check, breaches in _checked(run, one):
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
        """Each state counts at its worst hour, for as long as it lasted."""
        checks = self.checks.merge(self.states[["state", "hours"]])
        for carrier, own in checks.groupby("carrier", sort=False):
            checked = own[own["excess_mw"].notna()]
            lost_mwh, excess_mwh = (
                float(checked[mw] @ checked["hours"]) for mw in ("not_served_mw", "excess_mw")
            )
            yield (
                carrier,
                {
                    "checked": len(checked),
                    "optimistic_in": int((checked["excess_mw"] > 0).sum()),
                    "not_served_mwh": lost_mwh,
                    "excess_mwh": excess_mwh,
                    "excess_share": excess_mwh / lost_mwh if lost_mwh else None,
                    "note": next(iter(own["note"].dropna()), None),
                },
            )

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {"states": self.states, "checks": self.checks, "violations": self.violations}


def _checked(run: Run, harmful: Harmful) -> Iterator[tuple[dict[str, Any], list[Breach]]]:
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
        found = {"solved": broken is not None, "limits_broken": len(broken or ()), "excess_mw": excess}
        yield check | found, broken or []
