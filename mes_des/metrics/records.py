"""Interruptions as compact records, which a long run can keep on disk."""

from collections.abc import Iterable, Iterator
from itertools import pairwise

import numpy as np
import pandas as pd

from mes_des.metrics.interruptions import Interruptions
from mes_des.model.network import Network

# One record for each cause of each interruption. `first` marks the first, and a `cause` of −1 means none.
RECORD = np.dtype(
    [
        ("year", "<i4"),
        ("load", "<i4"),
        ("cause", "<i4"),
        ("first", "?"),
        ("momentary", "?"),
        *((name, "<f8") for name in ("start_h", "duration_h", "share", "energy_mwh", "cost")),
    ]
)


def interruption_records(
    found: Interruptions, first_year: int, years: int, hours_per_year: int
) -> np.ndarray:
    """Those that touch these years, in order of time. One already under way at their start has a negative start."""
    number, cause = found.culprit_pairs()
    blameless = np.flatnonzero(np.bincount(number, minlength=len(found.load)) == 0)
    number, cause = np.append(number, blameless), np.append(cause, np.full(len(blameless), -1))
    shown = np.flatnonzero((found.end_h[number] > 0) & (found.start_h[number] < years * hours_per_year))
    shown = shown[np.lexsort((number[shown], found.start_h[number[shown]]))]
    number, records = number[shown], np.empty(len(shown), RECORD)
    year = np.maximum(found.start_h[number] // hours_per_year, 0)
    records["year"], records["cause"], records["first"] = (
        first_year + year + 1,
        cause[shown],
        np.diff(number, prepend=-1) != 0,
    )
    records["start_h"], records["duration_h"] = (
        found.start_h[number] - year * hours_per_year,
        (found.end_h - found.start_h)[number],
    )
    records["momentary"] = ~found.sustained[number]
    for name in ("load", "share", "energy_mwh", "cost"):
        records[name] = getattr(found, name)[number]
    return records


def interruption_tables(chunks: Iterable[np.ndarray], network: Network) -> Iterator[pd.DataFrame]:
    """The records as tables, a part at a time. There is always at least one."""
    held = np.empty(0, RECORD)
    loads = np.array([(load.id, network.carrier(load.node)) for load in network.loads], dtype=object)
    for chunk in chunks:
        records = np.concatenate([held, chunk])
        # The last interruption's causes may go on in the next chunk.
        last = np.flatnonzero(records["first"])[-1]
        held = records[last:]
        if last:
            yield _table(records[:last], network, loads)
    yield _table(held, network, loads)


def _table(records: np.ndarray, network: Network, names_of_loads: np.ndarray) -> pd.DataFrame:
    rows, edges = records[records["first"]], [*np.flatnonzero(records["first"]).tolist(), len(records)]
    names = [network.components[cause].name if cause >= 0 else "" for cause in records["cause"].tolist()]
    loads = names_of_loads[rows["load"]]
    return pd.DataFrame(
        {"year": rows["year"].astype(int), "start_h": rows["start_h"], "duration_h": rows["duration_h"]}
        | {"load": loads[:, 0], "carrier": loads[:, 1]}
        | {name: rows[name] for name in ("share", "energy_mwh", "cost", "momentary")}
        | {"causes": np.array(["; ".join(names[a:b]) for a, b in pairwise(edges)], dtype=object)}
    )
