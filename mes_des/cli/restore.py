"""mes-des restore"""

from functools import partial
from typing import Annotated

import typer

import mes_des
from mes_des.cli import options
from mes_des.cli.console import progress_bar
from mes_des.cli.output import Resumable


def restore(
    scenario: options.ScenarioName,
    *,
    policy: options.Policies = None,
    runs: Annotated[
        int | None, typer.Option(help="Draw this many cases of damage from the failure rates.")
    ] = None,
    draws: Annotated[
        int | None,
        typer.Option(help="Play the damage so often with drawn repair times, for each load's return."),
    ] = None,
    storm: Annotated[
        int | None, typer.Option(help="Take the damage of this draw of the storm, from 1.")
    ] = None,
    sampling: options.SamplingOptions,
    output: Resumable,
) -> None:
    """Play the scenario's damage under a crew policy, and show the schedule."""
    study = partial(
        mes_des.restore, policy=options.listed(policy), runs=runs, draws=draws, storm=storm, **sampling
    )
    output.run(study, scenario, progress_bar("Restoring"))
