"""mes-des report"""

from pathlib import Path
from typing import Annotated

import typer

import mes_des
from mes_des.cli import options
from mes_des.cli.console import tell


def report(
    run: Annotated[Path, typer.Argument(metavar="RUN", help="A run folder.")],
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write it here; or its tables as .xlsx, or map layers as .gpkg."),
    ] = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Draw the report of a run again, from its folder alone."""
    tell(f"Saved to {mes_des.write_report(run, out, overwrite=overwrite)}")
