"""Writes a folder or a file whole or not at all, and never over something else by accident."""

import shutil
import uuid
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from mes_des.files.locks import locked, partial_folder
from mes_des.model.errors import Problem, Unavailable, refuse, unwritable

DRAFT = ".mes-des-draft"
# In a draft, the folder that keeps the files that it replaces until all are in place.
REPLACED = ".mes-des-replaced"
CLOSE_IT = "If another program has it open, close it there."


def check_new_folder(target: Path) -> None:
    """Raise unless there is nothing here, or an empty folder, and files can be written in it."""
    try:
        if target.is_dir() and any(target.iterdir()):
            message = "this folder already exists and has other files in it. Name a new one."
            raise refuse(str(target), message)
        if target.exists() and not target.is_dir():
            raise refuse(str(target), "a file of this name already exists. Name a new folder.")
    except OSError as error:
        raise unwritable(target, error, "Name another folder.") from None
    check_writable(target, target)


def check_file(target: Path, *, overwrite: bool = False, inputs: Iterable[Path] = ()) -> None:
    """Raise if a file may not, or cannot, be written here. `inputs` are the files that it is made from."""
    _check_allowed(target, overwrite=overwrite, inputs=inputs)
    check_writable(target.parent, target)


def check_writable(folder: Path, shown: Path) -> None:
    """Raise unless a file can be made in a folder, or in the nearest one above it that exists. The error names `shown`.

    It is tried, since permissions alone do not tell on Windows or on a network drive.
    """
    try:
        whole = folder.absolute()
        nearest = next((path for path in (whole, *whole.parents) if path.exists()), whole)
        probe = _spare_name(nearest / "mes-des")
        probe.touch()
        probe.unlink()
    except OSError as error:
        raise unwritable(shown, error, "Name another place.") from None


def _check_allowed(target: Path, *, overwrite: bool, inputs: Iterable[Path]) -> None:
    try:
        if target.is_dir():
            raise refuse(str(target), "this is a folder. Name a file.")
        if is_among(target, inputs):
            raise refuse(str(target), "this file is one of the inputs, and would be lost. Name another.")
        if target.exists() and not overwrite:
            raise refuse(str(target), "this file already exists. Name a new one, or use --overwrite.")
    except OSError as error:
        raise unwritable(target, error) from None


def is_among(file: Path, others: Iterable[Path]) -> bool:
    """Whether a file is one of some others, under any name or link."""
    for other in others:
        with suppress(OSError):
            if file.samefile(other):
                return True
    return False


def write_file(target: Path, data: bytes, *, overwrite: bool = False, inputs: Iterable[Path] = ()) -> None:
    """Write one file, whole or not at all. It never replaces one of the `inputs` that it is made from."""
    _check_allowed(target, overwrite=overwrite, inputs=inputs)
    draft = _spare_name(target)
    cure = ""
    try:
        write_files(draft.parent, {draft.name: data})
        cure = CLOSE_IT
        draft.replace(target)
    except OSError as error:
        raise unwritable(target, error, cure) from None
    finally:
        with suppress(OSError):
            draft.unlink()


def _spare_name(path: Path) -> Path:
    """A hidden path beside this one, which nothing else has."""
    return path.with_name(f".{path.name}-{uuid.uuid4().hex[:8]}")


def write_new_folder(target: Path, files: Mapping[str, bytes]) -> None:
    """Write a folder that is new or empty, whole or not at all. The `files` go by their paths in it."""
    with draft_for(target) as draft:
        check_new_folder(target)
        write_files(draft, files)
        with moved_in(draft, target):
            pass


def write_files(folder: Path, files: Mapping[str, bytes]) -> None:
    """Write files by their paths in a folder, with no checks. It is for filling a draft."""
    for name, data in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(data)


def files_in(folder: Path) -> list[str]:
    """The files in a folder at any depth, by their paths from it."""
    return sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file())


@contextmanager
def draft_for(target: Path) -> Iterator[Path]:
    """An empty folder to fill, and to move into place before the block ends."""
    partial = partial_folder(target)
    with locked(partial, target):
        draft = partial / DRAFT
        # That of a run which was killed.
        shutil.rmtree(draft, ignore_errors=True)
        try:
            draft.mkdir()
            yield draft
        except OSError as error:
            raise unwritable(target, error) from None
        finally:
            shutil.rmtree(draft, ignore_errors=True)


@contextmanager
def moved_in(draft: Path, target: Path, *, replacing: Collection[str] = (), seal: str = "") -> Iterator[None]:
    """Put a draft's files in place of those that it is `replacing`. If that fails, or the block does, all is put back.

    A target that exists stays the same folder, and gets the files one by one. `seal` names the file that shows it to
    be whole, which goes first and comes last.
    """
    if not target.exists():
        draft.rename(target.resolve())
        yield
        return
    going = sorted(replacing, key=lambda name: name != seal)
    coming = sorted(files_in(draft), key=lambda name: name == seal)
    try:
        with ExitStack() as undoing:
            for name in going:
                _set_aside(target / name, draft / REPLACED / name)
                undoing.callback(_move, draft / REPLACED / name, target / name)
            for name in coming:
                _move(draft / name, target / name)
                undoing.callback((target / name).unlink)
            yield
            undoing.pop_all()
    finally:
        _remove_empty_folders(target, [*going, *coming])


def _set_aside(file: Path, place: Path) -> None:
    """Move a file that is to be replaced. Windows refuses that while a spreadsheet has it open."""
    try:
        _move(file, place)
    except PermissionError as error:
        message = f"it cannot be replaced: {error.strerror}. {CLOSE_IT} The folder is left as it was."
        raise Unavailable([Problem(str(file), message)]) from None


def _move(file: Path, place: Path) -> None:
    """Move a file. Between two disks it is copied, and a copy that fails is removed."""
    place.parent.mkdir(parents=True, exist_ok=True)
    try:
        shutil.move(file, place)
    except BaseException:
        if file.exists():
            place.unlink(missing_ok=True)
        raise


def _remove_empty_folders(folder: Path, names: Iterable[str]) -> None:
    """Remove the folders on the way to each of these files, as far as they are empty."""
    for name in names:
        with suppress(OSError):
            for parent in Path(name).parents[:-1]:
                (folder / parent).rmdir()
