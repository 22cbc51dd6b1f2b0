"""mes-des demo"""

from pathlib import Path
from typing import Annotated, Any

import typer

import mes_des
from mes_des.cli import options
from mes_des.cli.console import progress_bar, show, tell
from mes_des.cli.output import load

# By the folder of its run: the study, the scenario, and its options.
TOUR: dict[str, tuple[str, str, dict[str, Any]]] = {
    "indices": ("simulate", "town", {"years": 200}),
    "restoration": ("restore", "town-room", {}),
    "policies": ("compare", "town-storm", {"policy": ["fifo", "nearest", "ratio"], "runs": 20}),
}


def demo(
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where the reports go.")] = Path("runs/demo"),
    overwrite: options.Overwrite = False,
) -> None:
    """Show the three main uses on a made-up town. It takes under a minute."""
    from mes_des.files.earlier_runs import check_run_folder
    from mes_des.files.folders import check_file, write_file
    from mes_des.report.pages.document import contents, headline
    from mes_des.report.terminal.tables import text

    for folder in TOUR:
        check_run_folder(out / folder, overwrite=overwrite)
    check_file(out / "index.html", overwrite=overwrite)
    entries = []
    for folder, (study, name, keys) in TOUR.items():
        command = _command(study, name, keys)
        show([text(f"$ {command}", "bold")])
        with progress_bar("Working") as progress:
            result = getattr(mes_des, study)(load(name), progress=progress, **keys)
        result.save(out / folder, overwrite=overwrite)
        entries.append(headline(out / folder, result.scenario, command))
        show([text(f"{entries[-1].question} {entries[-1].finding}\n")])
    write_file(out / "index.html", contents(entries).encode(), overwrite=overwrite)
    tell(f"Open {(out / 'index.html').resolve()}", "bold")


def _command(study: str, scenario: str, keys: dict[str, Any]) -> str:
    values = {key: ",".join(value) if isinstance(value, list) else value for key, value in keys.items()}
    return " ".join(["mes-des", study, scenario, *(f"--{key} {value}" for key, value in values.items())])
