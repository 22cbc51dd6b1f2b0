"""Years are simulated in independent blocks."""

from collections.abc import Iterator
from dataclasses import dataclass

BLOCK_YEARS = 50
# A block is operated from this long before its first year until this long after its last, so that
# interruptions at its edges are seen as they are in its middle.
EDGE_H = 168


@dataclass(frozen=True)
class Block:
    """Some years in a row, simulated on random streams of their own. Its hours count from its first year's start."""

    number: int
    years: int
    hours_per_year: int

    @property
    def first_year(self) -> int:
        """Its first year within the whole run, counted from 0."""
        return self.number * BLOCK_YEARS

    @property
    def start_h(self) -> float:
        """The hour at which its operation starts, which is before hour 0."""
        return -min(EDGE_H, self.hours_per_year)

    @property
    def end_h(self) -> float:
        """The hour at which its operation ends, as long after its last year as `start_h` is before its first."""
        return self.years * self.hours_per_year - self.start_h


def blocks_of(years: int, hours_per_year: int) -> Iterator[Block]:
    """Cut a run into blocks, of which only the last may be short."""
    for first in range(0, years, BLOCK_YEARS):
        yield Block(first // BLOCK_YEARS, min(BLOCK_YEARS, years - first), hours_per_year)


def block_up_to(year: int, hours_per_year: int) -> tuple[Block, int]:
    """The block that ends with a year, counted from 1; and the hour of that block at which the year starts."""
    number, earlier = divmod(year - 1, BLOCK_YEARS)
    return Block(number, earlier + 1, hours_per_year), earlier * hours_per_year
