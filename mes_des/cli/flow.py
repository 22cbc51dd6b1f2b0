"""mes-des flow"""

from functools import partial
from typing import Annotated

import typer

import mes_des
from mes_des.cli import options
from mes_des.cli.console import progress_bar
from mes_des.cli.output import Output


def flow(
    scenario: options.ScenarioName,
    *,
    hour: Annotated[
        int | None, typer.Option(help="The hour of the year, from 0. By default, the peak.")
    ] = None,
    outage: Annotated[list[str] | None, typer.Option(help="A component that is out. Repeatable.")] = None,
    year: Annotated[
        int | None, typer.Option(help="The simulated year whose weather is used, from 1.")
    ] = None,
    local_first: Annotated[
        bool, typer.Option("--local-first", help="Run local plant before any import.")
    ] = False,
    worst: Annotated[
        int | None, typer.Option(metavar="N", help="Check the run's N most harmful states.")
    ] = None,
    years: options.Years = None,
    runs: options.Runs = None,
    seed: options.Seed = None,
    output: Output,
) -> None:
    """Check the linear answer against nonlinear power, gas and heat flow."""
    study = partial(
        mes_des.flow,
        hour=hour,
        outages=outage or (),
        year=year,
        local_first=local_first or None,
        worst=worst,
        years=years,
        runs=runs,
        seed=seed,
    )
    output.run(study, scenario, progress_bar("Replaying"))
