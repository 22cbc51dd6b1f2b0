"""A weather file's wind, sun and temperature, by the hour and in our units."""

import math
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mes_des.files.reading.stamps import Stamps, stamps_of
from mes_des.files.reading.summer_time import standard_offset_h
from mes_des.files.series import Series
from mes_des.files.weather.formats import PLAIN_TABLE, Download, opened
from mes_des.files.weather.quantities import QUANTITIES, holds, name_and_unit, scale_of
from mes_des.files.weather.solar_noon import misplaced_sun
from mes_des.model.arrays import Floats
from mes_des.model.errors import InputError, refuse
from mes_des.model.time.dates import year_of

# Readings that are further apart do not show the time of noon.
LONGEST_STEP_FOR_NOON_H = 3


class Measured(NamedTuple):
    """One column's values by row, in our unit. `unit` is the file's own, and None if it gives none."""

    column: str
    unit: str | None
    values: Floats


class WeatherRecord:
    """A weather file as a series, on its site's standard time.

    With `clock_h`, it is on the clock that is so far from UTC instead. A file whose own clock is not known stays on it.
    `title` picks a workbook's sheet.
    """

    def __init__(
        self,
        data: bytes,
        name: str,
        *,
        title: str | None = None,
        day_first: bool | None = None,
        clock_h: float = math.nan,
    ) -> None:
        file = opened(data, name, title)
        stamps = stamps_of(file.sheet.without_totals()[0], day_first)
        if file.kind != PLAIN_TABLE and stamps.ends is None:
            # The format settles this, whichever hour the file starts at.
            stamps = replace(stamps, ends=False)
        own_h = file.offset_h if stamps.offset_h is None else float(stamps.offset_h.min())
        wanted_h = _site_offset_h(file, stamps) if math.isnan(clock_h) else clock_h
        shift_h = 0.0 if math.isnan(wanted_h - own_h) else wanted_h - own_h
        self.kind = file.kind
        self.series = Series(file.sheet, day_first, stamps=stamps, shift_h=shift_h)
        self.hours = self.series.hours
        if shift_h:
            self.hours.notes.append(f"Its times are moved by {shift_h:+g} h, to UTC{wanted_h:+g}.")
        if self.hours.step_h == 1 and (own_h + shift_h) % 1 > 0 and (past_h := self.hours.starts_h[0] % 1):
            self.hours.notes.append(
                f"Each reading, at {60 * past_h:.0f} minutes past, counts for that whole hour."
            )
        self._file = file
        self._mean_noon_h = 12 + own_h + shift_h - file.longitude / 15
        self._is_meant_as_local = math.isnan(clock_h - own_h)

    def measured(self, what: str, asked: str | None, option: str) -> Measured | None:
        """The column of one of `QUANTITIES`, or None if there is none.

        `asked` is the user's choice of column, and `option` is how they would make one.
        """
        quantity = QUANTITIES[what]
        series = self.series
        column = series.choose(asked, option, [name for name in series.names if holds(name, quantity)])
        if column is None:
            return None
        _, unit = name_and_unit(column, quantity)
        unit = unit or self._file.units.get(column)
        scale = scale_of(unit or quantity.unit, quantity)
        if scale is None:
            place = f'{series.sheet.name}, column "{column}"'
            cure = f'Convert it, and end its heading in "({quantity.unit})".'
            raise refuse(place, f'"{unit}" is no known unit of {what}. {cure}')
        values = scale.applied(series.values(column), self.hours.step_h)
        values = series.in_range(column, values, quantity.lowest, quantity.highest)
        if column in self._file.preceding:
            values = self.hours.of_next_step(values)
        if what == "sun":
            values = np.maximum(values, 0.0)
        return Measured(column, unit, values)

    def clock_doubt(self, sun: Measured | None) -> str | None:
        """A warning if the file's sun is not where its place and its clock put it.

        `sun` is the column in use. With none, the file's own is looked at, since the wind is on the same clock.
        """
        if sun is None:
            with suppress(InputError):
                sun = self.measured("sun", None, "")
        if sun is None or self.hours.step_h > LONGEST_STEP_FOR_NOON_H:
            return None
        sun_w_m2 = sun.values[self.hours.kept]
        return misplaced_sun(
            self.hours.middles_h(), sun_w_m2, self._mean_noon_h, is_local=self._is_meant_as_local
        )


def _site_offset_h(file: Download, stamps: Stamps) -> float:
    """The offset from UTC of the site's standard time, or NaN."""
    if file.zone and stamps.dated:
        offset_h = standard_offset_h(file.zone, year_of(float(np.median(stamps.clock_h))))
        if not math.isnan(offset_h):
            return offset_h
    return file.local_h
