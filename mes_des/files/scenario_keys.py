"""A scenario file's keys, as settings or as faults that name their line."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, get_args

from pydantic import ValidationError

from mes_des.files.reading.text import decode, is_unicode, read_bytes
from mes_des.files.reading.yaml_text import read_yaml
from mes_des.files.tables import Findings
from mes_des.model.columns import Record
from mes_des.model.errors import InputError, Problem, explain, refuse, root_causes, suggest
from mes_des.model.origin import KeyPath, Origin
from mes_des.model.settings.keys import Settings
from mes_des.model.version import INPUT_FORMAT

MAX_SCENARIO_BYTES = 20_000_000


def read_keys(path: Path, encoding: str | None = None) -> tuple[dict[str, Any], Origin]:
    """The keys in one scenario file, unchecked, and their lines. `encoding` overrides the one that it states."""
    data = read_bytes(path, MAX_SCENARIO_BYTES)
    keys, lines = read_yaml(decode(data, path.name, encoding), path.name)
    if not isinstance(keys, dict):
        message = 'this is not a scenario. It needs keys and values, such as "network: my-folder".'
        raise refuse(path.name, message)
    origin = Origin(path.name, data, lines)
    if not (encoding or is_unicode(data)) and (stated := stated_encoding(keys, origin)):
        return read_keys(path, stated)
    return keys, origin


def stated_encoding(keys: dict[str, Any], origin: Origin) -> str | None:
    """The key `encoding`, which is needed before the others can be checked."""
    if "encoding" not in keys:
        return None
    try:
        return Settings.model_validate({"network": "", "encoding": keys["encoding"]}).encoding
    except ValidationError as error:
        raise InputError(key_problems(error, origin)) from None


def stated_format(keys: dict[str, Any], origin: Origin) -> int:
    """The format of some keys. If they state none, it is 1 for a file and the newest for keys in memory."""
    if origin.text is None and "format" not in keys:
        return INPUT_FORMAT
    try:
        version = Settings.model_validate({"network": "", "format": keys.get("format", 1)}).format
    except ValidationError:
        # It is reported with the other keys.
        return 1
    if version > INPUT_FORMAT:
        message = f"format {version} is newer than this version reads ({INPUT_FORMAT}). Upgrade mes-des."
        raise InputError([origin.fault(("format",), message)])
    return version


def settings_of(keys: dict[str, Any], origin: Origin, findings: Findings) -> Settings | None:
    """The settings that some keys give, or None if they name no network.

    Faulty keys go to `findings` and are left out, so that the rest can still be checked against the network.
    """
    try:
        return Settings.model_validate(keys)
    except ValidationError as error:
        findings.problems += key_problems(error, origin)
        faulty = {fault["loc"][0] for fault in error.errors()}
    if "network" in faulty:
        return None
    return Settings.model_validate({key: value for key, value in keys.items() if key not in faulty})


def key_problems(error: ValidationError, origin: Origin) -> Iterator[Problem]:
    """pydantic's faults in a scenario's keys, each at its line and worded for the user."""
    for fault in root_causes(error):
        path = fault["loc"]
        if fault["type"] == "extra_forbidden":
            known = _record_at(path[:-1]).columns()
            yield origin.fault(path, f"unknown key. {suggest(str(path[-1]), known)}")
        else:
            yield origin.fault(path, explain(fault))


def _record_at(path: KeyPath) -> type[Record]:
    """The group of keys that a path leads to."""
    record: type[Record] = Settings
    for key in path:
        if isinstance(key, str) and key in record.model_fields:
            record = record_in(record.model_fields[key].annotation) or record
    return record


def record_in(annotation: Any) -> type[Record] | None:
    """The group of keys that a declared type holds, if any."""
    if isinstance(annotation, type) and not get_args(annotation) and issubclass(annotation, Record):
        return annotation
    for part in get_args(annotation):
        if record := record_in(part):
            return record
    return None
