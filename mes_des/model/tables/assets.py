"""What everything that can fail has in common."""

from typing import Annotated, Literal

from mes_des.model.columns import AnyCase, Distribution, Keyword, Row, Whole, column


class FailureColumns(Row):
    """Valid in `failure_models`, and in the row of any node, branch, source, converter, store or common mode."""

    failures_per_year: float | None = column(None, "1/yr", "Failures per year in service.", ge=0)
    failures_per_km_year: float | None = column(
        None, "1/(km yr)", "The same, per km of a branch's `length_km`.", ge=0
    )
    mttf_h: float | None = column(None, "h", "Mean time to failure, in place of a rate.", gt=0)
    failure_distribution: Distribution | None = column(
        None, "", "Law of the time to failure. Exponential if empty."
    )
    failure_sd_h: float | None = column(None, "h", "Standard deviation of the time to failure.", gt=0)
    repair_h: float | None = column(
        None, "h", "Mean time to repair, from the crew's arrival. A rate of 0 needs none.", ge=0
    )
    repair_distribution: Distribution | None = column(
        None, "", "Law of the time to repair. Exponential if empty."
    )
    repair_sd_h: float | None = column(None, "h", "Standard deviation of the time to repair.", ge=0)
    switch_h: float | None = column(None, "h", "Mean time to isolate and close ties. 1 if empty.", ge=0)
    switch_distribution: Distribution | None = column(None, "", "Law of the time to switch. Fixed if empty.")
    switch_sd_h: float | None = column(None, "h", "Standard deviation of the time to switch.", ge=0)
    temporary_per_year: float | None = column(
        None, "1/yr", "[Faults that need no repair](field.md#temporary-faults).", since=3, ge=0, le=10_000
    )
    temporary_per_km_year: float | None = column(
        None, "1/(km yr)", "The same, per km of a branch.", since=3, ge=0, le=10_000
    )
    derated_per_year: float | None = column(
        None, "1/yr", "Partial failures per year in service.", ge=0, le=10_000
    )
    derated_share: float | None = column(
        None, "", "The share of capacity left while derated. 0.5 if empty.", gt=0, lt=1
    )
    derated_repair_h: float | None = column(
        None, "h", "Mean time to repair it from derated. `repair_h` if empty.", ge=0
    )
    derated_max_h: float | None = column(
        None, "h", "How long it can run derated before it is down. No limit if empty.", ge=0
    )
    maintenance_h: float | None = column(None, "h", "Length of a planned outage.", gt=0, le=4000)
    maintenance_start_h: float | None = column(
        None, "h", "The hour of the year at which it falls due. Further units follow in turn.", ge=0
    )
    maintenance_window_h: float | None = column(
        None, "h", "How long its start may be put off. 0 if empty.", ge=0, le=4000
    )
    maintenance_every_years: Whole | None = column(
        None, "yr", "The years from one to the next. 1 if empty.", since=4, ge=1, le=100
    )
    parts: str | None = column(
        None,
        "",
        "Failure models [in series](rates.md#parts-in-series), like `pv + inverter`, in place of a rate.",
        since=2,
    )
    age_years: float | None = column(
        None,
        "yr",
        "Its [age](rates.md#ageing) at the start of the year that is studied.",
        since=2,
        ge=0,
        le=500,
    )
    ageing_shape: float | None = column(
        None, "", "β of a Weibull law. The rate is then that at the age of one year.", since=2, gt=0, le=20
    )
    early_years: float | None = column(
        None, "yr", "A bathtub's early failures last until this age.", since=2, gt=0, le=100
    )
    early_fall: float | None = column(
        None, "1/yr", "Until then the rate falls by e to this power each year.", since=2, ge=0, le=20
    )
    wear_out_years: float | None = column(
        None, "yr", "A bathtub's wear-out begins at this age.", since=2, ge=0, le=500
    )
    wear_out_rise: float | None = column(
        None, "1/yr", "From then the rate rises by e to this power each year.", since=2, ge=0, le=5
    )
    weather_factor: str | None = column(
        None, "", "Hourly factor on the failure rate.", since=2, names="profiles"
    )
    weather_law: Annotated[Literal["multiply", "power"], AnyCase] | None = column(
        None, "", "`power` raises the yearly rate to that factor instead, as Fang's eq. 8 does.", since=2
    )
    markov: str | None = column(
        None,
        "",
        "A [Markov model](multi-state.md), in place of all the columns above.",
        since=2,
        names="markov_states",
    )
    output_mttf_h: float | None = column(
        None,
        "h",
        "Of the subsystem behind a CHP's first output. The ordinary rate is then its prime mover's.",
        since=2,
        gt=0,
    )
    output_repair_h: float | None = column(None, "h", "Mean time to repair that subsystem.", since=2, gt=0)
    output2_mttf_h: float | None = column(
        None, "h", "Of the subsystem behind its second output.", since=2, gt=0
    )
    output2_repair_h: float | None = column(None, "h", "Mean time to repair that one.", since=2, gt=0)


class FailureModel(FailureColumns):
    """Failure data that many components share."""

    table = "failure_models"


class Asset(FailureColumns):
    """Something that can fail."""

    kind: Keyword = column("", "", "A label, such as `line`, `transformer` or `chp`.")
    failure_model: str | None = column(
        None, "", "Where the failure columns that this row leaves empty come from.", names="failure_models"
    )
