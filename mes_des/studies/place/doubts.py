"""What a placement study warns of."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from mes_des.metrics.estimates import mean_of, plain_number
from mes_des.metrics.indices import ENOUGH_EVENTFUL_YEARS, UNITS
from mes_des.placement.episodes import Episodes
from mes_des.placement.objectives import Objectives
from mes_des.studies.place.confirmed import Confirmed

# The estimate is far off if it misses by this many standard errors, and by this share of the figure with no storage.
FAR_ERRORS = 3
FAR_SHARE = 0.1


def imprecise(precision: Mapping[str, Any] | None, years: int) -> Iterator[str]:
    if precision and not precision["reached"]:
        share = precision["achieved"]
        state = "there are too few events to tell" if share is None else f"it is at {100 * share:.2g}%"
        yield (
            f"The cap of {years:,} years was hit before a precision of {100 * precision['target']:g}%: {state}. "
            "Raise --confirm-years."
        )


def history_doubts(episodes: Episodes) -> Iterator[str]:
    if not episodes.count:
        yield "No load went short in the years of the search, so no store was worth having. Search on more years."
    elif not episodes.kept:
        yield "No candidate store could reach any load that went short. Check the sites, and their black_start."
    elif episodes.kept < 10 * ENOUGH_EVENTFUL_YEARS:
        yield f"The search rests on few episodes ({episodes.kept}), and may fit their accidents. Search on more years."


def rare(described: Sequence[Mapping[str, Any]], index: str) -> Iterator[str]:
    if rare := [str(d["layout"]) for d in described[1:] if d["too_few_events"]]:
        yield (
            f"Too few years with an interruption to estimate the {index.upper()} of "
            f"layout{'s' * (len(rare) > 1)} {', '.join(rare)}. Raise confirm_years."
        )


def misjudged(
    objectives: Objectives, confirmed: Sequence[Confirmed], objective: tuple[str, str]
) -> Iterator[str]:
    """The two histories differ, so it is the changes from no storage that are compared, with the errors of both."""
    without = confirmed[0]
    misses = []
    before = without.series(*objective)
    estimated_before = objectives.estimate(without.layout)[0]
    both = math.sqrt(1 + len(before) / objectives.sites.scenario.settings.years)
    for one in confirmed[1:]:
        found = mean_of(one.series(*objective) - before, UNITS[objective[1]], paired=True)
        expected = objectives.estimate(one.layout)[0] - estimated_before
        miss = abs(expected - found.mean)
        if miss > FAR_ERRORS * both * found.se and miss > FAR_SHARE * max(before.mean(), estimated_before):
            misses.append((miss, expected, str(found), found.unit))
    if misses:
        _, expected, seen, unit = max(misses)
        yield (
            f"The search's estimate is far off here: it expected one layout to change {objective[1].upper()} by "
            f"{plain_number(expected, 3)} {unit}, and the simulator found {seen}. The figures hold, but better "
            "layouts may be missing. Try some with simulate. "
            "docs/background/placement.md lists what the estimate leaves out."
        )
