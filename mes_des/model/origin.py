"""Where a scenario came from, so that an error can name its file and line."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from mes_des.model.errors import Problem

# The keys, and the positions in lists, that lead to a value in a scenario.
KeyPath = tuple[str | int, ...]


@dataclass(frozen=True)
class Origin:
    """The file that a scenario came from, for error messages and for the run folder.

    `text` has its bytes, and `lines` the line of each key. `read` has a digest of every file that went into the
    scenario, with the network's first. `event_rows` says where each event stands, if they came as a table.
    `encoding` is that of the files that are not Unicode, whether it was stated or guessed.
    """

    file: str = "scenario"
    text: bytes | None = field(default=None, repr=False)
    lines: Mapping[KeyPath, int] = field(default_factory=dict, repr=False)
    read: Mapping[Path, str] = field(default_factory=dict, repr=False)
    event_rows: tuple[str, ...] = field(default=(), repr=False)
    encoding: str | None = field(default=None, repr=False)

    def fault(self, path: KeyPath, message: str) -> Problem:
        """A problem at a key."""
        return Problem(self.place(path), message)

    def place(self, path: KeyPath) -> str:
        """Where a key stands, as a message names it: on its own line, or on that of the nearest key that holds it."""
        match path:
            case ("events", int(number), *headings) if self.event_rows:
                columns = [f'column "{heading}"' for heading in headings]
                return ", ".join([self.event_rows[number], *columns])
        prefixes = (path[:length] for length in range(len(path), 0, -1))
        line = next((self.lines[prefix] for prefix in prefixes if prefix in self.lines), None)
        key = ".".join(part for part in path if isinstance(part, str))
        parts = [self.file, f"line {line}" if line else "", f'key "{key}"' if key else ""]
        return ", ".join(filter(None, parts))
