"""The features of map layers, with their shapes in metres on one plane."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mes_des.importers.draft import Draft, Row, cell_text, library
from mes_des.importers.layers.description import MW_PER, TO_FILL_IN, Description, Layer
from mes_des.model.errors import InputError, refuse, suggest
from mes_des.model.libraries import pyogrio, pyproj, shapely
from mes_des.model.origin import Origin

DEGREES = "EPSG:4326"
SUFFIXES = (".gpkg", ".shp", ".geojson", ".gdb")


def require_libraries(file: str) -> None:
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
        return cell_text(self.cells.get(meaning))

    def number(self, meaning: str) -> float | None:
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
        move = transformer(crs, self._own)
        return shapely.transform(shapes, lambda points: np.column_stack(move(*points.T)))

    def back(self, points: Sequence[Any], crs: str) -> list[list[float]]:
        x, y = np.reshape(points, (-1, 2)).T
        return np.column_stack(transformer(self._own, crs)(x, y)).tolist()


def transformer(start: str, end: str) -> Any:
    return pyproj.Transformer.from_crs(start, end, always_xy=True).transform


def read_features(
    folder: Path, description: Description, origin: Origin, draft: Draft
) -> tuple[list[Feature], Plane]:
    """Those of all layers that are in service."""
    features: list[Feature] = []
    plane = None
    for number, layer in enumerate(description.layers):
        if layer.role == "unused":
            continue
        try:
            title, crs, numbers, shapes, columns = _read(folder, layer)
        except LookupError as error:
            raise InputError([origin.fault(("layers", number), error.args[0])]) from None
        if len(shapely.get_coordinates(shapes)):
            crs = crs or description.crs
            if crs is None:
                message = f'"{title}" does not state its coordinate system. Give crs, such as EPSG:25832.'
                raise InputError([origin.fault(("layers", number), message)])
            plane = plane or Plane(crs, shapes, layer.file)
            shapes = plane.projected(shapes, crs)
        for feature in _features(layer, title, numbers, shapes, columns, draft):
            if "out_of_service" in feature.flags:
                draft.leave_out("Out of service", feature.name)
            else:
                features.append(feature)
    if plane is None:
        raise InputError([origin.fault(("layers",), "none of them has any shapes.")])
    return features, plane


def _read(folder: Path, layer: Layer) -> tuple[str, str | None, list[int], np.ndarray, dict[str, list[Any]]]:
    """Its title, its system, the number and the shape of each feature, and its columns."""
    path = folder / layer.file
    if not path.exists():
        raise LookupError(f'there is no file "{layer.file}".')
    titles = [str(title) for title, _ in pyogrio.list_layers(path)]
    title = layer.layer or (titles[0] if len(titles) == 1 else "")
    if title not in titles:
        raise LookupError(f'{layer.file} has no layer "{title}". {suggest(title, titles)}')
    about, numbers, packed, arrays = pyogrio.raw.read(path, layer=title, force_2d=True, return_fids=True)
    columns = {str(name): array.tolist() for name, array in zip(about["fields"], arrays, strict=True)}
    for name in (*layer.headings.values(), *(name for codes in layer.codes.values() for name in codes)):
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
    return title, about["crs"], numbers.tolist(), shapes, columns


def _features(
    layer: Layer,
    title: str,
    numbers: list[int],
    shapes: np.ndarray,
    columns: dict[str, list[Any]],
    draft: Draft,
) -> Iterator[Feature]:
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
