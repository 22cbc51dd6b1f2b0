"""How a column or a scenario key is declared. Validation and the reference page both read this."""

import re
from collections.abc import Callable, Generator, Iterable
from functools import cache
from operator import attrgetter
from typing import Annotated, Any, ClassVar, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from mes_des.model.errors import Problem

REQUIRED: Any = ...
MOST_PLUSES_IN_AN_ID = 10


def column(
    default: Any,
    unit: str,
    meaning: str,
    *,
    since: int = 1,
    names: str = "",
    volume: str = "",
    alias: str | None = None,
    **limits: Any,
) -> Any:
    """Declare a column.

    `since` is the format that it came with. In an older file, a column of its name is the user's own.
    `names` is the table whose ids its values must be. `volume` is a heading that gives it in m³ of gas instead.
    """
    extra: dict[str, Any] = {"unit": unit, "since": since, "names": names, "volume": volume}
    return Field(default, description=meaning, alias=alias, json_schema_extra=extra, **limits)


def _keyword(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


def _whole(value: Any) -> Any:
    """A whole number as pydantic takes it, which may have been written as 1e3 or 2.0."""
    if isinstance(value, str) and re.fullmatch(r"\d{1,15}(\.\d*)?([eE]\+?\d)?", value):
        return float(value)
    return value


def _numbers(value: Any) -> Any:
    return value.split() if isinstance(value, str) else value


def _pairs(value: Any) -> Any:
    """Read "0/0 25/1" as a list of pairs."""
    if not isinstance(value, str):
        return value
    pairs = [part.split("/") for part in re.sub(r"\s*/\s*", "/", value).split()]
    if any(len(pair) != 2 for pair in pairs):
        raise ValueError(f'"{value}" is not a list of pairs. Write it like "0/0 25/0 21/11".')
    return pairs


def _ranges(value: Any) -> Any:
    """Read "1-8 44-52" as the numbers that it covers."""
    if not isinstance(value, str):
        return value
    covered: list[int] = []
    for part in value.split():
        match = re.fullmatch(r"(\d{1,2})(?:(?:-|\.\.)(\d{1,2}))?", part)
        numbers = range(int(match[1]), int(match[2] or match[1]) + 1) if match else ()
        if not numbers:
            raise ValueError(f'"{part}" is not a number or a rising range. Write it like "1..8 44..52".')
        covered += numbers
    return covered


def names_in(given: Iterable[str] | str) -> tuple[str, ...]:
    """The names in an argument that takes one name or several."""
    return (given,) if isinstance(given, str) else tuple(given)


def listed_ids(text: str, is_known: Callable[[str], bool]) -> list[str]:
    """The ids in a cell that has + between them. An id may hold a plus itself, as in "=E1+K1 + =E1+K2".

    Pluses with spaces round them part the ids, if that gives only known ones. Otherwise any plus may.
    """
    spaced = [name.strip() for name in re.split(r"\s\+\s", text)]
    if len(spaced) > 1 and all(map(is_known, spaced)):
        return spaced
    pieces = text.split("+")
    # By a number of pieces from the start: the last id of a reading of them, and the piece at which that begins.
    last_id = {0: ("", 0)}
    for end in range(1, len(pieces) + 1):
        for start in reversed(range(max(0, end - MOST_PLUSES_IN_AN_ID - 1), end)):
            name = "+".join(pieces[start:end]).strip()
            if start in last_id and is_known(name):
                last_id[end] = (name, start)
                break
    if len(pieces) not in last_id:
        # One of them is not known, and the caller will say which.
        return spaced if len(spaced) > 1 else [piece.strip() for piece in pieces]
    names = []
    end = len(pieces)
    while end:
        name, end = last_id[end]
        names.append(name)
    return names[::-1]


AnyCase = BeforeValidator(_keyword)
OneOrMany = BeforeValidator(lambda value: [value] if isinstance(value, str) else value)
Keyword = Annotated[str, AnyCase]
Whole = Annotated[int, BeforeValidator(_whole)]
Numbers = Annotated[tuple[float, ...], BeforeValidator(_numbers)]
Amount = Annotated[float, Field(ge=0)]
Pairs = Annotated[tuple[tuple[Amount, Amount], ...], BeforeValidator(_pairs)]
Ranges = Annotated[tuple[int, ...], BeforeValidator(_ranges)]
Carrier = Annotated[Literal["power", "gas", "heat", "cooling"], AnyCase]
Ends = Annotated[Literal["from", "to", "both"], AnyCase]
Distribution = Annotated[Literal["exponential", "fixed", "lognormal", "weibull", "gamma"], AnyCase]

CARRIERS = ("power", "gas", "heat", "cooling")


class Record(BaseModel):
    """A frozen set of declared fields: a row of a table, or a group of keys in a scenario."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, populate_by_name=True, defer_build=True
    )

    @classmethod
    @cache
    def columns(cls) -> dict[str, str]:
        """The attribute behind each name that a file may use."""
        return {field.alias or name: name for name, field in cls.model_fields.items() if not field.exclude}

    @classmethod
    def declared(cls, attribute: str, key: str) -> str:
        """What `column` was told of an attribute: its `unit`, `since`, `names` or `volume`."""
        extra = cls.model_fields[attribute].json_schema_extra
        return str(extra[key]) if isinstance(extra, dict) else ""

    @classmethod
    @cache
    def format_of(cls, attribute: str) -> int:
        """The format that a column or key came with."""
        return int(cls.declared(attribute, "since"))

    @classmethod
    @cache
    def volumes(cls) -> dict[str, str]:
        """The column behind each heading that gives gas by volume."""
        by_volume = {heading: cls.declared(name, "volume") for heading, name in cls.columns().items()}
        return {volume: heading for heading, volume in by_volume.items() if volume}


class _ColumnDefault:
    """The value that a row has in a column that it does not store.

    On the class it is no attribute, as none of pydantic's fields is.
    """

    def __init__(self, value: Any) -> None:
        self._value = value

    def __get__(self, row: "Row | None", _: type) -> Any:
        if row is None:
            raise AttributeError
        return self._value


class Row(Record):
    """One row of a network table. `since` is the format that the table came with, and `origin` where the row stands.

    A `derived` row follows from another table, and was not typed. Most columns of a row are empty, and would take
    five times the memory of the others, so it may `drop_defaults`.
    """

    table: ClassVar[str]
    since: ClassVar[int] = 1
    derived: ClassVar[bool] = False

    id: str = column(REQUIRED, "", "Text, unique within the table.", min_length=1)
    origin: str = Field(default="", exclude=True, repr=False)

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        super().__pydantic_init_subclass__(**options)
        for name, field in cls.model_fields.items():
            if not field.is_required():
                setattr(cls, name, _ColumnDefault(field.get_default(call_default_factory=True)))

    @classmethod
    @cache
    def _all_values(cls) -> "attrgetter[Any]":
        """A function that gives the values of a row in all its columns, stored or not."""
        return attrgetter(*cls.model_fields)

    def drop_defaults(self, known: dict[frozenset[str], set[str]]) -> None:
        """Store only the columns that were given. Rows that were given the same share one set of them, from `known`."""
        given = self.model_fields_set
        stored = vars(self)
        object.__setattr__(self, "__dict__", {name: stored[name] for name in given})
        object.__setattr__(self, "__pydantic_fields_set__", known.setdefault(frozenset(given), given))

    def __iter__(self) -> Generator[tuple[str, Any], None, None]:
        yield from zip(type(self).model_fields, self._all_values()(self), strict=True)

    def __repr_args__(self) -> Iterable[tuple[str, Any]]:
        return [(name, value) for name, value in self if name in self.model_fields_set and name != "origin"]

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and self._all_values()(self) == self._all_values()(other)

    def __hash__(self) -> int:
        return hash(self._all_values()(self))

    def model_dump(self, **options: Any) -> dict[str, Any]:
        """The row as a dict, as pydantic gives it, with the columns that are not stored too."""
        whole = self.model_copy()
        object.__setattr__(whole, "__dict__", dict(self))
        return BaseModel.model_dump(whole, **options)

    def fault(self, heading: str, message: str) -> Problem:
        """A problem in one of its cells."""
        origin = self.origin or f'{self.table}, id "{self.id}"'
        return Problem(f'{origin}, column "{heading}"', message)


def given_in(rows: Iterable[Row]) -> set[str]:
    """The attributes that any of some rows was given."""
    # Rows share their sets, so there are few.
    sets = {id(row.model_fields_set): row.model_fields_set for row in rows}
    return set[str]().union(*sets.values())
