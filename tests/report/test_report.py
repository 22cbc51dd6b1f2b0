import csv
import json
import re
import shutil
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from building import ROOT, build, write
from hypothesis import given
from hypothesis import strategies as st
from random_networks import scenarios
from report_cases import FORMULA, MILL, SCRIPT, STUDIES, result, scenario
from sizes import examples

import mes_des
from benchmarks.generated import feeders, mesh
from mes_des.model.checks.scenario import override
from mes_des.report.charts.positions import positions
from mes_des.report.charts.style import COLOURS


def lost_mwh(pieces):
    return (pieces["not_served_mw"] * (pieces["to_h"] - pieces["from_h"])).groupby(pieces["carrier"]).sum()


def chart_in(report, key):
    """The data that a report's script draws one of its charts from."""
    figures = re.search(
        '<script type="application/json" id="figures">(.*?)</script>', report.read_text("utf-8")
    )
    (chart,) = (chart for chart in json.loads(figures[1]) if chart["key"] == key)
    return chart


@pytest.mark.slow
@pytest.mark.parametrize("study", STUDIES)
def test_a_result_has_its_figures_and_its_folder_draws_the_same_report(study, tmp_path):
    found = result(study)
    plots = [name for name in dir(found) if name.startswith("plot_")]
    if "plot_cash_flow" in plots:
        plots.remove("plot_cash_flow")
        with pytest.raises(mes_des.InputError, match="no appraisal"):
            found.plot_cash_flow()
    if study == "compare":
        plots.remove("plot_map")
        with pytest.raises(mes_des.InputError, match="this run has one design"):
            found.plot_map()
    figures = [getattr(found, name)() for name in plots]
    assert figures and all(figure.data for figure in figures)
    for layout in (figure.to_dict()["layout"] for figure in figures):
        for axis in (axis for name, axis in layout.items() if "axis" in name and axis.get("visible", True)):
            title = axis["title"]["text"]
            assert "ticktext" in axis or ", " in title or title.startswith("Number of")
    assert found.summary["scenario"] in found._repr_html_() and "<img" not in found._repr_html_()

    found.save(tmp_path / "run")
    shutil.move(tmp_path / "run", tmp_path / "moved")
    again = mes_des.write_report(tmp_path / "moved", tmp_path / "again.html")
    assert again.read_bytes() == (tmp_path / "moved" / "report.html").read_bytes()
    for file in (tmp_path / "moved").glob("*.csv"):
        with file.open(encoding="utf-8", newline="") as opened:
            cells = {cell for row in csv.reader(opened) for cell in row}
        assert not cells & {FORMULA, "@supply", "+tank", "-tie"}


@pytest.mark.parametrize(("name", "years"), [("campus", 120), ("rbts-bus2", 80), ("rts79", 60), (None, 60)])
def test_the_worst_year_as_drawn_loses_what_the_simulation_found(name, years, tmp_path):
    found = mes_des.simulate(mes_des.load_scenario(name) if name else scenario(), years=years)
    found.save(tmp_path / "run", report=False)
    lost = lost_mwh(pd.read_csv(tmp_path / "run" / "worst_year_curtailment.csv"))
    expected = found.years.loc[found.summary["worst_year"], "eens"].drop("system")
    assert lost.to_dict() == pytest.approx(expected[expected > 0].to_dict())


def test_the_supply_curve_and_the_bars_of_a_restoration():
    found = result("restore")
    traces = found.plot_schedule().data
    curve = next(trace for trace in traces if trace.name == "heat" and trace.mode == "lines")
    short = 0.8 * (1 - np.array(curve.y) / 100)
    assert np.diff(curve.x) @ short[1:] == pytest.approx(
        found.summary["energy_not_served_mwh"]["heat"], rel=1e-4
    )
    assert curve.line.color == COLOURS["heat"]
    for name, first, last in (
        ("travel", "depart_h", "start_h"),
        ("work", "start_h", "end_h"),
    ):
        drawn_h = sum(sum(trace.x) for trace in traces if trace.name == name and trace.type == "bar")
        assert drawn_h == pytest.approx((found.repairs[last] - found.repairs[first]).sum(), rel=1e-5) != 0


def test_the_curves_of_a_simulation_end_at_its_figures():
    found = result("simulate")
    eens = found.summary["indices"]["system"]["eens"]
    mean, band = found.plot_convergence().data
    assert (mean.y[-1], band.y[len(mean.y) - 1]) == pytest.approx(
        (eens["mean"], eens["mean"] + 1.96 * eens["se"]), rel=1e-5
    )
    system = found.plot_years().data[-1]
    yearly = found.years.xs("system", level="scope")["eens"]
    assert system.y == pytest.approx([(yearly >= mwh * (1 - 1e-7)).mean() for mwh in system.x], rel=1e-5)
    # Between two years, the share is that of the worse one, which comes first.
    assert system.x[0] > system.x[-1] and system.line.shape == "hv"


def test_no_report_and_drawing_it_later(cli):
    assert cli("simulate", "campus", "--years", 5, "--out", "run", "--no-report")[0] == 0
    assert not Path("run/report.html").exists()
    assert (
        cli("report", "run")[0]
        == cli("report", "run")[0]
        == cli("report", "run", "--out", "mail.html")[0]
        == 0
    )
    assert Path("run/report.html").read_bytes() == Path("mail.html").read_bytes()
    assert chart_in(Path("mail.html"), "convergence")["data"][0]["x"] == [1, 2, 3, 4, 5]
    assert "--overwrite" in cli("report", "run", "--out", "mail.html")[2]
    assert "not a run folder" in cli("report", ".")[2]
    summary = json.loads(Path("run/summary.json").read_text())
    for text, message in (
        ("{", "not the summary"),
        (json.dumps(summary | {"indices": {}}), "do not fit"),
        (json.dumps(summary | {"format": 9}), "newer"),
    ):
        Path("run/summary.json").write_text(text)
        code, _, err = cli("report", "run")
        assert code == 2 and message in err


@pytest.mark.parametrize("folder", [ROOT / "tests" / "stored" / "format-1"], ids=lambda folder: folder.name)
def test_a_stored_run_gets_its_report(folder, tmp_path):
    summary = json.loads((folder / "summary.json").read_text("utf-8"))
    mean, _ = chart_in(mes_des.write_report(folder, tmp_path / "r.html"), "convergence")["data"]
    assert mean["x"][-1] == summary["years"]
    assert mean["y"][-1] == pytest.approx(summary["indices"]["system"]["eens"]["mean"], rel=1e-5)


def test_names_stay_text_in_the_terminal(cli):
    names = [MILL, SCRIPT, FORMULA, "[red]x[/red]"]
    loads = [{"id": name, "node": "a", "demand_mw": 1} for name in names]
    path = write(
        ".", nodes="id,carrier / a,power", sources="id,node,failures_per_year,repair_h / s,a,2,5", loads=loads
    )
    out = cli("simulate", path, "--years", 3)[1]
    assert [name for name in names if name not in out] == []


def test_a_run_in_which_nothing_happens_says_so(tmp_path):
    quiet = build(
        nodes="id,carrier / a,power", sources="id,node / s,a", loads="id,node,demand_mw,customers / x,a,1,0"
    )
    for number, found in enumerate([mes_des.simulate(quiet, years=1), mes_des.analyze(quiet)]):
        found.save(tmp_path / str(number))
        assert "No load lost supply" in (tmp_path / str(number) / "report.html").read_text("utf-8")


@pytest.mark.slow
@examples(4, full=8)
@given(scenarios(), st.data())
def test_any_damage_on_any_network_gets_its_report(scenario, data):
    failing = [c.name for c in scenario.network.components if c.row.table != "nodes"]
    damaged = override(
        scenario, hours=6, events=[{"component": data.draw(st.sampled_from(failing)), "repair_h": 2}]
    )
    with tempfile.TemporaryDirectory() as folder:
        mes_des.restore(damaged).save(Path(folder, "run"))
        first, *_ = chart_in(Path(folder, "run", "report.html"), "playback")["frames"]
    assert first["time_h"] == 0
    assert first["caption"].startswith("1 component out")


def test_damage_that_costs_nothing_gets_its_report(cli):
    Path("calm.yaml").write_text("extends: campus\nevents: [{component: boiler, repair_h: 1}]")
    assert cli("restore", "calm.yaml", "--out", "run")[0] == 0
    assert "no load loses supply" in Path("run/report.html").read_text("utf-8")
    assert "events are left out" in cli("restore", "calm.yaml", "--runs", 3)[2]


def test_a_carrier_with_no_customers_has_no_saidi_and_still_a_report(tmp_path):
    works = build(
        nodes="id,carrier / a,power",
        sources="id,node,failures_per_year,repair_h / s,a,2,3",
        loads="id,node,demand_mw,customers / x,a,1,0",
    )
    mes_des.simulate(works, years=20).save(tmp_path / "run")
    assert "<strong>n/a</strong>" in (tmp_path / "run" / "report.html").read_text("utf-8")


def test_a_figure_that_a_run_does_not_have_is_refused():
    with pytest.raises(mes_des.InputError, match='Did you mean "heat"'):
        result("simulate").plot_map("haet")


@pytest.mark.parametrize(("make", "size"), [(feeders, 1500), (mesh, 15)])
def test_large_networks_are_laid_out_with_no_two_nodes_in_one_place(make, size, tmp_path):
    network = mes_des.load_scenario(make(tmp_path, size)).network
    places, in_km = positions(network, ["power"])
    assert not in_km and len({tuple(place.round(3)) for place in places.values()}) == len(network.nodes)


@given(st.lists(st.tuples(st.integers(0, 7), st.integers(0, 7)), max_size=12), st.integers(0, 8))
def test_every_node_gets_a_place(pairs, located):
    nodes = [
        {"id": n, "carrier": "power"} | ({"x_km": n, "y_km": n * n} if n < located else {}) for n in range(8)
    ]
    branches = [{"id": f"b{n}", "from": a, "to": b} for n, (a, b) in enumerate(pairs) if a != b]
    network = build(
        warned=True,
        nodes=nodes,
        branches=branches,
        sources="id,node / s,0",
        loads="id,node,demand_mw / x,0,1",
    ).network
    places, in_km = positions(network, ["power"])
    assert len(places) == 8 and np.isfinite(list(places.values())).all() and in_km == (located >= 4)
    assert not in_km or tuple(places["3"]) == (3, 9)


def test_carriers_can_be_told_apart_without_red_or_green():
    """Viénot, Brettel and Mollon's two dichromats, in linear RGB; the distance is that of CIELAB."""
    rgb = (
        np.array([[int(colour[n : n + 2], 16) / 255 for n in (1, 3, 5)] for colour in COLOURS.values()])
        ** 2.2
    )
    to_xyz = np.array([[0.4124, 0.3576, 0.1805], [0.2126, 0.7152, 0.0722], [0.0193, 0.1192, 0.9505]])
    for red, blue in ((0.11238, 0.00401), (0.29275, -0.02234)):
        seen = (rgb @ np.array([[red, 1 - red, 0], [red, 1 - red, 0], [blue, -blue, 1]]).T).clip(0)
        x, y, z = np.cbrt(seen @ to_xyz.T / to_xyz.sum(axis=1)).T
        lab = np.column_stack([116 * y, 500 * (x - y), 200 * (y - z)])
        assert np.linalg.norm(lab[:, None] - lab, axis=2)[np.triu_indices(len(lab), 1)].min() > 12
