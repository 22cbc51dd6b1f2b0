"""The arguments that several commands share, alone and in groups."""

from collections.abc import Callable
from dataclasses import is_dataclass
from functools import wraps
from inspect import Parameter, Signature, signature
from pathlib import Path
from typing import Annotated, Any, TypedDict, get_type_hints, is_typeddict

import typer

ScenarioName = Annotated[
    str,
    typer.Argument(metavar="SCENARIO", help="A scenario file or folder, a run folder, or a bundled name."),
]
Years = Annotated[int | None, typer.Option(help="How many years to simulate.")]
Runs = Annotated[int | None, typer.Option(help="How many times to draw the storm.")]
Hours = Annotated[float | None, typer.Option(help="The length of the horizon.")]
Seed = Annotated[int | None, typer.Option(help="Fixes every random draw.")]
Policy = Annotated[str | None, typer.Option(help="The order in which crews take faults.")]
Workers = Annotated[int | None, typer.Option(help="Processes to use. Results do not depend on it.")]
Out = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="Write a run folder here; or a workbook, if it ends in .xlsx."),
]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace what an earlier run wrote there.")]
NoReport = Annotated[bool, typer.Option("--no-report", help="Leave report.html out of the run folder.")]
Xlsx = Annotated[bool, typer.Option("--xlsx", help="Write the network as one Excel workbook.")]
Json = Annotated[bool, typer.Option("--json", help="Print the summary as JSON, and nothing else.")]
Policies = Annotated[list[str] | None, typer.Option("--policy", help="A crew policy. Repeatable.")]
Resume = Annotated[bool, typer.Option("--resume", help="Finish the broken-off run that had this --out.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")]


class SamplingOptions(TypedDict):
    """The seed of a study that draws at random, and where it runs, as the study's own keywords."""

    seed: Seed
    workers: Workers
    scheduler: Scheduler


class SimulationOptions(SamplingOptions):
    """The same, with the policy, for a study that plays only one."""

    policy: Policy


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """The command as Typer reads it. A parameter that is a dataclass or a TypedDict becomes a flag for each field."""
    groups: dict[str, Any] = {}
    flags = []
    for parameter in signature(command).parameters.values():
        group = parameter.annotation
        if not (is_dataclass(group) or is_typeddict(group)):
            flags.append(parameter)
            continue
        groups[parameter.name] = group
        for name, flag in get_type_hints(group, include_extras=True).items():
            default = getattr(group, name, None)
            flags.append(Parameter(name, Parameter.KEYWORD_ONLY, default=default, annotation=flag))

    @wraps(command)
    def run(**given: Any) -> None:
        for name, group in groups.items():
            fields = {flag: given.pop(flag) for flag in get_type_hints(group)}
            given[name] = group(**fields)
        command(**given)

    run.__signature__ = Signature(flags)  # type: ignore[attr-defined]
    run.__annotations__ = {flag.name: flag.annotation for flag in flags}
    return run


def listed(values: list[str] | None) -> list[str]:
    """The values of an option that may be repeated, or have commas between them."""
    return " ".join(values or ()).replace(",", " ").split()


def listed_numbers(values: list[str] | None, flag: str, cure: str) -> list[float]:
    """The `listed` values of an option that takes numbers. `cure` is what to say of any other."""
    try:
        return [float(value) for value in listed(values)]
    except ValueError:
        raise typer.BadParameter(cure, param_hint=flag) from None


def listed_counts(values: list[str] | None, flag: str, cure: str, *, least: int = 0) -> list[int]:
    """The `listed` values of an option that takes whole numbers. `cure` is what to say of any other."""
    if not all(value.isdecimal() and int(value) >= least for value in listed(values)):
        raise typer.BadParameter(cure, param_hint=flag)
    return [int(value) for value in listed(values)]
