"""What is not finished lies in a folder beside its target, which one run at a time may use."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from mes_des.model.errors import refuse, unwritable

LOCK = ".mes-des-lock"


def partial_folder(target: Path) -> Path:
    """The folder beside a target in which the unfinished work on it lies."""
    whole = target.resolve()
    return whole.parent / f"{whole.name}.partial"


@contextmanager
def locked(folder: Path, shown: Path) -> Iterator[None]:
    """Keep other runs out of a folder, which is made, and is removed again if it is left empty. Errors name `shown`.

    A thread may lock it several times over. The operating system holds the lock, so it ends with its process,
    however that ends.
    """
    import filelock

    lock = filelock.FileLock(folder.resolve() / LOCK, is_singleton=True)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire(blocking=False)
    except filelock.Timeout:
        message = "another run is writing here. Wait for it to end, or name another place."
        raise refuse(str(shown), message) from None
    except OSError as error:
        raise unwritable(shown, error, "Name another place.") from None
    try:
        yield
    finally:
        is_last = lock.lock_counter == 1
        # It goes while it is still held, or it might be the next run's by then. Windows removes it on release.
        if is_last:
            with suppress(OSError):
                (folder / LOCK).unlink()
        lock.release()
        if is_last:
            with suppress(OSError):
                folder.rmdir()
