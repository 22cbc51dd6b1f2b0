"""A restoration that is stopped, written down, read and played on."""

import tempfile
import warnings
from pathlib import Path

import pandas as pd
import pytest
import yaml
from audit import audit
from building import build, write
from field_cases import field_case
from hypothesis import given
from hypothesis import strategies as st
from sizes import examples

import mes_des
from mes_des.restoration.policies import RULES

DRAWS = st.randoms(use_true_random=True)


def room_case(draw):
    """A case of work in the field, with some of what the storm room adds."""
    settings, tables = field_case(draw)
    if draw.random() < 0.3:
        settings["crews"] = [crew | {"work_limit_h": 4.7, "rest_h": 2.9} for crew in settings["crews"]]
    if draw.random() < 0.25:
        unit = {
            "name": "set",
            "count": draw.randint(1, 2),
            "capacity_mw": 0.6,
            "fuel_mwh": 1.9,
            "connect_h": 0.37,
        }
        settings["mobile"] = [
            unit | {"carrier": tables["nodes"][0]["carrier"], "depot": tables["nodes"][0]["id"]}
        ]
    if draw.random() < 0.15 and "state" not in settings["events"][0]:
        settings["events"][0]["lasts_h"] = settings["events"][0].pop("repair_h")
    for load in tables["loads"]:
        load |= {"shut_off_h": draw.choice([0, 0.07]) if load["relight_h"] else 0}
        load |= {"ride_through_h": draw.choice([0, 0, 0, 0, 0.83])}
    if draw.random() < 0.2:
        node = draw.choice(tables["loads"])["node"]
        tables["storage"] = [
            {"id": "cell", "node": node, "energy_mwh": 1.3, "power_mw": 0.7, "response_h": 0.11}
        ]
    return settings, tables


def lost_after(result, hour):
    """The demand of these cases is constant."""
    slices = result.loads.fillna({"back_h": result.summary["hours"]})
    later = (slices["back_h"] - slices["from_h"].clip(lower=hour)).clip(lower=0) * slices["share"]
    return {load: hours for load, hours in later.groupby(slices["load"]).sum().items() if hours > 1e-5}


def operations_after(result, hour):
    later = result.operations[result.operations["time_h"] > hour + 1e-6].astype({"time_h": float})
    later = later.assign(time_h=later["time_h"] - hour, instant=(later["time_h"] - hour + 3e-7).round(4))
    return later.sort_values(["instant", "branch", "node"])[["time_h", "branch", "node", "action", "actor"]]


def check_going_on(draw, case=room_case):
    settings, tables = case(draw)
    settings["policy"] = draw.choice(["fifo", "nearest", "greedy"])
    rule = RULES[settings["policy"]]
    # A function is not played again: its schedule is.
    own = (lambda situation: rule(situation)) if draw.random() < 0.3 else None
    whole = mes_des.restore(build(settings, warned=True, **tables), policy=own)
    hour = round(draw.uniform(0, draw.choice([1, 4, 12])), 3) + 0.00037
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        whole.scenario_at(hour).save(f"{folder}/later")
        later = mes_des.restore(f"{folder}/later", policy=settings["policy"])
    expected = operations_after(whole, hour)
    found = operations_after(later, 0)
    pd.testing.assert_frame_equal(
        found.reset_index(drop=True), expected.reset_index(drop=True), atol=1e-5, check_dtype=False
    )
    assert lost_after(later, 0) == pytest.approx(lost_after(whole, hour), abs=1e-4)


@examples(30)
@given(DRAWS)
def test_going_on_from_any_hour_gives_the_operations_and_losses_of_the_unbroken_run(draw):
    check_going_on(draw)


def check_audit(draw):
    settings, tables = room_case(draw)
    settings["policy"] = draw.choice(["fifo", "greedy", "ratio"])
    # The audit takes a dead load to be off.
    tables.pop("storage", None)
    tables["loads"] = [load | {"ride_through_h": 0} for load in tables["loads"]]
    settings["mobile"] = [unit | {"capacity_mw": 1e-12} for unit in settings.get("mobile", ())]
    audit(settings, tables, mes_des.restore(build(settings, warned=True, **tables)))


@examples(20)
@given(DRAWS)
def test_the_operations_still_pass_the_audit(draw):
    check_audit(draw)


FEEDER = {
    "nodes": "id,carrier / s,power / a,power / b,power / t,power / g,gas",
    "branches": """id,from,to,protection,switch,normally_open
        head,s,a,from,, / ab,a,b,,both, / spur,s,t,from,, / tie,b,t,,both,true""",
    "sources": "id,node / grid,s / gate,g",
    "loads": "id,node,demand_mw,customers / A,a,1,10 / B,b,2,20 / T,t,1,5",
}
KEYS = {"format": 4, "hours": 8, "protection": {"power": "as-listed"}}
TYPED = {
    "open": [{"branch": "head", "node": "s"}, {"branch": "ab", "node": "a"}],
    "closed": [{"branch": "tie", "node": "b"}, {"branch": "tie", "node": "t"}],
}
FOUND = {"component": "head", "repair_h": 3, "found": True}


@pytest.mark.parametrize("present", [TYPED, {"open": TYPED["open"][:1]}])
def test_a_fault_that_is_typed_in_as_found_does_not_trip_again(present):
    result = mes_des.restore(build(KEYS | {"events": [FOUND], "present": present}, **FEEDER))
    assert result.summary["energy_not_served_mwh"]["power"] == pytest.approx(3)
    assert "trip" not in set(result.switching["action"])


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"events": [FOUND]}, r'key "events.found": "head" is still live, through head at s'),
        (
            {"present": {"open": [{"branch": "head", "node": "a"}]}},
            r'line \d+, key "present.open": there is no switch',
        ),
        ({"present": {"open": [{"branch": "head", "node": "b"}]}}, 'runs from "s" to "a"'),
        ({"present": {"open": TYPED["closed"]}}, "is normally open"),
        ({"present": {"crews": {"lnie": {"at": "a"}}}}, 'Did you mean "line"'),
        (
            {"events": [FOUND | {"crew": "pipes"}], "present": TYPED},
            r'line \d+, key "events.crew": "pipes" has no skill',
        ),
        ({"events": [FOUND | {"at_h": 1}], "present": TYPED}, "Take at_h out"),
    ],
)
def test_a_state_that_cannot_be_is_refused_at_its_row(keys, words):
    crews = [{"name": "line", "skills": ["power"]}, {"name": "pipes", "skills": ["gas"]}]
    with pytest.raises(mes_des.InputError, match=words):
        mes_des.restore(build(KEYS | {"crews": crews} | keys, warned=True, **FEEDER))


def test_an_interruption_that_goes_on_is_priced_by_its_whole_length():
    tables = FEEDER | {"loads": "id,node,demand_mw,sector / A,a,1,residential / B,b,2,commercial"}
    whole = mes_des.restore(build(KEYS | {"events": [{"component": "head", "repair_h": 6}]}, **tables))
    first = mes_des.restore(whole.scenario.vary(hours=2.5)).summary["cost"]
    assert first + mes_des.restore(whole.scenario_at(2.5)).summary["cost"] == pytest.approx(
        whole.summary["cost"]
    )


def test_the_scenario_at_noon_can_be_edited_and_the_new_plan_says_what_has_changed(cli, tmp_path):
    events = [{"component": "head", "repair_h": 7}, {"component": "spur", "repair_h": 2}]
    events += [{"component": "ab", "repair_h": 9}, {"component": "tie", "repair_h": 1}]
    keys = KEYS | {
        "hours": 30,
        "clock": "2026-01-13 07:00",
        "crews": [{"name": "day", "count": 2}],
        "events": events,
    }
    assert cli("restore", write(tmp_path, keys, **FEEDER), "--out", "morning")[0] == 0
    assert cli("new", "morning", "noon", "--at-h", "5")[0] == 0
    noon = yaml.safe_load(Path("noon/scenario.yaml").read_text("utf-8"))
    assert [(e["component"], e["repair_h"], e.get("crew")) for e in noon["events"]] == [
        ("head", 2, "day-1"),
        ("ab", 6, "day-2"),
        ("tie", 1, None),
    ]
    assert "Every crew keeps the jobs of the earlier plan." in cli("restore", "noon")[1]
    noon["events"] = [*noon["events"][:2], {"component": "spur", "repair_h": 1, "crew": "day-2"}]
    Path("noon/scenario.yaml").write_text(yaml.safe_dump(noon), "utf-8")
    result = mes_des.restore("noon")
    assert result.repairs[["component", "crew", "end_at"]].to_numpy().tolist() == [
        ["head", "day-1", "2026-01-13 14:00"],
        ["ab", "day-2", "2026-01-13 18:00"],
        ["spur", "day-2", "2026-01-13 19:00"],
    ]
    assert [(c["added"], c["dropped"]) for c in result.summary["changes"]] == [([], ["tie"]), (["spur"], [])]


def test_a_job_that_is_struck_out_has_its_switching_put_back():
    result = mes_des.restore(build(KEYS | {"present": TYPED}, **FEEDER))
    assert result.summary["cost"] == 0
    assert result.operations.groupby(["branch", "node"]).size().tolist() == [2] * 4


@pytest.mark.slow
def test_the_town_goes_on_at_noon_as_it_would_have_and_can_be_compared():
    morning = mes_des.restore("town-room", policy="ratio")
    noon = morning.scenario_at(5)
    later = mes_des.restore(noon)
    assert not any(crew["added"] or crew["dropped"] or crew["reordered"] for crew in later.summary["changes"])
    assert lost_after(later, 0) == pytest.approx(lost_after(morning, 5), abs=1e-4)
    without, with_units = mes_des.compare(noon, mobile=[0, 2]).cases["interruption_cost"]
    assert without > with_units == pytest.approx(later.summary["cost"])
