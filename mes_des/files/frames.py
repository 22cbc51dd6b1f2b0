"""Tables as DataFrames or lists of rows. They are read as the CSV files that they would be saved as."""

import io
from collections.abc import Mapping, Sequence
from os import PathLike, fspath
from typing import Any

import numpy as np

from mes_des.files.network_sources import TABLE_NAMES, Held
from mes_des.files.profiles import profiles_bytes
from mes_des.files.tables import cell_of, csv_of
from mes_des.model.columns import Row, given_in
from mes_des.model.errors import InputError, suggest
from mes_des.model.libraries import pd
from mes_des.model.network import Network
from mes_des.model.origin import Origin
from mes_des.model.tables import TABLES


def plain(value: Any) -> Any:
    """A copy of a key's value, made of what a YAML file could hold. A DataFrame becomes its rows."""
    if isinstance(value, str | bool | None):
        return value
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    if isinstance(value, int | float):
        return value
    if isinstance(value, PathLike):
        return fspath(value)
    if isinstance(value, list | tuple | range | pd.Series):
        return list(map(plain, value))
    if isinstance(value, pd.DataFrame):
        rows = _with_index(value).to_dict("records")
        return [plain({key: cell for key, cell in row.items() if not _is_empty(cell)}) for row in rows]
    return value


def held_of(tables: Mapping[str, Any], origin: Origin) -> Held:
    """A network whose tables are given by name."""
    if unknown := [str(name) for name in tables if name not in TABLE_NAMES]:
        raise InputError(
            origin.fault(("network", name), f'no table "{name}". {suggest(name, TABLE_NAMES)}')
            for name in unknown
        )
    return Held({f"{name}.csv": _csv_bytes(name, table) for name, table in tables.items()}, {})


def _csv_bytes(name: str, table: Any) -> bytes:
    frame = _with_index(_frame(name, table), "time" if name == "profiles" else "id")
    rows = ([_text(cell) for cell in row] for row in frame.astype(object).itertuples(index=False))
    return csv_of([list(map(str, frame.columns)), *rows])


def _frame(name: str, table: Any) -> Any:
    if isinstance(table, pd.DataFrame):
        return table
    if isinstance(table, Mapping) and all(np.ndim(column) == 1 for column in table.values()):
        return pd.DataFrame({heading: pd.Series(column) for heading, column in table.items()})
    if isinstance(table, Sequence) and all(isinstance(row, Mapping) for row in table):
        return pd.DataFrame(list(table), dtype=object)
    raise TypeError(
        f'The table "{name}" must be a DataFrame, or a list of rows that are each a dict, not {type(table).__name__}.'
    )


def _with_index(frame: Any, heading: str = "") -> Any:
    """An index with a name is a column. So is one of times in `profiles`, and any in a table that lacks its `id`."""
    if heading == "time":
        is_column = isinstance(frame.index, pd.DatetimeIndex)
    elif heading == "id" and "id" not in map(str.lower, map(str, frame.columns)):
        is_column = not pd.api.types.is_integer_dtype(frame.index) or frame.index.name in ("id", "name")
    else:
        heading = frame.index.name
        is_column = heading is not None
    return frame.rename_axis(heading).reset_index() if is_column and heading not in frame else frame


def _is_empty(cell: Any) -> bool:
    return cell is None or cell is pd.NA or cell is pd.NaT or (isinstance(cell, float) and np.isnan(cell))


def _text(cell: Any) -> str:
    """pandas makes floats of whole numbers, and of ids, where a column has a gap."""
    if _is_empty(cell):
        return ""
    if isinstance(cell, float):
        return repr(float(cell)).removesuffix(".0")
    if isinstance(cell, list | tuple):
        return str(cell_of(tuple(tuple(item) if isinstance(item, list) else item for item in cell)))
    return str(cell)


def _given_cell(row: Row, attribute: str) -> Any:
    return cell_of(getattr(row, attribute)) if attribute in row.model_fields_set else None


def frames_of(network: Network) -> dict[str, Any]:
    """Those that have rows. What follows from another table, or from a weather file, is left out."""
    frames = {}
    for name, kind in TABLES.items():
        if rows := network.typed_rows(name):
            given = given_in(rows)
            used = {heading: attribute for heading, attribute in kind.columns().items() if attribute in given}
            cells = [[_given_cell(row, attribute) for attribute in used.values()] for row in rows]
            frames[name] = pd.DataFrame(cells, columns=list(used))
    if (data := profiles_bytes(network.profiles)).strip():
        frames["profiles"] = pd.read_csv(io.BytesIO(data), float_precision="round_trip")
    return frames
