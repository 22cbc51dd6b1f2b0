"""The results of `restore`."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from mes_des.metrics.estimates import Estimate, mean_of
from mes_des.metrics.narrative import narrate
from mes_des.metrics.period import TimelinePeriod, period_tables
from mes_des.metrics.switching import operations_table
from mes_des.model.arrays import Arrays
from mes_des.model.derived.crews import all_crew_names
from mes_des.model.scenario import Scenario
from mes_des.report.charts.chart import Figure
from mes_des.report.charts.playback import playback
from mes_des.report.charts.restore import policy_costs, schedule
from mes_des.report.charts.routes import routes
from mes_des.results.result import Result, long_table, records
from mes_des.studies.restore.later import changes, scenario_at
from mes_des.studies.restore.lifelines import BackupRun, back_h, backup_runs, critical_table
from mes_des.studies.restore.milestones import area_returns, milestones_h, milestones_table
from mes_des.studies.restore.playouts import Playout
from mes_des.studies.restore.returns import percentiles, returns_table
from mes_des.studies.restore.spending import spending
from mes_des.studies.restore.tables import (
    events_table,
    loads_table,
    repairs_table,
    switching_table,
    with_clock,
    work_orders,
)
from mes_des.studies.restore.warnings import empty_tanks, overworked_crews, unfinished

# The name of the case in which nothing breaks.
UNDAMAGED = "(no damage)"
# The tables of a `Restoration` that its summary has too, and all of them.
IN_SUMMARY = (
    "repairs",
    "operations",
    "switching",
    "loads",
    "milestones",
    "critical",
    "standby",
    "areas",
    "returns",
)
TABLES = ("work_orders", "events", *IN_SUMMARY)
# These get no file if they are empty.
RARE = ("critical", "standby")


class Restoration(Result):
    """One schedule. Times count from the start of the horizon.

    repairs:    each crew's time on each task: when it came up, and when the crew left, started and finished.
                There is no start where it was called off before one. With what it brings back, and when
    operations: each movement of a device, in order, with who does it and why
    switching:  the same as steps to read
    loads:      each slice of each interruption: a share of a load, and when its supply returns
    events:     everything that happened
    work_orders: each crew's stops in order, with their places
    milestones: when half, 90 %, 99 % and all of the customers are back
    critical:   each critical load's hours off, its return to the mains, and the fuel that is left then
    standby:    each time that a standby or a mobile unit carries load
    areas:      when the customers of each region and feeder are back
    returns:    with `draws`, when each load is back at 10, 50 and 90 %
    """

    def __init__(
        self,
        scenario: Scenario,
        episodes: Mapping[str, Playout],
        warnings: Sequence[str],
        drawn: Arrays | None = None,
    ) -> None:
        settings = scenario.settings
        playout = episodes[scenario.policy]
        backups = backup_runs(playout, scenario)
        self._make_tables(scenario, playout, backups)
        spread = self._spread(scenario, playout, drawn) if drawn else {}
        for name, table in self._own_tables(TABLES).items():
            setattr(self, name, with_clock(table, scenario))
        all_warnings = [
            *warnings,
            *unfinished(scenario, playout, self.repairs, self.loads),
            *empty_tanks(backups),
            *overworked_crews(scenario, self.repairs),
        ]
        findings = {
            "seed": settings.seed,
            "policy": scenario.policy,
            "hours": settings.hours,
            "clock": settings.clock.isoformat() if settings.clock else None,
            "warnings": all_warnings,
            **_totals(playout, scenario),
            "solver": playout.solver,
            "policies": {name: _totals(other, scenario) for name, other in episodes.items()},
            "crews": _crew_figures(scenario, self.repairs),
            **{name: records(table) for name, table in self._own_tables(IN_SUMMARY).items()},
            "changes": changes(scenario, records(self.repairs)),
            **spread,
        }
        super().__init__("restore", scenario, findings)

    def _make_tables(self, scenario: Scenario, playout: Playout, backups: list[BackupRun]) -> None:
        """Make the tables of the schedule that is shown, as yet with no clock and no draws."""
        zero_h = scenario.settings.start_h
        end_h = zero_h + scenario.settings.hours
        interruptions = playout.interruptions
        horizon = TimelinePeriod(playout.control, playout.log, playout.outcome, zero_h, end_h)
        story = narrate(horizon, interruptions.whole(), blame=playout.has_causes)
        self._period_tables = period_tables(horizon, switching=True)
        states = self._period_tables["states"]
        self.repairs = repairs_table(scenario, playout, states)
        self.operations = operations_table(story.operations, zero_h)
        self.work_orders = work_orders(scenario, self.repairs, self.operations)
        self.events = events_table(scenario, story.entries)
        self.switching = switching_table(self.events)
        self.loads = loads_table(scenario, interruptions)
        self.milestones = milestones_table(scenario, milestones_h(interruptions, scenario))
        self.critical = critical_table(playout, scenario, states, backups)
        self.standby = pd.DataFrame(backups, columns=list(BackupRun._fields))
        self.areas = area_returns(interruptions, scenario)
        self.returns: pd.DataFrame | None = None

    def _own_tables(self, names: Sequence[str]) -> dict[str, pd.DataFrame]:
        """Those of the named tables that this result has."""
        return {name: getattr(self, name) for name in names if getattr(self, name) is not None}

    def _spread(self, scenario: Scenario, playout: Playout, drawn: Arrays) -> dict[str, Any]:
        """Put the percentiles of the draws into the tables. Returns the keys that the summary gains besides."""
        drawn_h = drawn["back_h"]
        self.returns = returns_table(scenario, back_h(playout, scenario), drawn_h)
        self.milestones = self.milestones.assign(**percentiles(drawn["milestones_h"]))
        is_critical = [load.critical for load in scenario.network.loads]
        self.critical = self.critical.assign(**percentiles(drawn_h[:, is_critical]))
        last_back_h = drawn_h.max(axis=1, keepdims=True)
        (all_back,) = records(with_clock(pd.DataFrame(percentiles(last_back_h)), scenario))
        return {"draws": len(drawn_h), "all_back": all_back}

    def scenario_at(self, hour: float) -> Scenario:
        """The restoration as it stands at an hour, as a scenario from which to plan again."""
        return scenario_at(self._run, hour)

    def plot_routes(self) -> Figure:
        """Each crew's stops on the map."""
        return routes(self._run).figure()

    def plot_schedule(self) -> Figure:
        """Each crew's jobs, above the supply of each carrier."""
        return schedule(self._run).figure()

    def plot_map(self) -> Figure:
        """The restoration on the map, with a time slider."""
        return playback(self._run).figure()

    def plot_policies(self) -> Figure:
        """The cost under each policy that was played."""
        return policy_costs(self._run).figure()

    def _tables(self) -> dict[str, pd.DataFrame]:
        tables = self._own_tables(TABLES)
        with_a_file = {name: table for name, table in tables.items() if len(table) or name not in RARE}
        return self._period_tables | with_a_file


def _crew_figures(scenario: Scenario, repairs: pd.DataFrame) -> dict[str, Any] | None:
    """Each crew's share of the horizon on jobs, and the mean wait from a fault until a crew sets out to repair it."""
    settings = scenario.settings
    if not settings.crews:
        return None
    hours = settings.hours
    on_jobs_h = repairs["end_h"].clip(upper=hours) - repairs["depart_h"].clip(upper=hours)
    busy_h = on_jobs_h.groupby(repairs["crew"]).sum()
    utilisation = {name: float(busy_h.get(name, 0.0)) / hours for name in all_crew_names(settings.crews)}
    visits = repairs[repairs["task"] == "repair"].sort_values("depart_h")
    first_visits = visits.drop_duplicates(["component", "reported_h"])
    waits_h = (first_visits["depart_h"] - first_visits["reported_h"]).tolist()
    return {"utilisation": utilisation, "wait_h": sum(waits_h) / max(len(waits_h), 1)}


def _totals(playout: Playout, scenario: Scenario) -> dict[str, Any]:
    """The figures by which policies are compared."""
    return {
        "cost": playout.cost,
        "energy_not_served_mwh": playout.energy_mwh,
        "spending": spending(playout, scenario),
    }


class ExpectedRestoration(Result):
    """Expected losses in one horizon, over many cases of damage (Dai's section 4.2).

    cases:     each case under each policy, with its probability
    expected:  by policy and figure: mean, se, unit
    """

    def __init__(
        self, scenario: Scenario, cases: pd.DataFrame, *, drawn: bool, warnings: Sequence[str]
    ) -> None:
        self.cases = cases
        settings = scenario.settings
        carriers = scenario.network.carriers
        # The same estimates by policy: nested for the summary, and by figure for the table.
        nested: dict[str, Any] = {}
        figures = {}
        for policy, table in cases.groupby("policy", sort=False):
            cost = _expected(table, "cost", "money", drawn=drawn)
            energy = {carrier: _expected(table, f"{carrier}_mwh", "MWh", drawn=drawn) for carrier in carriers}
            nested[policy] = {"cost": cost, "energy_not_served_mwh": energy}
            figures[policy] = {"cost": cost} | {f"{carrier}_mwh": energy[carrier] for carrier in carriers}
        self.expected = long_table(figures, "policy", "figure")
        shown = figures[scenario.policy]
        findings = {
            "seed": settings.seed,
            "policy": scenario.policy,
            "hours": settings.hours,
            "runs": settings.runs if drawn else None,
            "warnings": list(warnings),
            "cost": shown["cost"].mean,
            "energy_not_served_mwh": {carrier: shown[f"{carrier}_mwh"].mean for carrier in carriers},
            "repairs": [],
            "expected": nested,
            "cases": [] if drawn else records(cases),
        }
        super().__init__("restore", scenario, findings)

    def plot_policies(self) -> Figure:
        """The expected cost under each policy."""
        return policy_costs(self._run).figure()

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {"cases": self.cases, "expected": self.expected.reset_index()}


def _expected(cases: pd.DataFrame, column: str, unit: str, *, drawn: bool) -> Estimate:
    """The expected value of a column over one policy's cases. Only cases that were `drawn` give it an error."""
    terms = (cases["probability"] * cases[column]).to_numpy()
    standard_error = 0.0
    if drawn:
        sampled = terms[cases["case"].to_numpy() != UNDAMAGED]
        standard_error = mean_of(sampled * len(sampled), unit).se
    return Estimate(float(terms.sum()), standard_error, unit)
