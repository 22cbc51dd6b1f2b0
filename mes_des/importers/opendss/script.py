"""Has OpenDSS run a script, and reads the elements that it leaves."""

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from mes_des.files.reading.text import guess_encoding, is_unicode, read_bytes
from mes_des.importers.draft import Draft, Row, library
from mes_des.importers.opendss.attributes import OPENDSS
from mes_des.importers.scratch import ELSEWHERE, scratch_folder, temporary_root
from mes_des.model.errors import refuse, unwritable

TURNED_OFF = ("AllowDOScmd", "AllowEditor", "AllowForms", "AllowChangeDir")


@contextmanager
def run_script(path: Path) -> Iterator[Any]:
    """Run a script, and give its engine. What the script shows or exports is thrown away.

    It changes the working folder, so it needs a process that is kept for it.
    """
    opendss = library("opendssdirect", "opendss", path.name)
    for switch in TURNED_OFF:
        getattr(opendss.Basic, switch)(False)
    # Some commands look for their files in the working folder.
    os.chdir(path.parent)
    with scratch_folder({}) as scratch:
        engine = opendss.NewContext()
        engine.Basic.DataPath(str(scratch))
        try:
            engine.Text.Command(f'redirect "{path}"')
        except opendss.DSSException as error:
            message = " ".join(str(error).split()).rstrip(".")
            if "Unable to write" in message:
                cause = OSError(errno.EIO, "OpenDSS could not save what the script exports")
                raise unwritable(temporary_root(), cause, ELSEWHERE) from None
            raise refuse(path.name, f"OpenDSS stops at: {message}. Correct or remove that line.") from None
        if not engine.Basic.NumCircuits():
            raise refuse(path.name, "it makes no circuit. Give the master file, which has New Circuit.")
        # The engine keeps names as the bytes that they were written in.
        scripts = [read_bytes(file) for file in path.parent.iterdir() if file.suffix.lower() == ".dss"]
        if legacy := [data for data in scripts if not is_unicode(data)]:
            engine._api_util.codec = guess_encoding(legacy)
        yield engine


class Script:
    """A script that OpenDSS has run, with the draft that it fills.

    `node` has the id of each bus, and `kv` its voltage between lines, or 0. A bus whose phases nothing joins
    counts as several. `parts` has their names, by the bus and the phase.
    """

    def __init__(self, engine: Any, draft: Draft) -> None:
        self.engine = engine
        self.draft = draft
        self.node: dict[str, str] = {}
        self.kv: dict[str, float] = {}
        self.parts: dict[str, dict[str, str]] = {}

    def terminal(self, written: str) -> str:
        """A terminal as the script writes it, but with its own part of its bus in place of the bus."""
        bus, *phases = written.lower().split(".")
        phase = next((phase for phase in phases if phase != "0"), "1")
        return ".".join([self.parts.get(bus, {}).get(phase, bus), *phases])

    def is_open(self, terminal: int) -> bool:
        """Whether all phases are open at this terminal, counted from 1, of the engine's active element."""
        element = self.engine.CktElement
        return all(element.IsOpen(terminal, phase) for phase in range(1, element.NumPhases() + 1))

    def names(self, kind: str) -> list[str]:
        """The names of all the elements of a class, without the class."""
        self.engine.Circuit.SetActiveClass(kind)
        return self.engine.ActiveClass.AllNames() if self.engine.ActiveClass.Count() else []

    def elements(self, kind: str, properties: str = "", *, anyway: bool = False) -> Iterator[tuple[str, Row]]:
        """The full name and these properties of each element of a class, while it is the engine's active one.

        What is disabled is named as left out, unless it is wanted `anyway`.
        """
        known = OPENDSS.read[kind]
        wanted = [*properties.split(), *known.lost]
        if "enabled" in known.attributes:
            wanted.append("enabled")
        for own in self.names(kind):
            self.engine.Circuit.SetActiveClass(kind)
            self.engine.ActiveClass.Name(own)
            name = f"{kind}.{own}"
            row = {key: self.engine.Properties.Value(key) for key in wanted}
            if is_yes(row.get("enabled", "yes")) or anyway:
                known.name_lost(self.draft, name, row)
                yield name, row
            else:
                self.draft.leave_out("Out of service", name)


def is_yes(text: str) -> bool:
    """Whether a property's text means true."""
    return text.lower().startswith(("y", "t"))


def bus_of(terminal: str) -> str:
    """The bus of a terminal, which is written with its phases, like 671.1.3."""
    return terminal.partition(".")[0].lower()


def listed(text: str) -> list[str]:
    """The items of a property that is a list, like "[12.47, 0.48]"."""
    return text.strip("[]() ").replace(",", " ").split()
