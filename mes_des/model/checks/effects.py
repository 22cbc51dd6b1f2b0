"""Faults in a table of effects, and in what it is used with."""

from collections.abc import Iterator

from mes_des.model.derived.look_up import loads_at
from mes_des.model.errors import InputError, Problem
from mes_des.model.network import Network
from mes_des.model.origin import KeyPath
from mes_des.model.scenario import Scenario
from mes_des.model.settings.keys import Settings
from mes_des.model.tables import Effect, Store

NO_NETWORK = "needs the network itself, and the table effects takes its place."


def effect_problems(network: Network) -> Iterator[Problem]:
    """For a network whose other references are sound."""
    first: dict[tuple[int, str], Effect] = {}
    for effect in network.effects:
        try:
            number = network.find(effect.component)
        except LookupError as error:
            yield effect.fault("component", str(error))
            continue
        if first.setdefault((number, effect.load), effect) is not effect:
            yield effect.fault("load", f'"{effect.component}" has a row for it already. Keep one.')
    for store in network.storage:
        yield from (store.fault(heading, message) for heading, message in store_faults(store, network))
    for rooms in network.rooms[:1] if network.effects else ():
        yield rooms.fault("node", f"a store of rooms {NO_NETWORK} Give the load a ride_through_h instead.")


def store_faults(store: Store, network: Network) -> Iterator[tuple[str, str]]:
    if store.serves:
        return
    if not network.effects:
        if store.ideal:
            yield "ideal", "it applies to a store behind a meter. Give serves, or empty this."
    elif len(loads_at(store.node, network)) > 1:
        yield (
            "node",
            f'with a table of effects a store serves one load, and "{store.node}" has several. Give serves.',
        )


def effect_warnings(network: Network) -> Iterator[Problem]:
    standby = [plant for plant in (*network.sources, *network.converters) if plant.is_standby]
    for plant in standby[:1] if network.effects else ():
        yield plant.fault(
            "starts_in_h", "with a table of effects, no standby unit runs. List it as a store instead."
        )


def look_up_faults(settings: Settings, network: Network) -> Iterator[tuple[KeyPath, str]]:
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
    if scenario.network.effects:
        raise InputError([Problem(scenario.origin.file, f"{study} {NO_NETWORK} Take that table out.")])
