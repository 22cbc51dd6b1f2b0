"""The doubts that several studies raise about a scenario, and about a run of it."""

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
ENOUGH_STORMS = 30


def adequacy_warnings(states: States) -> list[str]:
    return [str(problem) for problem in intact_problems(states)] + _relighting_warnings(states.scenario)


def intact_problems(states: States) -> list[Problem]:
    """What is doubtful about the network with nothing broken."""
    zones = () if states.grid.looked_up else zone_problems(states.switchgear)
    return [*adequacy_problems(states), *zones, *_never_refilled(states)]


def _never_refilled(states: States) -> Iterator[Problem]:
    """The stores with no inflow that cannot charge, or that no branch joins to a source or a converter."""
    grid = states.grid
    if not grid.network.storage:
        return
    region = grid.joined(np.ones(len(grid.ends), dtype=bool))
    outputs = np.concatenate([grid.converter_output, grid.converter_output2, grid.converter_output3])
    feeding = np.append(grid.source_node[(grid.source_mw > 0) & ~grid.is_standby[grid.sources]], outputs)
    is_fed = np.isin(region[grid.store_node], region[feeding])
    stores = zip(grid.network.storage, is_fed, strict=True)
    if idle := [
        s.id for s, fed in stores if s.energy_mwh and not s.inflow_mw and (s.charge_mw == 0 or not fed)
    ]:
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
    if sums.proves_any and sums.serves_all(damage, sums.sure(damage)):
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
    """By the live loads of the intact network."""
    curtailment = states.curtailment
    damage = states.intact.damage
    instant = curtailment.peak._replace(multipliers=multipliers)
    plate = curtailment.copper_plate
    if plate and plate.serves(damage, plate.balance(damage, instant)):
        return np.zeros(len(damage.live_loads))
    return curtailment.shed(damage, instant) * damage.live_loads


def adequacy_problems(states: States) -> Iterator[Problem]:
    """Load that goes short with nothing broken."""
    network = states.grid.network
    intact = states.intact
    dead = intact.damage.dead_loads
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
    curtailment = states.curtailment
    rows, is_cut_short = _hours_to_try(states, solves)
    shed = [_shed_mw(states, row) for row in rows]
    if is_cut_short and not np.any(shed):
        yield Problem(
            "",
            f"With nothing broken, it serves its {len(rows)} busiest hours. It is too large for the others to be "
            "checked beforehand. A run counts any shortage in them as having no failure for its cause.",
        )
    worst = np.array(shed)
    for carrier in network.load_carriers:
        mine = worst * [network.carrier(load.node) == carrier for load in network.loads]
        hour = mine.sum(axis=1).argmax()
        short = mine[hour]
        if short.any():
            not_firm = network.storage or len(states.hourly.conditions.sources)
            without = " without its stores, wind and PV" if not_firm else ""
            without += f" {'or' if not_firm else 'without'} its standby supply" * states.grid.has_standby
            limits = binding_limits(
                curtailment, intact.damage, curtailment.peak._replace(multipliers=rows[hour])
            )
            lost_mw = pipe_loss_mw(curtailment, intact.damage, carrier)
            if lost_mw and not limits:
                # Plant that cannot even keep the pipes hot stands idle, and so has no price.
                limits = plant_limits(network, carrier)
            others = " and others" if len(limits) > 6 else ""
            cure = f"Check {', '.join(limits[:6])}{others}." if limits else "Check capacities and units."
            losses = f" Its pipes lose {lost_mw:.4g} MW besides: see their loss_w_m_k." * bool(lost_mw)
            yield Problem(
                "",
                f"The intact network cannot serve its peak{without}: {carrier} is {short.sum():.4g} MW short, "
                f"at {some([network.loads[n].id for n in np.flatnonzero(short)], quoted=True)}. {cure}{losses}",
            )


def _relighting_warnings(scenario: Scenario) -> list[str]:
    if scenario.settings.crews or not scenario.field_work.relights:
        return []
    hours = sum(load.customers * (load.relight_h + load.shut_off_h) for load in scenario.network.loads)
    return [
        "With no crews, all gas customers are relit in the time of one visit. "
        f"To see to them all would take {hours:,.0f} crew hours. List the crews that do it."
    ]


def gap_warnings(gaps: Gaps) -> list[str]:
    curtailment = (
        "In some states the search for the least curtailment ran out of steps. The answers keep every limit, but "
        f"may cost up to {100 * gaps.curtailment:.2g}% more than the best. "
        "A larger physics.gas_error shortens the search."
    )
    transfers = (
        "For some faults the search for the best transfer stopped short. Its plans keep every limit, but other "
        "switching may bring back a little more. A larger switching.effort searches longer."
    )
    return [curtailment] * bool(gaps.curtailment) + [transfers] * gaps.transfers


def yearly_storm_warnings(scenario: Scenario) -> Iterator[str]:
    """For a run of the scenario's `years`."""
    storm = scenario.settings.storm
    if storm and storm.per_year:
        yield from storm_warnings(storm, scenario.network)
        if (storms := storm.per_year * scenario.settings.years) < ENOUGH_STORMS:
            yield f"These years hold only about {storms:.2g} storms, too few to trust what they add. Raise years."
