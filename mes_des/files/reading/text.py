"""From a file to text."""

import io
import json
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from pathlib import Path

from mes_des.model.errors import refuse

MAX_FILE_BYTES = 500_000_000
# Of a cell, or of a value in a scenario. It is the limit of Python's CSV reader.
MAX_CHARACTERS = 131_072
# Enough to tell a code page by.
MOST_WORDS = 5000
WESTERN = "cp1252"
CODE_PAGES = [f"cp{number}" for number in (*range(1250, 1258), 932, 936, 949, 950)]
# charset-normalizer keeps to the code page that a text declares, unless that gives nonsense.
DECLARED_WESTERN = b"coding=1252"


def read_bytes(path: Path, most: int = MAX_FILE_BYTES) -> bytes:
    """Read a file, which is refused if it has more than `most` bytes."""
    try:
        if path.stat().st_size > most:
            raise refuse(path.name, f"it is larger than the limit of {most // 10**6} MB.")
        return path.read_bytes()
    except OSError as error:
        raise refuse(str(path), f"it cannot be read: {error.strerror}.") from None


def decode(data: bytes, name: str, encoding: str | None = None) -> str:
    """The text of a file. `encoding` is that of a file that is not Unicode, and is guessed if it is not given."""
    text = _decoded(data, json.detect_encoding(data))
    if text is None:
        text = _decoded(data, encoding or guess_encoding([data]))
    if text is not None and "\0" not in text:
        return text
    if data.startswith(b"PK"):
        raise refuse(name, "it is a workbook, and not text. Name it .xlsx, or save it as CSV.")
    raise refuse(name, f"it is not text in {encoding or 'a known encoding'}. Save it as UTF-8.")


def is_unicode(data: bytes) -> bool:
    """Whether a file is valid UTF-8, UTF-16 or UTF-32, which leaves nothing to guess."""
    return data.isascii() or _decoded(data, json.detect_encoding(data)) is not None


def guess_encoding(files: Iterable[bytes], among: Sequence[str] = CODE_PAGES) -> str:
    """The Windows code page of some files that are not Unicode. It is one for all, so that a name reads alike."""
    from charset_normalizer import from_bytes

    words = dict.fromkeys(word for data in files for word in islice(words_beyond_ascii(data), MOST_WORDS))
    sample = b" ".join([DECLARED_WESTERN, *words])
    best = from_bytes(sample, cp_isolation=list(among), threshold=math.inf).best()
    return best.encoding if best else WESTERN


def words_beyond_ascii(data: bytes) -> Iterator[bytes]:
    """The words of a file whose reading depends on its encoding. In a table they are few among the figures."""
    for line in io.BytesIO(data):
        if not line.isascii():
            yield from (word for word in re.split(rb'[\s,;"]+', line) if not word.isascii())


def _decoded(data: bytes, encoding: str) -> str | None:
    try:
        return data.decode(encoding)
    except UnicodeError:
        return None
