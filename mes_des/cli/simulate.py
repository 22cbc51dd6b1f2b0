"""mes-des simulate"""

from typing import Annotated

import typer

import mes_des
from mes_des.cli import options


def simulate(
    scenario: options.ScenarioName,
    years: options.Years = None,
    seed: options.Seed = None,
    policy: options.Policy = None,
    workers: options.Workers = None,
    exhaustive: Annotated[
        bool,
        typer.Option("--exhaustive", help="Solve every hour with no shortcut: slow, and the same answer."),
    ] = False,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Estimate reliability indices by Monte Carlo simulation."""
    from mes_des.cli.output import deliver, prepare, progress_bar
    from mes_des.report.reliability import reliability_view

    loaded = prepare(scenario, out, overwrite)
    with progress_bar("Years") as progress:
        result = mes_des.simulate(
            loaded,
            years=years,
            seed=seed,
            policy=policy,
            workers=workers,
            exhaustive=exhaustive,
            progress=progress,
        )
    deliver(result, reliability_view, out, overwrite, as_json)
