"""Nodes, branches, and what flows in them."""

from typing import Annotated, Literal

from mes_des.model.columns import (
    REQUIRED,
    AnyCase,
    Carrier,
    Ends,
    Row,
    column,
)
from mes_des.model.tables.assets import Asset

OTHER_END = {"from": "to", "to": "from"}


class Node(Asset):
    """Buses and junctions."""

    table = "nodes"

    carrier: Carrier = column(REQUIRED, "", "What flows here.")
    x_km: float | None = column(None, "km", "Position, eastwards.")
    y_km: float | None = column(None, "km", "Position, northwards.")
    region: str | None = column(
        None, "", "Its area, for regional indices, storm winds and its row of `weather`."
    )
    base_kv: float | None = column(None, "kV", "Nominal line-to-line voltage.", gt=0, le=1500)
    min_pu: float | None = column(None, "pu", "Lowest voltage allowed. None if empty.", ge=0, le=2)
    max_pu: float | None = column(
        None,
        "pu",
        "Highest voltage allowed. None if empty, but see [distflow](physics.md#distflow).",
        gt=0,
        le=2,
    )
    shunt_mw: float = column(0.0, "MW", "For `flow`: what its shunts draw at 1 pu.", since=4)
    shunt_mvar: float = column(
        0.0, "Mvar", "Reactive power that its shunts draw at 1 pu; negative for a capacitor.", since=4
    )
    min_bar: float | None = column(
        None,
        "bar",
        "Lowest gas pressure allowed: absolute for `weymouth`, gauge for `lacey`. 0 if empty.",
        ge=0,
    )
    max_bar: float | None = column(
        None, "bar", "Highest gas pressure allowed. If empty: the highest in the table.", gt=0
    )


class Branch(Asset):
    """Lines, cables, transformers and pipes. Each joins two nodes of one carrier."""

    table = "branches"

    start: str = column(REQUIRED, "", "One end.", names="nodes", alias="from")
    end: str = column(REQUIRED, "", "The other end.", names="nodes", alias="to")
    length_km: float | None = column(None, "km", "Route length.", ge=0)
    capacity_mw: float | None = column(
        None,
        "MW",
        "Limit in either direction; MVA under `distflow`. None if empty.",
        volume="capacity_m3_h",
        ge=0,
    )
    usable_share: float | None = column(
        None,
        "",
        "Makes `capacity_mw` a [rating in MVA](physics.md#ratings-in-mva), of which the linear laws use this share.",
        since=4,
        gt=0,
        le=1,
    )
    profile: str | None = column(
        None, "", "Hourly share of the capacity. At 0 it is taken out of service.", since=3, names="profiles"
    )
    protection: Ends | None = column(None, "", "The ends with a breaker, fuse or automatic valve.")
    switch: Ends | None = column(None, "", "The ends with a disconnector or manual valve.")
    normally_open: bool = column(False, "", "A tie, which closes only to restore supply.")
    remote: Ends | None = column(
        None, "", "The ends whose devices the [control room works](field.md#remote-switches).", since=3
    )
    recloser: Ends | None = column(
        None, "", "The ends with a recloser, which protects as a breaker does.", since=3
    )
    fault_indicator: Ends | None = column(
        None, "", "The ends with an indicator, which shortens a [patrol](field.md#patrols).", since=3
    )
    protection_success: float = column(
        1.0, "", "The chance that its device clears a fault.", since=3, ge=0, le=1
    )
    close_success: float = column(
        1.0, "", "The chance that a tie is available for one outage.", since=3, ge=0, le=1
    )
    x_pu: float | None = column(None, "pu", "Reactance on 100 MVA.")
    r_ohm: float | None = column(None, "ohm", "Resistance, at the `base_kv` of the `from` node.", ge=0)
    x_ohm: float | None = column(None, "ohm", "Reactance, at the `base_kv` of the `from` node.")
    weymouth_mw_per_bar: float | None = column(None, "MW/bar", "k in f·abs(f) = k²(p₁² − p₂²).", gt=0)
    r_pu: float | None = column(None, "pu", "Resistance on 100 MVA.", ge=0)
    tap_ratio: float = column(
        1.0,
        "",
        "For `flow`: the `from` voltage over the `to` voltage with no load, both in pu.",
        since=4,
        gt=0,
    )
    g_pu: float = column(
        0.0, "pu", "For `flow`: conductance to earth on 100 MVA, as of iron losses.", since=4
    )
    b_pu: float = column(
        0.0,
        "pu",
        "Shunt susceptance on 100 MVA: positive for line charging, negative for magnetising.",
        since=4,
    )
    lacey_mw_per_sqrt_bar: float | None = column(None, "MW/√bar", "k in f·abs(f) = k²(p₁ − p₂).", gt=0)
    diameter_mm: float | None = column(
        None, "mm", "Bore. Gives a gas pipe's k, or a heat pipe's capacity.", gt=0
    )
    roughness_mm: float = column(0.05, "mm", "Wall roughness, for a Weymouth k from the bore.", gt=0, le=5)
    loss_w_m_k: float | None = column(
        None, "W/(m K)", "Heat loss of each of the supply and return pipes.", ge=0
    )
    max_ratio: float | None = column(
        None,
        "",
        "Makes it a one-way compressor with this highest pressure ratio; 1 for a regulator.",
        ge=1,
        le=20,
    )
    powered_by: str | None = column(
        None, "", "Makes it a one-way pump or compressor that needs this power node.", names="nodes"
    )
    drive_mw_per_mw: float = column(0.005, "", "Power drawn from `powered_by` per unit of flow.", ge=0, le=1)

    @property
    def protected_ends(self) -> str | None:
        """The ends with a device that clears faults: "from", "to", "both" or None."""
        return _either(self.protection, self.recloser)

    @property
    def switched_ends(self) -> str | None:
        """The ends with a switch. One that is worked remotely has a switch, if it has nothing else."""
        if not self.remote or self.protected_ends in (self.remote, "both") or self._is_bare_tie:
            return self.switch
        if self.remote == "both" and self.protected_ends:
            return _either(self.switch, OTHER_END[self.protected_ends])
        return _either(self.switch, self.remote)

    @property
    def _is_bare_tie(self) -> bool:
        """Whether it is a tie with no device listed."""
        return self.normally_open and not (self.switch or self.protected_ends)

    @property
    def remote_ends(self) -> str | None:
        """The ends that are worked remotely. A tie with no device listed is one switch, which parts both ends."""
        return "both" if self._is_bare_tie and self.remote else self.remote

    @property
    def one_way(self) -> bool:
        """Whether it is a compressor, regulator or pump, which carries only from `from` to `to`."""
        return self.max_ratio is not None or self.powered_by is not None


def _either(ends: str | None, others: str | None) -> str | None:
    """The union of two sets of ends."""
    if ends and others and ends != others:
        return "both"
    return ends or others


class Fluid(Row):
    """The gas, and the water of heat and cooling networks."""

    table = "fluids"

    id: Annotated[Literal["gas", "heat", "cooling"], AnyCase] = column(REQUIRED, "", "The carrier.")
    heating_value_mj_m3: float | None = column(None, "MJ/m³", "Of the gas.", gt=0, le=200)
    reference_c: float = column(
        15.0, "°C", "Gas volumes are at this temperature and 1.01325 bar.", ge=0, le=30
    )
    relative_density: float = column(0.6, "", "Of the gas, to air.", gt=0, le=3)
    compressibility: float = column(0.9, "", "Mean Z of the gas, for a Weymouth k.", gt=0, le=2)
    supply_c: float | None = column(None, "°C", "Water temperature in the supply pipes.", ge=-30, le=250)
    return_c: float | None = column(None, "°C", "Water temperature in the return pipes.", ge=-30, le=250)
    ambient_c: float = column(10.0, "°C", "Temperature around the pipes, and of the gas.", ge=-60, le=80)
    max_velocity_m_s: float = column(2.0, "m/s", "Of the water, for a capacity from the bore.", gt=0)


class TravelTime(Row):
    """Travel times that replace those from a crew's speed. They hold both ways unless both are given."""

    table = "travel"

    id: str = column("", "", "A label.")
    start: str = column(REQUIRED, "", "A node or any other component.", alias="from")
    end: str = column(REQUIRED, "", "Another one.", alias="to")
    time_h: float = column(REQUIRED, "h", "Time on the road.", ge=0)
