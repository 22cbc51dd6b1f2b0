"""Results go to standard output; progress, warnings and errors go to standard error."""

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
    console = standard_output()
    for part in parts:
        console.print(part)


def tell(message: object, style: str = "") -> None:
    Console(stderr=True).print(text(message, style), soft_wrap=True)


class _Teller(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        tell(record.getMessage(), "dim")


@contextmanager
def log_told() -> Iterator[None]:
    """Prints what the studies log, such as how long they will take."""
    log = logging.getLogger("mes_des")
    teller = _Teller()
    level = log.level
    log.setLevel(logging.INFO)
    log.addHandler(teller)
    try:
        yield
    finally:
        log.removeHandler(teller)
        log.setLevel(level)


def warn(warnings: Iterable[object]) -> None:
    for warning in warnings:
        tell(f"Warning: {warning}", "yellow")


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[int, int], None]]:
    with stage_bar() as update:
        yield partial(update, label)


@contextmanager
def stage_bar() -> Iterator[Callable[[str, int, int], None]]:
    """One bar, which starts again with each stage."""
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
    return Console(width=None if sys.stdout.isatty() else PIPED_WIDTH)
