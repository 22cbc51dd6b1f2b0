"""The tables of a pandapower or pandapipes network."""

from collections.abc import Collection, Iterator
from typing import Any

import pandas as pd

from mes_des.importers.attributes import Format
from mes_des.importers.draft import Draft, Row, named_rows
from mes_des.importers.net_series import NetSeries


class Net:
    """A pandapower or pandapipes network while it is read. `node` has the id of each bus or junction in service."""

    def __init__(self, net: Any, draft: Draft, known: Format) -> None:
        self.net = net
        self.draft = draft
        self._known = known
        self.node: dict[Any, str] = {}
        self.series = NetSeries(net, draft)

    def live(self, table: str, *ends: str, anyway: bool = False) -> Iterator[tuple[Any, str, Row]]:
        """The index, name and cells of a table's rows that are in service, as are their nodes in the columns `ends`.

        The others are named as left out. With `anyway`, a row may itself be out of service.
        """
        for index, name, row in named_rows(self.net.get(table, pd.DataFrame()), table):
            if not (row.get("in_service", True) or anyway):
                self.draft.leave_out("Out of service", name)
            elif not all(row[end] in self.node for end in ends):
                self.draft.leave_out("At a node that is out of service", name)
            else:
                self._known.read[table].name_lost(self.draft, name, row)
                yield index, name, row

    def leave_out_the_rest(self, unread: Collection[str] = ()) -> None:
        """Name the series, tables and columns that nothing has read.

        `unread` are tables that the format has, and that this kind of network has no use for.
        """
        self.series.leave_out_the_rest()
        for name, table in self.net.items():
            is_data = isinstance(table, pd.DataFrame) and not name.startswith(("res_", "_"))
            if not (is_data and len(table)) or name in self._known.harmless:
                continue
            if name in unread or name not in self._known.read:
                self.draft.leave_out("Tables that are not read", f"{name} ({len(table):,})")
                continue
            for column in table.columns.difference(self._known.read[name].attributes, sort=False):
                if table[column].dropna().astype(bool).any():
                    self.draft.leave_out("Columns of the file's own", f"{name}.{column}")
