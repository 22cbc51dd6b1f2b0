"""Loads, their hourly shapes and their costs."""

from typing import Annotated, Literal

from mes_des.model.columns import (
    REQUIRED,
    AnyCase,
    Keyword,
    Numbers,
    Ranges,
    Row,
    Whole,
    column,
)


class Load(Row):
    """Load points."""

    table = "loads"

    node: str = column(REQUIRED, "", "Where it draws.", names="nodes")
    demand_mw: float = column(REQUIRED, "MW", "Demand when the profile is 1.", volume="demand_m3_h", ge=0)
    profile: str | None = column(None, "", "Hourly multiplier of the demand.", names="profiles")
    demand_mvar: float = column(0.0, "Mvar", "Reactive demand when the profile is 1.")
    customers: Whole = column(1, "", "Its weight in SAIFI and SAIDI.", ge=0, le=10**10)
    sector: Keyword | None = column(None, "", "Whose damage function prices its outages.", names="sectors")
    cost_per_mwh: float | None = column(None, "money/MWh", "Value of lost load. Wins over `sector`.", ge=0)
    ride_through_h: float = column(
        0.0,
        "h",
        "How long supply can be off [before its customers feel it](field.md#at-the-customer).",
        since=3,
        ge=0,
        le=168,
    )
    relight_h: float = column(
        0.0,
        "h",
        "Crew time for each gas customer, [once supply is back](field.md#relighting).",
        since=3,
        ge=0,
        le=24,
    )
    relight_below: float = column(
        0.0, "", "The share of its gas at or below which its flames go out.", since=4, ge=0, lt=1
    )
    shut_off_h: float = column(
        0.0,
        "h",
        "Crew time for each gas customer, to shut the meter once the flames are out.",
        since=4,
        ge=0,
        le=24,
    )
    critical: bool = column(
        False, "", "Whether a restoration names it in its findings and on its maps.", since=4
    )


class Shape(Row):
    """Profiles built as week × day × hour. Rows share an id; all that cover an hour multiply."""

    table = "shapes"

    id: str = column(REQUIRED, "", "The profile's name.", min_length=1)
    per: Annotated[Literal["week", "day", "hour"], AnyCase] = column(
        REQUIRED, "", "What the factors run over."
    )
    factors: Numbers = column(REQUIRED, "", "52, 7 (from Monday) or 24 multipliers, separated by spaces.")
    weeks: Ranges | None = column(None, "", "The weeks that the row covers, like `1..8 44..52`, or all.")
    days: Ranges | None = column(None, "", "The days that it covers, like `6..7` for weekends, or all.")


class Sector(Row):
    """Further sectors, or changes to a built-in one. A row with any cost replaces all five."""

    table = "sectors"

    id: Keyword = column(REQUIRED, "", "The sector's name.", min_length=1)
    cost_1min_per_kw: float | None = column(None, "money/kW", "Cost of a one-minute outage.", ge=0)
    cost_20min_per_kw: float | None = column(None, "money/kW", "Cost of a 20-minute outage.", ge=0)
    cost_1h_per_kw: float | None = column(None, "money/kW", "Cost of a one-hour outage.", ge=0)
    cost_4h_per_kw: float | None = column(None, "money/kW", "Cost of a four-hour outage.", ge=0)
    cost_8h_per_kw: float | None = column(None, "money/kW", "Cost of an eight-hour outage.", ge=0)
    weight_profile: str | None = column(
        None, "", "Hourly multiplier of the cost. 1 if empty.", names="profiles"
    )

    @property
    def costs_per_kw(self) -> tuple[float | None, ...]:
        """The five costs, from that of the shortest outage to that of the longest."""
        return (
            self.cost_1min_per_kw,
            self.cost_20min_per_kw,
            self.cost_1h_per_kw,
            self.cost_4h_per_kw,
            self.cost_8h_per_kw,
        )
