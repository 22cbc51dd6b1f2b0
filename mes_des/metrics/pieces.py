"""Shortfalls as flat arrays with a row for each load, a batch at a time."""

from collections.abc import Iterator, Sequence
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from mes_des.model.arrays import Flags, Floats, Ints
from mes_des.operation.replay.records import Blame, Shortfall
from mes_des.operation.supply.reserves import SAME_MOMENT_H

PIECES_IN_A_BATCH = 200_000


class Causes(NamedTuple):
    """Who is to blame for the pieces, with a row for each component that has a share in a piece."""

    piece: Ints
    component: Ints
    share: Floats


class Pieces(NamedTuple):
    """Shortfalls as arrays.

    A *piece* is one load's part of one shortfall, and `shortfall` is that one's number. The pieces are ordered by load,
    and then by time.
    """

    shortfall: Ints
    load: Ints
    start_h: Floats
    end_h: Floats
    share: Floats
    energy_mwh: Floats
    priced_mwh: Floats
    causes: Causes

    def take(self, rows: Ints) -> "Pieces":
        """These rows, in this order, with their causes."""
        new_row = np.full(len(self.load), -1)
        new_row[rows] = np.arange(len(rows))
        piece = new_row[self.causes.piece]
        kept = piece >= 0
        causes = Causes(piece[kept], self.causes.component[kept], self.causes.share[kept])
        return Pieces._make([*(column[rows] for column in self[:-1]), causes])


class Batch(NamedTuple):
    """Some pieces that can be counted by themselves.

    Every later batch begins at `until_h` or after it, but for the `open_loads`, which are short at that moment.
    """

    pieces: Pieces
    until_h: float
    open_loads: Ints


def openings(load: Ints, start_h: Floats, end_h: Floats) -> Flags:
    """For each piece, whether its load was served just before it. They must be in order of load and time."""
    opens = np.ones(len(load), dtype=bool)
    opens[1:] = (load[1:] != load[:-1]) | (start_h[1:] > end_h[:-1] + SAME_MOMENT_H)
    return opens


def pieces_of(shortfalls: Sequence[Shortfall]) -> Pieces:
    """The pieces of all the shortfalls at once."""
    return _in_order(_flat(shortfalls, 0))


def in_batches(shortfalls: list[Shortfall]) -> Iterator[Batch]:
    """The pieces in batches of bounded size, which never divide an unbroken time in which a load is short.

    A large network may have no moment at which all are served. So what is under way at a cut waits for the next batch.
    The list is emptied on the way, since its memory is needed for what is made of it.
    """
    shortfalls.sort(key=attrgetter("start_h"))
    shortfalls.reverse()
    taken: list[Shortfall] = []
    first_number = 0
    count = 0
    most_pieces = PIECES_IN_A_BATCH
    waiting: Pieces | None = None
    while shortfalls:
        shortfall = shortfalls.pop()
        if count > most_pieces:
            pieces = _in_order(_flat(taken, first_number), waiting)
            under_way = _under_way(pieces, shortfall.start_h)
            waiting = pieces.take(np.flatnonzero(under_way))
            first_number += len(taken)
            count = 0
            most_pieces = max(PIECES_IN_A_BATCH, len(waiting.load))
            taken.clear()
            yield Batch(pieces.take(np.flatnonzero(~under_way)), shortfall.start_h, waiting.load)
        taken.append(shortfall)
        count += len(shortfall.loads)
    yield Batch(_in_order(_flat(taken, first_number), waiting), np.inf, np.empty(0, np.intp))


def _under_way(pieces: Pieces, time_h: float) -> Flags:
    """The pieces of the unbroken times that reach this moment."""
    opens = openings(pieces.load, pieces.start_h, pieces.end_h)
    until_h = np.maximum.reduceat(pieces.end_h, np.flatnonzero(opens))
    return until_h[np.cumsum(opens) - 1] + SAME_MOMENT_H >= time_h


def _in_order(pieces: Pieces, more: Pieces | None = None) -> Pieces:
    """The pieces, with any `more`, in order of load and time."""
    if more is not None:
        moved = more.causes._replace(piece=more.causes.piece + len(pieces.load))
        causes = Causes._make(map(np.concatenate, zip(pieces.causes, moved, strict=True)))
        columns = map(np.concatenate, zip(pieces[:-1], more[:-1], strict=True))
        pieces = Pieces._make([*columns, causes])
    return pieces.take(np.lexsort((pieces.start_h, pieces.load)))


def _flat(shortfalls: Sequence[Shortfall], first_number: int) -> Pieces:
    """The pieces of some shortfalls, which are numbered from `first_number`. They are not yet in order."""
    shortfalls = [s for s in shortfalls if s.end_h > s.start_h]
    sizes = np.array([len(s.loads) for s in shortfalls], dtype=np.intp)
    return Pieces(
        shortfall=np.repeat(first_number + np.arange(len(sizes)), sizes),
        load=_stack([s.loads for s in shortfalls], np.intp),
        start_h=np.repeat(np.array([s.start_h for s in shortfalls], dtype=float), sizes),
        end_h=np.repeat(np.array([s.end_h for s in shortfalls], dtype=float), sizes),
        share=_stack([s.share for s in shortfalls]),
        energy_mwh=_stack([s.energy_mwh for s in shortfalls]),
        priced_mwh=_stack([s.priced_mwh for s in shortfalls]),
        causes=_causes(shortfalls, sizes),
    )


def _causes(shortfalls: Sequence[Shortfall], sizes: Ints) -> Causes:
    """The causes of the pieces of some shortfalls, which have `sizes` pieces each."""
    # A state that comes again brings the very same blame.
    distinct = {id(s.blame): s.blame for s in shortfalls}
    known = {key: _causes_in(blame) for key, blame in distinct.items()}
    each = [known[id(s.blame)] for s in shortfalls]
    offsets = np.repeat(np.cumsum(sizes) - sizes, [len(causes.piece) for causes in each])
    return Causes(
        _stack([causes.piece for causes in each], np.intp) + offsets,
        _stack([causes.component for causes in each], np.intp),
        _stack([causes.share for causes in each]),
    )


def _causes_in(blame: Blame) -> Causes:
    """The causes of one shortfall, with its pieces numbered from 0."""
    culprit, victim = blame.shares.nonzero()
    return Causes(victim, blame.components[culprit], blame.shares[culprit, victim])


def _stack(arrays: list, dtype: type = float) -> np.ndarray:
    """Join arrays end to end, even if there are none."""
    return np.concatenate(arrays) if arrays else np.empty(0, dtype=dtype)
