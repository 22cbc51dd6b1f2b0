"""What is sustained, what is momentary and what it costs, in every study."""

import pytest
from building import agrees, build, faults_in

import mes_des

SHARES = {"switching": {"transfer": "shares"}}
TWO_MINUTES = 1 / 30


def town(settings=None, *, tie_mw=0.9, sector="", **main):
    """1 MW on a line, with a tie that takes a part of it."""
    line = {"failures_per_year": 1, "repair_h": 5, "switch_h": TWO_MINUTES} | main
    return build(
        SHARES | (settings or {}),
        nodes="id,carrier / west,power / town,power / east,power",
        branches=[
            {"id": "main", "from": "west", "to": "town", "protection": "from", "switch": "both"} | line,
            {"id": "tie", "from": "east", "to": "town", "capacity_mw": tie_mw, "normally_open": True},
        ],
        sources="id,node / one,west / two,east",
        loads=f"id,node,demand_mw,customers,sector / homes,town,1,1000,{sector}",
    )


def means(result):
    return result.indices.loc["system", "mean"]


def test_a_load_that_comes_back_in_steps_is_part_momentary_and_part_sustained():
    scenario = town(repair_distribution="fixed")
    exact = means(mes_des.analyze(scenario))
    assert exact[["saifi", "maifi", "caidi"]].tolist() == pytest.approx([0.1, 0.9, 5], rel=1e-3)
    drawn = means(mes_des.simulate(scenario, years=100))
    assert drawn["maifi"] == pytest.approx(9 * drawn["saifi"])
    assert drawn["caidi"] == pytest.approx(5)


@pytest.mark.parametrize("study", [mes_des.analyze, mes_des.simulate])
def test_the_threshold_is_a_key(study):
    found = means(study(town({"momentary_min": 1, "years": 50}, repair_distribution="fixed")))
    assert found["maifi"] == 0
    assert found["caidi"] == pytest.approx(0.1 * 5 + 0.9 * TWO_MINUTES)


def test_thresholds_out_of_range_are_refused():
    tables = {
        "nodes": "id,carrier / a,power",
        "sources": "id,node / s,a",
        "loads": "id,node,demand_mw / x,a,1",
    }
    for key, value in {"momentary_min": -1, "cemi_n": [0], "celid_s_h": 500, "celid_t_h": "long"}.items():
        (fault,) = faults_in({key: value}, **tables)
        assert f'key "{key}"' in fault


def test_each_slice_is_priced_by_its_own_duration():
    day = {"events": [{"component": "main", "repair_h": 24}], "hours": 48}
    line = {"sector": "office", "switch_h": 1, "repair_h": 24, "repair_distribution": "fixed"}
    small, large = (town(day, tie_mw=mw, **line) for mw in (0.99, 1))
    # An office's 119.2 for 8 h rises by 12.5925 for each further hour.
    costs = [990 * 21.06, 10 * (119.2 + 16 * 12.5925)]
    restored = mes_des.restore(small)
    assert restored.summary["cost"] == pytest.approx(sum(costs))
    assert restored.loads["back_h"].tolist() == [1, 24]
    assert restored.loads["share"].tolist() == pytest.approx([0.99, 0.01])
    assert restored.loads["cost"].tolist() == pytest.approx(costs)
    assert restored.events["event"].tolist().count("supply lost") == 1
    assert mes_des.restore(large).summary["cost"] == pytest.approx(21_060)
    assert means(mes_des.analyze(small))["ecost"] == pytest.approx(sum(costs) * 8760 / 8784)


def test_exponential_repairs_give_the_textbooks_saifi():
    rates = {"m0": 0.2, "m1": 0.1, "m2": 0.3, "m3": 0.2, "f0": 0.2, "f1": 0.6, "f2": 0.4, "f3": 0.2}
    mains = [
        {"from": f"n{n}", "to": f"n{n + 1}", "repair_h": 4, "switch" if n else "protection": "from"}
        for n in range(4)
    ]
    fused = [{"from": f"n{n + 1}", "to": f"p{n}", "repair_h": 2, "protection": "from"} for n in range(4)]
    scenario = build(
        nodes=[{"id": name, "carrier": "power"} for name in ("n0", *(line["to"] for line in mains + fused))],
        branches=[
            {"id": name, "failures_per_year": rate, "switch_h": 0.5} | line
            for (name, rate), line in zip(rates.items(), mains + fused, strict=True)
        ],
        sources="id,node / grid,n0",
        loads="id,node,demand_mw,customers / a,p0,5,1000 / b,p1,4,800 / c,p2,3,700 / d,p3,2,500",
    )
    saifi = (1.0 * 1000 + 1.4 * 800 + 1.2 * 700 + 1.0 * 500) / 3000
    exact = means(mes_des.analyze(scenario))
    assert exact[["saifi", "maifi"]].tolist() == pytest.approx([saifi, 0], rel=1e-3)
    drawn = mes_des.simulate(scenario, years=2000, workers=1).summary["indices"]["system"]
    assert agrees(drawn["saifi"], saifi)
    assert drawn["maifi"]["mean"] == 0


@pytest.mark.parametrize("crews", [[], [{"name": "crew"}]])
def test_a_repair_that_ends_before_the_switching_is_classed_as_the_switching_would_have_left_it(crews):
    scenario = town({"years": 100, "crews": crews}, failures_per_year=5, repair_h=0.2)
    result = mes_des.simulate(scenario, workers=1)
    rows = result.interruptions
    assert (rows["duration_h"] < 0.99 * TWO_MINUTES).sum() > 50
    assert rows.loc[rows["momentary"], "share"].to_numpy() == pytest.approx(0.9)
    assert rows.loc[~rows["momentary"], "share"].to_numpy() == pytest.approx(0.1)
    assert means(result)["maifi"] == pytest.approx(9 * means(result)["saifi"])
    assert means(mes_des.analyze(scenario))[["saifi", "maifi"]].tolist() == pytest.approx(
        [0.5, 4.5], rel=1e-3
    )


def on_one_source(settings=None, source=None, **tables):
    failing = {"failures_per_year": 5, "repair_h": 0.2} if source is None else source
    return build(
        {"years": 50, "workers": 1} | (settings or {}),
        nodes="id,carrier / bus,power",
        sources=[{"id": "set", "node": "bus", "capacity_mw": 1} | failing],
        loads="id,node,demand_mw,sector / homes,bus,1,residential",
        **tables,
    )


@pytest.mark.parametrize("repair", [{"repair_h": 0.05, "repair_distribution": "fixed"}, {"repair_h": 0.005}])
def test_a_repair_that_is_short_by_its_own_mean_is_momentary(repair):
    scenario = on_one_source(source={"failures_per_year": 5} | repair)
    for study in (mes_des.simulate, mes_des.analyze):
        found = means(study(scenario))
        assert found["saifi"] == pytest.approx(0, abs=1e-9)
        assert found["maifi"] > 4


@pytest.mark.parametrize(("response_h", "kind"), [(TWO_MINUTES, "maifi"), (0.1, "saifi")])
def test_a_store_that_would_have_taken_over_decides_the_class(response_h, kind):
    store = f"id,node,energy_mwh,power_mw,response_h / battery,bus,100,1,{response_h}"
    found = means(mes_des.simulate(on_one_source(storage=store)))
    assert found[kind] == pytest.approx(found["lolf"])


def test_short_repairs_of_a_derated_unit_are_classed_by_their_mean():
    result = mes_des.simulate(on_one_source(source={"derated_per_year": 5, "repair_h": 0.2}))
    assert result.interruptions["duration_h"].min() < TWO_MINUTES
    assert means(result)["maifi"] == 0


def test_short_stays_in_a_markov_models_damage_are_classed_by_their_mean():
    scenario = on_one_source(
        {"format": 2},
        source={"markov": "chain"},
        markov_states="id,state,share / chain,up,1 / chain,half,0.5 / chain,down,0",
        markov_rates="""id,from,to,per_year
        chain,up,half,3 / chain,half,up,40000 / chain,up,down,3 / chain,down,up,40000""",
    )
    result = mes_des.simulate(scenario)
    assert result.interruptions["duration_h"].min() < TWO_MINUTES
    assert means(result)["maifi"] == 0


def test_an_outage_over_the_turn_of_a_block_is_listed_once():
    result = mes_des.simulate(
        on_one_source({"years": 101}, {"maintenance_h": 20, "maintenance_start_h": 8750})
    )
    rows = result.interruptions
    assert rows["year"].tolist() == list(range(1, 102))
    assert rows["energy_mwh"].sum() == pytest.approx(2020)
    assert means(result)["eens"] == pytest.approx(20)


def test_the_table_and_the_blame_add_up_to_the_indices():
    result = mes_des.simulate(town({"years": 60}, sector="office", failures_per_year=3), workers=1)
    rows = result.interruptions
    found = means(result)
    sustained = rows[~rows["momentary"]]
    sums = {
        "saifi": sustained["share"].sum(),
        "saidi": sustained["share"] @ sustained["duration_h"],
        "maifi": rows.loc[rows["momentary"], "share"].sum(),
        "eens": rows["energy_mwh"].sum(),
        "ecost": rows["cost"].sum(),
    }
    assert sums == pytest.approx((60 * found[list(sums)]).to_dict())
    blamed = ["saidi", "eens", "ecost"]
    assert result.components[blamed].sum().tolist() == pytest.approx(found[blamed].tolist())


def test_a_storms_short_repairs_are_classed_by_their_mean():
    storm = {"storm": {"wind_m_s": [1]}, "hours": 168, "runs": 40}
    scenario = on_one_source(storm, {"failures_per_year": 200, "repair_h": 0.2})
    found = means(mes_des.storm(scenario))
    assert found["saifi"] > 2
    assert found["maifi"] == 0
