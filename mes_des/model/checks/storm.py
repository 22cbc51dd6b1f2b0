"""Faults in how a storm fits its network."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise

from mes_des.model.errors import nearest, suggest
from mes_des.model.network import Component, Network
from mes_des.model.origin import KeyPath
from mes_des.model.settings.storm import USUAL_KINDS, Fragility, Storm
from mes_des.model.tables import VARIABLE_KINDS

Faults = Iterator[tuple[KeyPath, str]]
# Branches that differ by this factor should not share a curve with no length.
UNLIKE_LENGTHS = 5


def exposed_nodes(component: Component) -> tuple[str, ...]:
    """The nodes whose wind a component meets. A branch meets the stronger of its two ends."""
    return component.nodes if component.row.table == "branches" else component.nodes[:1]


def storm_faults(storm: Storm, network: Network) -> Faults:
    """The faults of a storm's wind and curves."""
    if storm.wind_m_s is None and storm.max_m_s is None:
        yield (), "it has no wind. Give wind_m_s, or max_m_s to have it generated."
    by_region = storm.wind_m_s if isinstance(storm.wind_m_s, dict) else {"": storm.wind_m_s}
    for series in by_region.values():
        if isinstance(series, str) and series not in network.profiles:
            cure = suggest(series, network.profiles, "Give a list of hourly speeds, or one speed as max_m_s.")
            yield ("wind_m_s",), f'no column "{series}" in profiles.csv. {cure}'
        elif isinstance(series, str) and min(network.profiles[series]) < 0:
            yield ("wind_m_s",), f'the column "{series}" of profiles.csv has a negative speed. Correct it.'
    if isinstance(storm.wind_m_s, dict):
        yield from ((("wind_m_s",), message) for message in _region_faults(storm, network))
    for kind, curve in storm.fragility.items():
        yield from ((("fragility", kind, key), message) for key, message in _curve_faults(curve))
    for number, factor in enumerate(storm.repair_factors):
        if factor.high < factor.low:
            yield ("repair_factors", number, "high"), "it is below low. Correct one of them."


def _region_faults(storm: Storm, network: Network) -> Iterator[str]:
    regions = list(dict.fromkeys(node.region for node in network.nodes if node.region))
    for region in storm.wind_m_s:
        if region not in regions:
            yield f'no node is in a region "{region}". {suggest(region, regions, "Give the nodes a region.")}'
    for region in regions:
        if region not in storm.wind_m_s:
            yield f'the region "{region}" has no wind series. Give it one, or [0] if it stays calm.'
    exposed = (c for c in network.components if storm.curve_of(c) or VARIABLE_KINDS.get(c.row.kind) == "wind")
    if nowhere := [name for c in exposed for name in exposed_nodes(c) if not network.node[name].region]:
        yield f'the wind is given by region, but the node "{nowhere[0]}" is in none. Give it one in nodes.csv.'


def _curve_faults(curve: Fragility) -> Iterator[tuple[str, str]]:
    if curve.collapse_m_s <= curve.critical_m_s:
        yield "collapse_m_s", "it is not above critical_m_s. Correct one of them."
    shapes = [("critical_m_s", "collapse_m_s"), ("mu", "sigma", "mu_unit"), ("table",)]
    given = [next((key for key in keys if key in curve.model_fields_set), None) for keys in shapes]
    if len(used := list(filter(None, given))) > 1:
        yield used[1], f"{used[0]} belongs to another shape of curve. Keep one of them."
    elif given[1] and curve.mu is None:
        yield given[1], "a lognormal curve needs mu. Give it."
    if any(chance > 1 for _, chance in curve.table or ()):
        yield "table", "a chance is above 1. Give shares, not percentages."
    if any(one[0] >= other[0] for one, other in pairwise(curve.table or ())):
        yield "table", "its speeds do not rise. Put them in order."


def repair_faults(storm: Storm, network: Network) -> Faults:
    """What wind can break and nobody could repair. It matters only once the storm is run."""
    lacking: dict[str, str] = {}
    for component in network.components:
        if (curve := storm.curve_of(component)) and not (
            curve.repair_h or component.failure.value("repair_h")
        ):
            lacking.setdefault(component.row.kind, component.name)
    if chained := [c.name for c in network.components if c.failure.is_multi_state and storm.curve_of(c)]:
        yield (
            ("fragility",),
            f'"{chained[0]}" has a Markov model, so wind cannot break it too. Give it another kind.',
        )
    for kind, name in lacking.items():
        message = f'wind can break "{name}", but it has no repair time. Give repair_h in its row, or here for "{kind}".'
        yield ("fragility",), message


def storm_warnings(storm: Storm, network: Network) -> Iterator[str]:
    """Curves and kinds that are probably not meant as they are given."""
    kinds = sorted({component.row.kind for component in network.components} - {""})
    for kind, curve in storm.fragility.items():
        if not curve.has_shape and kind.strip().lower() in set(kinds) - set(USUAL_KINDS):
            yield f'The entry for "{kind}" gives no curve, so wind breaks it as it does an overhead line.'
        if kind.strip().lower() not in kinds:
            cure = suggest(kind, kinds, "Fill in the column kind.")
            yield f'There is a fragility curve for "{kind}", but no component of that kind. {cure}'
    immune = {c.row.kind for c in network.components if c.carriers == ("power",) and not storm.curve_of(c)}
    fragile = {*USUAL_KINDS, *(kind.strip().lower() for kind in storm.fragility)}
    for kind in sorted(immune - fragile):
        if meant := nearest(kind, fragile, cutoff=0.75):
            yield f'Wind breaks nothing of kind "{kind}". Did you mean "{meant}"?'
    yield from _length_warnings(storm, network)
    if storm.wind_m_s is not None and (idle := sorted(storm.model_fields_set & {"duration_h", "gustiness"})):
        yield f"The wind is given, so storm.{idle[0]} has no effect."
    plain = [
        c.name
        for c in network.components
        if c.row.table == "branches" and c.carriers == ("power",) and not c.row.kind
    ]
    if plain and "" not in storm.fragility:
        yield f'Wind breaks no branch that has no kind, such as "{plain[0]}". Give overhead lines the kind "line".'
    elif not any(map(storm.curve_of, network.components)):
        yield 'Wind can break nothing here. Give overhead lines the kind "line", or list curves under storm.fragility.'


def _length_warnings(storm: Storm, network: Network) -> Iterator[str]:
    by_kind = defaultdict(list)
    for component in network.components:
        if component.row.table == "branches" and storm.curve_of(component):
            by_kind[component.row.kind].append(component)
    for kind, branches in by_kind.items():
        curve = storm.curve_of(branches[0])
        lengths = [getattr(one.row, "length_km", None) for one in branches]
        known_km = list(filter(None, lengths))
        if curve and curve.length_km and None in lengths:
            yield (
                f'{lengths.count(None):,} of kind "{kind}", such as "{branches[lengths.index(None)].name}", have no '
                f"length_km, so wind breaks each as it would {curve.length_km:g} km. Give their lengths."
            )
        elif curve and not curve.length_km and known_km and max(known_km) >= UNLIKE_LENGTHS * min(known_km):
            yield (
                f'The fragility curve for "{kind}" has no length_km, so wind breaks a branch of {min(known_km):.3g} km '
                f"as often as one of {max(known_km):.3g} km. Give the curve the length that it describes."
            )
