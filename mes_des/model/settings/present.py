"""The keys that say how a restoration stands as its horizon begins."""

from typing import Annotated, Literal

from pydantic import Field

from mes_des.model.columns import REQUIRED, AnyCase, Record, Whole, column

Hours = Annotated[float, Field(ge=0)]


class Position(Record):
    """A device that stands off normal."""

    branch: str = column(REQUIRED, "", "The branch that it is on.")
    node: str = column(REQUIRED, "", "The end of that branch.")
    by: Annotated[Literal["protection", "crew", "operator"], AnyCase] | None = column(
        None, "", "Who moved it. If empty: a crew where crews switch and it is manual, and else the operator."
    )
    cause: str | None = column(None, "", "The fault that it was moved for. If empty: one on its feeder.")


class CrewNow(Record):
    """Where a crew is."""

    at: str | None = column(
        None, "", "The component where it is, or from which it has set out. Its depot if empty."
    )
    worked_h: float = column(0.0, "h", "Its work and travel since its last rest.", ge=0)
    idle_h: float = column(0.0, "h", "How long it has had no work.", ge=0)
    rests_h: float = column(0.0, "h", "What is left of a rest.", ge=0)
    arrives_in_h: float | None = column(
        None, "h", "What is left of the trip to its job, if it is on its way.", ge=0
    )


class TaskNow(Record):
    """A task other than a repair. One that the state no longer calls for is dropped."""

    task: Annotated[Literal["switch", "patrol", "shut_off", "relight", "connect"], AnyCase] = column(
        REQUIRED, "", "Its kind."
    )
    site: str = column(
        REQUIRED, "", "The branch of a switch, the first branch of a patrol's part, a load, or a mobile unit."
    )
    node: str | None = column(None, "", "Where the switch is, or where the mobile unit is to go.")
    ago_h: float = column(0.0, "h", "Since it came up.", ge=0)
    crew: str | None = column(None, "", "The crew that is on it.")
    left_h: float | None = column(None, "h", "The work that is left, if it has been begun.", ge=0)
    customers: Whole | None = column(None, "", "Those who are still to be visited. All if empty.", ge=1)
    batch: Whole | None = column(None, "", "How many of them a crew takes on at a time.", ge=1)
    at: str | None = column(None, "", "The fault that a patrol found last.")
    seeks: str | None = column(None, "", "The fault that a patrol will come to when `left_h` is over.")


class PlantNow(Record):
    """A store, a standby unit, or a pipe with line pack."""

    level_mwh: float | None = column(None, "MWh", "What one unit of a store holds, or a pipe.", ge=0)
    fuel_mwh: float | None = column(None, "MWh", "What a standby unit's tanks could still give.", ge=0)
    ready_in_h: float | None = column(
        None, "h", "If it has been called: until it delivers. 0 if it runs.", ge=0
    )
    refuelled_in_h: float | None = column(None, "h", "If it is at rest: until its tank is full.", ge=0)


class MobileNow(Record):
    """A mobile unit that is not at its depot."""

    at: str = column(REQUIRED, "", "Its node.")
    connected: bool = column(True, "", "Whether it feeds that node's loads.")
    fuel_mwh: float | None = column(None, "MWh", "What it could still give. A full tank if empty.", ge=0)


class WindHold(Record):
    """A time in which the wind lets nobody work."""

    region: str | None = column(None, "", "Everywhere if empty. `''` is the nodes that have no region.")
    from_h: float = column(0.0, "h", "From the start of the horizon.", ge=0)
    to_h: float = column(REQUIRED, "h", "Its end, from the start of the horizon.", ge=0)


class PresentState(Record):
    """How things stand at hour 0, for [planning again](../guides/restore.md#plan-again-from-now)."""

    open: tuple[Position, ...] = column((), "", "Each device that is open, and normally closed.")
    closed: tuple[Position, ...] = column(
        (), "", "Each device that is closed, and normally open, with the keys of `open`."
    )
    crews: dict[str, CrewNow] = column({}, "", "By the name of one crew, such as `day-1`.")
    tasks: tuple[TaskNow, ...] = column((), "", "Tasks other than repairs, under way or waiting.")
    plant: dict[str, PlantNow] = column({}, "", "By id.")
    mobile: dict[str, MobileNow] = column({}, "", "By the name of one unit.")
    unlit: tuple[str, ...] = column(
        (), "", "The loads whose flames are out, and whose relighting has not come up."
    )
    off_h: dict[str, Hours] = column(
        {}, "h", "By load, how long its supply has been off. If not given: the largest `ago_h` of any event."
    )
    wind_holds: tuple[WindHold, ...] = column((), "", "Coming periods in which wind stops the crews.")
    plan: dict[str, tuple[str, ...]] = column(
        {}, "", "Each crew's jobs in the earlier plan, to compare with."
    )
