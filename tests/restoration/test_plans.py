"""Plans that a dispatcher would issue, on cases that can be worked out by hand."""

import math

import pytest
from building import build

import mes_des
from mes_des.model.checks.scenario import override, override_within

RANKING = ["greedy", "ratio", "most-customers"]
SIMPLE = ["fifo", "nearest", "shortest-repair"]
LISTED = {"format": 4, "protection": {"power": "as-listed"}}


def lost_mwh(scenario, policy):
    return mes_des.restore(scenario, policy=policy).summary["energy_not_served_mwh"]["power"]


def crew(speed_km_h, depot="grid"):
    return [{"name": "line", "depot": depot, "speed_km_h": speed_km_h}]


def down(**repair_h):
    return [{"component": name.replace("_", "-"), "repair_h": hours} for name, hours in repair_h.items()]


@pytest.mark.parametrize("policy", ["greedy", "ratio", "optimal"])
def test_a_hospital_does_not_wait_for_the_switching_of_farms(policy):
    scenario = build(
        LISTED
        | {"hours": 24, "switching": {"by_crew": True, "patrol_km_h": 5}, "crews": crew(30)}
        | {"events": down(ward=1, far=1)},
        nodes="id,carrier,x_km,y_km / grid,power,0,0 / h,power,0,1 / f1,power,10,0 / f2,power,20,0",
        branches="""id,from,to,protection,switch,length_km
            ward,grid,h,from,,1 / near,grid,f1,from,,10 / far,f1,f2,,from,10""",
        loads="id,node,demand_mw,cost_per_mwh / hospital,h,1,80000 / one,f1,0.01,1000 / two,f2,0.01,1000",
        sources="id,node / supply,grid",
    )
    result = mes_des.restore(scenario, policy=policy)
    assert result.loads.set_index("load").loc["hospital", "back_h"] == pytest.approx(0.1 + 1)
    assert result.summary["cost"] == pytest.approx(1.1 * 80_000 + 2 * 5.12 * 10, abs=10)


@pytest.mark.parametrize("policy", [*SIMPLE, *RANKING, "optimal"])
def test_planned_work_is_not_begun_just_before_the_shift_ends(policy):
    day = {"name": "day", "depot": "g", "speed_km_h": 30, "shift": {"start_h": 8, "hours": 8}}
    work = {"component": "unit", "at_h": 12.5, "state": "maintenance", "repair_h": 2, "within_h": 48}
    scenario = build(
        {"hours": 72, "crews": [day], "events": [work]},
        nodes="id,carrier,x_km,y_km / g,power,0,0 / a,power,90,0",
        branches="id,from,to,capacity_mw / line,g,a,0",
        loads="id,node,demand_mw / A,a,1",
        sources="id,node,capacity_mw / grid,g, / unit,a,1",
    )
    assert lost_mwh(scenario, policy) == pytest.approx(2)


def two_spurs(later):
    return build(
        {"format": 4, "hours": 48, "crews": [{"name": "line"}], "events": [*down(la=8), *later]},
        nodes="id,carrier / grid,power / a,power / b,power",
        branches="id,from,to / la,grid,a / lb,grid,b",
        loads="id,node,demand_mw / A,a,0.1 / B,b,5",
        sources="id,node / supply,grid",
    )


def test_only_with_foresight_does_a_crew_wait_for_a_fault():
    scenario = two_spurs([{"component": "lb", "at_h": 1, "repair_h": 1}])
    assert lost_mwh(scenario, "optimal") == pytest.approx(5 * 1 + 0.1 * 10)
    blind = mes_des.restore(
        override_within(scenario, ("optimal",), foresight=False), policy="optimal"
    ).summary
    assert blind["energy_not_served_mwh"]["power"] == pytest.approx(0.1 * 8 + 5 * 8)
    assert blind["solver"]["gap"] is blind["solver"]["bound"] is None


@pytest.mark.parametrize("policy", ["greedy", "optimal"])
def test_one_patrol_finds_three_faults(policy):
    scenario = build(
        LISTED
        | {"hours": 48, "switching": {"patrol_km_h": 5}, "crews": crew(30), "events": down(l1=2, l2=2, l3=2)},
        nodes="id,carrier,x_km,y_km / grid,power,0,0 / a,power,5,0 / b,power,10,0 / c,power,15,0",
        branches="id,from,to,length_km,protection / l1,grid,a,5,from / l2,a,b,5, / l3,b,c,5,",
        loads="id,node,demand_mw / A,a,1 / B,b,1 / C,c,1",
        sources="id,node / supply,grid",
    )
    assert lost_mwh(scenario, policy) == pytest.approx(3 * (12.5 / 5 + 3 * 2 + 10 / 30))


def test_ratio_sees_every_member_of_a_common_mode():
    def eens(members):
        scenario = build(
            {"format": 4, "years": 5, "seed": 1, "crews": [{"name": "c"}], "policy": "ratio"},
            nodes=[{"id": name, "carrier": "power"} for name in "sazbc"],
            branches="""id,from,to,failures_per_year,repair_h,repair_distribution
                spur,s,z,,, / main,s,a,,, / lb,s,b,40,40,fixed / lc,s,c,40,40,fixed""",
            loads="id,node,demand_mw / A,a,100 / B,b,1 / C,c,1",
            sources="id,node / g,s",
            common_modes=f"id,components,failures_per_year,repair_h,repair_distribution / trench,{members},10,5,fixed",
        )
        policies = ("ratio", "greedy", "fifo")
        runs = (mes_des.simulate(override(scenario, policy=policy), workers=1) for policy in policies)
        return [run.summary["indices"]["power"]["eens"]["mean"] for run in runs]

    ratio, greedy, fifo = eens("spur + main")
    assert ratio == pytest.approx(greedy)
    assert ratio < fifo
    assert eens("main + spur") == pytest.approx([ratio, greedy, fifo])


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("policy", RANKING)
def test_the_order_of_rows_settles_nothing(policy, order):
    heads = ["fa,station,a,from,to,", "fb,station,b,from,to,"][::order]
    events = [
        *down(fc=2),
        {"component": "fa", "at_h": 0.5, "repair_h": 4},
        {"component": "fb", "at_h": 1, "repair_h": 4},
    ]
    scenario = build(
        {"hours": 24, "crews": crew(10, "station"), "events": events},
        nodes="id,carrier,x_km,y_km / station,power,0,0 / a,power,2,0 / b,power,20,0 / c,power,0,1",
        branches=" / ".join(
            [
                "id,from,to,protection,switch,normally_open",
                *heads,
                "fc,station,c,from,to,",
                "tie,a,b,,both,true",
            ]
        ),
        loads="id,node,demand_mw,customers / A,a,1,100 / B,b,0.2,100 / C,c,0.1,10",
        sources="id,node / grid,station",
    )
    assert list(mes_des.restore(scenario, policy=policy).repairs["component"]) == ["fc", "fa", "fb"]


@pytest.mark.parametrize("policy", [*RANKING, "optimal"])
def test_no_crew_is_sent_down_a_blocked_road(policy):
    scenario = build(
        {"hours": 48, "crews": crew(30), "events": down(la=4, lb=4)},
        nodes="id,carrier,x_km,y_km / grid,power,0,0 / a,power,10,0 / b,power,0,10",
        branches="id,from,to / la,grid,a / lb,grid,b",
        loads="id,node,demand_mw,customers / A,a,1,100 / B,b,2,100",
        sources="id,node / supply,grid",
        travel="from,to,time_h / grid,lb,100",
    )
    first_h = 5 / 30 + 4
    assert lost_mwh(scenario, policy) == pytest.approx(first_h + 2 * (first_h + math.hypot(5, 5) / 30 + 4))


@pytest.mark.parametrize("count", [1, 2])
@pytest.mark.parametrize("policy", [*RANKING, "optimal", "shortest-repair"])
def test_a_repair_is_put_off_while_it_would_shed_load(policy, count):
    # Beside one strong line, the weak one is full when the two carry 6 MW.
    scenario = build(
        {"hours": 24, "physics": {"power": "dc"}, "protection": {"power": "every-branch"}}
        | {"crews": [{"name": "c", "count": count}], "events": down(weak=1, strong_2=10)},
        nodes="id,carrier / g,power / a,power",
        branches="id,from,to,x_pu,capacity_mw / strong-1,g,a,0.1,10 / strong-2,g,a,0.1,10 / weak,g,a,0.2,2",
        loads="id,node,demand_mw / A,a,9",
        sources="id,node / grid,g",
    )
    simple_mwh = 3 * (10 if count == 1 else 9)
    assert lost_mwh(scenario, policy) == pytest.approx(simple_mwh * (policy in SIMPLE), abs=1e-6)


@pytest.fixture(scope="module")
def two_dead_feeders():
    return build(
        LISTED
        | {
            "hours": 24,
            "switching": {"by_crew": True},
            "crews": crew(10),
            "events": down(head_a=2, head_b=8),
        },
        nodes="id,carrier,x_km,y_km / grid,power,0,0 / a,power,0,1 / a2,power,20,1 / b,power,0,-1 / b2,power,20,-1",
        branches="""id,from,to,protection,switch,normally_open
            head-a,grid,a,from,to, / line-a,a,a2,,, / head-b,grid,b,from,to, / line-b,b,b2,,, / tie,a2,b2,,both,true""",
        loads="id,node,demand_mw,customers / A,a2,1,30 / B,b2,1,70",
        sources="id,node / supply,grid",
    )


@pytest.mark.parametrize("policy", [*RANKING[:2], "optimal"])
def test_a_tie_is_worked_once_there_is_supply_behind_it(two_dead_feeders, policy):
    assert lost_mwh(two_dead_feeders, policy) == pytest.approx(2.05 + 5.15)


def test_each_job_says_what_it_brings_back(two_dead_feeders):
    result = mes_des.restore(two_dead_feeders, policy="greedy")
    reasons = result.repairs[["customers_back", "mw_back", "back_h", "waits_for"]].fillna(-1)
    assert reasons.to_numpy().tolist() == [
        [30, 1, 2.05, ""],
        [70, 1, 5.15, "switch tie at a2"],
        [70, 1, 5.15, "switch tie at a2"],
        [70, 1, 5.15, ""],
        [0, 0, -1, ""],
    ]


def test_repairs_that_end_together_on_separate_feeders_keep_their_own_customers():
    scenario = build(
        {"hours": 9, "events": down(la=2, lb=2, beyond=1)},
        nodes="id,carrier / grid,power / a,power / b,power / c,power",
        branches="id,from,to / la,grid,a / lb,grid,b / beyond,b,c",
        loads="id,node,demand_mw,customers / A,a,1,10 / B,b,2,20 / C,c,4,40",
        sources="id,node / supply,grid",
    )
    repairs = mes_des.restore(scenario).repairs.set_index("component")
    assert repairs["customers_back"].to_dict() == {"la": 10, "lb": 60, "beyond": 60}
    assert repairs["waits_for"].to_dict() == {"la": "", "lb": "", "beyond": "lb"}


# For each crew, the faults that it sees to, in order.
WRITTEN_OUT = {
    "lines-day-1": ["cable-park-b9", "line-southwest-8a"],
    "lines-day-2": [
        "cable-park-a3",
        "cable-park-b9",
        "line-southeast-3",
        "line-north-2",
        "line-southwest-12a",
    ],
    "lines-on-call": ["line-northwest-16", "line-northeast-5", "line-northeast-14"],
    "pipes-day": ["gas-main-210", "heat-pipe-119"],
    "pipes-on-call": ["heat-pipe-52"],
}


def written_out(situation):
    """Patrols and switching come first, the parks before the rest. Any crew takes what is left."""

    def place(offer):
        own = WRITTEN_OUT[offer.crew]
        is_cable_last = offer.task == "repair" and offer.component == "cable-park-a3"
        if offer.task == "patrol":
            return False, "park" not in offer.component, 0, offer.travel_h
        turn = own.index(offer.component) if offer.component in own else len(own)
        return is_cable_last, turn, offer.task == "repair", offer.travel_h

    return min(situation.offers, key=place)


@pytest.mark.slow
def test_optimal_is_no_dearer_than_a_plan_for_the_town_that_is_written_out():
    scenario = mes_des.load_scenario("town-damage")
    scenario = override_within(scenario, ("switching",), by_crew=True, patrol_km_h=10)
    own = mes_des.restore(scenario, policy=written_out)
    (warning,) = own.summary["warnings"]
    assert warning.startswith('With no rest, "lines-on-call"')
    best = mes_des.restore(scenario, policy="optimal").summary
    assert best["cost"] <= own.summary["cost"]
    assert best["cost"] < best["policies"]["greedy"]["cost"]
