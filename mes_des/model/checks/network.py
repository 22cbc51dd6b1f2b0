"""Faults that no single cell shows: references, duplicates and columns that contradict each other."""

from collections.abc import Iterator, Mapping, Sequence, Set
from typing import cast

import numpy as np

from mes_des.model.checks.effects import effect_problems, effect_warnings
from mes_des.model.checks.field import field_problems, member_problems
from mes_des.model.checks.markov import markov_problems
from mes_des.model.checks.plant import converter_problems, source_problems, store_problems
from mes_des.model.columns import Row, given_in
from mes_des.model.derived.rooms import room_problems, room_warnings
from mes_des.model.errors import Problem, some, suggest
from mes_des.model.figures.damage_costs import SECTOR_COSTS_PER_KW
from mes_des.model.figures.failures import RATES, TEMPORARY, THIRD_STATES, FailureData
from mes_des.model.figures.parts import part_problems
from mes_des.model.network import Network
from mes_des.model.settings.storm import Storm
from mes_des.model.tables import (
    TABLES,
    VARIABLE_KINDS,
    Branch,
    Converter,
    Effect,
    FailureColumns,
    Fluid,
    Load,
    MarkovRate,
    MarkovState,
    Node,
    Sector,
    Shape,
    Source,
    Store,
    TravelTime,
    Weather,
)
from mes_des.model.tables.rules import at_most_one, ordered, together
from mes_des.model.time.dates import date_text
from mes_des.model.time.profile import dates_of

NOUNS = {
    "markov_states": "Markov model",
    "nodes": "node",
    "loads": "load",
    "failure_models": "failure model",
    "profiles": "profile",
    "sectors": "sector",
}
MEASURED = (
    ("temperature_profile", "°C", -90, 70),
    ("wind_profile", "m/s", 0, 120),
    ("sun_profile", "W/m²", 0, 2000),
)
DOUBTFUL_AGEING = 1000
FACTOR_COUNTS = {"week": 52, "day": 7, "hour": 24}


def network_problems(network: Network, unreadable: Mapping[str, Set[str]] | None = None) -> list[Problem]:
    """Every fault of a network's tables.

    `unreadable` has the ids of rows already reported, so that their users are not blamed.
    """
    unreadable = unreadable or {}
    known = {table: {row.id for row in network.rows(table)} for table in TABLES}
    known["profiles"] = {*network.profiles, *known["shapes"], *unreadable.get("shapes", ())}
    known["sectors"] |= set(SECTOR_COSTS_PER_KW)
    for table, ids in unreadable.items():
        known[table] |= ids
    problems: list[Problem] = []
    for table, kind in TABLES.items():
        if kind not in (Shape, TravelTime, MarkovState, MarkovRate, Effect):
            problems += _duplicates(network.rows(table))
        problems += _references(kind, network.rows(table), known)
        can_fail = issubclass(kind, FailureColumns)
        for row in network.rows(table):
            problems += _row_problems(row, network)
            if can_fail and cast(FailureColumns, row).parts:
                problems += part_problems(cast(FailureColumns, row), network.failure_model)
    problems += [*_negative_profiles(network), *room_problems(network), *field_problems(network)]
    if not unreadable.keys() & {"markov_states", "markov_rates"}:
        problems += markov_problems(network)
    for data in network.failures:
        if data.row.failure_model is None or data.model is not None:
            problems += data.problems()
    if not (problems or unreadable):
        problems = [*member_problems(network), *effect_problems(network)]
    return list(dict.fromkeys(problems))


def network_warnings(network: Network, storm: Storm | None = None) -> Iterator[Problem]:
    """What is allowed in a network, but is probably not meant."""
    yield from room_warnings(network)
    yield from effect_warnings(network)
    for source in network.sources:
        if source.price_profile and source.cost_per_mwh is None:
            yield source.fault(
                "cost_per_mwh",
                "it has a price_profile, but no price to multiply. Give 1 if the profile has the prices.",
            )
    varying = (source for source in network.sources if source.kind in VARIABLE_KINDS)
    steady = [source for source in varying if source.profile is None and network.weather_of(source) is None]
    if steady:
        message = "this wind or PV source has no profile and no weather, so it always gives its capacity."
        if len(steady) > 1:
            message += f" The same goes for {len(steady) - 1:,} more."
        yield steady[0].fault("profile", message)
    for branch in network.branches:
        if branch.kind == "compressor" and branch.max_ratio is None:
            yield branch.fault("max_ratio", "this compressor has no ratio, so it raises no pressure.")
    yield from _ageing_warnings(network)
    yield from _rateless_warnings(network, storm)


def _ageing_warnings(network: Network) -> Iterator[Problem]:
    """A Weibull shape that raises a rate past belief. A failure model is named once."""
    by_origin: dict[tuple[str, str], Problem] = {}
    for data in filter(FailureData.may_give, network.failures):
        shape = data.value("ageing_shape")
        age = data.value("age_years")
        factor = (age + 0.5) ** (shape - 1) if shape and age else 1.0
        if factor > DOUBTFUL_AGEING:
            row = data.giver("ageing_shape")
            when = "this age" if row is data.row else f'the age of "{data.row.id}"'
            message = (
                f"at {when} its rate is {factor:,.0f} times that given, which is for the age of one year."
            )
            by_origin.setdefault((row.table, row.id), row.fault("ageing_shape", message))
    yield from by_origin.values()


def _rateless_warnings(network: Network, storm: Storm | None) -> Iterator[Problem]:
    """One warning for all the rows that have a repair time, and nothing that would break them."""
    causes = (*RATES, *THIRD_STATES, "markov", *TEMPORARY)
    rows = [
        component.row
        for component in network.components
        if component.row.repair_h
        and all(component.failure.value(cause) is None for cause in causes)
        and not (storm and storm.curve_of(component))
    ]
    if rows:
        message = "it has a repair time but no rate, so it never fails."
        if len(rows) > 1:
            message += f" The same goes for {some([row.id for row in rows[1:]], quoted=True)}."
        yield rows[0].fault("failures_per_year", message)


def _negative_profiles(network: Network) -> Iterator[Problem]:
    multipliers = {
        row.profile for row in (*network.loads, *network.sources) if isinstance(row, Load | Source)
    }
    multipliers |= {store.inflow_profile for store in network.storage}
    multipliers |= {sector.weight_profile for sector in network.sectors}
    multipliers |= {data.value("weather_factor") for data in network.failures if data.may_give()}
    for name, values in network.profiles.items():
        if name in multipliers and (np.asarray(values) < 0).any():
            hour = next(hour for hour, value in enumerate(values) if value < 0)
            message = "this value is negative. Give 0 or more; model generation as a source."
            yield Problem(_place_in(name, values, hour), message)


def _place_in(name: str, values: Sequence[float], hour: int) -> str:
    dates_h = dates_of(values)
    where = f"row {hour + 2}" if dates_h is None else f"at {date_text(dates_h[hour])}"
    return f'profiles.csv, {where}, column "{name}"'


def _duplicates(rows: tuple[Row, ...]) -> Iterator[Problem]:
    first: dict[str, Row] = {}
    for row in rows:
        if (earlier := first.setdefault(row.id, row)) is not row:
            where = earlier.origin.rpartition(", ")[2] or "another row"
            yield row.fault("id", f'duplicate id "{row.id}": {where} has it too. Rename one of them.')


def _references(kind: type[Row], rows: tuple[Row, ...], known: dict[str, set[str]]) -> Iterator[Problem]:
    given = given_in(rows)
    for heading, attribute in kind.columns().items():
        if attribute in given and (target := kind.declared(attribute, "names")):
            missing = [row for row in rows if (v := getattr(row, attribute)) and v not in known[target]]
            for count, row in enumerate(missing):
                value = getattr(row, attribute)
                # Searching for a near name is slow, and past the first few it tells nothing new.
                choices = sorted(known[target]) if count < 50 else []
                cure = suggest(value, choices, f"Add it to {target}.csv.")
                yield row.fault(heading, f'no {NOUNS.get(target, target)} "{value}". {cure}')


def _row_problems(row: Row, network: Network) -> Iterator[Problem]:
    match row:
        case Node():
            if row.min_pu is not None or row.min_bar is not None:
                yield from ordered(row, "min_pu", "max_pu")
                yield from ordered(row, "min_bar", "max_bar")
        case Branch():
            yield from _branch_problems(row, network)
        case Load():
            pass
        case Source():
            yield from source_problems(row, network)
        case Converter():
            yield from converter_problems(row, network)
        case Store():
            yield from store_problems(row, network)
            if row.start_level is not None and row.start_level < row.min_level:
                yield row.fault("start_level", "it is below min_level. Correct one of them.")
        case Fluid():
            yield from _fluid_problems(row)
        case Shape():
            yield from _shape_problems(row, network)
        case Weather():
            yield from together(row, "wind_shape", "wind_scale_m_s")
            yield from together(row, "sun_alpha", "sun_beta")
            yield from ordered(row, "sunrise_h", "sunset_h")
            for law, measured in (("wind_shape", "wind"), ("sun_alpha", "sun"), ("mean_c", "temperature")):
                yield from at_most_one(row, law, f"{measured}_profile")
            yield from _measured_problems(row, network)
        case Sector():
            yield from _sector_problems(row)


def _branch_problems(branch: Branch, network: Network) -> Iterator[Problem]:
    if branch.profile:
        yield from _rating_problems(branch, network)
    start = network.node.get(branch.start)
    end = network.node.get(branch.end)
    if branch.start == branch.end:
        yield branch.fault("to", f'both ends are "{branch.end}". Join two different nodes.')
    elif start and end and start.carrier != end.carrier:
        yield branch.fault(
            "to",
            f'"{start.id}" carries {start.carrier} but "{end.id}" carries {end.carrier}. '
            "A branch stays within one carrier: join two carriers with a row of converters.csv.",
        )
    if start and branch.max_ratio is not None and start.carrier != "gas":
        yield branch.fault(
            "max_ratio", f"it applies to gas, and this branch carries {start.carrier}. Empty it."
        )
    if start and branch.powered_by and start.carrier == "power":
        yield branch.fault("powered_by", "it applies to pumps and compressors, not to power lines. Empty it.")
    elif (drive := network.node.get(branch.powered_by or "")) and drive.carrier != "power":
        yield branch.fault("powered_by", f'"{drive.id}" carries {drive.carrier}. Name a power node.')
    if branch.diameter_mm is not None and branch.diameter_mm < 2 * max(branch.roughness_mm, 2):
        yield branch.fault(
            "diameter_mm", f"{branch.diameter_mm:g} mm is too narrow for a pipe. Give millimetres."
        )


def _measured_problems(weather: Weather, network: Network) -> Iterator[Problem]:
    for heading, unit, lowest, highest in MEASURED:
        values = network.profiles.get(getattr(weather, heading), ())
        if odd := [(hour, v) for hour, v in enumerate(values) if not lowest <= v <= highest]:
            message = f"{odd[0][1]:g} is not a likely value in {unit}. Convert the series, and fill its gaps."
            yield Problem(_place_in(getattr(weather, heading), values, odd[0][0]), message)
    if 0 < max(network.profiles.get(weather.sun_profile or "", [0])) < 2:
        yield weather.fault("sun_profile", "it never reaches 2 W/m². Give W/m², not kW/m².")


def _fluid_problems(fluid: Fluid) -> Iterator[Problem]:
    yield from together(fluid, "supply_c", "return_c")
    if fluid.supply_c is not None and fluid.return_c is not None:
        spread_k = (fluid.supply_c - fluid.return_c) * (-1 if fluid.id == "cooling" else 1)
        if spread_k <= 0:
            side = "above" if fluid.id == "cooling" else "below"
            yield fluid.fault("return_c", f"the return must be {side} the supply. Correct one of them.")


def _shape_problems(shape: Shape, network: Network) -> Iterator[Problem]:
    if shape.id in network.profiles:
        yield shape.fault("id", f'profiles.csv has a "{shape.id}" too. Rename one of them.')
    if len(shape.factors) != (count := FACTOR_COUNTS[shape.per]):
        yield shape.fault(
            "factors", f"it has {len(shape.factors)} factors. Give {count}, one per {shape.per}."
        )
    if any(factor < 0 for factor in shape.factors):
        yield shape.fault("factors", "a factor is negative. Give multipliers of 0 or more.")
    for heading, last in (("weeks", 52), ("days", 7)):
        if any(not 1 <= number <= last for number in getattr(shape, heading) or ()):
            yield shape.fault(heading, f"{heading} run from 1 to {last}. Keep within that range.")


def _sector_problems(sector: Sector) -> Iterator[Problem]:
    costs = [cost for cost in sector.costs_per_kw if cost is not None]
    if not costs and sector.id not in SECTOR_COSTS_PER_KW:
        yield sector.fault("cost_1h_per_kw", "a new sector needs a cost. Give one for at least one duration.")
    if costs != sorted(costs):
        message = "a longer outage costs less than a shorter one. Give the cost of each whole outage."
        yield sector.fault("cost_1h_per_kw", message)


def _rating_problems(branch: Branch, network: Network) -> Iterator[Problem]:
    factors = [factor for shape in network.shapes if shape.id == branch.profile for factor in shape.factors]
    shares = np.asarray(network.profiles.get(branch.profile or "", factors))
    if ((shares < 0) | (shares > 1)).any():
        message = "it has a value outside 0 to 1. Give the highest rating as capacity_mw, and shares of that."
        yield branch.fault("profile", message)
    elif branch.capacity_mw is None and ((shares > 0) & (shares < 1)).any():
        yield branch.fault("capacity_mw", "its profile has shares of the capacity. Give the capacity.")
