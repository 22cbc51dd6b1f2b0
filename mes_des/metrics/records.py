"""Interruptions as compact records, which a long run can keep on disk."""

from collections.abc import Iterable, Iterator
from itertools import pairwise

import numpy as np
import pandas as pd

from mes_des.metrics.interruptions import Interruptions
from mes_des.metrics.yearly import Years
from mes_des.model.arrays import Flags
from mes_des.model.derived.planned_work import rotas_of
from mes_des.model.network import Network

# Stands for the causes in a run with no blame, where an empty cell would say that no failure was the cause.
BLAME_SKIPPED = "(blame skipped)"
# One record for each cause of each interruption. `first` marks the first, and a `cause` of −1 means none.
RECORD = np.dtype(
    [
        ("year", "<i4"),
        ("load", "<i4"),
        ("cause", "<i4"),
        ("first", "?"),
        ("momentary", "?"),
        ("planned", "?"),
        *((name, "<f8") for name in ("start_h", "duration_h", "share", "energy_mwh", "cost")),
    ]
)


def interruption_records(
    found: Interruptions, first_year: int, years: Years, is_planned: Flags | None = None
) -> np.ndarray:
    """Those that begin in these years, which are those that SAIFI and MAIFI count. `is_planned` is by piece."""
    number, cause = found.culprit_pairs()
    blameless = np.flatnonzero(np.bincount(number, minlength=len(found.load)) == 0)
    number = np.append(number, blameless)
    cause = np.append(cause, np.full(len(blameless), -1))
    year = years.of(found.start_h)
    shown = np.flatnonzero(year[number] >= 0)
    shown = shown[np.argsort(number[shown], kind="stable")]
    number = number[shown]
    records = np.empty(len(shown), RECORD)
    records["year"] = first_year + year[number] + 1
    records["cause"] = cause[shown]
    records["first"] = np.diff(number, prepend=-1) != 0
    records["start_h"] = (found.start_h - year * years.hours)[number]
    records["duration_h"] = (found.end_h - found.start_h)[number]
    records["momentary"] = ~found.sustained[number]
    records["planned"] = False if is_planned is None else is_planned[found.slices.first[number]]
    for name in ("load", "share", "energy_mwh", "cost"):
        records[name] = getattr(found, name)[number]
    return records


def put_in_order(parts: list[np.ndarray]) -> None:
    """By time, within and across the records of successive batches. They are never all held twice."""
    latest = np.maximum.accumulate([-np.inf, *(_moments(part).max(initial=-np.inf) for part in parts)])
    # What was under way at the end of a batch came with a later one, and is handed back.
    late = np.empty(0, RECORD)
    for number in reversed(range(len(parts))):
        records = np.concatenate([parts[number], late]) if len(late) else parts[number]
        records = records.take(np.lexsort((records["load"], records["start_h"], records["year"])))
        count = _moments(records).searchsorted(latest[number], "right")
        late = records[:count]
        parts[number] = records[count:]


def _moments(records: np.ndarray) -> np.ndarray:
    """Numbers that rise with the time. No year has 10,000 hours."""
    return records["year"] * 1e4 + records["start_h"]


def interruption_tables(
    chunks: Iterable[np.ndarray], network: Network, *, blamed: bool = True
) -> Iterator[pd.DataFrame]:
    """The records as tables, a part at a time. There is always at least one."""
    held = np.empty(0, RECORD)
    no_cause = "" if blamed else BLAME_SKIPPED
    loads = np.array([(load.id, network.carrier(load.node)) for load in network.loads], dtype=object)
    for chunk in chunks:
        records = np.concatenate([held, chunk])
        # The last interruption's causes may go on in the next chunk.
        last = np.flatnonzero(records["first"])[-1]
        held = records[last:]
        if last:
            yield _table(records[:last], network, loads, no_cause)
    yield _table(held, network, loads, no_cause)


def _table(records: np.ndarray, network: Network, names_of_loads: np.ndarray, no_cause: str) -> pd.DataFrame:
    rows = records[records["first"]]
    edges = [*np.flatnonzero(records["first"]).tolist(), len(records)]
    names = [
        network.components[cause].name if cause >= 0 else no_cause for cause in records["cause"].tolist()
    ]
    loads = names_of_loads[rows["load"]]
    return pd.DataFrame(
        {"year": rows["year"].astype(int), "start_h": rows["start_h"], "duration_h": rows["duration_h"]}
        | {"load": loads[:, 0], "carrier": loads[:, 1]}
        | {name: rows[name] for name in ("share", "energy_mwh", "cost", "momentary")}
        | {"causes": np.array(["; ".join(names[a:b]) for a, b in pairwise(edges)], dtype=object)}
        | {"planned": None if no_cause and rotas_of(network) else rows["planned"]}
    )
