"""mes-des fit outages, fit indices, fit weather and fit load"""

from collections.abc import Collection, Iterable
from pathlib import Path
from typing import Annotated, Any

import typer

import mes_des
from mes_des.cli import options
from mes_des.cli.output import Output, load
from mes_des.files.folders import check_file

app = typer.Typer(no_args_is_help=True, help="Estimate a network's tables from your own records.")

File = Annotated[Path, typer.Argument(help="A CSV file or a workbook.")]
TableFile = Annotated[Path | None, typer.Option("--out", metavar="FILE", help="Write the table here.")]
DayFirst = Annotated[
    bool | None, typer.Option("--day-first/--month-first", help="How to read a date like 03/04/2024.")
]
SheetTitle = Annotated[str | None, typer.Option(help="The sheet of a workbook.")]


class TableOutput(Output):
    """The output of a fit: one file to save, and no report."""

    def _check(self, out: Path, inputs: Collection[Path]) -> None:
        check_file(out, overwrite=self.overwrite, inputs=inputs)

    def _save(self, result: Any, out: Path) -> None:
        try:
            result.save(out, overwrite=self.overwrite)
        except BaseException:
            # The user is told that nothing was kept, so the network goes back to what it was.
            updated = result.summary.pop("updated", None)
            if updated and updated["models"]:
                from mes_des.files.outages.update import undo_update

                undo_update(Path(updated["file"]), Path(updated["copy"]) if updated["copy"] else None)
            raise


@app.command()
def outages(
    file: File,
    scenario: Annotated[
        str | None, typer.Option(help="Whose components the log is about, failed or not.")
    ] = None,
    start: Annotated[str | None, typer.Option("--from", help="When the log begins.")] = None,
    end: Annotated[str | None, typer.Option("--to", help="When it ends.")] = None,
    column: Annotated[
        list[str] | None,
        typer.Option(
            metavar="ROLE=HEADING", help="What a column holds, like component=Facility. Repeatable."
        ),
    ] = None,
    sheet: Annotated[list[str] | None, typer.Option(help="A sheet of a workbook. Repeatable.")] = None,
    cause: Annotated[
        list[str] | None, typer.Option(help="Count only rows of this cause. Repeatable.")
    ] = None,
    without_cause: Annotated[
        list[str] | None, typer.Option(help="Leave out rows of this cause. Repeatable.")
    ] = None,
    served: Annotated[
        float | None, typer.Option(help="All customers, for SAIFI and SAIDI. The scenario's if not given.")
    ] = None,
    years: Annotated[
        int | None, typer.Option(help="How many to simulate, beside the observed indices.")
    ] = None,
    update: Annotated[
        bool, typer.Option("--update", help="Write the models into the scenario's network, and keep a copy.")
    ] = False,
    day_first: DayFirst = None,
    out: TableFile = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Failure models and indices from an outage log, or models from a metered series of available capacity."""
    columns = _headings_by_role(column or ())
    loaded = load(scenario) if scenario else None
    output = TableOutput(out, overwrite, as_json=as_json)
    with output.claimed([file, *(loaded.origin.read if loaded else ())]):
        fitted = mes_des.fit_outages(
            file,
            scenario=loaded,
            start=start,
            end=end,
            day_first=day_first,
            sheets=sheet or (),
            columns=columns,
            causes=cause or (),
            without_causes=without_cause or (),
            served=served,
            years=years,
            update=update,
        )
        output.deliver(fitted)


def _headings_by_role(pairs: Iterable[str]) -> dict[str, str]:
    """The values of --column, each of which is ROLE=HEADING."""
    headings = {}
    for pair in pairs:
        role, equals, heading = pair.partition("=")
        if not equals:
            raise typer.BadParameter(
                "Give a role and a heading, such as component=Facility.", param_hint="--column"
            )
        headings[role.strip()] = heading
    return headings


@app.command()
def indices(
    scenario: Annotated[str, typer.Argument(help="A scenario's file or folder, or a bundled name.")],
    saifi: Annotated[
        list[str] | None,
        typer.Option(metavar="[REGION=]N", help="Interruptions a year. Repeatable by region."),
    ] = None,
    saidi: Annotated[
        list[str] | None, typer.Option(metavar="[REGION=]H", help="Hours a year. Repeatable by region.")
    ] = None,
    carrier: Annotated[
        str | None, typer.Option(help="Whose customers they are of. All if not given.")
    ] = None,
    planned: Annotated[bool, typer.Option("--planned", help="They include planned work.")] = False,
    storms: Annotated[bool, typer.Option("--storms", help="They include storms.")] = False,
    out: Annotated[Path | None, typer.Option("--out", metavar="FILE", help="Write the variant here.")] = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """A variant whose failure rates and times are scaled to meet a reported SAIFI and SAIDI."""
    reported_saifi = _reported("--saifi", saifi)
    reported_saidi = _reported("--saidi", saidi)
    output = TableOutput(out, overwrite, as_json=as_json)
    with output.run_of(scenario) as loaded:
        calibration = mes_des.fit_indices(
            loaded,
            saifi=reported_saifi,
            saidi=reported_saidi,
            carrier=carrier,
            planned=planned,
            storms=storms,
        )
        output.deliver(calibration)


def _reported(flag: str, given: list[str] | None) -> float | dict[str, float] | None:
    """The values of a flag as one figure, or as one for each region."""
    if not given:
        return None
    cure = typer.BadParameter("Give one number, or one for each region, such as north=0.4.", param_hint=flag)
    figures = {}
    for value in given:
        region, _, figure = value.rpartition("=")
        try:
            figures[region.strip()] = float(figure)
        except ValueError:
            raise cure from None
    if len(figures) < len(given) or ("" in figures and len(figures) > 1):
        raise cure
    return figures.get("", figures)


@app.command()
def weather(
    file: Annotated[
        Path,
        typer.Argument(
            help="A table, or an EPW, TMY, PVGIS, NSRDB, Open-Meteo, renewables.ninja or DWD file."
        ),
    ],
    wind: Annotated[str | None, typer.Option(help="The column of wind speeds.")] = None,
    sun: Annotated[str | None, typer.Option(help="The column of irradiance.")] = None,
    name: Annotated[str, typer.Option(help="The id of the row.")] = "all",
    sheet: SheetTitle = None,
    day_first: DayFirst = None,
    out: TableFile = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """The laws of wind and sun from measured series."""
    output = TableOutput(out, overwrite, as_json=as_json)
    with output.claimed([file]):
        fitted = mes_des.fit_weather(file, wind=wind, sun=sun, name=name, day_first=day_first, sheet=sheet)
        output.deliver(fitted)


@app.command("load")
def load_profile(
    file: File,
    column: Annotated[str | None, typer.Option(help="The column of loads.")] = None,
    hours: Annotated[int, typer.Option(help="How far to forecast.")] = 168,
    lags: Annotated[str, typer.Option(help="The inputs, in hours back.")] = "24,48,168,192",
    hidden: Annotated[int, typer.Option(help="Neurons in the hidden layer.")] = 9,
    seed: Annotated[int, typer.Option(help="Fixes the starting weights.")] = 1,
    sheet: SheetTitle = None,
    day_first: DayFirst = None,
    out: TableFile = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """A load profile from a neural forecaster, tested against the same hour last week."""
    hours_back = options.listed([lags])
    if not all(map(str.isdecimal, hours_back)):
        raise typer.BadParameter("Give whole numbers, such as 24,168.", param_hint="--lags")
    output = TableOutput(out, overwrite, as_json=as_json)
    with output.claimed([file]):
        fitted = mes_des.fit_load(
            file,
            column=column,
            hours=hours,
            lags=list(map(int, hours_back)),
            hidden=hidden,
            seed=seed,
            sheet=sheet,
            day_first=day_first,
        )
        output.deliver(fitted)
