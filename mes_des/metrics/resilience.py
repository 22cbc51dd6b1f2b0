"""The performance curve of one storm, and its four phases: Liao (2022), section 7.2."""

import math
from collections.abc import Sequence

import numpy as np

from mes_des.metrics.areas import scopes
from mes_des.metrics.estimates import Estimate, mean_of, ratio_of
from mes_des.metrics.period import demand_multipliers
from mes_des.model.arrays import Floats
from mes_des.operation.replay.records import Shortfall
from mes_des.stochastic.hourly import Hourly

PHASES = {
    "depth": "pu",
    "area_lost": "h",
    "fall_per_h": "pu/h",
    "time_down": "h",
    "time_to_90": "h",
    "time_to_full": "h",
}
# The curve is down while it is within this share of its greatest depth.
NEAR_THE_BOTTOM = 0.1


class StormDemand:
    """The demand of one run, hour by hour. Its last hour may be a short one."""

    def __init__(self, hourly: Hourly, first_year: int, start_h: int, hours: float) -> None:
        network = hourly.network
        self.start_h = start_h
        self.hours = hours
        self.lengths_h = np.minimum(hours - np.arange(math.ceil(hours)), 1.0)
        self._multipliers = demand_multipliers(hourly, first_year, start_h + np.arange(len(self.lengths_h)))
        carriers = np.array([network.carrier(load.node) for load in network.loads])
        self._mw = np.array([load.demand_mw for load in network.loads])
        self._group = hourly.group_of_load
        # Scopes × loads, and loads × groups.
        self._members = np.array([(carriers == scope) | (scope == "system") for scope in scopes(network)])
        self._in_group = np.eye(len(hourly.groups))[self._group]
        self.load_mwh = (self.lengths_h @ self._multipliers)[self._group] * self._mw

    def performance(self, shortfalls: Sequence[Shortfall]) -> tuple[Floats, Floats]:
        """The performance curve of each scope, and the time at which its last curtailment ends.

        A curve has the share of each hour's energy that is served.
        """
        demand = (self._members * self._mw) @ self._in_group @ self._multipliers.T * self.lengths_h
        lost = np.zeros_like(demand)
        until_h = np.zeros(len(demand))
        for shortfall in shortfalls:
            loads = shortfall.loads
            start_h = shortfall.start_h - self.start_h
            end_h = shortfall.end_h - self.start_h
            hours = np.arange(math.floor(start_h), min(math.ceil(end_h), len(self.lengths_h)))
            short_mw = self._members[:, loads] * (shortfall.share * self._mw[loads])
            by_group = short_mw @ self._in_group[loads]
            overlap_h = np.minimum(hours + 1, end_h) - np.maximum(hours, start_h)
            lost[:, hours] += by_group @ self._multipliers[hours].T * overlap_h
            until_h = np.maximum(until_h, end_h * by_group.any(axis=1))
        served = 1 - lost / np.where(demand > 0, demand, 1.0)
        return np.clip(served, 0.0, 1.0), until_h

    def phases(self, curve: Floats, until_h: float) -> list[float]:
        """The PHASES of one scope's curve. The times to 90 % and to full supply count from the storm's start."""
        lost = 1 - curve
        depth = float(lost.max())
        if depth <= 0:
            return [0.0] * len(PHASES)
        first = np.flatnonzero(lost)[0]
        down = np.flatnonzero(lost >= (1 - NEAR_THE_BOTTOM) * depth)
        ends_h = np.minimum(np.arange(1, len(lost) + 1), until_h)
        area_lost = float(lost @ self.lengths_h)
        fall_per_h = lost[down[0]] / (down[0] + 1 - first)
        time_down = ends_h[down[-1]] - down[0]
        time_to_90 = ends_h[lost > 0.1 + 1e-12].max(initial=0.0)
        return [depth, area_lost, fall_per_h, time_down, time_to_90, until_h]


def phase_estimates(runs: Floats, hours: float) -> dict[str, Estimate]:
    """Estimate the phases from runs × PHASES. The rate and the times are means over the runs that have them."""
    columns = dict(zip(PHASES, runs.T, strict=True))
    loses = (columns["depth"] > 0).astype(float)
    estimates = {}
    for name, values in columns.items():
        if name in ("depth", "area_lost"):
            estimates[name] = mean_of(values, PHASES[name])
        else:
            has_it = (values > 0).astype(float) if name == "time_to_90" else loses
            estimates[name] = ratio_of(values, has_it, PHASES[name])
    unrecovered = (columns["time_to_full"] >= hours - 1e-9).astype(float)
    return estimates | {
        "chance_of_loss": mean_of(loses, "pu"),
        "chance_unrecovered": mean_of(unrecovered, "pu"),
    }
