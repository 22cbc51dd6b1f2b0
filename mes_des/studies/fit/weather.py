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
from mes_des.model.arrays import Floats
from mes_des.model.errors import refuse
from mes_des.model.time.dates import WEEK_H
from mes_des.studies.fit.result import Fitted, cells, with_intervals

LEAST_HOURS = 4 * WEEK_H


def fit_weather(
    file: str | PathLike[str],
    *,
    wind: str | None = None,
    sun: str | None = None,
    name: str = "all",
    day_first: bool | None = None,
    sheet: str | None = None,
) -> Fitted:
    """`wind` and `sun` name the columns, if their headings leave a doubt. `name` is the row's id."""
    path = Path(file)
    record = WeatherRecord(read_bytes(path), path.name, title=sheet, day_first=day_first)
    asked = {"wind": wind, "sun": sun}
    used = {
        what: one for what, column in asked.items() if (one := record.measured(what, column, f"--{what}"))
    }
    if not used:
        cure = f"Name them with --wind and --sun. The columns are: {', '.join(record.series.names[:20])}."
        raise refuse(path.name, f"no column is headed wind or sun. {cure}")
    hourly = {what: _enough(record, one, path) for what, one in used.items()}
    found: dict[str, Any] = {}
    scores = []
    warnings = [*record.series.said(), *_reading_doubts(used, hourly)]
    if doubt := record.clock_doubt(used.get("sun")):
        warnings.append(f"{path.name}: {doubt}")
    if "wind" in used:
        speeds = hourly["wind"]
        found |= fit_wind(speeds)
        scores.append(normal_scores(speeds))
        if np.nanmean(speeds) > 13:
            warnings.append(
                f"The mean wind is {np.nanmean(speeds):.0f} m/s, which is more than almost any site has. Is it in km/h?"
            )
        if (calm := np.mean(speeds[~np.isnan(speeds)] == 0)) > 0.01:
            warnings.append(
                f"{calm:.0%} of the hours are calm, which a Weibull law never is. It overstates the wind by that."
            )
    if "sun" in used:
        light = hourly["sun"]
        clock_h = record.hours.hours % 24
        rise_h, set_h = daylight(light, clock_h)
        if not 0 < set_h - rise_h < 24:
            place = f'{path.name}, column "{used["sun"].column}"'
            raise refuse(place, "it shows no day and night. Give W/m², on the local clock.")
        shares = np.where((rise_h <= clock_h) & (clock_h < set_h), light / np.nanmax(light), np.nan)
        found |= fit_sun(shares) | {
            "sun_peak_w_m2": float(np.nanmax(light)),
            "sunrise_h": rise_h,
            "sunset_h": set_h,
        }
        scores.append(normal_scores(shares))
        if not record.hours.has_times:
            warnings.append("There is no column of times, so the first row is taken as midnight.")
    together = correlation(*scores) if len(used) > 1 else None
    if together and abs(together) > 0.2:
        warnings.append(
            f"Wind and sun have a correlation of {together:.2f}, but are drawn apart. Measured profiles keep it."
        )
    if len(scores[0]) < 8000:
        warnings.append("The series is shorter than a year, so the laws are those of its season.")
    row = {
        key: min(max(value, 0.0), 0.999) if key.endswith("correlation") else value
        for key, value in cells(found).items()
    }
    findings = {
        "hours": len(scores[0]),
        "kind": record.kind,
        "columns": {what: {"column": one.column, "unit": one.unit} for what, one in used.items()},
        "warnings": warnings,
        "weather": with_intervals(found),
        "wind_sun_correlation": together,
    }
    return Fitted("weather", path, pd.DataFrame([{"id": name} | row]), findings)


def _enough(record: WeatherRecord, measured: Measured, path: Path) -> Floats:
    """By the hour. A law needs no gap filled, so hours with no reading stay NaN."""
    values = record.hours.means(measured.column, measured.values)
    place = f'{path.name}, column "{measured.column}"'
    if record.hours.step_h > 1:
        raise refuse(
            place, f"its readings are {record.hours.step_h:g} h apart. Give one for each hour, or several."
        )
    if np.count_nonzero(~np.isnan(values)) < LEAST_HOURS or len(np.unique(values[values > 0])) < 5:
        raise refuse(place, "it has too few readings, or too few different ones. Give four weeks or more.")
    return values


def _reading_doubts(used: Mapping[str, Measured], hourly: Mapping[str, Floats]) -> Iterator[str]:
    for what, (column, unit, _) in used.items():
        if unit is None:
            yield f'"{column}" names no unit, so it must be in {QUANTITIES[what].unit}. If not, add it in brackets.'
        if missing := np.count_nonzero(np.isnan(hourly[what])):
            yield f'"{column}" has no reading in {missing:,} of its hours, which the fit leaves out.'
