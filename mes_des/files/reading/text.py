"""From a file to text."""

import codecs
import io
import re
from collections.abc import Iterable
from pathlib import Path

from mes_des.model.errors import refuse

MAX_FILE_BYTES = 500_000_000
# Enough to tell a code page by.
MOST_WORDS = 5000
# UTF-32's little-endian mark starts with UTF-16's, so it goes first.
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
WESTERN = "cp1252"
CODE_PAGES = (WESTERN, *(f"cp{n}" for n in (1250, 1251, 1253, 1254, 1255, 1256, 1257, 932, 936, 949, 950)))
# What other code pages look like when they are read as the Western one.
GARBLED = re.compile(
    r"[À-ÿ]{4}|\b[À-ÿ]{3,}\b|(?!m³)[a-zA-Z][³¹£¥¿¯¾¼][a-zÀ-ÿ]|[£¥¯][a-zÀ-ÿ]{2}|[^\x00-\x7f]{5}"
)
# UTF-8 into which a few Western letters were pasted as single bytes.
PATCHED = "patched UTF-8"
ACCENTED = re.compile("(?<=[a-zA-Z])[À-ÿ]|[À-ÿ](?=[a-z])")
STRAY = re.compile("[\udc80-\udcff]")


def read_bytes(path: Path, most: int = MAX_FILE_BYTES) -> bytes:
    try:
        if path.stat().st_size > most:
            raise refuse(path.name, f"it is larger than the limit of {most // 10**6} MB.")
        return path.read_bytes()
    except OSError as error:
        raise refuse(str(path), f"it cannot be read: {error.strerror}.") from None


def decode(data: bytes, name: str, page: str | None = None) -> str:
    """Unicode if it is that, and else the Windows code page that is given, or that fits best."""
    text = _as(data, _unicode_form(data) or page or code_page([data]))
    if text is None or "\0" in text:
        cure = (
            "It is a workbook: name it .xlsx, or save it as CSV."
            if data[:2] == b"PK"
            else "Save it as UTF-8."
        )
        raise refuse(name, f"it is not text in a known encoding. {cure}")
    return text


def code_page(files: Iterable[bytes], elsewhere: str = "") -> str:
    """One for all the files that are not Unicode, so that a name reads alike in each.

    A word that also stands in the text from `elsewhere` settles it.
    """
    words = b" ".join(dict.fromkeys(word for data in files for word in legacy_words(data)))
    readings = {page: text for page in CODE_PAGES if (text := _as(words, page)) is not None}
    known = [word for word in re.findall(r"[^\s,:'\"\[\]{}]{3,}", elsewhere[:100_000]) if not word.isascii()]
    if settled := next(
        (page for page, text in readings.items() if any(word in text for word in known)), None
    ):
        return settled
    if WESTERN in readings and not GARBLED.search(readings[WESTERN]):
        return WESTERN
    from charset_normalizer import from_bytes

    guesses = (codecs.lookup(match.encoding) for match in from_bytes(words, cp_isolation=[*readings, "gbk"]))
    pages = {codecs.lookup(page).name: page for page in readings}
    return next(
        (pages[guess.name] for guess in guesses if guess.name in pages), next(iter(readings), WESTERN)
    )


def legacy_words(data: bytes) -> list[bytes]:
    """Those whose reading depends on the code page."""
    found: dict[bytes, None] = {}
    for line in () if _unicode_form(data) else io.BytesIO(data):
        words = () if line.isascii() else re.split(rb'[\s,;"]+', line)
        found |= dict.fromkeys(word for word in words if not word.isascii())
        if len(found) >= MOST_WORDS:
            break
    return list(found)[:MOST_WORDS]


def _unicode_form(data: bytes) -> str | None:
    if marked := next((encoding for mark, encoding in MARKS.items() if data.startswith(mark)), None):
        return marked
    for encoding, high_bytes in (("utf-16-le", data[1:200:2]), ("utf-16-be", data[:200:2])):
        if high_bytes.count(0) > len(high_bytes) / 2:
            return encoding
    if data.isascii() or _as(data, "utf-8") is not None:
        return "utf-8-sig"
    text = data.decode("utf-8", "surrogateescape")
    return PATCHED if len(ACCENTED.findall(text)) >= len(STRAY.findall(text)) else None


def _as(data: bytes, encoding: str) -> str | None:
    try:
        if encoding == PATCHED:
            text = data.decode("utf-8-sig", "surrogateescape")
            return STRAY.sub(lambda stray: stray[0].encode("utf-8", "surrogateescape").decode(WESTERN), text)
        return data.decode(encoding)
    except UnicodeDecodeError:
        return None
