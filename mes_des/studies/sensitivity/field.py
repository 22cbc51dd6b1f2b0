"""The parameters of the work in the field. Each is varied for all that have it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from mes_des.model.scenario import Scenario


class Parameter(NamedTuple):
    """A key of `switching`, or a column of some `tables`, and the class that it is shown under.

    It is multiplied by the factor to this `power`. With none, it is a chance of success, whose failure is.
    """

    name: str
    column: str
    tables: tuple[str, ...] = ()
    power: int | None = 1


MACHINES = ("sources", "converters")
FIELD = {
    "remote_time": Parameter("switching", "remote_h"),
    "operate_time": Parameter("switching", "operate_h"),
    "patrol_time": Parameter("switching", "patrol_km_h", power=-1),
    "reclose_time": Parameter("switching", "reclose_s"),
    "protection_failure": Parameter("protection", "protection_success", ("branches",), None),
    "tie_failure": Parameter("ties", "close_success", ("branches",), None),
    "start_time": Parameter("standby", "starts_in_h", MACHINES),
    "start_failure": Parameter("standby", "start_success", MACHINES, None),
    "fuel": Parameter("standby", "fuel_mwh", MACHINES),
    "ride_through_time": Parameter("loads", "ride_through_h", ("loads",)),
    "relight_time": Parameter("loads", "relight_h", ("loads",)),
}
OF_COMMON_MODES = {
    "failure_rate": {"failures_per_year": 1, "mttf_h": -1, "failure_sd_h": -1},
    "repair_time": {"repair_h": 1, "repair_sd_h": 1},
}


def field_variations(scenario: Scenario) -> Iterator[tuple[str, str, Sequence[Any]]]:
    """The class, the parameter and the rows of each that the scenario has. A key has itself for its row."""
    field = scenario.field_work
    network = scenario.network
    in_use = {"remote_h": field.remote_carriers, "operate_h": field.by_crew, "patrol_km_h": field.patrols}
    in_use["reclose_s"] = field.has_temporary_faults and any(branch.recloser for branch in network.branches)
    for parameter, (name, column, tables, power) in FIELD.items():
        rows = [row for table in tables for row in network.rows(table)]
        rows = [row for row in rows if (getattr(row, column) if power else getattr(row, column) < 1)]
        if rows or in_use.get(column):
            yield name, parameter, rows or [column]
    for parameter in OF_COMMON_MODES if network.common_modes else ():
        yield "common_modes", parameter, network.common_modes


def field_varied(scenario: Scenario, parameter: str, members: Sequence[Any], factor: float) -> Scenario:
    network = scenario.network
    settings = scenario.settings
    if parameter in OF_COMMON_MODES:
        modes = []
        for mode in network.common_modes:
            data = network.failure_data(mode)
            giver = data.giver("failures_per_year", "mttf_h")
            values = {
                name: (
                    getattr(giver, name) if name in ("failures_per_year", "mttf_h") else data.value(name),
                    power,
                )
                for name, power in OF_COMMON_MODES[parameter].items()
            }
            update = {
                name: value * factor**power for name, (value, power) in values.items() if value is not None
            }
            modes.append(mode.model_copy(update=update))
        return replace(scenario, network=replace(network, common_modes=tuple(modes)))
    _, column, tables, power = FIELD[parameter]

    def changed(holder: Any) -> Any:
        value = getattr(holder, column)
        return holder.model_copy(
            update={column: value * factor**power if power else max(1 - (1 - value) * factor, 0.0)}
        )

    if not tables:
        return replace(
            scenario, settings=settings.model_copy(update={"switching": changed(settings.switching)})
        )
    chosen = set(map(id, members))
    rows: dict[str, Any] = {
        table: tuple(changed(row) if id(row) in chosen else row for row in network.rows(table))
        for table in tables
    }
    return replace(scenario, network=replace(network, **rows))
