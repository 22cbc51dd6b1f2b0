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
    interruptions: Interruptions, first_year: int, years: Years, is_planned: Flags | None = None
) -> np.ndarray:
    """The records of the interruptions that begin in these years, which are those that SAIFI and MAIFI count.

    `is_planned` has a flag for each piece.
    """
    number, cause = interruptions.culprit_pairs()
    blameless = np.flatnonzero(np.bincount(number, minlength=len(interruptions.load)) == 0)
    number = np.append(number, blameless)
    cause = np.append(cause, np.full(len(blameless), -1))
    year = years.of(interruptions.start_h)
    shown = np.flatnonzero(year[number] >= 0)
    shown = shown[np.argsort(number[shown], kind="stable")]
    number = number[shown]
    records = np.empty(len(shown), RECORD)
    records["year"] = first_year + year[number] + 1
    records["cause"] = cause[shown]
    records["first"] = np.diff(number, prepend=-1) != 0
    records["start_h"] = (interruptions.start_h - year * years.hours)[number]
    records["duration_h"] = (interruptions.end_h - interruptions.start_h)[number]
    records["momentary"] = ~interruptions.sustained[number]
    records["planned"] = False if is_planned is None else is_planned[interruptions.slices.first[number]]
    for name in ("load", "share", "energy_mwh", "cost"):
        records[name] = getattr(interruptions, name)[number]
    return records


def put_in_order(parts: list[np.ndarray]) -> None:
    """Sort the records of successive batches by time, in place and across batches. They are never all held twice."""
    last_moments = [_moments(part).max(initial=-np.inf) for part in parts]
    latest_before = np.maximum.accumulate([-np.inf, *last_moments])
    # What was under way at the end of a batch came with a later one, and is handed back.
    late = np.empty(0, RECORD)
    for number in reversed(range(len(parts))):
        records = np.concatenate([parts[number], late]) if len(late) else parts[number]
        records = records.take(np.lexsort((records["load"], records["start_h"], records["year"])))
        count = _moments(records).searchsorted(latest_before[number], "right")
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
    """One row for each interruption, with its causes in one cell. `names_of_loads` has each load's id and carrier."""
    rows = records[records["first"]]
    edges = [*np.flatnonzero(records["first"]).tolist(), len(records)]
    components = network.components
    names = [components[cause].name if cause >= 0 else no_cause for cause in records["cause"].tolist()]
    causes = ["; ".join(names[first:end]) for first, end in pairwise(edges)]
    loads, carriers = names_of_loads[rows["load"]].T
    # With no blame, it is not known which interruptions planned work caused.
    planned = None if no_cause and rotas_of(network) else rows["planned"]
    return pd.DataFrame(
        {
            "year": rows["year"].astype(int),
            "start_h": rows["start_h"],
            "duration_h": rows["duration_h"],
            "load": loads,
            "carrier": carriers,
            **{name: rows[name] for name in ("share", "energy_mwh", "cost", "momentary")},
            "causes": np.array(causes, dtype=object),
            "planned": planned,
        }
    )
