"""mes-des list, and mes-des new"""

import json
from pathlib import Path
from typing import Annotated

import typer

from mes_des.cli import options
from mes_des.cli.console import show
from mes_des.cli.output import load
from mes_des.files.commands import command_line


def list_scenarios(as_json: options.Json = False) -> None:
    """Show the bundled scenarios."""
    from mes_des.files.bundled import bundled_groups
    from mes_des.files.scenarios import bundled_descriptions
    from mes_des.report.terminal.tables import table

    described = bundled_descriptions()
    groups = bundled_groups()
    if as_json:
        group_of = {name: group for group, names in groups.items() for name in names}
        listed = [
            {"name": name, "description": words, "group": group_of[name]} for name, words in described.items()
        ]
        typer.echo(json.dumps({"scenarios": listed}))
        return
    for group, names in groups.items():
        rows = [(name, described[name]) for name in names]
        show([table(group, ["Scenario", "What it is"], rows, labels=2)])


def new(
    scenario: options.ScenarioName,
    folder: Annotated[
        Path | None, typer.Argument(help="Where the copy goes. By default, my-SCENARIO.")
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="The same as FOLDER.")] = None,
    xlsx: options.Xlsx = False,
    at_h: Annotated[
        float | None,
        typer.Option(metavar="HOUR", help="For a run of restore: write it as it stands at this hour."),
    ] = None,
) -> None:
    """Copy a scenario with its network, to edit."""
    from mes_des.files.folders import write_new_folder
    from mes_des.files.locations import SCENARIO_FILE
    from mes_des.files.scenario_writing import scenario_files

    if folder and out:
        raise typer.BadParameter("Give FOLDER or --out, not both.")
    loaded = load(scenario)
    if at_h is not None:
        from mes_des.files.runs import read_run
        from mes_des.studies.restore.later import scenario_at

        loaded = scenario_at(read_run(Path(scenario), loaded), at_h)
    target = folder or out or Path(f"my-{loaded.name}")
    write_new_folder(target, scenario_files(loaded, workbook=xlsx))
    typer.echo(f"Copied to {target}. Edit {SCENARIO_FILE} and the tables in network/, then run:\n")
    study = "simulate" if at_h is None else "restore"
    typer.echo(f"    {command_line(study, target / SCENARIO_FILE)}")
