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
        return [plain(_filled_cells(row)) for row in _with_index(value).to_dict("records")]
    return value


def _filled_cells(row: Mapping[str, Any]) -> dict[str, Any]:
    return {heading: cell for heading, cell in row.items() if not _is_empty(cell)}


def held_of(tables: Mapping[str, Any], origin: Origin) -> Held:
    """The files of a network whose tables are given in memory, by their names."""
    if unknown := [str(name) for name in tables if name not in TABLE_NAMES]:
        raise InputError(
            origin.fault(("network", name), f'no table "{name}". {suggest(name, TABLE_NAMES)}')
            for name in unknown
        )
    return Held({f"{name}.csv": _csv_bytes(name, table) for name, table in tables.items()}, {})


def _csv_bytes(name: str, table: Any) -> bytes:
    index_heading = "time" if name == "profiles" else "id"
    frame = _with_index(_frame(name, table), index_heading)
    header = list(map(str, frame.columns))
    rows = [list(map(_text, row)) for row in frame.astype(object).itertuples(index=False)]
    return csv_of([header, *rows])


def _frame(name: str, table: Any) -> Any:
    """A table as a DataFrame, whether it is given as one, by columns or by rows."""
    if isinstance(table, pd.DataFrame):
        return table
    if isinstance(table, Mapping) and all(np.ndim(column) == 1 for column in table.values()):
        return pd.DataFrame({heading: pd.Series(column) for heading, column in table.items()})
    if isinstance(table, Sequence) and all(isinstance(row, Mapping) for row in table):
        return pd.DataFrame(list(table), dtype=object)
    wanted = "a DataFrame, or a list of rows that are each a dict"
    raise TypeError(f'The table "{name}" must be {wanted}, not {type(table).__name__}.')


def _with_index(frame: Any, heading: str = "") -> Any:
    """A table with its index as a column, if that holds data. `heading` is the column that the index may stand for.

    An index with a name holds data. So does one of times in `profiles`, and one of labels in a table that lacks `id`.
    """
    has_id = any(str(own).lower() == "id" for own in frame.columns)
    if heading == "time":
        is_column = isinstance(frame.index, pd.DatetimeIndex)
    elif heading == "id" and not has_id:
        is_column = not pd.api.types.is_integer_dtype(frame.index) or frame.index.name in ("id", "name")
    else:
        heading = frame.index.name
        is_column = heading is not None
    return frame.rename_axis(heading).reset_index() if is_column and heading not in frame else frame


def _is_empty(cell: Any) -> bool:
    return cell is None or cell is pd.NA or cell is pd.NaT or (isinstance(cell, float) and np.isnan(cell))


def _text(cell: Any) -> str:
    """A value as its cell in a CSV file. pandas makes floats of whole numbers, and of ids, where a column has a gap."""
    if _is_empty(cell):
        return ""
    if isinstance(cell, float):
        return repr(float(cell)).removesuffix(".0")
    if isinstance(cell, list | tuple):
        items = [tuple(item) if isinstance(item, list) else item for item in cell]
        return str(cell_of(tuple(items)))
    return str(cell)


def _frame_of(kind: type[Row], rows: Sequence[Row]) -> Any:
    """Some rows as a DataFrame, with the columns that any of them was given."""
    given = given_in(rows)
    used = {heading: attribute for heading, attribute in kind.columns().items() if attribute in given}
    cells = []
    for row in rows:
        cells.append([_given_cell(row, attribute) for attribute in used.values()])
    return pd.DataFrame(cells, columns=list(used))


def _given_cell(row: Row, attribute: str) -> Any:
    return cell_of(getattr(row, attribute)) if attribute in row.model_fields_set else None


def frames_of(network: Network) -> dict[str, Any]:
    """A network's tables that have rows, as DataFrames, without what follows from other tables or weather files."""
    frames = {}
    for name, kind in TABLES.items():
        if rows := network.typed_rows(name):
            frames[name] = _frame_of(kind, rows)
    if (data := profiles_bytes(network.profiles)).strip():
        frames["profiles"] = pd.read_csv(io.BytesIO(data), float_precision="round_trip")
    return frames
