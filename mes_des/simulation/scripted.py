"""The timeline of damage that is known in advance."""

from collections import Counter
from collections.abc import Callable, Sequence

import simpy

from mes_des.control.course import Log
from mes_des.model.scenario import Scenario
from mes_des.model.settings.damage import ScriptedEvent
from mes_des.operation.supply.reserves import Rationing
from mes_des.restoration.board import Board, Job
from mes_des.restoration.forecast import Forecast
from mes_des.restoration.shifts import Span, joined
from mes_des.restoration.situation import Policy
from mes_des.simulation.live_supply import Operating
from mes_des.simulation.mobile import units_of
from mes_des.simulation.taking_up import Carried, TakingUp
from mes_des.simulation.utility import Utility
from mes_des.stochastic.storms import Winds, unsafe_spans


def scripted_jobs(scenario: Scenario, events: Sequence[ScriptedEvent]) -> list[Job]:
    """One for each event, with its place in the list as its rank. Times count from the start of the year."""
    network = scenario.network
    units = Counter[int]()
    jobs = []
    for rank, event in enumerate(events):
        number = network.find(event.component)
        data = network.components[number].failure
        at_h = scenario.settings.start_h + event.at_h
        repair_h = event.repair_h or data.time_to_repair.mean_h
        job = Job(number, units[number], at_h, repair_h, switch_h=data.time_to_switch.mean_h, rank=rank)
        job.lasts_h = event.lasts_h
        job.reserved_for = event.crew
        if event.state == "down":
            job.failed_h = at_h
        elif event.state == "derated":
            job.share = event.share or data.derated_share
            job.repair_h = event.repair_h or data.time_to_repair_derated.mean_h
            job.deadline_h = at_h + (data.derated_max_h if event.within_h is None else event.within_h)
            job.overdue_h = data.time_to_repair.mean_h or job.repair_h
        else:
            job.share = 1.0
            job.repair_h = event.repair_h or data.value("maintenance_h")
            job.deadline_h = at_h + (
                (data.value("maintenance_window_h") or 0.0) if event.within_h is None else event.within_h
            )
            job.overdue_h = job.repair_h
        units[number] += 1
        jobs.append(job)
    return jobs


def script_board(scenario: Scenario, forecast: Callable[[], Forecast]) -> Board:
    """If the damage is that of a storm, the crews wait for its wind to drop."""
    settings = scenario.settings
    unsafe: dict[str, list[Span]] = {}
    if settings.storm and settings.restore.storm:
        winds = Winds(scenario)
        unsafe = unsafe_spans(
            winds, [winds.gale(scenario.whole_start_h, "storm", settings.restore.storm - 1)]
        )
    if holds := settings.present.wind_holds if settings.present else ():
        for region in {node.region or "" for node in scenario.network.nodes}:
            own = [hold for hold in holds if hold.region in (None, region) and hold.to_h > hold.from_h]
            spans = [(settings.start_h + hold.from_h, settings.start_h + hold.to_h) for hold in own]
            unsafe[region] = joined([*unsafe.get(region, ()), *spans])
    return Board(scenario, forecast, unsafe)


def scripted(
    scenario: Scenario,
    events: Sequence[ScriptedEvent],
    policy: Policy | None,
    forecast: Callable[[], Forecast],
    factors: Sequence[float] = (),
    rationing: Rationing | None = None,
    *,
    restores: bool = True,
) -> Utility:
    """A run that has not begun. It goes on until the crews have nothing more to do, and they stay out between jobs.

    With `factors`, each job takes that many times the work that is expected.
    """
    settings = scenario.settings
    env = simpy.Environment(settings.start_h)
    operating = Operating(
        (settings.start_h, settings.start_h + settings.hours),
        whole=True,
        rationing=rationing,
        restores=restores,
    )
    board = script_board(scenario, forecast)
    board.mobile = units_of(scenario) if restores else []
    utility = Utility(env, board, policy, operating, go_home=False)
    carried_over = []
    for job, event in zip(scripted_jobs(scenario, events), events, strict=True):
        work_h = job.repair_h * (factors[job.rank] if factors else 1.0)
        if restores and event.is_carried_over:
            carried_over.append(Carried(job, event, work_h))
        else:
            env.process(utility.outages.scripted(job, work_h))
    if restores and scenario.goes_on:
        TakingUp(utility, carried_over).run()
    return utility


def play_script(
    scenario: Scenario, events: Sequence[ScriptedEvent], policy: Policy, forecast: Callable[[], Forecast]
) -> Log:
    """The whole timeline of such a run, even past the horizon."""
    return scripted(scenario, events, policy, forecast, restores=False).run()
