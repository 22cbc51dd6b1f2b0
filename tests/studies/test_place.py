import json
import math
import random
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from building import agrees, build, faults_in, write
from hypothesis import given
from hypothesis import strategies as st
from random_networks import scenarios
from scipy.stats import spearmanr
from sizes import examples, sized

import mes_des
from mes_des.model.checks.scenario import override, override_within
from mes_des.model.settings.investment import annuity
from mes_des.model.settings.placement import OBJECTIVES
from mes_des.montecarlo import work
from mes_des.montecarlo.runner import run_tasks
from mes_des.placement.estimate import Estimator
from mes_des.placement.fronts import hypervolume, knee, thinned, undominated
from validation.placement import enumeration_shares, estimator_of, full_scores, random_layouts

ONE_LINE = {
    "nodes": "id,carrier / a,power / b,power",
    "branches": "id,from,to,failures_per_year,repair_h / line,a,b,2,5",
    "sources": "id,node / grid,a",
    "loads": "id,node,demand_mw,cost_per_mwh / town,b,1,1000",
}
BATTERY = {"nodes": ["a", "b"], "energy_mwh": 4, "power_mw": 1, "cost": 20_000, "lifetime_years": 10}


def one_line(*candidates, years=200, **keys):
    return {"years": years, "placement": {"candidates": list(candidates or [BATTERY]), **keys}}


def ten_sites(years=100, **store):
    """Two feeders of five nodes, with a limit on one line and loads of three sectors."""
    names = [f"{feeder}{n}" for feeder in "xy" for n in range(5)]
    sectors = ["office", "residential", "industrial"]
    sizes = [
        {"energy_mwh": 1 + n % 4, "power_mw": 0.4 + n % 3 / 2, "cost": 3e4 + 2e4 * (n % 5)} for n in range(10)
    ]
    return build(
        {
            "years": years,
            "placement": {
                "candidates": [
                    size | store | {"nodes": [name], "lifetime_years": 15}
                    for name, size in zip(names, sizes, strict=True)
                ]
            },
        },
        nodes=[{"id": name, "carrier": "power"} for name in ["root", *names]],
        branches=[
            {"id": f"to-{name}", "from": names[n - 1] if n % 5 else "root", "to": name}
            | {"failures_per_year": 0.3, "repair_h": 3, "capacity_mw": 2.0 if n == 2 else None}
            for n, name in enumerate(names)
        ],
        sources="id,node,capacity_mw,units,failures_per_year,repair_h / grid,root,3,2,0.5,6",
        loads=[
            {"id": f"at-{name}", "node": name, "demand_mw": 0.2 + n % 4 / 8, "profile": "day"}
            | {"customers": 10 + 37 * n % 90, "sector": sectors[n % 3]}
            for n, name in enumerate(names)
        ],
        profiles=[{"day": 0.5}] * 8 + [{"day": 1.0}] * 16,
    )


@pytest.mark.slow
def test_one_line_matches_the_closed_form():
    """A store that lasts T leaves λ·r·exp(−T/r) hours of outages whose mean is r."""
    result = mes_des.place(build(one_line(years=sized(600, full=3000)), **ONE_LINE), workers=1)
    without = result.summary["no_storage"]
    (built,) = result.summary["front"]
    hours = 2 * 5 * math.exp(-4 / 5)
    annuity = 20_000 / sum(1.05**-year for year in range(1, 11))
    assert built["storage"] == ["b"] and built["cheapest"]
    assert agrees(without["saidi"], 10) and agrees(built["saidi"], hours)
    assert agrees(built["cost"], 1000 * hours + annuity)
    assert built["investment_per_year"] == pytest.approx(annuity)
    assert agrees(
        {**built["cost_difference"], "mean": -built["cost_difference"]["mean"]}, 1000 * (10 - hours) - annuity
    )
    assert result.sites["share"].to_dict() == {"b": 1, "a": 0} and result.sites.loc["a", "eens_in_reach"] == 0


def test_no_interest_spreads_the_cost_evenly():
    assert annuity(BATTERY["cost"], BATTERY["lifetime_years"], 0) == 2000


# Slow stores that take over from each other break the supply each time, which a pool does not count.
SLOW = {"response_h": 0.25, "min_level": 0.2, "discharge_efficiency": 0.8}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("index", "store"), [*((index, {}) for index in OBJECTIVES), ("saidi", SLOW), ("eens", SLOW)]
)
def test_the_estimate_follows_the_simulator(index, store):
    estimator = estimator_of(
        override_within(ten_sites(sized(15, full=40), **store), ("placement",), index=index)
    )
    layouts = [estimator.sites.empty, *random_layouts(estimator.sites, 7)]
    quick = np.array([estimator(layout) for layout in layouts])
    full = full_scores(estimator.sites, layouts)
    assert quick[0] == pytest.approx(full[0], rel=1e-9)
    assert np.abs(quick - full).max(axis=0) / full[0] == pytest.approx([0, 0], abs=0.1)
    assert spearmanr(quick[:, 1], full[:, 1])[0] > 0.95


def test_the_estimate_knows_that_stores_fail():
    fragile = BATTERY | {"failures_per_year": 4, "repair_h": 2190}
    estimator, sound = (estimator_of(build(one_line(store), **ONE_LINE)) for store in (fragile, BATTERY))
    assert estimator((0, 1)) == pytest.approx(full_scores(estimator.sites, [(0, 1)])[0], rel=0.02)
    assert estimator((0, 1))[0] > 1.3 * sound((0, 1))[0]


def test_a_gas_store_keeps_heat_on_through_a_boiler():
    scenario = build(
        one_line(BATTERY | {"nodes": ["house-gas", "well"], "power_mw": 3}),
        nodes="id,carrier / well,gas / house-gas,gas / house,heat",
        branches="id,from,to,failures_per_year,repair_h,repair_distribution / main,well,house-gas,1,5,fixed",
        sources="id,node / supply,well",
        converters="id,input,output,efficiency / boiler,house-gas,house,0.5",
        loads="id,node,demand_mw / rooms,house,1",
    )
    estimator = estimator_of(scenario)
    assert estimator((1, 0))[0] / estimator((0, 0))[0] == pytest.approx(3 / 5, rel=0.01)
    assert estimator((0, 1))[0] == estimator((0, 0))[0]


PEAKS = {
    "nodes": "id,carrier / a,power / b,power",
    "branches": "id,from,to,capacity_mw / line,a,b,1",
    "sources": "id,node / grid,a",
    "loads": "id,node,demand_mw,profile,cost_per_mwh / town,b,1,day,300",
    "profiles": [{"day": 0.98}] * 17 + [{"day": 1.5}] * 4 + [{"day": 0.98}] * 3,
}


@pytest.mark.parametrize("efficiency", [1, 0.5])
def test_between_peaks_the_estimate_refills_only_from_spare_supply(efficiency):
    """Each day lacks 2 MWh and has 0.4 to spare. So a store of 2 MWh does no more than one of 0.5."""
    store = BATTERY | {"nodes": "b", "power_mw": 0.5, "charge_efficiency": efficiency}
    keys = one_line(store | {"energy_mwh": 0.5}, store | {"energy_mwh": 2}, years=1, index="eens")
    estimator = estimator_of(build(keys, warned=True, **PEAKS))
    assert [estimator((size,))[0] / 365 for size in (0, 1, 2)] == pytest.approx(
        [2, 2 - 0.4 * efficiency, 2 - 0.4 * efficiency], abs=0.05
    )


def test_a_cheaper_size_that_the_estimate_underrates_is_confirmed_too():
    """The old store and a weak new one last 4 h together. The estimate has the old one empty after 2 h."""
    weak, strong = (
        BATTERY | {"nodes": "b", "energy_mwh": 2, "power_mw": mw, "cost": mw * 2e4} for mw in (0.5, 1)
    )
    line = "id,from,to,failures_per_year,repair_h,repair_distribution / line,a,b,2,4,fixed"
    tables = ONE_LINE | {"branches": line, "storage": "id,node,energy_mwh,power_mw / old,b,2,1"}
    result = mes_des.place(build(one_line(weak, strong, years=50), **tables), workers=1)
    assert result.stores.query("layout == 1")["power_mw"].tolist() == [0.5]


@pytest.mark.slow
@pytest.mark.parametrize(("crews", "warned"), [([], False), ([{"name": "only"}], True)])
def test_it_warns_when_the_simulator_belies_the_estimate(crews, warned):
    """The estimate does not know that a broken store keeps the only crew from the line."""
    fragile = BATTERY | {"nodes": "b", "failures_per_year": 4, "repair_h": 300}
    result = mes_des.place(
        build(one_line(fragile, years=sized(300, full=1000)) | {"crews": crews}, **ONE_LINE), workers=1
    )
    assert any("estimate is far off" in warning for warning in result.summary["warnings"]) == warned


TWO_SITES = {
    "nodes": "id,carrier / a,power / b,power / x,power / y,power",
    "sources": "id,node / grid,a",
    "loads": "id,node,demand_mw / town,b,2",
}
FEED = "id,from,to,capacity_mw,failures_per_year,repair_h,repair_distribution / line,a,b,,1,10,fixed"
PUMPED = {
    "nodes": "id,carrier / a,power / x,power / y,heat / b,heat",
    "branches": "id,from,to,failures_per_year,repair_h,powered_by / line,a,x,1,2, / pump,y,b,,,x",
    "converters": "id,input,output,efficiency / boiler,x,y,1",
}


@pytest.mark.parametrize(
    ("tables", "at_x", "at_y"),
    [
        ({"branches": f"{FEED} / bx,b,x,1,,, / by,b,y,1,,,"}, {}, {}),
        ({"branches": f"{FEED} / bx,b,x,1,,, / xy,x,y,,,,"}, {}, {}),
        ({"branches": f"{FEED} / bx,b,x,1,,, / by,b,y,1,,,"}, {"power_mw": 0.25}, {}),
        ({"branches": f"{FEED} / bx,b,x,,,, / by,b,y,,,,"}, {"power_mw": 0.5}, {"black_start": False}),
        (PUMPED, {"power_mw": 0.05}, {}),
    ],
    ids=["two bottlenecks", "one bottleneck", "a weak store", "one starts the island", "one runs the pump"],
)
def test_the_estimate_knows_how_two_stores_work_together(tables, at_x, at_y):
    big = BATTERY | {"energy_mwh": 100, "power_mw": 3}
    keys = one_line(big | {"nodes": "x"} | at_x, big | {"nodes": "y"} | at_y, years=30)
    estimator = estimator_of(build(keys, **TWO_SITES | tables))
    layouts = list(product((0, 1), repeat=2))
    full = full_scores(estimator.sites, layouts)[:, 0]
    assert [estimator(layout)[0] for layout in layouts] == pytest.approx(full, abs=0.01 * full[0])


@pytest.mark.slow
@examples(5, full=12)
@given(scenarios(), st.sampled_from(["eens", "saidi", "lole"]))
def test_on_any_network_the_estimate_starts_exact_and_stores_never_add_to_it(scenario, index):
    store = BATTERY | {"nodes": list(scenario.network.node)[:5], "energy_mwh": 1}
    estimator = estimator_of(override(scenario, placement={"candidates": [store], "index": index}))
    empty = estimator.sites.empty
    assert estimator(empty) == pytest.approx(full_scores(estimator.sites, [empty])[0], rel=1e-5, abs=1e-6)
    assert estimator(tuple(estimator.sites.sizes))[0] <= estimator(empty)[0] * (1 + 1e-9) + 1e-9


def test_remembered_results_equal_fresh_ones():
    estimator = estimator_of(ten_sites())
    layouts = random_layouts(estimator.sites, 60)
    fresh = [
        Estimator(estimator.sites, estimator.episodes, ("system", "saidi"), 100)(layout) for layout in layouts
    ]
    assert np.array([estimator(layout) for layout in layouts]) == pytest.approx(np.array(fresh), rel=1e-9)


@pytest.mark.slow
def test_each_algorithm_nearly_equals_enumeration():
    shares = enumeration_shares(ten_sites(), seeds=[1])
    assert shares.keys() == {"nsga2", "spea2", "mopso"}
    assert all(0.98 <= share <= 1 + 1e-9 for (share,) in shares.values()), shares


@given(st.lists(st.tuples(st.integers(0, 10), st.integers(0, 10)), min_size=1, max_size=12))
def test_fronts_against_brute_force(pairs):
    points = np.array(pairs) / 10
    beaten = {p for p in pairs for q in pairs if q != p and q[0] <= p[0] and q[1] <= p[1]}
    assert sorted(pairs[n] for n in undominated(points)) == sorted(set(pairs) - beaten)
    cells = sum(any(a <= x and b <= y for a, b in pairs) for x, y in product(range(11), repeat=2))
    assert hypervolume(points) == pytest.approx(cells / 121)


def test_thinning_keeps_the_ends_and_the_knee():
    front = np.array([(1 / cost, cost) for cost in np.linspace(1, 9, 81)])
    assert knee(front) == 20 and knee(front[:2]) is None
    assert thinned(front, 3) == [0, 20, 80] and len(thinned(front, 30)) == 30


@pytest.mark.parametrize("algorithm", ["nsga2", "spea2", "mopso"])
def test_sizes_and_a_budget(algorithm):
    larger, too_dear = (BATTERY | {"energy_mwh": mwh, "cost": cost} for mwh, cost in ((12, 9e4), (99, 2e5)))
    scenario = build(one_line(BATTERY, larger, too_dear, budget=1e5), **ONE_LINE)
    result = mes_des.place(scenario, algorithm=algorithm, population=6, generations=8, workers=1)
    assert result.stores[["node", "energy_mwh"]].values.tolist() == [["b", 4], ["b", 12]]
    assert result.convergence["evaluations"].tolist() == list(range(6, 49, 6))


def test_it_stops_when_nothing_is_gained_and_leaves_the_global_generator_alone():
    before = random.getstate()
    result = mes_des.place(build(one_line(search={"patience": 3}), **ONE_LINE), workers=1)
    assert result.algorithms.loc["nsga2", "generations"] == 4 and random.getstate() == before


@pytest.mark.slow
def test_a_saved_layout_simulates_to_the_reported_figures(cli):
    write(
        ".",
        one_line(BATTERY | {"failures_per_year": 1, "repair_h": 500}),
        **ONE_LINE,
        storage="id,node,energy_mwh,power_mw / new-b,b,0.5,1",
    )
    code, out, _ = cli("place", "case.yaml", "--out", "run", "--json", "--confirm-years", 120)
    summary = json.loads(out)
    assert code == 0 and not Path("run.partial").exists() and summary["confirm_seed"] != summary["seed"]
    for layout in (summary["no_storage"], summary["front"][-1]):
        again = json.loads(cli("simulate", f"run/layouts/{layout['layout']}", "--json")[1])
        assert again["years"] == 120
        # The two add up the same outages in different pieces, which can move the last bit.
        for scope, indices in layout["indices"].items():
            for name, estimate in indices.items():
                found = again["indices"][scope][name]
                assert (found["mean"], found["se"]) == pytest.approx(
                    (estimate["mean"], estimate["se"]), rel=1e-13
                )
    assert pd.read_csv("run/stores.csv")["id"].tolist() == ["new-b-2"]
    assert json.loads(cli("place", "run", "--json")[1])["front"] == summary["front"]


@pytest.mark.slow
@pytest.mark.parametrize("stage", ["history", "spea2", "confirm"])
def test_a_resumed_run_equals_an_unbroken_one(stage, tmp_path, monkeypatch):
    scenario = ten_sites(sized(55, full=100))
    options = {
        "algorithm": ["nsga2", "spea2"],
        "generations": 4,
        "points": 2,
        "workers": 1,
        "confirm_years": 10,
    }

    def stop(name, done, _):
        if (name, done) == (stage, 1):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        mes_des.place(scenario, **options, checkpoint=tmp_path, progress=stop)
    with pytest.raises(mes_des.InputError, match="have changed since this run began: seed"):
        mes_des.place(scenario, **options, seed=2, checkpoint=tmp_path, resume=True)
    with monkeypatch.context() as patch:
        stages = []
        patch.setattr(work, "run_tasks", lambda *job: stages.append(job) or run_tasks(*job))
        resumed = mes_des.place(scenario, **options, checkpoint=tmp_path, resume=True)
        run_again = len(stages)
        whole = mes_des.place(scenario, **options)
    tasks = [count for _, _, count, *_ in stages]
    assert sum(tasks[:run_again]) < sum(tasks[run_again:])
    assert resumed.summary["front"] == whole.summary["front"] and resumed.convergence.equals(
        whole.convergence
    )


@pytest.mark.slow
@pytest.mark.usefixtures("forked_workers")
def test_workers_change_nothing():
    one, two = (mes_des.place(ten_sites(60), generations=3, points=2, workers=n) for n in (1, 2))
    assert one.summary["front"] == two.summary["front"]


def test_a_network_that_never_goes_short_says_so():
    result = mes_des.place(build(one_line(), **ONE_LINE | {"branches": "id,from,to / line,a,b"}))
    assert [layout["storage"] for layout in result.summary["front"]] == [[]]
    assert "No load went short" in result.summary["warnings"][0]
    with pytest.raises(mes_des.InputError, match=r'no layout "knee"\. Give 0 to 1, or "cheapest"'):
        result.layout("knee")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (
            one_line(BATTERY | {"nodes": ["bb"]}),
            'key "placement.candidates.nodes": no node "bb". Did you mean "b"?',
        ),
        ({"placement": {"candidates": []}}, 'key "placement.candidates": there is nothing to place'),
        (
            one_line(budget=19_999),
            'key "placement.budget": no store fits in 19,999: the cheapest costs 20,000',
        ),
        (one_line(BATTERY | {"failure_model": "cell"}), 'no failure model "cell"'),
        (one_line(BATTERY | {"failures_per_year": 1}), "no repair time"),
        (one_line(index="heat.eens"), '"heat" is no carrier with loads here'),
        (one_line(index="caidi"), '"caidi" cannot be an objective'),
    ],
)
def test_faulty_keys(keys, message):
    (fault,) = faults_in(keys, **ONE_LINE)
    assert message in fault and "case.yaml, line" in fault


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["campus"], "there are no candidate stores"),
        (
            ["campus-storage", "--algorithm", "nsga"],
            'option "algorithm": "nsga" is not allowed here. Did you mean "nsga2"?',
        ),
        (["campus-storage", "--budget", 5], 'option "budget": no store fits'),
        (["campus-storage", "--confirm-years", 0], 'option "confirm-years": 0 is out of range'),
    ],
)
def test_faulty_options(cli, arguments, message):
    code, _, err = cli("place", *arguments)
    assert code == 2 and message in err


def test_an_unknown_algorithm_is_one_fault(cli):
    assert "too short" not in cli("place", "campus-storage", "--algorithm", "nsga")[2]
