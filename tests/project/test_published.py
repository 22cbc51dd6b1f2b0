from collections import Counter

import pytest
from sizes import sized

import mes_des
from mes_des.control.control import Control
from mes_des.control.replay import Replay
from mes_des.control.timeline import Log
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


# What each README says of its network's size, with the network's own figures in place of the fields.
SIZES_STATED = {
    "ieee33": "The {power_nodes}-bus feeder",
    "mes1": "IEEE {power_nodes}-bus grid, a {gas_nodes}-node gas network and a {heat_nodes}-node heat network",
    "rts79": "{power_nodes} buses, {branches} branches, {units} units and a peak of {demand_mw:,.0f} MW",
    "town": "about {power_customers:,} electricity customers",
}


@pytest.mark.parametrize("name", SIZES_STATED)
def test_a_bundled_network_has_the_size_that_its_readme_states(name):
    network = mes_des.load_scenario(name).network
    nodes = Counter(f"{node.carrier}_nodes" for node in network.nodes)
    customers = sum(load.customers for load in network.loads if network.carrier(load.node) == "power")
    size = SIZES_STATED[name].format(
        **nodes,
        branches=len(network.branches),
        units=sum(source.units for source in network.sources),
        demand_mw=sum(load.demand_mw for load in network.loads),
        power_customers=round(customers, -3),
    )
    readme = (bundled_networks()[name] / "README.md").read_text("utf-8")
    assert size in " ".join(readme.split())
