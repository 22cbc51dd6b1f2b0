"""Rules between the columns of one row."""

from collections.abc import Iterator

from mes_des.model.columns import Row
from mes_des.model.errors import Problem


def ordered(row: Row, low: str, high: str) -> Iterator[Problem]:
    """A fault if the column `high` is below the column `low`."""
    lowest = getattr(row, low)
    highest = getattr(row, high)
    if lowest is not None and highest is not None and lowest > highest:
        yield row.fault(high, f"{highest:g} is below {low}, {lowest:g}. Correct one of them.")


def together(row: Row, *columns: str) -> Iterator[Problem]:
    """A fault for each of these columns that is empty while another is given."""
    given = [name for name in columns if getattr(row, name) is not None]
    for name in columns:
        if given and name not in given:
            yield row.fault(name, f"{given[0]} needs this too. Fill it in, or empty that.")


def at_most_one(row: Row, *columns: str) -> Iterator[Problem]:
    """A fault if two of these columns are given."""
    given = [name for name in columns if getattr(row, name) is not None]
    if len(given) > 1:
        yield row.fault(given[1], f"{given[0]} is given too. Keep only one of them.")
