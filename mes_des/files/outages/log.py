"""The rows of an outage log."""

import math
import re
from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import NamedTuple

from mes_des.files.outages.columns import LogColumns
from mes_des.files.outages.log_times import LogTimes, Moment, time_span_h
from mes_des.files.reading.hours import counted
from mes_des.files.reading.readings import NO_READING, number_in
from mes_des.files.reading.sheets import Sheet
from mes_des.files.reading.times import bare_clock, joined
from mes_des.model.errors import InputError, Problem, refuse, suggest

PLANNED = re.compile(r"\b(?<!un-)(?<!non-)(planned|scheduled|maintenance|geplant)", re.IGNORECASE)
STATES = ("down", "derated")
MOST_FAULTS = 50


class LogRow(NamedTuple):
    """One row of a log: an outage, a step of one, or a component that is only listed.

    With no times, `start_h` is NaN; with no end, `end_h` is infinite. `clock_h` is its start as written.
    `share` is the capacity left: 0 for an outage, and NaN for a derating of unknown depth.
    `customers` are those who were off, and `served` are all that there are.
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
        """Its file and row, for a message."""
        return f"{self.file}, row {self.row}"

    @property
    def is_outage(self) -> bool:
        """Whether it has times, and does not merely list its component."""
        return not math.isnan(self.start_h)

    def only_listed(self) -> "LogRow":
        """The row with no times: its outage does not count, but its component was observed."""
        return self._replace(start_h=math.nan, end_h=math.nan)


class OutageLog:
    """An outage log, read from one sheet or several. `named` and `is_known` are those of `LogColumns`.

    entries:          its rows
    columns:          the headings that were read, by role
    notes:            what was done to it, as sentences
    first_h, last_h:  its first time and its last, whichever rows are left out later
    offset_h:         that of its clock from UTC, or 0
    """

    def __init__(
        self,
        sheets: Sequence[Sheet],
        named: Mapping[str, str],
        day_first: bool | None,
        is_known: Callable[[str], bool] | None,
    ) -> None:
        layouts = [LogColumns(sheet.without_totals()[0], named, is_known) for sheet in sheets]
        self.columns = layouts[0].headings()
        self.notes: list[str] = []
        self.entries: list[LogRow] = []
        self._read_rows(layouts, day_first)

        outages = self.outages()
        times_h = [hours for entry in outages for hours in (entry.start_h, entry.end_h) if hours < math.inf]
        self.first_h = min(times_h, default=0.0)
        self.last_h = max(times_h, default=0.0)
        self.offset_h = min((round(entry.clock_h - entry.start_h, 6) for entry in outages), default=0.0)

        self._leave_out(lambda entry: entry.end_h == entry.start_h, "of no length")
        if unread := layouts[0].unread():
            note = f"These columns are not read: {', '.join(unread)}."
            if "cause" not in self.columns:
                note += (
                    " Every row counts as a failure. If one tells planned work, give --column cause=HEADING."
                )
            self.notes.append(note)
        self.notes += [str(doubt) for layout in layouts if (doubt := _fraction_of_customers(layout))]

    def _read_rows(self, layouts: Sequence[LogColumns], day_first: bool | None) -> None:
        """Set `times` and `entries`. Raises `InputError` with all the rows that are faulty."""
        rows = []
        for layout in layouts:
            rows += [(layout, row, _by_role(layout, cells)) for row, cells in layout.sheet.rows]
        times = [(row, cells.get(role, "")) for _, row, cells in rows for role in ("failed", "restored")]
        in_hours = self.columns["failed"].lower().endswith("_h")
        self.times = LogTimes(layouts[0].sheet.name, times, day_first, in_hours=in_hours)
        faults: list[Problem] = []
        for layout, row, cells in rows:
            try:
                self.entries.append(self._entry(layout, row, cells))
            except InputError:
                raise
            except ValueError as error:
                faults.append(Problem(layout.sheet.place(row), str(error)))
        if faults:
            raise InputError(faults[:MOST_FAULTS])

    def _entry(self, layout: LogColumns, row: int, cells: Mapping[str, str]) -> LogRow:
        """Read one row from its cells by role. Raises ValueError, worded for the user."""
        figures = _figures(layout.sheet, cells)
        if "component" in cells and not cells["component"] and "customers" not in figures:
            raise ValueError("it names no component. Fill it in.")
        if cells["failed"]:
            start = self.times.moment(cells["failed"])
            figures["clock_h"] = start.clock_h
            figures["start_h"] = start.elapsed_h
            figures["end_h"] = start.elapsed_h + self._length_h(layout, start, cells)
        elif cells.get("restored") or cells.get("duration"):
            raise ValueError("it is restored, but never failed. Give the time of the failure.")
        component, model, cause = (cells.get(role, "") for role in ("component", "model", "cause"))
        return LogRow(layout.sheet.name, row, component, model, cause, **figures)

    def _length_h(self, layout: LogColumns, start: Moment, cells: Mapping[str, str]) -> float:
        """How long a row's outage lasts, by its end or else by its duration. With neither, it is infinite."""
        end = cells.get("restored") or cells.get("duration", "")
        if not end or NO_READING.fullmatch(end):
            return math.inf
        if not cells.get("restored"):
            span_h = time_span_h(end)
            return number_in(layout.sheet, end, 0) * layout.duration_h if span_h is None else span_h
        length_h = self.times.hours_until(start, end)
        if length_h < 0:
            fault = f"it is restored at {end}, which is not after it fails at {cells['failed']}."
            raise ValueError(f"{fault} Correct one.")
        return length_h

    def outages(self) -> list[LogRow]:
        """The rows that have times, and still count."""
        return [entry for entry in self.entries if entry.is_outage]

    def hours(self, cell: str) -> float:
        """The hours of a time that is written as the log's are, or as a bare date on its clock. Raises ValueError."""
        moment = self.times.moment(cell)
        return moment.clock_h - self.offset_h if math.isnan(moment.offset_h) else moment.elapsed_h

    def _leave_out(self, is_left_out: Callable[[LogRow], bool], why: str) -> None:
        """Stop counting some outages, and note how many."""
        places = [place for place, entry in enumerate(self.entries) if entry.is_outage and is_left_out(entry)]
        for place in places:
            self.entries[place] = self.entries[place].only_listed()
        if places:
            self.notes.append(f"{counted(len(places), f'row {why} is', f'rows {why} are')} left out.")

    def forget_components(self) -> None:
        """Treat it as a log that names no components."""
        self.entries = [entry._replace(component="") for entry in self.entries]
        self.columns.pop("component", None)

    def causes(self) -> Counter[str]:
        """How many outages have each cause. It is empty if no column holds the cause."""
        if "cause" not in self.columns:
            return Counter()
        return Counter(entry.cause for entry in self.outages())

    def filter_causes(self, only: Collection[str], without: Collection[str]) -> None:
        """Keep the outages of some causes, or leave those of some out, in any letter case.

        Planned work that is left in unasked is pointed out.
        """
        kept = self._checked_causes("cause", only)
        dropped = self._checked_causes("without-cause", without)

        def is_left_out(entry: LogRow) -> bool:
            cause = entry.cause.casefold()
            return cause in dropped or (bool(kept) and cause not in kept)

        self._leave_out(is_left_out, "of other causes")
        if only:
            return
        for cause, count in self.causes().items():
            if PLANNED.search(cause):
                cure = f'To leave them out, give --without-cause "{cause}".'
                self.notes.append(f'Rows of the cause "{cause}" count as failures: {count:,} in all. {cure}')

    def _checked_causes(self, option: str, names: Collection[str]) -> set[str]:
        """The causes that an option names, in folded case. Raises `InputError` for one that no row has."""
        place = f'option "{option}"'
        if names and "cause" not in self.columns:
            raise refuse(place, "no column holds the cause. Name it with --column cause=HEADING.")
        known = self.causes()
        for name in names:
            if name.casefold() not in map(str.casefold, known):
                raise refuse(place, f'no row has the cause "{name}". {suggest(name, known)}')
        return {name.casefold() for name in names}


def _by_role(layout: LogColumns, row: Sequence[str]) -> dict[str, str]:
    """A row's cells by role, with a date and its time of day as one."""
    cells = list(row)
    by_role = {}
    for role, places in layout.places.items():
        own = [cells[place] for place in places]
        by_role[role] = joined(*own) if len(own) > 1 else bare_clock(own[0])
    return by_role


def _figures(sheet: Sheet, cells: Mapping[str, str]) -> dict[str, float]:
    """The numbers that a row gives, by their names in `LogRow`. Raises ValueError, worded for the user."""
    state = (cells.get("state") or "down").lower()
    if state not in STATES:
        raise ValueError(f'"{state}" is no state. {suggest(state, STATES)}')
    figures = {}
    for role in ("length_km", "customers", "served"):
        if cells.get(role) and not NO_READING.fullmatch(cells[role]):
            figures[role] = number_in(sheet, cells[role], 0)
    if state == "derated":
        figures["share"] = number_in(sheet, cells["share"], 0.001, 0.999) if cells.get("share") else math.nan
    return figures


def _fraction_of_customers(layout: LogColumns) -> Problem | None:
    """A warning for the first count of customers like 1.200 that is read as a fraction."""
    sheet = layout.sheet
    for place in layout.places.get("customers", ()):
        for row, cells in sheet.rows:
            cell = cells[place]
            if re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", cell) and "." in sheet.number(cell):
                message = f'"{cell}" is read as a fraction. If it is thousands, write it with no mark.'
                return Problem(sheet.place(row, sheet.header[place]), message)
    return None
