"""Adds the interruptions of a block up by year, for areas, load points and components."""

from dataclasses import dataclass

import numpy as np

from mes_des.metrics.area_indices import with_error_terms
from mes_des.metrics.areas import Areas
from mes_des.metrics.customers import CustomerYears
from mes_des.metrics.estimates import Moments
from mes_des.metrics.interruptions import Interruptions
from mes_des.metrics.pieces import Batch
from mes_des.metrics.yearly import BY_LOAD, Entries, YearlyIndices, Years, load_entries
from mes_des.model.arrays import Flags, Floats, Ints
from mes_des.model.scenario import Scenario

BY_COMPONENT = ("saidi", "eens", "ecost")
# The most cells of years × items that are laid out at once.
MOST_CELLS = 200_000


@dataclass(frozen=True)
class Tally:
    """The figures of one block of years.

    `yearly` is years × scopes × YEARLY, and `crew_work` is as `yearly_work` gives it. The last row of `components` is
    for harm that no failure caused. `areas` are as `area_indices` reads them. `planned` is the part of `yearly` that
    planned work causes, and `customers_by_load` is `CustomerYears.by_load`.
    """

    yearly: Floats
    scopes: Moments
    loads: Moments
    components: Moments
    areas: Moments
    crew_work: Floats
    planned: Floats
    customers_by_load: Floats


class Tallying:
    """Builds a `Tally`, a batch at a time.

    Its work and its memory follow the number of interruptions, and not the size of the network.
    """

    def __init__(self, scenario: Scenario, areas: Areas, years: Years) -> None:
        self._areas = areas
        self._years = years
        self._no_failure = len(scenario.network.components)
        self._indices = YearlyIndices(areas, years)
        self._planned: YearlyIndices | None = None
        self._customers = CustomerYears(areas, years, scenario.settings)
        self._loads = SparseSums(years.number, len(scenario.network.loads), len(BY_LOAD))
        self._components = SparseSums(years.number, self._no_failure + 1, len(BY_COMPONENT))

    def add(self, interruptions: Interruptions, batch: Batch, is_planned: Flags | None = None) -> None:
        """Count the interruptions of the next batch. `is_planned` flags the pieces that planned work causes."""
        entries = load_entries(interruptions, self._years)
        self._indices.add(interruptions.pieces, entries)
        if is_planned is not None:
            rows = np.flatnonzero(is_planned)
            of_planned = Entries(entries.year[rows], entries.item[rows], entries.amounts[:, rows])
            self._planned = self._planned or YearlyIndices(self._areas, self._years)
            self._planned.add(interruptions.pieces.take(rows), of_planned)
        self._customers.add(interruptions, batch)
        self._loads.add(entries)
        self._components.add(self._blamed(interruptions, entries))

    def result(self, crew_work: Floats) -> Tally:
        """The tally, once every batch has been added."""
        indices = self._indices.result()
        yearly = self._of_scopes(indices).copy()
        by_area = with_error_terms(indices, self._customers.result()).swapaxes(0, 1)
        planned = self._of_scopes(self._planned.result()) if self._planned else 0 * yearly
        return Tally(
            yearly,
            scopes=Moments.of(yearly),
            loads=self._loads.moments(),
            components=self._components.moments(),
            areas=Moments.of(by_area),
            crew_work=crew_work,
            planned=planned,
            customers_by_load=self._customers.by_load,
        )

    def _of_scopes(self, by_area: Floats) -> Floats:
        """From areas × years × figures to years × scopes of the whole network × figures."""
        return by_area[: len(self._areas.scopes)].swapaxes(0, 1)

    def _blamed(self, interruptions: Interruptions, by_load: Entries) -> Entries:
        """Share the harm of each piece among its causes, as entries of BY_COMPONENT."""
        causes = interruptions.pieces.causes
        areas = self._areas
        unexplained = np.flatnonzero(np.bincount(causes.piece, minlength=len(by_load.item)) == 0)
        piece = np.concatenate([causes.piece, unexplained])
        component = np.concatenate([causes.component, np.full(len(unexplained), self._no_failure)])
        share = np.concatenate([causes.share, np.ones(len(unexplained))])
        _, off_h, _, energy_mwh, cost = by_load.amounts
        all_customers = areas.customers[areas.scopes.index("system")] or 1.0
        saidi = off_h * areas.customers_of_load[by_load.item] / all_customers
        harms = np.array([saidi, energy_mwh, cost])
        return Entries(by_load.year[piece], component, harms[:, piece] * share)


class SparseSums:
    """A table of years × items × figures, of which only the cells that were entered are kept."""

    def __init__(self, years: int, items: int, figures: int) -> None:
        self._years = years
        self._items = items
        self._figures = figures
        # For each call: the cells in order of item and year, and figures × their sums.
        self._parts: list[tuple[Ints, Floats]] = []

    def add(self, entries: Entries) -> None:
        """Add entries to their cells."""
        counted = entries.year >= 0
        cell_of_entry = entries.item * self._years + entries.year
        cells, place = np.unique(cell_of_entry[counted], return_inverse=True)
        sums = [np.bincount(place, row[counted], len(cells)) for row in entries.amounts]
        self._parts.append((cells, np.array(sums, dtype=float)))

    def moments(self) -> Moments:
        """The moments over the years of items × figures.

        The items that have entries are laid out in full, some at a time.
        """
        entered = np.zeros(self._items, dtype=bool)
        for cells, _ in self._parts:
            entered[cells // self._years] = True
        items = np.flatnonzero(entered)
        chunks = np.array_split(items, 1 + len(items) * self._years // MOST_CELLS)
        parts = [Moments.of(self._table(chunk)) for chunk in chunks]
        total = np.zeros((self._items, self._figures))
        sums = np.zeros((*parts[0].sums.shape[:2], *total.shape))
        for chunk, part in zip(chunks, parts, strict=True):
            total[chunk] = part.total
            sums[:, :, chunk] = part.sums
        return Moments(self._years, total, parts[0].counts, sums)

    def _table(self, items: Ints) -> Floats:
        """Lay out years × these items × figures in full."""
        table = np.zeros((self._years, len(items), self._figures))
        if not len(items):
            return table
        for cells, sums in self._parts:
            first, end = cells.searchsorted([items[0] * self._years, (items[-1] + 1) * self._years])
            item, year = np.divmod(cells[first:end], self._years)
            table[year, items.searchsorted(item)] += sums[:, first:end].T
        return table
