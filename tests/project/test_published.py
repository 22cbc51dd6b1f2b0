import pytest
from sizes import sized

import mes_des
from mes_des.control.control import Control
from mes_des.control.course import Log
from mes_des.control.replay import Replay
from mes_des.files.bundled import bundled_networks, bundled_scenarios
from mes_des.operation.replay.states import States
from validation import reliability, transfers

RBTS_YEARS = sized(2000, full=20_000)


@pytest.mark.slow
@pytest.mark.parametrize("case", reliability.PUBLISHED)
def test_published_indices_within_three_standard_errors(case):
    for comparison in reliability.system(case, RBTS_YEARS if case.startswith("rbts") else None):
        assert comparison.errors_apart <= 3, comparison
        assert comparison.ours.se < 0.07 * comparison.published


def test_rbts_bus2_load_points_within_three_standard_errors():
    found = list(reliability.load_points(RBTS_YEARS))
    assert len(found) == 44
    assert [comparison for comparison in found if comparison.errors_apart > 3] == []


def name_of(case):
    return f"{case.reserves} {case.limit_mw} MW"


@pytest.mark.parametrize("case", transfers.CASES, ids=name_of)
def test_cineldi_by_analysis_within_a_thousandth(case):
    assert transfers.analysed(case) == pytest.approx(case.computed, rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("case", sized(transfers.CASES[4:6], full=transfers.CASES), ids=name_of)
def test_cineldi_by_simulation_within_three_standard_errors(case):
    ours = transfers.simulated(case, years=5000)
    assert abs(ours.mean - case.computed) <= 3 * ours.se < 0.06 * case.computed


# umes meets its peak from its stores, and the variants of port34 only lack what an intact port does not need.
@pytest.mark.parametrize(
    "name", [name for name in bundled_scenarios() if not name.startswith(("umes", "port34-"))]
)
def test_no_bundled_network_curtails_while_intact(name):
    found = mes_des.check(name)
    assert found.errors == found.warnings == ()
    states = States(found.scenario)
    assert Replay(Control(states)).run(Log([]), 0, found.scenario.settings.hours_per_year).shortfalls == []
    assert not states.curtailment.shed(states.intact.damage, states.curtailment.peak).any()


@pytest.mark.parametrize("name", bundled_networks())
def test_each_bundled_network_says_what_is_assumed(name):
    assert "ssumed" in (bundled_networks()[name] / "README.md").read_text("utf-8")
