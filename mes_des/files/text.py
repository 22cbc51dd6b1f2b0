"""From a file to text."""

import codecs
from pathlib import Path

from mes_des.model.errors import refuse

MAX_FILE_BYTES = 500_000_000
# UTF-32's little-endian mark starts with UTF-16's, so it goes first.
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read_bytes(path: Path) -> bytes:
    try:
        if path.stat().st_size > MAX_FILE_BYTES:
            raise refuse(path.name, f"it is larger than the limit of {MAX_FILE_BYTES // 10**6} MB.")
        return path.read_bytes()
    except OSError as error:
        raise refuse(str(path), f"it cannot be read: {error.strerror}.") from None


def decode(data: bytes, name: str) -> str:
    """UTF-8, or what a byte-order mark says, or else the Western Windows code page."""
    marked = next((encoding for mark, encoding in MARKS.items() if data.startswith(mark)), None)
    for encoding in [marked] if marked else ["utf-8-sig", "cp1252"]:
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return text
    raise refuse(name, "it is not text in a known encoding. Save it as UTF-8.")
