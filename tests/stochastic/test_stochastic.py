"""Laws of time, random streams, profiles and weather."""

from dataclasses import replace

import numpy as np
import pytest
from building import build
from scipy import integrate, stats

import mes_des
from mes_des.model.checks.scenario import override
from mes_des.model.events import Change
from mes_des.model.figures.failures import Duration
from mes_des.montecarlo.blocks import Block
from mes_des.montecarlo.engine import Engine
from mes_des.stochastic.hourly import Hourly
from mes_des.stochastic.laws import quantile, remaining

SHARES = (np.arange(200_000) + 0.5) / 200_000
LAWS = [("exponential", 8), ("fixed", 0), ("lognormal", 3), ("weibull", 3), ("weibull", 11), ("gamma", 5)]


@pytest.mark.parametrize(("name", "sd_h"), LAWS)
def test_each_law_has_the_mean_and_deviation_asked_for(name, sd_h):
    times = quantile(Duration(name, 8, sd_h), SHARES)
    assert (times.mean(), times.std()) == pytest.approx((8, sd_h), rel=2e-3)


@pytest.mark.parametrize(("name", "sd_h"), LAWS)
def test_the_time_left_of_a_spell_follows_renewal_theory(name, sd_h):
    left = [remaining(Duration(name, 8, sd_h), share, 0.5) for share in SHARES[50::100]]
    assert np.mean(left) == pytest.approx((8**2 + sd_h**2) / (2 * 8), rel=5e-3)


def history(scenario, change):
    events = Engine(scenario).timeline(Block(0, 50, 8760)).events
    return [(e.time_h, scenario.network.components[e.component].name) for e in events if e.change == change]


def test_a_new_component_leaves_the_draws_of_the_others_alone():
    scenario = override(mes_des.load_scenario("campus"), crews=[])
    branches = scenario.network.branches
    more = replace(scenario.network, branches=(branches[0].model_copy(update={"id": "new"}), *branches))
    before = history(scenario, Change.FAILURE)
    after = history(replace(scenario, network=more), Change.FAILURE)
    assert len(after) > len(before) > 20
    assert [event for event in after if event[1] != "new"] == before


def test_the_time_to_switch_can_be_random():
    scenario = build(
        nodes="id,carrier / a,power / b,power",
        branches="""id,from,to,failures_per_year,repair_h,repair_distribution,switch_h,switch_distribution,switch_sd_h
        line,a,b,20,50,fixed,2,gamma,1""",
        loads="id,node,demand_mw / town,b,1",
    )
    pairs = zip(history(scenario, Change.FAILURE), history(scenario, Change.ISOLATION), strict=False)
    delays = [switched - failed for (failed, _), (switched, _) in pairs][1:]
    assert stats.kstest(delays, stats.gamma(4, scale=0.5).cdf).pvalue > 1e-3


def test_the_rts_load_model_has_its_published_peak_and_load_factor():
    load = Hourly(mes_des.load_scenario("rts79")).demand(0).multipliers[:, 0]
    assert (load.max(), load.argmax() // 168 + 1, load.argmax() // 24 % 7) == (1, 51, 1)
    assert load.mean() == pytest.approx(0.614, abs=5e-4)


def test_wind_and_sun_have_their_marginal_laws():
    scenario = build(
        nodes="id,carrier,region / bus,power,coast",
        sources="id,node,kind,capacity_mw / mill,bus,wind,1 / panel,bus,pv,1 / twin,bus,wind,1",
        weather="id,wind_shape,wind_scale_m_s,sun_alpha,sun_beta,sun_peak_w_m2 / coast,2,12,2,3,800",
        loads="id,node,demand_mw / town,bus,1",
    )
    wind, sun, twin = Hourly(scenario).supply(3).conditions.T
    speed = stats.weibull_min(2, scale=12)
    mean = integrate.quad(lambda v: (v - 3) / 10 * speed.pdf(v), 3, 13)[0] + speed.cdf(25) - speed.cdf(13)
    assert wind.mean() == pytest.approx(mean, abs=3.5 * stats.sem(wind))
    assert (wind == twin).all()
    day = (np.arange(8760) % 24 >= 7) & (np.arange(8760) % 24 < 19)
    assert not sun[~day].any()
    assert stats.kstest(sun[day] / 0.8, stats.beta(2, 3).cdf).pvalue > 1e-3
