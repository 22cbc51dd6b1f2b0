"""What a placement study warns of."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from mes_des.metrics.estimates import mean_of, plain_number
from mes_des.metrics.indices import ENOUGH_EVENTFUL_YEARS, UNITS
from mes_des.placement.episodes import EpisodeTables
from mes_des.placement.objectives import INDEX, Objectives
from mes_des.studies.place.confirmed import Confirmed

# The estimate is far off if it misses by this many standard errors, and by this share of the figure with no storage.
FAR_ERRORS = 3
FAR_SHARE = 0.1


def imprecise(precision: Mapping[str, Any] | None, years: int) -> Iterator[str]:
    """Warn if the years of confirming ran out before the precision was reached."""
    if precision and not precision["reached"]:
        share = precision["achieved"]
        state = "there are too few events to tell" if share is None else f"it is at {100 * share:.2g}%"
        yield (
            f"The cap of {years:,} years was hit before a precision of {100 * precision['target']:g}%: {state}. "
            "Raise --confirm-years."
        )


def thin_history(episodes: EpisodeTables) -> Iterator[str]:
    """Warn if the search's history has little or nothing that a store could help."""
    if not episodes.count:
        yield "No load went short in the years of the search, so no store was worth having. Search on more years."
    elif not episodes.within_reach:
        yield "No candidate store could reach any load that went short. Check the sites, and their black_start."
    elif episodes.within_reach < 10 * ENOUGH_EVENTFUL_YEARS:
        yield (
            f"The search rests on few episodes ({episodes.within_reach}), and may fit their accidents. "
            "Search on more years."
        )


def rare(described: Sequence[Mapping[str, Any]], index: str) -> Iterator[str]:
    """Warn of the layouts on the front that had too few interruptions for their errors to be trusted."""
    numbers = [str(layout["layout"]) for layout in described[1:] if layout["too_few_events"]]
    if numbers:
        noun = "layouts" if len(numbers) > 1 else "layout"
        yield (
            f"Too few years with an interruption to estimate the {index.upper()} of "
            f"{noun} {', '.join(numbers)}. Raise confirm_years."
        )


def misjudged(
    objectives: Objectives, confirmed: Sequence[Confirmed], objective: tuple[str, str]
) -> Iterator[str]:
    """Warn if the search's estimate of any layout's index is far from what the simulator found.

    The two histories differ, so it is the changes from no storage that are compared, with the errors of both.
    """
    without, *others = confirmed
    _, index = objective
    misses = []
    before = without.series(*objective)
    estimated_before = objectives.estimate(without.layout)[INDEX]
    both = math.sqrt(1 + len(before) / objectives.sites.scenario.settings.years)
    for other in others:
        found = mean_of(other.series(*objective) - before, UNITS[index], paired=True)
        expected = objectives.estimate(other.layout)[INDEX] - estimated_before
        miss = abs(expected - found.mean)
        if miss > FAR_ERRORS * both * found.se and miss > FAR_SHARE * max(before.mean(), estimated_before):
            misses.append((miss, expected, str(found), found.unit))
    if misses:
        _, expected, seen, unit = max(misses)
        yield (
            f"The search's estimate is far off here: it expected one layout to change {index.upper()} by "
            f"{plain_number(expected, 3)} {unit}, and the simulator found {seen}. The figures hold, but better "
            "layouts may be missing. Try some with simulate. "
            "docs/background/placement.md lists what the estimate leaves out."
        )
