"""The work in the field, each part against its closed form."""

import math

import pytest
from building import agrees, build, faults_in

import mes_des
from mes_des.model.checks.scenario import override

FIXED = {"repair_distribution": "fixed"}


def feeder(keys=None, *, loads=None, **changes):
    """s ─ head ─ a ─ mid ─ b ─ far ─ c ┄ tie ┄ r, with 1 MW and one customer at a, b and c. Only `mid` fails."""
    branches = {
        "head": {"from": "s", "to": "a", "protection": "from"},
        "mid": {"from": "a", "to": "b", "switch": "from", "failures_per_year": 1, "repair_h": 4, **FIXED},
        "far": {"from": "b", "to": "c", "switch": "from"},
        "tie": {"from": "c", "to": "r", "normally_open": True},
    }
    tables = {name: changes.pop(name) for name in ("common_modes", "storage", "travel") if name in changes}
    return build(
        {"format": 3, "hours": 48, "years": 3000, "protection": {"power": "as-listed"}} | (keys or {}),
        nodes=[{"id": name, "carrier": "power"} for name in "sabcr"],
        branches=[
            {"id": name, "length_km": 2} | row | changes.get(name, {}) for name, row in branches.items()
        ],
        sources=[{"id": "grid", "node": "s"}, {"id": "reserve", "node": "r"}, *changes.get("sources", ())],
        loads=[{"id": x.upper(), "node": x, "demand_mw": 1} | (loads or {}).get(x, {}) for x in "abc"],
        **tables,
    )


def restored(scenario, *components, at_h=0, **options):
    events = [{"component": name, "at_h": at_h} for name in components]
    return mes_des.restore(override(scenario, events=events), **options)


def off_h(result):
    return result.loads.groupby("load")["energy_mwh"].sum().to_dict()


def both_ways(scenario, **exact):
    """By load or for the power system: `analyze` gives it, and `simulate` within its error."""
    analysed = mes_des.analyze(scenario).summary
    simulated = mes_des.simulate(scenario, blame=False).summary
    for name, value in exact.items():
        load, _, figure = name.partition("_")
        found = [
            s["load_points"][load][figure] if figure else s["indices"]["system"][name]
            for s in (analysed, simulated)
        ]
        assert found[0]["mean"] == pytest.approx(value, rel=4e-3, abs=1e-6), name
        assert agrees(found[1], value) if value else found[1]["mean"] < 1e-3, name


# By case: the chance that a fuse clears, whether there are disconnectors, the tie's chance; SAIFI, SAIDI and MWh.
FOUR_LOADS = [
    (0, False, 0, 2.2, 6.0, 84.0),
    (1, False, 0, 1.15333, 3.90667, 54.8),
    (1, True, 0, 1.15333, 2.57667, 35.2),
    (0.9, True, 0, 1.258, 2.629, 35.93),
    (1, True, 1, 1.15333, 1.795, 25.05),
    (1, True, 0.6, 1.15333, 2.10767, 29.11),
    (0, True, 0, 2.2, 3.1, 42.5),
]


@pytest.mark.parametrize(("fuse", "disconnectors", "tie", "saifi", "saidi", "eens"), FOUR_LOADS)
def test_billinton_and_allan_s_feeder_of_four_loads(fuse, disconnectors, tie, saifi, saidi, eens):
    common = FIXED | {"switch_h": 0.5, "switch": "from" if disconnectors else None}
    main = [
        {"id": f"m{n}", "from": f"n{n}", "to": f"n{n + 1}", "failures_per_year": rate, "repair_h": 4} | common
        for n, rate in enumerate((0.2, 0.1, 0.3, 0.2))
    ]
    main[0] |= {"protection": "from", "switch": None}
    laterals = [
        {"id": x, "from": f"n{n}", "to": x.upper(), "failures_per_year": rate, "repair_h": 2}
        | common
        | ({"protection": "from", "protection_success": fuse} if fuse else {})
        for n, (x, rate) in enumerate(zip("abcd", (0.2, 0.6, 0.4, 0.2), strict=True), 1)
    ]
    scenario = build(
        {"format": 3, "years": 2000},
        warned=True,
        nodes=[{"id": name, "carrier": "power"} for name in (*"ABCDR", *(f"n{n}" for n in range(5)))],
        branches=[
            *main,
            *laterals,
            {"id": "tie", "from": "n4", "to": "R", "normally_open": True, "close_success": tie},
        ],
        sources="id,node / grid,n0 / reserve,R",
        loads="id,node,customers,demand_mw / LA,A,1000,5 / LB,B,800,4 / LC,C,700,3 / LD,D,500,2",
    )
    both_ways(scenario, saifi=saifi, saidi=saidi, eens=eens)


REMOTE = {"remote": "from"}


@pytest.mark.parametrize(
    ("remote", "hours"),
    [
        (["mid"], {"A": 0.05, "B": 4, "C": 1}),
        (["mid", "far"], {"A": 0.05, "B": 4, "C": 1}),
        (["far", "tie"], {"A": 1, "B": 4, "C": 0.05}),
        (["mid", "tie"], {"A": 0.05, "B": 4, "C": 1}),
    ],
)
def test_remote_switches_bring_back_what_they_can_before_the_manual_ones(remote, hours):
    scenario = feeder(**dict.fromkeys(remote, REMOTE))
    result = restored(scenario, "mid")
    assert off_h(result) == pytest.approx(hours)
    assert set(result.switching.query("action == 'remote isolation'")["time_h"]) == {0.05}
    sustained = [one for one in hours.values() if one > 0.1]
    both_ways(scenario, saifi=len(sustained) / 3, saidi=sum(sustained) / 3, maifi=1 / 3)


def test_a_crew_travels_to_each_switch_and_then_repairs():
    crews = [{"name": "c", "depot": "s", "speed_km_h": 4, "call_out_h": 1}]
    result = restored(feeder({"switching": {"by_crew": True}, "crews": crews}), "mid")
    # To a, b, c and r, 2 km each, with 0.25 h at each; and then 5 km back to the middle of the line.
    assert off_h(result) == pytest.approx({"A": 1.75, "C": 4, "B": 9.25})
    assert result.repairs["site"].tolist() == ["mid at a", "far at b", "tie at c", "tie at r", ""]
    assert result.switching["action"].tolist().count("manual switching") == 4


def test_five_faults_at_midnight_wait_for_the_day_crew():
    crew = {"name": "c", "call_out_h": 2, "shift": {"start_h": 8, "hours": 8, "overtime": True}}
    keys = {"format": 3, "hours": 48, "switching": {"by_crew": True, "operate_h": 1}, "crews": [crew]}
    scenario = build(
        keys | {"events": [{"component": f"t{n}", "repair_h": 4} for n in range(5)]},
        nodes=[
            {"id": name, "carrier": "power"} for name in ("s", *(x + str(n) for x in "ab" for n in range(5)))
        ],
        branches=[{"id": f"h{n}", "from": "s", "to": f"a{n}", "protection": "from"} for n in range(5)]
        + [{"id": f"t{n}", "from": f"a{n}", "to": f"b{n}", "switch": "from"} for n in range(5)],
        sources="id,node / grid,s",
        loads=[{"id": f"L{n}", "node": f"a{n}", "demand_mw": 1} for n in range(5)],
    )
    result = mes_des.restore(
        scenario, policy=["optimal", "greedy", "nearest", "shortest-repair", "most-customers"]
    )
    assert [
        one["energy_not_served_mwh"]["power"] for one in result.summary["policies"].values()
    ] == pytest.approx([65] * 6)
    assert result.summary["solver"]["by_rule"] == []

    def as_before(situation):
        """It knows nothing of tasks."""
        return min(situation.offers, key=lambda offer: (situation.cost_per_h([offer]), offer.component))

    assert (
        mes_des.restore(scenario, policy=as_before).repairs.query("finished and task == 'repair'").shape[0]
        == 5
    )
    repairs_first = mes_des.restore(
        scenario, policy=lambda now: max(now.offers, key=lambda offer: offer.task == "repair")
    )
    # A call-out and two repairs on each day, and the last load is off to the end.
    assert sum(off_h(repairs_first).values()) == pytest.approx(14 + 18 + 38 + 42 + 48)


@pytest.mark.parametrize(
    ("equipment", "km"),
    [
        ({}, 5),
        ({"mid": {"fault_indicator": "to"}}, 1),
        ({"mid": {"fault_indicator": "from"}}, 3),
        ({"mid": REMOTE}, 3),
    ],
)
def test_a_fault_is_found_before_it_is_switched_or_repaired(equipment, km):
    result = restored(
        feeder({"switching": {"patrol_km_h": 2}}, far={"repair_h": 3, "failures_per_year": 0}, **equipment),
        "far",
    )
    assert (off_h(result)["C"], off_h(result)["B"]) == pytest.approx((km / 2 + 3, km / 2 + 1))
    assert result.events.query("event == 'fault found'")["time_h"].tolist() == [km / 2]


TEMPORARY = {"failures_per_year": None, "repair_h": None, "temporary_per_km_year": 1, "switch_h": 0.5}
FUSED = TEMPORARY | {"protection": "from"}


@pytest.mark.parametrize(
    ("keys", "head", "mid", "exact"),
    [
        ({}, {}, TEMPORARY, {"saifi": 2, "saidi": 1, "maifi": 0}),
        ({}, {"recloser": "from"}, TEMPORARY, {"saifi": 0, "maifi": 2, "eens": 2 * 3 * 5 / 3600}),
        ({}, REMOTE, TEMPORARY, {"saifi": 0, "maifi": 2, "eens": 2 * 3 * 0.05}),
        ({}, {"recloser": "from"}, FUSED, {"saifi": 4 / 3, "maifi": 0}),
        (
            {"fuse_saving": True, "reclose_s": 36},
            {"recloser": "from"},
            FUSED,
            {"saifi": 0, "maifi": 2, "eens": 0.06},
        ),
        ({}, {"recloser": "from"}, FUSED | {"protection_success": 0.75}, {"saifi": 1, "maifi": 0.5}),
    ],
)
def test_temporary_faults(keys, head, mid, exact):
    both_ways(feeder({"switching": keys, "years": 1000}, head=head, mid=mid), **exact)


def test_a_feeder_s_breaker_that_fails_trips_the_other_feeders_until_it_is_switched():
    scenario = build(
        {"format": 3, "years": 3000},
        nodes="id,carrier / s,power / a,power / b,power",
        branches="id,from,to,protection,protection_success,failures_per_year,repair_h"
        " / one,s,a,from,0.8,1,400 / two,s,b,from,,,",
        sources="id,node / grid,s",
        loads="id,node,demand_mw / A,a,1 / B,b,1",
    )
    per_year = 8760 / 9160
    both_ways(scenario, B_frequency=0.2 * per_year, B_outage_time=0.2 * per_year, A_frequency=per_year)
    assert list(mes_des.simulate(scenario, years=50).components.index) == ["one"]


def test_a_common_mode_takes_both_circuits_and_one_crew_s_visit():
    scenario = build(
        {"format": 3, "years": 2000, "crews": [{"name": "c"}]},
        nodes="id,carrier / s,power / a,power",
        branches="id,from,to / one,s,a / two,s,a",
        sources="id,node / grid,s",
        loads="id,node,demand_mw / A,a,1",
        common_modes="id,components,failures_per_year,repair_h,repair_distribution / tower,one + two,0.5,6,fixed",
    )
    both_ways(scenario, saifi=0.5, saidi=3)
    assert agrees(mes_des.simulate(scenario).summary["crews"]["jobs"], 0.5)


def diesel(**columns):
    return {"sources": [{"id": "diesel", "node": "b", "capacity_mw": 5} | columns]}


def site(keys=None, load=None, *, carrier="power", **tables):
    """One load of 1 MW behind a line that fails once a year, for 4 h."""
    tables["sources"] = [{"id": "grid", "node": "s"}, *tables.get("sources", ())]
    return build(
        {"format": 3, "hours": 48, "years": 3000} | (keys or {}),
        nodes=[{"id": name, "carrier": carrier} for name in "sb"],
        branches=[{"id": "line", "from": "s", "to": "b", "failures_per_year": 1, "repair_h": 4} | FIXED],
        loads=[{"id": "B", "node": "b", "demand_mw": 1} | (load or {})],
        **tables,
    )


def test_a_standby_unit_starts_late_or_not_at_all():
    scenario = site(**diesel(starts_in_h=0.01, start_success=0.9))
    both_ways(scenario, saifi=0.1, saidi=0.4, maifi=0.9, eens=0.409, lole=0.409, lolf=1)
    both_ways(
        site(load={"ride_through_h": 0.25}, **diesel(starts_in_h=0.1, start_success=0.9)),
        saidi=0.375,
        maifi=0,
    )


@pytest.mark.parametrize(
    ("refuel", "second_call", "runs"),
    [
        ({}, [10, 14], [0.5, 2.5, 10.5]),
        ({"refuel_h": 6.1}, [10, 14], [0.5, 2.5, 10.5]),
        ({"refuel_h": 6}, [10, 10.5, 12.5, 14], [0.5, 2.5, 10.5, 12.5]),
    ],
)
def test_a_standby_unit_runs_until_its_fuel_is_gone_and_is_refuelled_in_time(refuel, second_call, runs):
    scenario = site(
        {"format": 4, "events": [{"component": "line", "at_h": hour} for hour in (0, 10)]},
        **diesel(starts_in_h=0.5, fuel_mwh=2, **refuel),
    )
    result = mes_des.restore(scenario)
    off = result.loads[["from_h", "back_h"]].to_numpy().ravel().tolist()
    assert off == pytest.approx([0, 0.5, 2.5, 4, *second_call])
    told = result.events.query("event.str.startswith('standby')")
    assert told["time_h"].tolist() == runs
    assert told["event"].iloc[-1].endswith("is used up")


def test_a_standby_unit_gives_only_what_is_lacking_and_a_tie_relieves_it():
    beside = [{"id": "small", "node": "b", "capacity_mw": 0.75}, *diesel(fuel_mwh=0.5)["sources"]]
    assert off_h(restored(site(sources=beside), "line")) == pytest.approx({"B": 0.25 * 2})
    assert off_h(restored(feeder(sources=[{"id": "diesel", "node": "c", "fuel_mwh": 1.5}]), "mid"))["A"] == 1


def test_a_store_behind_the_meter_feeds_its_load_alone_in_a_dead_section():
    store = [
        {"id": "ups", "node": "b", "serves": "B", "energy_mwh": 1.5, "power_mw": 0.75, "charge_mw": 0.25}
    ]
    keys = {"events": [{"component": "mid", "at_h": hour} for hour in (0, 6)]}
    # It gives 1.5 MWh, and has taken 0.5 by the second fault.
    assert off_h(mes_des.restore(feeder(keys, storage=store))) == pytest.approx(
        {"A": 2, "B": 8 - 1.5 - 0.5, "C": 2}
    )


def test_a_load_rides_through():
    scenario = feeder(
        loads={x: {"ride_through_h": 1.5} for x in "abc"}, mid={"repair_distribution": "exponential"}
    )
    chance = math.exp(-1.5 / 4)
    both_ways(
        scenario,
        A_frequency=0,
        B_frequency=chance * math.exp(-5 / 60 / 4),
        B_outage_time=4 * chance,
        eens=4 * chance,
        lole=4 * chance,
    )
    partly = site(load={"ride_through_h": 1}, **diesel(capacity_mw=0.5, starts_in_h=2))
    assert restored(partly, "line").loads[["from_h", "back_h", "share"]].values.tolist() == [
        [1, 2, 0.5],
        [1, 4, 0.5],
    ]


@pytest.mark.parametrize(
    ("crews", "mean_h", "last_h"),
    [
        ([], 4.25, 4.25),
        ([{"name": "gas", "count": 10}], 4 + 0.25 * 101 / 2, 29),
        (
            [
                {"name": "gas", "count": 10, "skills": "gas"},
                {"name": "fitter", "count": 20, "skills": "relight"},
            ],
            4 + 0.25 * 51 / 2,
            16.5,
        ),
    ],
)
def test_gas_customers_are_relit_one_by_one(crews, mean_h, last_h):
    result = restored(site({"crews": crews}, {"customers": 1000, "relight_h": 0.25}, carrier="gas"), "line")
    assert (off_h(result)["B"], result.loads["back_h"].max()) == pytest.approx((mean_h, last_h))
    assert (result.repairs["task"] == "relight").sum() == (crews[-1]["count"] if crews else 1)


def test_a_shortage_that_begins_and_ends_between_two_events_is_relit():
    scenario = build(
        {"format": 3, "hours": 12, "events": [{"component": "well", "repair_h": 10}]},
        nodes="id,carrier / s,gas",
        sources="id,node,capacity_mw / well,s,5 / small,s,1",
        loads="id,node,demand_mw,profile,cost_per_mwh,relight_h / works,s,1,shift,900,0 / home,s,1,,100,0.5",
        profiles="shift / " + " / ".join("000110000000"),
    )
    spans = mes_des.restore(scenario).loads[["from_h", "back_h"]].to_numpy().ravel().tolist()
    assert spans == pytest.approx([3, 5.5])


def test_relighting_in_a_simulation_is_one_interruption():
    found = mes_des.simulate(
        site({"years": 400, "crews": [{"name": "c"}]}, {"customers": 3, "relight_h": 1}, carrier="gas")
    )
    assert agrees(found.summary["indices"]["gas"]["saifi"], 1)
    assert found.summary["indices"]["gas"]["caidi"]["mean"] == pytest.approx(6, rel=0.005)
    assert found.components["eens"].sum() == pytest.approx(found.summary["indices"]["gas"]["eens"]["mean"])


@pytest.mark.parametrize("law", ["transport", "weymouth"])
@pytest.mark.parametrize(("repair_h", "relit"), [(5, False), (30, True)])
def test_line_pack_lasts_as_long_as_volume_times_the_pressure_range(law, repair_h, relit):
    scenario = build(
        {
            "format": 3,
            "physics": {"gas": law, "line_pack": True},
            "events": [{"component": "feed", "repair_h": repair_h}],
        },
        nodes="id,carrier,min_bar,max_bar / s,gas,2,7 / a,gas,2,7 / b,gas,2,7",
        branches="id,from,to,length_km,diameter_mm / feed,s,a,5,300 / main,a,b,10,300",
        sources="id,node / well,s",
        loads="id,node,demand_mw,relight_h / B,b,2,0.5",
        fluids="id,heating_value_mj_m3 / gas,36",
    )
    lasts_h = math.pi * 0.15**2 * 10_000 * 5 / 1.01325 * 36 / 3600 / 2
    spans = mes_des.restore(scenario).loads[["from_h", "back_h"]].to_numpy().ravel().tolist()
    assert spans == pytest.approx([lasts_h, 30.5] if relit else [])


def test_outside_help_comes_at_its_hour_and_not_in_ordinary_years():
    scenario = site({"crews": [{"name": "help", "arrives_h": 12}], "start_h": 100})
    assert off_h(restored(scenario, "line", policy="optimal")) == pytest.approx({"B": 16})
    with pytest.raises(mes_des.InputError, match="only for a restoration or a storm"):
        mes_des.simulate(scenario)


def test_an_unfinished_job_passes_to_the_next_shift():
    crews = [{"name": f"at{hour}", "shift": {"start_h": hour, "hours": 8}} for hour in (6, 14, 22)]
    assert mes_des.simulate(site({"crews": crews, "years": 300})).summary["indices"]["power"]["caidi"][
        "mean"
    ] == pytest.approx(4)
    for policy in ("fifo", "optimal"):
        result = restored(site({"crews": crews[:2]}), "line", at_h=12, policy=policy)
        assert result.repairs[["crew", "start_h", "end_h"]].values.tolist() == [
            ["at6", 12, 14],
            ["at14", 14, 16],
        ]


@pytest.mark.parametrize(("days", "hour", "lost"), [([7], 1, 4), ([7], 169, 4), ([1, 2, 3, 4, 5], 1, 25)])
def test_a_night_shift_is_right_in_the_first_hours_of_a_year(days, hour, lost):
    keys = {"hours": 400, "crews": [{"name": "c", "shift": {"start_h": 22, "hours": 8, "days": days}}]}
    assert off_h(restored(site(keys), "line", at_h=hour)) == pytest.approx({"B": lost})


def test_a_tank_that_nothing_refills_is_pointed_out():
    tables = {
        "nodes": "id,carrier / s,power / f,gas",
        "sources": "id,node,failures_per_year,repair_h / grid,s,1,5",
        "loads": "id,node,demand_mw / A,s,1",
        "converters": "id,input,output,efficiency,capacity_mw / engine,f,s,0.4,2",
    }
    dry = mes_des.simulate(
        build({"years": 50}, storage="id,node,energy_mwh,power_mw / tank,f,25,10", **tables)
    )
    assert 'Nothing can refill "tank"' in " ".join(dry.summary["warnings"])
    fed = build({"format": 3}, storage="id,node,energy_mwh,power_mw,inflow_mw / tank,f,25,10,0.2", **tables)
    assert "refill" not in str(mes_des.check(fed).warnings)


def test_sensitivity_takes_the_new_times_and_rates():
    scenario = feeder(
        {"switching": {"remote_h": 0.2}}, mid=REMOTE | {"temporary_per_year": 1}, tie={"close_success": 0.5}
    )
    cases = mes_des.sensitivity(scenario, analytic=True).summary["cases"]
    found = {case["parameter"]: case["elasticity"]["power"]["eens"]["mean"] for case in cases}
    # A is off for 0.2 h, B for 4, and C for 1 or 4. A temporary fault takes all three for an hour.
    exact = {"remote_time": 0.2 / 9.7, "tie_failure": 1.5 / 9.7, "temporary_rate": 3 / 9.7}
    assert {name: found[name] for name in exact} == pytest.approx(exact, rel=2e-3)


@pytest.mark.parametrize(
    ("keys", "tables", "told"),
    [
        ({}, {"common_modes": "id,components,mttf_h,repair_h / m,line + lime,9,1"}, 'Did you mean "line"'),
        ({}, {"common_modes": "id,components,mttf_h,repair_h / m,line,9,1"}, "two or more"),
        ({}, {"loads": "id,node,demand_mw,relight_h / B,b,1,1"}, "it applies to gas"),
        ({}, {"storage": "id,node,energy_mwh,power_mw,serves / ups,s,1,1,B"}, 'which is at "b"'),
        ({}, {"branches": "id,from,to,close_success / line,s,b,0.5"}, "it applies to a tie"),
        ({"physics": {"line_pack": True}}, {}, "no gas pipe has a volume"),
        ({"switching": {"patrol_km_h": 5}}, {}, "no branch has a length"),
    ],
)
def test_faulty_field_data_are_named(keys, tables, told):
    sound = {"nodes": "id,carrier / s,power / b,power", "branches": "id,from,to / line,s,b"}
    sound |= {"sources": "id,node / grid,s", "loads": "id,node,demand_mw / B,b,1"}
    (fault,) = faults_in({"format": 3} | keys, **sound | tables)
    assert told in fault


def test_cineldi_s_temporary_faults_add_only_momentary_interruptions():
    plain, variant = (
        mes_des.analyze(mes_des.load_scenario(name), order=1) for name in ("cineldi", "cineldi-temporary")
    )
    rate = sum(component.failure.temporary_per_year for component in variant.scenario.network.components)
    added = variant.indices.loc["power", "mean"] - plain.indices.loc["power", "mean"]
    assert added[["saifi", "maifi"]].tolist() == pytest.approx([0, rate], abs=1e-3) and rate > 0.3
