"""The tables of a network. Each column is declared here and nowhere else."""

from typing import Annotated, Literal

from mes_des.model.columns import (
    REQUIRED,
    AnyCase,
    Carrier,
    Distribution,
    Ends,
    Keyword,
    Numbers,
    Ranges,
    Row,
    Whole,
    column,
)

VARIABLE_KINDS = {"wind": "wind", "wind_turbine": "wind", "pv": "pv", "solar": "pv"}


class FailureColumns(Row):
    """Valid in `failure_models`, and in the row of any node, branch, source, converter or store."""

    failures_per_year: float | None = column(None, "1/yr", "Failures per year in service.", ge=0)
    failures_per_km_year: float | None = column(
        None, "1/(km yr)", "The same, per km of a branch's `length_km`.", ge=0
    )
    mttf_h: float | None = column(None, "h", "Mean time to failure, in place of a rate.", gt=0)
    failure_distribution: Distribution | None = column(
        None, "", "Law of the time to failure. Exponential if empty."
    )
    failure_sd_h: float | None = column(None, "h", "Standard deviation of the time to failure.", gt=0)
    repair_h: float | None = column(None, "h", "Mean time to repair, from the crew's arrival.", gt=0)
    repair_distribution: Distribution | None = column(
        None, "", "Law of the time to repair. Exponential if empty."
    )
    repair_sd_h: float | None = column(None, "h", "Standard deviation of the time to repair.", ge=0)
    switch_h: float | None = column(None, "h", "Mean time to isolate and close ties. 1 if empty.", ge=0)
    switch_distribution: Distribution | None = column(None, "", "Law of the time to switch. Fixed if empty.")
    switch_sd_h: float | None = column(None, "h", "Standard deviation of the time to switch.", ge=0)


class FailureModel(FailureColumns):
    """Failure data that many components share."""

    table = "failure_models"


class Asset(FailureColumns):
    """Something that can fail."""

    kind: Keyword = column("", "", "A label, such as `line`, `transformer` or `chp`.")
    failure_model: str | None = column(
        None, "", "Where the failure columns that this row leaves empty come from.", names="failure_models"
    )


class Plant(Asset):
    """An asset whose failure takes out only itself."""

    units: Whole = column(
        1, "", "Identical units that fail independently. Ratings are per unit.", ge=1, le=10_000
    )
    black_start: bool | None = column(
        None, "", "Whether it can start an island. If empty: true, except for wind and PV."
    )

    @property
    def starts_island(self) -> bool:
        return self.kind not in VARIABLE_KINDS if self.black_start is None else self.black_start


class Node(Asset):
    """Buses and junctions."""

    table = "nodes"

    carrier: Carrier = column(REQUIRED, "", "What flows here.")
    x_km: float | None = column(None, "km", "Position, eastwards.")
    y_km: float | None = column(None, "km", "Position, northwards.")
    region: str | None = column(None, "", "The area that it lies in, which picks its row of `weather`.")
    base_kv: float | None = column(None, "kV", "Nominal line-to-line voltage.", gt=0)
    min_pu: float | None = column(None, "pu", "Lowest voltage allowed.", ge=0, le=2)
    max_pu: float | None = column(None, "pu", "Highest voltage allowed.", gt=0, le=2)
    min_bar: float | None = column(None, "bar", "Lowest gas pressure allowed.", ge=0)
    max_bar: float | None = column(None, "bar", "Highest gas pressure allowed.", gt=0)


class Branch(Asset):
    """Lines, cables, transformers and pipes. Each joins two nodes of one carrier."""

    table = "branches"

    start: str = column(REQUIRED, "", "One end.", names="nodes", alias="from")
    end: str = column(REQUIRED, "", "The other end.", names="nodes", alias="to")
    length_km: float | None = column(None, "km", "Route length.", ge=0)
    capacity_mw: float | None = column(None, "MW", "Limit in either direction. None if empty.", ge=0)
    protection: Ends | None = column(None, "", "The ends with a breaker, fuse or automatic valve.")
    switch: Ends | None = column(None, "", "The ends with a disconnector or manual valve.")
    normally_open: bool = column(False, "", "A tie, which closes only to restore supply.")
    x_pu: float | None = column(None, "pu", "Reactance on 100 MVA.")
    r_ohm: float | None = column(None, "ohm", "Resistance, at the `base_kv` of the `from` node.", ge=0)
    x_ohm: float | None = column(None, "ohm", "Reactance, at the `base_kv` of the `from` node.")
    weymouth_mw_per_bar: float | None = column(None, "MW/bar", "k in f·abs(f) = k²(p₁² − p₂²).", gt=0)


class Source(Plant):
    """Generators, grid connections, gas supplies and heat plants. Kinds `wind` and `pv` follow weather."""

    table = "sources"

    node: str = column(REQUIRED, "", "Where it feeds in.", names="nodes")
    capacity_mw: float | None = column(None, "MW", "Rating. No limit if empty.", ge=0)
    profile: str | None = column(None, "", "Hourly multiplier of the capacity.", names="profiles")
    cost_per_mwh: float | None = column(None, "money/MWh", "Price of its energy. No index depends on it.")
    weather: str | None = column(
        None, "", "For wind and PV with no profile. If empty: the node's region.", names="weather"
    )
    cut_in_m_s: float = column(3.0, "m/s", "Wind speed at which a turbine starts.", ge=0)
    rated_m_s: float = column(13.0, "m/s", "Wind speed at which it reaches its capacity.", gt=0)
    cut_out_m_s: float = column(25.0, "m/s", "Wind speed at which it stops.", gt=0)


class Load(Row):
    """Load points."""

    table = "loads"

    node: str = column(REQUIRED, "", "Where it draws.", names="nodes")
    demand_mw: float = column(REQUIRED, "MW", "Demand when the profile is 1.", ge=0)
    profile: str | None = column(None, "", "Hourly multiplier of the demand.", names="profiles")
    demand_mvar: float = column(0.0, "Mvar", "Reactive demand when the profile is 1.")
    customers: Whole = column(1, "", "Its weight in SAIFI and SAIDI.", ge=0, le=10**10)
    sector: Keyword | None = column(None, "", "Whose damage function prices its outages.", names="sectors")
    cost_per_mwh: float | None = column(None, "money/MWh", "Value of lost load. Wins over `sector`.", ge=0)


class Converter(Plant):
    """Devices that turn one carrier into another: CHP, turbines, boilers, heat pumps, power-to-gas."""

    table = "converters"

    input: str = column(REQUIRED, "", "The node that it draws from.", names="nodes")
    output: str = column(REQUIRED, "", "The node that it feeds.", names="nodes")
    efficiency: float = column(REQUIRED, "", "Output per unit of input; a heat pump's COP.", gt=0, le=20)
    capacity_mw: float | None = column(None, "MW", "Limit on `output`. None if empty.", ge=0)
    output2: str | None = column(None, "", "A second node that it feeds; may be vented.", names="nodes")
    efficiency2: float | None = column(None, "", "Second output per unit of input.", gt=0, le=20)


class Store(Plant):
    """Batteries, heat tanks and gas holders."""

    table = "storage"

    node: str = column(REQUIRED, "", "Where it is connected.", names="nodes")
    energy_mwh: float = column(REQUIRED, "MWh", "Energy held when full.", ge=0)
    power_mw: float = column(REQUIRED, "MW", "Limit on charge and on discharge, at the node.", ge=0)
    charge_efficiency: float = column(1.0, "", "Energy stored per unit drawn.", gt=0, le=1)
    discharge_efficiency: float = column(1.0, "", "Energy delivered per unit taken out.", gt=0, le=1)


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


class Weather(Row):
    """The wind and sun of a region. All units that use one row see the same weather."""

    table = "weather"

    wind_shape: float | None = column(None, "", "Weibull k of the hourly wind speed.", gt=0)
    wind_scale_m_s: float | None = column(None, "m/s", "Weibull c of the hourly wind speed.", gt=0)
    sun_alpha: float | None = column(None, "", "Beta α of daytime irradiance over its peak.", gt=0)
    sun_beta: float | None = column(None, "", "Beta β of daytime irradiance over its peak.", gt=0)
    sun_peak_w_m2: float = column(1000.0, "W/m²", "Peak irradiance. PV is rated at 1000.", gt=0, le=1500)
    sunrise_h: Whole = column(7, "h", "The hour of the day at which daylight starts.", ge=0, le=24)
    sunset_h: Whole = column(19, "h", "The hour of the day at which it ends.", ge=0, le=24)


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
        return (
            self.cost_1min_per_kw,
            self.cost_20min_per_kw,
            self.cost_1h_per_kw,
            self.cost_4h_per_kw,
            self.cost_8h_per_kw,
        )


TABLES: dict[str, type[Row]] = {
    row.table: row
    for row in (Node, Branch, Source, Load, Converter, Store, FailureModel, Shape, Weather, Sector)
}
