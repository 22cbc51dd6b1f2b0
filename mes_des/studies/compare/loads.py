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
NAMED = 10


class LoadFigures(NamedTuple):
    """`means` is loads × `names`. `totals` has the same for each batch of years or storms, of these `lengths`."""

    network: Network
    names: Sequence[str]
    units: Sequence[str]
    means: Floats
    totals: Floats
    lengths: np.ndarray


def of_years(network: Network, ledger: Ledger) -> LoadFigures:
    batch_of_year = _batches(ledger.years)
    lengths = np.bincount(batch_of_year)
    totals = np.zeros((len(lengths), len(network.loads), len(BY_LOAD)))
    for chunk in ledger.interruptions.chunks():
        one = chunk[chunk["first"]]
        sustained = one["share"] * ~one["momentary"]
        amounts = {
            "frequency": sustained,
            "outage_time": sustained * one["duration_h"],
            "momentary_frequency": one["share"] * one["momentary"],
            "eens": one["energy_mwh"],
            "ecost": one["cost"],
        }
        cells = batch_of_year[one["year"] - 1], one["load"]
        np.add.at(totals, cells, np.column_stack([amounts[name] for name in BY_LOAD]))
    units = [UNITS[name] for name in BY_LOAD]
    return LoadFigures(network, BY_LOAD, units, ledger.sums["loads"].mean, totals, lengths)


def of_storms(runs: Runs) -> LoadFigures:
    lost_mwh = runs["lost_mwh"][:, :, None]
    batch_of_run = _batches(len(lost_mwh))
    lengths = np.bincount(batch_of_run)
    totals = np.add.reduceat(lost_mwh, np.cumsum(lengths) - lengths)
    return LoadFigures(runs.scenario.network, ["eens"], ["MWh/storm"], lost_mwh.mean(axis=0), totals, lengths)


def of_analysis(network: Network, load_points: Mapping[str, Any]) -> LoadFigures:
    """As two years that are alike, and so have no scatter."""
    means = np.array([[load_points[load.id][name]["mean"] for name in BY_LOAD] for load in network.loads])
    units = [UNITS[name] for name in BY_LOAD]
    return LoadFigures(network, BY_LOAD, units, means, np.array([means, means]), np.ones(2))


def _batches(count: int) -> np.ndarray:
    """That of each year. They are those of any paired figure, but longer where there would be too many to hold."""
    length = max((n for n in BATCH_YEARS if math.ceil(count / n) >= ENOUGH_PAIRED_BATCHES), default=1)
    return np.arange(count) // (length * math.ceil(count / length / MOST_BATCHES))


def changes(after: LoadFigures, before: LoadFigures) -> list[dict[str, Any]]:
    """A row for each load that both have: each figure, and its paired difference."""
    places = {load.id: number for number, load in enumerate(before.network.loads)}
    rows = {n: row for n, row in enumerate(load_rows(after.network)) if row["load"] in places}
    own = list(rows)
    other = [places[row["load"]] for row in rows.values()]
    means = after.means[own]
    earlier = before.means[other]
    # The same sum in another order is no difference.
    change = np.where(np.isclose(means, earlier, rtol=1e-9, atol=1e-12), 0.0, means - earlier)
    errors = _errors(after.totals[:, own], after.lengths)
    paired = _errors(after.totals[:, own] - before.totals[:, other], after.lengths) * (change != 0)
    found = []
    for place, row in enumerate(rows.values()):
        figures = {key: row[key] for key in ("load", "carrier", "customers")}
        for n, (name, unit) in enumerate(zip(after.names, after.units, strict=True)):
            figures[name] = Estimate(float(means[place, n]), float(errors[place, n]), unit)
            figures[f"{name}_difference"] = Estimate(float(change[place, n]), float(paired[place, n]), unit)
        found.append(figures)
    return found


def _errors(totals: Floats, lengths: Floats) -> Floats:
    count = len(lengths)
    years = lengths.sum()
    if count < 2:
        return np.full(totals.shape[1:], np.nan)
    scatter = ((totals - lengths[:, None, None] * totals.sum(axis=0) / years) ** 2).sum(axis=0)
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
