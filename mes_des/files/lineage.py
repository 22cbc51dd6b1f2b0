"""Finds a scenario's file, and those that it extends."""

from contextlib import suppress
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import ValidationError

from mes_des.files.bundled import bundled_scenarios
from mes_des.files.damage import read_damage
from mes_des.files.reading.workbooks import is_workbook
from mes_des.files.scenario_keys import key_problems, read_keys
from mes_des.files.tables import Findings
from mes_des.model.errors import InputError, refuse, suggest
from mes_des.model.origin import KeyPath, Origin
from mes_des.model.settings.keys import Settings, Variant
from mes_des.model.time.clock import keys_of_clock
from mes_des.model.time.dates import YEAR_H
from mes_des.model.version import INPUT_FORMAT

SCENARIO_FILE = "scenario.yaml"


class Lineage(NamedTuple):
    """A scenario's keys with those that it inherits, and the changes that each file makes to the network.

    The file that names the network lies in the folder `beside`, and its `format` is the network's.
    """

    keys: dict[str, Any]
    origin: Origin
    beside: Path
    format: int
    layers: tuple[tuple[Variant, Origin], ...] = ()


def locate(name: str | PathLike[str]) -> Path:
    path = Path(name).expanduser()
    bundled = bundled_scenarios()
    try:
        for candidate in (path, path / SCENARIO_FILE, path / "inputs" / SCENARIO_FILE):
            if candidate.is_file():
                return candidate
        if str(name) in bundled:
            return bundled[str(name)]
        if path.is_dir():
            return path
    except OSError as error:
        raise refuse(str(name), f"it cannot be read: {error.strerror}.") from None
    nearby = [str(other) for other in path.parent.glob("*.y*ml")]
    cure = suggest(str(name), [*bundled, *nearby], '"mes-des list" shows the bundled ones.')
    raise refuse(str(name), f"there is no such file or bundled scenario. {cure}")


def with_parents(path: Path, children: tuple[Path, ...], findings: Findings) -> Lineage:
    keys, origin = read_keys(path)
    findings.note_read(path, origin.text or b"")
    return lineage_of(keys, origin, path, children, findings)


def _own(keys: dict[str, Any], origin: Origin, path: Path, findings: Findings) -> Lineage:
    """With nothing inherited. Keys that come from no file are of the newest format, unless they state another."""
    try:
        variant = Variant.model_validate({key: keys.pop(key) for key in Variant.columns() if key in keys})
    except ValidationError as error:
        raise InputError(key_problems(error, origin)) from None
    version = _stated_format(keys, origin) if origin.text is not None or "format" in keys else INPUT_FORMAT
    if isinstance(keys.get("events"), str):
        keys["events"], rows = read_damage(_table_beside(path, keys["events"], origin), findings, version)
        origin = replace(origin, event_rows=tuple(rows))
    _set_by_clock(keys, origin)
    return Lineage(keys, origin, path.parent, version, ((variant, origin),))


def _set_by_clock(keys: dict[str, Any], origin: Origin) -> None:
    """A file that has a `start_h` beside its clock must agree with it, unless that has run on into another year."""
    derived = keys_of_clock(keys["clock"]) if keys.get("clock") else {}
    stated_h = keys.get("start_h")
    if derived and isinstance(stated_h, int | float):
        if stated_h < YEAR_H and abs(stated_h - derived["start_h"]) > 1 / 60:
            message = (
                f"the clock is at hour {derived['start_h']:g} of its year. Take start_h out, or the clock."
            )
            raise InputError([origin.fault(("start_h",), message)])
        keys |= derived | keys
    else:
        keys |= derived


def lineage_of(
    keys: dict[str, Any], origin: Origin, path: Path, children: tuple[Path, ...], findings: Findings
) -> Lineage:
    """That of keys which stand in the file at `path`, or as if they did."""
    own = _own(keys, origin, path, findings)
    variant = own.layers[0][0]
    if variant.extends is None:
        _keep_old_curves(keys, own.format)
        return own
    name = variant.extends.replace("\\", "/")
    parent = named_by(path, name, origin, ("extends",))
    if (bare := parent.is_dir() or is_workbook(parent)) or parent.resolve() in (
        children := (*children, path.resolve())
    ):
        fault = "is a network, which goes under the key network" if bare else "leads back to this scenario"
        raise InputError([origin.fault(("extends",), f'"{name}" {fault}. Name another.')])
    is_bundled = parent in bundled_scenarios().values()
    return _inheriting(own, with_parents(parent, children, findings), is_bundled=is_bundled)


def varying(inherited: Lineage, keys: dict[str, Any], origin: Origin, findings: Findings) -> Lineage:
    """That of keys in memory, which extend a scenario that has been read."""
    if "extends" in keys:
        raise InputError([origin.fault(("extends",), "a variant extends the scenario that it is made from.")])
    return _inheriting(_own(keys, origin, Path(SCENARIO_FILE), findings), inherited, is_bundled=False)


def _inheriting(own: Lineage, inherited: Lineage, *, is_bundled: bool) -> Lineage:
    keys = own.keys
    origin = own.origin
    inherited.keys.pop("description", None)
    if "start_h" in keys:
        inherited.keys.pop("clock", None)
    if isinstance(inherited.keys.get("compare"), dict):
        inherited.keys["compare"].pop("designs", None)
    if "storm" not in inherited.keys:
        has_own_format = "format" in keys or is_bundled or origin.text is None
        _keep_old_curves(keys, own.format if has_own_format else inherited.format)
    if "events" not in keys:
        origin = replace(origin, event_rows=inherited.origin.event_rows)
    if "network" in keys and inherited.beside in {path.parent for path in bundled_scenarios().values()}:
        # It describes the bundled network, and not the one that takes its place.
        inherited.keys.pop("protection", None)
    naming = own if "network" in keys else inherited
    return naming._replace(
        keys=_merged(inherited.keys, keys), origin=origin, layers=inherited.layers + own.layers
    )


def named_by(path: Path, name: str, origin: Origin, key: KeyPath) -> Path:
    """The scenario that a key of the file at `path` names."""
    bundled = bundled_scenarios()
    try:
        nearby = path.parent / Path(name.replace("\\", "/")).expanduser()
        return locate(nearby if nearby.exists() or name not in bundled else bundled[name])
    except (InputError, OSError, ValueError, RuntimeError):
        cure = suggest(name, [*(other.name for other in path.parent.glob("*.y*ml")), *bundled])
        raise InputError([origin.fault(key, f'no scenario "{name}". {cure}')]) from None


def _table_beside(scenario: Path, name: str, origin: Origin) -> Path:
    with suppress(OSError, ValueError, RuntimeError):
        if (path := scenario.parent / Path(name.replace("\\", "/")).expanduser()).is_file():
            return path
    nearby = [other.name for other in scenario.parent.glob("*.csv")]
    cure = suggest(name, nearby, "List the events, or give the path of a CSV file from this file's folder.")
    raise InputError([origin.fault(("events",), f'no file "{name}". {cure}')])


def _keep_old_curves(keys: dict[str, Any], version: int) -> None:
    """Before format 3, the usual curve for lines held for a branch of any length."""
    if version < 3 and isinstance(keys.get("storm"), dict):
        keys["storm"].setdefault("line_km", None)


def _stated_format(keys: dict[str, Any], origin: Origin) -> int:
    """A faulty one is reported with the other keys."""
    try:
        version = Settings.model_validate({"network": "", "format": keys.get("format", 1)}).format
    except ValidationError:
        return 1
    if version > INPUT_FORMAT:
        message = f"format {version} is newer than this version reads ({INPUT_FORMAT}). Upgrade mes-des."
        raise InputError([origin.fault(("format",), message)])
    return version


def _merged(inherited: Any, own: Any) -> Any:
    """Groups of keys are merged. A list is replaced whole."""
    if isinstance(inherited, dict) and isinstance(own, dict):
        return inherited | {key: _merged(inherited.get(key), value) for key, value in own.items()}
    return own
