"""mes-des import"""

from itertools import chain
from pathlib import Path
from typing import Annotated

import typer

import mes_des
from mes_des.cli import options
from mes_des.cli.console import show, tell, warn
from mes_des.cli.output import print_json
from mes_des.files.commands import command_line


def import_network(
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE...", help="From pandapower, MATPOWER, pandapipes, PyPSA, OpenDSS or a GIS."
        ),
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="A new folder for the scenario and its network.")],
    converters: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A converters table that couples the files.")
    ] = None,
    ties: Annotated[
        bool, typer.Option("--ties", help="Take lines that are out of service as normally open.")
    ] = False,
    customers: Annotated[
        bool, typer.Option("--customers", help="Estimate each load's customers from its demand.")
    ] = False,
    load_shape: Annotated[
        bool, typer.Option("--load-shape", help="Give a bundled shape to each load that has only a peak.")
    ] = False,
    xlsx: options.Xlsx = False,
    as_json: options.Json = False,
) -> None:
    """Make a scenario from the files of another program, and say what was assumed."""
    from mes_des.files.folders import check_new_folder, write_new_folder
    from mes_des.importers.layers import first_draft
    from mes_des.report.terminal.import_network import import_network_view

    check_new_folder(out)
    layers = list(map(first_draft.layer_files, files))
    if all(layers):
        # Map layers say nothing of what they are, so the user gets a description to fill in.
        text = first_draft.drafted(list(chain.from_iterable(layers)), out)
        write_new_folder(out, {first_draft.FILE: text.encode()})
        described = out / first_draft.FILE
        if as_json:
            print_json({"draft": str(described)})
        tell(
            f"Wrote a draft to {described}. Fill in each ? there: the carrier, what each layer is, and its columns. "
            f"Next: {command_line('import', described, '--out', 'DIR')}"
        )
        return
    imported = mes_des.import_network(
        *files, converters=converters, ties=ties, customers=customers, load_shape=load_shape
    )
    imported.save(out, xlsx=xlsx)
    if as_json:
        print_json(imported.summary)
    else:
        show(import_network_view(imported.scenario, imported.summary))
    warn(imported.summary["warnings"])
    tell(f"Saved to {out}. Next: {command_line('simulate', out)}")
