"""A first draft of the file that says which map layer is what, from the layers alone."""

import json
import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from mes_des.importers.draft import cell_text
from mes_des.importers.layers.description import TO_FILL_IN
from mes_des.importers.layers.features import SUFFIXES, require_libraries
from mes_des.model.errors import refuse
from mes_des.model.libraries import pyogrio

FILE = "layers.yaml"
# Words in a layer's name, and in a column's, that give away its meaning.
ROLES = {
    "valves": "valve",
    "switches": "switch|breaker|fuse",
    "loads": "load|consumer|customer|building",
    "sources": "source|producer|supply|plant",
    "nodes": "node|fork|junction|bus",
}
MEANINGS = {
    "from": "^(from|start)_?(node|bus|id)?$",
    "to": "^(to|end)_?(node|bus|id)?$",
    "id": "^(id|name)$|_id$",
}
MOST_CODES = 6
HEAD = f"""# Fill in each {TO_FILL_IN}, check the rest, and then import this file.
# A role is lines, switches, valves, loads, sources, nodes or unused.
# Columns: id, from, to, node, length_m, demand_kw, capacity_kw, customers, region. Other units may end them.
# Codes: open, protects, recloses, remote, cable, out_of_service, as in codes: {{open: {{STATE: [A]}}}}.
carrier: "{TO_FILL_IN}"  # power, gas, heat or cooling
tolerance_m: 0.1  # without from and to, ends that are this close are one node
layers:
"""


def layer_files(path: Path) -> list[Path]:
    """The file itself, or those in a folder, if they hold map layers."""
    if path.suffix.lower() in SUFFIXES:
        return [path]
    is_folder = path.is_dir() and not (path / "buses.csv").is_file()
    return sorted(file for file in path.iterdir() if file.suffix.lower() in SUFFIXES) if is_folder else []


def drafted(files: Sequence[Path], folder: Path) -> str:
    """The text of a draft that describes these files of layers, and is to be saved in this folder."""
    require_libraries(files[0].name)
    lines: list[str] = []
    for file in files:
        try:
            for title, shape in pyogrio.list_layers(file):
                lines += _entry(file, str(title), shape or "table", folder)
        except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
            raise refuse(str(file), f"it cannot be read as map layers ({error}).") from None
    return HEAD + "\n".join(lines) + "\n"


def _entry(file: Path, title: str, shape: str, folder: Path) -> Iterator[str]:
    """The lines for one layer: its columns and their values as comments, and then a guess at its keys."""
    about, numbers, _, arrays = pyogrio.raw.read(file, layer=title, read_geometry=False, return_fids=True)
    names = [str(name) for name in about["fields"]]
    guesses = (role for role, words in ROLES.items() if re.search(words, title, re.IGNORECASE))
    role = "lines" if "Line" in shape else next(guesses, TO_FILL_IN)
    columns = {}
    for meaning, words in MEANINGS.items():
        if matching := [name for name in names if re.search(words, name, re.IGNORECASE)]:
            columns[meaning] = matching[0]
    if role == "loads":
        columns["demand_kw"] = TO_FILL_IN
    yield f"  # {len(numbers):,} features: {shape}"
    for name, array in zip(names, arrays, strict=True):
        values = list(dict.fromkeys(map(cell_text, array.tolist())))
        shown = values if len(values) <= MOST_CODES else [*values[:2], "..."]
        yield "  #   " + " ".join(f"{name}: {', '.join(value[:30] for value in shown)}".split())
    yield f"  - file: {_quoted(Path(os.path.relpath(file.resolve(), folder.resolve())).as_posix())}"
    yield f"    layer: {_quoted(title)}"
    yield f"    role: {_quoted(role)}"
    yield f"    columns: {_quoted(columns)}"


def _quoted(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)
