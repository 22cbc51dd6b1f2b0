"""Finds summer time in times that state no offset from UTC."""

import numpy as np

from mes_des.model.arrays import Flags, Floats
from mes_des.model.libraries import pd

# One for each rule that is in wide use.
ZONES = (
    *("Europe/Berlin", "Europe/London", "Europe/Helsinki", "America/New_York", "America/Mexico_City"),
    *("Australia/Sydney", "Pacific/Auckland", "America/Santiago", "America/Sao_Paulo", "Asia/Jerusalem"),
)


def summer_hours(clock_h: Floats, filled: Flags, step_h: float) -> Floats | None:
    """For each row, how far its clock is ahead of standard time: 0, 1, or NaN in the hour that is skipped.

    None unless the rows skip or repeat the very hours that some zone does. They are in the order of their file.
    """
    times = pd.to_datetime(np.round(clock_h * 3600), unit="s")
    again = times.duplicated()
    for zone in ZONES:
        early, late = (_offsets_h(times, zone, summer=summer) for summer in (True, False))
        skipped = np.isnan(early)
        twice = early > late
        offsets_h = np.where(again & twice, late, early)
        in_order = offsets_h[~skipped][np.argsort(clock_h[~skipped], kind="stable")]
        skips = _skips(np.sort(clock_h[~skipped]), in_order, step_h) and not (skipped & filled).any()
        if skips or (again & twice).any():
            return offsets_h - np.nanmin(np.append(offsets_h, late))
    return None


def _offsets_h(times: "pd.DatetimeIndex", zone: str, *, summer: bool) -> Floats:
    """From UTC. `summer` says which is meant of an hour that comes twice."""
    local = times.tz_localize(zone, ambiguous=np.full(len(times), summer), nonexistent="NaT")
    return ((times - local.tz_convert(None)) / pd.Timedelta(hours=1)).to_numpy()


def _skips(clock_h: Floats, offsets_h: Floats, step_h: float) -> bool:
    """Whether the clocks go forward between two rows that would otherwise follow each other."""
    return bool(np.isclose(np.diff(clock_h)[np.diff(offsets_h) > 0], step_h + 1).any())
