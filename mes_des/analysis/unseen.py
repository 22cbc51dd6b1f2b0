"""The differences between two scenarios that an analysis cannot see."""

from collections.abc import Callable
from typing import Any

from mes_des.model.scenario import Scenario

# Columns that act only through crews, stores or the order of events.
UNSEEN_COLUMNS = (
    *("fault_indicator", "relight_h", "fuel_mwh", "refuel_h", "derated_max_h", "derated_share"),
    *("maintenance_start_h", "maintenance_window_h"),
)


def _field_work(scenario: Scenario) -> object:
    keys = scenario.settings.switching
    return keys.by_crew, keys.operate_h, keys.patrol_km_h, keys.isolate_first


def _column(name: str) -> Callable[[Scenario], object]:
    def values(scenario: Scenario) -> dict[tuple[str, str], Any]:
        network = scenario.network
        rows = (*(component.row for component in network.components), *network.loads, *network.failure_models)
        return {(row.table, row.id): getattr(row, name) for row in rows if getattr(row, name, None)}

    return values


UNSEEN: dict[str, Callable[[Scenario], object]] = {
    "crews": lambda one: (one.settings.crews, one.settings.policy, one.settings.preemption),
    "storage": lambda one: [store.model_dump() for store in one.network.storage],
    "travel": lambda one: [trip.model_dump() for trip in one.network.travel],
    "switching by crews": _field_work,
    "line pack": lambda one: one.settings.physics.line_pack,
    "hourly ratings": lambda one: {
        branch.id: branch.profile for branch in one.network.branches if branch.profile
    },
    **{name: _column(name) for name in UNSEEN_COLUMNS},
}


def unseen_differences(one: Scenario, other: Scenario) -> list[str]:
    """By name. Where storms come, any change may show mostly in them."""
    storms = ["storms"] * (one.yearly_storms or other.yearly_storms)
    return [name for name, of in UNSEEN.items() if of(one) != of(other)] + storms
