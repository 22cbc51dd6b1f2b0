"""Temporary folders for the libraries that read only from disk."""

import tempfile
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path

from mes_des.files.folders import write_files
from mes_des.model.errors import unwritable

ELSEWHERE = "An import needs some space there. To use another folder, set TMPDIR."


@contextmanager
def scratch_folder(files: Mapping[str, bytes]) -> Iterator[Path]:
    """A folder with these files, which lasts for the block. A failure to write it is laid to the disk."""
    with ExitStack() as stack:
        try:
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
            write_files(folder, files)
        except OSError as error:
            raise unwritable(temporary_root(), error, ELSEWHERE) from None
        yield folder


def temporary_root() -> Path:
    """The system's temporary folder, as a message names it. Finding it fails if none can be written."""
    return Path(tempfile.tempdir or "The temporary folder")
