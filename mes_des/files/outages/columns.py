"""Which column of an outage log holds what. Where a guess is not safe, it asks."""

import re
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property

from mes_des.files.reading.sheets import Sheet, heading_key, heading_words
from mes_des.files.reading.times import NUMBER, TIME_OF_DAY, bare_clock, has_clock, has_date
from mes_des.model.errors import InputError, refuse, suggest

# By role, the headings that are taken at their word, the surest first.
HEADINGS = {
    "component": ("component", "component_id", "asset", "asset_id", "equipment"),
    "failed": ("failed", "start", "failed_at", "failed_h", "start_h", "outage_start"),
    "restored": (
        "restored",
        "end",
        "repaired",
        "restored_at",
        "repaired_at",
        "restored_h",
        "end_h",
        "outage_end",
    ),
    "duration": (),
    "customers": ("customers",),
    "served": ("customers_served", "total_customers"),
    "cause": ("cause", "causes", "reason"),
    "model": ("model", "failure_model", "kind", "class"),
    "state": ("state",),
    "share": ("share",),
    "length_km": ("length_km",),
}
ALL_HEADINGS = {"id", "duration", "duration_h", "duration_min", "start_time", "start_date"}
ALL_HEADINGS |= {heading for headings in HEADINGS.values() for heading in headings}
# By role, the words that suggest it, and those that rule it out.
WORDS = {
    "component": (
        r"component|asset|equipment|facility|device|element|unit",
        r"type|kind|class|status|cause|age|kv",
    ),
    "circuit": (
        r"feeder|circuit|line|section|substation|station|plant|pipe|transformer",
        r"type|kind|class|kv|km",
    ),
    "failed": (
        r"fail\w*|start\w*|beg[aiu]n\w*|off|trip\w*|from|occurred|interrupted|out",
        r"crew|repair|work",
    ),
    "restored": (
        r"restor\w*|end|ended|repaired|on|finish\w*|to|until|return\w*|cleared|in",
        r"est\w*|etr|crew",
    ),
    "duration": (r"duration|dauer|downtime|minutes|hours", r"customers?|cust|cmi|est\w*"),
    "customers": (
        r"customers?|consumers?|cust|ci|kunden",
        r"minutes|min|hours|served|total|id|name|type|cmi",
    ),
    "cause": (r"causes?|reason|ursache", r"detail\w*|comment\w*"),
}
HOURS_IN = {r"h|hrs?|hours?": 1.0, r"mins?|minutes?": 1 / 60, r"s|secs?|seconds?": 1 / 3600, r"d|days?": 24.0}
DURATIONS = {"duration_h": 1.0, "duration_min": 1 / 60, "duration_s": 1 / 3600}
ROWS_LOOKED_AT = 200


def _suggests(heading: str, role: str) -> bool:
    words = heading_words(heading)
    (these, others) = WORDS[role]
    return any(re.fullmatch(these, w) for w in words) and not any(re.fullmatch(others, w) for w in words)


def is_log(sheet: Sheet) -> bool:
    """Whether any heading belongs to a log, so that it cannot be a metered series."""
    keys = set(map(heading_key, sheet.header))
    if keys & {"id", *HEADINGS["component"], *HEADINGS["failed"]}:
        return True
    if any(
        _suggests(heading, role) for heading in sheet.header for role in ("duration", "customers", "cause")
    ):
        return True
    worded = [
        heading for heading, cell in zip(sheet.header, sheet.rows[0][1], strict=True) if cell[:1].isalpha()
    ]
    return has_outages(sheet) and any(_suggests(h, role) for h in worded for role in ("component", "circuit"))


def has_outages(sheet: Sheet) -> bool:
    """Whether it says when they start, as a workbook's list of assets or its notes do not."""
    return any(
        heading_key(h) in HEADINGS["failed"] or _suggests(h, "failed") or _suggests(h, "duration")
        for h in sheet.header
    )


class LogColumns:
    """`places` has the columns of each role: one, or for a time perhaps a date and then a time of day.

    `named` has the user's own choices by role: a heading, `date + time`, or nothing.
    `is_known` tells a component's name.
    """

    def __init__(
        self, sheet: Sheet, named: Mapping[str, str], is_known: Callable[[str], bool] | None = None
    ) -> None:
        self.sheet = sheet
        self._is_known = is_known
        self.places: dict[str, list[int]] = {}
        self._duration_h: float | None = None
        for role, headings in named.items():
            self._take_named(role, headings)
        keys = list(map(heading_key, sheet.header))
        for role in ("model", "state", "share", "length_km", "served", "customers", "cause", "component"):
            exact = [
                keys.index(key) for key in HEADINGS[role] if key in keys and self._is_free(keys.index(key))
            ]
            if role not in self.places and exact and self._fits(role, exact[0]):
                self.places[role] = exact[:1]
        self._find_times(keys)
        for role in ("duration", "customers", "cause"):
            if role not in self.places and not (role == "duration" and self.places.get("restored")):
                self.places[role] = self._only(
                    role, [n for n in self._suggested(role) if self._fits(role, n)]
                )
        if "component" not in self.places:
            self.places["component"] = self._component(keys)
        self.places = {role: places for role, places in self.places.items() if places}
        if "failed" not in self.places or not self.places.keys() & {"restored", "duration"}:
            raise self._missing("restored" if "failed" in self.places else "failed")
        if "component" not in self.places and not ("component" in named or "customers" in self.places):
            raise self._missing("component")

    @cached_property
    def _sample(self) -> list[list[str]]:
        """By column, its first cells that are not empty."""
        rows = [list(cells) for _, cells in self.sheet.rows[:ROWS_LOOKED_AT]]
        return [[row[place] for row in rows if row[place]] for place in range(len(self.sheet.header))]

    def _take_named(self, role: str, headings: str) -> None:
        if role not in (*HEADINGS, *DURATIONS):
            raise refuse('option "column"', f'no role "{role}". {suggest(role, [*HEADINGS, *DURATIONS])}')
        keys = list(map(heading_key, self.sheet.header))
        is_pair = role in ("failed", "restored") and heading_key(headings) not in keys
        names = [name.strip() for name in (headings.split("+", 1) if is_pair else [headings]) if name.strip()]
        for name in (name for name in names if heading_key(name) not in keys):
            message = f'{self.sheet.name} has no column "{name}". {suggest(name, self.sheet.header)}'
            raise refuse('option "column"', message)
        self._duration_h = DURATIONS.get(role, self._duration_h)
        self.places["duration" if role in DURATIONS else role] = [
            keys.index(heading_key(name)) for name in names
        ]
        if role.startswith("duration") and names:
            self.places.setdefault("restored", [])

    def _is_free(self, place: int) -> bool:
        return not any(place in places for places in self.places.values())

    def _suggested(self, role: str) -> list[int]:
        return [
            n for n, heading in enumerate(self.sheet.header) if _suggests(heading, role) and self._is_free(n)
        ]

    def _fits(self, role: str, place: int) -> bool:
        """A `state` may be Texas, and `customers` may be their names."""
        cells = self._sample[place]
        if role == "state":
            return not cells or any(cell.lower()[:3] in ("dow", "der") for cell in cells)
        return role not in ("customers", "served", "duration") or any(cell[0].isdecimal() for cell in cells)

    def _only(self, role: str, places: Sequence[int]) -> list[int]:
        if len(places) > 1 and role == "cause":
            return []
        if len(places) > 1:
            raise self.question(role, places)
        return list(places)

    def question(self, role: str, places: Sequence[int]) -> InputError:
        headings = [self.sheet.header[place] for place in places]
        cure = f'Name one, as in --column "{role}={headings[0]}".'
        return refuse(self.sheet.name, f'several columns could be "{role}": {", ".join(headings)}. {cure}')

    def _missing(self, role: str) -> InputError:
        needs = "A log needs the columns component, failed and restored, or a duration in place of the last."
        cure = f"Name it with --column {role}=HEADING. The headings are: {', '.join(self.sheet.header[:20])}."
        return refuse(self.sheet.name, f'the column "{role}" is missing. {needs} {cure}')

    def _form(self, place: int) -> str | None:
        cells = list(map(bare_clock, self._sample[place]))
        dates = [cell for cell in cells if has_date(cell)]
        if 2 * len(dates) >= len(cells) > 0:
            return "stamp" if any(map(has_clock, dates)) else "date"
        clocks = [cell for cell in cells if TIME_OF_DAY.fullmatch(cell)]
        return "clock" if 2 * len(clocks) >= len(cells) > 0 else None

    def _find_times(self, keys: Sequence[str]) -> None:
        """An end that is only a time of day stays so, and takes its date from the start."""
        timed = [
            n for n in range(len(keys)) if self._form(n) and not _suggests(self.sheet.header[n], "duration")
        ]
        sided = {n for role in ("failed", "restored") for n in timed if _suggests(self.sheet.header[n], role)}
        neutral = [n for n in timed if n not in sided and re.search(r"date|time|day|datum", keys[n])]
        for role, other in (("failed", "restored"), ("restored", "failed")):
            if role in self.places:
                continue
            exact = [keys.index(key) for key in HEADINGS[role] if key in keys][:1]
            # "Failed on" is a start, and "Restored on" an end.
            own = [n for n in self._suggested(role) if n in timed]
            own = [n for n in own if not (role == "restored" and _suggests(self.sheet.header[n], other))]
            if exact and self._form(exact[0]) not in ("date", "clock"):
                self.places[role] = exact
                continue
            forms = {form: [n for n in own if self._form(n) == form] for form in ("stamp", "date", "clock")}
            if role == "failed" and not (forms["stamp"] or forms["date"]):
                forms = {f: found or [n for n in neutral if self._form(n) == f] for f, found in forms.items()}
            pair = (
                self._only(role, forms["date"]) + self._only(role, forms["clock"])
                if not forms["stamp"]
                else []
            )
            self.places[role] = self._only(role, forms["stamp"]) or pair

    def _component(self, keys: Sequence[str]) -> list[int]:
        """An `id` may be a ticket's. The network's own names settle it, and else an id that fails twice."""
        ids = [n for n, key in enumerate(keys) if key == "id" and self._is_free(n)]
        named = self._suggested("component")
        circuits = self._suggested("circuit")
        if self._is_known:
            free = [
                n for n in dict.fromkeys([*ids, *named, *circuits, *range(len(keys))]) if self._is_free(n)
            ]
            known = [n for n in free if 2 * sum(map(self._is_known, self._sample[n])) > len(self._sample[n])]
            known = [
                n for n in known if n in (*ids, *named, *circuits) or not NUMBER.match(self._sample[n][0])
            ]
            if known:
                return self._only("component", known)
        if named:
            return self._only("component", named)
        if ids and circuits and not self._fails_twice(ids[0]):
            raise self.question("component", [*circuits, *ids])
        return ids or self._only("component", circuits)

    def _fails_twice(self, place: int) -> bool:
        rows = {(cells[place], *(cells[n] for n in self.places["failed"])) for _, cells in self.sheet.rows}
        return len({row[0] for row in rows}) < len(rows)

    @cached_property
    def duration_h(self) -> float:
        """The hours in one unit of the duration. Raises if neither the user nor the heading says."""
        heading = self.sheet.header[self.places["duration"][0]]
        words = heading_words(heading)
        found = [hours for form, hours in HOURS_IN.items() if any(re.fullmatch(form, word) for word in words)]
        if self._duration_h or len(found) == 1:
            return self._duration_h or found[0]
        cure = f'Give --column "duration_min={heading}", or duration_h or duration_s.'
        raise refuse(f'{self.sheet.name}, column "{heading}"', f"its unit is not known. {cure}")

    def headings(self) -> dict[str, str]:
        """By role, for the user to see."""
        roles = (role for role in HEADINGS if role in self.places)
        return {role: " + ".join(self.sheet.header[n] for n in self.places[role]) for role in roles}

    def unread(self) -> list[str]:
        return [heading for n, heading in enumerate(self.sheet.header) if heading and self._is_free(n)]
