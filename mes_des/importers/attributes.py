"""What becomes of each attribute that a format declares: it is used, it does not matter, or it is named as left out."""

import math
from collections.abc import Callable, Collection, Mapping
from typing import Any, NamedTuple

from mes_des.importers.draft import Draft, Row, given

# Of an attribute that is left out: whether a value of it loses nothing.
Neutral = Callable[[Any], bool]


class Element(NamedTuple):
    """The attributes of one kind of element, separated by spaces.

    A `harmless` one is a label, a result, a set point that an operator may move, or data for another kind of study.
    """

    used: str
    harmless: str = ""
    lost: Mapping[str, Neutral] = {}

    @property
    def attributes(self) -> list[str]:
        """All its attributes: used, harmless and lost."""
        return [*self.used.split(), *self.harmless.split(), *self.lost]

    def name_lost(self, draft: Draft, name: str, row: Row) -> None:
        """Name as left out each lost attribute that this row sets to something that matters."""
        for attribute, is_neutral in self.lost.items():
            value = row.get(attribute)
            if given(value) and not is_neutral(value):
                draft.leave_out(f"The {attribute} of", name)


class Format(NamedTuple):
    """The kinds of element of a file format. Any that is not `read` or `harmless` is named when a file has one."""

    read: Mapping[str, Element]
    harmless: Collection[str]
    lost: Collection[str]


def unless(neutral: Any, attributes: str) -> dict[str, Neutral]:
    """Attributes that are left out, and named unless they have this value."""
    return dict.fromkeys(attributes.split(), lambda value: _same(value, neutral))


def if_positive(attributes: str) -> dict[str, Neutral]:
    """Attributes that are left out, and named if they are above zero."""
    return dict.fromkeys(attributes.split(), lambda value: float(value) <= 0)


def _same(value: Any, neutral: Any) -> bool:
    try:
        return math.isclose(float(value), float(neutral))
    except (TypeError, ValueError):
        return str(value).lower() == str(neutral).lower()
