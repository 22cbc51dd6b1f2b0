"""The cells of one row."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any

# No text that is read holds this.
BETWEEN = "\0"
WIDE = 32
MOST_TEXTS_KEPT = 1024


def trimmed(cell: str) -> str:
    """Without spaces, seen or unseen, at its ends."""
    return cell.strip().strip("\ufeff\u200b").strip()


class WideRow(Sequence[str]):
    """Kept as one text, since a string for each of millions of cells takes ten times the memory of their file."""

    def __init__(self, cells: Sequence[str]) -> None:
        self.text = BETWEEN.join(cells)
        self._length = len(cells)

    def __len__(self) -> int:
        return self._length

    def __iter__(self) -> Iterator[str]:
        return map(trimmed, self.text.split(BETWEEN))

    def __getitem__(self, place: Any) -> Any:
        if isinstance(place, slice):
            return list(self)[place]
        return trimmed(self.text.split(BETWEEN)[place])


def row_of(cells: Sequence[str]) -> Sequence[str]:
    """The cells, trimmed. A text that stands in many is stored once."""
    if len(cells) > WIDE:
        return WideRow(cells)
    return list(map(_kept_once, cells))


@lru_cache(maxsize=MOST_TEXTS_KEPT)
def _kept_once(cell: str) -> str:
    return trimmed(cell)


def is_filled(cells: Sequence[str]) -> bool:
    return (isinstance(cells, WideRow) and cells.text[-1].isalnum()) or any(cells)


def joined(cells: Sequence[str]) -> str:
    """As one text, in which they may not be trimmed yet."""
    return cells.text if isinstance(cells, WideRow) else BETWEEN.join(cells)


def picked(cells: Sequence[str], places: Sequence[int]) -> list[str]:
    """Those at some places, which are in order."""
    if isinstance(cells, WideRow) and places:
        first = cells.text.split(BETWEEN, places[-1] + 1)
        return [trimmed(first[place]) for place in places]
    return [cells[place] for place in places]
