"""Finds what a user names: a scenario, and the network, the table of events and the scenarios that its keys name."""

from contextlib import suppress
from os import PathLike
from pathlib import Path

from mes_des.files.bundled import bundled_networks, bundled_scenarios
from mes_des.files.reading.workbooks import is_workbook
from mes_des.model.errors import InputError, Problem, refuse, suggest
from mes_des.model.origin import KeyPath, Origin

SCENARIO_FILE = "scenario.yaml"
# What a name raises that can be no path, such as one with a null in it, or the home of an unknown user.
NO_PATH = (OSError, ValueError, RuntimeError)


def locate(name: str | PathLike[str]) -> Path:
    """The file of a scenario that is given by its file, its folder, a run folder or a bundled name.

    A folder that holds no scenario, and a workbook, are bare networks and are given back as they are.
    """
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


def find_scenario(name: str, folder: Path, origin: Origin, key: KeyPath) -> Path:
    """The scenario that a `key` names, in a file that lies in `folder`."""
    bundled = bundled_scenarios()
    try:
        nearby = _path_from(folder, name)
        return locate(nearby if nearby.exists() or name not in bundled else bundled[name])
    except NO_PATH:
        files = [other.name for other in folder.glob("*.y*ml")]
        cure = suggest(name, [*files, *bundled])
        raise InputError([origin.fault(key, f'no scenario "{name}". {cure}')]) from None


def find_network(name: str, folder: Path) -> Path | None:
    """The folder or workbook that the key `network` names, in a file that lies in `folder`."""
    with suppress(*NO_PATH):
        place = _path_from(folder, name)
        if place.is_dir() or (is_workbook(place) and place.is_file()):
            return place
    return bundled_networks().get(name)


def no_network(name: str, folder: Path, origin: Origin) -> Problem:
    """The fault of a network that `find_network` does not find."""
    nearby = [other.name for other in folder.iterdir() if other.is_dir() or is_workbook(other)]
    cure = suggest(name, [*nearby, *bundled_networks()], "Give its path from this file's folder.")
    return origin.fault(("network",), f'no folder, .xlsx workbook or bundled network "{name}". {cure}')


def find_events(name: str, folder: Path, origin: Origin) -> Path:
    """The table that the key `events` names, in a file that lies in `folder`."""
    with suppress(*NO_PATH):
        path = _path_from(folder, name)
        if path.is_file():
            return path
    nearby = [other.name for pattern in ("*.csv", "*.xlsx") for other in folder.glob(pattern)]
    cure = suggest(name, nearby, "List the events, or give the path of a table from this file's folder.")
    raise InputError([origin.fault(("events",), f'no file "{name}". {cure}')])


def _path_from(folder: Path, name: str) -> Path:
    """A path as a scenario gives it, which may have been typed on Windows."""
    return folder / Path(name.replace("\\", "/")).expanduser()
