"""The files that rows of `weather` name, as profiles of their network."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path, PurePosixPath, PureWindowsPath

from mes_des.files.network_sources import README, TABLE_NAMES, WORKBOOK
from mes_des.files.reading.text import read_bytes
from mes_des.files.tables import Findings
from mes_des.files.weather.quantities import QUANTITIES
from mes_des.files.weather.record import Measured, WeatherRecord
from mes_des.model.errors import InputError, Problem, suggest
from mes_des.model.network import Network
from mes_des.model.tables import VARIABLE_KINDS, Weather
from mes_des.model.time.profile import Profile, leading

# By what a file may hold, the column whose law would stand in its place.
LAWS = {"wind": "wind_shape", "sun": "sun_alpha", "temperature": "mean_c"}


def with_weather_files(network: Network, folders: Sequence[Path], findings: Findings) -> Network:
    """The network with a profile for all that its rows of weather take from files, which lie in these `folders`.

    Only what some plant follows is read, so no other column can fail a run.
    """
    if not any(row.file for row in network.weather):
        return replace(network, weather_files={})
    rows = []
    profiles = dict(network.profiles)
    files: dict[str, bytes] = {}
    lead = leading(network.profiles)
    clock_h = lead.offset_h if lead else math.nan
    for row in network.weather:
        measured: dict[str, Profile] = {}
        if row.file:
            needed = [what for what in _followed(network, row) if getattr(row, LAWS[what]) is None]
            try:
                path, data = _find(row, network.weather_files, folders, findings)
                files[path] = data
                measured = _read(row, data, needed, clock_h, findings)
            except InputError as error:
                findings.problems += error.problems
                # These stand in, so that the plant which follows the row is not blamed as well.
                measured = dict.fromkeys(needed, Profile([20.0], derived=True))
        profiles |= {_profile_name(row, what): profile for what, profile in measured.items()}
        rows.append(row.model_copy(update={f"{what}_profile": _profile_name(row, what) for what in measured}))
    return replace(network, weather=tuple(rows), profiles=profiles, weather_files=files)


def _profile_name(row: Weather, what: str) -> str:
    return f"{row.id}/{what}"


def _followed(network: Network, row: Weather) -> list[str]:
    """Which of a row's wind, sun and temperature some plant follows."""
    followed = set()
    for source in network.sources:
        if source.node in network.node and network.weather_of(source) is row:
            followed.add("wind" if VARIABLE_KINDS[source.kind] == "wind" else "sun")
            if source.noct_c is not None:
                followed.add("temperature")
    if any(pump.output in network.node and network.weather_of(pump) is row for pump in network.converters):
        followed.add("temperature")
    return [what for what in LAWS if what in followed]


def _find(
    row: Weather, held: Mapping[str, bytes], folders: Sequence[Path], findings: Findings
) -> tuple[str, bytes]:
    """The path of a row's file within a folder, and its bytes. `held` are the files that are in memory.

    A run folder keeps the file at that path beside the tables.
    """

    def fault(message: str) -> InputError:
        return InputError([row.fault("file", message)])

    path = PurePosixPath((row.file or "").replace("\\", "/"))
    if path.is_absolute() or PureWindowsPath(path).drive or ".." in path.parts:
        raise fault("it lies outside the network's folder. Copy it in, and give its name.")
    if str(path).lower() in (WORKBOOK, README.lower(), *(f"{table}.csv" for table in TABLE_NAMES)):
        raise fault("one of the network's own files has this name. Rename it.")
    if str(path) in held:
        return str(path), held[str(path)]
    for folder in folders:
        if (folder / path).is_file():
            data = read_bytes(folder / path)
            findings.note_read(folder / path, data)
            return str(path), data
    near = [
        other.name for folder in folders[:1] for other in folder.iterdir() if other.stem not in TABLE_NAMES
    ]
    cure = suggest(path.name, near, "Put it beside the network's tables.")
    raise fault(f'there is no file "{path}". {cure}')


def _read(
    row: Weather, data: bytes, needed: Sequence[str], clock_h: float, findings: Findings
) -> dict[str, Profile]:
    """The profiles that are `needed` of a row's file, with a warning that says how it was read."""
    name = row.file or ""
    if not needed:
        findings.warnings.append(row.fault("file", "no plant follows it, so it is not read."))
        return {}
    record = WeatherRecord(data, name, clock_h=clock_h)
    # A row that was written out again names the profile that was made for it.
    wanted = [what for what in needed if getattr(row, f"{what}_profile") in (None, _profile_name(row, what))]
    if not wanted:
        return {}
    columns = {what: _column(record, row, what) for what in wanted}
    profiles = {what: _profile(record, measured, name) for what, measured in columns.items()}
    origins = "; ".join(_in_words(what, measured) for what, measured in columns.items())
    findings.warnings.append(Problem(name, " ".join([f"it gives the {origins}.", *record.hours.said()])))
    if doubt := record.clock_doubt(columns.get("sun")):
        findings.warnings.append(Problem(name, doubt))
    return profiles


def _column(record: WeatherRecord, row: Weather, what: str) -> Measured:
    """The column that the row names for the wind, the sun or the temperature, or else the one that holds it."""
    option = f"{what}_column"
    measured = record.measured(what, getattr(row, option), option)
    if measured is None:
        choices = ", ".join(record.series.names[:12])
        message = f"no column of {row.file} is known to hold the {what}. Name one of: {choices}."
        raise InputError([row.fault(option, message)])
    return measured


def _profile(record: WeatherRecord, measured: Measured, file: str) -> Profile:
    hours = record.hours
    within = record.series.covered(measured.column)
    values = hours.filled(measured.column, measured.values, within)
    if hours.dated:
        return Profile(values, hours.hours[within], source=file, derived=True)
    return Profile(hours.from_midnight(values), source=file, derived=True)


def _in_words(what: str, measured: Measured) -> str:
    """Which column was taken, and in which unit."""
    origin = f'{what} from "{measured.column}"'
    if measured.unit:
        return f"{origin}, in {measured.unit}"
    return f"{origin}, which names no unit and must be in {QUANTITIES[what].unit}"
