"""The keys that describe a windstorm, and what it can break."""

from collections.abc import Mapping
from functools import cache
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field, TypeAdapter, ValidationError

from mes_des.model.columns import REQUIRED, AnyCase, Pairs, Record, Whole, column
from mes_des.model.errors import explain
from mes_des.model.network import Component, Network

Speed = Annotated[float, Field(ge=0, allow_inf_nan=False)]
OVERHEAD_KINDS = ("line", "overhead_line", "overhead")
USUAL_KINDS = (*OVERHEAD_KINDS, "substation")


def _series(value: Any) -> Any:
    if isinstance(value, str):
        return value
    try:
        return TypeAdapter(tuple[Speed, ...]).validate_python(value)
    except ValidationError as error:
        raise ValueError(explain(error.errors()[0]).removesuffix(".") + ".") from None


def _wind(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(region): _series(series) for region, series in value.items()}
    return None if value is None else _series(value)


class Fragility(Record):
    """How wind breaks one kind of component: a straight rise, a lognormal curve if `mu` is given, or a `table`."""

    critical_m_s: float = column(30.0, "m/s", "Below this, wind breaks nothing.", ge=0)
    collapse_m_s: float = column(60.0, "m/s", "At this, it fails within the hour.", gt=0)
    mu: float | None = column(None, "", "The mean of the logarithm of the speed that breaks it.")
    sigma: float = column(0.419, "", "The standard deviation of that logarithm.", gt=0)
    mu_unit: Annotated[Literal["mph", "m/s"], AnyCase] = column("mph", "", "The unit of that speed.")
    table: Pairs | None = column(
        None,
        "m/s / chance",
        "Like `25/0 40/0.1 55/1`. Straight between points, and level outside.",
        min_length=1,
    )
    per: Annotated[Literal["hour", "storm"], AnyCase] | None = column(
        None,
        "",
        "Whether the chance applies in each hour, or once at the peak. If empty: `storm` only with `mu`.",
    )
    repair_h: float | None = column(
        None, "h", "Mean time to repair wind damage. The component's if empty.", gt=0
    )
    length_km: float | None = column(
        None, "km", "The length of line that it describes. If empty, a branch of any length.", since=3, gt=0
    )
    power_only: bool = column(
        False,
        "",
        "Whether it holds in the power network alone, as a usual curve does; a line's, on branches.",
        since=3,
    )

    @property
    def has_shape(self) -> bool:
        """Whether it gives a curve of its own."""
        return bool(self.model_fields_set - {"repair_h", "per", "power_only", "length_km"})

    def keys(self) -> dict[str, Any]:
        """The curve as a file would hold it, with no figure of its shape left to a default."""
        straight = {"critical_m_s", "collapse_m_s"}
        lognormal = {"mu", "sigma", "mu_unit"}
        shape = {"table"} if self.table else straight if self.mu is None else lognormal
        return self.model_dump(mode="json", include=shape | self.model_fields_set, exclude_none=True)

    def lengths(self, component: Component) -> float:
        """How many times the length that it describes a component has. One with no length has it once."""
        own_km = getattr(component.row, "length_km", None)
        return 1.0 if own_km is None or self.length_km is None else own_km / self.length_km

    @property
    def once(self) -> bool:
        """Whether its chance is for a whole storm, at the peak, and not for each hour."""
        return self.per == "storm" if self.per else self.mu is not None


# Published: Liao (2022), section 7.3. That the substation's speed is in mph is assumed.
USUAL_SUBSTATION = Fragility.model_validate({"mu": 5.419, "power_only": True})


@cache
def _usual_line(length_km: float | None) -> Fragility:
    """The usual curve of an overhead line. It is published, but for the length."""
    return Fragility.model_validate({"power_only": True, "length_km": length_km})


class RepairFactor(Record):
    """Repairs take longer after a strong storm. Published, if empty: 2 to 4 times above 20 m/s, and 5 to 7 above 40."""

    above_m_s: float = column(REQUIRED, "m/s", "Applies if the storm's maximum is above this.", ge=0)
    low: float = column(REQUIRED, "", "The factor is uniform from this.", gt=0)
    high: float = column(REQUIRED, "", "To this.", gt=0)


USUAL_FACTORS = (RepairFactor(above_m_s=20, low=2, high=4), RepairFactor(above_m_s=40, low=5, high=7))


class Storm(Record):
    """A windstorm. It begins with the horizon, and the air is calm after it."""

    wind_m_s: Annotated[Any, AfterValidator(_wind)] = column(
        None,
        "m/s",
        "A list of hourly speeds, or the name of a column of `profiles.csv`; or one of those by region.",
    )
    max_m_s: float | None = column(
        None,
        "m/s",
        "The highest speed. Given wind is scaled to it; with none, wind is generated.",
        gt=0,
        le=150,
    )
    duration_h: Whole = column(24, "h", "Of generated wind.", ge=1, le=1000)
    gustiness: float = column(
        0.15, "", "The relative scatter of generated wind from hour to hour.", ge=0, le=1
    )
    fragility: dict[str, Fragility] = column(
        {}, "", "By kind of component, besides the [usual ones](storms.md#fragility)."
    )
    line_km: float | None = column(
        50.0,
        "km",
        "The `length_km` of the usual curve for lines. Assumed. Before format 3 it has none.",
        since=3,
        gt=0,
    )
    repair_factors: tuple[RepairFactor, ...] = column(
        USUAL_FACTORS, "", "`[]` keeps repair times as they are."
    )
    safe_m_s: float = column(
        20.0, "m/s", "No crew works on a job while the wind in its region is above this.", ge=0
    )
    per_year: float = column(0.0, "1/yr", "The rate at which it comes in `simulate`.", ge=0, le=100)
    sweep_m_s: tuple[Annotated[float, Field(gt=0, le=150)], ...] = column(
        (), "m/s", "Maximum speeds to compare."
    )
    rank: bool = column(False, "", "Whether to rank lines and pipes by what hardening would save.")
    measures: bool = column(False, "", "Whether to rank them, and then try the three measures.")
    groups: Whole = column(
        3, "", "The measures go to the first group, the first two, and so on.", ge=1, le=100
    )
    group_size: Whole = column(6, "", "Lines and pipes in a group.", ge=1)
    shift_m_s: float = column(10.0, "m/s", "How far robustness moves a curve to the right. Assumed.", gt=0)

    def curve_of(self, component: Component) -> Fragility | None:
        """A component's fragility curve, or None if wind cannot break it.

        An entry that gives no shape keeps the usual one of its kind, which holds in the power network alone.
        """
        kind = component.row.kind
        curve = self._curve_of_kind(kind)
        if curve is None or (curve.table and not any(chance for _, chance in curve.table)):
            return None
        is_misnamed = kind in OVERHEAD_KINDS and component.row.table != "branches"
        is_power = component.carriers == ("power",) and not is_misnamed
        return curve if is_power or not curve.power_only else None

    def written_curves(self, network: Network) -> dict[str, dict[str, Any]]:
        """`fragility` with every curve in full, the usual ones that this network uses included."""
        used = sorted({component.row.kind for component in network.components if self.curve_of(component)})
        curves = {kind: self._curve_of_kind(kind) for kind in (*self._entries(), *used)}
        return {kind: curve.keys() for kind, curve in curves.items() if curve}

    def _entries(self) -> dict[str, Fragility]:
        return {name.strip().lower(): curve for name, curve in self.fragility.items()}

    def _curve_of_kind(self, kind: str) -> Fragility | None:
        own = self._entries().get(kind)
        if kind not in USUAL_KINDS or (own and own.has_shape):
            return own
        usual = USUAL_SUBSTATION if kind == "substation" else _usual_line(self.line_km)
        return usual.model_copy(update=own.model_dump(exclude_unset=True)) if own else usual
