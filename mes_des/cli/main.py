"""The command line. Commands import the engine only when they run, so that help is instant."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib import import_module
from typing import Annotated

import typer

import mes_des
from mes_des.cli import catalogue, demo, fit, import_network
from mes_des.cli.console import log_told, tell
from mes_des.cli.options import with_groups
from mes_des.model.errors import NO_SPACE, Problem, unwritable

MAX_PROBLEMS_SHOWN = 200
NO_RESULT = "The run failed, so there is no result."
# In the order of the help. Each is the function of that name, in the module of that name.
COMMANDS = (
    "check simulate analyze sensitivity timeline restore compare place storm dispatch outlook flow report"
)

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
app.command()(demo.demo)
app.command("list")(catalogue.list_scenarios)
app.command("import")(import_network.import_network)
app.command()(catalogue.new)
for name in COMMANDS.split():
    module = import_module(f"mes_des.cli.{name}")
    app.command()(with_groups(getattr(module, name)))
app.add_typer(fit.app, name="fit")


def _version(asked: bool) -> None:
    if asked:
        typer.echo(f"mes-des {mes_des.__version__}")
        raise typer.Exit


@app.callback()
def _about(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Reliability of coupled power, gas, heat and cooling networks. Start with: mes-des demo"""


@contextmanager
def _full_disk_told() -> Iterator[None]:
    """Word a full disk as an error of ours, where it stops standard output or a library's temporary file."""
    try:
        try:
            yield
        finally:
            sys.stdout.flush()
    except OSError as error:
        if error.errno not in NO_SPACE:
            raise
        _drop_unwritten_output()
        raise unwritable(error.filename or "the output, or a temporary file", error) from None


def _drop_unwritten_output() -> None:
    """Close standard output if it is stuck, or Python would try it again as it exits, and print that fault too."""
    try:
        sys.stdout.flush()
    except OSError:
        with suppress(OSError):
            sys.stdout.close()


def main(arguments: list[str] | None = None) -> None:
    """Run the command line. It exits with 2 for bad input, and with 1 for a failed solve."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    try:
        with log_told(), _full_disk_told():
            app(arguments, prog_name="mes-des")
    except mes_des.InputError as error:
        _tell_faults(error.problems)
        sys.exit(2)
    except mes_des.SolveError as error:
        typer.echo(f"{NO_RESULT} {error}", err=True)
        sys.exit(1)
    except MemoryError:
        typer.echo(f"{NO_RESULT} This machine has too little memory for it.", err=True)
        sys.exit(1)


def _tell_faults(problems: Sequence[Problem]) -> None:
    for problem in problems[:MAX_PROBLEMS_SHOWN]:
        tell(problem, "red")
    if len(problems) > MAX_PROBLEMS_SHOWN:
        tell(f"{len(problems):,} faults in the input. The first {MAX_PROBLEMS_SHOWN} are shown.")
    elif len(problems) > 1:
        tell(f"{len(problems):,} faults in the input.")
