"""A component's failure data, merged from its own row and its failure model."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from mes_des.model.errors import Problem
from mes_des.model.tables import Asset, Branch, FailureColumns, Store

RATES = ("failures_per_year", "failures_per_km_year", "mttf_h")
TEMPORARY = ("temporary_per_year", "temporary_per_km_year")
SUBSYSTEMS = ("output_mttf_h", "output2_mttf_h")
VARYING = ("ageing_shape", "early_years", "wear_out_years", "weather_factor")
THIRD_STATES = ("derated_per_year", "maintenance_h")
USUAL_DISTRIBUTION = {"failure": "exponential", "repair": "exponential", "switch": "fixed"}
WITH_SPREAD = ("lognormal", "weibull", "gamma")
# Most rows give no failure column but these, and then need few of the checks and look-ups.
USUAL_COLUMNS = frozenset([*RATES, "repair_h", "switch_h"])
FURTHER_COLUMNS = frozenset(FailureColumns.columns()) - USUAL_COLUMNS - {"id"}


@dataclass(frozen=True, slots=True)
class Duration:
    """A random time, by its family, mean and standard deviation."""

    distribution: str
    mean_h: float
    sd_h: float = 0.0


@dataclass(frozen=True)
class FailureData:
    """The failure columns as they apply to one component: its own row wins, column by column."""

    row: Asset
    model: FailureColumns | None

    def may_give(self, columns: frozenset[str] = FURTHER_COLUMNS) -> bool:
        """Whether the row or its model states any of these columns. It is a quick test for most rows."""
        if not columns.isdisjoint(self.row.model_fields_set):
            return True
        return self.model is not None and not columns.isdisjoint(self.model.model_fields_set)

    def giver(self, *columns: str) -> FailureColumns:
        """The row that supplies any of these columns."""
        for name in columns:
            if getattr(self.row, name) is not None:
                return self.row
        return self.row if self.model is None else self.model

    def cell(self, *columns: str) -> tuple[FailureColumns, str]:
        """The row that supplies any of these columns, and the first of them that it fills."""
        giver = self.giver(*columns)
        filled = (name for name in columns if getattr(giver, name) is not None)
        return giver, next(filled, columns[0])

    def is_ever_out(self, hours_per_year: int) -> bool:
        """Whether anything in its data takes it out of service, in whole or in part."""
        fails = self.mean_life_h(hours_per_year) or self.temporary_per_year
        return bool(fails or self.has_third_state or self.is_multi_state)

    def value(self, name: str) -> Any:
        """A column's value: the row's own, else its model's."""
        own = getattr(self.row, name)
        return getattr(self.model, name) if own is None and self.model is not None else own

    def time_to_failure(self, hours_per_year: int) -> Duration | None:
        """The law of its time to failure, or None if it never fails."""
        mean_h = self.mean_life_h(hours_per_year)
        return None if mean_h is None else self._duration("failure", mean_h)

    def mean_life_h(self, hours_per_year: int) -> float | None:
        """The mean time to failure, if it fails at all."""
        if not self.may_give(USUAL_COLUMNS):
            return None
        rates = self.giver(*RATES)
        length_km = (self.row.length_km if isinstance(self.row, Branch) else None) or 0.0
        per_year = rates.failures_per_year or (rates.failures_per_km_year or 0.0) * length_km
        return rates.mttf_h or (hours_per_year / per_year if per_year else None)

    @property
    def temporary_per_year(self) -> float:
        """The temporary faults of one unit in a year."""
        if not self.may_give():
            return 0.0
        rates = self.giver(*TEMPORARY)
        length_km = (self.row.length_km if isinstance(self.row, Branch) else None) or 0.0
        return rates.temporary_per_year or (rates.temporary_per_km_year or 0.0) * length_km

    @cached_property
    def time_to_repair(self) -> Duration:
        """The law of the work that a repair takes."""
        return self._duration("repair", self.value("repair_h") or 0.0)

    @cached_property
    def time_to_switch(self) -> Duration:
        """The law of the time until a fault is isolated and ties are closed."""
        mean_h = self.value("switch_h")
        return self._duration("switch", 1.0 if mean_h is None else mean_h)

    def time_to_derate(self, hours_per_year: int) -> Duration | None:
        """The law of its time to a partial failure, or None if it has none."""
        per_year = self.value("derated_per_year")
        return Duration("exponential", hours_per_year / per_year) if per_year else None

    @property
    def time_to_repair_derated(self) -> Duration:
        """The law of a repair from derated: that of a full repair, scaled to its own mean."""
        full = self.time_to_repair
        mean_h = self.value("derated_repair_h") or full.mean_h
        return Duration(full.distribution, mean_h, full.sd_h * mean_h / (full.mean_h or 1.0))

    @property
    def derated_share(self) -> float:
        """The share of its capacity that is left while it is derated."""
        return self.value("derated_share") or 0.5

    @property
    def derated_max_h(self) -> float:
        """How long it can run derated before it is down."""
        hours = self.value("derated_max_h")
        return math.inf if hours is None else hours

    @property
    def maintenance_per_year(self) -> float:
        """The planned outages of one unit in a mean year."""
        return bool(self.value("maintenance_h")) / (self.value("maintenance_every_years") or 1)

    @property
    def has_third_state(self) -> bool:
        """Whether it can be derated or out for maintenance, besides up and down."""
        return self.may_give() and bool(self.value("derated_per_year") or self.value("maintenance_h"))

    @property
    def ages(self) -> bool:
        """Whether its failure rate depends on its age."""
        return any(self.value(name) is not None for name in ("ageing_shape", "early_years", "wear_out_years"))

    @property
    def varies_in_time(self) -> bool:
        """Whether age or weather changes its failure rate."""
        return self.may_give() and (self.ages or bool(self.value("weather_factor")))

    @property
    def has_subsystems(self) -> bool:
        """Whether it is a CHP whose outputs can fail one by one."""
        return bool(self.value("output_mttf_h") or self.value("output2_mttf_h"))

    @property
    def is_multi_state(self) -> bool:
        """Whether a Markov chain stands in for its ordinary life."""
        fallible = isinstance(self.row, Store) and getattr(self.row, "fallible", False)
        return bool(fallible or (self.may_give() and (self.value("markov") or self.has_subsystems)))

    @property
    def can_be_derated(self) -> bool:
        """Whether it has a rating to lose a share of."""
        ratings = ("capacity_mw", "power_mw", "corners_mw")
        return any(getattr(self.row, name, None) is not None for name in ratings)

    def _duration(self, stage: str, mean_h: float) -> Duration:
        if not self.may_give():
            return Duration(USUAL_DISTRIBUTION[stage], mean_h)
        distribution = self.value(f"{stage}_distribution") or USUAL_DISTRIBUTION[stage]
        return Duration(distribution, mean_h, self.value(f"{stage}_sd_h") or 0.0)

    def problems(self) -> Iterator[Problem]:
        """The faults of the data, each at the row that can mend it."""
        if self.may_give(USUAL_COLUMNS):
            yield from self._rate_problems()
        if self.may_give():
            yield from self._temporary_problems()
            yield from self._third_state_problems()
            yield from self._varying_problems()
            for stage in USUAL_DISTRIBUTION:
                yield from self._spread_problems(stage)

    def _rate_problems(self) -> Iterator[Problem]:
        row = self.row
        rates = self.giver(*RATES)
        given = [name for name in RATES if getattr(rates, name) is not None]
        if len(given) > 1:
            yield rates.fault(given[1], f"{given[0]} is given too. Keep only one of them.")
        elif given == ["failures_per_km_year"] and not isinstance(row, Branch):
            heading = "failures_per_km_year" if rates is row else "failure_model"
            yield row.fault(heading, "a rate per km applies to branches only. Use failures_per_year.")
        elif given == ["failures_per_km_year"] and isinstance(row, Branch) and row.length_km is None:
            yield row.fault("length_km", "its failure rate is per km. Give its length.")
        elif (
            not given
            and not self.has_third_state
            and not self.temporary_per_year
            and not self.is_multi_state
            and self.model is not None
            and self.value("repair_h")
        ):
            if row.repair_h is None:
                message = (
                    "neither this failure model nor a row that uses it has a failure rate. Give one, or 0."
                )
                yield self.model.fault("failures_per_year", message)
            else:
                message = f'neither this row nor "{self.model.id}" has a failure rate. Give one, or 0.'
                yield row.fault("failures_per_year", message)
        if any(getattr(rates, name) for name in given) and not self.value("repair_h"):
            row_at_fault = rates if self.value("repair_h") is None else self.giver("repair_h")
            yield row_at_fault.fault(
                "repair_h", "it has a failure rate but no repair time. Give the mean, in hours."
            )

    def _temporary_problems(self) -> Iterator[Problem]:
        rates = self.giver(*TEMPORARY)
        if rates.temporary_per_km_year is None:
            return
        if rates.temporary_per_year is not None:
            yield rates.fault(
                "temporary_per_km_year", "temporary_per_year is given too. Keep only one of them."
            )
        elif not isinstance(self.row, Branch):
            heading = "temporary_per_km_year" if rates is self.row else "failure_model"
            yield self.row.fault(heading, "a rate per km applies to branches only. Use temporary_per_year.")
        elif self.row.length_km is None:
            yield self.row.fault("length_km", "its rate of temporary faults is per km. Give its length.")

    def _third_state_problems(self) -> Iterator[Problem]:
        if self.value("derated_per_year") and not self.can_be_derated:
            yield self.row.fault(
                "derated_per_year", "it has no capacity to lose a share of. Give capacity_mw."
            )
        if self.value("derated_per_year") and self.value("derated_repair_h") == 0:
            message = "it has a rate of derating, so its repair takes time. Give the mean, or empty this."
            yield self.giver("derated_repair_h").fault("derated_repair_h", message)
        if self.value("derated_per_year") and not self.value("repair_h"):
            yield self.giver("derated_per_year").fault(
                "repair_h", "a derated unit can end up down. Give the mean repair time."
            )
        if (self.value("maintenance_h") is None) != (self.value("maintenance_start_h") is None):
            message = "maintenance_h and maintenance_start_h go together. Give both, or neither."
            yield self.giver("maintenance_h", "maintenance_start_h").fault("maintenance_start_h", message)
        elif self.value("maintenance_every_years") and self.value("maintenance_h") is None:
            message = "there is no maintenance to repeat. Give maintenance_h and maintenance_start_h."
            yield self.giver("maintenance_every_years").fault("maintenance_every_years", message)

    def _varying_problems(self) -> Iterator[Problem]:
        row = self.row
        value = self.value
        for one, other in (("early_years", "early_fall"), ("wear_out_years", "wear_out_rise")):
            if (value(one) is None) != (value(other) is None):
                yield self.giver(one, other).fault(
                    other, f"{one} and {other} go together. Give both, or neither."
                )
            elif value(one) is not None and value("ageing_shape"):
                yield self.giver(one).fault(one, "it has a Weibull law too. Keep either that or the bathtub.")
        if (value("early_years") or 0) > (
            math.inf if value("wear_out_years") is None else value("wear_out_years")
        ):
            yield self.giver("early_years").fault(
                "early_years", "it is above wear_out_years. Correct one of them."
            )
        if self.ages and value("age_years") is None:
            yield row.fault("age_years", "its failure rate depends on its age. Give that.")
        if self.varies_in_time and (
            self.is_multi_state or value("failure_distribution") not in (None, "exponential")
        ):
            yield self.giver("failure_distribution", "markov", *SUBSYSTEMS, *VARYING).fault(
                "failure_distribution",
                "a rate that varies in time needs the default law, and no Markov model.",
            )

    def _spread_problems(self, stage: str) -> Iterator[Problem]:
        law = f"{stage}_distribution"
        spread = f"{stage}_sd_h"
        distribution = self.value(law) or USUAL_DISTRIBUTION[stage]
        if distribution in WITH_SPREAD and self.value(spread) is None:
            yield self.giver(law).fault(
                spread, f"a {distribution} time needs a standard deviation. Give one."
            )
        elif self.value(law) is None and self.value(spread):
            message = f"{spread} has no effect on the default law. Name lognormal, weibull or gamma."
            yield self.giver(spread).fault(law, message)
