"""Why an import may not give believable indices, as far as that shows before a run."""

from collections.abc import Iterator

import numpy as np

from mes_des.analysis.modes import units_of
from mes_des.analysis.outage_table import OutageTable
from mes_des.control.control import Control
from mes_des.importers.default_failures import PREFIX
from mes_des.model.errors import some
from mes_des.model.scenario import Scenario
from mes_des.operation.replay.states import States

# Assumed: a few times what system planners accept.
BELIEVABLE_SHORT_H = 10


def unfailing_converters(scenario: Scenario) -> Iterator[str]:
    """A warning that names the converters which have no failure data, if there are any."""
    hours = scenario.settings.hours_per_year
    converters = [c for c in scenario.network.components if c.row.table == "converters"]
    two_state = [c for c in converters if not c.failure.is_multi_state]
    names = [c.name for c in two_state if c.failure.time_to_failure(hours) is None]
    if names:
        cure = f'Give them a rate and a repair time, or the failure_model "{PREFIX}converter".'
        yield f"These converters have no failure data, and never fail: {some(names)}. {cure}"


def thin_reserve(scenario: Scenario) -> Iterator[str]:
    """A warning if failures of generators alone leave a power grid short too often.

    It is only for a grid that lives on its own generators. Its lines could only make it worse.
    """
    network = scenario.network
    is_alone = network.carriers == ("power",) and not network.storage
    if not is_alone or not network.sources or any(source.capacity_mw is None for source in network.sources):
        return
    states = States(scenario)
    grid = states.grid
    hourly = states.hourly
    units = list(units_of(scenario, Control(states), only=range(grid.first_plant, grid.sources.stop)))
    steady_mw = np.delete(grid.source_mw, [unit.number - grid.sources.start for unit in units]).sum()
    demand_mw = hourly.demand(0).multipliers @ np.bincount(hourly.group_of_load, grid.demand_mw)
    table = OutageTable(states.grid, units)
    short_h = table.below(table.chances, demand_mw - steady_mw)[0].sum()
    if short_h > BELIEVABLE_SHORT_H:
        cure = "Try --load-shape, and give" if np.ptp(demand_mw) == 0 else "Give"
        yield (
            f"Failures of generators alone leave it short for {short_h:,.0f} h a year: it has "
            f"{grid.source_mw.sum():,.0f} MW for a peak of {demand_mw.max():,.0f} MW, and its largest source of "
            f"{grid.source_mw.max():,.0f} MW fails as one unit. A case for power flow seldom has its reserves. "
            f"{cure} the sources their real capacities and units."
        )
