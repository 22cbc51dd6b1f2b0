"""A case of a comparison on known damage, from its restoration."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from mes_des.metrics.estimates import Estimate
from mes_des.metrics.indices import INDICES, UNITS, by_year
from mes_des.model.derived.crews import all_crew_names
from mes_des.model.scenario import Scenario
from mes_des.restoration.situation import Policy
from mes_des.studies.compare.cases import Case
from mes_des.studies.compare.loads import LoadFigures
from mes_des.studies.restore.study import restore

SLICES = ["load", "from_h", "back_h", "share", "energy_mwh", "cost"]


def of_damage(count: int, scenario: Scenario, own_policy: Policy | None) -> Case:
    """Restore a case's known damage, with `count` crews. Nothing is sampled, and each figure is for the horizon."""
    network = scenario.network
    settings = scenario.settings
    built_in = "fifo" if own_policy else settings.policy
    plain = scenario.vary(restore={"draws": None, "against": []}, policy=built_in)
    result = restore(plain, policy=own_policy, workers=1)
    slices = pd.DataFrame(result.summary["loads"], columns=SLICES).astype(dict.fromkeys(SLICES[1:], float))
    slices = slices.fillna({"back_h": settings.hours})
    totals = {scope: _totals(slices, scenario, scope) for scope in (*network.load_carriers, "system")}

    def series(scope: str, index: str) -> np.ndarray:
        return np.array([totals[scope][index]])

    def exactly(scope: str, index: str) -> Estimate:
        if index == "caidi":
            value = totals[scope]["saidi"] / (totals[scope]["saifi"] or 1.0)
        else:
            value = float(by_year(partial(series, scope), index, settings.hours)[0])
        return Estimate(value, 0.0, UNITS[index].removeprefix("1/yr").removesuffix("/yr"))

    loads = [load.id for load in network.loads]
    lost_mwh = slices.groupby("load")["energy_mwh"].sum().reindex(loads, fill_value=0.0)
    means = lost_mwh.to_numpy(dtype=float)[:, None]
    return Case(
        crews=count,
        scenario=scenario,
        series=series,
        on_jobs_h=lambda number: np.zeros(1),
        indices={scope: {index: exactly(scope, index) for index in INDICES} for scope in totals},
        loads=lambda: LoadFigures(network, ["eens"], ["MWh"], means, means[None], np.ones(1)),
        crew_work=_crew_work(scenario, result.summary["crews"]),
        warnings=result.summary["warnings"],
        period="damage",
        exact=True,
        spending=result.summary["spending"],
        milestones=result.summary["milestones"],
    )


def _crew_work(scenario: Scenario, crews: Mapping[str, Any] | None) -> dict[str, Any]:
    """The crews' figures from a restoration's summary, as estimates with no error."""
    crews = crews or {"utilisation": {}, "wait_h": 0.0}
    names = all_crew_names(scenario.settings.crews)
    utilisation = {name: Estimate(crews["utilisation"][name], 0.0, "pu") for name in names}
    return {"utilisation": utilisation, "wait": Estimate(crews["wait_h"], 0.0, "h")}


def _totals(slices: pd.DataFrame, scenario: Scenario, scope: str) -> dict[str, float]:
    """Add up the slices of the interruptions in one scope, to the indices that others are made from."""
    network = scenario.network
    customers = {
        load.id: load.customers for load in network.loads if scope in ("system", network.carrier(load.node))
    }
    own = slices[slices["load"].isin(customers)].sort_values("from_h")
    hours = own["back_h"] - own["from_h"]
    weights = own["share"] * own["load"].map(customers) / (sum(customers.values()) or 1)
    is_sustained = hours > scenario.momentary_h + 1e-9
    lasting = own[is_sustained]
    # For each slice, the time until which earlier ones already have some load off.
    covered_h = lasting["back_h"].cummax().shift(fill_value=-1.0)
    new_h = (lasting["back_h"] - np.maximum(lasting["from_h"], covered_h)).clip(lower=0)
    return {
        "saifi": float(weights[is_sustained].sum()),
        "saidi": float((weights * hours)[is_sustained].sum()),
        "maifi": float(weights[~is_sustained].sum()),
        "lole": float(new_h.sum()),
        "lolf": float((lasting["from_h"] > covered_h).sum()),
        "eens": float(own["energy_mwh"].sum()),
        "ecost": float(own["cost"].sum()),
    }
