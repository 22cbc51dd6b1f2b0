"""Remembered answers, within one bound on memory. Forgetting an answer never changes a result."""

from collections.abc import Callable, Hashable
from functools import lru_cache
from typing import TypeVar, cast

Key = TypeVar("Key", bound=Hashable)
Value = TypeVar("Value")
Function = TypeVar("Function", bound=Callable)

# Roughly the most memory that one cache takes.
BUDGET_BYTES = 20_000_000
# What an entry takes besides its arrays: its key, its place in the table and a few small objects.
ENTRY_BYTES = 500


class Cache(dict[Key, Value]):
    """A dictionary of answers that empties itself when it is full. Read it as any other, and add to it with `keep`.

    `budgets` scales its bound, for a cache that must hold more or that is one of many.
    `on_clear` empties whatever depends on its entries.
    """

    def __init__(self, budgets: float = 1.0, on_clear: Callable[[], None] | None = None) -> None:
        super().__init__()
        self.used_bytes = 0
        self._budget_bytes = budgets * BUDGET_BYTES
        self._on_clear = on_clear

    def keep(self, key: Key, value: Value, array_bytes: int = 0) -> Value:
        """Remember a value, whose arrays take about so many bytes, and return it."""
        if self.used_bytes > self._budget_bytes:
            self.clear()
        self.used_bytes += ENTRY_BYTES + array_bytes
        self[key] = value
        return value

    def clear(self) -> None:
        """Forget every entry."""
        super().clear()
        self.used_bytes = 0
        if self._on_clear:
            self._on_clear()


def cached(function: Function, array_bytes: int = 0, budgets: int = 1) -> Function:
    """A function that remembers its latest answers, each with arrays of about so many bytes. Also a decorator.

    `budgets` scales its bound, as that of a `Cache`.
    """
    entries = max(budgets * BUDGET_BYTES // (ENTRY_BYTES + array_bytes), 2)
    return cast(Function, lru_cache(maxsize=entries)(function))
