"""What comes before a study and after it: loading its scenario, and saving and printing its result."""

import sys
from collections.abc import Callable, Collection, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from mes_des.cli import options
from mes_des.cli.console import show, standard_output, tell, warn
from mes_des.files.locks import locked, partial_folder
from mes_des.model.errors import InputError, Problem, Unavailable, WorkersLost, refuse

if TYPE_CHECKING:
    from mes_des.model.scenario import Scenario

# The exit code after Ctrl-C.
STOPPED = 130


@dataclass(frozen=True)
class Output:
    """The flags that end every study's command. Until `out` is whole, the work lies in a folder beside it."""

    out: options.Out = None
    overwrite: options.Overwrite = False
    no_report: options.NoReport = False
    as_json: options.Json = False

    def run(self, study: Callable[..., Any], name: str, bar: AbstractContextManager[Any]) -> Any:
        """Run a study on the named scenario while a progress `bar` shows, then save and print its result."""
        with self.run_of(name) as scenario:
            result = self.compute(study, scenario, bar)
            self.deliver(result)
        return result

    def compute(self, study: Callable[..., Any], subject: Any, bar: AbstractContextManager[Any]) -> Any:
        """The result of a study of a scenario, or of several, with a progress `bar` shown meanwhile."""
        with bar as progress:
            return study(subject, progress=progress, **self._study_keywords())

    def _study_keywords(self) -> dict[str, Any]:
        """What the study itself must be told of these flags."""
        return {}

    @contextmanager
    def run_of(self, name: str) -> Iterator["Scenario"]:
        """Load the named scenario, and give it once it is known that its results can be saved."""
        with self.told_if_broken_off():
            scenario = load(name)
        with self.claimed(scenario.origin.read):
            yield scenario

    @contextmanager
    def claimed(self, inputs: Collection[Path]) -> Iterator[None]:
        """Check that `out` may be written and is none of the `inputs`, and keep every other run away from it."""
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
        """Whether what an earlier run wrote in `out` makes way."""
        return self.overwrite

    def _take_over(self, partial: Path) -> None:
        """Deal with the work that an earlier run has left in the folder `partial`."""
        from mes_des.files.checkpoints import discard, unfinished, work_kept

        if self.overwrite:
            discard(partial)
        elif work_kept(partial):
            raise unfinished(partial)

    @contextmanager
    def told_if_broken_off(self) -> Iterator[None]:
        """If the work is broken off, say in one line why, what was kept, and how to go on."""
        try:
            yield
        except KeyboardInterrupt:
            tell(f"Stopped. {self._how_to_go_on()}")
            raise typer.Exit(STOPPED) from None
        except Unavailable as error:
            (problem,) = error.problems
            raise Unavailable([Problem(problem.place, f"{problem.message} {self._how_to_go_on()}")]) from None
        except WorkersLost as error:
            raise WorkersLost(f"{error} {self._how_to_go_on()}") from None

    def _how_to_go_on(self) -> str:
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
            offers_report = self.out.is_dir() and not (self.no_report or self.as_json)
            hint = f". Open {self.out / 'report.html'}" if offers_report else ""
            tell(f"Saved to {self.out}{hint}")

    def _save(self, result: Any, out: Path) -> None:
        result.save(out, overwrite=self.overwrite, report=not self.no_report)


@dataclass(frozen=True)
class Resumable(Output):
    """The flags of a study that draws at random, whose finished work is kept so that it can be resumed."""

    resume: options.Resume = False

    def _study_keywords(self) -> dict[str, Any]:
        return {"checkpoint": self.out and partial_folder(self.out), "resume": self.resume}

    def _check(self, out: Path, inputs: Collection[Path]) -> None:
        from mes_des.files.checkpoints import work_kept

        is_finished = (out / "summary.json").is_file() and not work_kept(partial_folder(out))
        if self.resume and is_finished and not self.overwrite:
            raise refuse(str(out), "this run is finished, so there is nothing to resume. Name a new folder.")
        super()._check(out, inputs)

    def _replaces(self, out: Path) -> bool:
        """Whether `out` makes way. So it does for a run that was broken off as it saved, and may have written it."""
        from mes_des.files.checkpoints import SAVING

        return self.overwrite or (self.resume and (partial_folder(out) / SAVING).exists())

    def _take_over(self, partial: Path) -> None:
        from mes_des.files.checkpoints import work_kept

        if not self.resume:
            super()._take_over(partial)
        elif not work_kept(partial):
            tell(f"There is no saved work in {partial}, so the run starts from the beginning.")

    def _how_to_go_on(self) -> str:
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
    """Load a scenario, and print its warnings."""
    from mes_des.files.scenarios import read_scenario
    from mes_des.files.tables import Findings

    findings = Findings()
    scenario = read_scenario(name, findings)
    warn(findings.warnings)
    if scenario is None:
        raise InputError(findings.problems)
    return scenario


def print_json(summary: dict[str, Any]) -> None:
    """Print a summary as JSON on standard output."""
    from mes_des.files.runs import summary_text

    sys.stdout.write(summary_text(summary))


def _print_view(summary: dict[str, Any]) -> None:
    """Print the terminal view of a summary. That of the study `x` is `x_view`, in report/terminal/x.py."""
    study = summary["study"].split()[0]
    view = getattr(import_module(f"mes_des.report.terminal.{study}"), f"{study}_view")
    show(view(summary, standard_output().width))
