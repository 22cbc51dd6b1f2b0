"""What comes before a study and after it: loading its scenario, and saving and printing its result."""

import sys
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypedDict

import typer

from mes_des.cli import options
from mes_des.cli.console import show, standard_output, tell, warn
from mes_des.files.locks import locked, partial_folder
from mes_des.model.errors import InputError, Problem, Unavailable, WorkersLost, refuse

if TYPE_CHECKING:
    from mes_des.model.scenario import Scenario

STOPPED = 130


@dataclass(frozen=True)
class Output:
    """The flags that end every study's command. Until `out` is whole, the work lies in a folder beside it."""

    out: options.Out = None
    overwrite: options.Overwrite = False
    no_report: options.NoReport = False
    as_json: options.Json = False

    @contextmanager
    def run_of(self, name: str) -> Iterator["Scenario"]:
        """Gives the scenario, once it is sure that its results can be saved."""
        with self.told_if_broken_off():
            scenario = load(name)
        with self.claimed(scenario.origin.read):
            yield scenario

    @contextmanager
    def claimed(self, inputs: Collection[Path]) -> Iterator[None]:
        """Keeps every other run away from `out`."""
        if self.out is None:
            with self.told_if_broken_off():
                yield
            return
        with locked(partial_folder(self.out), self.out):
            self._check(self.out, inputs)
            self._take_over(partial_folder(self.out))
            with self.told_if_broken_off():
                yield

    def _check(self, out: Path, inputs: Collection[Path]) -> None:
        from mes_des.files.earlier_runs import check_run_folder
        from mes_des.files.runs import check_workbook, names_workbook

        check = check_workbook if names_workbook(out) else check_run_folder
        check(out, overwrite=self._replaces(out), inputs=inputs)

    def _replaces(self, out: Path) -> bool:
        return self.overwrite

    def _take_over(self, partial: Path) -> None:
        from mes_des.files.checkpoints import discard, unfinished, work_kept

        if self.overwrite:
            discard(partial)
        elif work_kept(partial):
            raise unfinished(partial)

    @contextmanager
    def told_if_broken_off(self) -> Iterator[None]:
        """In one line: why, what was kept, and how to go on."""
        try:
            yield
        except KeyboardInterrupt:
            tell(f"Stopped. {self._way_on()}")
            raise typer.Exit(STOPPED) from None
        except Unavailable as error:
            (problem,) = error.problems
            raise Unavailable([Problem(problem.place, f"{problem.message} {self._way_on()}")]) from None
        except WorkersLost as error:
            raise WorkersLost(f"{error} {self._way_on()}") from None

    def _way_on(self) -> str:
        return "Nothing was kept, so run the command again."

    def deliver(self, result: Any, *, with_view: bool = True) -> None:
        """Save a result if that was asked for, and print it."""
        warn(result.summary.get("warnings", ()))
        try:
            if self.out is not None:
                self._save(result, self.out)
        finally:
            # A folder that cannot be written must not cost the user the results as well.
            if self.as_json:
                print_json(result.summary)
            elif with_view:
                _print_view(result.summary)
        if self.out is not None:
            to_open = self.out.is_dir() and not (self.no_report or self.as_json)
            tell(f"Saved to {self.out}" + f". Open {self.out / 'report.html'}" * to_open)

    def _save(self, result: Any, out: Path) -> None:
        result.save(out, overwrite=self.overwrite, report=not self.no_report)


class Saving(TypedDict):
    checkpoint: Path | None
    resume: bool


@dataclass(frozen=True)
class Resumable(Output):
    """For the studies that draw at random."""

    resume: options.Resume = False

    @property
    def saving(self) -> Saving:
        """As the study's own keywords."""
        return {"checkpoint": self.out and partial_folder(self.out), "resume": self.resume}

    def _check(self, out: Path, inputs: Collection[Path]) -> None:
        from mes_des.files.checkpoints import work_kept

        is_finished = (out / "summary.json").is_file() and not work_kept(partial_folder(out))
        if self.resume and is_finished and not self.overwrite:
            raise refuse(str(out), "this run is finished, so there is nothing to resume. Name a new folder.")
        super()._check(out, inputs)

    def _replaces(self, out: Path) -> bool:
        """A run that was broken off as it saved may have written some or all of `out`."""
        from mes_des.files.checkpoints import SAVING

        return self.overwrite or (self.resume and (partial_folder(out) / SAVING).exists())

    def _take_over(self, partial: Path) -> None:
        from mes_des.files.checkpoints import work_kept

        if not self.resume:
            super()._take_over(partial)
        elif not work_kept(partial):
            tell(f"There is no saved work in {partial}, so the run starts from the beginning.")

    def _way_on(self) -> str:
        from mes_des.files.checkpoints import work_kept

        if self.out is None:
            return "Nothing was kept. With --out, a run can be resumed."
        partial = partial_folder(self.out)
        kept = work_kept(partial) or "no finished work"
        return f"{partial.name} keeps {kept}. Run the same command with --resume to finish."

    def _save(self, result: Any, out: Path) -> None:
        from mes_des.files.checkpoints import SAVING, discard, work_kept

        partial = partial_folder(out)
        overwrite = self._replaces(out)
        if work_kept(partial):
            with suppress(OSError):
                (partial / SAVING).touch()
        result.save(out, overwrite=overwrite, report=not self.no_report)
        discard(partial)


def load(name: str) -> "Scenario":
    """A scenario, with its warnings printed."""
    from mes_des.files.scenarios import read_scenario
    from mes_des.files.tables import Findings

    findings = Findings()
    scenario = read_scenario(name, findings)
    warn(findings.warnings)
    if scenario is None:
        raise InputError(findings.problems)
    return scenario


def print_json(summary: dict[str, Any]) -> None:
    from mes_des.files.runs import summary_text

    sys.stdout.write(summary_text(summary))


def _print_view(summary: dict[str, Any]) -> None:
    """The view of the study `x` is `x_view`, in report/terminal/x.py."""
    study = summary["study"].split()[0]
    view = getattr(import_module(f"mes_des.report.terminal.{study}"), f"{study}_view")
    show(view(summary, standard_output().width))
