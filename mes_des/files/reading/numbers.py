"""Numbers as people and spreadsheets write them. One that could mean two things is never guessed silently."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

THOUSANDS = r"[+-]?[1-9]\d{{0,2}}(?:{mark}\d{{3}})+"
# 1 234,5 and 1'234.5
SPACED = re.compile(THOUSANDS.format(mark=r"[ \u00a0\u202f\u2009'’]") + r"(?:[.,]\d+)?")
# 1,234.5 and 1.234,5, by the mark between thousands.
GROUPED = {
    ",": re.compile(THOUSANDS.format(mark=",") + r"(?:\.\d+)?"),
    ".": re.compile(THOUSANDS.format(mark=r"\.") + r"(?:,\d+)?"),
}
# 1,200 and 1.200, whose mark could be a decimal one or stand between thousands.
AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
# Any number with a fraction. The group is its last mark.
DECIMAL = re.compile(r"[+-]?[\d.,' \u00a0\u202f]*?\d*([.,])\d+(?:[eE][+-]?\d+| ?%)?")
DECIMAL_COMMA = re.compile(r"[+-]?\d*,\d+([eE][+-]?\d+)?")
PERCENTAGE = re.compile(r"(\d+(?:[.,]\d+)?)\s?%")
# A key in a scenario whose value is like 150.000.
AMBIGUOUS_VALUE = re.compile(r"^[^#\n]*?: +([1-9]\d{0,2}\.\d\d0)\s*?(?:$|[,}#])", re.MULTILINE)


class Stored(str):
    """The text of a number that a workbook holds as a number, so that it cannot be ambiguous."""


@dataclass(frozen=True)
class Marks:
    """How one table writes its numbers, as far as its unambiguous ones show it.

    `decimal` has the decimal marks that they use, and `grouped` is whether one has a mark between thousands.
    `delimiter` parts the table's cells.
    """

    decimal: frozenset[str]
    grouped: bool
    delimiter: str

    @classmethod
    def of(cls, cells: Iterable[str], delimiter: str) -> "Marks":
        """The marks that these cells show."""
        decimal = set()
        grouped = False
        for cell in cells:
            if cell.isdecimal() or AMBIGUOUS.fullmatch(cell):
                continue
            fraction = DECIMAL.fullmatch(cell)
            if fraction and cell.count(fraction[1]) == 1:
                decimal.add(fraction[1])
            grouped = grouped or _mark_between_thousands(cell) is not None
        return cls(frozenset(decimal), grouped, delimiter)

    def plain(self, cell: str, *, share: bool = False) -> str:
        """A number with a decimal point, and nothing between thousands. A `share` may be a percentage.

        Raises ValueError if it could mean two things. Text that is no number is given back.
        """
        if isinstance(cell, Stored):
            return cell
        cell = cell.replace("−", "-")
        if share and (percentage := PERCENTAGE.fullmatch(cell)):
            return percentage[1].replace(",", ".") + "e-2"
        if ambiguous := AMBIGUOUS.fullmatch(cell):
            return self._resolved(cell, mark=ambiguous[1])
        if SPACED.fullmatch(cell):
            cell = re.sub(r"[^\d.,+-]", "", cell)
        elif mark := _mark_between_thousands(cell):
            cell = cell.replace(mark, "")
        return cell.replace(",", ".") if DECIMAL_COMMA.fullmatch(cell) else cell

    def _resolved(self, cell: str, mark: str) -> str:
        """An ambiguous number, read as the table's other numbers suggest."""
        is_usual_point = mark == "." and not self.decimal
        is_comma_among_both = mark == "," and len(self.decimal) > 1
        if self.decimal == {mark} or is_usual_point or is_comma_among_both:
            return cell.replace(",", ".")
        # Semicolons mean a locale with decimal commas, so a point elsewhere may be a slip.
        may_be_decimal_comma = mark == "," and self.delimiter == ";"
        if len(self.decimal) == 1 and not may_be_decimal_comma:
            return cell.replace(mark, "")
        raise ValueError(f'"{cell}" could be {_both_readings(cell)}. Write one of those.')

    def warning_of(self, cell: str) -> str | None:
        """What to tell the user of an ambiguous number that is read on weak evidence. None for any other cell."""
        ambiguous = AMBIGUOUS.fullmatch(cell)
        if isinstance(cell, Stored) or not ambiguous or self.grouped:
            return None
        try:
            reading = self._resolved(cell, mark=ambiguous[1])
        except ValueError:
            return None
        is_read_as_thousands = "." not in reading
        lacks_evidence = self.delimiter != "," and not self.decimal
        return _read_as(cell, reading) if is_read_as_thousands or lacks_evidence else None


def ambiguous_values(text: str) -> Iterator[tuple[int, str]]:
    """The line of each value in a scenario that looks like 150.000, and what to say of it."""
    for match in AMBIGUOUS_VALUE.finditer(text):
        line = text.count("\n", 0, match.end(1)) + 1
        yield line, _read_as(match[1], match[1])


def _mark_between_thousands(cell: str) -> str | None:
    return next((mark for mark, form in GROUPED.items() if form.fullmatch(cell)), None)


def _read_as(cell: str, reading: str) -> str:
    return f'"{cell}" is read as {float(reading):g}, but could be {_both_readings(cell)}. Write one of those.'


def _both_readings(cell: str) -> str:
    """The two readings of an ambiguous number, each in a form that has only one."""
    whole = re.sub("[.,]", "", cell)
    fraction = f"{float(cell.replace(',', '.')):g}"
    if AMBIGUOUS.fullmatch(fraction):
        fraction += "0"
    return f"{whole} or {fraction}"
