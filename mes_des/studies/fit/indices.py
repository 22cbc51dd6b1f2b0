"""The indices that a log with customers shows, beside those that its scenario gives."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from mes_des.files.outages.log import LogRow
from mes_des.fitting.observed import Period, Sustained, observed_years, yearly_means
from mes_des.model.errors import refuse
from mes_des.model.scenario import Scenario
from mes_des.model.settings.keys import Settings
from mes_des.model.time.dates import YEAR_H, date_text, new_year_h, year_of
from mes_des.results.result import to_json
from mes_des.studies.fit.pools import SAME_H, Logged
from mes_des.studies.simulate.study import simulate

COMPARED = ("saifi", "saidi", "caidi")
MOST_YEARS = 100_000


def scope_of(logged: Sequence[Logged], scenario: Scenario) -> str:
    """The carrier that the log is about, if its components all have the same one."""
    carriers = {one.own.carriers[0] for one in logged if one.own and one.outages}
    carriers = carriers or set(scenario.network.load_carriers)
    return (
        carriers.pop() if len(carriers) == 1 and carriers <= set(scenario.network.load_carriers) else "system"
    )


def customers_in(scenario: Scenario, scope: str) -> float:
    network = scenario.network
    return sum(load.customers for load in network.loads if scope in ("system", network.carrier(load.node)))


def observed(
    outages: Sequence[Sequence[LogRow]],
    span_h: tuple[float, float],
    local_h: tuple[float, float],
    *,
    served: float | None,
    scenario: Scenario | None,
    dated: bool,
    warnings: list[str],
) -> dict[str, Any]:
    """`local_h` is the span on the log's own clock. `served` is for each row that does not give its own."""
    settings = scenario.settings if scenario else Settings(network="")
    inside = [
        steps for steps in outages if span_h[0] <= steps[0].start_h <= span_h[1] and steps[0].share == 0
    ]
    blocks = [block for steps in inside for block in _blocks(steps, span_h[1])]
    unknown = sum(math.isnan(customers) for _, customers, _ in blocks)
    still_out = sum(row.end_h == math.inf for steps in inside for row in steps)
    long = [block for block in blocks if block[2] > settings.momentary_min / 60 + 1e-9 and block[1] >= 0]
    if unknown:
        warnings.append(f"{unknown:,} rows give no customers, and count in no index.")
    if still_out:
        warnings.append(
            f"{still_out:,} rows have no end, so their customers count as off until the log ends."
        )
    periods = list(_periods(*local_h, None if dated else settings.hours_per_year))
    start_h = np.clip([row.clock_h for row, *_ in long], *local_h)
    shares = np.array(
        [customers / (row.served if row.served > 0 else served or math.nan) for row, customers, _ in long]
    )
    if (shares > 1 + 1e-9).any():
        row = long[int(shares.argmax())][0]
        raise refuse(
            row.place, "it has more customers than are served in all. Give all of them with --served."
        )
    years, major = observed_years(Sustained(start_h, shares, shares * [hours for *_, hours in long]), periods)
    covered = [period.share for period in periods]
    return to_json(
        {
            "served": served,
            "momentary": len(blocks) - len(long) - unknown,
            "years": years,
            "indices": yearly_means(years, covered),
            "without_major_events": yearly_means([year["without_major_events"] for year in years], covered),
            "major_event_days": [
                {"day": date_text(24 * day)[:10] if dated else day + 1, "saidi": saidi}
                for day, saidi in major
            ],
        }
    )


def _blocks(steps: Sequence[LogRow], last_h: float) -> Iterator[tuple[LogRow, float, float]]:
    """The customers of one outage who come back together: a row, how many, and after how many hours.

    Where each row starts as the one before ends, with fewer customers, they are those who are still off.
    """
    is_chain = all(
        abs(row.start_h - before.end_h) < SAME_H and row.customers < before.customers
        for before, row in pairwise(steps)
    )
    for row, after in zip(steps, [*steps[1:], None], strict=True):
        first = steps[0] if is_chain else row
        staying = after.customers if is_chain and after else 0.0
        end_h = row.end_h if row.end_h < math.inf else last_h
        yield first, row.customers - staying, end_h - first.start_h


def _periods(start_h: float, end_h: float, hours_per_year: int | None) -> Iterator[Period]:
    """Calendar years; or, for a log in plain hours, years of this length that count from 1."""
    if (end_h - start_h) / (hours_per_year or YEAR_H) > MOST_YEARS:
        raise refuse(
            'option "to"', f"the log would cover over {MOST_YEARS:,} years. Check the unit of its times."
        )

    def begins_h(year: int) -> float:
        return (year - 1) * hours_per_year if hours_per_year else new_year_h(year)

    year = int(start_h // hours_per_year) + 1 if hours_per_year else year_of(start_h)
    while begins_h(year) < end_h:
        first_h = max(begins_h(year), start_h)
        last_h = min(begins_h(year + 1), end_h)
        yield Period(year, first_h, last_h, (last_h - first_h) / (begins_h(year + 1) - begins_h(year)))
        year += 1


def simulated(
    scenario: Scenario, scope: str, years: int | None, log_years: float, warnings: list[str]
) -> dict[str, Any]:
    """With the range in which the mean of as few years as the log's lies 19 times in 20, if the run is long enough."""
    run = simulate(scenario, years=years, blame=False)
    warnings += run.summary["warnings"]
    by_year = run.years.xs(scope, level="scope")
    count = max(round(log_years), 1)
    ranges = None
    if len(by_year) >= max(100, 10 * count):
        saifi, saidi = (by_year[name].rolling(count).mean().dropna() for name in ("saifi", "saidi"))
        series = {"saifi": saifi, "saidi": saidi, "caidi": (saidi / saifi).dropna()}
        ranges = {
            name: means.quantile([0.025, 0.975]).tolist() if len(means) else None
            for name, means in series.items()
        }
    found = {name: run.summary["indices"][scope][name] for name in COMPARED}
    return {
        "scope": scope,
        "years": run.summary["years"],
        "indices": found,
        "range_years": count,
        "ranges": ranges,
    }
