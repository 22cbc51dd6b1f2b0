"""The search for upgrades, against analyses of whole networks."""

import json
from dataclasses import replace
from functools import cache
from itertools import combinations, product

import numpy as np
import pytest
from building import build, faults_in, write
from sizes import sized

import mes_des
from mes_des.model.checks.scenario import override
from mes_des.montecarlo import timing
from mes_des.montecarlo.work import Work
from mes_des.placement.fronts import undominated
from mes_des.placement.sites import Sites
from mes_des.studies.place.history import built
from mes_des.studies.place.upgrades import joint_estimate
from validation.upgrades import best_three

NAMES = [f"{feeder}{n}" for feeder in "xy" for n in range(4)]
# Two feeders of four sections, with a tie between their ends.
RING = {
    "nodes": [{"id": name, "carrier": "power"} for name in ["root", *NAMES]],
    "branches": [
        {
            "id": f"to-{name}",
            "kind": "line",
            "from": NAMES[n - 1] if n % 4 else "root",
            "to": name,
            "switch": "both",
        }
        | {"length_km": 1 + n % 3, "failures_per_km_year": 0.2, "repair_h": 5, "repair_distribution": "fixed"}
        | ({} if n % 4 else {"protection": "from", "remote": "from"})
        for n, name in enumerate(NAMES)
    ]
    + [{"id": "tie", "from": "x3", "to": "y3", "normally_open": True, "length_km": 1}],
    "sources": "id,node / grid,root",
    "loads": [
        {
            "id": f"at-{name}",
            "node": name,
            "demand_mw": 0.3 + n % 3 / 2,
            "customers": 10 + 7 * (n % 5),
            "cost_per_mwh": 1500,
        }
        for n, name in enumerate(NAMES)
    ],
}


def upgrade(name, each, change, cost=9000, **more):
    return {"name": name, "each": each, "change": change, "cost": cost, "lifetime_years": 20} | more


TEN = [
    upgrade("automate", ["to-x1", "to-x2", "to-x3", "to-y2"], {"remote": "from"}),
    upgrade("remote tie", "tie", {"remote": "both"}, 14_000),
    upgrade("recloser", ["to-y1", "to-y3"], {"recloser": "from"}, 21_000),
    upgrade("bury", ["to-x0", "to-x2", "to-y1"], {"failures_per_km_year": 0.02}, 0, cost_per_km=31_000),
]


def ring(upgrades=TEN, years=300, **keys):
    return build({"format": 3, "years": years, "placement": {"upgrades": upgrades, **keys}}, **RING)


def analysed(sites, layout):
    """SAIDI and the yearly cost, by an analysis of the whole network."""
    indices = mes_des.analyze(built(sites, layout), order=1).summary["indices"]["system"]
    return indices["saidi"]["mean"], indices["ecost"]["mean"] + sites.yearly_cost(layout)


def confirmed(result):
    layouts = (result.summary["no_storage"], *result.summary["front"], *result.summary["beaten"])
    return {frozenset((u["name"], u["component"]) for u in one["upgrades"]) for one in layouts}


def named(sites, layout):
    return frozenset((one.upgrade.name, one.component) for one in sites.upgrades(layout))


@cache
def enumerated_front():
    """The feeders have no limits, so each one's failures depend only on its own upgrades and on the tie."""
    scenario = ring()
    sites = Sites(scenario, scenario.settings.placement)
    layouts = sorted(product((0, 1), repeat=10), key=sum)

    @cache
    def score(layout):
        return np.array(analysed(sites, layout))

    def within(layout, feeder):
        kept = (one.component == "tie" or one.component.startswith(f"to-{feeder}") for one in sites.proposals)
        return score(tuple(made * is_kept for made, is_kept in zip(layout, kept, strict=True)))

    points = np.array([within(one, "x") + within(one, "y") - within(one, "none") for one in layouts]).round(7)
    return {named(sites, layouts[n]) for n in undominated(points)}


@pytest.mark.slow
def test_each_algorithm_finds_the_front_that_enumeration_gives():
    assert len(enumerated_front()) > 4
    for algorithm in sized(["nsga2"], full=("nsga2", "spea2", "mopso")):
        result = mes_des.place(ring(), algorithm=algorithm, confirm_years=1, generations=40)
        assert confirmed(result) - {frozenset()} == enumerated_front() - {frozenset()}, algorithm


@pytest.mark.slow
@pytest.mark.parametrize("name", sized(["rbts-bus2"], full=["rbts-bus2", "cineldi"]))
def test_the_best_three_remote_switches_equal_brute_force(name):
    """Among a few switches, so that every three can be analysed. The validation page tries them all."""
    (found, _), (best, _) = best_three(name, most=6)
    assert found == best


def test_the_estimate_of_a_set_follows_from_those_of_its_parts():
    scenario = ring()
    sites = Sites(scenario, scenario.settings.placement)
    estimate = joint_estimate(sites, ("system", "saidi"), None, Work(workers=1))
    for chosen in [(), *list(combinations(range(10), 4))[::25], range(10)]:
        layout = tuple(int(n in chosen) for n in range(10))
        assert estimate(layout) == pytest.approx(analysed(sites, layout), rel=2e-3)


def test_a_kind_names_its_components_but_for_those_that_have_it_already():
    scenario = ring([upgrade("automate", "line", {"remote": "from"})])
    proposals = Sites(scenario, scenario.settings.placement).proposals
    assert [one.component for one in proposals] == [f"to-{name}" for name in NAMES if name[1] != "0"]


def test_stores_and_upgrades_share_one_budget_and_each_layout_is_a_scenario(cli, tmp_path):
    battery = {"nodes": ["x3"], "energy_mwh": 3, "power_mw": 1, "cost": 4000, "lifetime_years": 15}
    keys = {
        "upgrades": [upgrade("guard", ["to-y1", "to-y2"], {"protection": "from"})],
        "candidates": [battery],
        "budget": 15_000,
        "points": 4,
    }
    path = write(
        tmp_path, {"format": 3, "years": 100, "placement": keys | {"search": {"generations": 5}}}, **RING
    )
    path.write_text(path.read_text() + "change: {to-x3: {protection: both}}\n")
    code, out, _ = cli("place", path, "--out", "run", "--json")
    front = json.loads(out)["front"]
    assert code == 0
    assert all(one["investment"] <= 15_000 for one in front)
    assert any(one["upgrades"] and one["storage"] for one in front)
    again = mes_des.simulate(mes_des.load_scenario(f"run/layouts/{len(front)}")).summary
    assert again["indices"]["system"]["saidi"]["mean"] == pytest.approx(front[-1]["saidi"]["mean"])


def test_what_an_analysis_cannot_judge_is_simulated():
    """A second unit matters only once two are out."""
    tables = {
        "nodes": "id,carrier / a,power",
        "sources": "id,node,capacity_mw,units,failures_per_year,repair_h / plant,a,1,2,20,50",
        "loads": "id,node,demand_mw / town,a,1",
    }
    upgrades = [upgrade("third unit", "plant", {"units": 3}), upgrade("label", "plant", {"kind": "old"})]
    result = mes_des.place(build({"years": 50, "placement": {"upgrades": upgrades}}, **tables))
    (best,) = result.summary["front"]
    assert best["upgrades"] == [{"name": "third unit", "component": "plant"}]
    assert not any("far off" in warning for warning in result.summary["warnings"])


def test_a_first_switch_keeps_the_default_protection():
    campus = mes_des.load_scenario("campus")
    bare = replace(
        campus, settings=campus.settings.model_copy(update={"protection": type(campus.settings.protection)()})
    )
    scenario = override(bare, placement={"upgrades": [upgrade("valve", "gas-main", {"switch": "from"})]})
    sites = Sites(scenario, scenario.settings.placement)
    assert built(sites, (1,)).protection["gas"] == scenario.protection["gas"] == "every-branch"


@pytest.mark.parametrize(
    ("faulty", "words"),
    [
        (upgrade("x", "to-x9", {"remote": "from"}), 'key "placement.upgrades.each": no row or kind "to-x9"'),
        (upgrade("x", "to-x1", {"remot": "from"}), 'no such column. Did you mean "remote"'),
        (upgrade("x", "to-x1", {"remote": "up"}), 'key "placement.upgrades.change.remote"'),
        (upgrade("x", "to-x0", {"remote": "from"}), "has these values already"),
        (upgrade("x", "to-x0", {"failure_model": "cable"}), 'no failure model "cable"'),
        (upgrade("x", "grid", {"units": 2}, cost_per_km=5), '"grid" has no length_km'),
        ({"name": "x", "each": "tie", "change": {"remote": "both"}, "lifetime_years": 9}, "it has no price"),
    ],
)
def test_a_faulty_upgrade_is_named(faulty, words):
    assert words in "\n".join(faults_in({"format": 3, "placement": {"upgrades": [faulty]}}, **RING))


def test_precision_ends_the_confirming_early_and_a_long_one_is_announced(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(timing, "LONG_S", 0.0)
    keys = {"upgrades": TEN[1:2], "confirm_years": 100_000, "search": {"generations": 2}}
    _, out, err = cli(
        "place", write(tmp_path, {"format": 3, "placement": keys}, **RING), "--precision", "5%", "--json"
    )
    summary = json.loads(out)
    assert summary["precision"]["reached"]
    assert summary["confirm_years"] < 1000
    saidi = summary["no_storage"]["saidi"]
    assert saidi["se"] <= 0.05 * saidi["mean"]
    assert "on up to 100,000 years should take at most" in err
