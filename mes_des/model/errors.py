"""Input faults and solver faults are different exceptions."""

import errno
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from pydantic import ValidationError

FREE_SPACE = "Free some space."
# The disk is full, the user's quota is used up, or the file is as large as it may be.
NO_SPACE = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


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
    return InputError([Problem(place, message)])


def unwritable(place: Path | str, error: OSError, cure: str = "") -> Unavailable:
    cure = FREE_SPACE if error.errno in NO_SPACE else cure
    return Unavailable(
        [Problem(str(place), f"it cannot be written: {error.strerror or error}. {cure}".strip())]
    )


def nearest(word: str, known: Iterable[str], cutoff: float = 0.6) -> str | None:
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
    return f"Use one of: {', '.join(names[:20])}{', ...' if len(names) > 20 else ''}."


def root_causes(error: ValidationError) -> list[Mapping[str, Any]]:
    """Without those that only follow from a fault inside them, such as a list that has lost its one bad item."""
    holders = {fault["loc"][:length] for fault in error.errors() for length in range(len(fault["loc"]))}
    return [fault for fault in error.errors() if fault["loc"] not in holders]


def explain(error: Mapping[str, Any]) -> str:
    """Word one of pydantic's errors for someone who is editing a file."""
    kind = error["type"]
    value = error.get("input")
    limits = error.get("ctx", {})
    shown = f'"{value}"' if isinstance(value, str) else str(value)
    for key, phrase in [
        ("ge", "{:g} or more"),
        ("gt", "more than {:g}"),
        ("le", "at most {:g}"),
        ("lt", "less than {:g}"),
    ]:
        if key in limits:
            return f"{value} is out of range. Give a value that is {phrase.format(limits[key])}."
    if kind == "literal_error":
        choices = [part.strip("' ") for part in limits["expected"].replace(" or ", ", ").split(",")]
        return f"{shown} is not allowed here. {suggest(str(value), choices)}"
    if kind == "value_error":
        return str(limits["error"])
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
    """The first few, and how many more there are."""
    shown = (f'"{name}"' if quoted else name for name in names[:most])
    return ", ".join(shown) + f" and {len(names) - most:,} more" * (len(names) > most)
