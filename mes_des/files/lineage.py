"""Merges a scenario's keys with those of the scenarios that it extends."""

from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import ValidationError

from mes_des.files.bundled import bundled_scenarios
from mes_des.files.damage import read_damage
from mes_des.files.locations import SCENARIO_FILE, find_events, find_network, find_scenario
from mes_des.files.network_sources import csv_tables_in, shared_encoding
from mes_des.files.reading.sheets import read_csv_bytes
from mes_des.files.reading.text import is_unicode
from mes_des.files.reading.workbooks import is_workbook
from mes_des.files.scenario_keys import key_problems, read_keys, stated_encoding, stated_format
from mes_des.files.tables import Findings
from mes_des.model.errors import InputError
from mes_des.model.origin import Origin
from mes_des.model.settings.keys import Variant
from mes_des.model.time.clock import keys_of_clock
from mes_des.model.time.dates import YEAR_H

MAX_EXTENDS = 500


class Lineage(NamedTuple):
    """A scenario's keys with those that it inherits, and in `layers` the changes that each file makes to the network.

    The file that names the network lies in the folder `beside`, and its `format` is the network's.
    """

    keys: dict[str, Any]
    origin: Origin
    beside: Path
    format: int
    layers: tuple[tuple[Variant, Origin], ...] = ()


class _ScenarioFile(NamedTuple):
    """One scenario, with nothing inherited. `variant` has the keys that make it out of another, and `keys` the rest."""

    path: Path
    origin: Origin
    variant: Variant
    keys: dict[str, Any]
    format: int


def read_lineage(path: Path, findings: Findings) -> Lineage:
    """The lineage of a scenario file."""
    return lineage_of(*read_keys(path), path, findings)


def lineage_of(keys: dict[str, Any], origin: Origin, path: Path, findings: Findings) -> Lineage:
    """The lineage of keys that stand in the file at `path`, or as if they did."""
    files = _with_parents(_scenario_file(keys, origin, path))
    encoding = _encoding_of(files, findings)
    files = [_read_again(file, encoding) for file in files]
    for file in files:
        if file.origin.text is not None:
            findings.note_read(file.path, file.origin.text)
    parent = files.pop()
    lineage = _own_lineage(parent, encoding, findings)
    _keep_old_curves(lineage.keys, lineage.format)
    for file in reversed(files):
        is_bundled = parent.path in bundled_scenarios().values()
        lineage = _inheriting(_own_lineage(file, encoding, findings), lineage, is_bundled=is_bundled)
        parent = file
    return lineage


def varying(inherited: Lineage, keys: dict[str, Any], origin: Origin, findings: Findings) -> Lineage:
    """The lineage of keys in memory, which extend a scenario that has been read."""
    if "extends" in keys:
        raise InputError([origin.fault(("extends",), "a variant extends the scenario that it is made from.")])
    file = _scenario_file(keys, origin, Path(SCENARIO_FILE))
    # What was guessed of the inherited network says nothing of another.
    earlier = inherited.keys.get("encoding") if "network" in keys else inherited.origin.encoding
    encoding = stated_encoding(keys, origin) or earlier
    return _inheriting(_own_lineage(file, encoding, findings), inherited, is_bundled=False)


def _scenario_file(keys: dict[str, Any], origin: Origin, path: Path) -> _ScenarioFile:
    of_variant = {key: value for key, value in keys.items() if key in Variant.columns()}
    others = {key: value for key, value in keys.items() if key not in of_variant}
    try:
        variant = Variant.model_validate(of_variant)
    except ValidationError as error:
        raise InputError(key_problems(error, origin)) from None
    return _ScenarioFile(path, origin, variant, others, stated_format(keys, origin))


def _with_parents(first: _ScenarioFile) -> list[_ScenarioFile]:
    """A scenario, the one that it extends, the one that this extends, and so on."""
    files = [first]
    seen = {first.path.resolve()}
    while (extends := files[-1].variant.extends) is not None:
        child = files[-1]
        if len(files) > MAX_EXTENDS:
            message = (
                f"it begins a chain of more than the limit of {MAX_EXTENDS} scenarios. Merge some of them."
            )
            raise InputError([first.origin.fault(("extends",), message)])
        name = extends.replace("\\", "/")
        path = find_scenario(name, child.path.parent, child.origin, ("extends",))
        is_network = path.is_dir() or is_workbook(path)
        if is_network or path.resolve() in seen:
            fault = (
                "is a network, which goes under the key network"
                if is_network
                else "leads back to this scenario"
            )
            raise InputError([child.origin.fault(("extends",), f'"{name}" {fault}. Name another.')])
        seen.add(path.resolve())
        files.append(_scenario_file(*read_keys(path), path))
    return files


def _encoding_of(files: list[_ScenarioFile], findings: Findings) -> str | None:
    """The one encoding of the scenarios, tables of events and network tables that are not Unicode.

    The nearest scenario that states it settles it. If only the network is in doubt it is None, and is guessed later.
    """
    for file in files:
        if stated := stated_encoding(file.keys, file.origin):
            return stated
    texts = [(file.origin.file, file.origin.text) for file in files if file.origin.text]
    tables = [table for table in map(_events_table, files) if table and not is_workbook(table)]
    texts += [(table.name, read_csv_bytes(table)) for table in tables]
    if all(is_unicode(data) for _, data in texts):
        return None
    naming = next((file for file in files if isinstance(file.keys.get("network"), str)), None)
    if naming and (network := find_network(naming.keys["network"], naming.path.parent)):
        texts += [(table.name, read_csv_bytes(table)) for table in csv_tables_in(network)]
    return shared_encoding(texts, findings)


def _events_table(file: _ScenarioFile) -> Path | None:
    name = file.keys.get("events")
    return find_events(name, file.path.parent, file.origin) if isinstance(name, str) else None


def _read_again(file: _ScenarioFile, encoding: str | None) -> _ScenarioFile:
    """The scenario in the encoding that has been settled, if that can make a difference."""
    if file.origin.text is None or is_unicode(file.origin.text):
        return file
    return _scenario_file(*read_keys(file.path, encoding), file.path)


def _own_lineage(file: _ScenarioFile, encoding: str | None, findings: Findings) -> Lineage:
    """The lineage of one scenario with nothing inherited, and with its table of events read."""
    keys = file.keys
    origin = replace(file.origin, encoding=encoding)
    if table := _events_table(file):
        damage = read_damage(table, findings, file.format, encoding)
        keys["events"] = damage.events
        origin = replace(origin, event_rows=damage.places)
    _set_by_clock(keys, origin)
    return Lineage(keys, origin, file.path.parent, file.format, ((file.variant, origin),))


def _set_by_clock(keys: dict[str, Any], origin: Origin) -> None:
    """Add the keys that follow from `clock`. A `start_h` must agree with it, unless it has run on into another year."""
    derived = keys_of_clock(keys["clock"]) if keys.get("clock") else {}
    stated_h = keys.get("start_h")
    if not (derived and isinstance(stated_h, int | float)):
        keys |= derived
        return
    clock_h = derived["start_h"]
    if stated_h < YEAR_H and abs(stated_h - clock_h) > 1 / 60:
        message = f"the clock is at hour {clock_h:g} of its year. Take start_h out, or the clock."
        raise InputError([origin.fault(("start_h",), message)])
    for key, value in derived.items():
        keys.setdefault(key, value)


def _inheriting(own: Lineage, inherited: Lineage, *, is_bundled: bool) -> Lineage:
    """The lineage of a scenario that extends another. `is_bundled` is said of that other."""
    keys = own.keys
    origin = own.origin
    _drop_what_is_not_inherited(inherited, keys)
    if "storm" not in inherited.keys:
        has_own_format = "format" in keys or is_bundled or origin.text is None
        _keep_old_curves(keys, own.format if has_own_format else inherited.format)
    if "events" not in keys:
        origin = replace(origin, event_rows=inherited.origin.event_rows)
    naming = own if "network" in keys else inherited
    layers = inherited.layers + own.layers
    return Lineage(_merged(inherited.keys, keys), origin, naming.beside, naming.format, layers)


def _drop_what_is_not_inherited(inherited: Lineage, own_keys: dict[str, Any]) -> None:
    keys = inherited.keys
    keys.pop("description", None)
    if "start_h" in own_keys:
        keys.pop("clock", None)
    if isinstance(keys.get("compare"), dict):
        keys["compare"].pop("designs", None)
    if "network" in own_keys and inherited.beside in {path.parent for path in bundled_scenarios().values()}:
        # It describes the bundled network, and not the one that takes its place.
        keys.pop("protection", None)


def _keep_old_curves(keys: dict[str, Any], version: int) -> None:
    """Keep the meaning of a storm from before format 3, when the usual curve for lines held for any length."""
    if version < 3 and isinstance(keys.get("storm"), dict):
        keys["storm"].setdefault("line_km", None)


def _merged(inherited: Any, own: Any) -> Any:
    """A key's value over the inherited one. Groups of keys are merged, and a list is replaced whole."""
    if isinstance(inherited, dict) and isinstance(own, dict):
        return inherited | {key: _merged(inherited.get(key), value) for key, value in own.items()}
    return own
