"""How the time to import map layers grows with the number of spans."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import yaml

import mes_des
from benchmarks.machine import cpu_s
from mes_des.model.libraries import pyogrio, shapely
from tools.pages import markdown_table

SPANS = (10_000, 100_000)
SPANS_IN_A_STREET = 100
SPAN_M = 30.0


def _written(folder: Path, spans: int) -> Path:
    """Streets that end on the side of one main line, with a load at every tenth span."""
    street, step = np.divmod(np.arange(spans), SPANS_IN_A_STREET)
    corner = np.array([500_000, 5_500_000])
    starts = corner + SPAN_M * np.column_stack([street + 1, step])
    ends = starts + np.array([0, SPAN_M])
    main = [corner, corner + np.array([starts[-1, 0] - corner[0], 0])]
    layers = {
        "lines": shapely.linestrings(np.concatenate([np.stack([starts, ends], axis=1), [main]])),
        "loads": shapely.points(ends[9::10]),
        "sources": shapely.points([corner]),
    }
    entries = []
    for role, shapes in layers.items():
        about = {"layer": role, "geometry_type": shapes[0].geom_type, "crs": "EPSG:25832"}
        pyogrio.raw.write(
            folder / "grid.gpkg", shapely.to_wkb(shapes), [np.ones(len(shapes))], ["kw"], **about
        )
        columns = {"demand_kw": "kw"} if role == "loads" else {}
        entries.append({"file": "grid.gpkg", "layer": role, "role": role, "columns": columns})
    (folder / "layers.yaml").write_text(yaml.safe_dump({"layers": entries}), "utf-8")
    return folder / "layers.yaml"


def table() -> str:
    seconds = []
    # The first is only to load the libraries.
    for spans in (SPANS_IN_A_STREET, *SPANS):
        with tempfile.TemporaryDirectory() as folder:
            seconds.append(cpu_s(partial(mes_des.import_network, _written(Path(folder), spans))))
    rows = [
        (f"{n:,}", f"{own:.1f}", f"{own / seconds[1]:.1f}") for n, own in zip(SPANS, seconds[1:], strict=True)
    ]
    return markdown_table(["Spans", "Time, s", "Times the first"], rows)
