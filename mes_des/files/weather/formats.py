"""From a weather file of any known format to a sheet, with what the format says about its clock and its units."""

import io
import json
import math
import re
import tempfile
import zipfile
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from mes_des.files.reading.numbers import Stored
from mes_des.files.reading.sheets import Sheet, check_size, read_sheet
from mes_des.files.reading.text import MAX_FILE_BYTES, decode
from mes_des.files.reading.time_columns import TIME_HEADINGS
from mes_des.files.reading.workbooks import Workbook, is_workbook
from mes_des.files.series import only_sheet, sheets_in, sound
from mes_des.model.errors import refuse, unwritable

DWD_UNITS = {
    "F": "m/s",
    "FF": "m/s",
    "FF_10": "m/s",
    "TT_TU": "°C",
    "TT_10": "°C",
    "FG_LBERG": "J/cm²",
    "GS_10": "J/cm²",
}
# DWD's files of readings name no place. The sun of any station is within 20 minutes of that at this longitude.
MIDDLE_OF_GERMANY = 10.5
PVGIS_UNITS = {"WS10m": "m/s", "T2m": "°C", "G(h)": "W/m²", "G(i)": "W/m²"}
NSRDB_UNITS = {"Wind Speed": "m/s", "GHI": "W/m²", "Temperature": "°C"}
# By pvlib's name of a column of EPW: our heading for it, and what EPW writes for a missing reading.
EPW_COLUMNS = {
    "wind_speed": ("Wind Speed (m/s)", 999),
    "ghi": ("Global Horizontal Radiation (W/m²)", 9999),
    "temp_air": ("Dry Bulb Temperature (°C)", 99.9),
}
EPW_HEADER_ROWS = 8
# Either tells an EPW file from PVGIS: the place that it always writes, or a comment in its later versions.
EPW_OF_PVGIS = re.compile(r"^LOCATION,unknown,-,unknown,ECMWF/ERA,|^COMMENTS 2,Irradiance Time Offset", re.M)
PLAIN_TABLE = "table"


@dataclass(frozen=True)
class Download:
    """A weather file as a sheet, with what its format says about it. A number that it does not say is NaN.

    kind:       the name of the format
    units:      by heading
    offset_h:   that of its times from UTC, where they state none themselves
    local_h:    that of the site's standard time
    zone:       the name of the site's time zone, which goes before `local_h`
    longitude:  the site's, in degrees east
    preceding:  the columns that are for the step which ends at their time, though the others are not
    """

    sheet: Sheet
    kind: str = PLAIN_TABLE
    units: Mapping[str, str] = field(default_factory=dict)
    offset_h: float = math.nan
    local_h: float = math.nan
    zone: str = ""
    longitude: float = math.nan
    preceding: Sequence[str] = ()


def opened(data: bytes, name: str, title: str | None = None) -> Download:
    """Read a weather file, whose format is told from its first lines. `title` picks a workbook's sheet."""
    if is_workbook(Path(name)):
        sheets = sheets_in(Workbook(data, name), TIME_HEADINGS, [title] if title else ())
        return Download(only_sheet(name, sheets))
    text = decode(_unzipped(data, name) if data[:2] == b"PK" else data, name)
    check_size(name, text.count("\n"), text.count(","))
    readers: dict[str, Callable[[str, str], Download]] = {
        r"LOCATION,": _epw,
        r".*\s+Date \(MM/DD/YYYY\),Time \(HH:MM\)": _tmy3,
        r" ?\d{5} .{22} .. [ +-]*\d+ [NS] ": _tmy2,
        r"Source,Location ID,": _nsrdb,
        r'\s*\{\s*"inputs"': _pvgis_json,
        r"Latitude \(decimal degrees\)": _pvgis,
        r"latitude,longitude,.*utc_offset_seconds": _open_meteo,
        r"\"?# .*(Point API|[Nn]inja)": _ninja,
        r"\s*STATIONS_ID;": _dwd,
    }
    for start, reader in readers.items():
        if re.match(start, text[:1000]):
            return reader(text, name)
    return Download(_table(text.splitlines(), name))


def _unzipped(data: bytes, name: str) -> bytes:
    """The one file of readings in an archive. DWD's has several others, about the station."""
    with suppress(zipfile.BadZipFile), zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = [part for part in archive.infolist() if re.match(r"produkt_|.*\.epw$", part.filename)]
        if len(parts) == 1 and parts[0].file_size <= MAX_FILE_BYTES:
            return archive.read(parts[0])
    cure = "Unpack it; or name a workbook .xlsx."
    raise refuse(name, f"it is an archive with no one file of weather in it. {cure}")


def _is_comment(line: str) -> bool:
    return line.lstrip('"').startswith("#")


def _table(lines: Sequence[str], name: str, header: str = "") -> Sheet:
    """The lines as a sheet, without comments. The rows keep their numbers.

    With a pattern for the `header`, it is the table from that line up to the next empty one.
    """
    first = 0
    end = len(lines)
    if header:
        first = next((number for number, line in enumerate(lines) if re.match(header, line)), 0)
        end = next((number for number in range(first, end) if not lines[number].strip()), end)
    kept = ["" if _is_comment(line) else line for line in lines[first:end]]
    text = "\n" * first + "\n".join(kept)
    return sound(name, read_sheet(text.encode(), name, TIME_HEADINGS))


def _degrees(longitude: object) -> float:
    """A longitude as a number, or NaN if it is none."""
    with suppress(ValueError):
        degrees = float(str(longitude))
        if abs(degrees) <= 360:
            return degrees
    return math.nan


def _in_utc(sheet: Sheet, kind: str, units: Mapping[str, str], longitude: object, **more: Any) -> Download:
    """A file in UTC that names no time zone. The site is taken to be in that of its longitude."""
    degrees = _degrees(longitude)
    local_h = round(degrees / 15, 0) + 0.0
    return Download(sheet, kind, units, offset_h=0.0, local_h=local_h, longitude=degrees, **more)


def _on_site_clock(sheet: Sheet, kind: str, about: Mapping[str, Any]) -> Download:
    """A file on its site's standard time. `about` is what pvlib found in its header."""
    longitude = _degrees(about["longitude"])
    return Download(sheet, kind, offset_h=about["TZ"], local_h=about["TZ"], longitude=longitude)


def _pvgis(text: str, name: str) -> Download:
    """Read PVGIS's CSV. pvlib's reader of this form takes only a whole year."""
    longitude = re.search(r"Longitude[^:]*:\s*(\S+?),*\s", text)
    sheet = _table(text.splitlines(), name, r"time(\(UTC\))?,")
    return _in_utc(sheet, "PVGIS", PVGIS_UNITS, longitude and longitude[1])


def _open_meteo(text: str, name: str) -> Download:
    """Read Open-Meteo's CSV. All its times have the offset that its zone had on the day of the download."""
    lines = text.splitlines()
    site = dict(zip(lines[0].split(","), "".join(lines[1:2]).split(","), strict=False))
    sheet = _table(lines, name, r"time,")
    of_sun = [heading for heading in sheet.header if re.search("radiation|irradiance", heading)]
    preceding = [heading for heading in of_sun if "instant" not in heading]
    zone = site.get("timezone", "")
    if zone.removeprefix("Etc/") in ("GMT", "UTC"):
        return _in_utc(sheet, "Open-Meteo", {}, site.get("longitude"), preceding=preceding)
    offset_s = site.get("utc_offset_seconds", "")
    offset_h = int(offset_s) / 3600 if re.fullmatch(r"-?\d{1,5}", offset_s) else 0.0
    return Download(
        sheet,
        "Open-Meteo",
        offset_h=offset_h,
        local_h=offset_h,
        zone=zone,
        longitude=_degrees(site.get("longitude")),
        preceding=preceding,
    )


def _ninja(text: str, name: str) -> Download:
    """Read renewables.ninja's CSV. Its comments give the units, and the zone of its local time if it has one."""
    lines = text.splitlines()
    comments = "\n".join(filter(_is_comment, lines[:10]))
    units = dict(re.findall(r"(\w+) in ([^,\n\"]+)", comments))
    stated = re.search(r'"+lon"+: "*(-?[\d.]+)', comments)
    longitude = _degrees(stated and stated[1])
    sheet = _table(lines, name)
    if "local_time" not in sheet.header:
        return _in_utc(sheet, "renewables.ninja", units, longitude)
    return Download(sheet, "renewables.ninja", units, zone=units.get("local_time", ""), longitude=longitude)


def _dwd(text: str, name: str) -> Download:
    """Read a file of the German weather service. Its times are UTC, but for the two kinds below."""
    sheet = _table(text.splitlines(), name)
    if "MESS_DATUM_WOZ" in sheet.header:
        # Hourly radiation is by the sun's own time, which is that of UTC+1 at 15° east.
        return Download(sheet, "DWD", DWD_UNITS, offset_h=1.0, local_h=1.0, longitude=15.0)
    _, first_row = sheet.rows[0]
    is_by_minutes_before_2000 = any(re.fullmatch(r"19\d{10}", cell) for cell in first_row)
    return Download(
        sheet,
        "DWD",
        DWD_UNITS,
        offset_h=1.0 if is_by_minutes_before_2000 else 0.0,
        local_h=1.0,
        longitude=MIDDLE_OF_GERMANY,
    )


def _by_pvlib(name: str, kind: str, read: Callable[[Any], tuple[Any, Any]]) -> tuple[Any, Any]:
    """The table and the header that `read` gets from pvlib's `iotools`. Any failure is an `InputError`."""
    try:
        from pvlib import iotools
    except ImportError:
        cure = 'In your clone of mes-des, run: pip install ".[weather]"'
        raise refuse(name, f"reading {kind} needs pvlib. {cure}") from None
    try:
        table, about = read(iotools)
    except Exception as error:
        # A damaged file raises whatever the parser happens to.
        raise refuse(name, f"it starts as {kind} does, but is damaged: {error}. Download it again.") from None
    return table, about


def _sheet(name: str, first_row: int, columns: Mapping[str, Any]) -> Sheet:
    """A sheet of pvlib's columns by heading, without those that are None."""
    given = {heading: column for heading, column in columns.items() if column is not None}
    cells = [list(map(_cell, column)) for column in given.values()]
    rows = map(list, zip(*cells, strict=True))
    return sound(name, Sheet(name, list(given), list(enumerate(rows, first_row)), "", []))


def _cell(value: Any) -> str:
    if isinstance(value, str):
        return value
    return "" if math.isnan(value) else Stored(f"{value:.10g}")


def _epw(text: str, name: str) -> Download:
    """Read EnergyPlus's format. It is on standard time, but PVGIS writes UTC under the site's zone."""
    table, about = _by_pvlib(name, "EPW", lambda tools: tools.read_epw(io.StringIO(text)))
    columns = {part: table[part] for part in ("year", "month", "day", "hour")}
    has_short_steps = len(table) > 1 and table["hour"].iloc[0] == table["hour"].iloc[1]
    if has_short_steps:
        columns |= {"hour": table["hour"] - 1, "minute": table["minute"]}
    for key, (heading, missing) in EPW_COLUMNS.items():
        columns[heading] = table[key].mask(table[key] == missing)
    sheet = _sheet(name, EPW_HEADER_ROWS + 1, columns)
    header = "\n".join(text.split("\n", EPW_HEADER_ROWS)[:EPW_HEADER_ROWS])
    if EPW_OF_PVGIS.search(header):
        longitude = _degrees(about["longitude"])
        return Download(sheet, "EPW", offset_h=0.0, local_h=about["TZ"], longitude=longitude)
    return _on_site_clock(sheet, "EPW", about)


def _tmy3(text: str, name: str) -> Download:
    def read(tools: Any) -> tuple[Any, Any]:
        return tools.read_tmy3(io.StringIO(text), map_variables=False)

    table, about = _by_pvlib(name, "TMY3", read)
    # With the year first, no order of day and month has to be found.
    dates = table["Date (MM/DD/YYYY)"].str.replace(r"(\d+)/(\d+)/(\d+)", r"\3-\1-\2", regex=True)
    columns = {"date": dates, "time ending": table["Time (HH:MM)"]}
    columns |= {heading: table.get(heading) for heading in ("Wspd (m/s)", "GHI (W/m^2)", "Dry-bulb (C)")}
    return _on_site_clock(_sheet(name, 3, columns), "TMY3", about)


def _tmy2(text: str, name: str) -> Download:
    try:
        with tempfile.TemporaryDirectory() as folder:
            # This reader takes only a path.
            copy = Path(folder) / "weather.tm2"
            copy.write_text(text, "ascii", "replace", newline="")
            table, about = _by_pvlib(name, "TMY2", lambda tools: tools.read_tmy2(copy))
    except OSError as error:
        raise unwritable(Path(f"a temporary copy of {name}"), error) from None
    columns = {
        "year": table["year"] + 1900,
        "month": table["month"],
        "day": table["day"],
        "hour": table["hour"],
        "Wspd (0.1 m/s)": table["Wspd"],
        "GHI (Wh/m²)": table["GHI"],
        "DryBulb (0.1 °C)": table["DryBulb"],
    }
    return _on_site_clock(_sheet(name, 2, columns), "TMY2", about)


def _nsrdb(text: str, name: str) -> Download:
    lines = io.StringIO(text.replace("\r\n", "\n"))
    table, about = _by_pvlib(name, "NSRDB", lambda tools: tools.read_nsrdb_psm4(lines, map_variables=False))
    units = {heading: about.get(f"{heading} Units") or usual for heading, usual in NSRDB_UNITS.items()}
    columns = {heading: table.get(heading) for heading in ("Year", "Month", "Day", "Hour", "Minute", *units)}
    return Download(
        _sheet(name, 4, columns),
        "NSRDB",
        units,
        offset_h=about["Time Zone"],
        local_h=about["Local Time Zone"],
        longitude=_degrees(about["Longitude"]),
    )


def _pvgis_json(text: str, name: str) -> Download:
    def read(tools: Any) -> tuple[Any, Any]:
        reader = tools.read_pvgis_tmy if '"tmy_hourly"' in text else tools.read_pvgis_hourly
        table, _ = reader(io.StringIO(text), pvgis_format="json", map_variables=False)
        return table, json.loads(text)["inputs"]["location"]["longitude"]

    table, longitude = _by_pvlib(name, "PVGIS's JSON", read)
    columns = {"time": table.index.strftime("%Y-%m-%d %H:%M")} | {key: table.get(key) for key in PVGIS_UNITS}
    return _in_utc(_sheet(name, 1, columns), "PVGIS", PVGIS_UNITS, longitude)
