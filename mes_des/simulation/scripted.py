"""The timeline of damage that is known in advance."""

from collections import Counter
from collections.abc import Callable, Sequence

import simpy

from mes_des.control.timeline import Log
from mes_des.model.scenario import Scenario
from mes_des.model.settings.damage import ScriptedEvent
from mes_des.operation.supply.reserves import Rationing
from mes_des.restoration.board import Board
from mes_des.restoration.forecast import Forecast
from mes_des.restoration.jobs import Job
from mes_des.restoration.shifts import Span, joined
from mes_des.restoration.situation import Policy
from mes_des.simulation.crew_run import CrewRun
from mes_des.simulation.live_supply import Operating
from mes_des.simulation.mobile import units_of
from mes_des.simulation.reading_present import Carried, PresentReader
from mes_des.stochastic.storms import Winds, unsafe_spans


def scripted_jobs(scenario: Scenario, events: Sequence[ScriptedEvent]) -> list[Job]:
    """A job for each event, with its place in the list as its rank. Times count from the start of the year."""
    units_taken = Counter[int]()
    jobs = []
    for rank, event in enumerate(events):
        number = scenario.network.find(event.component)
        jobs.append(_job_of(scenario, event, number, units_taken[number], rank))
        units_taken[number] += 1
    return jobs


def _job_of(scenario: Scenario, event: ScriptedEvent, number: int, unit: int, rank: int) -> Job:
    """The job of one event. What the event leaves out comes from the component's failure data."""
    data = scenario.network.components[number].failure
    at_h = scenario.settings.start_h + event.at_h
    job = Job(
        number,
        unit,
        at_h,
        event.repair_h or data.time_to_repair.mean_h,
        switch_h=data.time_to_switch.mean_h,
        rank=rank,
        reserved_for=event.crew,
        lasts_h=event.lasts_h,
    )
    if event.state == "down":
        job.failed_h = at_h
        return job
    if event.state == "derated":
        job.share = event.share or data.derated_share
        job.repair_h = event.repair_h or data.time_to_repair_derated.mean_h
        job.overdue_h = data.time_to_repair.mean_h or job.repair_h
        usual_window_h = data.derated_max_h
    else:
        job.share = 1.0
        job.repair_h = event.repair_h or data.value("maintenance_h")
        job.overdue_h = job.repair_h
        usual_window_h = data.value("maintenance_window_h") or 0.0
    job.deadline_h = at_h + (usual_window_h if event.within_h is None else event.within_h)
    return job


def script_board(scenario: Scenario) -> Board:
    """An empty board for known damage. The crews wait for the wind of its storm, and for the present state's holds."""
    settings = scenario.settings
    unsafe: dict[str, list[Span]] = {}
    if settings.storm and settings.restore.storm:
        winds = Winds(scenario)
        gale = winds.gale(scenario.whole_start_h, "storm", settings.restore.storm - 1)
        unsafe = unsafe_spans(winds, [gale])
    holds = settings.present.wind_holds if settings.present else ()
    if holds:
        for region in {node.region or "" for node in scenario.network.nodes}:
            own = [hold for hold in holds if hold.region in (None, region) and hold.to_h > hold.from_h]
            spans = [(settings.start_h + hold.from_h, settings.start_h + hold.to_h) for hold in own]
            unsafe[region] = joined([*unsafe.get(region, ()), *spans])
    return Board(scenario, unsafe)


def scripted(
    scenario: Scenario,
    events: Sequence[ScriptedEvent],
    policy: Policy | None,
    forecast: Callable[[], Forecast],
    factors: Sequence[float] = (),
    rationing: Rationing | None = None,
    *,
    restores: bool = True,
) -> CrewRun:
    """A run of known damage that has not begun.

    It goes on until the crews have nothing more to do, and they stay out between jobs. With `factors`, each job takes
    that many times the work that is expected. Only one that `restores` has mobile units and a present state.
    """
    settings = scenario.settings
    env = simpy.Environment(settings.start_h)
    span_h = settings.start_h, settings.start_h + settings.hours
    operating = Operating(span_h, whole=True, rationing=rationing, restores=restores)
    board = script_board(scenario)
    if restores:
        board.mobile = units_of(scenario)
    run = CrewRun(env, scenario, board, forecast, policy, operating, go_home=False)
    carried_over = []
    for job, event in zip(scripted_jobs(scenario, events), events, strict=True):
        work_h = job.repair_h * (factors[job.rank] if factors else 1.0)
        if restores and event.is_carried_over:
            carried_over.append(Carried(job, event, work_h))
        else:
            env.process(run.outages.scripted(job, work_h))
    if restores and scenario.goes_on:
        PresentReader(run, carried_over).apply()
    return run


def play_script(
    scenario: Scenario, events: Sequence[ScriptedEvent], policy: Policy, forecast: Callable[[], Forecast]
) -> Log:
    """Play known damage, and return its whole timeline, even past the horizon."""
    return scripted(scenario, events, policy, forecast, restores=False).run()
