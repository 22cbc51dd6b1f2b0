"""Writes results as CSV that a spreadsheet opens as it is meant: with its accents, and with no formulas.

A text that a spreadsheet would run as a formula is *guarded* by an apostrophe in front, which readers take off.
"""

from __future__ import annotations

import re
import shutil
from codecs import BOM_UTF8
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from mes_des.model.libraries import pd

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
# A text that looks guarded already gets one more apostrophe, so that it comes back as it was.
NEEDS_GUARD = re.compile(f"'*[{re.escape(''.join(FORMULA_STARTS))}]")


def guarded(cell: Any) -> Any:
    """A cell, with an apostrophe in front if it would pass for a formula."""
    return f"'{cell}" if isinstance(cell, str) and NEEDS_GUARD.match(cell) else cell


def unguarded(cell: Any) -> Any:
    """A cell as it was before it was `guarded`."""
    is_guarded = isinstance(cell, str) and cell.startswith("'") and NEEDS_GUARD.match(cell)
    return cell[1:] if is_guarded else cell


def with_texts(table: pd.DataFrame, change: Callable[[Any], Any]) -> pd.DataFrame:
    """A copy of a table, with `change` made to its headings and to each text in it."""
    changed = table.rename(columns=change)
    for heading in changed.columns:
        if pd.api.types.is_numeric_dtype(changed[heading]):
            continue
        texts = [cell for cell in changed[heading].unique() if isinstance(cell, str)]
        if new_texts := {text: change(text) for text in texts if change(text) != text}:
            changed[heading] = changed[heading].astype(object).replace(new_texts)
    return changed


def csv_text(table: pd.DataFrame, *, header: bool = True) -> str:
    """A table as guarded CSV, without its index."""
    safe = with_texts(table, guarded)
    return safe.to_csv(index=False, header=header, lineterminator="\n", float_format="%.12g")


def csv_bytes(table: pd.DataFrame) -> bytes:
    """A table as the content of a CSV file."""
    return marked(csv_text(table).encode())


def marked(data: bytes) -> bytes:
    """UTF-8 with the byte order mark by which Excel knows it. Plain ASCII needs none, and gets none."""
    return data if data.isascii() else BOM_UTF8 + data


def write_csv(path: Path, parts: Iterable[pd.DataFrame]) -> None:
    """Write what `csv_bytes` would give for a long table, with only one of its parts in memory at a time."""
    is_ascii = True
    with path.open("wb") as file:
        for number, part in enumerate(parts):
            text = csv_text(part, header=number == 0)
            is_ascii &= text.isascii()
            file.write(text.encode())
    if not is_ascii:
        _put_mark_in_front(path)


def _put_mark_in_front(path: Path) -> None:
    copy = path.with_suffix(".marked")
    with path.open("rb") as source, copy.open("wb") as target:
        target.write(BOM_UTF8)
        shutil.copyfileobj(source, target)
    copy.replace(path)
