"""Faults in a table of effects, and in what it is used with."""

from collections.abc import Iterator

from mes_des.model.derived.look_up import loads_at
from mes_des.model.errors import Problem, refuse
from mes_des.model.network import Network
from mes_des.model.origin import KeyPath
from mes_des.model.scenario import Scenario
from mes_des.model.settings.keys import Settings
from mes_des.model.tables import Store

NO_NETWORK = "needs the network itself, and the table effects takes its place."


def effect_problems(network: Network) -> Iterator[Problem]:
    """The faults in a table of effects, and in the stores and rooms beside it. Other references must be sound."""
    listed: set[tuple[int, str]] = set()
    for effect in network.effects:
        try:
            number = network.find(effect.component)
        except LookupError as error:
            yield effect.fault("component", str(error))
            continue
        if (number, effect.load) in listed:
            yield effect.fault("load", f'"{effect.component}" has a row for it already. Keep one.')
        listed.add((number, effect.load))
    for store in network.storage:
        for heading, message in store_faults(store, network):
            yield store.fault(heading, message)
    if network.effects and network.rooms:
        message = f"a store of rooms {NO_NETWORK} Give the load a ride_through_h instead."
        yield network.rooms[0].fault("node", message)


def store_faults(store: Store, network: Network) -> Iterator[tuple[str, str]]:
    """The heading and the message of each fault in how a store fits a table of effects, or the lack of one."""
    if store.serves:
        return
    if not network.effects:
        if store.ideal:
            yield "ideal", "it applies to a store behind a meter. Give serves, or empty this."
    elif len(loads_at(store.node, network)) > 1:
        message = f'with a table of effects a store serves one load, and "{store.node}" has several.'
        yield "node", f"{message} Give serves."


def effect_warnings(network: Network) -> Iterator[Problem]:
    """A warning of standby units, which do not run under a table of effects."""
    standby = [plant for plant in (*network.sources, *network.converters) if plant.is_standby]
    if network.effects and standby:
        message = "with a table of effects, no standby unit runs. List it as a store instead."
        yield standby[0].fault("starts_in_h", message)


def look_up_faults(settings: Settings, network: Network) -> Iterator[tuple[KeyPath, str]]:
    """The keys that ask for what a table of effects cannot give, each with its message."""
    if not network.effects:
        return
    for carrier in network.carriers:
        if settings.physics.of(carrier) != "transport":
            yield ("physics", carrier), f"this law {NO_NETWORK} Write transport."
    for key in ("by_crew", "patrol_km_h", "isolate_first"):
        if getattr(settings.switching, key):
            yield ("switching", key), f"it {NO_NETWORK} Take it out, and count it in switch_h."
    if settings.policy == "optimal":
        yield ("policy",), f"optimal {NO_NETWORK} Use greedy."
    if settings.storm and settings.storm.measures:
        yield ("storm", "measures"), f"a parallel line {NO_NETWORK} Use rank."


def require_network(scenario: Scenario, study: str) -> None:
    """Refuse a scenario with a table of effects, for a study that solves flows."""
    if scenario.network.effects:
        raise refuse(scenario.origin.file, f"{study} {NO_NETWORK} Take that table out.")
