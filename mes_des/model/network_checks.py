"""Faults that no single cell shows: references, duplicates and columns that contradict each other."""

from collections.abc import Iterator, Mapping, Set

from mes_des.model.columns import Row
from mes_des.model.damage_costs import SECTOR_COSTS_PER_KW
from mes_des.model.errors import Problem, suggest
from mes_des.model.failures import RATES
from mes_des.model.network import Network
from mes_des.model.tables import (
    TABLES,
    VARIABLE_KINDS,
    Branch,
    Converter,
    Load,
    Node,
    Sector,
    Shape,
    Source,
    Weather,
)

NOUNS = {"nodes": "node", "failure_models": "failure model", "profiles": "profile", "sectors": "sector"}
FACTOR_COUNTS = {"week": 52, "day": 7, "hour": 24}

# The carriers of input, output and second output for the kinds of converter that have a fixed meaning.
CONVERTER_KINDS = {
    "gas_turbine": ("gas", "power"),
    "gas_boiler": ("gas", "heat"),
    "electric_boiler": ("power", "heat"),
    "power_to_gas": ("power", "gas"),
}


def network_problems(network: Network, unreadable: Mapping[str, Set[str]] | None = None) -> list[Problem]:
    """Every fault. `unreadable` has the ids of rows already reported, so that their users are not blamed."""
    unreadable = unreadable or {}
    known = {table: {row.id for row in network.rows(table)} for table in TABLES}
    known["profiles"] = {*network.profiles, *known["shapes"], *unreadable.get("shapes", ())}
    known["sectors"] |= set(SECTOR_COSTS_PER_KW)
    for table, ids in unreadable.items():
        known[table] |= ids
    problems: list[Problem] = []
    for table, kind in TABLES.items():
        if kind is not Shape:
            problems += _duplicates(network.rows(table))
        problems += _references(kind, network.rows(table), known)
        for row in network.rows(table):
            problems += _row_problems(row, network)
    problems += _negative_profiles(network)
    for _, asset in network.assets():
        data = network.failure_data(asset)
        if asset.failure_model is None or data.model is not None:
            problems += data.problems()
    return list(dict.fromkeys(problems))


def network_warnings(network: Network) -> Iterator[Problem]:
    for source in network.sources:
        if source.kind in VARIABLE_KINDS and source.profile is None and network.weather_of(source) is None:
            message = "this wind or PV source has no profile and no weather, so it always gives its capacity."
            yield source.fault("profile", message)
    for _, asset in network.assets():
        if asset.repair_h and all(network.failure_data(asset).value(rate) is None for rate in RATES):
            yield asset.fault("failures_per_year", "it has a repair time but no rate, so it never fails.")


def _negative_profiles(network: Network) -> Iterator[Problem]:
    multipliers = {
        row.profile for row in (*network.loads, *network.sources) if isinstance(row, Load | Source)
    }
    multipliers |= {sector.weight_profile for sector in network.sectors}
    for name, values in network.profiles.items():
        if name in multipliers and min(values) < 0:
            row = next(hour for hour, value in enumerate(values) if value < 0) + 2
            message = "a multiplier is negative. Give 0 or more; model generation as a source."
            yield Problem(f'profiles.csv, row {row}, column "{name}"', message)


def _duplicates(rows: tuple[Row, ...]) -> Iterator[Problem]:
    first: dict[str, Row] = {}
    for row in rows:
        if (earlier := first.setdefault(row.id, row)) is not row:
            where = earlier.origin.rpartition(", ")[2] or "another row"
            yield row.fault("id", f'duplicate id "{row.id}": {where} has it too. Rename one of them.')


def _references(kind: type[Row], rows: tuple[Row, ...], known: dict[str, set[str]]) -> Iterator[Problem]:
    for heading, attribute in kind.columns().items():
        if target := kind.declared(attribute, "names"):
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
            yield from _ordered(row, "min_pu", "max_pu")
            yield from _ordered(row, "min_bar", "max_bar")
        case Branch():
            yield from _branch_problems(row, network)
        case Source():
            yield from _source_problems(row, network)
        case Converter():
            yield from _converter_problems(row, network)
        case Shape():
            yield from _shape_problems(row, network)
        case Weather():
            yield from _together(row, "wind_shape", "wind_scale_m_s")
            yield from _together(row, "sun_alpha", "sun_beta")
            yield from _ordered(row, "sunrise_h", "sunset_h")
        case Sector():
            yield from _sector_problems(row)


def _ordered(row: Row, low: str, high: str) -> Iterator[Problem]:
    lowest, highest = getattr(row, low), getattr(row, high)
    if lowest is not None and highest is not None and lowest > highest:
        yield row.fault(high, f"{highest:g} is below {low}, {lowest:g}. Correct one of them.")


def _together(row: Row, *columns: str) -> Iterator[Problem]:
    given = [name for name in columns if getattr(row, name) is not None]
    for name in columns:
        if given and name not in given:
            yield row.fault(name, f"{given[0]} needs this too. Fill it in, or empty both.")


def _branch_problems(branch: Branch, network: Network) -> Iterator[Problem]:
    start, end = network.node.get(branch.start), network.node.get(branch.end)
    if branch.start == branch.end:
        yield branch.fault("to", f'both ends are "{branch.end}". Join two different nodes.')
    elif start and end and start.carrier != end.carrier:
        yield branch.fault(
            "to",
            f'"{start.id}" carries {start.carrier} but "{end.id}" carries {end.carrier}. '
            "A branch stays within one carrier: join two carriers with a row of converters.csv.",
        )


def _source_problems(source: Source, network: Network) -> Iterator[Problem]:
    yield from _ordered(source, "rated_m_s", "cut_out_m_s")
    if source.cut_in_m_s >= source.rated_m_s:
        yield source.fault("rated_m_s", "it is not above cut_in_m_s. Correct one of them.")
    if source.weather and source.profile:
        yield source.fault("weather", "a profile is given too. Keep only one of them.")
    elif source.weather and source.kind not in VARIABLE_KINDS:
        yield source.fault("kind", 'only wind and PV follow the weather. Write "wind" or "pv".')
    weather = network.weather_of(source) if source.node in network.node else None
    if source.capacity_mw is None and (source.profile or weather):
        yield source.fault("capacity_mw", "its hourly output is a share of its capacity. Give the capacity.")
    if weather:
        needed = "wind_shape" if VARIABLE_KINDS[source.kind] == "wind" else "sun_alpha"
        if getattr(weather, needed) is None:
            yield weather.fault(needed, f'source "{source.id}" needs it. Fill it in.')


def _converter_problems(converter: Converter, network: Network) -> Iterator[Problem]:
    yield from _together(converter, "output2", "efficiency2")
    if converter.input in (converter.output, converter.output2):
        yield converter.fault("input", "it feeds the node that it draws from. Use two different nodes.")
    ports = {"input": converter.input, "output": converter.output, "output2": converter.output2}
    carriers = {port: network.carrier(node) for port, node in ports.items() if node in network.node}
    for port, expected in zip(ports, CONVERTER_KINDS.get(converter.kind, ()), strict=False):
        if carriers.get(port, expected) != expected:
            message = f'"{ports[port]}" carries {carriers[port]}. Give a {converter.kind} a {expected} node.'
            yield converter.fault(port, message)
    for port, heading in (("output", "efficiency"), ("output2", "efficiency2")):
        if carriers.get(port) in ("power", "gas") and (getattr(converter, heading) or 0) > 1:
            yield converter.fault(heading, "above 1 it would create energy. Write a share, such as 0.4.")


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
