"""mes-des demo"""

from pathlib import Path
from typing import Annotated, Any, NamedTuple

import typer

import mes_des
from mes_des.cli import options
from mes_des.cli.console import progress_bar, show, tell
from mes_des.cli.output import load


class Example(NamedTuple):
    """One run of the demo: a study, a bundled scenario, and the study's keywords."""

    study: str
    scenario: str
    keywords: dict[str, Any]

    def command(self) -> str:
        """The command that does the same."""
        words = ["mes-des", self.study, self.scenario]
        for key, value in self.keywords.items():
            words += [f"--{key}", ",".join(value) if isinstance(value, list) else str(value)]
        return " ".join(words)


# By the folder of its run.
TOUR = {
    "indices": Example("simulate", "town", {"years": 200}),
    "restoration": Example("restore", "town-room", {}),
    "policies": Example("compare", "town-storm", {"policy": ["fifo", "nearest", "ratio"], "runs": 20}),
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
    for folder, example in TOUR.items():
        show([text(f"$ {example.command()}", "bold")])
        study = getattr(mes_des, example.study)
        with progress_bar("Working") as progress:
            result = study(load(example.scenario), progress=progress, **example.keywords)
        result.save(out / folder, overwrite=overwrite)
        entry = headline(out / folder, result.scenario, example.command())
        show([text(f"{entry.question} {entry.finding}\n")])
        entries.append(entry)
    write_file(out / "index.html", contents(entries).encode(), overwrite=overwrite)
    tell(f"Open {(out / 'index.html').resolve()}", "bold")
