"""mes-des compare"""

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
    seed: options.Seed = None,
    pool: options.Pool,
    output: Resumable,
) -> None:
    """Compare designs, crew policies and numbers of crews on the same failure draws."""
    counts = options.listed(crews)
    if not all(count.isdecimal() and int(count) for count in counts):
        raise typer.BadParameter("Give whole numbers from 1, such as 1,2,3.", param_hint="--crews")
    for flag, given in (("--outside", outside), ("--mobile", mobile)):
        if not all(count.isdecimal() for count in options.listed(given)):
            raise typer.BadParameter("Give whole numbers, such as 0,5,10.", param_hint=flag)
    try:
        hours = list(map(float, options.listed(arrives)))
    except ValueError:
        raise typer.BadParameter("Give hours, such as 12,24.", param_hint="--arrives") from None
    with output.told_if_broken_off():
        loaded = list(map(load, scenarios))
    with output.claimed([path for scenario in loaded for path in scenario.origin.read]):
        with progress_bar("Comparing") as progress:
            result = mes_des.compare(
                loaded,
                policy=options.listed(policy),
                crews=list(map(int, counts)),
                outside=list(map(int, options.listed(outside))),
                arrives_h=hours,
                mobile=list(map(int, options.listed(mobile))),
                analytic=analytic or None,
                years=years,
                runs=runs,
                seed=seed,
                progress=progress,
                **pool,
                **output.saving,
            )
        output.deliver(result)
