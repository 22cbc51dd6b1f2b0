"""The cells of one row, kept in as little memory as a large table needs."""

from collections.abc import Iterator, Sequence
from typing import Any

from mes_des.model.cache import cached

# It parts the cells of a row that is kept as one text. No text that is read holds it.
BETWEEN = "\0"
# A row of more cells is a `WideRow`.
MOST_CELLS_APART = 32


def trimmed(cell: str) -> str:
    """A text without spaces, seen or unseen, at its ends."""
    return cell.strip().strip("\ufeff\u200b").strip()


class WideRow(Sequence[str]):
    """A row that is kept as one text. A string for each of millions of cells takes ten times the size of their file."""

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
    """A row of these cells, trimmed. A text that stands in many cells is stored once."""
    if len(cells) > MOST_CELLS_APART:
        return WideRow(cells)
    return list(map(_kept_once, cells))


@cached
def _kept_once(cell: str) -> str:
    return trimmed(cell)


def is_filled(cells: Sequence[str]) -> bool:
    """Whether any cell of a row has a text. The last character of a wide row mostly tells, with no need to split it."""
    return (isinstance(cells, WideRow) and cells.text[-1].isalnum()) or any(cells)


def joined(cells: Sequence[str]) -> str:
    """A row as one text, with `BETWEEN` between its cells, which may not be trimmed yet."""
    return cells.text if isinstance(cells, WideRow) else BETWEEN.join(cells)


def picked(cells: Sequence[str], places: Sequence[int]) -> list[str]:
    """The cells of a row at some places, which are in rising order."""
    if isinstance(cells, WideRow) and places:
        leading = cells.text.split(BETWEEN, places[-1] + 1)
        return [trimmed(leading[place]) for place in places]
    return [cells[place] for place in places]
