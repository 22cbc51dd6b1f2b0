"""The warnings that several studies give about a scenario, and about a run of it."""

from collections.abc import Iterator

import numpy as np

from mes_des.control.gaps import Gaps
from mes_des.model.arrays import Floats
from mes_des.model.checks.storm import storm_warnings
from mes_des.model.errors import Problem, some
from mes_des.model.scenario import Scenario
from mes_des.operation.replay.states import States
from mes_des.operation.supply.binding import binding_limits, pipe_loss_mw, plant_limits
from mes_des.results.zones import zone_problems

# If no proof covers all hours at once, this many of the busiest are solved one by one.
HOURS_TRIED = 200
# A large network gets fewer solves: no more than this many over its nodes, and at least the least.
MOST_NODES_SOLVED = 60_000
LEAST_SOLVES = 5
MOST_LIMITS_NAMED = 6
ENOUGH_STORMS = 30


def adequacy_warnings(states: States) -> list[str]:
    """The warnings that any study gives about its network before anything fails."""
    return [str(problem) for problem in intact_problems(states)] + _relighting_warnings(states.scenario)


def intact_problems(states: States) -> list[Problem]:
    """What looks wrong about the network with nothing broken."""
    zones = () if states.grid.looked_up else zone_problems(states.switchgear)
    return [*adequacy_problems(states), *zones, *_never_refilled(states)]


def _never_refilled(states: States) -> Iterator[Problem]:
    """Warn of stores with no inflow that cannot charge, or that no branch joins to a source or a converter."""
    grid = states.grid
    if not grid.network.storage:
        return
    region = grid.joined(np.ones(len(grid.ends), dtype=bool))
    outputs = np.concatenate([grid.converter_output, grid.converter_output2, grid.converter_output3])
    is_regular = (grid.source_mw > 0) & ~grid.is_standby[grid.sources]
    feeding = np.append(grid.source_node[is_regular], outputs)
    is_fed = np.isin(region[grid.store_node], region[feeding])
    idle = []
    for store, fed in zip(grid.network.storage, is_fed, strict=True):
        can_charge = fed and store.charge_mw != 0
        if store.energy_mwh and not store.inflow_mw and not can_charge:
            idle.append(store.id)
    if idle:
        yield Problem(
            "",
            f"Nothing can refill {some(idle, quoted=True)}, "
            "so it is full only at the start of a run, and every 50 years. "
            "Give it an inflow_mw; or if it is an engine's tank, give the engine a fuel_mwh instead.",
        )


def _is_proven(states: States, solves: int) -> bool:
    """Whether the intact network is proven to serve every hour. The proof by solver takes a solve for each profile."""
    sums = states.proofs.prover.sums
    damage = states.intact.damage
    if sums.proves_any and sums.serves_all(damage, sums.proven(damage)):
        return True
    return len(states.hourly.groups) <= solves and states.proofs.headroom(states.intact) >= 1


def _hours_to_try(states: States, most: int) -> tuple[Floats, bool]:
    """The multipliers of the busiest hours and of each profile's peak; and whether some had to be left out."""
    multipliers = states.hourly.demand(0).multipliers
    totals_mw = multipliers @ np.bincount(states.hourly.group_of_load, states.grid.demand_mw)
    busiest = np.argsort(-totals_mw)
    hours = [*busiest[:HOURS_TRIED].tolist(), *multipliers.argmax(axis=0).tolist()]
    distinct = list({multipliers[hour].tobytes(): hour for hour in hours}.values())
    return np.unique(multipliers[distinct[:most]], axis=0), len(distinct) > most


def _shed_mw(states: States, multipliers: Floats) -> Floats:
    """What each live load of the intact network sheds in an hour with these multipliers."""
    curtailment = states.curtailment
    damage = states.intact.damage
    instant = curtailment.peak._replace(multipliers=multipliers)
    plate = curtailment.copper_plate
    if plate and plate.serves(damage, plate.balance(damage, instant)):
        return np.zeros(len(damage.live_loads))
    return curtailment.shed(damage, instant) * damage.live_loads


def adequacy_problems(states: States) -> Iterator[Problem]:
    """Warn of load that goes short with nothing broken."""
    network = states.grid.network
    dead = states.intact.damage.dead_loads
    if len(dead):
        yield Problem(
            "",
            f"With nothing broken, no supply reaches {some([network.loads[n].id for n in dead], quoted=True)}. "
            "Check the branches, the direction of pumps and compressors, "
            "and that each island has a source with black_start.",
        )
    solves = max(LEAST_SOLVES, MOST_NODES_SOLVED // len(network.nodes))
    if _is_proven(states, solves):
        return
    hours, is_cut_short = _hours_to_try(states, solves)
    shed_mw = np.array([_shed_mw(states, multipliers) for multipliers in hours])
    if is_cut_short and not shed_mw.any():
        yield Problem(
            "",
            f"With nothing broken, it serves its {len(hours)} busiest hours. It is too large for the others to be "
            "checked beforehand. A run counts any shortage in them as having no failure for its cause.",
        )
    for carrier in network.load_carriers:
        of_carrier = shed_mw * [network.carrier(load.node) == carrier for load in network.loads]
        worst = of_carrier.sum(axis=1).argmax()
        short_mw = of_carrier[worst]
        if short_mw.any():
            short = some([network.loads[number].id for number in np.flatnonzero(short_mw)], quoted=True)
            yield Problem(
                "",
                f"The intact network cannot serve its peak{_without_unfirm(states)}: "
                f"{carrier} is {short_mw.sum():.4g} MW short, at {short}. {_cure(states, carrier, hours[worst])}",
            )


def _without_unfirm(states: States) -> str:
    """Name the supplies that the check of the peak leaves out. Empty if there are none."""
    left_out = []
    if states.grid.network.storage or len(states.hourly.conditions.sources):
        left_out.append("its stores, wind and PV")
    if states.grid.has_standby:
        left_out.append("its standby supply")
    return f" without {' or '.join(left_out)}" if left_out else ""


def _cure(states: States, carrier: str, multipliers: Floats) -> str:
    """Say which limits keep a carrier short in an hour with these multipliers, and what its pipes lose."""
    curtailment = states.curtailment
    damage = states.intact.damage
    limits = binding_limits(curtailment, damage, curtailment.peak._replace(multipliers=multipliers))
    lost_mw = pipe_loss_mw(curtailment, damage, carrier)
    if lost_mw and not limits:
        # Plant that cannot even keep the pipes hot stands idle, and so has no price.
        limits = plant_limits(states.grid.network, carrier)
    others = " and others" if len(limits) > MOST_LIMITS_NAMED else ""
    cure = (
        f"Check {', '.join(limits[:MOST_LIMITS_NAMED])}{others}." if limits else "Check capacities and units."
    )
    losses = f" Its pipes lose {lost_mw:.4g} MW besides: see their loss_w_m_k." if lost_mw else ""
    return cure + losses


def _relighting_warnings(scenario: Scenario) -> list[str]:
    """Warn if gas customers must be relit, and no crews are listed to do it."""
    if scenario.settings.crews or not scenario.field_work.relights:
        return []
    hours = sum(load.customers * (load.relight_h + load.shut_off_h) for load in scenario.network.loads)
    return [
        "With no crews, all gas customers are relit in the time of one visit. "
        f"To see to them all would take {hours:,.0f} crew hours. List the crews that do it."
    ]


def gap_warnings(gaps: Gaps) -> list[str]:
    """Warn of the searches that stopped before they had proven their answers best."""
    warnings = []
    if gaps.curtailment:
        warnings.append(
            "In some states the search for the least curtailment ran out of steps. The answers keep every limit, but "
            f"may cost up to {100 * gaps.curtailment:.2g}% more than the best. "
            "A larger physics.gas_error shortens the search."
        )
    if gaps.transfers:
        warnings.append(
            "For some faults the search for the best transfer stopped short. Its plans keep every limit, but other "
            "switching may bring back a little more. A larger switching.effort searches longer."
        )
    return warnings


def yearly_storm_warnings(scenario: Scenario) -> Iterator[str]:
    """The warnings about the storms in a run of the scenario's `years`."""
    storm = scenario.settings.storm
    if storm and storm.per_year:
        yield from storm_warnings(storm, scenario.network)
        storms = storm.per_year * scenario.settings.years
        if storms < ENOUGH_STORMS:
            yield f"These years hold only about {storms:.2g} storms, too few to trust what they add. Raise years."
