"""The keys that describe the crews and their mobile units, and how hard their work is optimised."""

from typing import Annotated

from pydantic import Field

from mes_des.model.columns import REQUIRED, Carrier, Keyword, OneOrMany, Record, Whole, column


class Shift(Record):
    """When a crew is on duty. The year's weekdays are those of `starts_on`."""

    start_h: float = column(REQUIRED, "h", "The time of day at which it starts.", ge=0, lt=24)
    hours: float = column(REQUIRED, "h", "Its length.", ge=0.25, le=24)
    days: tuple[Annotated[Whole, Field(ge=1, le=7)], ...] = column(
        (1, 2, 3, 4, 5, 6, 7),
        "",
        "The days on which it starts, from 1 for Monday. All if empty.",
        min_length=1,
    )
    overtime: bool = column(
        False, "", "Whether a job is finished after hours. If not, it [passes on](crews.md#shifts), or waits."
    )


class Crew(Record):
    """A group of identical repair crews."""

    name: str = column(REQUIRED, "", "Crews of a group of several are called `name-1`, `name-2` and so on.")
    count: Whole = column(1, "", "How many there are.", ge=0, le=10_000)
    skills: Annotated[tuple[Keyword, ...], OneOrMany] = column(
        (),
        "",
        "The carriers and component kinds that they repair, `relight` and `mobile`. Everything if empty.",
    )
    depot: str | None = column(None, "", "The node where they start and wait.")
    speed_km_h: float | None = column(
        None, "km/h", "Travel speed, for trips that are not in `travel.csv`.", gt=0
    )
    call_out_h: float = column(0.0, "h", "Delay before it leaves the depot.", ge=0)
    shift: Shift | None = column(None, "", "Always on duty if empty.")
    work_limit_h: float | None = column(
        None,
        "h",
        "After so much work and travel with no [rest](crews.md#rest), a crew stops.",
        since=4,
        ge=0.25,
    )
    rest_h: float = column(8.0, "h", "The length of that rest.", since=4, gt=0, le=168)
    arrives_h: float = column(
        0.0,
        "h",
        "Makes it [outside help](crews.md#outside-help), which is there from this hour of a restoration or a storm.",
        since=3,
        ge=0,
    )
    cost_per_year: float = column(0.0, "money/yr", "Of keeping one crew, for `compare`.", ge=0)
    cost_per_call: float = column(
        0.0, "money", "Of calling one crew of outside help to a storm.", since=3, ge=0
    )
    cost_per_h: float = column(
        0.0,
        "money/h",
        "Of one crew for each hour that it has a job, or that outside help stays.",
        ge=0,
    )


class Effort(Record):
    """How hard the `optimal` policy tries. No limit is a time, so every machine finds the same plan."""

    gap: float = column(
        0.01,
        "",
        "It stops once the plan is proven this close to the best. On small cases it goes on to the end.",
        ge=0,
        lt=1,
    )
    foresight: bool = column(
        True,
        "",
        "In `restore`: whether it knows of faults that are not found yet, or still to come.",
        since=4,
    )
    effort: float = column(
        1.0, "", "Scales its limits on plans tried, model size and search nodes.", gt=0, le=1000
    )


class Mobile(Record):
    """A group of identical [mobile units](field.md#mobile-units), for `restore` and `compare`."""

    name: str = column(REQUIRED, "", "Units of a group of several are called `name-1`, `name-2` and so on.")
    count: Whole = column(1, "", "How many there are.", ge=0, le=1000)
    carrier: Carrier = column("power", "", "What they supply.")
    capacity_mw: float = column(REQUIRED, "MW", "Of one unit.", gt=0)
    depot: str | None = column(
        None, "", "The node from which a crew fetches one. If empty, crews have one with them."
    )
    connect_h: float = column(1.0, "h", "A crew's time to connect one.", ge=0)
    fuel_mwh: float | None = column(None, "MWh", "What one can give at one node. No limit if empty.", gt=0)
    cost_per_h: float = column(
        0.0, "money/h", "Of one, from when a crew sets out until its loads are back.", ge=0
    )

    @property
    def names(self) -> list[str]:
        """The names of the units of the group."""
        return [f"{self.name}-{number + 1}" if self.count > 1 else self.name for number in range(self.count)]
