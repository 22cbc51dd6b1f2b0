"""The parameters of the work in the field. Each is varied for all that have it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from mes_des.model.network import Network
from mes_des.model.scenario import Scenario


class Parameter(NamedTuple):
    """A key of `switching`, or a column of some `tables`, and the `name` of the class that it is shown under.

    It is multiplied by the factor to this `power`. With none, it is a chance of success, and the chance of failure
    is multiplied.
    """

    name: str
    column: str
    tables: tuple[str, ...] = ()
    power: int | None = 1

    def is_set(self, row: Any) -> bool:
        """Whether a row has anything to vary: a value that is not 0, or a chance of success below 1."""
        value = getattr(row, self.column)
        return bool(value) if self.power else value < 1

    def scaled(self, holder: Any, factor: float) -> Any:
        """A copy of a row, or of `switching`, with this parameter changed by the factor."""
        value = getattr(holder, self.column)
        if self.power:
            value *= factor**self.power
        else:
            failure = (1 - value) * factor
            value = max(1 - failure, 0.0)
        return holder.model_copy(update={self.column: value})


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
# For each parameter of the common modes, the power of the factor that each column is multiplied by.
OF_COMMON_MODES = {
    "failure_rate": {"failures_per_year": 1, "mttf_h": -1, "failure_sd_h": -1},
    "repair_time": {"repair_h": 1, "repair_sd_h": 1},
}


def field_variations(scenario: Scenario) -> Iterator[tuple[str, str, Sequence[Any]]]:
    """Yield the class, the name and the rows of each parameter that the scenario has. A key is its own one row."""
    field = scenario.field_work
    network = scenario.network
    keys_in_use = {
        "remote_h": field.remote_carriers,
        "operate_h": field.by_crew,
        "patrol_km_h": field.patrols,
        "reclose_s": field.has_temporary_faults and any(branch.recloser for branch in network.branches),
    }
    for name, parameter in FIELD.items():
        rows = [row for table in parameter.tables for row in network.rows(table) if parameter.is_set(row)]
        if rows or keys_in_use.get(parameter.column):
            yield parameter.name, name, rows or [parameter.column]
    if network.common_modes:
        for name in OF_COMMON_MODES:
            yield "common_modes", name, network.common_modes


def field_varied(scenario: Scenario, name: str, members: Sequence[Any], factor: float) -> Scenario:
    """The scenario with one parameter changed by a factor, in the rows that `field_variations` gave for it."""
    network = scenario.network
    settings = scenario.settings
    if name in OF_COMMON_MODES:
        return replace(scenario, network=_with_common_modes_varied(network, OF_COMMON_MODES[name], factor))
    parameter = FIELD[name]
    if not parameter.tables:
        switching = parameter.scaled(settings.switching, factor)
        return replace(scenario, settings=settings.model_copy(update={"switching": switching}))
    chosen = set(map(id, members))
    tables: dict[str, Any] = {}
    for table in parameter.tables:
        rows = network.rows(table)
        tables[table] = tuple(parameter.scaled(row, factor) if id(row) in chosen else row for row in rows)
    return replace(scenario, network=replace(network, **tables))


def _with_common_modes_varied(network: Network, powers: Mapping[str, int], factor: float) -> Network:
    rates = ("failures_per_year", "mttf_h")
    modes = []
    for mode in network.common_modes:
        data = network.failure_data(mode)
        # A row's own rate hides its model's, whichever column it is in.
        giver = data.giver(*rates)
        update = {}
        for column, power in powers.items():
            value = getattr(giver, column) if column in rates else data.value(column)
            if value is not None:
                update[column] = value * factor**power
        modes.append(mode.model_copy(update=update))
    return replace(network, common_modes=tuple(modes))
