"""A row of `weather` from measured series."""

from collections.abc import Iterator, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mes_des.files.reading.text import read_bytes
from mes_des.files.weather.quantities import QUANTITIES
from mes_des.files.weather.record import Measured, WeatherRecord
from mes_des.fitting.weather import correlation, daylight, fit_sun, fit_wind, normal_scores
from mes_des.model.arrays import Floats, Ints
from mes_des.model.errors import refuse
from mes_des.model.time.dates import WEEK_H
from mes_des.studies.fit.result import Fitted, table_cells, with_intervals

LEAST_HOURS = 4 * WEEK_H
# Beyond these, a fit gets a warning.
NEARLY_A_YEAR_H = 8000
HIGHEST_MEAN_M_S = 13
MOST_CALM = 0.01
MOST_CORRELATION = 0.2


def fit_weather(
    file: str | PathLike[str],
    *,
    wind: str | None = None,
    sun: str | None = None,
    name: str = "all",
    day_first: bool | None = None,
    sheet: str | None = None,
) -> Fitted:
    """Fit the laws of wind and sun to a weather file, as a row of `weather` whose id is `name`.

    `wind` and `sun` name the columns, if their headings leave a doubt.
    """
    path = Path(file)
    record = WeatherRecord(read_bytes(path), path.name, title=sheet, day_first=day_first)
    used = _columns(record, {"wind": wind, "sun": sun}, path.name)
    hourly = {what: _hourly(record, measured, path.name) for what, measured in used.items()}
    warnings = [*record.series.said(), *_reading_doubts(used, hourly)]
    if doubt := record.clock_doubt(used.get("sun")):
        warnings.append(f"{path.name}: {doubt}")

    laws: dict[str, Any] = {}
    scores = []
    if "wind" in used:
        laws |= fit_wind(hourly["wind"])
        scores.append(normal_scores(hourly["wind"]))
        warnings += _wind_doubts(hourly["wind"])
    if "sun" in used:
        place = f'{path.name}, column "{used["sun"].column}"'
        shares, day = _daytime_shares(hourly["sun"], record.hours.hours % 24, place)
        laws |= fit_sun(shares) | day
        scores.append(normal_scores(shares))
        if not record.hours.has_times:
            warnings.append("There is no column of times, so the first row is taken as midnight.")

    together = correlation(*scores) if len(used) > 1 else None
    if together and abs(together) > MOST_CORRELATION:
        cure = "Measured profiles keep it."
        warnings.append(f"Wind and sun have a correlation of {together:.2f}, but are drawn apart. {cure}")
    hours = len(record.hours.hours)
    if hours < NEARLY_A_YEAR_H:
        warnings.append("The series is shorter than a year, so the laws are those of its season.")
    findings = {
        "hours": hours,
        "kind": record.kind,
        "columns": {what: {"column": column, "unit": unit} for what, (column, unit, _) in used.items()},
        "warnings": warnings,
        "weather": with_intervals(laws),
        "wind_sun_correlation": together,
    }
    return Fitted("weather", path, pd.DataFrame([_row(name, laws)]), findings)


def _columns(record: WeatherRecord, asked: Mapping[str, str | None], file: str) -> dict[str, Measured]:
    """The columns of the wind and of the sun, as far as the file has them. It must have one."""
    used = {}
    for what, column in asked.items():
        if measured := record.measured(what, column, f"--{what}"):
            used[what] = measured
    if not used:
        cure = f"Name them with --wind and --sun. The columns are: {', '.join(record.series.names[:20])}."
        raise refuse(file, f"no column is headed wind or sun. {cure}")
    return used


def _hourly(record: WeatherRecord, measured: Measured, file: str) -> Floats:
    """A column by the hour, if it has enough to fit. A law needs no gap filled, so hours with no reading stay NaN."""
    values = record.hours.means(measured.column, measured.values)
    place = f'{file}, column "{measured.column}"'
    step_h = record.hours.step_h
    if step_h > 1:
        raise refuse(place, f"its readings are {step_h:g} h apart. Give one for each hour, or several.")
    if np.count_nonzero(~np.isnan(values)) < LEAST_HOURS or len(np.unique(values[values > 0])) < 5:
        raise refuse(place, "it has too few readings, or too few different ones. Give four weeks or more.")
    return values


def _daytime_shares(sun_w_m2: Floats, hour_of_day: Ints, place: str) -> tuple[Floats, dict[str, Any]]:
    """The irradiance over its peak, with NaN at night; and that peak and the hours of daylight, by their columns."""
    sunrise_h, sunset_h = daylight(sun_w_m2, hour_of_day)
    if not 0 < sunset_h - sunrise_h < 24:
        raise refuse(place, "it shows no day and night. Give W/m², on the local clock.")
    peak_w_m2 = float(np.nanmax(sun_w_m2))
    is_day = (sunrise_h <= hour_of_day) & (hour_of_day < sunset_h)
    shares = np.where(is_day, sun_w_m2 / peak_w_m2, np.nan)
    return shares, {"sun_peak_w_m2": peak_w_m2, "sunrise_h": sunrise_h, "sunset_h": sunset_h}


def _row(name: str, laws: Mapping[str, Any]) -> dict[str, Any]:
    """The row of `weather`, with its correlations brought within the range that the table allows."""
    row: dict[str, Any] = {"id": name} | table_cells(laws)
    for column in row.keys() & {"wind_correlation", "sun_correlation"}:
        row[column] = min(max(row[column], 0.0), 0.999)
    return row


def _reading_doubts(used: Mapping[str, Measured], hourly: Mapping[str, Floats]) -> Iterator[str]:
    """Warnings for columns that name no unit, or have gaps."""
    for what, (column, unit, _) in used.items():
        if unit is None:
            yield f'"{column}" names no unit, so it must be in {QUANTITIES[what].unit}. If not, add it in brackets.'
        if missing := np.count_nonzero(np.isnan(hourly[what])):
            yield f'"{column}" has no reading in {missing:,} of its hours, which the fit leaves out.'


def _wind_doubts(speeds_m_s: Floats) -> Iterator[str]:
    """Warnings for wind that is too strong to be in m/s, or too often calm for a Weibull law."""
    mean_m_s = np.nanmean(speeds_m_s)
    if mean_m_s > HIGHEST_MEAN_M_S:
        yield f"The mean wind is {mean_m_s:.0f} m/s, which is more than almost any site has. Is it in km/h?"
    calm = np.mean(speeds_m_s[~np.isnan(speeds_m_s)] == 0)
    if calm > MOST_CALM:
        yield f"{calm:.0%} of the hours are calm, which a Weibull law never is. It overstates the wind by that."
