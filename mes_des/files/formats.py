"""What a later format has added is the user's own in an older file, and is set aside."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from mes_des.files.reading.sheets import Sheet, heading_key
from mes_des.files.reading.text import WESTERN, decode, legacy_words
from mes_des.files.tables import OWN_COLUMN, Findings, headings_of
from mes_des.model.errors import Problem
from mes_des.model.tables import TABLES

# Faults of a cell that holds something else altogether, or that stands without its partner.
FOREIGN = re.compile(r"^(?!.*Did you mean)(no |.* is (not|out of range)|wear_out_years and)")
PLACE = re.compile(r'(?:.*?, sheet ")?(?P<table>[\w -]*).*?(?:column "(?P<heading>\w+)")?')


class Name(NamedTuple):
    """Of a column; or, with no heading, of a table."""

    table: str
    heading: str = ""


def added_after(version: int) -> dict[Name, int]:
    """The tables and columns that are declared with a later format, each with that format."""
    formats = {Name(table): kind.since for table, kind in TABLES.items()}
    for table, kind in TABLES.items():
        for heading, attribute in headings_of(kind).items():
            formats[Name(table, heading)] = kind.format_of(attribute)
    return {name: since for name, since in formats.items() if since > version}


@dataclass(frozen=True)
class Reading:
    """How a network's files are read. `own` has the names that are the user's, each with the reason.

    With `western`, text that is not Unicode is in the Western code page, as all was in format 1.
    `as_run` is for the inputs of a run from before the times of profiles were read.
    """

    own: Mapping[Name, str] = field(default_factory=dict)
    western: bool = False
    as_run: bool = False

    @classmethod
    def of_format(cls, version: int) -> "Reading":
        reason = "It came with format {0}. To have it read, write format: {0} where the network is named."
        own = {name: reason.format(since) for name, since in added_after(version).items()}
        return cls(own, western=version == 1)

    def recoded(self, files: Mapping[str, bytes]) -> dict[str, bytes]:
        """The files, with those whose code page is known turned into UTF-8."""
        texts = [name for name in files if self.western and name.lower().endswith(".csv")]
        legacy = [name for name in texts if legacy_words(files[name])]
        return {**files, **{name: decode(files[name], name, WESTERN).encode() for name in legacy}}

    def sets_aside(self, name: Name, place: str, findings: Findings) -> bool:
        """Whether what stands under this name is the user's own. If so, it gets a warning."""
        if name in self.own:
            message = f"it is taken to be your own, and is ignored. {self.own[name]}"
            findings.warnings.append(Problem(place, message))
            findings.set_aside = True
        return name in self.own

    def renamed(self, table: str, sheet: Sheet, findings: Findings) -> Sheet:
        """With the user's own columns under headings that no format has."""
        header = list(sheet.header)
        for number, heading in enumerate(sheet.header):
            name = Name(table, heading_key(heading))
            if heading and self.sets_aside(name, f'{sheet.name}, column "{heading}"', findings):
                header[number] = OWN_COLUMN + heading
        return replace(sheet, header=header)


def foreign_to_format_2(problems: Iterable[Problem]) -> dict[Name, str]:
    """What format 2 has added, and is blamed here for more than a slip; each with the reason."""
    added = added_after(1)
    found: dict[Name, str] = {}
    for problem in problems:
        place = PLACE.fullmatch(problem.place)
        if place is None:
            continue
        table = heading_key(place["table"])
        heading = place["heading"]
        if "is missing. Add" in problem.message:
            blamed = [Name(table)]
        elif heading and Name(table, heading) in added and FOREIGN.search(problem.message):
            # A column may be blamed for being absent, when its partner is there.
            blamed = [Name(table, word) for word in (heading, *re.findall(r"\w+", problem.message))]
        else:
            continue
        for name in added.keys() & blamed:
            found.setdefault(name, f"With format: 2, it is an error: {problem}")
    return found
