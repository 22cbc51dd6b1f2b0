"""mes-des timeline"""

import sys
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

import mes_des
from mes_des.cli import options
from mes_des.cli.console import progress_bar, tell
from mes_des.cli.output import Resumable


def timeline(
    scenario: options.ScenarioName,
    *,
    year: Annotated[
        str | None, typer.Option(help='A year from 1, or "worst" by energy not served: the default.')
    ] = None,
    event: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="Tell the Nth costliest event of the year.")
    ] = None,
    component: Annotated[
        list[str] | None, typer.Option(help="Only this component, with what it caused, or load. Repeatable.")
    ] = None,
    from_h: Annotated[float | None, typer.Option("--from", help="Only from this hour of the year.")] = None,
    to_h: Annotated[float | None, typer.Option("--to", help="Only up to this hour of the year.")] = None,
    csv: Annotated[str | None, typer.Option(metavar="FILE", help='Write CSV here; "-" prints it.')] = None,
    years: options.Years = None,
    sampling: options.SimulationOptions,
    output: Resumable,
) -> None:
    """Replay one simulated year, event by event."""
    from mes_des.files.csv_writing import csv_bytes, csv_text
    from mes_des.files.folders import check_file, write_file

    if csv == "-" and output.as_json:
        raise typer.BadParameter('"--csv -" and --json both print. Choose one.')
    chosen_year: Any = year
    if year:
        chosen_year = int(year) if year.isdecimal() else year.lower()
    study = partial(
        mes_des.timeline,
        year=chosen_year,
        event=event,
        components=component or (),
        from_h=from_h,
        to_h=to_h,
        years=years,
        **sampling,
    )
    file = None if csv is None or csv == "-" else Path(csv)
    with output.run_of(scenario) as loaded:
        if file:
            check_file(file, overwrite=output.overwrite, inputs=loaded.origin.read)
        result = output.compute(study, loaded, progress_bar("Finding the worst year"))
        if file:
            write_file(file, csv_bytes(result.events), overwrite=output.overwrite)
            tell(f"Saved {len(result.events):,} events of year {result.year} to {csv}")
        elif csv == "-":
            sys.stdout.write(csv_text(result.events))
        output.deliver(result, with_view=csv is None)
