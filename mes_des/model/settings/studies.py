"""The options of single studies. A run folder writes them down, so that it can be run again."""

from typing import Annotated, Literal

from pydantic import Field

from mes_des.model.columns import AnyCase, OneOrMany, Record, Whole, column

Names = Annotated[tuple[str, ...], OneOrMany]


class CompareKeys(Record):
    """The cases of [`compare`](../guides/compare.md)."""

    designs: Names = column(
        (),
        "",
        "Other scenarios to [set beside it](../guides/designs.md), named as in `extends`. Not inherited.",
    )
    analytic: bool = column(False, "", "Whether `analyze` works out the designs.")
    policies: Names = column(
        (), "", "If empty: the scenario's own with `designs` or `crews`, and else all that follow a rule."
    )
    crews: Annotated[tuple[Annotated[Whole, Field(ge=0, le=10_000)], ...], OneOrMany] = column(
        (), "", "Numbers of crews, in each group but outside help. If empty: those of the scenario."
    )
    outside: Annotated[tuple[Annotated[Whole, Field(ge=0, le=10_000)], ...], OneOrMany] = column(
        (), "", "Numbers of crews, in each group of outside help."
    )
    arrives_h: Annotated[tuple[Annotated[float, Field(gt=0, le=87_840)], ...], OneOrMany] = column(
        (), "h", "Hours at which outside help arrives."
    )
    mobile: Annotated[tuple[Annotated[Whole, Field(ge=0, le=1000)], ...], OneOrMany] = column(
        (), "", "Numbers of mobile units, in each group.", since=4
    )
    per: Annotated[Literal["year", "storm", "damage"], AnyCase] | None = column(
        None,
        "",
        "What figures are per. If empty: `damage` with `events`, `storm` if it has no yearly rate, else `year`.",
    )


class RestoreKeys(Record):
    """For [`restore`](../guides/restore.md)."""

    against: Names = column((), "", "Policies that are played beside the scenario's own and `fifo`.")
    draws: Whole | None = column(
        None,
        "",
        "How often to play the damage with drawn repair times, for each load's return.",
        ge=10,
        le=10**6,
    )
    storm: Whole | None = column(None, "", "The draw of the scenario's storm that gives the damage.", ge=1)


class SensitivityKeys(Record):
    """What [`sensitivity`](../guides/sensitivity.md) changes."""

    classes: Names = column((), "", "Kinds, tables, failure models or components. If empty: each kind.")
    parameters: Names = column(
        (), "", "Such as `failure_rate`: see [the list](../guides/sensitivity.md). All if empty."
    )
    step: float = column(-0.1, "", "The share by which each is changed.", gt=-1, le=10)
    analytic: bool = column(False, "", "Whether `analyze` works out the cases.")


class AnalyzeKeys(Record):
    """How far [`analyze`](../guides/analyze.md) goes."""

    order: Whole | None = column(None, "", "The most units that are out together. Chosen if empty.", ge=1)
    levels: Whole = column(100, "", "The most levels that the year's hours are sorted into.", ge=1)


class DispatchKeys(Record):
    """For [`dispatch`](../guides/dispatch.md)."""

    method: Annotated[Literal["direct", "benders"], AnyCase] = column(
        "direct", "", "Both give the least cost."
    )


class FlowKeys(Record):
    """What [`flow`](../guides/flow.md) checks."""

    year: Whole = column(1, "", "The simulated year whose weather is used.", ge=1)
    hour: Whole | None = column(None, "h", "Of that year. That of the highest demand if empty.", ge=0)
    outages: Names = column((), "", "The components that are out.")
    local_first: bool = column(False, "", "Whether local plant runs before any power is imported.")
    worst: Whole | None = column(
        None, "", "In place of one hour: so many of the run's most harmful states.", ge=1, le=1000
    )


class TimelineKeys(Record):
    """What `timeline` shows."""

    year: Whole | None = column(None, "", "If empty: that with most energy not served.", ge=1)
    event: Whole | None = column(
        None, "", "Only this event of the year, from 1 for the costliest.", since=4, ge=1
    )
    components: Names = column((), "", "Only these components, with what they caused, or loads.")
    from_h: float = column(0.0, "h", "Only from this hour of the year.")
    to_h: float | None = column(None, "h", "Only up to this one.")


class Outlook(Record):
    """How [`outlook`](../guides/outlook.md) draws and operates its days."""

    start: Annotated[Literal["steady", "present"], AnyCase] | None = column(
        None,
        "",
        "`present` has all sound but for `events` and `states`. If empty: that, where there are any.",
    )
    states: dict[str, str] = column(
        {},
        "",
        "The present state of multi-state components, as `{chp: no_output}`, for all units of the row.",
    )
    foresight: bool = column(
        True, "", "Whether the operator knows the day's failures in advance, as in the paper."
    )
    refill: bool = column(
        True, "", "Whether stores end at their starting level even if load is shed for it, as in the paper."
    )
    method: Annotated[Literal["direct", "benders", "benders-early"], AnyCase] = column(
        "direct", "", "How each day is solved."
    )
