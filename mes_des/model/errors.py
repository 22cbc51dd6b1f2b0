"""The errors and warnings that a user sees, and their wording. Input faults and solver faults are kept apart."""

import errno
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from pydantic import ValidationError

MOST_CHOICES_SHOWN = 20
FREE_SPACE = "Free some space."
# The disk is full, the user's quota is used up, or the file is as large as it may be.
NO_SPACE = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
# By pydantic's name for a limit.
LIMIT_PHRASES = {"ge": "{:g} or more", "gt": "more than {:g}", "le": "at most {:g}", "lt": "less than {:g}"}


@dataclass(frozen=True)
class Problem:
    """One fault in the input: where it is, and what is wrong and how to cure it."""

    place: str
    message: str

    def __str__(self) -> str:
        return f"{self.place}: {self.message}" if self.place else self.message


class InputError(ValueError):
    """The input cannot be used. `problems` holds every fault that was found."""

    def __init__(self, problems: Iterable[Problem]) -> None:
        self.problems = tuple(problems)
        super().__init__(self.problems)

    def __str__(self) -> str:
        return "\n".join(map(str, self.problems))


class SolveError(RuntimeError):
    """The solver found no optimum, so there is no result."""


class Unavailable(InputError):
    """A disk or a cluster cannot be used. Once it can, the run may be resumed."""


class WorkersLost(SolveError):
    """The run broke off through no fault of its model, and may be resumed."""


class InputWarning(UserWarning):
    """The input can be used, but may not mean what its author intended."""


def refuse(place: str, message: str) -> InputError:
    """An `InputError` with one fault, to be raised."""
    return InputError([Problem(place, message)])


def unwritable(place: Path | str, error: OSError, cure: str = "") -> Unavailable:
    """The error for a file or folder that cannot be written. A full disk has a cure of its own."""
    cure = FREE_SPACE if error.errno in NO_SPACE else cure
    message = f"it cannot be written: {error.strerror or error}. {cure}"
    return Unavailable([Problem(str(place), message.strip())])


def nearest(word: str, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    """The known name that a word is most like, in any letter case. None if it scores below `cutoff`, out of 1."""
    by_lower = {name.lower(): name for name in known}
    # Swapped characters are the commonest slip in an id, and difflib rates them poorly.
    swapped = [name for name in by_lower if sorted(name) == sorted(word.lower())]
    matches = swapped or get_close_matches(word.lower(), by_lower, n=1, cutoff=cutoff)
    return by_lower[matches[0]] if matches else None


def suggest(word: str, known: Iterable[str], otherwise: str = "") -> str:
    """The cure for an unknown name: the nearest known one, else `otherwise`, else the choices."""
    names = list(known)
    if match := nearest(word, names):
        return f'Did you mean "{match}"?'
    if otherwise:
        return otherwise
    choices = ", ".join(names[:MOST_CHOICES_SHOWN])
    more = ", ..." if len(names) > MOST_CHOICES_SHOWN else ""
    return f"Use one of: {choices}{more}."


def root_causes(error: ValidationError) -> list[Mapping[str, Any]]:
    """pydantic's faults, without those that only follow from one inside them, as of a list that has lost a bad item."""
    faults = error.errors()
    holders = set()
    for fault in faults:
        path = fault["loc"]
        holders |= {path[:length] for length in range(len(path))}
    return [fault for fault in faults if fault["loc"] not in holders]


def explain(error: Mapping[str, Any]) -> str:
    """Word one of pydantic's errors for someone who is editing a file."""
    kind = error["type"]
    value = error.get("input")
    limits = error.get("ctx", {})
    shown = f'"{value}"' if isinstance(value, str) else str(value)
    for key, phrase in LIMIT_PHRASES.items():
        if key in limits:
            return f"{value} is out of range. Give a value that is {phrase.format(limits[key])}."
    if kind == "literal_error":
        choices = [part.strip("' ") for part in limits["expected"].replace(" or ", ", ").split(",")]
        return f"{shown} is not allowed here. {suggest(str(value), choices)}"
    if kind == "value_error":
        return str(limits["error"])
    # By the first word of pydantic's name for the fault.
    wording = {
        "missing": "a value is required. Fill it in.",
        "float": f"{shown} is not a number. Write digits only, with a decimal point and no unit.",
        "finite": f"{shown} is not a finite number. Give a number, or leave it empty for the default.",
        "int": f"{shown} is not a whole number. Give one, such as 2.",
        "bool": f"{shown} is neither true nor false. Write true or false.",
        "string": f"{shown} is not a name. Give one piece of text.",
        "tuple": f"{shown} is not a list. Write it in square brackets, or one item per line after a dash.",
        "model": f"{shown} is not a set of keys and values. Write it as {{key: value}}.",
        "dict": f"{shown} is not a set of keys and values. Write it as {{key: value}}.",
        "too": f"the list is too short. Give at least {limits.get('min_length', 1)}.",
    }
    return wording.get(kind.split("_")[0], f"{error['msg']}.")


def some(names: Sequence[str], most: int = 5, *, quoted: bool = False) -> str:
    """A list of names for a message: the first few, and how many more there are."""
    shown = ", ".join(f'"{name}"' if quoted else name for name in names[:most])
    return f"{shown} and {len(names) - most:,} more" if len(names) > most else shown
