"""When so many of the customers are back."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mes_des.metrics.interruptions import Interruptions
from mes_des.model.arrays import Flags, Floats
from mes_des.model.derived.feeder_names import feeder_of_nodes
from mes_des.model.scenario import Scenario
from mes_des.studies.restore.playouts import carriers_of_loads

# The shares of the customers whose return is a milestone.
SHARES = (0.5, 0.9, 0.99, 1.0)
# Fewer customers than this are rounding.
NOBODY = 1e-6


class _Recovery(NamedTuple):
    """The most customers that are off at once, and for each of the `SHARES` the hour from which that many are back.

    A share is back once those who are off stay within the rest of that peak. Past the horizon, the hour is infinite.
    """

    peak: float
    hours: list[float]


def scopes_of(scenario: Scenario) -> list[str]:
    """What has milestones of its own: each carrier with loads, and last the whole system."""
    return [*scenario.network.load_carriers, "system"]


def milestones_h(interruptions: Interruptions, scenario: Scenario) -> Floats:
    """The hour of each milestone, by scope and share."""
    carriers = carriers_of_loads(scenario.network)
    rows = []
    for scope in scopes_of(scenario):
        in_scope = (carriers == scope) | (scope == "system")
        rows.append(_recovery(interruptions, scenario, in_scope).hours)
    return np.array(rows)


def _recovery(interruptions: Interruptions, scenario: Scenario, loads: Flags) -> _Recovery:
    """How the customers of some loads come back."""
    settings = scenario.settings
    own = loads[interruptions.load]
    customers_by_load = np.array([load.customers for load in scenario.network.loads])
    customers = customers_by_load[interruptions.load[own]] * interruptions.share[own]
    starts_h = np.round(interruptions.start_h[own] - settings.start_h, 7)
    ends_h = np.round(interruptions.end_h[own] - settings.start_h, 7)
    times_h, off = _running_total(starts_h, ends_h, customers)
    peak = float(off.max(initial=0.0))
    hours = []
    for share in SHARES:
        too_many = np.flatnonzero(off > (1 - share) * peak + NOBODY)
        hour = float(times_h[too_many[-1] + 1]) if len(too_many) else 0.0
        hours.append(hour if hour < round(settings.hours, 7) else math.inf)
    return _Recovery(peak, hours)


def _running_total(starts_h: Floats, ends_h: Floats, sizes: Floats) -> tuple[Floats, Floats]:
    """The times at which any of some spans starts or ends, in order, and the size of those that last on from each."""
    times_h, instant = np.unique(np.concatenate([starts_h, ends_h]), return_inverse=True)
    changes = np.bincount(instant, np.concatenate([sizes, -sizes]))
    return times_h, np.cumsum(changes, dtype=float)


def milestones_table(scenario: Scenario, planned_h: Floats) -> pd.DataFrame:
    """A row for each scope and share, from `milestones_h`. An hour past the horizon is left empty."""
    keys = [(scope, share) for scope in scopes_of(scenario) for share in SHARES]
    table = pd.DataFrame(keys, columns=["carrier", "share"])
    return table.assign(planned_h=np.where(np.isinf(planned_h), math.nan, planned_h).ravel())


def area_returns(interruptions: Interruptions, scenario: Scenario) -> pd.DataFrame:
    """The milestones of each region and each feeder that loses anybody, by carrier."""
    network = scenario.network
    feeder_of = feeder_of_nodes(network)
    areas_by = {
        "region": np.array([network.node[load.node].region or "" for load in network.loads]),
        "feeder": np.array([feeder_of[load.node] for load in network.loads]),
    }
    carriers = carriers_of_loads(network)
    hit = interruptions.load
    rows: list[Sequence[Any]] = []
    for by, areas in areas_by.items():
        for name, carrier in sorted(set(zip(areas[hit].tolist(), carriers[hit].tolist(), strict=True))):
            if name:
                recovery = _recovery(interruptions, scenario, (areas == name) & (carriers == carrier))
                half_h, most_h, _, all_h = recovery.hours
                rows.append((by, name, carrier, round(recovery.peak, 6), half_h, most_h, all_h))
    columns = ["by", "name", "carrier", "customers_off", "half_back_h", "most_back_h", "all_back_h"]
    return pd.DataFrame(rows, columns=columns).replace(math.inf, math.nan)
