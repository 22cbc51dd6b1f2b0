"""Outages from a metered series of each unit's available capacity."""

from typing import NamedTuple

import numpy as np

from mes_des.files.outages.log import LogRow
from mes_des.files.reading.hours import LONGEST_GAP_H
from mes_des.files.reading.sheets import Sheet
from mes_des.files.series import Series
from mes_des.fitting.outages import metered_periods
from mes_des.model.arrays import Flags
from mes_des.model.errors import refuse

AS_A_LOG = "If it is a log, it needs the columns component, failed and restored: name them with --column."
# A unit's rating is this quantile of its readings above 0.
RATING_QUANTILE = 0.99
# At least this share of a meter's steps are of one length.
EVEN_STEPS = 0.8


class MeteredOutages(NamedTuple):
    """The outages of a metered series as the rows of a log, the time that it covers, and its warnings."""

    entries: list[LogRow]
    span_h: tuple[float, float]
    warnings: list[str]


def read_metered(sheet: Sheet, day_first: bool | None) -> MeteredOutages:
    """Read a sheet with a column of available capacity for each unit. A state lasts across a short gap."""
    series = Series(sheet, day_first, instants=True)
    hours = series.hours
    _refuse_a_log(series)
    span_h = float(hours.starts_h[0]), float(hours.starts_h[-1] + hours.step_h)
    entries = []
    missing = 0
    for name in series.names:
        mw = series.in_range(name, series.values(name))[hours.kept]
        known = ~np.isnan(mw)
        missing += _missing_readings(series, name, known, span_h)
        rating_mw = np.quantile(mw[mw > 0], RATING_QUANTILE) if (mw > 0).any() else 1.0
        # A row with no times lists the unit, in case it never fails.
        listed = LogRow(sheet.name, 1, name, "", "")
        entries.append(listed)
        for start_h, end_h, share in metered_periods(hours.starts_h[known], mw[known] / rating_mw):
            entries.append(listed._replace(start_h=start_h, end_h=end_h, share=share))

    unseen = f"Outages under {hours.step_h:g} h can be missed."
    warnings = [f"Each unit's rating is taken from its high readings. {unseen}"]
    # The readings are used at their own steps, and are not turned into hours.
    notes = [note for note in hours.notes if "averaged" not in note and "held" not in note]
    if missing > 0:
        notes.append(f"{missing:,} missing readings are taken to be as the one before.")
    if notes:
        warnings.append(f"{sheet.name}: {' '.join(notes)}")
    return MeteredOutages(entries, span_h, warnings)


def _missing_readings(series: Series, name: str, known: Flags, span_h: tuple[float, float]) -> int:
    """How many readings a column lacks, given which kept rows have one. Raises `InputError` for a long gap."""
    hours = series.hours
    first_h, end_h = span_h
    gaps_h = np.diff([first_h - hours.step_h, *hours.starts_h[known], end_h]) - hours.step_h
    if gaps_h.max() > LONGEST_GAP_H:
        before_gap = hours.kept[known][max(gaps_h.argmax() - 1, 0)]
        place = series.sheet.place(series.stamps.rows[before_gap], name)
        raise refuse(place, f"{gaps_h.max():,.0f} hours beside it have no reading. Fill them in.")
    return round(gaps_h.sum() / hours.step_h)


def _refuse_a_log(series: Series) -> None:
    """Raise `InputError` for what looks like a log: it has uneven times, or no times and a name in every row."""
    sheet = series.sheet
    hours = series.hours
    if hours.has_times:
        steps_h = np.diff(hours.starts_h)
        if np.count_nonzero(np.isclose(steps_h, hours.step_h)) < EVEN_STEPS * len(steps_h):
            raise refuse(sheet.name, f"its times are not evenly spaced, as a meter's are. {AS_A_LOG}")
        return
    for place, heading in enumerate(sheet.header):
        if heading not in series.names:
            words = {cells[place] for _, cells in sheet.rows}
            if len(words) > 1 and "" not in words:
                raise refuse(sheet.name, f'"{heading}" has a name in every row, as no meter has. {AS_A_LOG}')
