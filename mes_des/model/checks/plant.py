"""Faults in the rows of sources, converters and stores."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from mes_des.model.errors import Problem
from mes_des.model.network import Network
from mes_des.model.tables import VARIABLE_KINDS, Converter, Plant, Source, Store, Weather
from mes_des.model.tables.rules import at_most_one, ordered, together

# The carriers of input and output for the kinds of converter that have a fixed meaning.
CONVERTER_KINDS = {
    "gas_turbine": ("gas", "power"),
    "gas_boiler": ("gas", "heat"),
    "electric_boiler": ("power", "heat"),
    "power_to_gas": ("power", "gas"),
    "absorption_chiller": ("heat", "cooling"),
    "electric_chiller": ("power", "cooling"),
}
WEATHER_COLUMNS = {
    "wind": ("wind_shape", "wind_profile"),
    "pv": ("sun_alpha", "sun_profile"),
    "temperature": ("mean_c", "temperature_profile"),
}
# A heat pump's COP stops rising once the source is this close to the delivery temperature.
LEAST_LIFT_K = 10.0


def source_problems(source: Source, network: Network) -> Iterator[Problem]:
    """The columns of a source that contradict each other or its weather."""
    yield from ordered(source, "rated_m_s", "cut_out_m_s")
    yield from at_most_one(source, "profile", "weather")
    yield from at_most_one(source, "power_curve_mw", "rotor_area_m2")
    if source.cut_in_m_s >= source.rated_m_s:
        yield source.fault("rated_m_s", "it is not above cut_in_m_s. Correct one of them.")
    kind = VARIABLE_KINDS.get(source.kind)
    if source.weather and not kind:
        yield source.fault("kind", 'only wind and PV follow the weather. Write "wind" or "pv".')
    weather = network.weather_of(source) if source.node in network.node else None
    if source.capacity_mw is None and (source.profile or weather):
        yield source.fault("capacity_mw", "its hourly output is a share of its capacity. Give the capacity.")
    if source.kind == "capacitor" and (source.capacity_mw != 0 or source.max_mvar is None):
        yield source.fault(
            "capacity_mw", "a capacitor gives only reactive power. Give 0 here, and its max_mvar."
        )
    for heading, owner in (("power_curve_mw", "wind"), ("rotor_area_m2", "wind"), ("noct_c", "pv")):
        if getattr(source, heading) is not None and (kind != owner or not (weather or source.weather)):
            yield source.fault(
                heading, f'it needs the kind "{owner}" and a row of weather.csv. Give both, or empty it.'
            )
    if weather and kind:
        yield from _needs(source, weather, kind)
        if source.noct_c is not None:
            yield from _needs(source, weather, "temperature")
    if curve := source.power_curve_mw:
        if any(before[0] >= after[0] for before, after in pairwise(curve)):
            yield source.fault(
                "power_curve_mw", "the speeds do not rise. Write speed/MW pairs, slowest first."
            )
        if source.capacity_mw is not None and max(mw for _, mw in curve) > source.capacity_mw:
            yield source.fault("power_curve_mw", "it rises above capacity_mw. Give MW, for one unit.")


def converter_problems(converter: Converter, network: Network) -> Iterator[Problem]:
    """The columns of a converter that contradict each other or its nodes."""
    yield from together(converter, "output2", "efficiency2")
    yield from together(converter, "output3", "efficiency3")
    yield from together(converter, "heat_source", "rated_c", "delivery_c")
    for heading in ("output3", "corners_mw"):
        if getattr(converter, heading) and not converter.output2:
            yield converter.fault("output2", f"{heading} needs a second output. Give one.")
    if converter.input in converter.outputs:
        yield converter.fault("input", "it feeds the node that it draws from. Use two different nodes.")
    ports = {port: getattr(converter, port) for port in ("input", "output", "output2", "output3")}
    carriers = {port: network.carrier(node) for port, node in ports.items() if node in network.node}
    for port, expected in zip(ports, CONVERTER_KINDS.get(converter.kind, ()), strict=False):
        if carriers.get(port, expected) != expected:
            message = f'"{ports[port]}" carries {carriers[port]}. Give a {converter.kind} a {expected} node.'
            yield converter.fault(port, message)
    for end in ("", "2", "3"):
        if (
            carriers.get(f"output{end}") in ("power", "gas")
            and (getattr(converter, f"efficiency{end}") or 0) > 1
        ):
            yield converter.fault(
                f"efficiency{end}", "above 1 it would create energy. Write a share, such as 0.4."
            )
    # Condensing plant can pass 1 on the lower heating value.
    if (
        carriers.get("input") == "gas"
        and converter.efficiency2
        and converter.efficiency + converter.efficiency2 > 1.12
    ):
        yield converter.fault(
            "efficiency2", "with efficiency it would create energy. Give each output's share of the fuel."
        )
    if converter.corners_mw and not _is_convex(converter.corners_mw):
        yield converter.fault("corners_mw", "a corner lies inside the others. Give a convex polygon.")
    if converter.heat_source and "output" in carriers:
        yield from _heat_pump_problems(converter, carriers["output"], network.weather_of(converter))


def _heat_pump_problems(pump: Converter, carrier: str, weather: Weather | None) -> Iterator[Problem]:
    if carrier not in ("heat", "cooling") or pump.output2:
        yield pump.fault("heat_source", "it applies to a unit with one output, of heat or cooling. Empty it.")
    elif weather:
        yield from _needs(pump, weather, "temperature")
    elif pump.weather is None:
        yield pump.fault("weather", "its COP follows the temperature. Name a row of weather.csv.")
    if pump.rated_c is not None and pump.delivery_c is not None:
        lift_k = (pump.delivery_c - pump.rated_c) * (-1 if carrier == "cooling" else 1)
        if lift_k < LEAST_LIFT_K:
            side = "above" if carrier == "cooling" else "below"
            yield pump.fault(
                "rated_c", f"it must be at least {LEAST_LIFT_K:g} K {side} delivery_c. Correct one."
            )


def store_problems(store: Store, network: Network) -> Iterator[Problem]:
    """The columns of a store that contradict each other or its profiles."""
    yield from together(store, "vehicles", "away_profile")
    if store.inflow_profile and not store.inflow_mw:
        yield store.fault("inflow_mw", "inflow_profile is a multiplier of it. Give it, or empty both.")
    away = np.asarray(network.profiles.get(store.away_profile or "", ()))
    if not ((away >= 0) & (away <= 1)).all():
        yield store.fault("away_profile", "it has a value outside 0 to 1. Give shares of the fleet.")


def _needs(plant: Plant, weather: Weather, *elements: str) -> Iterator[Problem]:
    """A fault for each element of the weather that a plant needs, and that is not given."""
    for law, measured in (WEATHER_COLUMNS[element] for element in elements):
        if getattr(weather, law) is None and getattr(weather, measured) is None:
            yield weather.fault(law, f'"{plant.id}" needs it. Fill it in, or give a {measured}.')


def _is_convex(corners: Sequence[tuple[float, float]]) -> bool:
    """Whether corners, in any order, make a convex polygon: sorted round their middle, they always turn one way."""
    x, y = (sum(values) / len(corners) for values in zip(*corners, strict=True))
    ring = sorted(set(corners), key=lambda corner: math.atan2(corner[1] - y, corner[0] - x))
    turns = zip(ring, ring[1:] + ring[:1], ring[2:] + ring[:2], strict=True)
    return all((b[0] - a[0]) * (c[1] - b[1]) - (b[1] - a[1]) * (c[0] - b[0]) >= -1e-9 for a, b, c in turns)
