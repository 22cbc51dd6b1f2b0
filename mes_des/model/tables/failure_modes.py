"""The tables that say more of failures than their rates: Markov models, common modes, and effects."""

from typing import Annotated, Literal

from mes_des.model.columns import REQUIRED, AnyCase, Row, column
from mes_des.model.tables.assets import Asset


class MarkovState(Row):
    """The states of a [Markov model](multi-state.md). Rows with one id make one model; the first is sound."""

    table = "markov_states"
    since = 2

    id: str = column(REQUIRED, "", "The model's name.", min_length=1)
    state: str = column(REQUIRED, "", "The state's name.")
    share: float = column(REQUIRED, "", "Of the capacity that is left. 0 is a failure.", ge=0, le=1)
    without: Annotated[Literal["output", "output2"], AnyCase] | None = column(
        None, "", "The output that a converter loses in this state. `output3` goes with `output2`."
    )


class MarkovRate(Row):
    """The moves between the states of a Markov model."""

    table = "markov_rates"
    since = 2

    id: str = column(REQUIRED, "", "The model's name.", names="markov_states")
    start: str = column(REQUIRED, "", "A state.", alias="from")
    end: str = column(REQUIRED, "", "Another one.", alias="to")
    per_h: float | None = column(None, "1/h", "The rate of this move.", gt=0, le=100)
    per_year: float | None = column(None, "1/yr", "The same, by the year.", gt=0, le=1_000_000)


class CommonMode(Asset):
    """Components that [fail together](field.md#common-modes), and are repaired as one job."""

    table = "common_modes"
    since = 3

    components: str = column(REQUIRED, "", "Their ids, like `line-1 + line-2`.")


class Effect(Row):
    """A [look-up table](../guides/effects.md) of the loads that each failure interrupts. With it, no flow is solved."""

    table = "effects"
    since = 3

    id: str = column("", "", "A label.")
    component: str = column(REQUIRED, "", "What fails: its id, or `table/id`.")
    load: str = column(REQUIRED, "", "A load that it interrupts.", names="loads")
    until: Annotated[Literal["remote", "switched", "repaired"], AnyCase] = column(
        "repaired", "", "When the load is back. `remote` is after `switching.remote_h`."
    )
