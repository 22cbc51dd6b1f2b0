"""What a later format has added is the user's own in an older file, and is set aside."""

import re
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import NamedTuple

from mes_des.files.reading.sheets import Sheet, heading_key
from mes_des.files.reading.text import (
    CODE_PAGES,
    MOST_WORDS,
    WESTERN,
    is_unicode,
    words_beyond_ascii,
)
from mes_des.files.tables import OWN_COLUMN, Findings, headings_of
from mes_des.model.errors import InputError, Problem
from mes_des.model.network import Network
from mes_des.model.tables import TABLES

# The messages of a cell that holds something else altogether, or that stands without its partner.
FOREIGN = re.compile(r"^(?!.*Did you mean)(no |.* is (not|out of range)|wear_out_years and)")
# The place of a problem in a CSV file or a sheet.
PLACE = re.compile(r'(?:.*?, sheet ")?(?P<table>[\w -]*).*?(?:column "(?P<heading>\w+)")?')
# Up to format 3, tables whose words look like this in the Western code page are in another. That keeps their reading.
NOT_WESTERN = re.compile(
    r"[À-ÿ]{4}|\b[À-ÿ]{3,}\b|(?!m³)[a-zA-Z][³¹£¥¿¯¾¼][a-zÀ-ÿ]|[£¥¯][a-zÀ-ÿ]{2}|[^\x00-\x7f]{5}"
)


class Name(NamedTuple):
    """The name of a column; or, with no heading, of a table."""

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

    `encoding` is that of text that is not Unicode, and is guessed if it is None.
    `as_run` is for the inputs of a run from before the times of profiles were read.
    """

    own: Mapping[Name, str] = field(default_factory=dict)
    encoding: str | None = None
    as_run: bool = False

    @classmethod
    def of_format(cls, version: int, encoding: str | None = None, *, as_run: bool = False) -> "Reading":
        """The reading of files in one format. Format 1 knew no code page but the Western one."""
        reason = "It came with format {0}. To have it read, write format: {0} where the network is named."
        own = {name: reason.format(since) for name, since in added_after(version).items()}
        usual_encoding = WESTERN if version == 1 else None
        return cls(own, encoding or usual_encoding, as_run)

    def sets_aside(self, name: Name, place: str, findings: Findings) -> bool:
        """Whether what stands under this name is the user's own. If so, it gets a warning."""
        if name in self.own:
            message = f"it is taken to be your own, and is ignored. {self.own[name]}"
            findings.warnings.append(Problem(place, message))
            findings.set_aside = True
        return name in self.own

    def renamed(self, table: str, sheet: Sheet, findings: Findings) -> Sheet:
        """The sheet, with the user's own columns under headings that no format has."""
        header = list(sheet.header)
        for number, heading in enumerate(sheet.header):
            name = Name(table, heading_key(heading))
            if heading and self.sets_aside(name, f'{sheet.name}, column "{heading}"', findings):
                header[number] = OWN_COLUMN + heading
        return replace(sheet, header=header)


def code_pages_agreeing(tables: Iterable[bytes], stored: str) -> list[str]:
    """The code pages in which most names in some tables are spelt as in a text that was `stored` with them.

    Before format 4 no file stated its encoding. A scenario that names rows, or the summary of a run, is then the only
    record of how the tables were read, and fits them in no other way.
    """
    legacy = [data for data in tables if not is_unicode(data)]
    words = {word for data in legacy for word in islice(words_beyond_ascii(data), MOST_WORDS)}
    names = set(re.split(r"""[\s,;:'"\[\]{}/]+""", stored))
    agreeing = {page: len(names & {word.decode(page, "replace") for word in words}) for page in CODE_PAGES}
    pages = [page for page, count in agreeing.items() if count == max(agreeing.values())]
    if len(pages) > 1 and NOT_WESTERN.search(b" ".join(words).decode(WESTERN, "replace")):
        return [page for page in pages if page != WESTERN]
    return pages


def read_as_format_1(
    read: Callable[[Findings, Reading], Network], findings: Findings, encoding: str | None
) -> Network:
    """Read a network as format 2, since a file that states no format may use what that has added.

    Only what cannot be read so is set aside, and only if that leaves no fault.
    """
    usual = Reading.of_format(2, encoding)
    outcome = Findings()
    network = read(outcome, usual)
    problems = list(outcome.problems)
    foreign: dict[Name, str] = {}
    # A row with a faulty cell hides the faults of its references, so there may be several rounds.
    with suppress(InputError):
        while outcome.problems and _foreign_to_format_2(problems) != foreign:
            foreign = _foreign_to_format_2(problems)
            retry = Findings()
            without_foreign = read(retry, Reading({**foreign, **usual.own}, encoding or WESTERN))
            problems += retry.problems
            if not retry.problems:
                network = without_foreign
                outcome = retry
    findings.add(outcome)
    return network


def _foreign_to_format_2(problems: Iterable[Problem]) -> dict[Name, str]:
    """What format 2 has added, and is blamed here for more than a slip; each with the reason."""
    added = added_after(1)
    foreign: dict[Name, str] = {}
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
            foreign.setdefault(name, f"With format: 2, it is an error: {problem}")
    return foreign
