"""Warnings about what may make the models of a log wrong."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from mes_des.files.outages.log import OutageLog
from mes_des.files.reading.hours import counted
from mes_des.files.reading.times import some_rows
from mes_des.fitting.outages import ComponentRecord
from mes_des.model.figures.failures import RATES
from mes_des.studies.fit.pools import LoggedComponent

# More deratings a year than this are hard to believe.
OFTEN_DERATED = 1000


def log_doubts(
    log: OutageLog, logged: Sequence[LoggedComponent], end_h: float, *, has_scenario: bool
) -> Iterator[str]:
    """Warnings about the rows of a log that ends at `end_h`, and about the components that it names."""
    step_counts = [len(steps) for member in logged for steps in member.outages if len(steps) > 1]
    if step_counts:
        outages = counted(len(step_counts), "outage", "outages")
        yield f"{sum(step_counts):,} rows of one component overlap or touch, and are merged as the steps of {outages}."
    rows = log.outages()
    unnamed = [row.row for row in rows if not row.component]
    if logged and unnamed:
        yield f"No component is named in {some_rows(unnamed)}, so the rates leave them out and are too low."
    yield from _differing_in_case(member.name for member in logged)
    yield from _differing_in_case(member.model for member in logged)
    longest_h = max((row.end_h - row.start_h for row in rows if row.end_h < math.inf), default=math.inf)
    if stale := [row.row for row in rows if row.end_h == math.inf and end_h - row.start_h > 10 * longest_h]:
        yield f"An outage is open for over ten times the longest repair, in {some_rows(stale)}. Is its end missing?"
    if has_scenario or not logged:
        return
    each_fails_once = len(logged) > 1 and all(len(member.outages) == 1 for member in logged)
    if each_fails_once and log.columns["component"].lower() == "id":
        yield 'No "id" fails twice. If they number tickets, the rates are wrong: give --column component=HEADING.'
    if all(member.outages for member in logged):
        yield "All listed have failed. If others never did, the rates are too high: list them, or give --scenario."


def _differing_in_case(names: Iterable[str]) -> Iterator[str]:
    """A warning for the first name that differs from an earlier one only in letter case."""
    spellings: dict[str, str] = {}
    for name in names:
        earlier = spellings.setdefault(name.casefold(), name)
        if earlier != name:
            yield f'"{name}" and "{earlier}" differ only in case, and are counted apart.'
            return


def model_doubts(
    models: Mapping[str, Mapping[str, Any]], pools: Mapping[str, Sequence[ComponentRecord]]
) -> Iterator[str]:
    """Warnings about fitted models that lack a rate or a repair, or whose figures are hard to believe."""
    for name, model in models.items():
        rate = next((column for column in RATES if column in model), None)
        if rate is None:
            yield f'"{name}" is never seen in service, so it has no rate. Give --from and --to.'
        elif "repair_h" not in model:
            bound = f"Its {rate} is below {model[rate].high:.3g}, with 97.5 % confidence."
            yield f'"{name}" has no finished repair, so it is left out. {bound}'
        elif "derated_per_year" in model and model["derated_per_year"].estimate > OFTEN_DERATED:
            yield f'"{name}" is hardly ever sound for long. Is this its output, and not its available capacity?'
        have_lengths = [member.length_km > 0 for member in pools[name]]
        if any(have_lengths) and not all(have_lengths):
            yield f'Some of "{name}" have no length_km, so its rate is per component and not per km.'
