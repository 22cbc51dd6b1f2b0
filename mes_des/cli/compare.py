"""mes-des compare"""

from functools import partial
from typing import Annotated

import typer

import mes_des
from mes_des.cli import options
from mes_des.cli.console import progress_bar
from mes_des.cli.output import Resumable, load


def compare(
    scenarios: Annotated[
        list[str],
        typer.Argument(
            metavar="SCENARIO...", help="One scenario; or several designs, the one to beat first."
        ),
    ],
    *,
    policy: options.Policies = None,
    crews: Annotated[
        list[str] | None, typer.Option(metavar="1,2,3", help="Numbers of crews, in each group.")
    ] = None,
    outside: Annotated[
        list[str] | None,
        typer.Option(metavar="0,5,10", help="Numbers of crews, in each group of outside help."),
    ] = None,
    arrives: Annotated[
        list[str] | None, typer.Option(metavar="12,24", help="Hours at which outside help arrives.")
    ] = None,
    mobile: Annotated[
        list[str] | None, typer.Option(metavar="0,2", help="Numbers of mobile units, in each group.")
    ] = None,
    analytic: Annotated[
        bool, typer.Option("--analytic", help="Work the designs out without sampling.")
    ] = False,
    years: options.Years = None,
    runs: options.Runs = None,
    sampling: options.SamplingOptions,
    output: Resumable,
) -> None:
    """Compare designs, crew policies and numbers of crews on the same failure draws."""
    any_count = "Give whole numbers, such as 0,5,10."
    study = partial(
        mes_des.compare,
        policy=options.listed(policy),
        crews=options.listed_counts(crews, "--crews", "Give whole numbers from 1, such as 1,2,3.", least=1),
        outside=options.listed_counts(outside, "--outside", any_count),
        mobile=options.listed_counts(mobile, "--mobile", any_count),
        arrives_h=options.listed_numbers(arrives, "--arrives", "Give hours, such as 12,24."),
        analytic=analytic or None,
        years=years,
        runs=runs,
        **sampling,
    )
    with output.told_if_broken_off():
        loaded = [load(name) for name in scenarios]
    inputs = [path for scenario in loaded for path in scenario.origin.read]
    with output.claimed(inputs):
        result = output.compute(study, loaded, progress_bar("Comparing"))
        output.deliver(result)
