"""Stepping through a restoration, by hand and through Gymnasium; and policies with names."""

from functools import partial

import pandas as pd
import pytest
from building import build
from field_cases import field_case
from gymnasium.utils.env_checker import check_env
from hypothesis import given
from hypothesis import strategies as st
from sizes import examples

import mes_des

RULES = ["fifo", "nearest", "greedy", "ratio", "most-customers"]


def to_the_end(play, rule):
    costs = []
    while play.situation:
        costs.append(play.take(play.advice(rule)))
    return costs


def check_stepping(draw):
    settings, tables = field_case(draw)
    settings |= {"preemption": draw.random() < 0.3, "hours": draw.choice([6, 240])}
    scenario = build(settings, warned=True, **tables)
    rule = draw.choice(RULES)
    whole = mes_des.restore(scenario, policy=rule)
    play = mes_des.play(scenario)
    costs = [play.cost]
    while play.situation:
        if draw.random() < 0.3:
            astray = play.copy()
            play = play.copy()
            astray.take(astray.situation.offers[-1])
        costs.append(play.take(play.advice(rule)))
    assert sum(costs) == pytest.approx(whole.summary["cost"])
    assert min(costs) > -1e-6
    result = play.result()
    for table in ("repairs", "operations", "loads"):
        pd.testing.assert_frame_equal(getattr(result, table), getattr(whole, table), atol=1e-6)


@examples(25)
@given(st.randoms(use_true_random=True))
def test_stepping_with_a_rules_choices_is_restore_under_that_rule(draw):
    check_stepping(draw)


@pytest.fixture(scope="module")
def two_jobs():
    events = [{"component": "la", "repair_h": 1}, {"component": "lb", "repair_h": 5}]
    return build(
        {"hours": 24, "crews": [{"name": "crew"}], "events": events},
        nodes="id,carrier / s,power / a,power / b,power",
        branches="id,from,to,failures_per_year,repair_h / la,s,a,9,50 / lb,s,b,9,50",
        sources="id,node / grid,s",
        loads="id,node,demand_mw,cost_per_mwh / A,a,1,1000 / B,b,1,1000",
    )


def test_a_copy_goes_its_own_way(two_jobs):
    play = mes_des.play(two_jobs)
    other = play.copy()
    assert repr(play.situation.offers[0]) == "<Offer: repair la, 1.00 h; crew, 0.00 h away>"
    with pytest.raises(mes_des.InputError, match="not on offer here"):
        other.take(play.situation.offers[1])
    with pytest.raises(mes_des.InputError, match="still decisions"):
        play.result()
    assert [other.take(other.situation.offers[1]), *to_the_end(other, "fifo")] == [10_000, 1000]
    assert to_the_end(play, "fifo") == [2000, 5000]
    assert [one.copy().result().summary["cost"] for one in (play, other)] == [7000, 11_000]


def test_waiting_for_good_ends_even_where_shifts_follow_each_other(two_jobs):
    crews = [{"name": f"at{hour}", "shift": {"start_h": hour, "hours": 12}} for hour in (0, 12)]
    play = mes_des.play(two_jobs.vary(crews=crews))
    for _ in range(100):
        if play.situation:
            play.take(None)
    assert play.cost == 48_000
    assert "The policy left 2 of the jobs undone." in play.result().summary["warnings"]


def by_work(sign, situation):
    return min(situation.offers, key=lambda offer: sign * offer.repair_h)


def test_two_functions_with_one_name_are_both_kept(two_jobs):
    policies = [lambda s: by_work(1, s), lambda s: by_work(-1, s)]
    summary = mes_des.restore(two_jobs, policy=policies).summary
    costs = {name: totals["cost"] for name, totals in summary["policies"].items()}
    assert costs == {"python:<lambda>": 7000, "python:<lambda>-2": 11_000, "fifo": 7000}
    assert summary["cost"] == 7000
    cases = mes_des.compare(two_jobs, policy=[partial(by_work, 1), partial(by_work, -1)], years=2).summary[
        "cases"
    ]
    assert [case["policy"] for case in cases] == ["python:partial", "python:partial-2"]


def test_policies_can_be_named(two_jobs, tmp_path):
    named = {"Long first": partial(by_work, -1), "short first": partial(by_work, 1)}
    result = mes_des.restore(two_jobs, policy=named)
    assert list(result.summary["policies"]) == ["Long first", "short first", "fifo"]
    assert (result.summary["policy"], result.summary["cost"]) == ("Long first", 11_000)
    result.save(tmp_path / "run")
    with pytest.raises(mes_des.InputError, match="was a Python function"):
        mes_des.restore(tmp_path / "run")
    cases = mes_des.compare(two_jobs, policy=["greedy", named], years=2).summary["cases"]
    assert [case["policy"] for case in cases] == ["greedy", *named]
    assert (
        mes_des.simulate(two_jobs, policy={"mine": named["Long first"]}, years=2).summary["policy"] == "mine"
    )
    with pytest.raises(TypeError, match="one policy"):
        mes_des.simulate(two_jobs, policy=named)
    with pytest.raises(TypeError, match="must be a name, a function"):
        mes_des.restore(two_jobs, policy=3)


def episode(env, seed):
    observation, info = env.reset(seed=seed)
    total = 0.0
    has_ended = False
    while not has_ended:
        assert observation in env.observation_space
        assert observation["action_mask"].sum() == len(env.offers) + 1
        wanted = env.play.advice("ratio")
        same = [repr(offer) for offer in env.offers].index(repr(wanted)) + 1
        observation, reward, has_ended, _, _ = env.step(same)
        total += reward
    return total, info["draw"]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["town-field", "ies33-storm"])
def test_gymnasium_accepts_the_environment(name):
    check_env(mes_des.environment(name), skip_render_check=True)


def test_each_seed_draws_its_own_repair_times(two_jobs):
    env = mes_des.environment(two_jobs, most_offers=3)
    first, second, again = (episode(env, seed)[0] for seed in (1, 2, 1))
    assert first == again != second
    assert again == pytest.approx(-env.play.result().summary["cost"])


@pytest.mark.slow
def test_an_episode_of_a_storm_is_restore_of_that_draw():
    total, draw = episode(mes_des.environment("ies33-storm", most_offers=200), 3)
    assert -total == pytest.approx(mes_des.restore("ies33-storm", storm=draw, policy="ratio").summary["cost"])
