"""What each failure of one feeder does to each load, by first-order analysis, with some upgrades made."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from mes_des.analysis.enumeration import totals_of
from mes_des.analysis.lengths import Lengths
from mes_des.analysis.levels import Levels, years_of_profiles
from mes_des.analysis.losses import Losses
from mes_des.analysis.modes import Unit, units_of
from mes_des.analysis.radial import radial_of
from mes_des.analysis.totals import as_experienced
from mes_des.control.control import Control
from mes_des.metrics.areas import scopes
from mes_des.metrics.yearly import BY_LOAD
from mes_des.model.arrays import Arrays, Floats
from mes_des.model.edits.upgrades import with_upgrades
from mes_des.model.memory import collector_paused
from mes_des.model.scenario import Scenario
from mes_des.operation.replay.states import States
from mes_des.placement.sites import Sites

# Stands for a failure where load goes short with nothing broken.
INTACT = -1
OF_INDEX = {"saifi": "frequency", "saidi": "outage_time", "eens": "eens"}


class Contingencies(NamedTuple):
    """What to analyse: the numbers of the components that fail, and the places of the upgrades that are made."""

    components: tuple[int, ...]
    upgrades: tuple[int, ...]


class HarmByLoad:
    """Splits the index and the cost among the loads. An index of whole carriers is laid to the first load."""

    def __init__(self, scenario: Scenario, objective: tuple[str, str]) -> None:
        network = scenario.network
        scope, self._index = objective
        self._scope = scopes(network).index(scope)
        self._weights = np.array(
            [scope in ("system", network.carrier(load.node)) for load in network.loads], dtype=float
        )
        if self._index in ("saidi", "saifi"):
            self._weights *= [load.customers for load in network.loads]
            self._weights /= self._weights.sum() or 1.0

    def __call__(self, by_load: Floats, short: Floats) -> Floats:
        """Make loads × (index, cost), from loads × BY_LOAD, and from (LOLE, LOLF) × scopes."""
        harms = np.zeros((len(by_load), 2))
        harms[:, 1] = by_load[:, BY_LOAD.index("ecost")]
        if self._index in OF_INDEX:
            harms[:, 0] = self._weights * by_load[:, BY_LOAD.index(OF_INDEX[self._index])]
        else:
            harms[0, 0] = short[("lole", "lolf").index(self._index), self._scope]
        return harms


class FailureHarms:
    """Analyses some contingencies, and gives the *harm* of each failure to each load: its yearly index and cost.

    Its answer has `cells`, each a component's number times the count of loads plus a load's number, and their `harms`.
    """

    def __init__(self, sites: Sites, objective: tuple[str, str]) -> None:
        self._sites = sites
        self._objective = objective

    def __reduce__(self) -> tuple[Any, ...]:
        return FailureHarms, (self._sites, self._objective)

    @cached_property
    def _levels(self) -> Levels:
        """The levels of demand and weather, which no upgrade that is analysed changes."""
        return self._levels_of(States(self._sites.scenario))

    @staticmethod
    def _levels_of(states: States) -> Levels:
        return Levels(
            states.grid, states.hourly, years_of_profiles(states), states.scenario.settings.analyze.levels
        )

    @collector_paused()
    def __call__(self, asked: Contingencies) -> Arrays:
        proposals = [self._sites.proposals[upgrade] for upgrade in asked.upgrades]
        scenario = with_upgrades(self._sites.scenario, proposals)
        states = States(scenario, large_memory=True)
        # Only a network with ties has its days told apart.
        is_new = states.switchgear.has_ties and len(self._levels.days) == 1
        levels = self._levels_of(states) if is_new else self._levels
        control = Control(states)
        losses = Losses(control, levels)
        radial = radial_of(control)
        lengths = Lengths(control, levels.day_shares, radial)
        by_load = HarmByLoad(scenario, self._objective)

        def harm_of(units: Sequence[Unit]) -> Floats:
            felt = as_experienced(totals_of(units, losses, 1, radial), units, lengths)
            return by_load(felt.figures, felt.short)

        by_component = defaultdict[int, list[Unit]](list)
        for unit in units_of(scenario, control, only=set(asked.components)):
            by_component[unit.number].append(unit)
        intact = harm_of([])
        by_failure = {number: harm_of(units) - intact for number, units in by_component.items()}
        if INTACT in asked.components:
            by_failure[INTACT] = intact
        return _as_cells(by_failure, intact)


def _as_cells(by_failure: dict[int, Floats], intact: Floats) -> Arrays:
    """List the harms that are more than rounding, each with its cell."""
    cells = [np.empty(0, dtype=np.int64)]
    harms = [np.empty((0, 2))]
    for component, harm in by_failure.items():
        is_harmed = np.abs(harm) > 1e-12 * (1 + intact)
        loads = np.flatnonzero(is_harmed.any(axis=1))
        cells.append(component * len(intact) + loads)
        harms.append(harm[loads])
    return {"cells": np.concatenate(cells), "harms": np.concatenate(harms)}
