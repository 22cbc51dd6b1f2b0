"""The options that all Monte Carlo studies share."""

import inspect
import pydoc

import pytest
from building import FEEDERS, build

import mes_des

STUDIES = ("simulate", "timeline", "compare", "sensitivity", "storm", "outlook", "place", "restore")
DEFAULTS = {
    "seed": None,
    "policy": None,
    "workers": None,
    "scheduler": None,
    "checkpoint": None,
    "resume": False,
    "progress": None,
}


@pytest.mark.parametrize("name", STUDIES)
def test_help_lists_each_option_with_its_default_and_describes_it_once(name):
    study = getattr(mes_des, name)
    parameters = inspect.signature(study).parameters
    assert {option: parameters[option].default for option in DEFAULTS} == DEFAULTS
    assert "options" not in parameters
    first_words = [line.split()[0] for line in pydoc.render_doc(study).splitlines() if line.strip()]
    assert [word[:-1] for word in first_words if word[:-1] in DEFAULTS] == list(DEFAULTS)


@pytest.mark.parametrize("name", STUDIES)
@pytest.mark.parametrize("keyword", ["worker", "options"])
def test_an_unknown_keyword_is_refused_before_anything_is_read(name, keyword):
    with pytest.raises(TypeError) as error:
        getattr(mes_des, name)("no such scenario", **{keyword: 2})
    assert str(error.value) == f"{name}() got an unexpected keyword argument '{keyword}'"


def test_the_search_for_the_worst_year_takes_the_seed_and_reports_its_progress():
    scenario = mes_des.load_scenario("campus")
    heard = []
    replayed = mes_des.timeline(
        scenario, years=60, seed=7, workers=1, progress=lambda *done: heard.append(done)
    )
    assert heard == [(50, 60), (60, 60)]
    assert replayed.year == mes_des.simulate(scenario.vary(seed=7), years=60).summary["worst_year"]


def test_a_comparison_reports_each_case_as_its_part_of_the_whole():
    heard = []
    scenario = build({"years": 2}, **FEEDERS)
    mes_des.compare(scenario, crews=[1, 2, 3], workers=1, progress=lambda *done: heard.append(done))
    assert heard == [(2, 6), (4, 6), (6, 6)]
