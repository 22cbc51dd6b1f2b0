"""Crews, policies and three-state units, on scripted damage."""

import json
from itertools import pairwise

import pytest
from building import build, faults_in, write

import mes_des

STAR = {
    "nodes": "id,carrier,x_km,y_km / s,power,0,0 / a,power,60,0 / b,power,0,20 / c,power,-40,0",
    "branches": "id,from,to,length_km,kind / A,s,a,80,line / B,s,b,20,cable / C,s,c,40,line",
    "sources": "id,node / grid,s",
    "loads": "id,node,demand_mw,customers,cost_per_mwh / a,a,1,10,1 / b,b,1,900,1 / c,c,9,20,1",
}
DAMAGE = [{"component": name, "repair_h": hours} for name, hours in (("C", 4), ("B", 5), ("A", 2))]
DRIVER = {"name": "van", "depot": "s", "speed_km_h": 10}


def schedule(settings, policy=None, **tables):
    repairs = mes_des.restore(build(settings, **STAR | tables), policy=policy).repairs
    return [(row.component, round(row.start_h, 4), round(row.end_h, 4)) for row in repairs.itertuples()]


@pytest.fixture
def village(tmp_path):
    """A feeder and a gas main break at once. A tank heats the homes for two hours."""
    return write(
        tmp_path,
        {
            "hours": 24,
            "crews": [{"name": "team"}],
            "events": [{"component": "feeder", "repair_h": 4}, {"component": "main", "repair_h": 6}],
        },
        nodes="id,carrier / sub,power / street,power / farms,power / gate,gas / burner,gas / homes,heat",
        branches="""id,from,to,protection,switch
            head,sub,street,from, / feeder,street,farms,,from / main,gate,burner,,""",
        sources="id,node / grid,sub / gas,gate",
        converters="id,input,output,efficiency / boiler,burner,homes,0.9",
        storage="id,node,energy_mwh,power_mw / tank,homes,4,2",
        loads="id,node,demand_mw,cost_per_mwh / shops,street,1,1000 / farms,farms,0.5,1000 / homes,homes,2,1000",
    )


@pytest.mark.parametrize(
    ("policy", "repairs", "power", "heat", "cost"),
    [
        ("fifo", [["feeder", 0, 4], ["main", 4, 10]], 3, 16, 19_000),
        ("greedy", [["main", 0, 6], ["feeder", 6, 10]], 6, 8, 14_000),
        ("optimal", [["main", 0, 6], ["feeder", 6, 10]], 6, 8, 14_000),
    ],
)
def test_the_worked_example(cli, village, policy, repairs, power, heat, cost):
    summary = json.loads(cli("restore", village, "--policy", policy, "--json", "--out", "run")[1])
    assert [[r["component"], r["start_h"], r["end_h"]] for r in summary["repairs"]] == repairs
    assert summary["energy_not_served_mwh"] == {"power": power, "gas": 0, "heat": heat}
    assert (summary["policy"], summary["cost"], summary["repairs"][0]["crew"]) == (policy, cost, "team")
    assert "19,000" in cli("restore", "run")[1]


@pytest.mark.parametrize(
    ("policy", "order"),
    [
        ("fifo", "CBA"),
        ("nearest", "BCA"),
        ("shortest-repair", "ACB"),
        ("most-customers", "BCA"),
        ("greedy", "CAB"),
    ],
)
def test_each_policy_has_its_order(policy, order):
    crew = DRIVER | {"speed_km_h": 100}
    assert "".join(job[0] for job in schedule({"crews": [crew], "events": DAMAGE}, policy)) == order


@pytest.mark.parametrize("chain", [2, 3, 9])
def test_greedy_sees_repairs_that_help_only_together(chain):
    nodes = ["s", *(f"n{n}" for n in range(chain))]
    found = schedule(
        {
            "crews": [{"name": "van"}],
            "events": [{"component": name, "repair_h": 1} for name in ("spur", "grid", *nodes[:0:-1])],
        },
        "greedy",
        nodes=[{"id": f"at-{name}", "carrier": "power"} for name in (*nodes, "side")],
        branches=[{"id": b, "from": f"at-{a}", "to": f"at-{b}"} for a, b in pairwise(nodes)]
        + [{"id": "spur", "from": "at-s", "to": "at-side"}],
        sources="id,node / grid,at-s",
        loads=f"id,node,demand_mw / hut,at-side,1 / city,at-{nodes[-1]},50",
    )
    assert found[-1][0] == "spur"


def test_a_policy_can_be_a_function():
    def cables_first(situation):
        return min(situation.offers, key=lambda offer: (offer.kind != "cable", situation.cost_per_h([offer])))

    assert [job[0] for job in schedule({"crews": [{"name": "van"}], "events": DAMAGE}, cables_first)] == [
        "B",
        "C",
        "A",
    ]
    with pytest.raises(mes_des.InputError, match=r"situation\.offers"):
        schedule({"crews": [{"name": "van"}], "events": DAMAGE}, lambda situation: "B")


def test_travel_is_by_table_else_by_coordinates_else_along_the_network():
    settings = {"crews": [DRIVER | {"call_out_h": 0.5}], "events": [DAMAGE[0], DAMAGE[2]]}
    assert schedule(settings) == [("C", 2.5, 6.5), ("A", 11.5, 13.5)]
    assert schedule(settings, nodes="id,carrier / s,power / a,power / b,power / c,power")[1] == (
        "A",
        12.5,
        14.5,
    )
    assert schedule(settings, travel="from,to,time_h / A,C,1")[1] == ("A", 7.5, 9.5)


def test_skills_send_each_crew_to_its_own_kind():
    crews = [{"name": "jointers", "skills": ["cable"]}, {"name": "linemen", "skills": ["line"]}]
    assert schedule({"crews": crews, "events": DAMAGE}) == [("C", 0, 4), ("B", 0, 5), ("A", 4, 6)]


@pytest.mark.parametrize("policy", ["fifo", "optimal"])
@pytest.mark.parametrize(("overtime", "end_h"), [(False, 7 * 24 + 8 + 3), (True, 4 * 24 + 19)])
def test_a_job_begun_on_friday_afternoon(overtime, end_h, policy):
    shift = {"start_h": 8, "hours": 8, "days": [1, 2, 3, 4, 5], "overtime": overtime}
    settings = {
        "hours": 300,
        "crews": [{"name": "day", "shift": shift}],
        "events": [DAMAGE[1] | {"at_h": 4 * 24 + 14}],
    }
    assert schedule(settings, policy) == [("B", 4 * 24 + 14, end_h)]
    assert schedule(settings | {"events": [DAMAGE[1]]}, policy) == [("B", 8, 13)]


def test_preemption_keeps_the_work_already_done():
    settings = {
        "crews": [{"name": "van"}],
        "events": [DAMAGE[1], DAMAGE[0] | {"at_h": 2}],
        "preemption": True,
    }
    assert (
        schedule(settings, "greedy")
        == schedule(settings, "optimal")
        == [("B", 0, 2), ("C", 2, 6), ("B", 6, 9)]
    )
    assert (
        schedule(settings, "fifo")
        == schedule(settings | {"preemption": False}, "greedy")
        == [("B", 0, 5), ("C", 5, 9)]
    )


def one_unit(events, demand=(1,) * 6, policy="optimal", **settings):
    """The share of its capacity that a unit has in each of six hours, and the energy not served."""
    scenario = build(
        {"hours": 6, "events": events} | settings,
        nodes="id,carrier / bus,power / spare,power",
        sources="""id,node,capacity_mw,repair_h,derated_repair_h,derated_max_h,mttf_h
            unit,bus,1,3,2,3,1e4 / other,spare,,,,,""",
        loads="id,node,demand_mw,profile / town,bus,1,shape",
        profiles=[{"shape": value} for value in demand],
    )
    result = mes_des.restore(scenario, policy=policy)
    shares = [1] * 6
    for row in result.events.query("component == 'unit'").itertuples():
        if (
            share := {"failure": 0, "taken out": 0, "derated": 0.5, "repair done": 1}.get(row.event)
        ) is not None:
            shares[round(row.time_h) :] = [share] * (6 - round(row.time_h))
    return shares, round(result.summary["energy_not_served_mwh"]["power"], 6)


def test_dais_three_examples():
    assert one_unit([{"component": "other", "repair_h": 1}]) == ([1, 1, 1, 1, 1, 1], 0)
    assert one_unit([{"component": "unit"}]) == ([0, 0, 0, 1, 1, 1], 3)
    derated = one_unit([{"component": "unit", "state": "derated"}], demand=(0.5, 0.1, 0.1, 1, 1, 1))
    assert derated == ([0.5, 0, 0, 1, 1, 1], pytest.approx(0.2))


def test_a_derated_unit_is_down_after_its_deadline_and_needs_the_full_repair():
    events = [{"component": "other", "repair_h": 2}, {"component": "unit", "state": "derated", "within_h": 1}]
    assert one_unit(events, policy="fifo", crews=[{"name": "crew"}]) == ([0.5, 0, 0, 0, 0, 1], 4.5)


def test_maintenance_goes_into_the_quietest_part_of_its_window():
    event = {"component": "unit", "state": "maintenance", "repair_h": 2, "within_h": 3}
    assert one_unit([event], demand=(1, 1, 0.2, 0.1, 0.9, 0)) == ([1, 1, 0, 0, 1, 1], pytest.approx(0.3))


def test_a_derated_line_carries_its_share():
    scenario = build(
        {
            "events": [
                {"component": "A", "repair_h": 3},
                {"component": "C", "state": "derated", "share": 0.6, "repair_h": 1},
            ],
            "crews": [{"name": "van"}],
        },
        **STAR | {"branches": "id,from,to,capacity_mw / A,s,a, / B,s,b, / C,s,c,10"},
    )
    assert mes_des.restore(scenario).summary["cost"] == pytest.approx(3 * 1 + 3 * 3 + 9)


def test_damage_left_at_the_horizon_is_reported():
    summary = mes_des.restore(build({"hours": 3, "events": DAMAGE}, **STAR)).summary
    assert (summary["cost"], summary["repairs"][1]["end_h"], summary["loads"][-1]["back_h"]) == (
        2 + 3 + 27,
        5,
        None,
    )
    assert summary["warnings"] == ["Not everything is back after 3 h, and no later loss counts. Raise hours."]


def test_listed_cases_are_weighted_by_their_probabilities(cli, tmp_path):
    cases = [{"probability": 0.1, "events": DAMAGE}, {"probability": 0.5, "events": DAMAGE[2:]}]
    path = write(tmp_path, {"cases": cases, "crews": [{"name": "van"}]}, **STAR)
    expected = json.loads(cli("restore", path, "--policy", "optimal", "--json")[1])["expected"]
    assert expected["fifo"]["cost"] == {
        "mean": pytest.approx(0.1 * (36 + 9 + 11) + 1),
        "se": 0,
        "unit": "money",
    }
    assert expected["optimal"]["energy_not_served_mwh"]["power"]["mean"] == pytest.approx(
        0.1 * (36 + 6 + 11) + 1
    )
    listed = json.loads(cli("restore", path, "--json")[1])["cases"]
    assert [(row["case"], row["probability"], row["cost"]) for row in listed] == [
        ("case 1", 0.1, 36 + 9 + 11),
        ("case 2", 0.5, 2),
        ("(no damage)", pytest.approx(0.4), 0),
    ]
    assert "case 2" in cli("restore", path)[1]


def test_drawn_cases_give_the_expected_loss_of_a_week():
    branches = (
        "id,from,to,mttf_h,repair_h,repair_distribution / A,s,a,300,1,fixed / B,s,b,,, / C,s,c,900,1,fixed"
    )
    cost = mes_des.restore(build(**STAR | {"branches": branches}), runs=400, workers=1).summary["expected"][
        "fifo"
    ]["cost"]
    exact = sum(mw * 167.5 / (mttf_h + 1) for mw, mttf_h in ((1, 300), (9, 900)))
    assert abs(cost["mean"] - exact) < 3.5 * cost["se"] < 0.2 * exact


@pytest.mark.parametrize(
    ("settings", "tables", "words"),
    [
        (
            {"crews": [{"name": "x", "skills": ["cable"]}], "events": DAMAGE},
            {},
            'no crew can repair "A", "C"',
        ),
        ({"crews": [DRIVER | {"depot": "z"}], "events": DAMAGE}, {}, 'no node "z"'),
        (
            {"crews": [{"name": "x", "depot": "s"}], "events": DAMAGE},
            {"travel": "from,to,time_h / s,A,1"},
            'no way from here to "B", "C"',
        ),
        ({"crews": [DRIVER]}, {"travel": "from,to,time_h / s,AA,1"}, 'travel.csv, row 2, column "to"'),
        ({"events": [{"component": "A", "state": "derated", "repair_h": 1}]}, {}, "no capacity"),
        ({"events": [{"component": "A"}]}, {}, "no repair time"),
        ({"cases": [{"probability": 0.6, "events": DAMAGE}] * 2}, {}, "add up to 1.2"),
    ],
)
def test_an_impossible_job_is_named_before_the_run(settings, tables, words):
    (error,) = faults_in(settings, **STAR | tables)
    assert words in error


@pytest.mark.parametrize("crew", [DRIVER, {"name": "van"}])
def test_a_fickle_policy_still_gets_the_work_done(crew):
    def another_job(situation):
        return max(situation.offers, key=lambda offer: offer._crew.job is not offer._job)

    events = [event | {"at_h": 3 * n} for n, event in enumerate(DAMAGE)]
    found = schedule({"crews": [crew], "events": events, "preemption": True}, another_job)
    assert len(found) > 3
    assert sum(end_h - start_h for _, start_h, end_h in found) == pytest.approx(4 + 5 + 2)
