"""A run's load points, components and crews' routes, as a GeoPackage."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mes_des.files.runs import Run
from mes_des.importers.layers.features import DEGREES, require_libraries, transformer
from mes_des.model.derived.crews import crew_names
from mes_des.model.errors import refuse
from mes_des.model.libraries import pyogrio, shapely
from mes_des.model.network import Component
from mes_des.model.tables import Branch


def geopackage(run: Run) -> bytes:
    """In the system that the network was imported from. A branch is drawn straight from node to node."""
    require_libraries(run.scenario.name)
    system = run.scenario.settings.map
    if system is None:
        message = "it is not known where on earth this network lies. Give its scenario the key map, and run it again."
        raise refuse(run.scenario.name, message)
    move = transformer(DEGREES, system.crs)
    place = {
        node.id: move(*system.in_degrees(node.x_km, node.y_km))
        for node in run.scenario.network.nodes
        if node.x_km is not None and node.y_km is not None
    }
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "run.gpkg"
        for name, kind, table, shapes in _layers(run, place):
            if len(table):
                columns = [_column(table[heading]) for heading in table]
                packed = shapely.to_wkb(np.array(shapes, dtype=object))
                pyogrio.raw.write(
                    file, packed, columns, list(table), layer=name, geometry_type=kind, crs=system.crs
                )
        return file.read_bytes()


def _column(cells: pd.Series) -> np.ndarray:
    if pd.api.types.is_numeric_dtype(cells):
        return cells.to_numpy()
    return np.array([None if pd.isna(cell) else str(cell) for cell in cells], dtype=object)


def _table(run: Run, name: str, key: str) -> pd.DataFrame:
    """A table of the run, or an empty one."""
    parts = [part for part in run.parts(name) if key in part]
    return pd.concat(parts) if parts else pd.DataFrame({key: pd.Series(dtype=object)})


def _layers(run: Run, place: dict[str, Any]) -> Iterator[tuple[str, str, pd.DataFrame, list[Any]]]:
    network = run.scenario.network

    def shape_of(component: Component) -> Any:
        row = component.row
        nodes = [row.start, row.end] if isinstance(row, Branch) else [_node_of(component)]
        if not all(node in place for node in nodes):
            return None
        points = [place[node] for node in nodes]
        return shapely.LineString(points) if len(points) > 1 else shapely.Point(points[0])

    figures = _table(run, "load_points", "load")
    figures = figures if len(figures) else _table(run, "returns", "load")
    loads = pd.DataFrame({"load": [load.id for load in network.loads]}).merge(figures, how="left")
    node_of = {load.id: load.node for load in network.loads}
    points = [
        shapely.Point(place[node_of[name]]) if node_of[name] in place else None for name in loads["load"]
    ]
    yield "load_points", "Point", loads, points

    shapes = {component.name: shape_of(component) for component in network.components}
    harm = _table(run, "components", "component")
    for name, kind, are_branches in (
        ("components", "LineString", True),
        ("components_at_nodes", "Point", False),
    ):
        names = [one.name for one in network.components if isinstance(one.row, Branch) == are_branches]
        rows = pd.DataFrame({"component": pd.Series(names, dtype=object)}).merge(harm, how="left")
        yield name, kind, rows, [shapes[one] for one in rows["component"]]

    trips = _table(run, "repairs", "depart_h").sort_values("depart_h", kind="stable")
    trips = trips[trips["crew"].notna()] if len(trips) else trips
    depots = {name: crew.depot for crew in run.scenario.settings.crews for name in crew_names(crew)}
    last = {name: shapes.get(depot or "") for name, depot in depots.items()}
    legs = []
    for trip in trips.to_dict("records"):
        site = shapes.get(trip["component"])
        start = last.get(trip["crew"]) or site
        legs.append(shapely.LineString([start.centroid, site.centroid]) if start and site else None)
        last[trip["crew"]] = site
    yield "routes", "LineString", trips, legs


def _node_of(component: Component) -> str:
    row = component.row
    return getattr(row, "node", None) or getattr(row, "output", None) or row.id
