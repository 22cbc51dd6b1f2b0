"""mes-des place"""

from functools import partial
from typing import Annotated

import typer

import mes_des
from mes_des.cli import options
from mes_des.cli.console import stage_bar, tell
from mes_des.cli.output import Resumable
from mes_des.files.commands import command_line


def place(
    scenario: options.ScenarioName,
    *,
    algorithm: Annotated[
        list[str] | None, typer.Option(help="nsga2, spea2, mopso or random. Repeat it to compare several.")
    ] = None,
    index: Annotated[
        str | None, typer.Option(help="What to weigh against cost, like eens or heat.saidi.")
    ] = None,
    budget: Annotated[float | None, typer.Option(help="The most to invest in all.")] = None,
    population: Annotated[int | None, typer.Option(help="Layouts in a generation.")] = None,
    generations: Annotated[int | None, typer.Option(help="The most generations to run.")] = None,
    points: Annotated[int | None, typer.Option(help="The most layouts to confirm.")] = None,
    years: Annotated[int | None, typer.Option(help="The length of the history that the search uses.")] = None,
    confirm_years: Annotated[
        int | None, typer.Option(help="Fresh years for each layout of the front.")
    ] = None,
    precision: Annotated[
        str | None, typer.Option(help="End the confirming at this standard error, such as 3%.")
    ] = None,
    sampling: options.SimulationOptions,
    output: Resumable,
) -> None:
    """Find which stores and upgrades to build: the best trade-offs between reliability and cost."""
    study = partial(
        mes_des.place,
        algorithm=options.listed(algorithm),
        index=index,
        budget=budget,
        population=population,
        generations=generations,
        points=points,
        years=years,
        confirm_years=confirm_years,
        precision=precision,
        **sampling,
    )
    result = output.run(study, scenario, stage_bar())
    if output.out and output.out.is_dir():
        last = output.out / "layouts" / str(len(result.front) - 1)
        tell(f"Each layout is a scenario of its own: {command_line('simulate', last)}")
