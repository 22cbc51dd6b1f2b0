"""The features of map layers, with their shapes in metres on one plane."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mes_des.importers.draft import Draft, Row, cell_text, library
from mes_des.importers.layers.description import MW_PER, TO_FILL_IN, Description, Layer
from mes_des.model.errors import InputError, refuse, suggest
from mes_des.model.libraries import pyogrio, pyproj, shapely
from mes_des.model.origin import Origin

DEGREES = "EPSG:4326"
SUFFIXES = (".gpkg", ".shp", ".geojson", ".gdb")


def require_libraries(file: str) -> None:
    """Refuse this file unless the libraries for map layers are installed."""
    for name in ("pyogrio", "shapely", "pyproj"):
        library(name, "gis", file)


@dataclass
class Feature:
    """One row of a layer. Its `cells` go by their meanings, and its `shape` may be None."""

    layer: Layer
    name: str
    source: str
    cells: Row
    flags: frozenset[str]
    shape: Any

    def text(self, meaning: str) -> str:
        """The cell with this meaning as text, which is empty if it has none."""
        return cell_text(self.cells.get(meaning))

    def number(self, meaning: str) -> float | None:
        """The cell with this meaning as a number from 0, or None if it is empty."""
        if not (text := self.text(meaning)):
            return None
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if not 0 <= value < math.inf:
            place = f'{self.layer.file}, {self.source}, column "{self.layer.headings[meaning]}"'  # type: ignore[index]
            raise refuse(
                place, f'"{text}" is not a number from 0, with a point before any decimals. Correct it.'
            )
        return value

    def mw(self, quantity: str) -> float | None:
        """Its `demand` or its `capacity`, in whichever unit that is given."""
        for unit, factor in MW_PER.items():
            if (value := self.number(f"{quantity}_{unit}")) is not None:
                return value * factor
        return None


class Plane:
    """A projection in metres, which is true near the network's middle. `crs` is the system of the first layer."""

    def __init__(self, crs: str, shapes: np.ndarray, file: str) -> None:
        self.crs = crs
        middle = np.median(shapely.get_coordinates(shapes), axis=0)
        longitude, latitude = transformer(crs, DEGREES)(*middle)
        if not (abs(longitude) <= 180 and abs(latitude) <= 90):
            raise refuse(
                file, f"its coordinates do not fit its system, {crs[:40]}. Save it with its true one."
            )
        self._own = f"+proj=aeqd +lon_0={longitude} +lat_0={latitude} +datum=WGS84"

    def projected(self, shapes: np.ndarray, crs: str) -> np.ndarray:
        """Shapes in the system `crs`, moved onto the plane."""
        move = transformer(crs, self._own)
        return shapely.transform(shapes, lambda points: np.column_stack(move(*points.T)))

    def back(self, points: Sequence[Any], crs: str) -> list[list[float]]:
        """Points of the plane, as pairs of coordinates in the system `crs`."""
        x, y = np.reshape(points, (-1, 2)).T
        return np.column_stack(transformer(self._own, crs)(x, y)).tolist()


class LayerContents(NamedTuple):
    """What a layer's file holds. `numbers`, `shapes` and each of the `columns` have an item for each feature."""

    title: str
    crs: str | None
    numbers: list[int]
    shapes: np.ndarray
    columns: dict[str, list[Any]]


def transformer(start: str, end: str) -> Any:
    """The function that turns x and y in one system of coordinates into those of another."""
    return pyproj.Transformer.from_crs(start, end, always_xy=True).transform


def read_features(
    folder: Path, description: Description, origin: Origin, draft: Draft
) -> tuple[list[Feature], Plane]:
    """The features of all layers that are in service, and the plane that their shapes lie on."""
    features: list[Feature] = []
    plane = None
    for number, layer in enumerate(description.layers):
        if layer.role == "unused":
            continue
        try:
            contents = _read(folder, layer)
        except LookupError as error:
            raise InputError([origin.fault(("layers", number), error.args[0])]) from None
        if len(shapely.get_coordinates(contents.shapes)):
            crs = contents.crs or description.crs
            if crs is None:
                message = (
                    f'"{contents.title}" does not state its coordinate system. Give crs, such as EPSG:25832.'
                )
                raise InputError([origin.fault(("layers", number), message)])
            plane = plane or Plane(crs, contents.shapes, layer.file)
            contents = contents._replace(shapes=plane.projected(contents.shapes, crs))
        for feature in _features(layer, contents, draft):
            if "out_of_service" in feature.flags:
                draft.leave_out("Out of service", feature.name)
            else:
                features.append(feature)
    if plane is None:
        raise InputError([origin.fault(("layers",), "none of them has any shapes.")])
    return features, plane


def _read(folder: Path, layer: Layer) -> LayerContents:
    """Read one layer. It raises a LookupError, whose message is for the user, if the description does not fit."""
    path = folder / layer.file
    if not path.exists():
        raise LookupError(f'there is no file "{layer.file}".')
    titles = [str(title) for title, _ in pyogrio.list_layers(path)]
    title = layer.layer or (titles[0] if len(titles) == 1 else "")
    if title not in titles:
        raise LookupError(f'{layer.file} has no layer "{title}". {suggest(title, titles)}')
    about, numbers, packed, arrays = pyogrio.raw.read(path, layer=title, force_2d=True, return_fids=True)
    columns = {str(name): array.tolist() for name, array in zip(about["fields"], arrays, strict=True)}
    coded = [name for codes in layer.codes.values() for name in codes]
    for name in (*layer.headings.values(), *coded):
        if name == TO_FILL_IN:
            raise LookupError(f'a column of "{title}" is still to be filled in.')
        if name not in columns:
            raise LookupError(f'"{title}" has no column "{name}". {suggest(name, list(columns))}')
    if layer.role == "loads" and not any(meaning.startswith("demand") for meaning in layer.headings):
        raise LookupError(
            f'say which column of "{title}" has the demand, as in columns: {{demand_kw: PEAK}}.'
        )
    shapes = shapely.from_wkb([None] * len(numbers) if packed is None else packed, on_invalid="ignore")
    shapes[shapely.is_empty(shapes)] = None
    return LayerContents(title, about["crs"], numbers.tolist(), shapes, columns)


def _features(layer: Layer, contents: LayerContents, draft: Draft) -> Iterator[Feature]:
    """The rows of a layer as features, each with the flags that its codes set."""
    title, _, numbers, shapes, columns = contents
    flags: list[set[str]] = [set() for _ in numbers]
    for flag, codes in layer.codes.items():
        for name, values in codes.items():
            wanted = set(map(_code, values))
            matches = [row for row, value in enumerate(columns[name]) if _code(value) in wanted]
            if not matches:
                draft.warnings.append(
                    f'No feature of "{title}" has a code for "{flag}" in its column "{name}".'
                )
            for row in matches:
                flags[row].add(flag)
    for row, number in enumerate(numbers):
        cells: Row = {meaning: columns[name][row] for meaning, name in layer.headings.items()}
        own = cell_text(cells.get("id"))
        name = own if own and not own.isdecimal() else f"{title} {own or number}"
        yield Feature(layer, name, f"{title} feature {number}", cells, frozenset(flags[row]), shapes[row])


def _code(value: Any) -> str:
    return cell_text(value).casefold()
