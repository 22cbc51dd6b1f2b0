"""A load profile from a forecaster that is trained on measured demand."""

from collections.abc import Iterator, Sequence
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from mes_des.files.series import Series, only_sheet, read_sheets
from mes_des.fitting.load import Forecaster
from mes_des.model.arrays import Floats
from mes_des.model.errors import refuse
from mes_des.model.time.dates import LEAP_YEAR_H, WEEK_H, date_text
from mes_des.studies.fit.result import Fitted

# The thesis does not say what its four inputs are. These are assumed.
USUAL_LAGS = (24, 48, 168, 192)
HELD_BACK = 0.2
MOST_NEURONS = 1000


def fit_load(
    file: str | PathLike[str],
    *,
    column: str | None = None,
    hours: int = WEEK_H,
    lags: Sequence[int] = USUAL_LAGS,
    hidden: int = 9,
    seed: int = 1,
    day_first: bool | None = None,
    sheet: str | None = None,
) -> Fitted:
    """Forecast the `hours` after the file's last, as shares of its peak. `lags` are the inputs, in hours back.

    The errors are those of a forecaster that was trained without the last fifth of the file, on that fifth.
    """
    _check_range("hours", [hours], LEAP_YEAR_H)
    _check_range("lags", list(lags), LEAP_YEAR_H)
    _check_range("hidden", [hidden], MOST_NEURONS)
    path = Path(file)
    sheets = read_sheets(path, titles=[sheet] if sheet else ())
    series = Series(only_sheet(path.name, sheets), day_first)
    column = series.choose(column, "--column", series.names) or series.names[0]
    within = series.covered(column)
    load = series.hours.filled(column, series.in_range(column, series.values(column)), within)
    next_h = int(series.hours.hours[within][-1]) + 1

    hours_tested = max(round(HELD_BACK * len(load)), WEEK_H)
    hours_trained = len(load) - hours_tested
    if hours_trained < max(lags) + 2 * WEEK_H or not load[hours_trained:].any():
        needed = max(lags) + 3 * WEEK_H
        place = f'{path.name}, column "{column}"'
        raise refuse(place, f"it has too little load to learn from and test on. Give over {needed:,} hours.")
    unseen = np.arange(hours_trained, len(load))
    forecast = Forecaster(load[:hours_trained], lags, hidden, seed).at(load, unseen)
    errors = {
        "network": _errors(forecast, load[unseen]),
        "last_week": _errors(load[unseen - WEEK_H], load[unseen]),
    }
    beats_last_week = errors["network"]["rmse"] < errors["last_week"]["rmse"]

    profile = Forecaster(load, lags, hidden, seed).beyond(load, hours) / load.max()
    findings = {
        "profile": column,
        "peak": float(load.max()),
        "layers": [len(lags), hidden, 1],
        "lags_h": list(lags),
        "starts": date_text(next_h) if series.hours.dated else None,
        "hours_trained": hours_trained,
        "hours_tested": hours_tested,
        "errors": errors,
        "beats_last_week": beats_last_week,
        "warnings": [
            *series.said(),
            *_doubts(hours, min(lags), next_h % 24, beats_last_week=beats_last_week),
        ],
    }
    return Fitted("load", path, pd.DataFrame({column: profile.round(5)}), findings)


def _check_range(option: str, values: Sequence[int], most: int) -> None:
    if not values or not all(1 <= value <= most for value in values):
        raise refuse(f'option "{option}"', f"it is out of range. Give whole numbers from 1 to {most:,}.")


def _errors(forecast: Floats, measured: Floats) -> dict[str, float]:
    """The root mean square error, and the mean absolute error over the mean load."""
    misses = forecast - measured
    return {
        "rmse": float(np.sqrt(np.mean(misses**2))),
        "mae_share": float(np.abs(misses).mean() / measured.mean()),
    }


def _doubts(hours: int, shortest_lag_h: int, first_hour: int, *, beats_last_week: bool) -> Iterator[str]:
    """Warnings about a forecast of so many `hours`, which starts at this hour of the day."""
    if not beats_last_week:
        yield "The network does no better than the same hour last week. Use last week's load instead."
    if hours > shortest_lag_h:
        caveat = "Later hours rest on the forecast itself, and are less sure."
        yield f"The errors are for {shortest_lag_h} h ahead. {caveat}"
    if first_hour:
        yield f"The profile starts at {first_hour}:00, but a scenario takes that for midnight. End the file at 23:00."
