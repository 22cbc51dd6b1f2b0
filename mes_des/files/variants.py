"""A scenario's changes to its network, made to the rows as they are read."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

from mes_des.model.columns import Row
from mes_des.model.derived.volumes import Gas
from mes_des.model.edits.changes import row_with
from mes_des.model.edits.scaling import is_figure, scaled
from mes_des.model.errors import Problem, suggest
from mes_des.model.network import Network
from mes_des.model.origin import KeyPath, Origin
from mes_des.model.settings.keys import Variant
from mes_des.model.tables import TABLES, Rooms

# A table, and a row's number in it.
Place = tuple[str, int]


class Edits:
    """Those of the scenario that is extended come first. Within one, rows are removed, changed, added, scaled.

    `unchanged` is the network that they were last applied to.
    """

    def __init__(self, layers: Sequence[tuple[Variant, Origin]] = ()) -> None:
        self.layers = layers
        self.changed: set[str] = set()
        self.unchanged = Network()

    def apply(self, tables: dict[str, Any]) -> Iterator[Problem]:
        self.unchanged = Network(**tables)
        edited = [(v, origin) for v, origin in self.layers if v.remove or v.change or v.add or v.scale]
        if not edited:
            return
        rows = Rows(tables)
        for variant, origin in edited:
            for number, name in enumerate(variant.remove):
                yield from _remove(rows, name, origin, ("remove", number))
            for name, values in variant.change.items():
                yield from _change(rows, name, values, origin)
            for table, added in variant.add.items():
                yield from _add(rows, table, added, origin)
            for name, factors in variant.scale.items():
                yield from _scale(rows, name, factors, origin)
        self.changed |= rows.changed
        tables |= {table: rows.of(table) for table in rows.changed}

    def explained(self, problem: Problem) -> Problem:
        """A reference to a row that was removed is no fault of the table's."""
        for variant, origin in self.layers:
            for name in (name.rpartition("/")[2] for name in variant.remove):
                if problem.message.startswith("no ") and f' "{name}". ' in problem.message:
                    return Problem(
                        problem.place,
                        f'it names "{name}", which {origin.file} removes. Remove or change this row too.',
                    )
        return problem


class Rows:
    """The tables while they are edited. A row is found by its name, and keeps its place."""

    def __init__(self, tables: Mapping[str, Any]) -> None:
        self._tables: dict[str, list[Row | None]] = {table: [] for table in TABLES}
        self._places = defaultdict[str, list[Place]](list)
        self._gas: Gas | None = None
        self.changed = set[str]()
        for table in TABLES:
            for row in tables.get(table, ()):
                self.add(row)
        self.changed.clear()

    def of(self, table: str) -> tuple[Any, ...]:
        return tuple(row for row in self._tables[table] if row is not None)

    def named(self, name: str) -> dict[Place, Row]:
        rows = {place: self._tables[place[0]][place[1]] for place in self._places.get(name, ())}
        return {place: row for place, row in rows.items() if row is not None and name in _names(row)}

    def group(self, name: str) -> dict[Place, Row]:
        """The rows of a kind, or else of a table; or those of `kind/NAME`, `region/NAME` or `carrier/NAME`."""
        every = {
            (table, number): row
            for table, rows in self._tables.items()
            for number, row in enumerate(rows)
            if row is not None
        }
        if name.startswith("region/"):
            regions = {node.id: node.region for node in self.of("nodes")}
            wanted = name.removeprefix("region/")
            return {place: row for place, row in every.items() if label_of_node(row, regions) == wanted}
        if name.startswith("carrier/"):
            carriers = {node.id: node.carrier for node in self.of("nodes")}
            wanted = name.removeprefix("carrier/")
            return {place: row for place, row in every.items() if label_of_node(row, carriers) == wanted}
        kind = name.removeprefix("kind/").strip().lower()
        of_kind = {place: row for place, row in every.items() if kind and getattr(row, "kind", "") == kind}
        return of_kind or {place: row for place, row in every.items() if row.table == name}

    def names(self, *, groups: bool) -> list[str]:
        """All that could be named."""
        rows = [row for table in TABLES for row in self.of(table)]
        names = [row.id for row in rows]
        if groups:
            kinds = sorted({kind for row in rows if (kind := getattr(row, "kind", ""))})
            names += [*kinds, *(f"kind/{kind}" for kind in kinds), *(row.table for row in rows)]
            names += [f"region/{node.region}" for node in self.of("nodes") if node.region]
        return list(dict.fromkeys(names))

    def add(self, row: Row) -> None:
        self._tables[row.table].append(None)
        self.put((row.table, len(self._tables[row.table]) - 1), row)

    def put(self, place: Place, row: Row | None) -> None:
        table, number = place
        self._tables[table][number] = row
        self.changed.add(table)
        for name in _names(row) if row is not None else ():
            self._places[name].append(place)
        if table in ("nodes", "fluids"):
            self._gas = None

    @property
    def gas(self) -> Gas:
        self._gas = self._gas or Gas(Network(nodes=self.of("nodes"), fluids=self.of("fluids")))
        return self._gas


def _names(row: Row) -> list[str]:
    """Rooms also go by the name of their group."""
    ids = dict.fromkeys([row.id, row.group or row.id] if isinstance(row, Rooms) else [row.id])
    return [name for one in ids for name in (one, f"{row.table}/{one}")]


def label_of_node(row: Row, labels: Mapping[str, str | None]) -> str | None:
    """A row's label, given each node's. A branch goes first by its `to` end, and a converter by its output."""
    if row.table == "nodes":
        return labels[row.id]
    nodes = (getattr(row, attribute, "") for attribute in ("node", "end", "start", "output", "input"))
    return next((labels[node] for node in nodes if labels.get(node)), None)


def _add(rows: Rows, table: str, added: Sequence[Mapping[str, Any]], origin: Origin) -> Iterator[Problem]:
    if table not in TABLES:
        yield origin.fault(("add", table), f'no table "{table}". {suggest(table, TABLES)}')
        return
    for number, values in enumerate(added):
        made, problems = _row(rows, TABLES[table], None, values, origin, ("add", table, number))
        if made is not None:
            rows.add(made)
        yield from problems


def _chosen(rows: Rows, name: str, *, groups: bool) -> dict[Place, Row]:
    """The rows that a name stands for. Raises LookupError, worded for the user."""
    found = rows.named(name)
    # A component is often named like its failure model.
    found = {place: row for place, row in found.items() if row.table != "failure_models"} or found
    full_names = dict.fromkeys(
        f'"{row.table}/{name.removeprefix(row.table + "/")}"' for row in found.values()
    )
    if len(full_names) > 1:
        raise LookupError(f'"{name}" is ambiguous. Write {" or ".join(full_names)}.')
    if found or (groups and (found := rows.group(name))):
        return found
    others = ", and no such kind, table or region" * groups
    raise LookupError(f'no row "{name}"{others}. {suggest(name, rows.names(groups=groups))}')


def _remove(rows: Rows, name: str, origin: Origin, path: KeyPath) -> Iterator[Problem]:
    try:
        for place in _chosen(rows, name, groups=False):
            rows.put(place, None)
    except LookupError as error:
        yield origin.fault(path, str(error))


def _change(rows: Rows, name: str, values: Mapping[str, Any], origin: Origin) -> Iterable[Problem]:
    return _edited(rows, ("change", name), values, lambda _, own: own, origin)


def _scale(rows: Rows, name: str, factors: Mapping[str, float], origin: Origin) -> Iterator[Problem]:
    path = "scale", name
    models = Network(failure_models=rows.of("failure_models"))
    unused = dict(factors)

    def new_values(row: Row, own: Mapping[str, Any]) -> Mapping[str, Any]:
        figures = {heading: factor for heading, factor in own.items() if is_figure(type(row), heading)}
        for heading in figures.keys() & unused.keys():
            if scaled(row, {heading: 1.0}, models):
                del unused[heading]
        return scaled(row, figures, models)

    if problems := _edited(rows, path, factors, new_values, origin):
        yield from problems
        return
    for heading in unused:
        message = f'no row of "{name}" has a number in this column, so there is nothing to scale. Use change.'
        yield origin.fault((*path, heading), message)


def _edited(
    rows: Rows,
    path: tuple[str, str],
    given: Mapping[str, Any],
    new_values: Callable[[Row, Mapping[str, Any]], Mapping[str, Any]],
    origin: Origin,
) -> list[Problem]:
    """Each row takes those of the `given` columns that its table has. A fault that many share is told once."""
    try:
        found = _chosen(rows, path[1], groups=True)
    except LookupError as error:
        return [origin.fault(path, str(error))]
    kinds = dict.fromkeys(TABLES[table] for table, _ in found)
    known = {kind: kind.columns() | kind.volumes() for kind in kinds}
    if unknown := {heading: "" for heading in given if not any(heading in own for own in known.values())}:
        return _row(rows, next(iter(known)), None, unknown, origin, path)[1]
    problems: dict[str, Problem] = {}
    for place, row in found.items():
        values = new_values(
            row, {heading: given[heading] for heading in given if heading in known[TABLES[row.table]]}
        )
        if values:
            made, faults = _row(rows, type(row), row, values, origin, path)
            # A row whose change is faulty stays, so that nothing that names it is blamed as well.
            rows.put(place, row if faults else made)
            about = f'for "{row.id}", ' * (len(found) > 1)
            for fault in faults:
                problems.setdefault(fault.place, Problem(fault.place, about + fault.message))
    return list(problems.values())


def _row(
    rows: Rows, kind: type[Row], old: Row | None, values: Mapping[str, Any], origin: Origin, path: KeyPath
) -> tuple[Row | None, list[Problem]]:
    made, faults = row_with(kind, old, values, gas=lambda: rows.gas, origin=origin.fault(path, "").place)
    return made, [origin.fault((*path, heading), message) for heading, message in faults.items()]
