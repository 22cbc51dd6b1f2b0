"""What a report is made of. Everything here is plain text, which the template escapes."""

import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from mes_des.metrics.estimates import plain_number
from mes_des.report.charts.chart import Chart
from mes_des.report.charts.style import COLOURS
from mes_des.report.figures import in_minutes, interval, mean
from mes_des.report.tables.table import Table


class Card(NamedTuple):
    """One headline figure, with what it means and a note on its error."""

    label: str
    meaning: str
    value: str
    unit: str
    note: str


class Cards(NamedTuple):
    """A group of cards, under the name of a scope, a design or a layout."""

    scope: str
    cards: Sequence[Card]

    @property
    def colour(self) -> str:
        """The colour of the group's carrier, or else that of the system."""
        return COLOURS.get(self.scope, COLOURS["system"])


@dataclass(frozen=True, kw_only=True)
class Page:
    """The content of one study's report.

    Pictures and tables are made only when asked for, since a notebook's summary has none. `names` are those in the
    finding that could be taken for words.
    """

    question: str
    finding: Sequence[str]
    certainty: Sequence[str]
    assumed: Sequence[str]
    names: Sequence[str] = ()
    cards: Sequence[Cards] = ()
    charts: Callable[[], Iterable[Chart]] = field(default=tuple)
    tables: Callable[[], Iterable[Table]] = field(default=tuple)


def card(
    label: str,
    meaning: str,
    estimate: Mapping[str, Any],
    *,
    too_few_events: bool = False,
    signed: bool = False,
) -> Card:
    """The card of an estimate, with its 95 % interval. That stops at 0 unless the figure is `signed`."""
    if label in ("SAIDI", "CAIDI") and (minutes := in_minutes(estimate)):
        estimate = minutes
        meaning = meaning.replace("hours", "minutes")
    least = -math.inf if signed else 0.0
    most = {"pu": 1.0, "%": 100.0}.get(estimate["unit"], math.inf)
    span = interval(estimate, least, most)
    note = f"95 %: {span}" if span else ""
    if too_few_events:
        note = "too few events to trust"
    # "n/a" and "none seen" take no unit.
    is_number = estimate["mean"] or estimate["se"] == 0
    unit = _unit_in_words(estimate["unit"]) if is_number else ""
    return Card(label, meaning, mean(estimate), unit, note)


def _unit_in_words(unit: str) -> str:
    """A unit without "money", "1" or "pu", which tell a reader nothing. So "1/yr" becomes "a year"."""
    unit = re.sub("^(money|1|pu)(?=/|$)", "", unit)
    return {"/yr": "a year", "/storm": "a storm"}.get(unit, unit)


def exact_card(label: str, meaning: str, value: float, unit: str) -> Card:
    """The card of a figure that has no error."""
    return Card(label, meaning, plain_number(value, 4), unit, "")
