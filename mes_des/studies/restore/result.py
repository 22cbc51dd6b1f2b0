"""The results of `restore`."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from mes_des.files.checkpoints import Arrays
from mes_des.metrics.chronicle import Stretch, chronicle
from mes_des.metrics.estimates import Estimate, mean_of
from mes_des.metrics.narrative import narrate
from mes_des.metrics.switching import operations_table
from mes_des.model.derived.crews import all_crew_names
from mes_des.model.scenario import Scenario
from mes_des.report.charts.chart import Figure
from mes_des.report.charts.playback import playback
from mes_des.report.charts.restore import policy_costs, schedule
from mes_des.report.charts.routes import routes
from mes_des.results.result import Result, long_table, records
from mes_des.studies.restore.doubts import empty_tanks, long_stints, unfinished
from mes_des.studies.restore.episodes import Episode
from mes_des.studies.restore.later import changes, scenario_at
from mes_des.studies.restore.lifelines import Stint, back_h, critical_rows, stints
from mes_des.studies.restore.milestones import area_returns, milestones_h, milestones_table
from mes_des.studies.restore.returns import percentiles, returns_table
from mes_des.studies.restore.spending import spending
from mes_des.studies.restore.tables import (
    events_table,
    loads_table,
    repairs_table,
    switching_table,
    with_clock,
)
from mes_des.studies.restore.work_orders import work_orders

UNDAMAGED = "(no damage)"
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
CRITICAL = ["load", "off_h", "mains_h", "fuel_left_h"]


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
        episodes: Mapping[str, Episode],
        warnings: Sequence[str],
        drawn: Arrays | None = None,
    ) -> None:
        settings = scenario.settings
        episode = episodes[scenario.policy]
        zero_h = settings.start_h
        stretch = Stretch(episode.control, episode.log, episode.outcome, zero_h, zero_h + settings.hours)
        story = narrate(stretch, episode.found.whole(), blame=episode.has_causes)
        self._chronicle = chronicle(stretch, switching=True)
        states = self._chronicle["states"]
        carried = stints(episode, scenario)
        self.repairs = repairs_table(scenario, episode, states)
        self.operations = operations_table(story.operations, zero_h)
        self.work_orders = work_orders(scenario, self.repairs, self.operations)
        self.events = events_table(scenario, story.entries)
        self.switching = switching_table(self.events)
        self.loads = loads_table(scenario, episode.found)
        self.milestones = milestones_table(scenario, milestones_h(episode.found, scenario))
        self.critical = pd.DataFrame(critical_rows(episode, scenario, states, carried), columns=CRITICAL)
        self.standby = pd.DataFrame(carried, columns=list(Stint._fields))
        self.areas = area_returns(episode.found, scenario)
        self.returns = None
        spread = self._spread(scenario, episode, drawn) if drawn else {}
        for name in TABLES:
            if getattr(self, name) is not None:
                setattr(self, name, with_clock(getattr(self, name), scenario))
        doubts = [*unfinished(scenario, episode, self.repairs, self.loads), *empty_tanks(carried)]
        findings = {
            "seed": settings.seed,
            "policy": scenario.policy,
            "hours": settings.hours,
            "clock": settings.clock and settings.clock.isoformat(),
            "warnings": [*warnings, *doubts, *long_stints(scenario, self.repairs)],
            **_totals(episode, scenario),
            "solver": episode.solver,
            "policies": {name: _totals(other, scenario) for name, other in episodes.items()},
            "crews": self._crews(scenario),
            **{name: records(getattr(self, name)) for name in IN_SUMMARY if getattr(self, name) is not None},
            "changes": changes(scenario, records(self.repairs)),
            **spread,
        }
        super().__init__("restore", scenario, findings)

    def _spread(self, scenario: Scenario, episode: Episode, drawn: Arrays) -> dict[str, Any]:
        """Put the percentiles of the draws into the tables. Returns the keys that the summary gains besides."""
        drawn_h = drawn["back_h"]
        self.returns = returns_table(scenario, back_h(episode, scenario), drawn_h)
        self.milestones = self.milestones.assign(**percentiles(drawn["milestones_h"]))
        is_critical = [load.critical for load in scenario.network.loads]
        self.critical = self.critical.assign(**percentiles(drawn_h[:, is_critical]))
        last = pd.DataFrame(percentiles(drawn_h.max(axis=1, keepdims=True)))
        return {"draws": len(drawn_h), "all_back": records(with_clock(last, scenario))[0]}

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

    def _crews(self, scenario: Scenario) -> dict[str, Any] | None:
        if not scenario.settings.crews:
            return None
        repairs = self.repairs
        hours = scenario.settings.hours
        on_jobs_h = repairs["end_h"].clip(upper=hours) - repairs["depart_h"].clip(upper=hours)
        busy_h = on_jobs_h.groupby(repairs["crew"]).sum()
        first = (
            repairs[repairs["task"] == "repair"]
            .sort_values("depart_h")
            .drop_duplicates(["component", "reported_h"])
        )
        waits_h = (first["depart_h"] - first["reported_h"]).tolist()
        return {
            "utilisation": {
                name: float(busy_h.get(name, 0.0)) / hours for name in all_crew_names(scenario.settings.crews)
            },
            "wait_h": sum(waits_h) / max(len(waits_h), 1),
        }

    def _tables(self) -> dict[str, pd.DataFrame]:
        tables = {name: getattr(self, name) for name in TABLES if getattr(self, name) is not None}
        return self._chronicle | {
            name: table for name, table in tables.items() if len(table) or name not in RARE
        }


def _totals(episode: Episode, scenario: Scenario) -> dict[str, Any]:
    return {
        "cost": episode.cost,
        "energy_not_served_mwh": episode.energy_mwh,
        "spending": spending(episode, scenario),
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

        def expected(table: pd.DataFrame, column: str, unit: str) -> Estimate:
            terms = (table["probability"] * table[column]).to_numpy()
            sampled = terms[table["case"].to_numpy() != UNDAMAGED]
            return Estimate(
                float(terms.sum()), mean_of(sampled * len(sampled), unit).se if drawn else 0.0, unit
            )

        found: dict[str, Any] = {
            policy: {
                "cost": expected(table, "cost", "money"),
                "energy_not_served_mwh": {c: expected(table, f"{c}_mwh", "MWh") for c in carriers},
            }
            for policy, table in cases.groupby("policy", sort=False)
        }
        figures = {
            p: {"cost": f["cost"]} | {f"{c}_mwh": e for c, e in f["energy_not_served_mwh"].items()}
            for p, f in found.items()
        }
        self.expected = long_table(figures, "policy", "figure")
        main = figures[scenario.policy]
        findings = {
            "seed": settings.seed,
            "policy": scenario.policy,
            "hours": settings.hours,
            "runs": settings.runs if drawn else None,
            "warnings": list(warnings),
            "cost": main["cost"].mean,
            "energy_not_served_mwh": {c: main[f"{c}_mwh"].mean for c in carriers},
            "repairs": [],
            "expected": found,
            "cases": [] if drawn else records(cases),
        }
        super().__init__("restore", scenario, findings)

    def plot_policies(self) -> Figure:
        """The expected cost under each policy."""
        return policy_costs(self._run).figure()

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {"cases": self.cases, "expected": self.expected.reset_index()}
