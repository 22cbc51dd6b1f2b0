"""The time series of a pandapower or pandapipes network: SimBench's profiles, and those that controllers play."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from mes_des.files.reading.hours import Hours
from mes_des.files.reading.sheets import Sheet
from mes_des.files.reading.stamps import stamps_of
from mes_des.importers.draft import Draft, Row, number
from mes_des.importers.series import multipliers
from mes_des.model.errors import refuse

# Of each table, SimBench's tables of profiles, and how it ends a profile's name in them.
SIMBENCH = {"load": (("load",), "_pload"), "sgen": (("renewables", "powerplants"), "")}
SIMBENCH["gen"] = SIMBENCH["sgen"]
# JSON holds times as milliseconds since 1970. No count of steps is as large as this.
EPOCH_MS = 10**10


class NetSeries:
    """The series of one network, from which each load and generator gets its peak and its profile."""

    def __init__(self, net: Any, draft: Draft) -> None:
        self._draft = draft
        self._profiles = net.get("profiles", {})
        self._shaped: dict[tuple[str, str], tuple[float, str | None]] = {}
        self._hours: dict[tuple, Hours | None] = {}
        self._played: dict[tuple[str, Any, str], pd.Series] = {}
        for index, row in net.get("controller", pd.DataFrame()).to_dict("index").items():
            if row.get("in_service", True):
                self._note(f"controller-{index}", row["object"])

    def _note(self, name: str, controller: Any) -> None:
        """Remember the series that a controller plays, or name it as left out."""
        played = list(_played_by(controller))
        for element, series in played:
            self._played[controller.element, element, controller.variable] = series
        if not played:
            self._draft.leave_out("Controllers that play no series", name)

    def scaled(self, table: str, index: Any, row: Row, power: float, column: str) -> tuple[float, str | None]:
        """The peak and the profile of an element, which has this `power` in that `column`, before its scaling."""
        scaling = number(row, "scaling", 1.0)
        name = f"{table} {index}"
        for variable, factor in ((column, scaling), ("scaling", power)):
            series = self._played.pop((table, index, variable), None)
            if series is not None:
                values = self._hourly(name, series, self._times_of(series)) * factor
                sign = -1.0 if values.sum() < 0 else 1.0
                peak, profile = multipliers(self._draft, name, sign * values)
                return sign * peak, profile
        peak, profile = self._of_simbench(table, row.get("profile"))
        return power * scaling * peak, profile

    def _times_of(self, series: pd.Series) -> Any:
        """The times of a series. SimBench's controllers play numbered steps, whose times stay in its profiles."""
        if pd.api.types.is_integer_dtype(series.index):
            for frame in self._profiles.values():
                if "time" in frame and frame.index.equals(series.index):
                    return frame["time"]
        return series.index

    def _of_simbench(self, table: str, profile: Any) -> tuple[float, str | None]:
        """The peak and our name of a SimBench profile, which is read only once."""
        if table not in SIMBENCH or not isinstance(profile, str) or not profile:
            return 1.0, None
        if (table, profile) not in self._shaped:
            self._shaped[table, profile] = self._read_simbench(table, profile)
        return self._shaped[table, profile]

    def _read_simbench(self, table: str, profile: str) -> tuple[float, str | None]:
        titles, ending = SIMBENCH[table]
        for title in titles:
            frame = self._profiles.get(title, ())
            if profile + ending in frame:
                hourly = self._hourly(profile, frame[profile + ending], frame.get("time", frame.index))
                peak, name = multipliers(self._draft, profile, hourly)
                self._draft.assume("A load's reactive power follows the series of its active power.")
                return peak, name
        self._draft.leave_out("Profiles that are named, but are not in the file", profile)
        return 1.0, None

    def _hourly(self, name: str, series: pd.Series, times: Any) -> np.ndarray:
        """A series with a value for each hour."""
        values = series.to_numpy(float)
        stamps = self._stamps(times)
        if stamps is None:
            if not np.isfinite(values).all():
                raise refuse(self._draft.name, f'the series of "{name}" has gaps. Fill them in.')
            self._draft.assume("A series with no times has a value for each hour.")
            return values
        hourly = stamps.filled(name, values)
        for note in stamps.said():
            self._draft.assume(f"A series: {note}")
        self._draft.first_h = int(stamps.hours[0])
        # Where the file has no 29 February, the 28th holds its place until it is dropped.
        every_h = np.arange(stamps.hours[0], stamps.hours[-1] + 1)
        return hourly[np.searchsorted(stamps.hours, every_h - 24 * ~np.isin(every_h, stamps.hours))]

    def _stamps(self, times: Any) -> Hours | None:
        """The times as hours, or None unless they are dates. Many series share theirs, which are read once."""
        cells = pd.Index(times)
        if len(cells) < 2 or (pd.api.types.is_numeric_dtype(cells) and cells[0] < EPOCH_MS):
            return None
        key = cells[0], cells[-1], len(cells)
        if key not in self._hours:
            rows = [(row, [cell]) for row, cell in enumerate(cells.astype(str), 1)]
            stamps = stamps_of(Sheet(self._draft.name, ["time"], list(rows), "", []))
            self._hours[key] = Hours(stamps, np.ones(len(rows), dtype=bool)) if stamps.dated else None
        return self._hours[key]

    def leave_out_the_rest(self) -> None:
        """Name the series that no element has taken."""
        for table, index, variable in self._played:
            self._draft.leave_out(
                f"The series that a controller plays on the {variable} of", f"{table}-{index}"
            )
        if len(self._profiles.get("storage", ())):
            self._draft.leave_out("The profiles of the stores, which are reserves here")


def _played_by(controller: Any) -> Iterator[tuple[Any, pd.Series]]:
    """The elements of a ConstControl with a DFData, each with its series."""
    frame = getattr(getattr(controller, "data_source", None), "df", None)
    if frame is None or not hasattr(controller, "variable"):
        return
    elements = np.atleast_1d(controller.element_index).tolist()
    names = np.atleast_1d(controller.profile_name).tolist()
    if len(names) == 1:
        names *= len(elements)
    for element, name in zip(elements, names, strict=True):
        yield element, frame[name] * getattr(controller, "scale_factor", 1.0)
