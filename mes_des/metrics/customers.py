"""The shares of customers who are interrupted often or for long in a year: IEEE 1366's CEMI and CELID."""

from typing import NamedTuple

import numpy as np

from mes_des.metrics.areas import Areas
from mes_des.metrics.interruptions import Interruptions
from mes_des.metrics.pieces import Batch
from mes_des.metrics.slices import SAME_SHARE
from mes_des.metrics.yearly import Entries, Years, sums_by_item
from mes_des.model.arrays import Floats, Ints
from mes_des.model.settings.keys import Settings

# Hours that fall short of a threshold by less than this do so by rounding.
ROUNDING_H = 1e-6


class Bands(NamedTuple):
    """What befell the customers between two shares of a load in a year.

    It is an interruption of `duration_h` that began in the year, or else some hours `off_h` that fell in it.
    """

    year: Ints
    load: Ints
    floor: Floats
    ceiling: Floats
    duration_h: Floats
    off_h: Floats

    def take(self, chosen: np.ndarray) -> "Bands":
        """The chosen rows."""
        return Bands._make(column[chosen] for column in self)


def customer_figures(settings: Settings) -> list[str]:
    """The names of the shares of customers that are counted.

    The first is the share that is interrupted at all, which CAIFI needs.
    """
    return [
        "interrupted",
        *(f"cemi_{count}" for count in settings.cemi_n),
        *(f"celid_s_{hours:g}h" for hours in settings.celid_s_h),
        *(f"celid_t_{hours:g}h" for hours in settings.celid_t_h),
    ]


class CustomerYears:
    """Counts the customers who reach each threshold, in each area and year.

    A load's year is counted once all of it is known, and is then forgotten.
    """

    def __init__(self, areas: Areas, years: Years, settings: Settings) -> None:
        self._areas = areas
        self._years = years
        self._settings = settings
        self._sums = np.zeros((areas.of_group.shape[1], years.number, len(customer_figures(settings))))
        # Loads × `customer_figures`: the share of the load's customers, summed over the years.
        self.by_load = np.zeros((len(areas.group_of_load), self._sums.shape[2]))
        self._waiting: list[Bands] = []
        self._years_over = 0.0

    def add(self, interruptions: Interruptions, batch: Batch) -> None:
        """Take in the interruptions of the next batch, and count the years that it completes."""
        self._waiting += _bands_of(interruptions, self._years)
        years_over = np.floor(batch.until_h / self._years.hours)
        if years_over <= self._years_over:
            return
        bands = Bands._make(map(np.concatenate, zip(*self._waiting, strict=True)))
        known = (bands.year < years_over) & ~np.isin(bands.load, batch.open_loads)
        self._waiting = [bands.take(~known)]
        self._years_over = years_over
        year, load, shares = self._shares_reaching(bands.take(known))
        self.by_load += np.array([np.bincount(load, row, len(self.by_load)) for row in shares]).T
        customers = shares * self._areas.customers_of_load[load]
        by_group = Entries(year, self._areas.group_of_load[load], customers)
        self._sums += sums_by_item(by_group, len(self._sums), self._years)

    def result(self) -> Floats:
        """The shares of customers, as areas × years × `customer_figures`."""
        return self._areas.per_customer(self._areas.sum_of_groups(self._sums))

    def _shares_reaching(self, bands: Bands) -> Entries:
        """The shares of each load's year that reach each threshold.

        It sweeps up each load's line of customers, with running totals of the bands that it is in. A *step* is the
        customers between two neighbouring edges of bands, who all fare alike.
        """
        settings = self._settings
        edge = np.concatenate([bands.floor, bands.ceiling])
        load_year = bands.load * self._years.number + bands.year
        order = np.lexsort((edge, np.tile(load_year, 2)))
        width = np.diff(edge[order])
        # From the last edge of one load's year to the first of the next, every total is zero.
        steps = np.flatnonzero(width > SAME_SHARE / 100)
        is_ceiling, band = np.divmod(order, max(len(bands.load), 1))
        sign = 1 - 2 * is_ceiling

        def total(amounts: np.ndarray) -> Floats:
            return np.cumsum(sign * amounts[band])[steps]

        count = total(bands.duration_h > 0)
        off_h = total(bands.off_h)
        reached = [
            *(count >= least for least in (1, *settings.cemi_n)),
            *(total(bands.duration_h >= hours - ROUNDING_H) > 0 for hours in settings.celid_s_h),
            *(off_h >= hours - ROUNDING_H for hours in settings.celid_t_h),
        ]
        year = bands.year[band[steps]]
        load = bands.load[band[steps]]
        return Entries(year, load, np.array(reached) * width[steps])


def _bands_of(interruptions: Interruptions, years: Years) -> list[Bands]:
    """The bands of the sustained interruptions: first those of their beginnings, then those of their hours."""
    slices = interruptions.slices
    pieces = interruptions.pieces
    duration_h = interruptions.end_h - interruptions.start_h
    begun = Bands(
        year=years.of(interruptions.start_h),
        load=interruptions.load,
        floor=slices.floor,
        ceiling=slices.ceiling,
        duration_h=duration_h,
        off_h=np.zeros_like(duration_h),
    )
    off_h = pieces.end_h - pieces.start_h
    off = Bands(
        year=years.of(pieces.start_h),
        load=pieces.load,
        floor=np.zeros_like(off_h),
        ceiling=interruptions.sustained_share,
        duration_h=np.zeros_like(off_h),
        off_h=off_h,
    )
    begun = begun.take(interruptions.sustained & (begun.year >= 0))
    off = off.take((off.ceiling > 0) & (off.year >= 0))
    return [begun, off]
