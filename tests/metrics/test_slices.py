"""The slices, and all that is added up from them, against a count of each customer's hours."""

from functools import cache
from itertools import groupby, product
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest
from building import build
from hypothesis import given
from hypothesis import strategies as st
from sizes import examples

from mes_des.metrics.areas import Areas
from mes_des.metrics.interruptions import interruptions_of, join
from mes_des.metrics.pieces import in_batches
from mes_des.metrics.records import interruption_records, interruption_tables, put_in_order
from mes_des.metrics.tally import Tallying
from mes_des.metrics.yearly import Years
from mes_des.operation.replay.records import NOBODY, Blame, Shortfall

CUSTOMERS = 4
LOADS = 3
YEARS = Years(3, 6)
# One hour before the years, and one after them.
HOURS = range(-1, YEARS.number * YEARS.hours + 1)
REGIONS = {"east": [0], "west": [1, 2]}


@cache
def three_loads():
    return build(
        {"momentary_min": 60, "cemi_n": 2, "celid_s_h": 3, "celid_t_h": 4},
        nodes="id,carrier,region / a,power,east / b,power,west",
        sources="id,node / one,a / two,b",
        loads="""id,node,demand_mw,customers,sector
        x,a,1,4,office
        y,b,1,4,residential
        z,b,1,4,""",
    )


def shortfalls_of(off, culprit):
    """An hour for each, with the loads apart as independent groups give them. The demand is 1 MW, then 2, and so on."""
    for (n, hour), load in product(enumerate(HOURS), range(LOADS)):
        if share := off[load][n] / CUSTOMERS:
            mwh = np.array([share * (n + 1)])
            blame = Blame(np.array([culprit[n]]), np.ones((1, 1))) if culprit[n] >= 0 else NOBODY
            yield Shortfall(hour, hour + 1, np.array([load]), np.array([share]), mwh, mwh, blame)


def counted_singly(off, culprit):
    """A row for each hour that each customer is off."""
    network = three_loads().network
    rows = []
    for load, customer in product(range(LOADS), range(CUSTOMERS)):
        for is_off, run in groupby(range(len(HOURS)), [depth > customer for depth in off[load]].__getitem__):
            places = list(run) * is_off
            for n in places:
                price = network.damage_functions[load].per_mwh(np.array([float(len(places))]))[0]
                mwh = (n + 1) / CUSTOMERS
                rows.append(
                    (load, customer, HOURS[n], HOURS[places[0]], len(places), culprit[n], mwh, mwh * price)
                )
    columns = ["load", "customer", "hour", "start", "duration", "culprit", "mwh", "cost"]
    return pd.DataFrame(rows, columns=columns, dtype=float)


def expected_figures(hours, loads, year):
    hours = hours[hours["load"].isin(loads)]
    within = hours[hours["hour"] // YEARS.hours == year]
    sustained = within[within["duration"] > 1]
    begun = sustained[sustained["hour"] == sustained["start"]]
    short = set(hours["hour"])
    counts = begun.groupby(["load", "customer"]).size()
    who = ["load", "customer"]
    of_customers = [
        len(counts),
        (counts >= 2).sum(),
        len(begun[begun["duration"] >= 3].groupby(who)),
        (sustained.groupby(who).size() >= 4).sum(),
    ]
    everyone = CUSTOMERS * len(loads)
    return [
        *np.divide([len(begun), len(sustained), len(within) - len(sustained)], everyone),
        within["hour"].nunique(),
        sum(hour - 1 not in short for hour in set(within["hour"])),
        *within[["mwh", "cost"]].sum(),
        *np.divide(of_customers, everyone),
    ]


def lists_by_hour(least, most):
    return st.lists(st.integers(least, most), min_size=len(HOURS), max_size=len(HOURS))


@pytest.mark.slow
@examples(15, full=60)
@given(st.tuples(*[lists_by_hour(0, CUSTOMERS)] * LOADS), lists_by_hour(-1, 3), st.sampled_from([1, 7, 1000]))
def test_slices_count_as_each_customer_would(off, culprit, batch_size):
    scenario = three_loads()
    hours = counted_singly(off, culprit)
    areas = Areas(scenario.network)
    tallying = Tallying(scenario, areas, YEARS)
    records = []
    with patch("mes_des.metrics.pieces.PIECES_IN_A_BATCH", batch_size):
        for batch in in_batches(list(shortfalls_of(off, culprit))):
            found = interruptions_of(batch.pieces, scenario)
            tallying.add(found, batch)
            records.append(interruption_records(found, 0, YEARS))
    with patch("mes_des.metrics.tally.MOST_CELLS", 5):
        tally = tallying.result(np.empty(0))

    for region, loads in {None: [0, 1, 2], **REGIONS}.items():
        yearly = np.array([expected_figures(hours, loads, year) for year in range(YEARS.number)])
        area = areas.keys.index((region, "power"))
        figures = slice(yearly.shape[1])
        assert tally.areas.mean[area, figures] == pytest.approx(yearly.mean(axis=0))
        assert tally.areas.se[area, figures] == pytest.approx(yearly.std(axis=0) / np.sqrt(2), abs=1e-6)
    for load in range(LOADS):
        yearly = np.array([expected_figures(hours, [load], year) for year in range(YEARS.number)])
        assert tally.loads.mean[load] == pytest.approx(yearly.mean(axis=0)[[0, 1, 2, 5, 6]])
    within = hours[hours["hour"].between(0, HOURS[-2])]
    for component in range(-1, 4):
        mine = within[within["culprit"] == component]
        harm = [(mine["duration"] > 1).sum() / (CUSTOMERS * LOADS), mine["mwh"].sum(), mine["cost"].sum()]
        assert tally.components.total[component] == pytest.approx(harm)

    slices = hours[hours["start"].between(0, HOURS[-2])].groupby(["start", "load", "duration"])
    put_in_order(records)
    table = pd.concat(interruption_tables(filter(len, records), scenario.network))
    table["start"] = (table["year"] - 1) * YEARS.hours + table["start_h"]
    assert table["start"].is_monotonic_increasing
    rows = table.sort_values(["start", "load", "duration_h"]).itertuples()
    for row, ((start, load, duration), mine) in zip(rows, slices, strict=True):
        assert (row.start, row.load, row.duration_h) == (start, "xyz"[int(load)], duration)
        assert row.momentary == (duration == 1)
        amounts = (mine["customer"].nunique() / CUSTOMERS, mine["mwh"].sum(), mine["cost"].sum())
        assert (row.share, row.energy_mwh, row.cost) == pytest.approx(amounts)
        culprits = [scenario.network.components[int(n)].name for n in mine["culprit"].unique() if n >= 0]
        assert row.causes == "; ".join(culprits)


def in_turn(*shares):
    one = np.ones(1)
    hourly = [
        Shortfall(n, n + 1, np.array([0]), s * one, s * one, s * one, NOBODY) for n, s in enumerate(shares)
    ]
    return join(hourly, three_loads())


def test_customers_who_come_back_and_go_off_again_are_interrupted_twice():
    found = in_turn(1.0, 0.25, 0.25, 0.75)
    slices = zip(found.start_h, found.end_h, found.share, strict=True)
    assert list(slices) == [(0, 4, 0.25), (0, 1, 0.75), (3, 4, 0.5)]
    assert found.cost.tolist() == pytest.approx([250 * 68.83, 750 * 21.06, 500 * 21.06])
    whole = found.whole()
    assert (whole.start_h, whole.end_h, whole.share, whole.energy_mwh) == (0, 4, 1, 2.25)


def test_a_solvers_rounding_cuts_no_slice():
    assert len(in_turn(0.3, 0.3 + 1e-12, 0.3 - 1e-12, 0.3).share) == 1
