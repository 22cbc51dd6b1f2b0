"""The differences between two scenarios that an analysis cannot see."""

from mes_des.model.scenario import Scenario

# Columns that act only through crews, stores or the order of events.
UNSEEN_COLUMNS = (
    *("fault_indicator", "relight_h", "fuel_mwh", "refuel_h", "derated_max_h", "derated_share"),
    *("maintenance_start_h", "maintenance_window_h"),
)


def unseen_differences(one: Scenario, other: Scenario) -> list[str]:
    """The names of the differences between two scenarios that an analysis cannot see.

    Storms are among them if either has any, since any change may then show mostly in storms.
    """
    of_other = _unseen_inputs(other)
    names = [name for name, inputs in _unseen_inputs(one).items() if inputs != of_other[name]]
    if one.yearly_storms or other.yearly_storms:
        names.append("storms")
    return names


def _unseen_inputs(scenario: Scenario) -> dict[str, object]:
    """The inputs of a scenario that an analysis passes over, by the name that the user is told."""
    settings = scenario.settings
    switching = settings.switching
    network = scenario.network
    inputs: dict[str, object] = {
        "crews": (settings.crews, settings.policy, settings.preemption),
        "storage": [store.model_dump() for store in network.storage],
        "travel": [trip.model_dump() for trip in network.travel],
        "switching by crews": (
            switching.by_crew,
            switching.operate_h,
            switching.patrol_km_h,
            switching.isolate_first,
        ),
        "line pack": settings.physics.line_pack,
        "hourly ratings": {branch.id: branch.profile for branch in network.branches if branch.profile},
    }
    rows = [*(component.row for component in network.components), *network.loads, *network.failure_models]
    for name in UNSEEN_COLUMNS:
        inputs[name] = {(row.table, row.id): getattr(row, name) for row in rows if getattr(row, name, None)}
    return inputs
