"""The keywords that every Monte Carlo study takes: declared, described and acted on here, and nowhere else."""

import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from typing import Any, Generic, ParamSpec, TypedDict, TypeVar

from mes_des.model.checks.scenario import override
from mes_des.model.scenario import Scenario
from mes_des.montecarlo.policy_choice import Policies, with_policy
from mes_des.montecarlo.work import Checkpoint, Progress, StageProgress, Work, in_one_stage, work_for
from mes_des.restoration.situation import Policy

SomeProgress = TypeVar("SomeProgress", Progress, StageProgress)
Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


class RunOptions(TypedDict, Generic[SomeProgress], total=False):
    """The Monte Carlo studies share these options.

    seed:        fixes the random draws, in place of the scenario's own
    policy:      how crews choose their jobs: a name, or a function from a `Situation` to one of its offers
    workers:     the number of processes, which changes no result
    scheduler:   the address of a Dask cluster to run on
    checkpoint:  a folder in which finished work is saved
    resume:      whether to go on from what the `checkpoint` holds
    progress:    a function that is called with how much is done, and out of how much
    """

    seed: int | None
    policy: Policies | None
    workers: int | None
    scheduler: str | None
    checkpoint: Checkpoint
    resume: bool
    progress: SomeProgress | None


DESCRIPTION = inspect.getdoc(RunOptions) or ""
KEYWORDS = [
    inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=False if kind is bool else None)
    for name, kind in RunOptions.__annotations__.items()
]


def takes_run_options(study: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Make a study's `**options` behave as if each were written out.

    Any other keyword is then a TypeError, and `help` lists and describes them.
    """
    declared = inspect.signature(study)
    *own, _ = declared.parameters.values()
    signature = declared.replace(parameters=[*own, *KEYWORDS])

    @wraps(study)
    def checked(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        for name in keywords:
            if name not in signature.parameters:
                raise TypeError(f"{study.__name__}() got an unexpected keyword argument '{name}'")
        return study(*arguments, **keywords)

    checked.__signature__ = signature  # type: ignore[attr-defined]
    checked.__doc__ = f"{inspect.getdoc(study)}\n\n{DESCRIPTION}"
    return checked


def with_options(scenario: Scenario, options: RunOptions[Any], **keys: Any) -> tuple[Scenario, Policy | None]:
    """Put the seed, the policy and the study's own `keys` in the scenario, where they are given.

    Returns that, and the policy itself if it is the user's own.
    """
    scenario = override(scenario, **keys, seed=options.get("seed"))
    return with_policy(scenario, options.get("policy"))


@contextmanager
def running(
    study: str,
    scenario: Scenario,
    own_policy: Policy | None,
    options: RunOptions[Any],
    *,
    tells_stages: bool = False,
    **inputs: object,
) -> Iterator[Work]:
    """Give the `Work` that runs, saves and reports a study's tasks as the options ask.

    `inputs` are whatever the results depend on besides the scenario, so that a run is not resumed with others.
    A study that `tells_stages` calls `progress` with the name of the stage first.
    """
    progress = options.get("progress")
    report = progress if tells_stages else in_one_stage(progress)
    work = work_for(scenario, own_policy, options.get("workers"), options.get("scheduler"), report)
    resume = options.get("resume", False)
    with work.saved(options.get("checkpoint"), scenario, resume=resume, study=study, **inputs) as saved:
        yield saved
