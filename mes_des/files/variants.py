"""A scenario's changes to its network, made to the rows as they are read."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from mes_des.model.columns import Row
from mes_des.model.derived.volumes import Gas
from mes_des.model.edits.changes import row_with
from mes_des.model.edits.scaling import is_figure, scaled
from mes_des.model.errors import Problem, suggest
from mes_des.model.network import Network
from mes_des.model.origin import KeyPath, Origin
from mes_des.model.settings.keys import Variant
from mes_des.model.tables import TABLES, Rooms

# Values by the headings of their columns.
Cells = Mapping[str, Any]


class RowPlace(NamedTuple):
    """A table, and a row's position in it."""

    table: str
    position: int


class Edits:
    """The keys `remove`, `change`, `add` and `scale` of a scenario and of those that it extends, which come first.

    Once they are applied, `changed` has the tables that they touched, and `unchanged` is the network before them.
    """

    def __init__(self, layers: Sequence[tuple[Variant, Origin]] = ()) -> None:
        self.layers = layers
        self.changed: set[str] = set()
        self.unchanged = Network()

    def apply(self, tables: dict[str, Any]) -> Iterator[Problem]:
        """Replace the rows in `tables` by the edited ones, and give the faults in the edits."""
        self.unchanged = Network(**tables)
        if not any(variant.has_edits for variant, _ in self.layers):
            return
        edited = EditedTables(tables)
        for variant, origin in self.layers:
            yield from _Editor(edited, origin).apply(variant)
        self.changed |= edited.changed
        tables |= {table: edited.rows(table) for table in edited.changed}

    def explained(self, problem: Problem) -> Problem:
        """A fault in the network, reworded if it is a reference to a row that an edit has removed."""
        for variant, origin in self.layers:
            for removed in variant.remove:
                name = removed.rpartition("/")[2]
                if problem.message.startswith("no ") and f' "{name}". ' in problem.message:
                    message = (
                        f'it names "{name}", which {origin.file} removes. Remove or change this row too.'
                    )
                    return Problem(problem.place, message)
        return problem


class EditedTables:
    """A network's tables while they are edited. A row is found by its name, and keeps its place."""

    def __init__(self, tables: Mapping[str, Any]) -> None:
        # None stands where a row was removed.
        self._tables: dict[str, list[Row | None]] = {table: [] for table in TABLES}
        # By name, every place at which a row has had it.
        self._places = defaultdict[str, list[RowPlace]](list)
        self._gas: Gas | None = None
        self.changed = set[str]()
        for table in TABLES:
            for row in tables.get(table, ()):
                self.add(row)
        self.changed.clear()

    def rows(self, table: str) -> tuple[Any, ...]:
        """The rows that a table has now."""
        return tuple(row for row in self._tables[table] if row is not None)

    def add(self, row: Row) -> None:
        """Add a row at the end of its table."""
        rows = self._tables[row.table]
        rows.append(None)
        self.put(RowPlace(row.table, len(rows) - 1), row)

    def put(self, place: RowPlace, row: Row | None) -> None:
        """Replace a row, or remove it with None."""
        self._tables[place.table][place.position] = row
        self.changed.add(place.table)
        if row is not None:
            for name in _names_of(row):
                self._places[name].append(place)
        if place.table in ("nodes", "fluids"):
            self._gas = None

    def gas(self) -> Gas:
        """What turns volumes of gas into energy, by the nodes and fluids as they are now."""
        self._gas = self._gas or Gas(Network(nodes=self.rows("nodes"), fluids=self.rows("fluids")))
        return self._gas

    def find(self, name: str, *, groups: bool) -> dict[RowPlace, Row]:
        """The rows that a name stands for, which may be that of one of the `groups`.

        Raises LookupError, worded for the user.
        """
        named = self._named(name)
        # A component is often named like its failure model.
        chosen = {place: row for place, row in named.items() if place.table != "failure_models"} or named
        tables = dict.fromkeys(place.table for place in chosen)
        if len(tables) > 1:
            full_names = [f'"{table}/{name.removeprefix(table + "/")}"' for table in tables]
            raise LookupError(f'"{name}" is ambiguous. Write {" or ".join(full_names)}.')
        if groups and not chosen:
            chosen = self._group(name)
        if not chosen:
            nor_group = ", and no such kind, table or region" if groups else ""
            raise LookupError(f'no row "{name}"{nor_group}. {suggest(name, self._all_names(groups=groups))}')
        return chosen

    def _named(self, name: str) -> dict[RowPlace, Row]:
        rows = {place: self._tables[place.table][place.position] for place in self._places.get(name, ())}
        return {place: row for place, row in rows.items() if row is not None and name in _names_of(row)}

    def _group(self, name: str) -> dict[RowPlace, Row]:
        """The rows of a kind, or else of a table; or those of `kind/NAME`, `region/NAME` or `carrier/NAME`."""
        every = {
            RowPlace(table, position): row
            for table, rows in self._tables.items()
            for position, row in enumerate(rows)
            if row is not None
        }
        if name.startswith(("region/", "carrier/")):
            attribute, _, wanted = name.partition("/")
            labels = {node.id: getattr(node, attribute) for node in self.rows("nodes")}
            return {place: row for place, row in every.items() if label_of_node(row, labels) == wanted}
        kind = name.removeprefix("kind/").strip().lower()
        of_kind = {place: row for place, row in every.items() if kind and getattr(row, "kind", "") == kind}
        return of_kind or {place: row for place, row in every.items() if place.table == name}

    def _all_names(self, *, groups: bool) -> list[str]:
        rows = [row for table in TABLES for row in self.rows(table)]
        names = [row.id for row in rows]
        if groups:
            kinds = sorted({row.kind for row in rows if getattr(row, "kind", "")})
            names += kinds
            names += [f"kind/{kind}" for kind in kinds]
            names += [row.table for row in rows]
            names += [f"region/{node.region}" for node in self.rows("nodes") if node.region]
        return list(dict.fromkeys(names))


def _names_of(row: Row) -> list[str]:
    """The names of a row: its id, and `table/id`. Rooms also go by the name of their group."""
    names = [row.id, f"{row.table}/{row.id}"]
    if isinstance(row, Rooms) and row.group and row.group != row.id:
        names += [row.group, f"{row.table}/{row.group}"]
    return names


def label_of_node(row: Row, labels: Mapping[str, str | None]) -> str | None:
    """A row's label, such as its region, given each node's.

    A branch goes first by its `to` end, and a converter by its output.
    """
    if row.table == "nodes":
        return labels[row.id]
    nodes = (getattr(row, attribute, "") for attribute in ("node", "end", "start", "output", "input"))
    return next((labels[node] for node in nodes if labels.get(node)), None)


class _Editor:
    """Makes the edits of one scenario file, and gives their faults at its lines."""

    def __init__(self, tables: EditedTables, origin: Origin) -> None:
        self._tables = tables
        self._origin = origin

    def apply(self, variant: Variant) -> Iterator[Problem]:
        for number, name in enumerate(variant.remove):
            yield from self._remove(name, ("remove", number))
        for name, values in variant.change.items():
            yield from self._edit_each("change", name, values, lambda _, cells: cells)
        for table, rows in variant.add.items():
            yield from self._add(table, rows)
        for name, factors in variant.scale.items():
            yield from self._scale(name, factors)

    def _remove(self, name: str, path: KeyPath) -> Iterator[Problem]:
        try:
            for place in self._tables.find(name, groups=False):
                self._tables.put(place, None)
        except LookupError as error:
            yield self._origin.fault(path, str(error))

    def _add(self, table: str, rows: Sequence[Cells]) -> Iterator[Problem]:
        if table not in TABLES:
            yield self._origin.fault(("add", table), f'no table "{table}". {suggest(table, TABLES)}')
            return
        for number, values in enumerate(rows):
            row, problems = self._new_row(TABLES[table], None, values, ("add", table, number))
            if row is not None:
                self._tables.add(row)
            yield from problems

    def _scale(self, name: str, factors: Mapping[str, float]) -> Iterator[Problem]:
        models = Network(failure_models=self._tables.rows("failure_models"))
        unused = dict(factors)

        def scaled_cells(row: Row, own_factors: Cells) -> Cells:
            figures = {
                heading: factor for heading, factor in own_factors.items() if is_figure(type(row), heading)
            }
            for heading in figures.keys() & unused.keys():
                if scaled(row, {heading: 1.0}, models):
                    del unused[heading]
            return scaled(row, figures, models)

        if problems := self._edit_each("scale", name, factors, scaled_cells):
            yield from problems
            return
        for heading in unused:
            message = (
                f'no row of "{name}" has a number in this column, so there is nothing to scale. Use change.'
            )
            yield self._origin.fault(("scale", name, heading), message)

    def _edit_each(
        self, key: str, name: str, given: Cells, new_cells: Callable[[Row, Cells], Cells]
    ) -> list[Problem]:
        """Give each row that a name stands for the `new_cells` that follow from those `given` columns that it has.

        A fault that many rows share is told once.
        """
        path = (key, name)
        try:
            rows = self._tables.find(name, groups=True)
        except LookupError as error:
            return [self._origin.fault(path, str(error))]
        tables = dict.fromkeys(place.table for place in rows)
        headings = {table: {*TABLES[table].columns(), *TABLES[table].volumes()} for table in tables}
        known = set[str]().union(*headings.values())
        if unknown := [heading for heading in given if heading not in known]:
            first_table = next(iter(tables))
            _, faults = self._new_row(TABLES[first_table], None, dict.fromkeys(unknown, ""), path)
            return faults
        problems: dict[str, Problem] = {}
        for place, row in rows.items():
            own = {heading: value for heading, value in given.items() if heading in headings[place.table]}
            values = new_cells(row, own)
            if not values:
                continue
            edited, faults = self._new_row(type(row), row, values, path)
            # A row whose change is faulty stays, so that nothing that names it is blamed as well.
            self._tables.put(place, row if faults else edited)
            which = f'for "{row.id}", ' if len(rows) > 1 else ""
            for fault in faults:
                problems.setdefault(fault.place, Problem(fault.place, which + fault.message))
        return list(problems.values())

    def _new_row(
        self, kind: type[Row], old: Row | None, values: Cells, path: KeyPath
    ) -> tuple[Row | None, list[Problem]]:
        """A row with these values and the rest of the `old` one's, and the faults in them."""
        place = self._origin.place(path)
        row, faults = row_with(kind, old, values, gas=self._tables.gas, origin=place)
        return row, [self._origin.fault((*path, heading), message) for heading, message in faults.items()]
