"""mes-des simulate"""

from contextlib import suppress
from typing import Annotated

import typer

import mes_des
from mes_des.cli import options


def simulate(
    scenario: options.ScenarioName,
    years: options.Years = None,
    seed: options.Seed = None,
    policy: options.Policy = None,
    precision: Annotated[
        str | None,
        typer.Option(metavar="2%", help="Stop at this relative standard error. --years is then the cap."),
    ] = None,
    index: Annotated[
        list[str] | None,
        typer.Option(help="What --precision applies to, like saifi or heat.eens. Repeatable."),
    ] = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    resume: Annotated[
        bool, typer.Option("--resume", help="Finish the broken-off run that had this --out.")
    ] = False,
    exhaustive: Annotated[
        bool,
        typer.Option("--exhaustive", help="Solve every hour with no shortcut: slow, and the same answer."),
    ] = False,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Estimate reliability indices by Monte Carlo simulation."""
    from mes_des.cli.output import deliver, prepare, progress_bar, tell
    from mes_des.files.ledger import discard, holds_blocks
    from mes_des.report.reliability import reliability_view

    loaded = prepare(scenario, out, overwrite)
    # The run folder appears only when it is whole. Until then the finished blocks lie beside it.
    partial = out and out.resolve().with_name(f"{out.resolve().name}.partial")
    if partial and overwrite and not resume:
        discard(partial)
    if partial and resume and not holds_blocks(partial):
        tell(f"There are no saved blocks in {partial}, so the run starts from the beginning.")
    try:
        with progress_bar("Years") as progress:
            result = mes_des.simulate(
                loaded,
                years=years,
                seed=seed,
                policy=policy,
                precision=precision,
                indices=index or (),
                workers=workers,
                scheduler=scheduler,
                checkpoint=partial,
                resume=resume,
                exhaustive=exhaustive,
                progress=progress,
            )
    except KeyboardInterrupt:
        tell(
            "Stopped. Run the same command with --resume to finish."
            if out
            else "Stopped. With --out, a run can be resumed."
        )
        raise typer.Exit(130) from None
    finally:
        if partial and not holds_blocks(partial):
            with suppress(OSError):
                discard(partial)
    deliver(result, reliability_view, out, overwrite, as_json)
    if partial:
        result._ledger.close()
        discard(partial)
