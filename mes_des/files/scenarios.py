"""Reads a scenario with its network, and checks the two together."""

import json
import warnings
from collections.abc import Iterator, Mapping, Set
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from mes_des.files.bundled import bundled_networks, bundled_scenarios
from mes_des.files.damage import repeated_events
from mes_des.files.formats import Reading, code_pages_agreeing, read_as_format_1
from mes_des.files.frames import held_of, plain
from mes_des.files.lineage import Lineage, lineage_of, read_lineage, varying
from mes_des.files.locations import SCENARIO_FILE, find_network, find_scenario, locate, no_network
from mes_des.files.network_sources import Held, csv_tables_in, shared_encoding
from mes_des.files.networks import network_files, read_network
from mes_des.files.reading.numbers import ambiguous_values
from mes_des.files.reading.sheets import read_csv_bytes
from mes_des.files.reading.text import CODE_PAGES, decode, read_bytes
from mes_des.files.reading.workbooks import is_workbook
from mes_des.files.scenario_keys import read_keys, settings_of
from mes_des.files.tables import Findings
from mes_des.files.variants import Edits
from mes_des.model.checks.physics import branch_data_problems, physics_warnings
from mes_des.model.checks.profiles import calendar_notes, named_profiles
from mes_des.model.checks.protection import protection_warnings
from mes_des.model.checks.rates import rate_warnings
from mes_des.model.checks.scenario import currency_warnings, problems_after, scenario_problems
from mes_des.model.derived.line_pack import line_pack_warnings, with_line_pack
from mes_des.model.derived.planned_work import crowded_windows
from mes_des.model.errors import InputError, InputWarning, Problem
from mes_des.model.memory import collector_paused
from mes_des.model.network import Network
from mes_des.model.origin import Origin
from mes_des.model.scenario import Scenario
from mes_des.model.settings.keys import Settings
from mes_des.model.version import INPUT_FORMAT, VERSION

SUMMARY_FILE = "summary.json"
# Keys in memory name files as a scenario in the working directory would.
IN_MEMORY = Path("(in memory)")
# A variant that changes none of these brings no new warning.
KEYS_WARNED_OF = {"physics", "hours_per_year", "protection", "starts_on", "currency", "years_ahead"}
KEYS_WARNED_OF |= {"events", "cases"}

ScenarioLike: TypeAlias = Scenario | str | PathLike[str] | Mapping[str, Any]


class _GivenInMemory(NamedTuple):
    """A scenario that was given as a mapping: its name, its keys as a file would hold them, and any tables."""

    name: str
    keys: dict[str, Any]
    tables: Held | None


def load_scenario(scenario: str | PathLike[str] | Mapping[str, Any]) -> Scenario:
    """Read and check a scenario: a file, a bundled name, a run folder, a bare network folder or workbook, or a mapping.

    A mapping has the keys of a scenario file, and may have a `name`. Its `network` may be a mapping of table names to
    DataFrames or lists of rows. Raises `InputError` with every fault found. Doubtful input gives an `InputWarning`.
    """
    findings = Findings()
    return _warn_or_raise(read_scenario(scenario, findings), findings)


def as_scenario(scenario: ScenarioLike) -> Scenario:
    """The scenario that a study was given, which may still have to be read."""
    return scenario if isinstance(scenario, Scenario) else load_scenario(scenario)


def bundled_descriptions() -> dict[str, str]:
    """The description of each bundled scenario, by its name."""
    descriptions = {}
    for name, path in bundled_scenarios().items():
        keys, _ = read_keys(path)
        descriptions[name] = keys["description"]
    return descriptions


def _warn_or_raise(scenario: Scenario | None, findings: Findings) -> Scenario:
    for warning in findings.warnings:
        warnings.warn(str(warning), InputWarning, stacklevel=3)
    if scenario is None:
        raise InputError(findings.problems)
    return scenario


@collector_paused()
def read_scenario(given: ScenarioLike, findings: Findings) -> Scenario | None:
    """Read and check a scenario, with the designs that it lists. It is None if its faults went to `findings`."""
    if isinstance(given, Scenario):
        return given
    if isinstance(given, str | PathLike):
        path = locate(given)
        return _with_designs(_read_alone(path, findings), path, findings)
    if not isinstance(given, Mapping):
        wanted = "a Scenario, the name of a bundled one, a path, or a mapping of a scenario's keys"
        raise TypeError(f"The scenario must be {wanted}, not {type(given).__name__}.")
    name, keys, tables = _given_in_memory(given, "scenario")
    if "extends" not in keys:
        keys.setdefault("format", INPUT_FORMAT)
    lineage = lineage_of(keys, Origin(name), IN_MEMORY, findings)
    return _with_designs(_checked(lineage, name, IN_MEMORY, findings, tables), IN_MEMORY, findings)


@collector_paused()
def varied(scenario: Scenario, given: Mapping[str, Any]) -> Scenario:
    """The scenario that a file with these keys would give, if it extended this one.

    The network is read again only if the keys may change it.
    """
    findings = Findings(read=dict(scenario.origin.read))
    name, keys, tables = _given_in_memory(given, scenario.name)
    lineage = varying(_as_lineage(scenario), keys, Origin(name), findings)
    if "network" not in keys:
        tables = Held(network_files(scenario.network), scenario.network.weather_files)
    if settings := _settings_for_same_network(scenario, lineage, keys.keys()):
        other = Scenario(name, scenario.network, settings, replace(lineage.origin, read=dict(findings.read)))
        variant = _checked_again(other, scenario, keys.keys(), findings)
    else:
        variant = _checked(lineage, name, IN_MEMORY, findings, tables)
    return _warn_or_raise(_with_designs(variant, IN_MEMORY, findings), findings)


def _given_in_memory(given: Mapping[str, Any], usual_name: str) -> _GivenInMemory:
    keys = dict(given)
    name = str(keys.pop("name", usual_name))
    tables = None
    if isinstance(keys.get("network"), Mapping):
        tables = held_of(keys["network"], Origin(name))
        keys["network"] = str(tables)
    return _GivenInMemory(name, plain(keys), tables)


def _as_lineage(scenario: Scenario) -> Lineage:
    """A scenario that has been read, as one to inherit from."""
    bundled = list(bundled_scenarios().values())
    is_bundled = any(path in scenario.origin.read for path in bundled)
    beside = bundled[0].parent if is_bundled else IN_MEMORY.parent
    return Lineage(scenario.keys(), scenario.origin, beside, INPUT_FORMAT)


def _settings_for_same_network(scenario: Scenario, lineage: Lineage, changed: Set[str]) -> Settings | None:
    """The settings of a variant, if they have no fault and the scenario's network would read the same under them."""
    variant, _ = lineage.layers[-1]
    if variant.model_fields_set or "network" in changed or "encoding" in changed:
        return None
    findings = Findings()
    new = settings_of(lineage.keys, lineage.origin, findings)
    if new is None or findings.problems:
        return None
    old = scenario.settings
    has_same_wind = named_profiles(Network(), old.storm) == named_profiles(Network(), new.storm)
    return new if has_same_wind and new.physics.line_pack == old.physics.line_pack else None


def _checked_again(
    variant: Scenario, original: Scenario, changed: Set[str], findings: Findings
) -> Scenario | None:
    """Check a variant that differs only in the `changed` keys. Only the warnings that they bring are given."""
    findings.problems += problems_after(variant, changed)
    if findings.problems:
        return None
    if not changed.isdisjoint(KEYS_WARNED_OF):
        told = {warning.message for warning in _warnings_of(original, original.network)}
        brought = _warnings_of(variant, variant.network)
        findings.warnings += [warning for warning in brought if warning.message not in told]
    return variant


def _with_designs(scenario: Scenario | None, path: Path, findings: Findings) -> Scenario | None:
    """The scenario from the file at `path`, with the designs that it lists for `compare` read too."""
    if scenario is None or not scenario.settings.compare.designs:
        return scenario
    designs = []
    for number, name in enumerate(scenario.settings.compare.designs):
        file = find_scenario(name, path.parent, scenario.origin, ("compare", "designs", number))
        of_design = Findings()
        if design := _read_alone(file, of_design):
            designs.append(design)
        findings.problems += of_design.problems
        findings.warnings += [warning for warning in of_design.warnings if warning not in findings.warnings]
    return None if findings.problems else scenario.beside(designs)


def _read_alone(path: Path, findings: Findings) -> Scenario | None:
    """Read a scenario file or a bare network, without the designs that it lists."""
    if path.is_dir():
        lineage = Lineage({"network": "."}, Origin(), path, format=1)
        return _checked(lineage, path.resolve().name, path, findings)
    if is_workbook(path):
        lineage = Lineage({"network": path.name}, Origin(), path.parent, format=2)
        return _checked(lineage, path.stem, path, findings)
    return _checked(read_lineage(path, findings), _name_of(path), path, findings)


def _name_of(file: Path) -> str:
    """A scenario's name: that of its file, or of its folder or run folder if the file has the usual name."""
    folder = file.resolve().parent
    name = folder.name if file.name == SCENARIO_FILE else file.stem
    return folder.parent.name if name == "inputs" else name


def _checked(
    lineage: Lineage, name: str, path: Path, findings: Findings, held: Held | None = None
) -> Scenario | None:
    """The scenario of a lineage that ends at `path`. Its network is read from files, unless it is `held`."""
    if run := _run_folder_of(path):
        findings.warnings += _replay_warnings(run)
    settings = settings_of(lineage.keys, lineage.origin, findings)
    faults_in_keys = len(findings.problems)
    place = held or _network_place(lineage, findings)
    if place is None:
        return None
    findings.warnings += _ambiguous_numbers(lineage)
    edits = Edits(lineage.layers)
    network = _network_of(lineage, place, path, settings, edits, findings)
    if settings is None:
        return None
    if len(findings.problems) > faults_in_keys:
        findings.problems += branch_data_problems(network, settings.physics)
        return None
    if settings.physics.line_pack:
        findings.warnings += line_pack_warnings(network)
        network = with_line_pack(network)
    encoding = lineage.origin.encoding or findings.encoding
    origin = replace(lineage.origin, read=dict(findings.read), encoding=encoding)
    scenario = Scenario(name, network, settings, origin)
    findings.problems += scenario_problems(scenario)
    if findings.problems:
        return None
    findings.warnings += _warnings_of(scenario, edits.unchanged)
    return scenario


def _network_place(lineage: Lineage, findings: Findings) -> Path | None:
    name = lineage.keys.get("network")
    if not isinstance(name, str):
        return None
    place = find_network(name, lineage.beside)
    if place is None:
        findings.problems.append(no_network(name, lineage.beside, lineage.origin))
    return place


def _network_of(
    lineage: Lineage,
    place: Path | Held,
    path: Path,
    settings: Settings | None,
    edits: Edits,
    findings: Findings,
) -> Network:
    """Read the network of the scenario at `path`, by the rules of its format."""
    storm = settings.storm if settings else None
    read = partial(read_network, place, storm=storm, edits=edits, beside=path.parent)
    is_current = isinstance(place, Held) or place in bundled_networks().values()
    version = INPUT_FORMAT if is_current else lineage.format
    run = _run_folder_of(path)
    is_of_run = run is not None
    encoding = lineage.origin.encoding
    is_western = version == 1 and is_of_run
    if encoding is None and version < 4 and not is_western and isinstance(place, Path):
        encoding = _encoding_as_stored(lineage, place, run, findings)
    # The network's files are to come first among those that were read.
    read_before = findings.read
    findings.read = {}
    if version == 1 and not is_of_run:
        network = read_as_format_1(read, findings, encoding)
    else:
        network = read(findings, Reading.of_format(version, encoding, as_run=is_of_run and version < 3))
    findings.read |= {file: digest for file, digest in read_before.items() if file not in findings.read}
    return network


def _encoding_as_stored(lineage: Lineage, place: Path, run: Path | None, findings: Findings) -> str | None:
    """The encoding of a network from before format 4, where the rules of those formats narrow it down."""
    texts = [decode(origin.text or b"", origin.file) for _, origin in lineage.layers]
    stored = " ".join([*texts, str(lineage.keys.get("events")), str(_summary_of(run) if run else "")])
    tables = {path.name: read_csv_bytes(path) for path in csv_tables_in(place)}
    pages = code_pages_agreeing(tables.values(), stored)
    return None if len(pages) == len(CODE_PAGES) else shared_encoding(tables.items(), findings, pages)


def _ambiguous_numbers(lineage: Lineage) -> Iterator[Problem]:
    """Warnings of figures like 150.000 in the text of each scenario file."""
    for _, origin in lineage.layers:
        text = decode(origin.text or b"", origin.file, origin.encoding)
        for line, message in ambiguous_values(text):
            yield Problem(f"{origin.file}, line {line}", message)


def _warnings_of(scenario: Scenario, unchanged: Network) -> Iterator[Problem]:
    """The warnings about a scenario's settings and network together. `unchanged` is the network before any variant."""
    network = scenario.network
    settings = scenario.settings
    yield from physics_warnings(network, settings.physics)
    yield from rate_warnings(scenario)
    yield from protection_warnings(scenario, unchanged)
    yield from calendar_notes(scenario)
    yield from currency_warnings(scenario)
    yield from crowded_windows(network)
    yield from repeated_events(scenario)
    if settings.years_ahead and not any(component.failure.ages for component in network.components):
        yield scenario.origin.fault(("years_ahead",), "nothing has a law of ageing, so it has no effect.")


def _run_folder_of(scenario: Path) -> Path | None:
    """The run folder whose inputs hold this scenario file, if any."""
    inputs = scenario.absolute().parent
    is_of_run = (
        scenario is not IN_MEMORY and inputs.name == "inputs" and (inputs.parent / SUMMARY_FILE).is_file()
    )
    return inputs.parent if is_of_run else None


def _summary_of(run: Path) -> dict[str, Any]:
    """The summary of a run, or nothing if it cannot be read."""
    try:
        return dict(json.loads(decode(read_bytes(run / SUMMARY_FILE), SUMMARY_FILE)))
    except (ValueError, TypeError, RecursionError):
        return {}


def _replay_warnings(run: Path) -> Iterator[Problem]:
    """Warn of a run that another version made. Its inputs mean the same, but the rules may have been corrected."""
    version = _summary_of(run).get("version", VERSION)
    if version != VERSION:
        message = (
            f"mes-des {version} made this run, and this is {VERSION}. Run again, its figures may differ from "
            "the stored ones. Its report keeps those."
        )
        yield Problem(run.name, message)
