"""Planned work: its turns, and its part of the indices, by simulation and by analysis."""

import pytest
from building import build, write

import mes_des

PARALLEL = {
    "nodes": "id,carrier / grid,power / a,power",
    "branches": "id,from,to,failure_model / one,grid,a,cable / two,grid,a,cable",
    "loads": "id,node,demand_mw / A,a,1",
    "sources": "id,node / supply,grid",
}
MODEL = (
    "id,maintenance_h,maintenance_start_h,maintenance_window_h,maintenance_every_years / cable,4,3000,{},{}"
)


def saidi(table):
    return table["mean"]["system", "saidi"]


@pytest.mark.parametrize(("window_h", "every_years"), [(1000, ""), (4, ""), (0, 2)])
@pytest.mark.parametrize("crews", [[], [{"name": "works", "count": 2}]])
def test_parallel_cables_that_share_a_model_take_turns(window_h, every_years, crews):
    scenario = build(
        {"format": 4, "years": 6, "crews": crews},
        failure_models=MODEL.format(window_h, every_years),
        **PARALLEL,
    )
    assert saidi(mes_des.simulate(scenario).indices) == 0
    assert saidi(mes_des.analyze(scenario).indices) == pytest.approx(0, abs=1e-12)


def test_a_window_with_no_room_for_turns_is_warned_of_and_both_studies_see_it(tmp_path):
    tables = PARALLEL | {"failure_models": MODEL.format(3, "")}
    (warning,) = (
        str(one)
        for one in mes_des.check(write(tmp_path, {"format": 4}, **tables)).warnings
        if "at once" in str(one)
    )
    assert "a window of 4 h" in warning
    scenario = build({"format": 4, "years": 3}, warned=True, **tables)
    for result in (mes_des.simulate(scenario), mes_des.analyze(scenario)):
        assert saidi(result.indices) == pytest.approx(4)
        assert result.planned_indices["mean"]["system", "saifi"] == pytest.approx(1)
        assert result.components["saidi"].to_dict() == pytest.approx({"one": 2, "two": 2})


@pytest.fixture(scope="module")
def spurs():
    return build(
        {"format": 4, "years": 1200},
        nodes="id,carrier / s,power / a,power / b,power / c,power",
        branches="id,from,to,failure_model / sa,s,a,line / sb,s,b,line / sc,s,c,line",
        loads="id,node,demand_mw,customers / A,a,1,100 / B,b,1,100 / C,c,1,200",
        sources="id,node / grid,s",
        failure_models="id,failures_per_year,repair_h,maintenance_h,maintenance_start_h,maintenance_every_years"
        " / line,0.5,2,6,100,3",
    )


def test_work_every_third_year_is_told_from_faults(spurs):
    run = mes_des.simulate(spurs)
    exact = mes_des.analyze(spurs)
    for result in (run, exact):
        assert result.planned_indices["mean"]["system", "saifi"] == pytest.approx(1 / 3, rel=0.005)
        assert saidi(result.planned_indices) == pytest.approx(2, rel=0.005)
    assert saidi(exact.indices) == pytest.approx(2 + 0.5 * 2, rel=0.002)
    assert abs(saidi(run.indices) - 3) < 3 * run.indices["se"]["system", "saidi"]
    planned = run.interruptions.query("planned")
    assert planned.groupby("load")["year"].agg(lambda years: set(years % 3)).to_dict() == {
        "A": {1},
        "B": {2},
        "C": {0},
    }
    assert planned["start_h"].min() == pytest.approx(100)
    assert len(run.interruptions.query("not planned")) == pytest.approx(1800, rel=0.08)


def test_with_no_blame_the_planned_part_is_not_given(spurs):
    run = mes_des.simulate(spurs, years=6, blame=False)
    assert run.summary["planned_indices"] is None
    assert run.interruptions["planned"].isna().all()
