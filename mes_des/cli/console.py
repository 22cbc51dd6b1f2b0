"""Prints for the commands. Results go to standard output; progress, warnings and errors go to standard error."""

import logging
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial

from rich.console import Console, RenderableType
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

from mes_des.report.terminal.tables import text

PIPED_WIDTH = 120


def show(parts: Iterable[RenderableType]) -> None:
    """Print results on standard output."""
    console = standard_output()
    for part in parts:
        console.print(part)


def tell(message: object, style: str = "") -> None:
    """Print a message on standard error, as it is and on one line. `style` is a colour or the like."""
    Console(stderr=True).print(text(message, style), soft_wrap=True)


class _PrintingHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        tell(record.getMessage(), "dim")


@contextmanager
def log_told() -> Iterator[None]:
    """Print what the studies log, such as how long they will take."""
    log = logging.getLogger("mes_des")
    handler = _PrintingHandler()
    level = log.level
    log.setLevel(logging.INFO)
    log.addHandler(handler)
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)


def warn(warnings: Iterable[object]) -> None:
    """Print warnings on standard error."""
    for warning in warnings:
        tell(f"Warning: {warning}", "yellow")


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[int, int], None]]:
    """Show a progress bar. Gives the function that moves it, which takes how much is done and the total."""
    with stage_bar() as update:
        yield partial(update, label)


@contextmanager
def stage_bar() -> Iterator[Callable[[str, int, int], None]]:
    """Show one progress bar that starts again with each stage. Its function takes the name of the stage first."""
    console = Console(stderr=True)
    columns = TextColumn("{task.description}"), BarColumn(), MofNCompleteColumn(), TimeRemainingColumn()
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task("", total=None)

        def update(stage: str, done: int, total: int) -> None:
            if stage != bar.tasks[0].description:
                bar.reset(task, description=stage)
            bar.update(task, completed=done, total=total)

        yield update


def standard_output() -> Console:
    """The console for results, which has a fixed width when it is not a terminal."""
    return Console(width=None if sys.stdout.isatty() else PIPED_WIDTH)
