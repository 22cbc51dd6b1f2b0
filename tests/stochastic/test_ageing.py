import math

import numpy as np
import pytest
from building import agrees, build, faults_in
from scipy import integrate, stats

import mes_des
from mes_des.model.events import Change
from mes_des.montecarlo.blocks import Block
from mes_des.montecarlo.engine import Engine

BATHTUB = {"early_years": 2, "early_fall": 0.8, "wear_out_years": 20, "wear_out_rise": 0.3}


def tables(**columns):
    return {
        "nodes": "id,carrier / a,power",
        "sources": [{"id": "set", "node": "a", "failures_per_year": 20, "repair_h": 1e-3} | columns],
        "loads": "id,node,demand_mw / town,a,1",
        "profiles": "gales / 0 / 0.5 / 1.3",
    }


def failure_times_h(keys=None, **columns):
    events = Engine(build(keys, **tables(**columns))).timeline(Block(0, 50, 8760)).events
    return np.array([e.time_h for e in events if e.change == Change.FAILURE and 0 <= e.time_h < 50 * 8760])


def bathtub(age):
    return math.exp(0.8 * max(2 - age, 0) + 0.3 * max(age - 20, 0))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("columns", "age", "factor"),
    [
        ({"ageing_shape": 0.5}, 0, lambda age: age**-0.5),
        ({"ageing_shape": 3}, 1.5, lambda age: age**2),
        (BATHTUB, 0, bathtub),
        (BATHTUB, 1.5, bathtub),
        (BATHTUB, 24, bathtub),
    ],
)
def test_failures_follow_the_integral_of_the_rate(columns, age, factor):
    times_h = failure_times_h(age_years=age, **columns)
    whole = integrate.quad(factor, age, age + 1)[0]
    assert abs(len(times_h) - 1000 * whole) < 3.5 * math.sqrt(1000 * whole)
    edges = np.linspace(0, 1, 9)
    expected = np.array([integrate.quad(factor, age + a, age + a + 1 / 8)[0] for a in edges[:-1]]) / whole
    assert stats.chisquare(np.histogram(times_h / 8760 % 1, edges)[0], expected * len(times_h)).pvalue > 0.001


@pytest.mark.parametrize(("law", "rates"), [("multiply", [0, 10, 26]), ("power", [1, 20**0.5, 20**1.3])])
def test_a_weather_factor_by_the_hour(law, rates):
    counts = np.bincount(
        failure_times_h(weather_factor="gales", weather_law=law).astype(int) % 3, minlength=3
    )
    expected = 50 * np.array(rates) / 3
    assert (np.abs(counts - expected) <= 3.5 * np.sqrt(expected)).all()


def test_a_later_year_in_simulate_and_analyze():
    scenario = build({"years": 50, "years_ahead": 14}, **tables(age_years=10, **BATHTUB))
    exact = 20 * integrate.quad(bathtub, 24, 25)[0]
    assert agrees(mes_des.simulate(scenario).summary["indices"]["power"]["lolf"], exact)
    assert mes_des.analyze(scenario).indices.loc[("power", "lolf"), "mean"] == pytest.approx(exact, rel=1e-4)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"ageing_shape": 2}, "depends on its age"),
        ({"age_years": 1, "wear_out_years": 2}, "go together"),
        ({"weather_factor": "gales", "failure_distribution": "fixed"}, "needs the default law"),
    ],
)
def test_faulty_columns(columns, message):
    (fault,) = faults_in({"format": 2}, **tables(**columns))
    assert message in fault
