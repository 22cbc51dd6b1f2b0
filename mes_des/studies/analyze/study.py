"""Reliability indices without sampling, from the same switching rules and curtailment model."""

from collections.abc import Iterator

from mes_des.analysis import outage_table
from mes_des.analysis.enumeration import count_cases, totals_of
from mes_des.analysis.lengths import Lengths
from mes_des.analysis.levels import Levels, years_of_profiles
from mes_des.analysis.losses import Losses
from mes_des.analysis.modes import Unit, chance_of_more, units_of
from mes_des.analysis.planned import members_of, planned_work_alone, shared_rotas
from mes_des.analysis.radial import radial_of
from mes_des.analysis.totals import Totals
from mes_des.control.control import Control
from mes_des.control.transfers.day_ahead import PEAK
from mes_des.files.scenarios import ScenarioLike, as_scenario
from mes_des.model.checks.scenario import override, override_within
from mes_des.model.errors import InputError, refuse
from mes_des.model.memory import collector_paused
from mes_des.model.scenario import Scenario
from mes_des.montecarlo.work import Progress
from mes_des.operation.replay.states import States
from mes_des.results.warnings import adequacy_warnings, gap_warnings
from mes_des.studies.analyze.result import Analysis, AnalyticIndices

# By default the order rises until what it leaves out is this small beside one unit being out.
SMALL_SHARE = 0.01
# Nor does it rise past this number of states times levels.
USUAL_WORK = 200_000
# An order that has more states than this is refused.
MOST_CASES = 5_000_000


@collector_paused()
def analyze(
    scenario: ScenarioLike,
    *,
    order: int | None = None,
    levels: int | None = None,
    seed: int | None = None,
    progress: Progress | None = None,
) -> AnalyticIndices:
    """Reliability indices without sampling.

    `order` is the most units that are out together. With none given, a capacity outage table is used if it can be.

    `levels` is the most levels of demand and weather that the year's hours are sorted into. `seed` matters only where
    weather is drawn.
    """
    scenario = as_scenario(scenario)
    for name, value in (("order", order), ("levels", levels)):
        if value is not None and not (isinstance(value, int) and value >= 1):
            raise refuse(f'option "{name}"', f"{value} is out of range. Give a whole number from 1.")
    scenario = override_within(override(scenario, seed=seed), ("analyze",), order=order, levels=levels)
    order = scenario.settings.analyze.order
    levels = scenario.settings.analyze.levels
    states = States(scenario, large_memory=True)
    control = Control(states)
    rotas = shared_rotas(scenario)
    units = list(units_of(scenario, control))
    years = years_of_profiles(states)
    if order is None and outage_table.applies(states, units):
        analysis = _by_outage_table(control, units, years)
    else:
        if rotas:
            units = [*units_of(scenario, control, in_rotas=members_of(rotas)), *rotas]
        analysis = _by_enumeration(
            scenario, control, units, Levels(states.grid, states.hourly, years, levels), order, progress
        )
    limits = [*_not_represented(scenario, control.grid.first_plant), *analysis.limits]
    warnings = [*adequacy_warnings(states), *gap_warnings(control.gaps)]
    return AnalyticIndices(scenario, units, analysis._replace(limits=limits), warnings)


def _by_outage_table(control: Control, units: list[Unit], years: int) -> Analysis:
    states = control.states

    def totals_with(failing: list[Unit]) -> Totals:
        return outage_table.totals_from(
            outage_table.OutageTable(states.grid, failing), states, failing, years
        )

    table = outage_table.OutageTable(states.grid, units)
    planned_units = list(planned_work_alone(states.scenario, ()))
    return Analysis(
        totals=outage_table.totals_from(table, states, units, years),
        intact=totals_with([]),
        planned=totals_with(planned_units) if planned_units else None,
        lengths=Lengths(control, {PEAK: 1.0}, None),
        limits=["Capacities are rounded, to keep the outage table short."] if table.is_rounded else [],
    )


def _by_enumeration(
    scenario: Scenario,
    control: Control,
    units: list[Unit],
    levels: Levels,
    order: int | None,
    progress: Progress | None,
) -> Analysis:
    all_units = max(sum(unit.copies for unit in units), 1)
    order = min(order or _usual_order(units, len(levels.hours)), all_units)
    if (cases := count_cases(units, order)) > MOST_CASES:
        message = f"order {order} has up to {cases:,} states. Lower it, or use simulate."
        raise refuse('option "order"', message)
    radial = radial_of(control)
    losses = Losses(control, levels)
    totals = totals_of(units, losses, order, radial, progress or (lambda *_: None))
    _require_within_the_year(totals, scenario, order)
    planned_units = list(planned_work_alone(scenario, [unit for unit in units if unit.is_rota]))
    merged = f"The year's hours are merged into {len(levels.hours)} levels, which smooths its peaks."
    return Analysis(
        totals=totals,
        planned=totals_of(planned_units, losses, order, radial) if planned_units else None,
        intact=totals_of([], losses, 1, None),
        lengths=Lengths(control, levels.day_shares, radial),
        limits=[] if levels.are_exact else [merged],
        order=order,
        left_out=chance_of_more(units, order),
    )


def _require_within_the_year(totals: Totals, scenario: Scenario, order: int) -> None:
    """Refuse a series by which a load is off for longer than the year, since its own outages overlap so much."""
    loads = scenario.network.loads
    off_h = totals.hours[: len(loads)]
    if off_h.max(initial=0.0) > scenario.settings.hours_per_year * (1 + 1e-9):
        message = (
            f"its outages add up to {off_h.max():,.0f} h a year, so they overlap too much for an analysis of order "
            f"{order}. Check the units of the failure rates and repair times, or use simulate."
        )
        raise InputError([loads[off_h.argmax()].fault("id", message)])


def _usual_order(units: list[Unit], levels: int) -> int:
    """The order to use if none is given.

    It is never below 2 where that is affordable, since redundant plant loses nothing to one failure.
    """
    order = 1
    most_cases = USUAL_WORK / max(levels, 10)
    all_units = sum(unit.copies for unit in units)
    while count_cases(units, order + 1) <= most_cases and order < all_units:
        if order > 1 and chance_of_more(units, order) < SMALL_SHARE * (chance_of_more(units, 1) or 1.0):
            break
        order += 1
    return order


def _not_represented(scenario: Scenario, first_plant: int) -> Iterator[str]:
    """A sentence for each thing in a scenario that an analysis leaves out, or takes more simply."""
    network = scenario.network
    settings = scenario.settings
    failures = [component.failure for component in network.components]
    if settings.crews:
        yield "Crews: every repair starts at once, with no queue, travel or shift. That understates outages."
    yield from _field_work_left_out(scenario)
    if network.storage:
        yield "Storage: what it gives depends on what came before, so here it gives nothing. That overstates outages."
    if any(branch.profile for branch in network.branches):
        yield "Branches keep their full rating, whatever their profiles say. That understates outages."
    if scenario.yearly_storms:
        yield "Storms are left out. That understates outages."
    if any(map(network.weather_of, network.sources)):
        yield "Wind and sun are those of the first year, drawn from the seed or measured."
    if any(data.value("maintenance_h") for data in failures):
        yield "Maintenance meets the demand of a random time of the year, and not that of its window."
    if any(data.value("derated_per_year") for data in failures):
        yield "A derated unit is taken out for repair at once, and never runs on."
    if any(data.varies_in_time for data in failures):
        yield "Varying rates are taken at their yearly means. That misses failures that bunch, or come at peak load."
    if any(data.is_multi_state for data in failures[:first_plant]):
        yield "A branch or node with a Markov model is isolated at once, and trips nothing else."
    if network.prices.curves:
        yield "Shortages, and outages of several units together, are priced at each load's mean duration."


def _field_work_left_out(scenario: Scenario) -> Iterator[str]:
    """The same for the work of crews and standby units, and for what bridges an outage."""
    field = scenario.field_work
    network = scenario.network
    plants = (*network.sources, *network.converters)
    if field.by_crew:
        yield "Switching by crews: each fault is switched after its time to switch instead."
    if field.patrols:
        yield "Patrols: each fault is found at once. That understates outages."
    if field.isolate_first:
        yield "Isolating first: each repair starts at the fault, and waits for no switch. That understates outages."
    if field.relights:
        yield "Relighting: gas customers are back as soon as the gas is. That understates outages."
    if scenario.settings.physics.line_pack:
        yield "Line pack gives nothing here. That overstates outages."
    if any(plant.fuel_mwh is not None for plant in plants):
        yield "Standby units never run out of fuel. That understates outages."
    if any(plant.starts_in_h for plant in plants):
        yield "The time to start a standby unit counts only where a single failure cuts a load off."
    if any(load.ride_through_h for load in network.loads):
        yield "Ride-through takes the lengths of shortages, and of several outages together, to be exponential."
