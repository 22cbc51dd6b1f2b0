"""Who gains and who loses by a design, load point by load point."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from mes_des.metrics.estimates import BATCH_YEARS, ENOUGH_PAIRED_BATCHES, Estimate
from mes_des.metrics.indices import UNITS
from mes_des.metrics.yearly import BY_LOAD
from mes_des.model.arrays import Floats
from mes_des.model.network import Network
from mes_des.montecarlo.ledger import Ledger
from mes_des.montecarlo.storms import Runs
from mes_des.report.inputs import load_rows

MOST_BATCHES = 200
# A load gains or loses if its change is more than this many standard errors, and this share of its figure.
CLEAR_ERRORS = 3
LEAST_SHARE = 0.001
# The summary names so many of the gainers, and of the losers.
NAMED = 10


class LoadFigures(NamedTuple):
    """Some figures of each load in one case, with what their errors are found from.

    `means` is loads × `names`. `totals` has the same for each batch of years or storms, and the batches have `lengths`.
    """

    network: Network
    names: Sequence[str]
    units: Sequence[str]
    means: Floats
    totals: Floats
    lengths: np.ndarray


def of_years(network: Network, ledger: Ledger) -> LoadFigures:
    """Each load's indices in a simulation, with the totals of each batch from its records of interruptions."""
    batch_of_year = _batches(ledger.years)
    lengths = np.bincount(batch_of_year)
    totals = np.zeros((len(lengths), len(network.loads), len(BY_LOAD)))
    for chunk in ledger.interruptions.chunks():
        slices = chunk[chunk["first"]]
        sustained = slices["share"] * ~slices["momentary"]
        amounts = {
            "frequency": sustained,
            "outage_time": sustained * slices["duration_h"],
            "momentary_frequency": slices["share"] * slices["momentary"],
            "eens": slices["energy_mwh"],
            "ecost": slices["cost"],
        }
        cells = batch_of_year[slices["year"] - 1], slices["load"]
        np.add.at(totals, cells, np.column_stack([amounts[name] for name in BY_LOAD]))
    units = [UNITS[name] for name in BY_LOAD]
    return LoadFigures(network, BY_LOAD, units, ledger.sums["loads"].mean, totals, lengths)


def of_storms(runs: Runs) -> LoadFigures:
    """Each load's energy not served in the runs of a storm."""
    lost_mwh = runs["lost_mwh"][:, :, None]
    batch_of_run = _batches(len(lost_mwh))
    lengths = np.bincount(batch_of_run)
    totals = np.add.reduceat(lost_mwh, np.cumsum(lengths) - lengths)
    return LoadFigures(runs.scenario.network, ["eens"], ["MWh/storm"], lost_mwh.mean(axis=0), totals, lengths)


def of_analysis(network: Network, load_points: Mapping[str, Any]) -> LoadFigures:
    """Each load's indices in an analysis, as two years that are alike and so have no scatter."""
    means = np.array([[load_points[load.id][name]["mean"] for name in BY_LOAD] for load in network.loads])
    units = [UNITS[name] for name in BY_LOAD]
    return LoadFigures(network, BY_LOAD, units, means, np.array([means, means]), np.ones(2))


def _batches(count: int) -> np.ndarray:
    """The batch of each year. Batches are as for any paired figure, but longer where there would be too many."""
    short_enough = [years for years in BATCH_YEARS if math.ceil(count / years) >= ENOUGH_PAIRED_BATCHES]
    length = max(short_enough, default=1)
    merged = math.ceil(count / length / MOST_BATCHES)
    return np.arange(count) // (length * merged)


def changes(after: LoadFigures, before: LoadFigures) -> list[dict[str, Any]]:
    """A row for each load that both have: each figure, and its paired difference."""
    places = {load.id: number for number, load in enumerate(before.network.loads)}
    rows = {number: row for number, row in enumerate(load_rows(after.network)) if row["load"] in places}
    own = list(rows)
    other = [places[row["load"]] for row in rows.values()]
    means = after.means[own]
    earlier = before.means[other]
    # The same sum in another order is no difference.
    change = np.where(np.isclose(means, earlier, rtol=1e-9, atol=1e-12), 0.0, means - earlier)
    errors = _errors(after.totals[:, own], after.lengths)
    paired = _errors(after.totals[:, own] - before.totals[:, other], after.lengths) * (change != 0)
    changed = []
    for place, row in enumerate(rows.values()):
        figures = {key: row[key] for key in ("load", "carrier", "customers")}
        for column, (name, unit) in enumerate(zip(after.names, after.units, strict=True)):
            cell = place, column
            figures[name] = Estimate(float(means[cell]), float(errors[cell]), unit)
            figures[f"{name}_difference"] = Estimate(float(change[cell]), float(paired[cell]), unit)
        changed.append(figures)
    return changed


def _errors(totals: Floats, lengths: Floats) -> Floats:
    """The standard error of each yearly mean, from the totals of batches of these lengths."""
    count = len(lengths)
    years = lengths.sum()
    if count < 2:
        return np.full(totals.shape[1:], np.nan)
    expected = lengths[:, None, None] * totals.sum(axis=0) / years
    scatter = ((totals - expected) ** 2).sum(axis=0)
    return np.sqrt(scatter * count / (count - 1)) / years


def gainers_and_losers(rows: Sequence[Mapping[str, Any]], name: str) -> dict[str, Any]:
    """The loads whose figure of this name clearly falls, and those whose clearly rises; the largest changes first."""
    key = f"{name}_difference"
    clear = [row for row in rows if abs(row[key].mean) > CLEAR_ERRORS * row[key].se]
    clear = [row for row in clear if abs(row[key].mean) > LEAST_SHARE * row[name].mean]
    clear.sort(key=lambda row: -abs(row[key].mean))
    sides = {
        "gainers": [row for row in clear if row[key].mean < 0],
        "losers": [row for row in clear if row[key].mean > 0],
    }
    return {
        side: {
            "loads": len(own),
            "customers": sum(row["customers"] for row in own),
            "most": [{"load": row["load"], "difference": row[key]} for row in own[:NAMED]],
        }
        for side, own in sides.items()
    }
