"""What must hold however the work in the field is mixed."""

from collections import defaultdict
from itertools import pairwise

import pandas as pd
import pytest
from building import build
from hypothesis import given, settings
from hypothesis import strategies as st
from random_networks import ENDS, scenarios
from sizes import examples

import mes_des
from mes_des.metrics.crew_work import visits
from mes_des.model.events import Change, Kind
from mes_des.montecarlo.blocks import Block
from mes_des.montecarlo.engine import Engine

pytestmark = pytest.mark.slow


@pytest.mark.usefixtures("short_run_in")
@settings(max_examples=settings().max_examples // 2)
@given(scenarios(in_the_field=True))
def test_no_crew_is_in_two_places_and_nothing_is_repaired_before_it_is_found(scenario):
    events = Engine(scenario).timeline(Block(0, 2, 30)).events
    by_crew = defaultdict(list)
    sought = set()
    for visit in visits(events):
        by_crew[visit.crew].append(visit)
    by_crew.pop("", None)
    assert all(one.end_h <= other.depart_h for own in by_crew.values() for one, other in pairwise(own))
    for event in events:
        unit = event.component, event.unit
        if event.kind == Kind.UNFOUND:
            sought.add(unit)
        elif event.change == Change.FOUND:
            sought.remove(unit)
        elif event.task == "repair" and event.change in (Change.CREW_OUT, Change.ISOLATION):
            assert unit not in sought


@pytest.mark.usefixtures("short_run_in")
@examples(6, full=20)
@given(scenarios(in_the_field=True))
def test_shortcuts_equal_exhaustive(scenario):
    fast, slow = (mes_des.simulate(scenario, exhaustive=choice) for choice in (False, True))
    for table in ("load_points", "indices"):
        pd.testing.assert_frame_equal(getattr(fast, table), getattr(slow, table), rtol=1e-6, atol=1e-6)


@st.composite
def feeders(draw):
    """Two feeders on one source, with a tie, and all that `analyze` covers."""

    def some(*choices):
        return draw(st.sampled_from(choices))

    names = ["s", "a0", "b0", "a1", "a2", "b1"]
    ends = [("s", "a0"), ("s", "b0"), ("a0", "a1"), (some("a0", "a1"), "a2"), ("b0", "b1")]
    branches = [
        {"id": f"to-{end}", "from": start, "to": end, "switch": draw(ENDS), "remote": draw(ENDS)}
        | {"protection": "from" if start == "s" else some(None, "from"), "recloser": some(None, "from")}
        | {
            "protection_success": some(1, 0.6),
            "temporary_per_year": some(0, 1),
            "failures_per_year": 1,
            "repair_h": 3,
        }
        | {"switch_distribution": some("fixed", "exponential")}
        for start, end in ends
    ]
    tie = {
        "id": "tie",
        "from": "a2",
        "to": "b1",
        "normally_open": True,
        "remote": draw(ENDS),
        "close_success": some(1, 0.5),
    }
    standby = {"id": "diesel", "node": some(*names[1:]), "starts_in_h": some(0.02, 0.5), "start_success": 0.7}
    return build(
        {
            "format": 3,
            "years": 300,
            "seed": draw(st.integers(0, 99)),
            "switching": {"fuse_saving": draw(st.booleans())},
        },
        warned=True,
        nodes=[{"id": name, "carrier": "power"} for name in names],
        branches=[*branches, tie],
        sources=[{"id": "grid", "node": "s"}, *some([], [standby])],
        loads=[
            {"id": name.upper(), "node": name, "demand_mw": 1, "ride_through_h": some(0, 0, 0.7)}
            for name in names[1:]
        ],
        common_modes=some([], "id,components,failures_per_year,repair_h / trench,to-a1 + to-b1,0.5,5"),
    )


@examples(3, full=10)
@given(feeders())
def test_analyze_agrees_with_simulate(scenario):
    exact = mes_des.analyze(scenario, order=2).indices
    drawn = mes_des.simulate(scenario, blame=False).indices
    for name in ("saifi", "saidi", "maifi", "eens"):
        mean, se, _ = drawn.loc["power", name]
        assert abs(mean - exact.loc[("power", name), "mean"]) <= 4 * se + 0.002, name
