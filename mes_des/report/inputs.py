"""A scenario's inputs in totals, for the terminal and the report."""

from typing import Any

from mes_des.metrics.estimates import plain_number
from mes_des.model.derived.line_pack import PackSource
from mes_des.model.network import Network
from mes_des.model.scenario import Scenario

HEADINGS = ("Carrier", "Physics", "Nodes", "Branches", "Plant", "Loads", "Customers", "MW", "Failures/yr")


def input_rows(scenario: Scenario) -> list[tuple[object, ...]]:
    """Totals by carrier, under the HEADINGS. A wrong unit or a lost row shows in them."""
    return [_totals(scenario, carrier) for carrier in scenario.network.carriers]


def _totals(scenario: Scenario, carrier: str) -> tuple[object, ...]:
    network = scenario.network
    settings = scenario.settings
    components = [
        c for c in network.components if c.carriers[0] == carrier and not isinstance(c.row, PackSource)
    ]
    nodes = sum(component.row.table == "nodes" for component in components)
    branches = sum(component.row.table == "branches" for component in components)
    plant = len(components) - nodes - branches
    failures = sum(component.failures_per_year(settings.hours_per_year) for component in components)
    loads = [load for load in network.loads if network.carrier(load.node) == carrier]
    demand_mw = sum(load.demand_mw for load in loads)
    customers = sum(load.customers for load in loads)
    return (
        carrier,
        settings.physics.of(carrier),
        nodes,
        branches,
        plant,
        len(loads),
        f"{customers:,}",
        plain_number(demand_mw, 4),
        plain_number(failures, 3),
    )


def load_rows(network: Network) -> list[dict[str, Any]]:
    """What a table of load points says of each before its figures."""
    loads = network.loads
    return [
        {"load": load.id, "carrier": network.carrier(load.node), "customers": load.customers}
        for load in loads
    ]
