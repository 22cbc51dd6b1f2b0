"""The arguments that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

ScenarioName = Annotated[
    str,
    typer.Argument(metavar="SCENARIO", help="A scenario file or folder, a run folder, or a bundled name."),
]
Years = Annotated[int | None, typer.Option(help="How many years to simulate.")]
Runs = Annotated[int | None, typer.Option(help="How many times to draw the storm.")]
Hours = Annotated[float | None, typer.Option(help="The length of the horizon.")]
Seed = Annotated[int | None, typer.Option(help="Fixes every random draw.")]
Policy = Annotated[str | None, typer.Option(help="The order in which crews take faults.")]
Workers = Annotated[int | None, typer.Option(help="Processes to use. Results do not depend on it.")]
Out = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="Write a run folder here; or a workbook, if it ends in .xlsx."),
]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace earlier output of the same name.")]
NoReport = Annotated[bool, typer.Option("--no-report", help="Leave report.html out of the run folder.")]
Xlsx = Annotated[bool, typer.Option("--xlsx", help="Write the network as one Excel workbook.")]
Json = Annotated[bool, typer.Option("--json", help="Print the summary as JSON, and nothing else.")]
Policies = Annotated[list[str] | None, typer.Option("--policy", help="A crew policy. Repeatable.")]
Resume = Annotated[bool, typer.Option("--resume", help="Finish the broken-off run that had this --out.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")]


def listed(values: list[str] | None) -> list[str]:
    """An option may be repeated, or have commas between its values."""
    return " ".join(values or ()).replace(",", " ").split()
