"""A weather file's wind, sun and temperature, by the hour and in our units."""

import math
from typing import NamedTuple

import numpy as np

from mes_des.files.reading.stamps import stamps_of
from mes_des.files.series import Series
from mes_des.files.weather.formats import opened
from mes_des.files.weather.quantities import QUANTITIES, holds, parted, scale_of
from mes_des.model.arrays import Floats
from mes_des.model.errors import refuse


class Measured(NamedTuple):
    """One column by row, converted. `unit` is the file's own, and None if it gives none."""

    column: str
    unit: str | None
    values: Floats


class WeatherRecord:
    """On the clock that is `clock_h` from UTC, if both that and the file's own are known; and else on the site's."""

    def __init__(
        self,
        data: bytes,
        name: str,
        *,
        title: str | None = None,
        day_first: bool | None = None,
        clock_h: float = math.nan,
    ) -> None:
        self._file = file = opened(data, name, title)
        stamps = stamps_of(file.sheet.without_totals()[0], day_first)
        own_h = file.offset_h if stamps.offset_h is None else float(stamps.offset_h.min())
        wanted_h = file.local_h if math.isnan(clock_h) else clock_h
        shift_h = 0.0 if math.isnan(wanted_h - own_h) else wanted_h - own_h
        self.kind = file.kind
        self.series = Series(file.sheet, day_first, stamps=stamps, shift_h=shift_h)
        self.hours = self.series.hours
        if shift_h:
            self.hours.notes.append(f"Its times are moved by {shift_h:+g} h, to UTC{wanted_h:+g}.")

    def measured(self, what: str, asked: str | None, option: str) -> Measured | None:
        """None if no column holds it. `option` is how the user would name one."""
        quantity = QUANTITIES[what]
        series = self.series
        column = series.choose(asked, option, [name for name in series.names if holds(name, quantity)])
        if column is None:
            return None
        unit = parted(column, quantity)[1] or self._file.units.get(column)
        scale = scale_of(unit or quantity.unit, quantity)
        if scale is None:
            cure = f'Convert it, and end its heading in "({quantity.unit})".'
            raise refuse(
                f'{series.sheet.name}, column "{column}"', f'"{unit}" is no known unit of {what}. {cure}'
            )
        values = (
            series.values(column) * scale.factor / (self.hours.step_h if scale.summed else 1) + scale.zero
        )
        values = series.in_range(column, values, quantity.lowest, quantity.highest)
        if column in self._file.before:
            values = np.roll(values, -1)
        return Measured(column, unit, np.maximum(values, 0.0) if what == "sun" else values)


def column_words(what: str, column: str, unit: str | None) -> str:
    ours = QUANTITIES[what].unit
    return f'{what} from "{column}", ' + (
        f"in {unit}" if unit else f"which names no unit and must be in {ours}"
    )
