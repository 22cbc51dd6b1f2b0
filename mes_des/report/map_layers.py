"""A run's load points, components and crews' routes, as a GeoPackage."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mes_des.files.runs import Run
from mes_des.importers.layers.features import DEGREES, require_libraries, transformer
from mes_des.model.derived.crews import crew_names
from mes_des.model.errors import refuse, unwritable
from mes_des.model.libraries import pyogrio, shapely
from mes_des.model.network import Component
from mes_des.model.tables import Branch


class MapLayer(NamedTuple):
    """A table with a shape for each row, or None where the row has no place. `kind` is the type of the shapes."""

    name: str
    kind: str
    table: pd.DataFrame
    shapes: list[Any]


def geopackage(run: Run) -> bytes:
    """The bytes of a run's GeoPackage, in the coordinate system that the network was imported from.

    A branch is drawn straight from node to node.
    """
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
    with tempfile.TemporaryDirectory() as folder, _write_faults_worded(folder):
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
    """A column as GDAL takes it: numbers, or else text with None for what is missing."""
    if pd.api.types.is_numeric_dtype(cells):
        return cells.to_numpy()
    return np.array([None if pd.isna(cell) else str(cell) for cell in cells], dtype=object)


def _table(run: Run, name: str, key: str) -> pd.DataFrame:
    """A table of the run, or an empty one."""
    parts = [part for part in run.parts(name) if key in part]
    return pd.concat(parts) if parts else pd.DataFrame({key: pd.Series(dtype=object)})


def _layers(run: Run, place: dict[str, Any]) -> Iterator[MapLayer]:
    """All the layers. `place` has the coordinates of the nodes that have any."""
    components = run.scenario.network.components
    shapes = {component.name: _shape_of(component, place) for component in components}
    harm = _table(run, "components", "component")
    branches = [component.name for component in components if isinstance(component.row, Branch)]
    others = [component.name for component in components if not isinstance(component.row, Branch)]
    yield _load_layer(run, place)
    for name, kind, names in (
        ("components", "LineString", branches),
        ("components_at_nodes", "Point", others),
    ):
        rows = pd.DataFrame({"component": pd.Series(names, dtype=object)}).merge(harm, how="left")
        yield MapLayer(name, kind, rows, [shapes[component] for component in rows["component"]])
    yield _route_layer(run, shapes)


def _shape_of(component: Component, place: dict[str, Any]) -> Any:
    """A line for a branch, and else a point. None if a node has no coordinates."""
    row = component.row
    nodes = [row.start, row.end] if isinstance(row, Branch) else [_node_of(component)]
    if not all(node in place for node in nodes):
        return None
    points = [place[node] for node in nodes]
    return shapely.LineString(points) if len(points) > 1 else shapely.Point(points[0])


def _load_layer(run: Run, place: dict[str, Any]) -> MapLayer:
    """Each load with its indices, or else with the time of its return."""
    node_of = {load.id: load.node for load in run.scenario.network.loads}
    figures = _table(run, "load_points", "load")
    if not len(figures):
        figures = _table(run, "returns", "load")
    loads = pd.DataFrame({"load": list(node_of)}).merge(figures, how="left")
    nodes = [node_of[name] for name in loads["load"]]
    points = [shapely.Point(place[node]) if node in place else None for node in nodes]
    return MapLayer("load_points", "Point", loads, points)


def _route_layer(run: Run, shapes: dict[str, Any]) -> MapLayer:
    """Each trip of a crew, as a straight line from its depot or its last site. `shapes` are by component."""
    trips = _table(run, "repairs", "depart_h").sort_values("depart_h", kind="stable")
    if len(trips):
        trips = trips[trips["crew"].notna()]
    crews = run.scenario.settings.crews
    last_site = {name: shapes.get(crew.depot or "") for crew in crews for name in crew_names(crew)}
    legs = []
    for trip in trips.to_dict("records"):
        site = shapes.get(trip["component"])
        start = last_site.get(trip["crew"]) or site
        legs.append(shapely.LineString([start.centroid, site.centroid]) if start and site else None)
        last_site[trip["crew"]] = site
    return MapLayer("routes", "LineString", trips, legs)


def _node_of(component: Component) -> str:
    """The node at which a component other than a branch is drawn."""
    row = component.row
    return getattr(row, "node", None) or getattr(row, "output", None) or row.id


@contextmanager
def _write_faults_worded(folder: str) -> Iterator[None]:
    """Turn GDAL's failure to write in a folder into our own error."""
    from pyogrio.errors import DataLayerError, DataSourceError  # type: ignore[import-untyped]

    try:
        yield
    except (DataSourceError, DataLayerError) as error:
        raise unwritable(folder, OSError(str(error)[-200:]), "See that the disk has space.") from None
