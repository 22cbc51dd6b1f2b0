"""mes-des storm"""

from functools import partial
from typing import Annotated

import typer

import mes_des
from mes_des.cli import options
from mes_des.cli.console import stage_bar
from mes_des.cli.output import Resumable


def storm(
    scenario: options.ScenarioName,
    *,
    runs: options.Runs = None,
    max_m_s: Annotated[
        float | None, typer.Option("--max", metavar="M/S", help="The highest wind speed.")
    ] = None,
    sweep: Annotated[
        list[str] | None, typer.Option(metavar="20,30,40", help="Maximum speeds to compare.")
    ] = None,
    rank: Annotated[
        bool | None, typer.Option(help="Rank lines and pipes by what hardening each would save.")
    ] = None,
    measures: Annotated[
        bool | None, typer.Option(help="Rank them, then try redundancy, robustness and responsiveness.")
    ] = None,
    sampling: options.SimulationOptions,
    output: Resumable,
) -> None:
    """Draw a windstorm many times: what it breaks, what is lost, and what to harden."""
    speeds = options.listed_numbers(sweep, "--sweep", "Give speeds in m/s, such as 20,30,40.")
    study = partial(
        mes_des.storm,
        runs=runs,
        max_m_s=max_m_s,
        sweep=speeds or None,
        rank=rank,
        measures=measures,
        **sampling,
    )
    output.run(study, scenario, stage_bar())
