"""A load profile from a forecaster that is trained on measured demand."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from mes_des.files.series import Series, only_sheet, read_sheets
from mes_des.fitting.load import Forecaster
from mes_des.model.errors import refuse
from mes_des.model.time.dates import WEEK_H, date_text
from mes_des.studies.fit.result import Fitted

# The thesis does not say what its four inputs are. These are assumed.
USUAL_LAGS = (24, 48, 168, 192)
HELD_BACK = 0.2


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
    for name, values, most in (
        ("hours", [hours], 8784),
        ("lags", list(lags), 8784),
        ("hidden", [hidden], 1000),
    ):
        if not values or not all(1 <= value <= most for value in values):
            raise refuse(f'option "{name}"', f"it is out of range. Give whole numbers from 1 to {most:,}.")
    path = Path(file)
    series = Series(only_sheet(path.name, read_sheets(path, titles=[sheet] if sheet else ())), day_first)
    column = series.choose(column, "--column", series.names) or series.names[0]
    within = series.covered(column)
    load = series.hours.filled(column, series.in_range(column, series.values(column)), within)
    next_h = int(series.hours.hours[within][-1]) + 1
    unseen = np.arange(len(load) - max(round(HELD_BACK * len(load)), WEEK_H), len(load))
    if unseen[0] < max(lags) + 2 * WEEK_H or not load[unseen].any():
        needed = max(lags) + 3 * WEEK_H
        place = f'{path.name}, column "{column}"'
        raise refuse(place, f"it has too little load to learn from and test on. Give over {needed:,} hours.")
    forecasts = {
        "network": Forecaster(load[: unseen[0]], lags, hidden, seed).at(load, unseen),
        "last_week": load[unseen - WEEK_H],
    }
    errors = {
        name: {
            "rmse": float(np.sqrt(np.mean((values - load[unseen]) ** 2))),
            "mae_share": float(np.abs(values - load[unseen]).mean() / load[unseen].mean()),
        }
        for name, values in forecasts.items()
    }
    beats = errors["network"]["rmse"] < errors["last_week"]["rmse"]
    warnings = ["The network does no better than the same hour last week. Use last week's load instead."] * (
        not beats
    )
    if hours > min(lags):
        warnings.append(
            f"The errors are for {min(lags)} h ahead. Later hours rest on the forecast itself, and are less sure."
        )
    if next_h % 24:
        warnings.append(
            f"The profile starts at {next_h % 24}:00, but a scenario takes that for midnight. End the file at 23:00."
        )
    profile = Forecaster(load, lags, hidden, seed).beyond(load, hours) / load.max()
    about = {
        "profile": column,
        "peak": float(load.max()),
        "layers": [len(lags), hidden, 1],
        "lags_h": list(lags),
    }
    tested = {
        "hours_trained": int(unseen[0]),
        "hours_tested": len(unseen),
        "errors": errors,
        "beats_last_week": beats,
    }
    table = pd.DataFrame({column: profile.round(5)})
    about["starts"] = date_text(next_h) if series.hours.dated else None
    return Fitted("load", path, table, about | tested | {"warnings": [*series.said(), *warnings]})
