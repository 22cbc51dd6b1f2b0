"""mes-des sensitivity"""

from functools import partial
from typing import Annotated

import typer

import mes_des
from mes_des.cli import options
from mes_des.cli.console import progress_bar
from mes_des.cli.output import Resumable


def sensitivity(
    scenario: options.ScenarioName,
    *,
    classes: Annotated[
        list[str] | None,
        typer.Option("--class", help="A kind, table, failure model or component. Repeatable."),
    ] = None,
    parameter: Annotated[
        list[str] | None,
        typer.Option(help="Such as failure_rate, repair_time or switching_time. Repeatable."),
    ] = None,
    step: Annotated[float | None, typer.Option(help="The share by which each is changed: -0.1.")] = None,
    analytic: Annotated[bool | None, typer.Option(help="Use analyze instead of simulating.")] = None,
    years: options.Years = None,
    sampling: options.SimulationOptions,
    output: Resumable,
) -> None:
    """Find which failure rates, repair times and switching times matter most."""
    study = partial(
        mes_des.sensitivity,
        classes=classes or (),
        parameters=options.listed(parameter),
        step=step,
        analytic=analytic,
        years=years,
        **sampling,
    )
    output.run(study, scenario, progress_bar("Cases"))
