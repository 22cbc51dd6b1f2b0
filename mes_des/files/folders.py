"""Writes a folder or a file whole or not at all, and never over something else by accident."""

import shutil
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from mes_des.model.errors import refuse


def check_target(target: Path, *, overwrite: bool = False) -> None:
    """Raise now if a folder could not be written here later."""
    try:
        if target.is_dir() and any(target.iterdir()):
            is_run = (target / "summary.json").is_file() and (target / "inputs").is_dir()
            if not is_run:
                raise refuse(
                    str(target), "this folder already exists and has other files in it. Name a new one."
                )
            if not overwrite:
                raise refuse(
                    str(target), "this run folder already exists. Name a new one, or use --overwrite."
                )
        elif target.exists() and not target.is_dir():
            raise refuse(str(target), "a file of this name already exists. Name a new folder.")
        _probe(target)
    except OSError as error:
        raise refuse(str(target), f"it cannot be written: {error.strerror}. Name another folder.") from None


def _probe(target: Path) -> None:
    standing = next(parent for parent in target.resolve().parents if parent.exists())
    (probe := standing / f".mes-des-{uuid.uuid4().hex}").mkdir()
    probe.rmdir()


@contextmanager
def new_folder(target: Path, *, overwrite: bool = False) -> Iterator[Path]:
    """A hidden folder to fill, which takes the target's name only if all goes well."""
    check_target(target, overwrite=overwrite)
    target = target.resolve()
    draft = target.with_name(f".{target.name}-{uuid.uuid4().hex[:8]}")
    try:
        draft.mkdir(parents=True)
        yield draft
        check_target(target, overwrite=overwrite)
        if target.exists():
            old = target.rename(draft.with_name(f"{draft.name}-old"))
            try:
                draft.rename(target)
            except OSError:
                old.rename(target)
                raise
            shutil.rmtree(old)
        else:
            draft.rename(target)
    except OSError as error:
        raise refuse(str(target), f"it cannot be written: {error.strerror}.") from None
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def write_files(folder: Path, files: Mapping[str, bytes]) -> None:
    for name, data in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(data)


def check_file(target: Path, *, overwrite: bool = False) -> None:
    """Raise now if a file could not be written here later."""
    try:
        if target.is_dir():
            raise refuse(str(target), "this is a folder. Name a file.")
        if target.exists() and not overwrite:
            raise refuse(str(target), "this file already exists. Name a new one, or use --overwrite.")
        _probe(target)
    except OSError as error:
        raise refuse(str(target), f"it cannot be written: {error.strerror}.") from None


def write_file(target: Path, data: bytes, *, overwrite: bool = False) -> None:
    check_file(target, overwrite=overwrite)
    draft = target.with_name(f".{target.name}-{uuid.uuid4().hex[:8]}")
    try:
        write_files(draft.parent, {draft.name: data})
        try:
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise refuse(str(target), f"it cannot be written: {error.strerror}.") from None
