"""The folder in which an unfinished run keeps what it has done."""

import io
import json
import shutil
import sqlite3
import time
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import numpy as np

from mes_des.files.folders import DRAFT, write_file
from mes_des.files.locks import LOCK, locked
from mes_des.model.arrays import Arrays
from mes_des.model.errors import FREE_SPACE, Problem, Unavailable, refuse
from mes_des.model.version import VERSION

INPUTS = "inputs.json"
RESULTS = "results.sqlite"
# An empty file, which shows that a run has done all its work and has begun to save it.
SAVING = ".mes-des-saving"
DAMAGED = "the saved work is damaged. Start again, with --overwrite."
# Tasks that finish quicker than this are saved together.
SAVE_EVERY_S = 0.25
SCHEMA = """
    CREATE TABLE IF NOT EXISTS stages (stage INTEGER PRIMARY KEY, tasks TEXT, count INTEGER);
    CREATE TABLE IF NOT EXISTS results (stage INTEGER, arrays BLOB);
    CREATE INDEX IF NOT EXISTS by_stage ON results (stage);
"""


class SavedWork:
    """The saved work of a run: the results of its tasks, stage by stage, in the order in which they came.

    A stage is one batch of tasks, such as the blocks of years of one case. SQLite leaves each saving whole or undone,
    whatever becomes of the process or the disk.
    """

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._stages = 0
        self._saved_s = -np.inf
        with self._errors_worded():
            self._database = sqlite3.connect(folder / RESULTS)
            self._database.executescript(SCHEMA)

    def next_stage(self, tasks: str, count: int | None) -> int:
        """Begin a stage of `count` tasks, which `tasks` names for the user, and return its number.

        A study that is resumed asks for the same stages in the same order.
        """
        self.save()
        self._stages += 1
        with self._errors_worded():
            self._database.execute(
                "INSERT OR IGNORE INTO stages VALUES (?, ?, ?)", (self._stages, tasks, count)
            )
        self._saved_s = -np.inf
        return self._stages

    def results(self, stage: int) -> Iterator[Arrays]:
        """The results that are saved for a stage, in their order."""
        with self._errors_worded():
            rows = self._database.execute(
                "SELECT rowid FROM results WHERE stage = ? ORDER BY rowid", (stage,)
            )
            for row in rows.fetchall():
                (data,) = self._database.execute("SELECT arrays FROM results WHERE rowid = ?", row).fetchone()
                yield dict(np.load(io.BytesIO(data), allow_pickle=False))

    def put(self, stage: int, arrays: Mapping[str, np.ndarray]) -> None:
        """Add the result of the next task of a stage. It reaches the disk with the next `save`, which may be now."""
        data = io.BytesIO()
        np.savez(data, **arrays)  # type: ignore[arg-type]
        with self._errors_worded():
            self._database.execute("INSERT INTO results VALUES (?, ?)", (stage, data.getbuffer()))
        if time.monotonic() - self._saved_s > SAVE_EVERY_S:
            self.save()

    def save(self) -> None:
        """Write what has been added to the disk."""
        with self._errors_worded():
            self._database.commit()
        self._saved_s = time.monotonic()

    def close(self) -> None:
        """Save what can be saved, and close the database."""
        with closing(self._database), suppress(sqlite3.Error):
            self._database.commit()

    @contextmanager
    def _errors_worded(self) -> Iterator[None]:
        """Turn SQLite's errors into ours: a disk that cannot be written, or work that is damaged."""
        try:
            yield
        except sqlite3.OperationalError as error:
            is_full = error.sqlite_errorcode == sqlite3.SQLITE_FULL
            cause = "the disk is full" if is_full else f"it cannot be written: {error}"
            raise Unavailable([Problem(str(self._folder), f"{cause}. {FREE_SPACE}")]) from None
        except (sqlite3.DatabaseError, EOFError, ValueError, zipfile.BadZipFile):
            raise refuse(str(self._folder), DAMAGED) from None


@contextmanager
def saved_work_in(folder: Path, fingerprint: Mapping[str, str], *, resume: bool) -> Iterator[SavedWork]:
    """Open the saved work in a folder, for a run whose inputs have this `fingerprint`, and keep other runs out."""
    with locked(folder, folder):
        _claim(folder, fingerprint, resume=resume)
        try:
            with closing(SavedWork(folder)) as saved_work:
                yield saved_work
        finally:
            if not work_kept(folder):
                discard(folder)


def _claim(folder: Path, fingerprint: Mapping[str, str], *, resume: bool) -> None:
    """Begin a run in a folder, or raise unless the work that is there may be resumed with these inputs."""
    is_begun = (folder / INPUTS).is_file()
    if not is_begun and any(not _is_transient(path) for path in folder.iterdir()):
        raise refuse(str(folder), "this folder has other files in it. Move it, or name another.")
    if not work_kept(folder):
        write_file(folder / INPUTS, json.dumps(fingerprint, indent=2).encode(), overwrite=True)
        return
    if not resume:
        raise unfinished(folder)
    _check_same_inputs(folder, fingerprint)


def _check_same_inputs(folder: Path, fingerprint: Mapping[str, str]) -> None:
    try:
        earlier = dict(json.loads((folder / INPUTS).read_bytes()))
    except (OSError, ValueError, TypeError):
        raise refuse(str(folder), DAMAGED) from None
    version = earlier.get("version")
    if version != VERSION:
        cure = "Finish it with that version, or start again with --overwrite."
        raise refuse(str(folder), f"mes-des {version} began this run, and this is {VERSION}. {cure}")
    names = sorted({*earlier, *fingerprint})
    changed = [name for name in names if earlier.get(name) != fingerprint.get(name)]
    if changed:
        cure = "Put them back, or start again with --overwrite."
        message = f"the inputs have changed since this run began: {', '.join(changed)}. {cure}"
        raise refuse(str(folder), message)


def unfinished(folder: Path) -> Exception:
    """The error for a folder that holds work which a new run would lose."""
    message = "it holds an unfinished run. Finish it with --resume, or drop it with --overwrite."
    return refuse(str(folder), message)


def _is_transient(path: Path) -> bool:
    """Whether a file is one that a run leaves only if it is killed."""
    return path.name in (LOCK, DRAFT, SAVING) or path.name.startswith(f".{INPUTS}-")


def work_kept(folder: Path) -> str:
    """How much saved work a folder holds, in words for the user. It is empty if there is none."""
    if not (folder / INPUTS).is_file():
        return ""
    if any(folder.glob("*.npz")):
        return "the work of an earlier version"
    if not (folder / RESULTS).is_file():
        return ""
    query = "SELECT stage, tasks, count, COUNT(*) FROM results JOIN stages USING (stage) GROUP BY stage"
    try:
        with closing(sqlite3.connect(folder / RESULTS)) as database:
            has_tables = database.execute("SELECT 1 FROM sqlite_master WHERE name = 'results'").fetchone()
            stages = sorted(database.execute(query)) if has_tables else []
    except sqlite3.Error:
        return "work that cannot be read now"
    if not stages:
        return ""
    _, tasks, count, done = stages[-1]
    total = f"{count:,}" if count else "the"
    earlier = ", and every stage before" if len(stages) > 1 else ""
    return f"{done:,} of {total} {tasks}{earlier}"


def discard(folder: Path) -> None:
    """Remove the saved work, of any version, and nothing else."""
    if not (folder / INPUTS).is_file():
        return
    shutil.rmtree(folder / DRAFT, ignore_errors=True)
    # Earlier versions kept the years without storms in a folder of their own.
    discard(folder / "calm")
    patterns = (f"{RESULTS}*", "*.npz", "*.bin", SAVING, f".{INPUTS}-*", INPUTS)
    with suppress(OSError):
        for pattern in patterns:
            for path in list(folder.glob(pattern)):
                path.unlink()
        folder.rmdir()
