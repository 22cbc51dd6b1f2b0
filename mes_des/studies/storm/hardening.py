"""Which lines and pipes to harden, and how: Liao (2022), section 7.5."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np

from mes_des.metrics.estimates import Estimate, mean_of, ratio_of
from mes_des.model.scenario import Scenario
from mes_des.model.settings.storm import Storm
from mes_des.model.tables import Branch
from mes_des.montecarlo.storms import Runs, StormDraw, run_draws
from mes_des.montecarlo.work import Work
from mes_des.stochastic.storm_damage import Hardening

MEASURES = ("redundancy", "robustness", "responsiveness")
SAVINGS = {"energy_saved_mwh": ("eens", "MWh/storm"), "cost_saved": ("ecost", "money/storm")}


def ranking(base: Runs, work: Work) -> list[dict[str, Any]]:
    """Rank the branches by what it would save if one of them could not fail, the most energy first.

    A run in which the branch does not fail anyway is not played again.
    """
    components = base.scenario.network.components
    failed = base["failed"]
    failing_runs = {
        number: np.flatnonzero(failed[:, number])
        for number, component in enumerate(components)
        if component.row.table == "branches" and failed[:, number].any()
    }
    cases = []
    for number, runs in failing_runs.items():
        spared = Hardening(spared=frozenset([number]))
        cases.append([StormDraw(0, run, spared, brief=True) for run in runs.tolist()])
    played = run_draws(work, "ranking", [base.scenario], cases)

    rows = []
    for (number, runs), hardened in zip(failing_runs.items(), played, strict=True):
        component = components[number]
        row: dict[str, Any] = {
            "component": component.name,
            "kind": component.row.kind,
            "carrier": component.carriers[0],
            "runs_failed": len(runs),
        }
        for name, (index, unit) in SAVINGS.items():
            saving = np.zeros(len(failed))
            saving[runs] = _saving(base.series("system", index)[runs], hardened.series("system", index))
            row[name] = mean_of(saving, unit)
        rows.append(row)
    return sorted(rows, key=lambda row: -row["energy_saved_mwh"].mean)


def measures(
    scenario: Scenario, storm: Storm, ranked: Sequence[dict[str, Any]], count: int, work: Work
) -> dict[str, Any]:
    """Try each measure on ever larger groups of the best-ranked branches, and say what it saves.

    The `count` draws are fresh ones, since a ranking flatters its winners.
    """
    worthy = [row["component"] for row in ranked if row["energy_saved_mwh"].mean > 0]
    sizes = {min(len(worthy), groups * storm.group_size) for groups in range(1, storm.groups + 1)}
    groups = [worthy[:size] for size in sorted(sizes) if size]
    base, hardened = _play_measures(scenario, groups, range(count, 2 * count), work)

    before_mwh = base.series("system", "eens")
    cases = []
    pairs = []
    for group in groups:
        size = len(group)
        for measure in MEASURES:
            runs = hardened[size, measure]
            share = ratio_of(_saving(before_mwh, runs.series("system", "eens")), before_mwh, "pu")
            about = {"branches": size, "measure": measure, "components": group}
            cases.append(about | _savings(base, runs) | {"share_saved": share})
        for measure, other in combinations(MEASURES, 2):
            about = {"branches": size, "measure": measure, "against": other}
            pairs.append(about | _savings(hardened[size, other], hardened[size, measure]))
    return {"energy_not_served_mwh": mean_of(before_mwh, "MWh/storm"), "cases": cases, "pairs": pairs}


def _play_measures(
    scenario: Scenario, groups: Sequence[Sequence[str]], runs: range, work: Work
) -> tuple[Runs, dict[tuple[int, str], Runs]]:
    """Play the same runs with nothing hardened; and under each measure, by the size of the group and the measure."""

    def draws(number: int, hardening: Hardening) -> list[StormDraw]:
        return [StormDraw(number, run, hardening, brief=True) for run in runs]

    cases = {}
    for group in groups:
        chosen = frozenset(map(scenario.network.find, group))
        cases[len(group), "robustness"] = draws(0, Hardening(robust=chosen))
        cases[len(group), "responsiveness"] = draws(0, Hardening(responsive=chosen))
    scenarios = [scenario]
    for group in groups:
        cases[len(group), "redundancy"] = draws(len(scenarios), Hardening())
        scenarios.append(with_twins(scenario, group))
    base, *hardened = run_draws(work, "measures", scenarios, [draws(0, Hardening()), *cases.values()])
    return base, dict(zip(cases, hardened, strict=True))


def _savings(before: Runs, after: Runs) -> dict[str, Estimate]:
    return {
        name: mean_of(_saving(before.series("system", index), after.series("system", index)), unit)
        for name, (index, unit) in SAVINGS.items()
    }


def with_twins(scenario: Scenario, names: Sequence[str]) -> Scenario:
    """The scenario with a second branch, a twin, beside each of those that are named.

    A twin is a normally open spare where loops are not allowed, or where the branch is not protected at both ends.
    """
    network = scenario.network
    physics = scenario.settings.physics
    as_listed = {carrier for carrier, rule in scenario.protection.items() if rule == "as-listed"}
    rows = {row.id: row for row in network.branches}
    taken = {component.row.id for component in network.components}
    trips = list(network.travel)
    for name in names:
        row = network.components[network.find(name)].row
        assert isinstance(row, Branch)
        carrier = network.carrier(row.start)
        twin = f"{row.id}-twin"
        while twin in taken:
            twin += "+"
        taken.add(twin)
        trips_with_twin = carrier in as_listed and row.protected_ends != "both"
        spare = trips_with_twin or physics.of(carrier) == "distflow"
        if spare and carrier in as_listed:
            row = row.model_copy(update={"switch": "both"})
            rows[row.id] = row
        rows[twin] = row.model_copy(update={"id": twin, "normally_open": row.normally_open or spare})
        # Crews reach the twin as they reach the branch, and take no time between the two.
        for end in ("start", "end"):
            at_branch = [trip for trip in trips if getattr(trip, end) in (row.id, f"branches/{row.id}")]
            trips += [trip.model_copy(update={end: twin}) for trip in at_branch]
        if trips:
            trips.append(trips[0].model_copy(update={"start": name, "end": twin, "time_h": 0.0}))
    return replace(scenario, network=replace(network, branches=tuple(rows.values()), travel=tuple(trips)))


def _saving(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """By how much a figure falls in each run, with the solver's noise taken as 0."""
    return np.where(np.isclose(before, after, rtol=1e-9, atol=1e-6), 0.0, before - after)
