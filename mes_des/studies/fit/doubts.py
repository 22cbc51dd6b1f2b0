"""What may make the models of a log wrong."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from mes_des.files.outages.log import OutageLog
from mes_des.files.reading.times import some_rows
from mes_des.fitting.outages import Watched
from mes_des.model.figures.failures import RATES
from mes_des.studies.fit.pools import Logged

OFTEN_DERATED = 1000


def log_doubts(
    log: OutageLog, logged: Sequence[Logged], end_h: float, *, has_scenario: bool
) -> Iterator[str]:
    outages = [steps for one in logged for steps in one.outages]
    if stepped := [len(steps) for steps in outages if len(steps) > 1]:
        count = f"{len(stepped):,} outage{'s' * (len(stepped) > 1)}"
        yield f"{sum(stepped):,} rows of one component overlap or touch, and are merged as the steps of {count}."
    rows = [entry for entry in log.entries if entry.is_outage]
    if logged and (unnamed := [entry.row for entry in rows if not entry.component]):
        yield f"No component is named in {some_rows(unnamed)}, so the rates leave them out and are too low."
    for names in ([one.name for one in logged], list(dict.fromkeys(one.model for one in logged))):
        first = {name.casefold(): name for name in reversed(names)}
        if twins := [name for name in names if first[name.casefold()] != name]:
            yield f'"{twins[0]}" and "{first[twins[0].casefold()]}" differ only in case, and are counted apart.'
    longest_h = max((row.end_h - row.start_h for row in rows if row.end_h < math.inf), default=math.inf)
    if stale := [row.row for row in rows if row.end_h == math.inf and end_h - row.start_h > 10 * longest_h]:
        yield f"An outage is open for over ten times the longest repair, in {some_rows(stale)}. Is its end missing?"
    if has_scenario or not logged:
        return
    if (
        log.columns["component"].lower() == "id"
        and len(logged) > 1
        and all(len(one.outages) == 1 for one in logged)
    ):
        yield 'No "id" fails twice. If they number tickets, the rates are wrong: give --column component=HEADING.'
    if all(one.outages for one in logged):
        yield "All listed have failed. If others never did, the rates are too high: list them, or give --scenario."


def model_doubts(
    models: Mapping[str, Mapping[str, Any]], pools: Mapping[str, Sequence[Watched]]
) -> Iterator[str]:
    for name, found in models.items():
        key = next((key for key in RATES if key in found), None)
        if key is None:
            yield f'"{name}" is never seen in service, so it has no rate. Give --from and --to.'
        elif "repair_h" not in found:
            yield (
                f'"{name}" has no finished repair, so it is left out. Its {key} is below {found[key].high:.3g}, '
                "with 97.5 % confidence."
            )
        elif "derated_per_year" in found and found["derated_per_year"].estimate > OFTEN_DERATED:
            yield f'"{name}" is hardly ever sound for long. Is this its output, and not its available capacity?'
        if len({member.length_km > 0 for member in pools[name]}) > 1:
            yield f'Some of "{name}" have no length_km, so its rate is per component and not per km.'
