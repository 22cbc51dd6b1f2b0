"""Sources, converters and stores."""

from typing import Annotated, Literal

from mes_des.model.columns import (
    REQUIRED,
    AnyCase,
    Pairs,
    Whole,
    column,
)
from mes_des.model.tables.assets import Asset

VARIABLE_KINDS = {"wind": "wind", "wind_turbine": "wind", "pv": "pv", "solar": "pv"}
FOLLOWERS = (*VARIABLE_KINDS, "capacitor")


class Plant(Asset):
    """An asset whose failure takes out only itself."""

    units: Whole = column(
        1, "", "Identical units that fail independently. Ratings are per unit.", ge=1, le=10_000
    )
    black_start: bool | None = column(
        None, "", "Whether it can start an island. If empty: true, except for wind, PV and capacitors."
    )
    max_mvar: float | None = column(
        None, "Mvar", "Most reactive power given. If empty: its rating in MW; 0 for wind and PV.", ge=0
    )
    min_mvar: float | None = column(
        None, "Mvar", "Most reactive power taken, as a negative number. The same if empty.", le=0
    )

    @property
    def starts_island(self) -> bool:
        """Whether it can energise an island by itself: its `black_start`, or else as is usual for its kind."""
        return self.kind not in FOLLOWERS if self.black_start is None else self.black_start


class Machine(Plant):
    """Plant that runs on fuel, and so may stand by."""

    starts_in_h: float | None = column(
        None,
        "h",
        "Makes it a [standby unit](field.md#standby-units), which runs this long after it is needed.",
        since=3,
        ge=0,
    )
    start_success: float = column(1.0, "", "The chance that a standby unit starts.", since=3, ge=0, le=1)
    fuel_mwh: float | None = column(
        None, "MWh", "What a standby unit can give on one tank. No limit if empty.", since=3, ge=0
    )
    refuel_h: float = column(
        12.0, "h", "Calls on a standby unit that are less than this apart share one tank.", since=4, ge=0
    )

    @property
    def is_standby(self) -> bool:
        """Whether it runs only when it is called on, which any of the columns for that makes it do."""
        return self.starts_in_h is not None or self.start_success < 1 or self.fuel_mwh is not None


class Source(Machine):
    """Generators, grid connections, gas supplies and heat plants. Kinds `wind` and `pv` follow weather."""

    table = "sources"

    node: str = column(REQUIRED, "", "Where it feeds in.", names="nodes")
    capacity_mw: float | None = column(None, "MW", "Rating. No limit if empty.", volume="capacity_m3_h", ge=0)
    profile: str | None = column(None, "", "Hourly multiplier of the capacity.", names="profiles")
    cost_per_mwh: float | None = column(
        None, "money/MWh", "Price of its energy, for `dispatch`, `outlook` and `flow`."
    )
    price_profile: str | None = column(
        None, "", "Hourly multiplier of that price.", since=2, names="profiles"
    )
    voltage_pu: float | None = column(
        None, "pu", "For `flow`: the voltage that it holds.", since=4, gt=0, le=2
    )
    output_mvar: float | None = column(
        None, "Mvar", "For `flow`: the reactive power that it gives when its profile is 1.", since=4
    )
    fixed_output: bool = column(
        False, "", "For `flow`: it gives all the power that it has, and the grid takes any surplus.", since=4
    )
    weather: str | None = column(
        None, "", "For wind and PV with no profile. If empty: the node's region.", names="weather"
    )
    cut_in_m_s: float = column(3.0, "m/s", "Wind speed at which a turbine starts.", ge=0)
    rated_m_s: float = column(13.0, "m/s", "Wind speed at which it reaches its capacity.", gt=0)
    cut_out_m_s: float = column(25.0, "m/s", "Wind speed at which it stops.", gt=0)
    power_curve_mw: Pairs | None = column(
        None, "m/s / MW", "A turbine's own curve, like `3/0 8/1.1 12/2 25/2`. Zero outside it.", min_length=2
    )
    rotor_area_m2: float | None = column(
        None, "m²", "Makes a turbine's output ½ρ·A·Cp·v³, up to its capacity.", gt=0
    )
    power_coefficient: float = column(0.45, "", "Cp, with the drive train's losses.", gt=0, le=0.593)
    noct_c: float | None = column(
        None, "°C", "Nominal cell temperature. Makes PV output follow the heat.", ge=20, le=90
    )
    current_gain_per_k: float = column(0.0005, "1/K", "Relative rise of a cell's current.", ge=0, le=0.01)
    voltage_loss_per_k: float = column(0.0038, "1/K", "Relative fall of a cell's voltage.", ge=0, le=0.01)


class Converter(Machine):
    """Devices that turn one carrier into another: CHP, turbines, boilers, heat pumps, chillers, power-to-gas."""

    table = "converters"

    input: str = column(REQUIRED, "", "The node that it draws from.", names="nodes")
    output: str = column(REQUIRED, "", "The node that it feeds.", names="nodes")
    efficiency: float = column(REQUIRED, "", "Output per unit of input; a heat pump's COP.", gt=0, le=20)
    capacity_mw: float | None = column(None, "MW", "Limit on `output`. None if empty.", ge=0)
    output2: str | None = column(None, "", "A second node that it feeds; may be vented.", names="nodes")
    efficiency2: float | None = column(None, "", "Second output per unit of input.", gt=0, le=20)
    output3: str | None = column(
        None, "", "A third node, fed from the same waste heat: a CCHP's cooling.", names="nodes"
    )
    efficiency3: float | None = column(
        None, "", "Third output per unit of input, with no second.", gt=0, le=20
    )
    corners_mw: Pairs | None = column(
        None, "MW", "A CHP's feasible region, as output/output2, like `0/0 25/0 21/11 0/9`.", min_length=2
    )
    heat_source: Annotated[Literal["air", "ground"], AnyCase] | None = column(
        None, "", "Makes the COP follow this temperature of the weather."
    )
    weather: str | None = column(
        None, "", "For `heat_source`. If empty: the output's region.", names="weather"
    )
    rated_c: float | None = column(
        None, "°C", "The source temperature at which the COP is `efficiency`.", gt=-273
    )
    delivery_c: float | None = column(None, "°C", "The temperature of the heat or cold delivered.", gt=-273)
    depth_m: float = column(2.0, "m", "Mean depth of a ground loop.", ge=0)

    @property
    def outputs(self) -> tuple[str, ...]:
        """The ids of the nodes that it feeds, that of `output` first."""
        return tuple(filter(None, (self.output, self.output2, self.output3)))

    @property
    def rating_mw(self) -> float | None:
        """The most that one unit gives of `output`."""
        if not self.corners_mw:
            return self.capacity_mw
        highest_mw = max(mw for mw, _ in self.corners_mw)
        return highest_mw if self.capacity_mw is None else min(self.capacity_mw, highest_mw)


class Store(Plant):
    """Batteries, vehicle fleets, heat and cold tanks, and gas holders."""

    table = "storage"

    node: str = column(REQUIRED, "", "Where it is connected.", names="nodes")
    energy_mwh: float = column(REQUIRED, "MWh", "Energy held when full.", volume="energy_m3", ge=0)
    power_mw: float = column(REQUIRED, "MW", "Limit on discharge, at the node.", volume="power_m3_h", ge=0)
    charge_mw: float | None = column(None, "MW", "Limit on charging. `power_mw` if empty.", since=3, ge=0)
    inflow_mw: float = column(
        0.0,
        "MW",
        "What reaches it from outside, such as water or fuel. A full store spills it.",
        since=3,
        ge=0,
    )
    inflow_profile: str | None = column(None, "", "Hourly multiplier of that.", since=3, names="profiles")
    serves: str | None = column(
        None, "", "Puts it [behind this load's meter](field.md#at-the-customer).", since=3, names="loads"
    )
    ideal: bool = column(
        False,
        "",
        "Behind a meter: it carries the whole load after `response_h`, and never runs empty.",
        since=3,
    )
    charge_efficiency: float = column(1.0, "", "Energy stored per unit drawn.", gt=0, le=1)
    discharge_efficiency: float = column(1.0, "", "Energy delivered per unit taken out.", gt=0, le=1)
    self_discharge_per_h: float = column(0.0, "1/h", "The rate at which its level decays.", ge=0, le=1)
    min_level: float = column(0.0, "", "The share of `energy_mwh` that it never gives.", ge=0, lt=1)
    response_h: float = column(0.0, "h", "From being needed until it delivers.", ge=0)
    vehicles: Whole | None = column(
        None,
        "",
        "Makes it a V2G fleet. The ratings are those of all vehicles, plugged in and full.",
        ge=1,
        le=10**6,
    )
    away_profile: str | None = column(
        None, "", "The mean share of the vehicles that is away.", names="profiles"
    )
    charge_mean: float = column(0.7, "", "Mean state of charge of a plugged-in vehicle.", gt=0, le=1)
    charge_sd: float = column(0.15, "", "Its standard deviation between vehicles.", ge=0, le=0.5)
    start_level: float | None = column(
        None,
        "",
        "Its share full as a horizon starts. If empty: 1 in `restore` and `storm`; `dispatch` and `outlook` choose.",
        since=2,
        ge=0,
        le=1,
    )
    taper_below: float = column(
        0.0,
        "",
        "This and the rest are [day-ahead](day-ahead.md). Below this level, discharge power falls linearly to 0.",
        since=2,
        ge=0,
        le=1,
    )
    taper_above: float = column(
        1.0, "", "Above this level, charging power falls in a straight line to 0.", since=2, ge=0, le=1
    )
    investment: float | None = column(None, "money", "The price of one unit.", since=2, ge=0)
    lifetime_years: float | None = column(
        None, "yr", "It loses its price evenly over this time.", since=2, gt=0
    )
    wear_factor: float | None = column(
        None,
        "",
        "a in the life loss a·depthᵇ. If empty: Wang's 5.24e-4 for kind `battery`, else no wear.",
        since=2,
        ge=0,
        le=1,
    )
    wear_exponent: float = column(2.03, "", "b in that law.", since=2, ge=0, le=10)
    cycles_done: float = column(0.0, "", "Full cycles so far, which make further wear dearer.", since=2, ge=0)
