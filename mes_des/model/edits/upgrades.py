"""Upgrades as decisions: each is one change to one row."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

from mes_des.model.columns import Row
from mes_des.model.derived.volumes import Gas
from mes_des.model.edits.changes import row_with
from mes_des.model.errors import suggest
from mes_des.model.network import Network
from mes_des.model.scenario import Scenario
from mes_des.model.settings.placement import Upgrade

# Besides the components.
OTHER_TABLES = ("loads", "failure_models", "common_modes")


class Proposal(NamedTuple):
    """One upgrade of one row, which goes by the name `component`."""

    upgrade: Upgrade
    component: str
    row: Row

    @property
    def investment(self) -> float:
        """What it costs to build, by the piece and by the km."""
        length_km = getattr(self.row, "length_km", None) or 0.0
        return self.upgrade.cost + self.upgrade.cost_per_km * length_km


def rows_named(network: Network, name: str) -> dict[str, Row]:
    """The rows that a name stands for, by their own names: a component, another row, or all components of a kind.

    Raises LookupError, worded for the user.
    """
    components = [component for component in network.components if not component.row.derived]
    if any(name in (c.row.id, f"{c.row.table}/{c.row.id}") for c in components):
        component = network.components[network.find(name)]
        return {component.name: component.row}
    kind = {c.name: c.row for c in components if c.row.kind and c.row.kind == name.strip().lower()}
    others = [row for table in OTHER_TABLES for row in network.typed_rows(table)]
    # A failure model is often named like its kind.
    named = [row for row in others if name == f"{row.table}/{row.id}" or (name == row.id and not kind)]
    if len(named) > 1:
        raise LookupError(f'"{name}" is ambiguous. Write {" or ".join(f"{r.table}/{r.id}" for r in named)}.')
    if not (named or kind):
        known = [*dict.fromkeys(c.row.kind for c in components if c.row.kind), *(c.name for c in components)]
        raise LookupError(f'no row or kind "{name}". {suggest(name, known)}')
    return {name: named[0]} if named else dict(kind)


def upgraded_row(network: Network, row: Row, upgrade: Upgrade) -> tuple[Row | None, dict[str, str]]:
    """A row with an upgrade made, and the faults of that, as from `row_with`."""
    return row_with(type(row), row, upgrade.change, gas=lambda: Gas(network), origin=row.origin)


def proposals_of(network: Network, upgrade: Upgrade) -> Iterator[Proposal]:
    """The proposals of a checked upgrade, one for each row that does not have it already."""
    rows = {
        (row.table, row.id): (name, row)
        for each in upgrade.each
        for name, row in rows_named(network, each).items()
    }
    for name, row in rows.values():
        changed = upgraded_row(network, row, upgrade)[0]
        if changed and changed.model_dump() != row.model_dump():
            yield Proposal(upgrade, name, row)


def network_with(network: Network, proposals: Iterable[Proposal]) -> Network:
    """The network with these proposals built. Several upgrades of one row are made in their order."""
    changed: dict[str, dict[str, Row]] = {}
    for upgrade, _, row in proposals:
        table = changed.setdefault(row.table, {})
        table[row.id] = upgraded_row(network, table.get(row.id, row), upgrade)[0] or row
    tables = {
        name: tuple(rows.get(row.id, row) for row in network.rows(name)) for name, rows in changed.items()
    }
    return replace(network, **tables) if tables else network  # type: ignore[arg-type]


def with_upgrades(scenario: Scenario, proposals: Iterable[Proposal]) -> Scenario:
    """The scenario with these proposals built. A first switch does not take away the default protection."""
    network = network_with(scenario.network, proposals)
    if network is scenario.network:
        return scenario
    protection = scenario.settings.protection.model_copy(update=scenario.protection)
    return replace(
        scenario, network=network, settings=scenario.settings.model_copy(update={"protection": protection})
    )
