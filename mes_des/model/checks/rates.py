"""Limits on how much happens in a simulated year, and rates that are hard to believe."""

from collections.abc import Iterator
from typing import NamedTuple

from mes_des.model.columns import Row
from mes_des.model.derived.markov_chains import chain_of
from mes_des.model.derived.rooms import RoomStore
from mes_des.model.errors import Problem
from mes_des.model.figures.failures import RATES, TEMPORARY, FailureData
from mes_des.model.network import Component, Network
from mes_des.model.scenario import Scenario

MAX_FAILURES_PER_YEAR = 1_000_000
# Of the units that can fail, in rows of several. Each has a process and a random stream of its own.
MAX_UNITS = 200_000
DOUBTFUL_SHARE_DOWN = 0.6
MOST_WARNINGS = 3


class YearlyEvents(NamedTuple):
    """How often one kind of event befalls a component in a year, and the cell that says so."""

    times: float
    verb: str
    name: str
    row: Row
    heading: str


def rate_problems(network: Network, hours_per_year: int) -> Iterator[Problem]:
    """Planned work outside the year, and more events or units than can be simulated."""
    for data in filter(FailureData.may_give, network.failures):
        if (data.value("maintenance_start_h") or 0) >= hours_per_year:
            message = f"a year has {hours_per_year} hours. Give an hour within it."
            yield data.giver("maintenance_start_h").fault("maintenance_start_h", message)
    yield from _too_many_events(network, hours_per_year)
    yield from _too_many_units(network, hours_per_year)


def _too_many_events(network: Network, hours_per_year: int) -> Iterator[Problem]:
    events = list(_yearly_events(network, hours_per_year))
    if sum(kind.times for kind in events) > MAX_FAILURES_PER_YEAR:
        most = max(events, key=lambda kind: kind.times)
        message = (
            f'"{most.name}" {most.verb} {most.times:,.0f} times a year, and the limit for the whole network is '
            f"{MAX_FAILURES_PER_YEAR:,}. Check the unit of its rate."
        )
        yield most.row.fault(most.heading, message)


def _yearly_events(network: Network, hours_per_year: int) -> Iterator[YearlyEvents]:
    for component in network.components:
        data = component.failure
        if data.is_multi_state:
            yield _changes_of_state(component, network, hours_per_year)
        elif failures := component.failures_per_year(hours_per_year):
            yield YearlyEvents(failures, "fails", component.name, *data.cell(*RATES))
        if not data.may_give():
            continue
        temporary = component.units * data.temporary_per_year
        yield YearlyEvents(temporary, "has a temporary fault", component.name, *data.cell(*TEMPORARY))
        if to_derate := data.time_to_derate(hours_per_year):
            cycle_h = to_derate.mean_h + data.time_to_repair_derated.mean_h
            deratings = component.units * hours_per_year / cycle_h
            yield YearlyEvents(deratings, "is derated", component.name, *data.cell("derated_per_year"))
    for mode in network.common_modes:
        data = network.failure_data(mode)
        if life_h := data.mean_life_h(hours_per_year):
            units = sum(network.components[number].units for number in network.members(mode))
            failures = units * hours_per_year / (life_h + data.time_to_repair.mean_h)
            yield YearlyEvents(failures, "takes a unit out", mode.id, *data.cell(*RATES))


def _changes_of_state(component: Component, network: Network, hours_per_year: int) -> YearlyEvents:
    """The moves of a component's Markov chain. That of rooms may be very large, and so is not built."""
    row = component.row
    if isinstance(row, RoomStore):
        first = row.clusters[0]
        assert first.link_mttf_h and first.link_repair_h
        links = sum(cluster.count for cluster in row.clusters)
        failures_per_h = min(links / first.link_mttf_h, first.order / first.link_repair_h)
        return YearlyEvents(failures_per_h * hours_per_year, "loses a link", row.id, first, "link_mttf_h")
    chain = chain_of(component, network, hours_per_year)
    assert chain is not None
    moves = component.units * hours_per_year * chain.moves_per_h
    cell = component.failure.cell("markov", "output_mttf_h", "output2_mttf_h")
    return YearlyEvents(moves, "changes state", component.name, *cell)


def _too_many_units(network: Network, hours_per_year: int) -> Iterator[Problem]:
    fleets = [
        component
        for component in network.components
        if component.units > 1 and component.failure.is_ever_out(hours_per_year)
    ]
    total = sum(component.units for component in fleets)
    if total > MAX_UNITS:
        largest = max(fleets, key=lambda component: component.units)
        message = (
            f"the rows of several units have {total:,} that can fail, and the limit for the whole network is "
            f"{MAX_UNITS:,}. Merge small units into larger ones, or give their mean capacity and no failure rate."
        )
        yield largest.row.fault("units", message)


def rate_warnings(scenario: Scenario) -> Iterator[Problem]:
    """Rates by which a component would be down most of the time. A failure model is named once."""
    hours = scenario.settings.hours_per_year
    by_origin: dict[tuple[str, str], Problem] = {}
    for component in scenario.network.components:
        data = component.failure
        failures = component.failures_per_year(hours) / component.units
        share = failures * (data.value("repair_h") or 0.0) / hours if failures else 0.0
        if share > DOUBTFUL_SHARE_DOWN:
            row, heading = data.cell(*RATES)
            subject = "it" if row is component.row else f'"{component.name}"'
            message = f"{subject} would be down {share:.0%} of the time. Check the unit of its rate."
            by_origin.setdefault((row.table, row.id), row.fault(heading, message))
    yield from list(by_origin.values())[:MOST_WARNINGS]
