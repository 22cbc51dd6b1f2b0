"""The indices that a log with customers shows, beside those that its scenario gives."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from mes_des.files.outages.log import LogRow, OutageLog
from mes_des.fitting.observed import CoveredYear, Sustained, observed_years, yearly_means
from mes_des.model.errors import refuse
from mes_des.model.network import Network
from mes_des.model.scenario import Scenario
from mes_des.model.settings.keys import Settings
from mes_des.model.time.dates import YEAR_H, date_text, new_year_h, year_of
from mes_des.results.result import to_json
from mes_des.studies.fit.pools import SAME_H, LoggedComponent
from mes_des.studies.simulate.study import simulate

COMPARED = ("saifi", "saidi", "caidi")
MOST_YEARS = 100_000


class CustomerBlock(NamedTuple):
    """The customers of one outage who come back together. `row` has the time at which they went off."""

    row: LogRow
    customers: float
    duration_h: float


def indices_of(
    log: OutageLog,
    logged: Sequence[LoggedComponent],
    span_h: tuple[float, float],
    *,
    scenario: Scenario | None,
    served: float | None,
    years: int | None,
    warnings: list[str],
) -> dict[str, Any]:
    """The `observed` indices for a summary, and with a scenario the `simulated` ones. It adds to `warnings`.

    There are none unless the log has customers, and the number of all that are served is known.
    """
    if "customers" not in log.columns:
        if served is not None:
            cure = "Name it with --column customers=HEADING."
            raise refuse('option "served"', f"no column holds the customers. {cure}")
        return {}
    scope = _scope_of(logged, scenario.network) if scenario else "system"
    if scenario and served is None:
        served = _customers_in(scenario.network, scope) or None
    if served is None and not all(row.served > 0 for row in log.outages()):
        need = "For SAIFI and SAIDI, give the number of all customers with --served, or a --scenario."
        if not logged:
            raise refuse(log.entries[0].file, f"it names no components, so it can give only indices. {need}")
        warnings.append(need)
        return {}
    outages = [steps for member in logged for steps in member.outages]
    outages += [[row] for row in log.outages() if not row.component]
    settings = scenario.settings if scenario else Settings(network="")
    observed = _observed(log, _blocks_within(outages, span_h, warnings), span_h, served, settings)
    if scenario is None:
        return {"observed": observed}
    log_years = sum(year["covered"] for year in observed["years"])
    return {"observed": observed, "simulated": _simulated(scenario, scope, years, log_years, warnings)}


def _scope_of(logged: Sequence[LoggedComponent], network: Network) -> str:
    """The carrier that the log is about, if its components all have the same one, and else `system`."""
    with_loads = set(network.load_carriers)
    of_failures = {member.in_network.carriers[0] for member in logged if member.in_network and member.outages}
    carriers = of_failures or with_loads
    return carriers.pop() if len(carriers) == 1 and carriers <= with_loads else "system"


def _customers_in(network: Network, scope: str) -> float:
    return sum(load.customers for load in network.loads if scope in ("system", network.carrier(load.node)))


def _blocks_within(
    outages: Sequence[Sequence[LogRow]], span_h: tuple[float, float], warnings: list[str]
) -> list[CustomerBlock]:
    """The blocks of known size, of the outages that begin within the span. It adds to `warnings`."""
    first_h, last_h = span_h
    inside = [steps for steps in outages if first_h <= steps[0].start_h <= last_h and steps[0].share == 0]
    blocks = [block for steps in inside for block in _blocks(steps, last_h)]
    known = [block for block in blocks if not math.isnan(block.customers)]
    if unknown := len(blocks) - len(known):
        warnings.append(f"{unknown:,} rows give no customers, and count in no index.")
    if still_out := sum(row.end_h == math.inf for steps in inside for row in steps):
        warnings.append(
            f"{still_out:,} rows have no end, so their customers count as off until the log ends."
        )
    return known


def _blocks(steps: Sequence[LogRow], last_h: float) -> Iterator[CustomerBlock]:
    """The blocks of one outage. A step with no end lasts until `last_h`.

    Where each row starts as the one before ends, with fewer customers, they are those who are still off.
    """
    is_chain = all(
        abs(row.start_h - before.end_h) < SAME_H and row.customers < before.customers
        for before, row in pairwise(steps)
    )
    for row, after in zip(steps, [*steps[1:], None], strict=True):
        first = steps[0] if is_chain else row
        still_off = after.customers if is_chain and after else 0.0
        end_h = row.end_h if row.end_h < math.inf else last_h
        yield CustomerBlock(first, row.customers - still_off, end_h - first.start_h)


def _observed(
    log: OutageLog,
    blocks: Sequence[CustomerBlock],
    span_h: tuple[float, float],
    served: float | None,
    settings: Settings,
) -> dict[str, Any]:
    """The observed indices for a summary, by year and in the mean. Days and years are on the log's own clock."""
    dated = log.times.are_dates
    first_h, last_h = (hours + log.offset_h for hours in span_h)
    periods = list(_covered_years(first_h, last_h, None if dated else settings.hours_per_year))
    sustained = [block for block in blocks if block.duration_h > settings.momentary_min / 60 + 1e-9]
    starts_h = np.clip([block.row.clock_h for block in sustained], first_h, last_h)
    shares = np.array([_share_of_all(block, served) for block in sustained])
    if (shares > 1 + 1e-9).any():
        place = sustained[int(shares.argmax())].row.place
        raise refuse(place, "it has more customers than are served in all. Give all of them with --served.")
    durations_h = [block.duration_h for block in sustained]
    years, major_days = observed_years(Sustained(starts_h, shares, shares * durations_h), periods)
    covered = [period.share for period in periods]

    def day_name(day: int) -> str | int:
        return date_text(24 * day)[:10] if dated else day + 1

    observed = {
        "served": served,
        "momentary": len(blocks) - len(sustained),
        "years": years,
        "indices": yearly_means(years, covered),
        "without_major_events": yearly_means([year["without_major_events"] for year in years], covered),
        "major_event_days": [{"day": day_name(day), "saidi": saidi} for day, saidi in major_days],
    }
    return to_json(observed)


def _share_of_all(block: CustomerBlock, served: float | None) -> float:
    """A block's share of all customers. `served` is for a row that does not give its own number of them."""
    if block.row.served > 0:
        return block.customers / block.row.served
    return block.customers / (served or math.nan)


def _covered_years(start_h: float, end_h: float, hours_per_year: int | None) -> Iterator[CoveredYear]:
    """The calendar years between two times; or, for a log in plain hours, years of this length that count from 1."""
    if (end_h - start_h) / (hours_per_year or YEAR_H) > MOST_YEARS:
        cure = "Check the unit of its times."
        raise refuse('option "to"', f"the log would cover over {MOST_YEARS:,} years. {cure}")

    def begins_h(year: int) -> float:
        return (year - 1) * hours_per_year if hours_per_year else new_year_h(year)

    year = int(start_h // hours_per_year) + 1 if hours_per_year else year_of(start_h)
    while begins_h(year) < end_h:
        first_h = max(begins_h(year), start_h)
        last_h = min(begins_h(year + 1), end_h)
        length_h = begins_h(year + 1) - begins_h(year)
        yield CoveredYear(year, first_h, last_h, (last_h - first_h) / length_h)
        year += 1


def _simulated(
    scenario: Scenario, scope: str, years: int | None, log_years: float, warnings: list[str]
) -> dict[str, Any]:
    """The simulated indices for a summary. It adds to `warnings`.

    If the run is long enough, each has the range in which the mean of as few years as the log's lies 19 times in 20.
    """
    run = simulate(scenario, years=years, blame=False)
    warnings += run.summary["warnings"]
    by_year = run.years.xs(scope, level="scope")
    range_years = max(round(log_years), 1)
    ranges: dict[str, list[float] | None] | None = None
    if len(by_year) >= max(100, 10 * range_years):
        saifi = by_year["saifi"].rolling(range_years).mean().dropna()
        saidi = by_year["saidi"].rolling(range_years).mean().dropna()
        caidi = (saidi / saifi).dropna()
        ranges = {}
        for name, means in zip(COMPARED, (saifi, saidi, caidi), strict=True):
            ranges[name] = means.quantile([0.025, 0.975]).tolist() if len(means) else None
    return {
        "scope": scope,
        "years": run.summary["years"],
        "indices": {name: run.summary["indices"][scope][name] for name in COMPARED},
        "range_years": range_years,
        "ranges": ranges,
    }
