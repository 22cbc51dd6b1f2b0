"""mes-des simulate"""

from functools import partial
from typing import Annotated

import typer

import mes_des
from mes_des.cli import options
from mes_des.cli.console import progress_bar
from mes_des.cli.output import Resumable


def simulate(
    scenario: options.ScenarioName,
    *,
    years: options.Years = None,
    precision: Annotated[
        str | None,
        typer.Option(metavar="2%", help="Stop at this relative standard error. --years is then the cap."),
    ] = None,
    index: Annotated[
        list[str] | None,
        typer.Option(help="What --precision applies to, like saifi or heat.eens. Repeatable."),
    ] = None,
    exhaustive: Annotated[
        bool,
        typer.Option("--exhaustive", help="Solve every hour with no shortcut: slow, and the same answer."),
    ] = False,
    no_blame: Annotated[
        bool, typer.Option("--no-blame", help="Do not work out which failures caused each loss: faster.")
    ] = False,
    sampling: options.SimulationOptions,
    output: Resumable,
) -> None:
    """Estimate reliability indices by Monte Carlo simulation."""
    study = partial(
        mes_des.simulate,
        years=years,
        precision=precision,
        indices=index or (),
        exhaustive=exhaustive,
        blame=not no_blame,
        **sampling,
    )
    output.run(study, scenario, progress_bar("Years"))
