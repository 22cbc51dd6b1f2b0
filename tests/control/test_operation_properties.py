"""What must hold of the operations, however faults, switches and crews meet."""

import pandas as pd
import pytest
from audit import audit
from building import build
from field_cases import field_case, separate_network
from hypothesis import given
from hypothesis import strategies as st

import mes_des

DRAWS = st.randoms(use_true_random=True)
OTHER_END = {"from": "to", "to": "from"}


def restored(settings, tables, **options):
    return mes_des.restore(build(settings, warned=True, **tables), **options)


def check_audit(draw):
    settings, tables = field_case(draw)
    settings["policy"] = draw.choice(["fifo", "nearest", "greedy", "ratio", "most-customers"])
    settings["preemption"] = draw.random() < 0.2
    audit(settings, tables, restored(settings, tables))


def turned_round(branch):
    ends = {
        column: OTHER_END.get(branch[column], branch[column]) for column in ("switch", "protection", "remote")
    }
    return branch | ends | {"from": branch["to"], "to": branch["from"]}


def check_nothing_changes(draw):
    settings, tables = field_case(draw)
    first = restored(settings, tables)
    tables["branches"] = [turned_round(row) if draw.random() < 0.5 else row for row in tables["branches"]]
    added = separate_network(draw)
    for name, rows in tables.items():
        rows += added[name]
        draw.shuffle(rows)
    second = restored(settings, tables)
    for table in ("operations", "repairs"):
        pd.testing.assert_frame_equal(getattr(first, table), getattr(second, table), atol=1e-6)
    lost = [
        one.loads.groupby("load")["energy_mwh"].sum().filter(regex="^[^F]").to_dict()
        for one in (first, second)
    ]
    assert lost[0] == pytest.approx(lost[1], abs=1e-6)


def check_quick_crews(draw):
    """With no limits on the ties, crews that take no time must bring back all that the operator would at once."""
    settings, tables = field_case(draw)
    tables["branches"] = [row | {"capacity_mw": None, "switch_h": 0} for row in tables["branches"]]
    tables["nodes"] = [row | {"switch_h": 0} for row in tables["nodes"]]
    tables["sources"] = [row | {"switch_h": 0} for row in tables["sources"] if "capacity_mw" not in row]
    tables["loads"] = [row | {"relight_h": 0} for row in tables["loads"]]
    settings["events"] = [event for event in settings["events"] if "unit" not in event["component"]]
    settings["events"] = settings["events"] or [{"component": "to-a0", "repair_h": 1}]
    lost = []
    for by_crew in (False, True):
        keys = {"crews": [], "switching": {"by_crew": by_crew, "operate_h": 0, "remote_h": 0}}
        lost.append(sum(restored(settings | keys, tables).summary["energy_not_served_mwh"].values()))
    assert lost[0] == pytest.approx(lost[1], abs=1e-5)


@given(DRAWS)
def test_the_operations_pass_the_audit(draw):
    check_audit(draw)


@given(DRAWS)
def test_turning_branches_shuffling_rows_and_adding_a_separate_network_change_nothing(draw):
    check_nothing_changes(draw)


@given(DRAWS)
def test_crews_that_take_no_time_do_as_well_as_the_operator(draw):
    check_quick_crews(draw)
