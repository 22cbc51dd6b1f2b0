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
from mes_des.montecarlo.storms import Draw, Runs, run_draws
from mes_des.montecarlo.work import Work
from mes_des.stochastic.storm_damage import Hardening

MEASURES = ("redundancy", "robustness", "responsiveness")
SAVINGS = {"energy_saved_mwh": ("eens", "MWh/storm"), "cost_saved": ("ecost", "money/storm")}


def ranking(base: Runs, work: Work) -> list[dict[str, Any]]:
    """What it would save if one branch could not fail. A run in which it does not fail anyway is not played again."""
    components = base.scenario.network.components
    count = len(base["failed"])
    branches = [number for number, component in enumerate(components) if component.row.table == "branches"]
    failing = {n: np.flatnonzero(base["failed"][:, n]) for n in branches if base["failed"][:, n].any()}
    cases = [
        [Draw(0, n, Hardening(spared=frozenset([number])), brief=True) for n in runs.tolist()]
        for number, runs in failing.items()
    ]
    ranked = []
    played = run_draws(work, "ranking", [base.scenario], cases)
    for (number, runs), hardened in zip(failing.items(), played, strict=True):
        component = components[number]
        saved = {}
        for name, (index, unit) in SAVINGS.items():
            saving = np.zeros(count)
            saving[runs] = _less(base.series("system", index)[runs], hardened.series("system", index))
            saved[name] = mean_of(saving, unit)
        about = {"component": component.name, "kind": component.row.kind, "carrier": component.carriers[0]}
        ranked.append(about | {"runs_failed": len(runs)} | saved)
    return sorted(ranked, key=lambda row: -row["energy_saved_mwh"].mean)


def measures(
    scenario: Scenario, storm: Storm, ranked: Sequence[dict[str, Any]], count: int, work: Work
) -> dict[str, Any]:
    """On fresh draws, since a ranking flatters its winners."""
    worthy = [row["component"] for row in ranked if row["energy_saved_mwh"].mean > 0]
    sizes = sorted({min(len(worthy), (n + 1) * storm.group_size) for n in range(storm.groups)} - {0})
    scenarios = [scenario]
    variants = {(0, ""): (0, Hardening())}
    for size in sizes:
        chosen = frozenset(map(scenario.network.find, worthy[:size]))
        variants[size, "robustness"] = (0, Hardening(robust=chosen))
        variants[size, "responsiveness"] = (0, Hardening(responsive=chosen))
    for size in sizes:
        scenarios.append(with_twins(scenario, worthy[:size]))
        variants[size, "redundancy"] = (len(scenarios) - 1, Hardening())
    cases = [
        [Draw(which, n, how, brief=True) for n in range(count, 2 * count)] for which, how in variants.values()
    ]
    found = dict(zip(variants, run_draws(work, "measures", scenarios, cases), strict=True))

    def savings(better: Runs, than: Runs) -> dict[str, Estimate]:
        return {
            name: mean_of(_less(than.series("system", index), better.series("system", index)), unit)
            for name, (index, unit) in SAVINGS.items()
        }

    base = found[0, ""]
    before = base.series("system", "eens")

    def share_saved(runs: Runs) -> Estimate:
        return ratio_of(_less(before, runs.series("system", "eens")), before, "pu")

    return {
        "energy_not_served_mwh": mean_of(before, "MWh/storm"),
        "cases": [
            {"branches": size, "measure": name, "components": worthy[:size]}
            | savings(found[size, name], base)
            | {"share_saved": share_saved(found[size, name])}
            for size in sizes
            for name in MEASURES
        ],
        "pairs": [
            {"branches": size, "measure": one, "against": other}
            | savings(found[size, one], found[size, other])
            for size in sizes
            for one, other in combinations(MEASURES, 2)
        ],
    }


def with_twins(scenario: Scenario, names: Sequence[str]) -> Scenario:
    """A twin is a spare where loops are not allowed, or where the branch is not protected at both ends."""
    network = scenario.network
    physics = scenario.settings.physics
    as_listed = {carrier for carrier, rule in scenario.protection.items() if rule == "as-listed"}
    rows = {row.id: row for row in network.branches}
    taken = {c.row.id for c in network.components}
    trips = list(network.travel)
    for name in names:
        row = network.components[network.find(name)].row
        assert isinstance(row, Branch)
        carrier = network.carrier(row.start)
        twin = f"{row.id}-twin"
        while twin in taken:
            twin += "+"
        taken.add(twin)
        spare = (carrier in as_listed and row.protected_ends != "both") or physics.of(carrier) == "distflow"
        if spare and carrier in as_listed:
            rows[row.id] = row = row.model_copy(update={"switch": "both"})
        rows[twin] = row.model_copy(update={"id": twin, "normally_open": row.normally_open or spare})
        for end in ("start", "end"):
            trips += [
                t.model_copy(update={end: twin})
                for t in trips
                if getattr(t, end) in (row.id, f"branches/{row.id}")
            ]
        if trips:
            trips.append(trips[0].model_copy(update={"start": name, "end": twin, "time_h": 0.0}))
    return replace(scenario, network=replace(network, branches=tuple(rows.values()), travel=tuple(trips)))


def _less(worse: np.ndarray, better: np.ndarray) -> np.ndarray:
    """Without the solver's noise."""
    return np.where(np.isclose(worse, better, rtol=1e-9, atol=1e-6), 0.0, worse - better)
