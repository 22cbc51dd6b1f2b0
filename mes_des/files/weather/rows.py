"""The files that rows of `weather` name, as profiles of their network."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path, PurePosixPath, PureWindowsPath

from mes_des.files.network_sources import README, TABLE_NAMES, WORKBOOK
from mes_des.files.reading.text import read_bytes
from mes_des.files.tables import Findings
from mes_des.files.weather.record import WeatherRecord, column_words
from mes_des.model.errors import InputError, Problem, suggest
from mes_des.model.network import Network
from mes_des.model.tables import VARIABLE_KINDS, Weather
from mes_des.model.time.profile import Profile, leading

# By what a file may hold, the column whose law would stand in its place.
LAWS = {"wind": "wind_shape", "sun": "sun_alpha", "temperature": "mean_c"}


def with_weather_files(network: Network, folders: Sequence[Path], findings: Findings) -> Network:
    """Only what some plant follows is read, so no other column can fail a run."""
    if not any(row.file for row in network.weather):
        return replace(network, weather_files={})
    rows = []
    profiles = dict(network.profiles)
    files: dict[str, bytes] = {}
    lead = leading(network.profiles)
    for row in network.weather:
        needed = [what for what in _followed(network, row) if getattr(row, LAWS[what]) is None]
        measured = dict.fromkeys(needed if row.file else (), Profile([20.0], derived=True))
        try:
            if row.file:
                path, data = _find(row, network.weather_files, folders, findings)
                files[path] = data
                measured = _read(row, data, needed, lead.offset_h if lead else math.nan, findings)
        except InputError as error:
            findings.problems += error.problems
        names = {what: f"{row.id}/{what}" for what in measured}
        profiles |= {names[what]: profile for what, profile in measured.items()}
        rows.append(row.model_copy(update={f"{what}_profile": name for what, name in names.items()}))
    return replace(network, weather=tuple(rows), profiles=profiles, weather_files=files)


def _followed(network: Network, row: Weather) -> list[str]:
    followed = set()
    for source in network.sources:
        if source.node in network.node and network.weather_of(source) is row:
            followed |= {"wind" if VARIABLE_KINDS[source.kind] == "wind" else "sun"}
            followed |= {"temperature"} if source.noct_c is not None else set()
    if any(pump.output in network.node and network.weather_of(pump) is row for pump in network.converters):
        followed.add("temperature")
    return [what for what in LAWS if what in followed]


def _find(
    row: Weather, held: Mapping[str, bytes], folders: Sequence[Path], findings: Findings
) -> tuple[str, bytes]:
    """Its path within a folder, and its bytes. A run folder keeps it at that path beside the tables."""
    path = PurePosixPath((row.file or "").replace("\\", "/"))
    if path.is_absolute() or PureWindowsPath(path).drive or ".." in path.parts:
        raise InputError(
            [row.fault("file", "it lies outside the network's folder. Copy it in, and give its name.")]
        )
    if str(path).lower() in (WORKBOOK, README.lower(), *(f"{table}.csv" for table in TABLE_NAMES)):
        raise InputError([row.fault("file", "one of the network's own files has this name. Rename it.")])
    if str(path) in held:
        return str(path), held[str(path)]
    for found in (folder / path for folder in folders if (folder / path).is_file()):
        data = read_bytes(found)
        findings.note_read(found, data)
        return str(path), data
    near = [other.name for other in folders[0].iterdir() if other.stem not in TABLE_NAMES]
    cure = suggest(path.name, near, "Put it beside the network's tables.")
    raise InputError([row.fault("file", f'there is no file "{path}". {cure}')])


def _read(
    row: Weather, data: bytes, needed: Sequence[str], clock_h: float, findings: Findings
) -> dict[str, Profile]:
    name = row.file or ""
    if not needed:
        findings.warnings.append(row.fault("file", "no plant follows it, so it is not read."))
        return {}
    record = WeatherRecord(data, name, clock_h=clock_h)
    hours = record.hours
    profiles = {}
    words = []
    for what in needed:
        # A row that was written out again names the profile that was made for it.
        if getattr(row, f"{what}_profile") not in (None, f"{row.id}/{what}"):
            continue
        found = record.measured(what, getattr(row, f"{what}_column"), f"{what}_column")
        if found is None:
            choices = ", ".join(record.series.names[:12])
            message = f"no column of {name} is known to hold the {what}. Name one of: {choices}."
            raise InputError([row.fault(f"{what}_column", message)])
        within = record.series.covered(found.column)
        values = hours.filled(found.column, found.values, within)
        profiles[what] = Profile(
            values, hours.hours[within] if hours.dated else None, source=name, derived=True
        )
        words.append(column_words(what, found.column, found.unit))
    if words:
        findings.warnings.append(
            Problem(name, " ".join([f"it gives the {'; '.join(words)}.", *hours.said()]))
        )
    return profiles
