"""Map layers, which these tests write themselves."""

import random
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyogrio
import pyproj
import pytest
import shapely
import yaml
from building import build
from hypothesis import given
from hypothesis import strategies as st
from sizes import examples

import mes_des

UTM = "EPSG:25832"
CORNER = np.array([500_000.0, 5_500_000.0])
LINES = {"role": "lines", "columns": {"id": "name"}}
LOADS = {"role": "loads", "columns": {"id": "name", "demand_kw": "kw"}}
SWITCHES = {
    "role": "switches",
    "columns": {"id": "name"},
    "codes": {"open": {"state": "A"}, "protects": {"state": "fuse"}},
}


def write_layer(file, title, rows, crs=UTM):
    """A row's `at` is a point or a list of points, in metres from the corner."""
    move = pyproj.Transformer.from_crs(UTM, crs, always_xy=True).transform
    table = pd.DataFrame(rows)
    points = [np.column_stack(move(*(np.reshape(at, (-1, 2)) + CORNER).T)) for at in table.pop("at")]
    shapes = [shapely.LineString(own) if len(own) > 1 else shapely.Point(own[0]) for own in points]
    columns = [table[name].to_numpy(None if table[name].dtype.kind in "if" else object) for name in table]
    kind = shapes[0].geom_type
    driver = "OpenFileGDB" if file.suffix == ".gdb" else None
    about = {"layer": title, "geometry_type": kind, "crs": crs, "driver": driver}
    pyogrio.raw.write(file, shapely.to_wkb(shapes), columns, list(table), **about)


def described(folder, layers, *, crs=UTM, suffix=".gpkg", **keys):
    """`layers` has each one's entry and rows."""
    entries = []
    for title, (entry, rows) in layers.items():
        write_layer(folder / f"{title}{suffix}", title, rows, crs)
        entries.append({"file": f"{title}{suffix}"} | entry)
    (folder / "layers.yaml").write_text(yaml.safe_dump(keys | {"layers": entries}), "utf-8")
    return folder / "layers.yaml"


def village(**more):
    """A main line of 2 km, with a fused spur of 1 km that ends on its middle."""
    lines = [
        {"name": "main", "at": [(0, 0), (2000, 0)]},
        {"name": "spur", "at": [(1000, 1000), (1000, 0.05)]},
    ]
    return {
        "lines": (LINES, lines),
        "fuses": (SWITCHES, [{"name": "f", "state": "fuse", "at": (1000, 1)}]),
        "loads": (
            LOADS,
            [{"name": "A", "kw": 100, "at": (2000, 5)}, {"name": "B", "kw": 50, "at": (1000, 1000)}],
        ),
        "supply": ({"role": "sources"}, [{"name": "grid", "at": (0, 0)}]),
    } | more


@pytest.mark.parametrize("suffix", [".gpkg", ".shp", ".geojson", ".gdb"])
def test_a_line_is_split_where_another_ends_on_it(tmp_path, suffix):
    imported = mes_des.import_network(described(tmp_path, village(), suffix=suffix))
    frequency = mes_des.analyze(imported.scenario, order=1).load_points["frequency"]
    assert frequency.to_dict() == pytest.approx({"A": 0.065 * 2, "B": 0.065 * 3}, rel=0.003)
    assert imported.summary["to_check"] == []


def test_what_is_in_doubt_is_listed_with_its_coordinates(tmp_path):
    layers = village(
        more=(
            LINES,
            [
                {"name": "stub", "at": [(500, 0), (500, -200)]},
                {"name": "ring", "at": [(2000, 0), (1000, 1000)]},
                {"name": "apart", "at": [(0, 3000), (100, 3000)]},
                {"name": "tiny", "at": [(0, 0), (0.01, 0.01)]},
            ],
        ),
        far=(LOADS, [{"name": "farm", "kw": 5, "at": (200, -60)}]),
        fuses=(SWITCHES, [{"name": "f", "state": "fuse", "at": (1000, 0)}]),
    )
    imported = mes_des.import_network(described(tmp_path, layers))
    imported.save(tmp_path / "out")
    listed = pd.read_csv(tmp_path / "out" / "to_check.csv")
    kinds = {
        "loose end": 3,
        "loop": 1,
        "island": 1,
        "collapsed span": 1,
        "far from any line": 1,
        "device in doubt": 1,
    }
    assert listed["what"].value_counts().to_dict() == kinds
    assert listed.set_index("name").loc["stub", ["x", "y"]].tolist() == pytest.approx(
        np.add(CORNER, (500, -200)), abs=0.01
    )
    assert any("to_check.csv" in warning for warning in imported.summary["warnings"])


def test_layers_alone_give_a_draft_that_says_what_to_fill_in(tmp_path, cli):
    (tmp_path / "gis").mkdir()
    layers = village()
    for title in ("lines", "loads", "supply"):
        write_layer(tmp_path / "gis" / "grid.gpkg", title, layers[title][1])
    assert cli("import", "gis", "--out", "draft")[0] == 0
    draft = Path("draft/layers.yaml")
    code, _, err = cli("import", draft, "--out", "net")
    assert code == 2 and "line 5" in err and "still to be filled in" in err
    draft.write_text(
        draft.read_text("utf-8").replace('carrier: "?"', "carrier: heat").replace('"?"', '"KW"'), "utf-8"
    )
    assert 'no column "KW"' in cli("import", draft, "--out", "net")[2]
    draft.write_text(draft.read_text("utf-8").replace('"KW"', "kw"), "utf-8")
    assert cli("import", draft, "--out", "net")[0] == 0
    assert [load.demand_mw for load in mes_des.load_scenario("net").network.loads] == [0.1, 0.05]


def test_a_run_goes_back_onto_the_map_in_its_own_system(tmp_path):
    scenario = mes_des.import_network(described(tmp_path, village())).scenario
    mes_des.analyze(scenario).save(tmp_path / "run", report=False)
    about, _, shapes, columns = pyogrio.raw.read(
        mes_des.write_report(tmp_path / "run", tmp_path / "a.gpkg"), "load_points"
    )
    assert about["crs"] == UTM
    assert shapely.get_coordinates(shapely.from_wkb(shapes)) - CORNER == pytest.approx(
        np.array([[2000, 0], [1000, 1000]]), abs=0.02
    )
    assert columns[list(about["fields"]).index("frequency")] == pytest.approx([0.13, 0.195], rel=0.003)

    crew = {"name": "works", "depot": scenario.network.sources[0].node}
    damaged = scenario.vary(crews=[crew], events=[{"component": "main#2", "repair_h": 2}])
    mes_des.restore(damaged).save(tmp_path / "plan", report=False)
    _, _, (route,), _ = pyogrio.raw.read(
        mes_des.write_report(tmp_path / "plan", tmp_path / "b.gpkg"), "routes"
    )
    assert shapely.from_wkb(route).length == pytest.approx(1500, abs=0.5)


@examples(8, full=100)
@given(st.integers(0, 10**6), st.sampled_from(["EPSG:4326", "EPSG:3857", "EPSG:31467"]), st.booleans())
def test_a_random_network_comes_back_with_the_same_indices(seed, crs, by_ids):
    draw = random.Random(seed)
    count = draw.randint(3, 12)
    # The nodes lie on a parabola, so that none is on a line between two others.
    place = [np.array([300.0 * n, 40.0 * n * n]) for n in range(count)]
    lines = []
    fuses = []
    branches = []
    for n in range(1, count):
        parent = draw.randrange(n)
        length_m = float(np.linalg.norm(place[n] - place[parent]))
        is_fused = parent == 0 or draw.random() < 0.4
        ends = draw.sample([parent, n], 2)
        at = [place[end] + [draw.uniform(-0.15, 0.15) for _ in "xy"] for end in draw.sample(ends, 2)]
        lines.append({"name": f"l{n}", "a": f"n{ends[0]}", "b": f"n{ends[1]}", "m": length_m, "at": at})
        if is_fused:
            fuses.append(
                {"name": f"f{n}", "state": "fuse", "at": place[parent] + (place[n] - place[parent]) * 0.01}
            )
        cells = {"length_km": length_m / 1000, "failures_per_km_year": 0.065, "repair_h": 5}
        # The fuse sits a hundredth of the way along.
        branches += [
            {"id": f"u{n}", "from": f"n{parent}", "to": f"m{n}", "protection": "" if parent else "from"}
            | cells
            | {"length_km": length_m * 1e-5},
            {"id": f"l{n}", "from": f"m{n}", "to": f"n{n}", "protection": "from" * is_fused}
            | cells
            | {"length_km": length_m * 99e-5},
        ]
    written = build(
        nodes=[
            {"id": f"{kind}{n}", "carrier": "power"} for n in range(count) for kind in ("nm" if n else "n")
        ],
        branches=branches,
        loads=[{"id": f"x{n}", "node": f"n{n}", "demand_mw": n / 1000} for n in range(1, count)],
        sources="id,node / grid,n0",
    )
    columns = {"id": "name", "length_m": "m"} | ({"from": "a", "to": "b"} if by_ids else {})
    layers = {
        "lines": ({"role": "lines", "columns": columns}, lines),
        "fuses": (SWITCHES, fuses),
        "loads": (LOADS, [{"name": f"x{n}", "kw": n, "at": place[n]} for n in range(1, count)]),
        "supply": ({"role": "sources"}, [{"name": "grid", "at": place[0]}]),
    }
    with tempfile.TemporaryDirectory() as folder:
        imported = mes_des.import_network(described(Path(folder), layers, crs=crs, tolerance_m=0.5)).scenario
    found, expected = (mes_des.analyze(one, order=1).indices["mean"]["system"] for one in (imported, written))
    for index in ("saifi", "saidi", "eens"):
        assert found[index] == pytest.approx(expected[index], rel=0.002)
