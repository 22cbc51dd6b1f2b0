"""The keys that give known damage."""

from typing import Annotated, Literal

from mes_des.model.columns import REQUIRED, AnyCase, Record, column


class ScriptedEvent(Record):
    """Damage or maintenance at a known time. Each event on a row of several units takes another unit."""

    component: str = column(REQUIRED, "", "Its id, or `table/id`.")
    at_h: float = column(0.0, "h", "When it happens, from the start of the horizon.", ge=0)
    repair_h: float | None = column(
        None, "h", "The work needed. The component's mean for this state if empty.", gt=0
    )
    state: Annotated[Literal["down", "derated", "maintenance"], AnyCase] = column("down", "", "What happens.")
    share: float | None = column(
        None, "", "Of capacity, while derated. The component's if empty.", gt=0, lt=1
    )
    within_h: float | None = column(
        None, "h", "How long it can run derated, or put off maintenance. The component's if empty.", ge=0
    )
    lasts_h: float | None = column(
        None, "h", "It ends by itself after so long, with no crew: a supplier's outage.", since=4, gt=0
    )
    crew: str | None = column(
        None, "", "The crew that has the job, or that is to take it as soon as it is free.", since=4
    )
    found: bool = column(
        False, "", "Whether it is from before hour 0, and located. It must be cut off already.", since=4
    )
    ago_h: float | None = column(None, "h", "How long before hour 0 it happened.", since=4, ge=0)
    switch_in_h: float | None = column(
        None,
        "h",
        "For a `found` fault that has not been switched yet: what is left of its time to switch.",
        since=4,
        ge=0,
    )
    review_in_h: float | None = column(
        None, "h", "For one from before hour 0: until its transfers are next planned.", since=4, ge=0
    )
    taken_out: bool = column(
        False, "", "For maintenance from before hour 0: whether the unit is out already.", since=4
    )

    @property
    def is_carried_over(self) -> bool:
        """Whether it happened before the horizon began."""
        return self.found or self.taken_out or self.ago_h is not None


class DamageCase(Record):
    """One of several things that could happen in the horizon. With the rest of the probability, nothing does."""

    name: str = column("", "", "A label.")
    probability: float = column(REQUIRED, "", "Its chance.", ge=0, le=1)
    events: tuple[ScriptedEvent, ...] = column(REQUIRED, "", "As the scenario's own `events`.", min_length=1)
