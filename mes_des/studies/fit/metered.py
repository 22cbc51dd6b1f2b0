"""Outages from a metered series of each unit's available capacity."""

import numpy as np

from mes_des.files.outages.log import LogRow
from mes_des.files.reading.hours import LONGEST_GAP_H
from mes_des.files.reading.sheets import Sheet
from mes_des.files.series import Series
from mes_des.fitting.outages import spells_of
from mes_des.model.errors import refuse

AS_A_LOG = "If it is a log, it needs the columns component, failed and restored: name them with --column."


def read_metered(sheet: Sheet, day_first: bool | None) -> tuple[list[LogRow], tuple[float, float], list[str]]:
    """Its spells as the rows of a log, the time that it covers, and its warnings. A state lasts across a short gap."""
    series = Series(sheet, day_first, instants=True)
    hours = series.hours
    _refuse_a_log(series)
    span_h = float(hours.starts_h[0]), float(hours.starts_h[-1] + hours.step_h)
    entries = []
    missing = 0
    for name in series.names:
        mw = series.in_range(name, series.values(name))[hours.kept]
        known = ~np.isnan(mw)
        gaps_h = np.diff([span_h[0] - hours.step_h, *hours.starts_h[known], span_h[1]]) - hours.step_h
        if gaps_h.max() > LONGEST_GAP_H:
            row = series.stamps.rows[hours.kept[known][max(gaps_h.argmax() - 1, 0)]]
            raise refuse(
                sheet.place(row, name), f"{gaps_h.max():,.0f} hours beside it have no reading. Fill them in."
            )
        missing += round(gaps_h.sum() / hours.step_h)
        rating_mw = np.quantile(mw[mw > 0], 0.99) if (mw > 0).any() else 1.0
        listed = LogRow(sheet.name, 1, name, "", "")
        spells = spells_of(hours.starts_h[known], mw[known] / rating_mw)
        entries += [listed, *(listed._replace(**spell._asdict()) for spell in spells)]
    notes = [note for note in hours.notes if "averaged" not in note and "held" not in note]
    notes += [f"{missing:,} missing readings are taken to be as the one before."] * (missing > 0)
    rating = (
        f"Each unit's rating is taken from its high readings. Outages under {hours.step_h:g} h can be missed."
    )
    return entries, span_h, [rating, *([f"{sheet.name}: {' '.join(notes)}"] if notes else [])]


def _refuse_a_log(series: Series) -> None:
    """Meters are read at even steps, and have no column with a name in every row."""
    sheet = series.sheet
    hours = series.hours
    steps_h = np.diff(hours.starts_h)
    if hours.has_times and np.count_nonzero(np.isclose(steps_h, hours.step_h)) < 0.8 * len(steps_h):
        raise refuse(sheet.name, f"its times are not evenly spaced, as a meter's are. {AS_A_LOG}")
    for place, heading in enumerate(sheet.header):
        if heading not in series.names and place not in series.stamps.places:
            words = {cells[place] for _, cells in sheet.rows}
            if len(words) > 1 and "" not in words and not hours.has_times:
                raise refuse(sheet.name, f'"{heading}" has a name in every row, as no meter has. {AS_A_LOG}')
