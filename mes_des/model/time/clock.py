"""Hours of a horizon as dates and times. The clock does not change for summer time."""

import math
from datetime import datetime, timedelta
from typing import Any

from pydantic import NaiveDatetime, TypeAdapter, ValidationError

from mes_des.model.time.dates import WEEKDAYS


def keys_of_clock(given: Any) -> dict[str, Any]:
    """The `start_h` and `starts_on` that a clock sets. Nothing if it is no time, which is reported with the keys."""
    try:
        clock = TypeAdapter(NaiveDatetime).validate_python(given)
    except ValidationError:
        return {}
    new_year = datetime(clock.year, 1, 1)
    return {"start_h": (clock - new_year) / timedelta(hours=1), "starts_on": WEEKDAYS[new_year.weekday()]}


def time_at(clock: datetime, hour: float) -> datetime:
    """The time so many hours after `clock`, to the nearest minute."""
    moment = clock + timedelta(hours=hour, seconds=30)
    return moment.replace(second=0, microsecond=0)


def stamp(clock: datetime, hour: float | None) -> str | None:
    """An hour of the horizon as files have it: `2026-01-13 10:04`. None for one that never comes."""
    if hour is None or not math.isfinite(hour):
        return None
    return f"{time_at(clock, hour):%Y-%m-%d %H:%M}"


def spoken(clock: datetime, hour: float) -> str:
    """An hour of the horizon as people say it: `Tue 10:04`. After six days, it has the day of the month too."""
    moment = time_at(clock, hour)
    day = WEEKDAYS[moment.weekday()][:3].capitalize()
    if hour >= 6 * 24:
        day += f" {moment.day},"
    return f"{day} {moment:%H:%M}"
