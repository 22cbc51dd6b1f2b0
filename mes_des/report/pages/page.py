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
    label: str
    meaning: str
    value: str
    unit: str
    note: str


class Cards(NamedTuple):
    scope: str
    cards: Sequence[Card]

    @property
    def colour(self) -> str:
        return COLOURS.get(self.scope, COLOURS["system"])


@dataclass(frozen=True, kw_only=True)
class Page:
    """Pictures and tables are made only when asked for, since a notebook's summary has none.

    `names` are those in the finding that could be taken for words.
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
    doubtful: bool = False,
    per_cent: bool = False,
    signed: bool = False,
) -> Card:
    if per_cent:
        estimate = {key: estimate[key] and 100 * estimate[key] for key in ("mean", "se")} | {"unit": "%"}
    elif label in ("SAIDI", "CAIDI") and (minutes := in_minutes(estimate)):
        estimate = minutes
        meaning = meaning.replace("hours", "minutes")
    most = {"pu": 1.0, "%": 100.0}.get(estimate["unit"], math.inf)
    span = interval(estimate, -math.inf if signed else 0.0, most)
    unit = re.sub("^(money|1|pu)(?=/|$)", "", estimate["unit"])
    unit = {"/yr": "a year", "/storm": "a storm"}.get(unit, unit)
    note = "too few events to trust" if doubtful else f"95 %: {span}" if span else ""
    return Card(label, meaning, mean(estimate), unit * bool(estimate["mean"] or estimate["se"] == 0), note)


def exact_card(label: str, meaning: str, value: float, unit: str) -> Card:
    return Card(label, meaning, plain_number(value, 4), unit, "")
