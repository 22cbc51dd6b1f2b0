"""Meeting reported indices, and telling times to switch from times to repair."""

import pytest
from building import build, write

import mes_des

RING = {
    "nodes": "id,carrier,region / s,power, / a,power,north / b,power,south",
    "branches": "id,from,to,length_km,protection,switch,normally_open,failure_model"
    " / sa,s,a,5,from,both,,cable / sb,s,b,5,from,both,,cable / tie,a,b,0,,both,true,",
    "loads": "id,node,demand_mw,customers / A,a,1,500 / B,b,1,500",
    "sources": "id,node / grid,s",
    "failure_models": "id,failures_per_km_year,repair_h,switch_h / cable,0.05,14,2",
}
LOG = """Asset,Time off,Time restored,Customers affected
sa,2021-03-02 08:00,2021-03-02 08:45,500
sb,2022-06-14 13:00,2022-06-14 13:45,500
sa,2023-09-20 02:00,2023-09-20 02:45,500
sb,2024-11-25 17:00,2024-11-25 17:45,500
"""


def updated(folder, log, **tables):
    path = write(folder, **RING | tables)
    (folder / "log.csv").write_text(log, "utf-8")
    fitted = mes_des.fit_outages(
        folder / "log.csv", scenario=path, start="2021-01-01", end="2026-01-01", years=10, update=True
    )
    return fitted, mes_des.load_scenario(path)


def test_a_log_of_loads_that_were_back_fed_gives_the_time_to_switch(tmp_path):
    fitted, scenario = updated(tmp_path, LOG)
    model = scenario.network.failure_model["cable"]
    assert (model.switch_h, model.repair_h) == (0.75, 14)
    assert any("repair_h stays at 14 h" in line for line in fitted.summary["warnings"])
    without_tie = mes_des.analyze(scenario.vary(remove=["tie"]), order=1)
    assert without_tie.indices["mean"]["system", "saidi"] == pytest.approx(5.6, rel=0.01)


def test_with_no_tie_the_same_log_gives_the_time_to_repair(tmp_path):
    _, scenario = updated(tmp_path, LOG, branches=RING["branches"].rpartition(" / ")[0])
    model = scenario.network.failure_model["cable"]
    assert (model.switch_h, model.repair_h) == (2, 0.75)


def test_an_outage_in_steps_gives_both_times(tmp_path):
    log = (
        LOG.splitlines()[0]
        + "\nab,2022-01-01 08:00,2022-01-01 08:30,500\nab,2022-01-01 08:00,2022-01-01 17:00,500\n"
    )
    branches = (
        "id,from,to,length_km,protection,switch,failure_model / sa,s,a,5,from,,cable / ab,a,b,5,,from,cable"
    )
    model = updated(tmp_path, log, branches=branches)[1].network.failure_model["cable"]
    assert (model.switch_h, model.repair_h) == (0.5, 9)


def test_the_factors_are_those_of_the_textbook_and_the_variant_says_them(tmp_path, cli):
    path = write(tmp_path, **RING)
    out = tmp_path / "cases" / "calibrated.yaml"
    out.parent.mkdir()
    cli("fit", "indices", path, "--saifi", "0.5", "--saidi", "0.5", "--out", out)
    variant = mes_des.load_scenario(out)
    assert "failure rates times 2," in variant.settings.description
    found = mes_des.analyze(variant).indices["mean"]["system"]
    assert [found["saifi"], found["saidi"]] == pytest.approx([0.5, 0.5], rel=0.002)
    # An outage ends at the switching, or at a repair that comes first: 14 (1 - exp(-1/7)) = 1.864 h.
    assert variant.network.branches[0].repair_h == pytest.approx(14 / 1.864, rel=0.01)


def test_each_region_meets_its_own_indices():
    result = mes_des.fit_indices(build(**RING), saifi={"north": 0.1, "south": 1.0}, saidi={"north": 0.3})
    regions = mes_des.analyze(result.scenario).regions.xs("system", level="scope")
    assert regions["saifi"].to_dict() == pytest.approx({"north": 0.1, "south": 1.0}, rel=0.002)
    assert regions.loc["north", "saidi"] == pytest.approx(0.3, rel=0.002)
    (warning,) = (line for line in result.summary["warnings"] if "hard to believe" in line)
    assert '"south"' in warning


def test_planned_work_is_left_out_unless_asked_and_bounds_what_can_be_reached():
    scenario = build(
        nodes="id,carrier / s,power / a,power",
        branches="id,from,to,failures_per_year,repair_h,maintenance_h,maintenance_start_h / sa,s,a,1,2,3,100",
        loads="id,node,demand_mw / A,a,1",
        sources="id,node / grid,s",
    )
    assert mes_des.fit_indices(scenario, saifi=2).table["factor"][0] == pytest.approx(2, rel=0.005)
    assert mes_des.fit_indices(scenario, saifi=1.5, planned=True).table["factor"][0] == pytest.approx(
        0.5, rel=0.005
    )
    with pytest.raises(mes_des.InputError, match=r"no scaling reaches 0\.5"):
        mes_des.fit_indices(scenario, saifi=0.5, planned=True)
    with pytest.raises(mes_des.InputError, match="no load lies in a region"):
        mes_des.fit_indices(scenario, saifi={"east": 1})


def test_storms_count_only_if_asked():
    scenario = build(
        {"years": 300, "storm": {"max_m_s": 40, "per_year": 0.5}},
        **RING
        | {"branches": "id,kind,from,to,length_km,failure_model / sa,line,s,a,5,cable / sb,line,s,b,5,cable"},
    )
    added = mes_des.simulate(scenario).summary["added_by_storms"]["system"]["saifi"]["mean"]
    assert added > 0.02
    assert mes_des.fit_indices(scenario, saifi=0.5).table["factor"][0] == pytest.approx(2, rel=0.005)
    with_storms = mes_des.fit_indices(scenario, saifi=0.5 + added, storms=True)
    assert with_storms.table["factor"][0] == pytest.approx(2, rel=0.05)


@pytest.mark.slow
def test_a_calibrated_oberrhein_gives_its_targets_and_its_feeders_add_up():
    networks = pytest.importorskip("pandapower.networks")
    imported = mes_des.import_network(networks.mv_oberrhein()).scenario.vary(analyze={"order": 1})
    calibrated = mes_des.fit_indices(imported, saifi=0.4, saidi=0.35).scenario
    exact = mes_des.analyze(calibrated)
    run = mes_des.simulate(calibrated, years=400, workers=1)
    for index, target in (("saifi", 0.4), ("saidi", 0.35)):
        assert exact.indices["mean"]["system", index] == pytest.approx(target, rel=0.01)
        assert abs(run.indices["mean"]["system", index] - target) < 3 * run.indices["se"]["system", index]
    feeders = run.feeders.xs("system", level="scope")
    assert len(feeders) == 4
    assert feeders["eens"].sum() == pytest.approx(run.indices["mean"]["system", "eens"])
