"""Which column of an outage log holds what. Where a guess is not safe, it asks."""

import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import cached_property

from mes_des.files.outages.headings import HEADINGS, has_word, may_be_all_served, suggests
from mes_des.files.reading.sheets import Sheet, heading_key
from mes_des.files.reading.time_columns import written_form
from mes_des.files.reading.times import NUMBER, bare_clock
from mes_des.model.errors import InputError, refuse, suggest

# The hours in a unit of duration: by its spellings in a heading, and by the role that a user names.
HOURS_IN = {r"h|hrs?|hours?": 1.0, r"mins?|minutes?": 1 / 60, r"s|secs?|seconds?": 1 / 3600, r"d|days?": 24.0}
DURATIONS = {"duration_h": 1.0, "duration_min": 1 / 60, "duration_s": 1 / 3600}
ROWS_LOOKED_AT = 200


class LogColumns:
    """The columns of one sheet of a log. `places` has them by role: one, or for a time perhaps a date and a clock.

    `named` has the user's own choices by role: a heading, `date + time`, or nothing.
    `is_known` says whether a name is that of one of the network's components.
    """

    def __init__(
        self, sheet: Sheet, named: Mapping[str, str], is_known: Callable[[str], bool] | None = None
    ) -> None:
        self.sheet = sheet
        self.places: dict[str, list[int]] = {}
        self._keys = list(map(heading_key, sheet.header))
        self._is_known = is_known
        self._named_duration_h: float | None = None
        # A column that has been given to one role is not offered to the next, so the order matters.
        for role, headings in named.items():
            self._take_named(role, headings)
        self._take_exact_headings()
        self._take_times()
        if "duration" not in self.places and not self.places.get("restored"):
            self.places["duration"] = self._only("duration", self._fitting("duration"))
        if "customers" not in self.places:
            self.places["customers"] = self._customers()
        if "cause" not in self.places and len(causes := self._suggested("cause")) == 1:
            self.places["cause"] = causes
        if "component" not in self.places:
            self.places["component"] = self._component()
        self.places = {role: places for role, places in self.places.items() if places}

        if "failed" not in self.places:
            raise self._missing("failed")
        if "restored" not in self.places and "duration" not in self.places:
            raise self._missing("restored")
        if "component" not in self.places and not ("component" in named or "customers" in self.places):
            raise self._missing("component")

    @cached_property
    def _first_rows(self) -> list[list[str]]:
        return [list(cells) for _, cells in self.sheet.rows[:ROWS_LOOKED_AT]]

    @cached_property
    def _sample(self) -> list[list[str]]:
        """By column, its first cells that are not empty."""
        return [[row[place] for row in self._first_rows if row[place]] for place in range(len(self._keys))]

    @cached_property
    def _forms(self) -> list[str | None]:
        """By column, whether it holds a `stamp`, a `date`, a `clock` or no time."""
        return [written_form(list(map(bare_clock, cells))) for cells in self._sample]

    def _take_named(self, role: str, headings: str) -> None:
        """Give a role the columns that the user names."""
        if role not in (*HEADINGS, *DURATIONS):
            raise refuse('option "column"', f'no role "{role}". {suggest(role, [*HEADINGS, *DURATIONS])}')
        is_pair = role in ("failed", "restored") and heading_key(headings) not in self._keys
        parts = headings.split("+", 1) if is_pair else [headings]
        places = []
        for name in filter(None, map(str.strip, parts)):
            if heading_key(name) not in self._keys:
                message = f'{self.sheet.name} has no column "{name}". {suggest(name, self.sheet.header)}'
                raise refuse('option "column"', message)
            places.append(self._keys.index(heading_key(name)))
        if role in DURATIONS:
            self._named_duration_h = DURATIONS[role]
            role = "duration"
        self.places[role] = places
        if role == "duration" and places:
            self.places.setdefault("restored", [])

    def _take_exact_headings(self) -> None:
        """Give each role but the times the first free column that has one of its own headings."""
        for role in ("model", "state", "share", "length_km", "served", "customers", "cause", "component"):
            exact = list(filter(self._is_free, self._exact(role)))
            if role not in self.places and exact and self._fits(role, exact[0]):
                self.places[role] = exact[:1]

    def _exact(self, role: str) -> list[int]:
        """The columns that have one of a role's own headings."""
        return [self._keys.index(key) for key in HEADINGS[role] if key in self._keys]

    def _is_free(self, place: int) -> bool:
        return not any(place in places for places in self.places.values())

    def _suggests(self, place: int, role: str) -> bool:
        return suggests(self.sheet.header[place], role)

    def _suggested(self, role: str) -> list[int]:
        """The free columns whose headings suggest a role."""
        return [
            place for place in range(len(self._keys)) if self._suggests(place, role) and self._is_free(place)
        ]

    def _fitting(self, role: str) -> list[int]:
        """The suggested columns whose cells fit the role too."""
        return [place for place in self._suggested(role) if self._fits(role, place)]

    def _fits(self, role: str, place: int) -> bool:
        """Whether a column's cells could be of a role. A `state` may be Texas, and `customers` may be their names."""
        cells = self._sample[place]
        if role == "state":
            return not cells or any(cell.lower()[:3] in ("dow", "der") for cell in cells)
        return role not in ("customers", "served", "duration") or any(cell[0].isdecimal() for cell in cells)

    def _only(self, role: str, places: Sequence[int]) -> list[int]:
        """These columns, if they are one or none. Otherwise it raises the question."""
        if len(places) > 1:
            raise self._question(role, places)
        return list(places)

    def _question(self, role: str, places: Sequence[int]) -> InputError:
        headings = [self.sheet.header[place] for place in places]
        cure = f'Name one, as in --column "{role}={headings[0]}".'
        return refuse(self.sheet.name, f'several columns could be "{role}": {", ".join(headings)}. {cure}')

    def _missing(self, role: str) -> InputError:
        needs = "A log needs the columns component, failed and restored, or a duration in place of the last."
        cure = f"Name it with --column {role}=HEADING. The headings are: {', '.join(self.sheet.header[:20])}."
        return refuse(self.sheet.name, f'the column "{role}" is missing. {needs} {cure}')

    def _customers(self) -> list[int]:
        """The column of the customers who were off. Of a total and the classes that add up to it, it is the total."""
        header = self.sheet.header
        fitting = self._fitting("customers")
        candidates = [place for place in fitting if not may_be_all_served(header[place])]
        if len(candidates) < 2:
            return candidates
        totals = [place for place in candidates if has_word(header[place], "total")]
        classes = [place for place in candidates if place not in totals]
        if len(totals) == 1 and self._add_up(classes, totals[0]):
            return totals
        # A plain total is mostly of all who are served. Beside its classes, it may be of those who were off.
        plain_totals = [place for place in fitting if place not in candidates] + self.places.get("served", [])
        sums = [place for place in plain_totals if self._add_up(classes, place)]
        raise self._question("customers", [*totals, *sums, *classes])

    def _add_up(self, parts: Sequence[int], total: int) -> bool:
        """Whether some columns add up to another in each of the first rows."""

        def number(cell: str) -> float:
            return float(self.sheet.number(cell or "0"))

        with suppress(ValueError):
            return all(
                sum(number(row[part]) for part in parts) == number(row[total]) for row in self._first_rows
            )
        return False

    def _take_times(self) -> None:
        """Find the start and the end. An end that is only a time of day stays so, and takes its date from the start."""
        timed = [
            place for place, form in enumerate(self._forms) if form and not self._suggests(place, "duration")
        ]
        if "failed" not in self.places:
            starts = [place for place in self._suggested("failed") if place in timed]
            undirected = list(filter(self._is_just_a_time, timed))
            self.places["failed"] = self._time("failed", starts, undirected)
        if "restored" not in self.places:
            # "Failed on" is a start, and "Restored on" an end.
            ends = [place for place in self._suggested("restored") if not self._suggests(place, "failed")]
            self.places["restored"] = self._time("restored", [place for place in ends if place in timed])

    def _is_just_a_time(self, place: int) -> bool:
        """Whether a heading speaks of a date or a time, but of neither a start nor an end."""
        is_directed = self._suggests(place, "failed") or self._suggests(place, "restored")
        return not is_directed and bool(re.search(r"date|time|day|datum", self._keys[place]))

    def _time(self, role: str, suggested: Sequence[int], undirected: Sequence[int] = ()) -> list[int]:
        """The one column of a time, or those of its date and its clock.

        If no `suggested` column has a date, the `undirected` ones make up for what they lack.
        """
        exact = self._exact(role)[:1]
        if exact and self._forms[exact[0]] not in ("date", "clock"):
            return exact

        def of_form(form: str, places: Sequence[int]) -> list[int]:
            return [place for place in places if self._forms[place] == form]

        stamps = of_form("stamp", suggested)
        dates = of_form("date", suggested)
        clocks = of_form("clock", suggested)
        if not stamps and not dates:
            stamps = of_form("stamp", undirected)
            dates = of_form("date", undirected)
            clocks = clocks or of_form("clock", undirected)
        if stamps:
            return self._only(role, stamps)
        return self._only(role, dates) + self._only(role, clocks)

    def _component(self) -> list[int]:
        """The column of what failed. An `id` may be a ticket's, unless the network knows it or one fails twice."""
        ids = [place for place, key in enumerate(self._keys) if key == "id" and self._is_free(place)]
        components = self._suggested("component")
        circuits = self._suggested("circuit")
        if known := self._with_known_names([*ids, *components, *circuits]):
            return self._only("component", known)
        if components:
            return self._only("component", components)
        if ids and circuits and not self._fails_twice(ids[0]):
            raise self._question("component", [*circuits, *ids])
        return ids or self._only("component", circuits)

    def _with_known_names(self, likely: Sequence[int]) -> list[int]:
        """The free columns in which most cells name a component. One of numbers counts only if it is `likely`."""
        if self._is_known is None:
            return []
        known = []
        for place in filter(self._is_free, dict.fromkeys([*likely, *range(len(self._keys))])):
            cells = self._sample[place]
            is_mostly_known = 2 * sum(map(self._is_known, cells)) > len(cells)
            if is_mostly_known and (place in likely or not NUMBER.match(cells[0])):
                known.append(place)
        return known

    def _fails_twice(self, place: int) -> bool:
        """Whether some name in a column comes with two different starts."""
        failures = set()
        for _, cells in self.sheet.rows:
            start = tuple(cells[column] for column in self.places["failed"])
            failures.add((cells[place], start))
        return len({name for name, _ in failures}) < len(failures)

    @cached_property
    def duration_h(self) -> float:
        """The hours in one unit of the duration. Raises `InputError` if neither the user nor the heading says."""
        if self._named_duration_h:
            return self._named_duration_h
        heading = self.sheet.header[self.places["duration"][0]]
        units_h = [hours for spellings, hours in HOURS_IN.items() if has_word(heading, spellings)]
        if len(units_h) == 1:
            return units_h[0]
        cure = f'Give --column "duration_min={heading}", or duration_h or duration_s.'
        raise refuse(f'{self.sheet.name}, column "{heading}"', f"its unit is not known. {cure}")

    def headings(self) -> dict[str, str]:
        """The headings that are read, by role, for the user to see."""
        roles = [role for role in HEADINGS if role in self.places]
        return {role: " + ".join(self.sheet.header[place] for place in self.places[role]) for role in roles}

    def unread(self) -> list[str]:
        """The headings of the columns that have no role."""
        return [
            heading for place, heading in enumerate(self.sheet.header) if heading and self._is_free(place)
        ]
