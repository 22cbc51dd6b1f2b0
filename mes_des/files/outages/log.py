"""The rows of an outage log."""

import math
import re
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

from mes_des.files.outages.columns import LogColumns
from mes_des.files.reading.readings import NO_READING, number_in
from mes_des.files.reading.sheets import Sheet
from mes_des.files.reading.times import TIME_OF_DAY, Times, bare_clock, joined, time_of_day
from mes_des.model.errors import InputError, Problem, refuse, suggest

SPAN = re.compile(r"(?:(\d+) days?,? )?(\d+):(\d\d)(?::(\d\d(?:\.\d+)?))?")
PLANNED = re.compile(r"\b(?<!un-)(?<!non-)(planned|scheduled|maintenance|geplant)", re.IGNORECASE)
MOST_FAULTS = 50


class Entry(NamedTuple):
    """One row. With no times, `start_h` is NaN; with no end, `end_h` is infinite. `clock_h` is its start as written.

    `share` is the capacity left: 0 for an outage, and NaN for a derating of unknown depth.
    """

    file: str
    row: int
    component: str
    model: str
    cause: str
    start_h: float = math.nan
    end_h: float = math.nan
    clock_h: float = math.nan
    share: float = 0.0
    length_km: float = math.nan
    customers: float = math.nan
    served: float = math.nan

    @property
    def place(self) -> str:
        return f"{self.file}, row {self.row}"

    @property
    def is_outage(self) -> bool:
        return not math.isnan(self.start_h)

    def only_listed(self) -> "Entry":
        """Its component was watched, though this row does not count."""
        return self._replace(start_h=math.nan, end_h=math.nan)


class Log:
    """Of one sheet or several. `entries` are its rows, `columns` the headings by role, and `notes` what was done."""

    def __init__(
        self,
        sheets: Sequence[Sheet],
        named: Mapping[str, str],
        day_first: bool | None,
        is_known: Callable[[str], bool] | None,
    ) -> None:
        found = [LogColumns(sheet.without_totals()[0], named, is_known) for sheet in sheets]
        rows = [
            (columns, row, _cells(columns, cells)) for columns in found for row, cells in columns.sheet.rows
        ]
        self.columns = found[0].headings()
        self.notes: list[str] = []
        moments = [(row, cells.get(role, "")) for _, row, cells in rows for role in ("failed", "restored")]
        moments = [(row, cell) for row, cell in moments if cell and not TIME_OF_DAY.fullmatch(cell)]
        self.times = Times(
            sheets[0].name, moments, day_first, in_hours=self.columns["failed"].lower().endswith("_h")
        )
        self.entries: list[Entry] = []
        faults: list[Problem] = []
        for columns, row, cells in rows:
            try:
                self.entries.append(self._entry(columns, row, cells))
            except InputError:
                raise
            except ValueError as error:
                faults.append(Problem(columns.sheet.place(row), str(error)))
        if faults:
            raise InputError(faults[:MOST_FAULTS])
        self._find_span()
        self._leave_out(lambda entry: entry.end_h == entry.start_h, "of no length")
        if unread := found[0].unread():
            cure = " Every row counts as a failure. If one tells planned work, give --column cause=HEADING."
            self.notes.append(
                f"These columns are not read: {', '.join(unread)}." + cure * ("cause" not in self.columns)
            )
        self.notes += [str(doubt) for columns in found for doubt in _number_doubts(columns)]

    def _find_span(self) -> None:
        """From its first time to its last, whichever rows are left out later; and its clock's offset from UTC."""
        outages = [entry for entry in self.entries if entry.is_outage]
        moments_h = [hours for entry in outages for hours in (entry.start_h, entry.end_h) if hours < math.inf]
        self.first_h = min(moments_h, default=0.0)
        self.last_h = max(moments_h, default=0.0)
        self.offset_h = min((round(entry.clock_h - entry.start_h, 6) for entry in outages), default=0.0)

    def hours(self, cell: str) -> float:
        """Of a time that is written as its own are, or as a bare date on its clock. Raises ValueError."""
        moment = self.times.moment(cell)
        return moment.clock_h - self.offset_h if math.isnan(moment.offset_h) else moment.elapsed_h

    def _entry(self, columns: LogColumns, row: int, cells: Mapping[str, str]) -> Entry:
        sheet = columns.sheet
        state = (cells.get("state") or "down").lower()
        if state not in ("down", "derated"):
            raise ValueError(f'"{state}" is no state. {suggest(state, ("down", "derated"))}')
        component, model, cause = (cells.get(role, "") for role in ("component", "model", "cause"))
        figures = {
            role: number_in(sheet, cells[role], 0)
            for role in ("length_km", "customers", "served")
            if cells.get(role) and not NO_READING.fullmatch(cells[role])
        }
        if state == "derated":
            figures["share"] = (
                number_in(sheet, cells["share"], 0.001, 0.999) if cells.get("share") else math.nan
            )
        if "component" in cells and not cells["component"] and "customers" not in figures:
            raise ValueError("it names no component. Fill it in.")
        if not cells["failed"] and (cells.get("restored") or cells.get("duration")):
            raise ValueError("it is restored, but never failed. Give the time of the failure.")
        if cells["failed"]:
            start = self.times.moment(cells["failed"])
            figures |= {"start_h": start.elapsed_h, "clock_h": start.clock_h}
            figures["end_h"] = start.elapsed_h + self._length_h(columns, cells)
        return Entry(sheet.name, row, component, model, cause, **figures)

    def _length_h(self, columns: LogColumns, cells: Mapping[str, str]) -> float:
        start = self.times.moment(cells["failed"])
        end = cells.get("restored") or cells.get("duration", "")
        if not end or NO_READING.fullmatch(end):
            return math.inf
        if not cells.get("restored"):
            if span := SPAN.fullmatch(end):
                days, hours, minutes, seconds = (float(part or 0) for part in span.groups())
                return 24 * days + hours + minutes / 60 + seconds / 3600
            return number_in(columns.sheet, end, 0) * columns.duration_h
        if TIME_OF_DAY.fullmatch(end):
            return round((time_of_day(end).clock_h - start.clock_h) % 24, 8) % 24
        length_h = self.times.moment(end).elapsed_h - start.elapsed_h
        if length_h < 0:
            raise ValueError(
                f"it is restored at {end}, which is not after it fails at {cells['failed']}. Correct one."
            )
        return length_h

    def _leave_out(self, is_out: Callable[[Entry], bool], why: str) -> None:
        out = [entry.is_outage and is_out(entry) for entry in self.entries]
        self.entries = [
            entry.only_listed() if gone else entry for entry, gone in zip(self.entries, out, strict=True)
        ]
        if count := sum(out):
            self.notes.append(
                f"{count:,} row{'s' * (count > 1)} {why} {'are' if count > 1 else 'is'} left out."
            )

    def forget_components(self) -> None:
        self.entries = [entry._replace(component="") for entry in self.entries]
        self.columns.pop("component", None)

    def causes(self) -> Counter[str]:
        return Counter(entry.cause for entry in self.entries if entry.is_outage and "cause" in self.columns)

    def filter_causes(self, only: Collection[str], without: Collection[str]) -> None:
        """In any letter case. Planned work that is left in is pointed out."""
        known = self.causes()
        for option, names in (("cause", only), ("without-cause", without)):
            if names and "cause" not in self.columns:
                raise refuse(
                    f'option "{option}"', "no column holds the cause. Name it with --column cause=HEADING."
                )
            for name in (name for name in names if name.casefold() not in map(str.casefold, known)):
                raise refuse(f'option "{option}"', f'no row has the cause "{name}". {suggest(name, known)}')
        kept, dropped = ({name.casefold() for name in names} for names in (only, without))
        self._leave_out(
            lambda entry: entry.cause.casefold() not in (kept or {entry.cause.casefold()}) - dropped,
            "of other causes",
        )
        for cause, count in self.causes().items() if not only else ():
            if PLANNED.search(cause):
                cure = f'To leave them out, give --without-cause "{cause}".'
                self.notes.append(f'Rows of the cause "{cause}" count as failures: {count:,} in all. {cure}')


def _cells(columns: LogColumns, row: Sequence[str]) -> dict[str, str]:
    cells = list(row)
    found = {}
    for role, places in columns.places.items():
        found[role] = joined(*(cells[n] for n in places)) if len(places) > 1 else bare_clock(cells[places[0]])
    return found


def _number_doubts(columns: LogColumns) -> Iterator[Problem]:
    """Customers come whole, so 1.200 of them is no safe reading."""
    for place in columns.places.get("customers", ()):
        for row, cells in columns.sheet.rows:
            if re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", cells[place]) and "." in columns.sheet.number(
                cells[place]
            ):
                message = (
                    f'"{cells[place]}" is read as a fraction. If it is thousands, write it with no mark.'
                )
                yield Problem(columns.sheet.place(row, columns.sheet.header[place]), message)
                return
