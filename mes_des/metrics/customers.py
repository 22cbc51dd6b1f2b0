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
        return Bands._make(column[chosen] for column in self)


def customer_figures(settings: Settings) -> list[str]:
    """The first is the share that is interrupted at all, which CAIFI needs."""
    return [
        "interrupted",
        *(f"cemi_{count}" for count in settings.cemi_n),
        *(f"celid_s_{hours:g}h" for hours in settings.celid_s_h),
        *(f"celid_t_{hours:g}h" for hours in settings.celid_t_h),
    ]


class CustomerYears:
    """A load's year is judged once all of it is known, and is then forgotten."""

    def __init__(self, areas: Areas, years: Years, settings: Settings) -> None:
        self._areas = areas
        self._years = years
        self._settings = settings
        self._sums = np.zeros((areas.of_group.shape[1], years.number, len(customer_figures(settings))))
        # Loads × `customer_figures`: the share of the load's customers, summed over the years.
        self.by_load = np.zeros((len(areas.group_of_load), self._sums.shape[2]))
        self._waiting: list[Bands] = []
        self._years_over = 0.0

    def add(self, found: Interruptions, batch: Batch) -> None:
        self._waiting += _bands_of(found, self._years)
        years_over = np.floor(batch.until_h / self._years.hours)
        if years_over <= self._years_over:
            return
        bands = Bands._make(map(np.concatenate, zip(*self._waiting, strict=True)))
        known = (bands.year < years_over) & ~np.isin(bands.load, batch.open_loads)
        self._waiting = [bands.take(~known)]
        self._years_over = years_over
        year, load, shares = self._judged(bands.take(known))
        self.by_load += np.array([np.bincount(load, row, len(self.by_load)) for row in shares]).T
        by_group = Entries(
            year, self._areas.group_of_load[load], shares * self._areas.customers_of_load[load]
        )
        self._sums += sums_by_item(by_group, len(self._sums), self._years)

    def result(self) -> Floats:
        """Areas × years × `customer_figures`."""
        return self._areas.per_customer(self._areas.sum_of_groups(self._sums))

    def _judged(self, bands: Bands) -> Entries:
        """The share of a load that reaches each threshold.

        It climbs through each load's year, with running totals of the bands that it is in.
        """
        settings = self._settings
        edge = np.concatenate([bands.floor, bands.ceiling])
        order = np.lexsort((edge, np.tile(bands.load * self._years.number + bands.year, 2)))
        # From the last edge of one load's year to the first of the next, every total is zero.
        steps = np.flatnonzero(np.diff(edge[order]) > SAME_SHARE / 100)
        leaves, band = np.divmod(order, max(len(bands.load), 1))
        sign = 1 - 2 * leaves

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
        return Entries(year, load, np.array(reached) * np.diff(edge[order])[steps])


def _bands_of(found: Interruptions, years: Years) -> list[Bands]:
    """Of sustained interruptions alone."""
    slices = found.slices
    pieces = found.pieces
    duration_h = found.end_h - found.start_h
    off_h = pieces.end_h - pieces.start_h
    begun = Bands(
        years.of(found.start_h), found.load, slices.floor, slices.ceiling, duration_h, 0 * duration_h
    )
    off = Bands(years.of(pieces.start_h), pieces.load, 0 * off_h, found.sustained_share, 0 * off_h, off_h)
    return [begun.take(found.sustained & (begun.year >= 0)), off.take((off.ceiling > 0) & (off.year >= 0))]
