"""Reads a scenario with its network, and checks the two together."""

import json
import warnings
from collections.abc import Callable, Iterator, Mapping, Set
from contextlib import suppress
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

from mes_des.files.bundled import bundled_networks, bundled_scenarios
from mes_des.files.formats import Name, Reading, foreign_to_format_2
from mes_des.files.frames import held_of, plain
from mes_des.files.lineage import SCENARIO_FILE, Lineage, lineage_of, locate, named_by, varying, with_parents
from mes_des.files.network_sources import Held
from mes_des.files.networks import network_files, read_network
from mes_des.files.reading.numbers import doubted_values
from mes_des.files.reading.text import decode, read_bytes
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
from mes_des.model.errors import InputError, InputWarning, Problem, suggest
from mes_des.model.memory import collector_paused
from mes_des.model.network import Network
from mes_des.model.origin import Origin
from mes_des.model.scenario import Scenario
from mes_des.model.settings.keys import Settings
from mes_des.model.version import INPUT_FORMAT, VERSION

SUMMARY_FILE = "summary.json"
# Keys in memory name files as one in the working directory would.
HERE = Path("(in memory)")
DOUBTED_KEYS = ("physics", "hours_per_year", "protection", "starts_on", "currency", "years_ahead")


ScenarioLike: TypeAlias = Scenario | str | PathLike[str] | Mapping[str, Any]


def load_scenario(scenario: str | PathLike[str] | Mapping[str, Any]) -> Scenario:
    """Read and check a scenario: a file, a bundled name, a run folder, a bare network folder or workbook, or a mapping.

    A mapping has the keys of a scenario file, and may have a `name`. Its `network` may be a mapping of table names to
    DataFrames or lists of rows. Raises `InputError` with every fault found. Doubtful input gives an `InputWarning`.
    """
    findings = Findings()
    return _reported(read_scenario(scenario, findings), findings)


def as_scenario(scenario: ScenarioLike) -> Scenario:
    """What a study was given, which may still have to be read."""
    return scenario if isinstance(scenario, Scenario) else load_scenario(scenario)


def _reported(scenario: Scenario | None, findings: Findings) -> Scenario:
    for warning in findings.warnings:
        warnings.warn(str(warning), InputWarning, stacklevel=3)
    if scenario is None:
        raise InputError(findings.problems)
    return scenario


@collector_paused()
def read_scenario(given: ScenarioLike, findings: Findings) -> Scenario | None:
    """None if there are faults, which go to `findings`."""
    if isinstance(given, Scenario):
        return given
    if isinstance(given, str | PathLike):
        path = locate(given)
        return _with_designs(_read_alone(path, findings), path, findings)
    if not isinstance(given, Mapping):
        wanted = "a Scenario, the name of a bundled one, a path, or a mapping of a scenario's keys"
        raise TypeError(f"The scenario must be {wanted}, not {type(given).__name__}.")
    name, keys, held = _in_memory(given, "scenario")
    keys |= {} if "extends" in keys or "format" in keys else {"format": INPUT_FORMAT}
    lineage = lineage_of(keys, Origin(name), HERE, (), findings)
    return _with_designs(_checked(lineage, name, HERE, findings, held), HERE, findings)


@collector_paused()
def varied(scenario: Scenario, given: Mapping[str, Any]) -> Scenario:
    """As a file that extends it would be. The network is read again only if the keys change it."""
    findings = Findings()
    name, keys, held = _in_memory(given, scenario.name)
    is_bundled = not scenario.origin.read.keys().isdisjoint(bundled_scenarios().values())
    beside = next(iter(bundled_scenarios().values())).parent if is_bundled else HERE.parent
    inherited = Lineage(scenario.keys(), scenario.origin, beside, INPUT_FORMAT)
    findings.read |= scenario.origin.read
    lineage = varying(inherited, keys, Origin(name), findings)
    variant = lineage.layers[-1][0]
    if "network" not in keys:
        held = Held(network_files(scenario.network), scenario.network.weather_files)
        settings = None if variant.model_fields_set else settings_of(lineage.keys, lineage.origin, Findings())
        if settings and _reads_alike(scenario, settings):
            other = _with_settings(scenario, name, lineage, keys.keys(), findings)
            return _reported(_with_designs(other, HERE, findings), findings)
    other = _checked(lineage, name, HERE, findings, held)
    return _reported(_with_designs(other, HERE, findings), findings)


def _in_memory(given: Mapping[str, Any], usual_name: str) -> tuple[str, dict[str, Any], Held | None]:
    """The name, the keys as a file would hold them, and the tables if any are given."""
    keys = dict(given)
    name = str(keys.pop("name", usual_name))
    held = None
    if isinstance(keys.get("network"), Mapping):
        held = held_of(keys["network"], Origin(name))
        keys["network"] = str(held)
    return name, plain(keys), held


def _reads_alike(scenario: Scenario, settings: Settings) -> bool:
    """Whether the scenario's network would be the same under other settings."""
    old = scenario.settings
    has_same_wind = named_profiles(Network(), old.storm) == named_profiles(Network(), settings.storm)
    return has_same_wind and settings.physics.line_pack == old.physics.line_pack


def _with_settings(
    scenario: Scenario, name: str, lineage: Lineage, changed: Set[str], findings: Findings
) -> Scenario | None:
    """Only the doubts that the new settings bring are told."""
    settings = settings_of(lineage.keys, lineage.origin, findings)
    assert settings is not None
    other = Scenario(name, scenario.network, settings, replace(lineage.origin, read=dict(findings.read)))
    findings.problems += problems_after(other, changed)
    if findings.problems:
        return None
    if not changed.isdisjoint(DOUBTED_KEYS):
        told = {doubt.message for doubt in _doubts(scenario, scenario.network)}
        findings.warnings += [doubt for doubt in _doubts(other, other.network) if doubt.message not in told]
    return other


def _with_designs(scenario: Scenario | None, path: Path, findings: Findings) -> Scenario | None:
    if scenario is None or not scenario.settings.compare.designs:
        return scenario
    designs = []
    for number, other in enumerate(scenario.settings.compare.designs):
        own = Findings()
        design = _read_alone(named_by(path, other, scenario.origin, ("compare", "designs", number)), own)
        findings.problems += own.problems
        findings.warnings += [warning for warning in own.warnings if warning not in findings.warnings]
        designs += [design] if design else []
    return None if findings.problems else scenario.beside(designs)


def _read_alone(path: Path, findings: Findings) -> Scenario | None:
    """Without the designs that it lists."""
    if path.is_dir():
        lineage = Lineage({"network": "."}, Origin(), path, 1)
        title = path.resolve().name
    elif is_workbook(path):
        lineage = Lineage({"network": path.name}, Origin(), path.parent, 2)
        title = path.stem
    else:
        lineage = with_parents(path, (), findings)
        title = path.resolve().parent.name if path.name == SCENARIO_FILE else path.stem
        title = path.resolve().parent.parent.name if title == "inputs" else title
    return _checked(lineage, title, path, findings)


def _checked(
    lineage: Lineage, title: str, path: Path, findings: Findings, held: Held | None = None
) -> Scenario | None:
    """The scenario of a lineage that ends at `path`. Its network is read from files, unless it is `held`."""
    origin = lineage.origin
    run = None if path is HERE else _run_folder_of(path)
    findings.warnings += _replay_warnings(run) if run else ()
    settings = settings_of(lineage.keys, origin, findings)
    earlier = len(findings.problems)
    folder = held or _network_folder(lineage.keys.get("network"), lineage.beside, origin, findings)
    if folder is None:
        return None
    texts = [(layer.file, decode(layer.text, layer.file)) for _, layer in lineage.layers if layer.text]
    findings.warnings += [
        Problem(f"{file}, line {line}", doubt) for file, text in texts for line, doubt in doubted_values(text)
    ]
    words = "\n".join(text for _, text in texts)
    edits = Edits(lineage.layers)
    read = partial(
        read_network,
        folder,
        storm=settings.storm if settings else None,
        edits=edits,
        elsewhere=words,
        beside=path.parent,
    )
    version = INPUT_FORMAT if held or folder in bundled_networks().values() else lineage.format
    is_lenient = version == 1 and run is None
    reading = replace(Reading.of_format(version), as_run=version < 3 and run is not None)
    network = _of_format_1(read, findings) if is_lenient else read(findings, reading)
    if settings is None:
        return None
    sound = len(findings.problems) == earlier
    if sound and settings.physics.line_pack:
        findings.warnings += line_pack_warnings(network)
        network = with_line_pack(network)
    scenario = Scenario(title, network, settings, replace(origin, read=dict(findings.read)))
    findings.problems += (
        scenario_problems(scenario) if sound else branch_data_problems(network, settings.physics)
    )
    if findings.problems:
        return None
    findings.warnings += _doubts(scenario, edits.unchanged)
    return scenario


def _doubts(scenario: Scenario, unchanged: Network) -> Iterator[Problem]:
    """Those of its settings and its network together. `unchanged` is the network before any variant."""
    network = scenario.network
    settings = scenario.settings
    yield from physics_warnings(network, settings.physics)
    yield from rate_warnings(scenario)
    yield from protection_warnings(scenario, unchanged)
    yield from calendar_notes(scenario)
    yield from currency_warnings(scenario)
    yield from crowded_windows(network)
    if settings.years_ahead and not any(component.failure.ages for component in network.components):
        yield scenario.origin.fault(("years_ahead",), "nothing has a law of ageing, so it has no effect.")


def _run_folder_of(scenario: Path) -> Path | None:
    inputs = scenario.absolute().parent
    return inputs.parent if inputs.name == "inputs" and (inputs.parent / SUMMARY_FILE).is_file() else None


def _replay_warnings(run: Path) -> Iterator[Problem]:
    """The inputs of a run that another version made mean the same, but the rules may have been corrected."""
    try:
        version = json.loads(decode(read_bytes(run / SUMMARY_FILE), SUMMARY_FILE))["version"]
    except (InputError, ValueError, LookupError, TypeError, RecursionError):
        return
    if version != VERSION:
        message = (
            f"mes-des {version} made this run, and this is {VERSION}. Run again, its figures may differ from "
            "the stored ones. Its report keeps those."
        )
        yield Problem(run.name, message)


def _of_format_1(read: Callable[[Findings, Reading], Network], findings: Findings) -> Network:
    """As format 2, since a file that states no format may use what that has added.

    Only what cannot be read so is set aside, and only if that leaves no fault.
    """
    usual = Reading.of_format(2)
    found = Findings()
    network = read(found, usual)
    problems = list(found.problems)
    foreign: dict[Name, str] = {}
    # A row with a faulty cell hides the faults of its references, so there may be several rounds.
    with suppress(InputError):
        while found.problems and foreign_to_format_2(problems) != foreign:
            foreign = foreign_to_format_2(problems)
            again = Findings()
            without = read(again, Reading({**foreign, **usual.own}, western=True))
            problems += again.problems
            if not again.problems:
                network = without
                found = again
    findings.problems += found.problems
    findings.warnings += found.warnings
    findings.passed_over |= found.passed_over
    findings.read |= found.read
    return network


def bundled_descriptions() -> dict[str, str]:
    return {name: read_keys(path)[0]["description"] for name, path in bundled_scenarios().items()}


def _network_folder(name: Any, beside: Path, origin: Origin, findings: Findings) -> Path | None:
    if not isinstance(name, str):
        return None
    bundled = bundled_networks()
    with suppress(OSError, ValueError, RuntimeError):
        folder = beside / Path(name.replace("\\", "/")).expanduser()
        if folder.is_dir() or (is_workbook(folder) and folder.is_file()):
            return folder
    if name in bundled:
        return bundled[name]
    nearby = [other.name for other in beside.iterdir() if other.is_dir() or is_workbook(other)]
    cure = suggest(name, [*nearby, *bundled], "Give its path from this file's folder.")
    findings.problems.append(
        origin.fault(("network",), f'no folder, .xlsx workbook or bundled network "{name}". {cure}')
    )
    return None
