"""A scenario's inputs in totals, for the terminal and the report."""

from typing import Any

from mes_des.metrics.estimates import plain_number
from mes_des.model.derived.line_pack import PackSource
from mes_des.model.network import Network
from mes_des.model.scenario import Scenario

HEADINGS = ("Carrier", "Physics", "Nodes", "Branches", "Plant", "Loads", "Customers", "MW", "Failures/yr")


def input_rows(scenario: Scenario) -> list[tuple[object, ...]]:
    """Totals by carrier, in which a wrong unit or a lost row shows."""
    network = scenario.network
    settings = scenario.settings
    rows: list[tuple[object, ...]] = []
    for carrier in network.carriers:
        mine = [
            c for c in network.components if c.carriers[0] == carrier and not isinstance(c.row, PackSource)
        ]
        loads = [load for load in network.loads if network.carrier(load.node) == carrier]
        failures = sum(c.failures_per_year(settings.hours_per_year) for c in mine)
        counts = [sum(c.row.table == name for c in mine) for name in ("nodes", "branches")]
        demand_mw = sum(x.demand_mw for x in loads)
        customers = sum(x.customers for x in loads)
        rows.append(
            (
                carrier,
                settings.physics.of(carrier),
                *counts,
                len(mine) - sum(counts),
                len(loads),
                f"{customers:,}",
                plain_number(demand_mw, 4),
                plain_number(failures, 3),
            )
        )
    return rows


def load_rows(network: Network) -> list[dict[str, Any]]:
    """What a table of load points says of each before its figures."""
    loads = network.loads
    return [{"load": x.id, "carrier": network.carrier(x.node), "customers": x.customers} for x in loads]
