"""A scenario file's keys, as settings or as faults that name their line."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, get_args

from pydantic import ValidationError

from mes_des.files.reading.text import decode, read_bytes
from mes_des.files.reading.yaml_text import read_yaml
from mes_des.files.tables import Findings
from mes_des.model.columns import Record
from mes_des.model.errors import Problem, explain, refuse, root_causes, suggest
from mes_des.model.origin import KeyPath, Origin
from mes_des.model.settings.keys import Settings

MAX_SCENARIO_BYTES = 20_000_000


def read_keys(path: Path) -> tuple[dict[str, Any], Origin]:
    data = read_bytes(path, MAX_SCENARIO_BYTES)
    keys, lines = read_yaml(decode(data, path.name), path.name)
    if not isinstance(keys, dict):
        raise refuse(
            path.name, 'this is not a scenario. It needs keys and values, such as "network: my-folder".'
        )
    return keys, Origin(path.name, data, lines)


def settings_of(keys: dict[str, Any], origin: Origin, findings: Findings) -> Settings | None:
    """With faulty keys left out, so that the rest can still be checked against the network."""
    try:
        return Settings.model_validate(keys)
    except ValidationError as error:
        findings.problems += key_problems(error, origin)
        faulty = {fault["loc"][0] for fault in error.errors()}
    return (
        None if "network" in faulty else Settings.model_validate({k: keys[k] for k in keys.keys() - faulty})
    )


def key_problems(error: ValidationError, origin: Origin) -> Iterator[Problem]:
    for fault in root_causes(error):
        path = fault["loc"]
        if fault["type"] == "extra_forbidden":
            yield origin.fault(
                path, f"unknown key. {suggest(str(path[-1]), _record_at(path[:-1]).columns())}"
            )
        else:
            yield origin.fault(path, explain(fault))


def _record_at(path: KeyPath) -> type[Record]:
    record: type[Record] = Settings
    for key in path:
        if isinstance(key, str) and key in record.model_fields:
            record = record_in(record.model_fields[key].annotation) or record
    return record


def record_in(annotation: Any) -> type[Record] | None:
    """The group of keys that a declared type holds, if any."""
    if isinstance(annotation, type) and not get_args(annotation) and issubclass(annotation, Record):
        return annotation
    return next(filter(None, map(record_in, get_args(annotation))), None)
