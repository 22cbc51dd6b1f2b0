"""When so many of the customers are back."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from mes_des.metrics.interruptions import Interruptions
from mes_des.model.arrays import Flags, Floats
from mes_des.model.derived.feeder_names import feeder_of_nodes
from mes_des.model.scenario import Scenario

SHARES = (0.5, 0.9, 0.99, 1.0)
# Fewer customers than this are rounding.
NOBODY = 1e-6


def scopes_of(scenario: Scenario) -> list[str]:
    return [*scenario.network.load_carriers, "system"]


def milestones_h(found: Interruptions, scenario: Scenario) -> Floats:
    """Scopes × shares."""
    network = scenario.network
    carriers = np.array([network.carrier(load.node) for load in network.loads])
    chosen = [(carriers == scope) | (scope == "system") for scope in scopes_of(scenario)]
    return np.array([_reached(found, scenario, loads)[1] for loads in chosen])


def _reached(found: Interruptions, scenario: Scenario, loads: Flags) -> tuple[float, list[float]]:
    """The most customers of some loads that are off at once; and for each share, the hour from which those who are
    off stay within the rest of that peak. It is infinite if that is past the horizon.
    """
    settings = scenario.settings
    own = loads[found.load]
    customers = (
        np.array([load.customers for load in scenario.network.loads])[found.load[own]] * found.share[own]
    )
    edges_h = np.round(np.concatenate([found.start_h[own], found.end_h[own]]) - settings.start_h, 7)
    times_h, instant = np.unique(edges_h, return_inverse=True)
    off = np.cumsum(np.bincount(instant, np.concatenate([customers, -customers])))
    peak = float(off.max(initial=0.0))
    hours = []
    for share in SHARES:
        too_many = np.flatnonzero(off > (1 - share) * peak + NOBODY)
        hour = float(times_h[too_many[-1] + 1]) if len(too_many) else 0.0
        hours.append(hour if hour < round(settings.hours, 7) else math.inf)
    return peak, hours


def milestones_table(scenario: Scenario, planned_h: Floats) -> pd.DataFrame:
    keys = [(scope, share) for scope in scopes_of(scenario) for share in SHARES]
    table = pd.DataFrame(keys, columns=["carrier", "share"])
    return table.assign(planned_h=np.where(np.isinf(planned_h), math.nan, planned_h).ravel())


def area_returns(found: Interruptions, scenario: Scenario) -> pd.DataFrame:
    """The same for each region and each feeder that loses anybody, by carrier."""
    network = scenario.network
    feeder_of = feeder_of_nodes(network)
    areas = {
        "region": [network.node[load.node].region or "" for load in network.loads],
        "feeder": [feeder_of[load.node] for load in network.loads],
    }
    carriers = np.array([network.carrier(load.node) for load in network.loads])
    rows: list[Sequence[Any]] = []
    for by, names in areas.items():
        labels = np.array(names)
        hit = sorted(set(zip(labels[found.load].tolist(), carriers[found.load].tolist(), strict=True)))
        for name, carrier in (pair for pair in hit if pair[0]):
            peak, hours = _reached(found, scenario, (labels == name) & (carriers == carrier))
            rows.append((by, name, carrier, round(peak, 6), hours[0], hours[1], hours[-1]))
    columns = ["by", "name", "carrier", "customers_off", "half_back_h", "most_back_h", "all_back_h"]
    return pd.DataFrame(rows, columns=columns).replace(math.inf, math.nan)
