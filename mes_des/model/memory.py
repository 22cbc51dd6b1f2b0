"""Work that makes many small objects and few cycles, which Python's collector would search again and again."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def collector_paused(*, when: bool = True) -> Iterator[None]:
    """Keep the cyclic garbage collector from running. It also serves as a decorator."""
    is_paused = when and gc.isenabled()
    try:
        if is_paused:
            gc.disable()
        yield
    finally:
        if is_paused:
            gc.enable()
