"""mes-des outlook"""

from functools import partial
from typing import Annotated

import typer

import mes_des
from mes_des.cli import options
from mes_des.cli.console import progress_bar
from mes_des.cli.output import Resumable


def outlook(
    scenario: options.ScenarioName,
    *,
    runs: Annotated[int | None, typer.Option(help="How many times to draw the horizon.")] = None,
    hours: options.Hours = None,
    start: Annotated[
        str | None, typer.Option(help="steady, or present: all sound but for the scenario's events.")
    ] = None,
    foresight: Annotated[
        bool | None, typer.Option(help="Whether the operator knows the failures in advance.")
    ] = None,
    refill: Annotated[
        bool | None, typer.Option(help="Whether stores end as they began, even if load is shed for it.")
    ] = None,
    method: Annotated[str | None, typer.Option(help="direct, benders or benders-early.")] = None,
    precision: Annotated[
        str | None,
        typer.Option(metavar="5%", help="Stop at this relative error of EDNS. --runs is then the cap."),
    ] = None,
    sampling: options.SimulationOptions,
    output: Resumable,
) -> None:
    """Estimate the risk of a shortfall in each of the coming hours."""
    study = partial(
        mes_des.outlook,
        runs=runs,
        hours=hours,
        start=start,
        foresight=foresight,
        refill=refill,
        method=method,
        precision=precision,
        **sampling,
    )
    output.run(study, scenario, progress_bar("Runs"))
