"""Outages that only cut off what hangs below them are added up directly, with the answer of the room and the solver."""

from unittest import mock

import pandas as pd
from building import build
from hypothesis import given
from hypothesis import strategies as st
from sizes import examples

import mes_des
from mes_des.analysis.modes import units_of
from mes_des.analysis.radial import Radial, radial_of
from mes_des.control.control import Control
from mes_des.operation.replay.states import States


@st.composite
def trees(draw):
    """Random trees with devices of every kind, and now and then a loop, a tie, plant or a load that rides through."""
    count = draw(st.integers(3, 9))
    ends = st.sampled_from([None, None, "from", "to", "both"])
    node = st.sampled_from([f"n{n}" for n in range(1, count)])
    branches = [
        {
            "id": f"l{n}",
            "from": f"n{draw(st.integers(max(n - 3, 0), n - 1))}",
            "to": f"n{n}",
            "protection": draw(ends),
            "switch": draw(ends),
            "failures_per_year": 0.1 * n,
            "repair_h": draw(st.sampled_from([0.5, 4])),
        }
        | draw(
            st.sampled_from([{}, {}, {}, {"temporary_per_year": 1}, {"recloser": "from"}, {"remote": "from"}])
        )
        for n in range(1, count)
    ]
    if branches[-1]["protection"] and draw(st.booleans()):
        branches[-1]["protection_success"] = 0.8
    for n, is_tie in enumerate(draw(st.lists(st.booleans(), max_size=2))):
        start, end = draw(st.lists(node, min_size=2, max_size=2, unique=True))
        branches.append({"id": f"t{n}", "from": start, "to": end, "switch": "both", "normally_open": is_tie})
    plant = [
        {"black_start": False, "mttf_h": 900, "repair_h": 9},
        {"black_start": True},
        {"starts_in_h": 0.2},
    ]
    sources = [{"id": "grid", "node": "n0"}]
    for n, kind in enumerate(draw(st.lists(st.sampled_from(plant), max_size=1))):
        sources.append({"id": f"set{n}", "node": draw(node), "capacity_mw": 1} | kind)
    loads = [{"id": f"x{n}", "node": f"n{n}", "demand_mw": n / 10, "customers": n} for n in range(1, count)]
    loads[0]["ride_through_h"] = draw(st.sampled_from([0, 0, 0.7]))
    return build(
        {
            "format": 3,
            "protection": {"power": "as-listed"},
            "switching": {"fuse_saving": draw(st.booleans())},
        },
        warned=True,
        nodes=[{"id": f"n{n}", "carrier": "power"} for n in range(count)],
        branches=branches,
        sources=sources,
        loads=loads,
    )


@examples(25, full=300)
@given(trees())
def test_ranges_give_what_the_states_of_the_room_do(scenario):
    fast = mes_des.analyze(scenario, order=1)
    with mock.patch.object(Radial, "cut_off", return_value=None):
        slow = mes_des.analyze(scenario, order=1)
    for table in ("indices", "load_points", "components"):
        found, expected = (getattr(result, table).sort_index() for result in (fast, slow))
        pd.testing.assert_frame_equal(found, expected, rtol=1e-9, atol=1e-12)


def test_only_the_outages_above_a_tie_need_a_plan():
    scenario = build(
        nodes="id,carrier / s,power / a,power / b,power / spur,power / end,power",
        branches="""id,from,to,protection,switch,normally_open,failures_per_year,repair_h
            head,s,a,from,,,1,4 / main,a,b,,both,,1,4 / tie,b,s,to,both,true,,
            lateral,a,spur,from,,,1,4 / tail,b,end,from,,,1,4""",
        sources="id,node / grid,s",
        loads="id,node,demand_mw / A,a,1 / B,b,1 / S,spur,1 / E,end,1",
    )
    control = Control(States(scenario))
    direct, others = radial_of(control).split(units_of(scenario, control))

    def names(units):
        return [scenario.network.components[unit.number].name for unit in units]

    assert names(direct) == ["lateral", "tail"]
    assert names(others) == ["head", "main"]
