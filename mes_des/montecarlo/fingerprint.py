"""All that a run's result depends on, by name, so that a resumed run can say what has changed."""

import hashlib
import json
from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import PurePath
from types import CodeType, FunctionType, MethodType, ModuleType

import numpy as np

from mes_des.files.networks import network_files
from mes_des.model.libraries import pd
from mes_des.model.scenario import Scenario
from mes_des.model.version import VERSION


def fingerprint(scenario: Scenario, options: Mapping[str, object]) -> dict[str, str]:
    """Describe each input of a run by a text that changes whenever the input does.

    The inputs are the bytes that were read, the tables and keys that came of them, and the `options` that have no key.
    """
    inputs = {f"network/{name}": _digest(data) for name, data in network_files(scenario.network).items()}
    for path, digest in scenario.origin.read.items():
        name = f"network/{path.name}" if f"network/{path.name}" in inputs else path.name
        inputs[name] = inputs.get(name, "") + digest
    settings = scenario.settings.model_dump(mode="json", exclude={"network"})
    for key, value in settings.items():
        inputs[key] = json.dumps(value)
    for name, value in options.items():
        traits = list(_traits(value, set()))
        inputs[name] = _digest(repr(traits).encode())
    inputs["version"] = VERSION
    return inputs


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def _traits(value: object, seen: set[int]) -> Iterator[object]:
    """Reduce any object to plain values that are the same in every process.

    A user's policy counts with its code, and with the data and functions that it names. `seen` stops cycles.
    """
    if isinstance(value, str | bytes | int | float | PurePath | np.generic | None):
        yield value
    elif isinstance(value, np.ndarray):
        yield from _traits(value.tolist(), seen)
    elif isinstance(value, set | frozenset):
        yield sorted(repr(list(_traits(item, seen))) for item in value)
    elif isinstance(value, ModuleType) or id(value) in seen:
        yield type(value).__name__
    else:
        yield getattr(value, "__qualname__", type(value).__qualname__)
        for part in _parts(value):
            yield list(_traits(part, seen | {id(value)}))


def _parts(value: object) -> list[object]:
    """The objects that make up a container, a function or a class."""
    if isinstance(value, list | tuple):
        return list(value)
    if isinstance(value, Mapping):
        return list(value.items())
    if isinstance(value, partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, CodeType):
        return [value.co_code, value.co_consts, value.co_names]
    if isinstance(value, FunctionType):
        enclosed = [cell.cell_contents for cell in value.__closure__ or ()]
        return [value.__code__, value.__defaults__, value.__kwdefaults__, enclosed, _own_globals(value)]
    if isinstance(value, pd.DataFrame | pd.Series):
        return [value.to_csv()]
    if isinstance(value, type):
        return [member for member in vars(value).values() if isinstance(member, FunctionType)]
    # What any other object holds may be a cache or a log, which differs from one process to the next.
    return [type(value), getattr(value, "__dict__", None)] if callable(value) else []


def _own_globals(function: FunctionType) -> list[object]:
    """The globals that a function names, less the functions and classes of other modules."""
    named = [function.__globals__.get(name) for name in _global_names(function.__code__)]
    module = function.__module__
    return [value for value in named if not callable(value) or getattr(value, "__module__", "") == module]


def _global_names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _global_names(constant)
