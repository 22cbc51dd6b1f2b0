"""Faults in the columns and keys of the work in the field."""

from collections.abc import Iterator

from mes_des.model.columns import listed_ids
from mes_des.model.derived.line_pack import line_pack_lacks
from mes_des.model.errors import Problem
from mes_des.model.network import Network
from mes_des.model.origin import KeyPath
from mes_des.model.settings.keys import Settings
from mes_des.model.tables import VARIABLE_KINDS, CommonMode, FailureColumns, Store

# Of the failure columns, those that a common mode can have.
OF_A_COMMON_MODE = ("id", "failures_per_year", "mttf_h", "failure_", "repair_", "switch_")


def field_problems(network: Network) -> Iterator[Problem]:
    """The faults of the columns for ties, standby plant, relighting, meters and common modes."""
    for branch in network.branches:
        if branch.close_success < 1 and not branch.normally_open:
            yield branch.fault("close_success", "it applies to a tie. Set normally_open, or empty this.")
    for source in network.sources:
        if source.is_standby and source.kind in VARIABLE_KINDS:
            yield source.fault(
                "kind", "wind and PV cannot stand by. Empty starts_in_h, start_success and fuel_mwh."
            )
    for load in network.loads:
        if load.relight_h and load.node in network.node and network.carrier(load.node) != "gas":
            yield load.fault(
                "relight_h", f"it applies to gas, and this load takes {network.carrier(load.node)}. Empty it."
            )
    for load in (load for load in network.loads if not load.relight_h):
        for heading in ("relight_below", "shut_off_h"):
            if getattr(load, heading):
                yield load.fault(heading, "it applies to a load that needs relighting. Give a relight_h too.")
    nodes = {load.id: load.node for load in network.loads}
    for store in (store for store in network.storage if store.serves in nodes):
        yield from _meter_problems(store, nodes[store.serves or ""])
    for mode in network.common_modes:
        yield from _common_mode_problems(mode, network)


def _meter_problems(store: Store, node: str) -> Iterator[Problem]:
    if store.node != node:
        yield store.fault("node", f'it serves "{store.serves}", which is at "{node}". Give that node.')
    for heading in ("vehicles", "inflow_mw"):
        if getattr(store, heading):
            yield store.fault(heading, "a store behind a meter cannot have this. Empty it, or serves.")


def _common_mode_problems(mode: CommonMode, network: Network) -> Iterator[Problem]:
    data = network.failure_data(mode)
    if mode.failure_model is None or data.model is not None:
        yield from data.problems()
        if data.time_to_failure(1) is None and data.value("failures_per_year") != 0:
            yield mode.fault("failures_per_year", "a common mode needs a rate. Give one, or 0.")
    for heading in FailureColumns.columns():
        if not heading.startswith(OF_A_COMMON_MODE) and getattr(mode, heading) is not None:
            yield mode.fault(
                heading, "a common mode has only a rate, and times to repair and to switch. Empty this."
            )


def member_problems(network: Network) -> Iterator[Problem]:
    """The faults of the common modes' lists of components, in a network whose other references are sound."""
    for mode in network.common_modes:
        try:
            members = [
                network.find(name)
                for name in listed_ids(mode.components, lambda name: name in network.component_numbers)
            ]
        except LookupError as error:
            yield mode.fault("components", str(error))
            continue
        if len(set(members)) < len(members) or sum(network.components[n].units for n in members) < 2:
            yield mode.fault("components", "it needs two or more different ones. Put + between their ids.")


def field_faults(settings: Settings, network: Network) -> Iterator[tuple[KeyPath, str]]:
    """The keys of work in the field for which the network lacks data."""
    for message in line_pack_lacks(network) if settings.physics.line_pack else ():
        yield ("physics", "line_pack"), message
    if settings.switching.patrol_km_h and not any(branch.length_km for branch in network.branches):
        yield ("switching", "patrol_km_h"), "no branch has a length to patrol. Give length_km."
