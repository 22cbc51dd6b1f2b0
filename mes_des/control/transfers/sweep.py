"""Finds the best transfers by deciding on one way after another, for many partial plans at once.

Plans that cannot win, or whose future is that of a better one, are dropped. If too many are still left, the least
promising go too, and the answer is no longer proven.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mes_des.control.transfers.case import DIGITS
from mes_des.model.arrays import Flags, Floats, Ints
from mes_des.stochastic.streams import stream

SLACK = 1e-8
# Fewer plans than these are not worth sifting: where limits only rank them, and where limits weed them out anyway.
FEW = 24
WORTH_SIFTING = 250
# More room than this is as good as any.
MOST_ROOM = 1e9
# Flags with a bit for each plan, so that eight plans are done at once.
Bits = NDArray[np.uint8]


@dataclass(frozen=True)
class Choice:
    """By way: `end`, `section`, `switch` (a number for its branch), `allowed`, and its `use` of each limit's `room`.

    By section, `worth`: the value already on a transfer, all its value, and its customers.
    By switch, in the order of their ids: whether it `is_tie`, and the `effort` of moving it.
    """

    end: Ints
    section: Ints
    switch: Ints
    allowed: Flags
    use: Floats
    room: Floats
    worth: Floats
    is_tie: Flags
    effort: Floats


class Found(NamedTuple):
    """Plans as lists of ways, best first, and the score of the first. `hope` is the best that any plan let go had."""

    plans: list[list[int]]
    score: tuple[float, ...]
    hope: tuple[float, ...]


class Sack(NamedTuple):
    """Some ways that all use one `limit`; −1 for none. `by_section` has them in the order of their sections.

    `by_aim` has the ways for each kind of worth that they have, those with most of it for their use first.
    """

    limit: int
    by_section: Ints
    by_aim: dict[int, Ints]


class Sweep:
    """A plan is a row of flags and one of room. The flags say which ways are open to it or chosen, which sections it
    has taken, and which switches it has moved.

    With `listing`, it keeps every plan that it has room for. With `shares`, limits only rank the plans, and a switch is
    opened only to leave a section to another way.
    """

    def __init__(self, choice: Choice, *, listing: bool = False, shares: bool = False) -> None:
        self.choice = choice
        self._listing = listing
        self._shares = shares
        ways = len(choice.end)
        sections = len(choice.worth)
        self._taken = slice(ways, ways + sections)
        self._moved = slice(ways + sections, None)
        allowed = np.flatnonzero(choice.allowed)
        self._by_section = allowed[np.argsort(choice.section[allowed], kind="stable")]
        # For each section, the ways that lead through it.
        self._behind = np.zeros((sections, ways), dtype=bool)
        for way, (section, end) in enumerate(zip(choice.section.tolist(), choice.end.tolist(), strict=True)):
            self._behind[section, way + 1 : end] = True
        relief = np.minimum(choice.use, 0.0) * choice.allowed[:, None]
        self._relief = np.vstack([-np.cumsum(relief[::-1], axis=0)[::-1], np.zeros(len(choice.room))])
        self._scoring = np.zeros((sections + len(choice.effort), 5))
        self._scoring[:sections, :3] = choice.worth
        self._scoring[sections:, 3] = -choice.effort
        self._scoring[sections:, 4] = 0.5 ** np.minimum(np.arange(len(choice.effort)), 1000)
        self._knapsacks = _knapsacks(choice) if not shares else []
        columns = ways + sections + len(choice.effort) + len(choice.room)
        self._mix = stream(0, "futures").integers(2**63, size=columns)

    def run(self, width: int, *, beat: tuple[float, ...] = (), forced: Flags | None = None) -> Found:
        """At most `width` plans are kept. None that scores less than `beat` is, nor any without the `forced` ways."""
        choice = self.choice
        ways = len(self.choice.end)
        flags = np.zeros((1, ways + len(choice.worth) + len(choice.effort)), dtype=bool)
        flags[:, :ways] = True
        room = choice.room[None].copy()
        allowed = choice.allowed
        use = choice.use
        self._reserved = np.zeros((ways + 1, len(choice.room)))
        if forced is not None:
            # Their room is set aside from the start.
            self._reserved[:ways] = np.cumsum((use * forced[:, None])[::-1], axis=0)[::-1]
            room = room - self._reserved[0]
            use = use * ~forced[:, None]
            allowed = allowed & (forced | ~np.isin(choice.section, choice.section[forced]))
        hope: tuple[float, ...] = ()
        sifted = FEW
        for way in range(ways):
            here = flags[:, way].copy()
            if not np.count_nonzero(here):
                continue
            taken = ways + choice.section[way]
            moved = self._moved.start + choice.switch[way]
            left = room - use[way]
            fits = here & ~flags[:, taken] & allowed[way]
            if not self._shares:
                fits &= (left + self._relief[way + 1] >= -SLACK).all(axis=1)
            chosen = flags[fits]
            chosen[:, taken] = True
            chosen[:, moved] = choice.is_tie[choice.switch[way]]
            chosen[:, choice.end[way] : ways] &= ~self._behind[choice.section[way], choice.end[way] :]
            flags[here, way : choice.end[way]] = False
            flags[:, moved] |= here & ~choice.is_tie[choice.switch[way]]
            skips = slice(None) if forced is None or not forced[way] else slice(0)
            flags = np.concatenate([chosen, flags[skips]])
            room = np.concatenate([left[fits], room[skips]])
            if len(flags) > (FEW if self._shares else max(1.5 * min(sifted, width), WORTH_SIFTING)):
                kept, lost = self._sift(flags, room, way + 1, width, beat)
                flags = flags[kept]
                room = room[kept]
                hope = max(hope, lost)
                sifted = max(len(kept), FEW)
        kept, _ = self._sift(flags, room, ways, len(flags), beat)
        kept = kept[(room[kept] >= -SLACK).all(axis=1) | self._shares][: None if self._listing else 1]
        scores = self._scores(flags[kept[:1]]).ravel()
        score = (*scores[:3].round(DIGITS).tolist(), *scores[3:].tolist())
        return Found([np.flatnonzero(row).tolist() for row in flags[kept, :ways]], score, hope)

    def _scores(self, flags: Flags) -> Floats:
        """More is better, column by column: the three kinds of worth, few operations, and early ids."""
        return flags[:, self._taken.start :].astype(float) @ self._scoring

    def _sift(
        self, flags: Flags, room: Floats, way: int, width: int, beat: tuple[float, ...]
    ) -> tuple[Ints, tuple[float, ...]]:
        """The plans to go on with, the most promising first; and the highest hope among those let go unproven."""
        goes_on = way < len(self.choice.end)
        scores = self._scores(flags)
        gained = scores[:, :3].copy()
        scores[:, :3] = gained.round(DIGITS)
        plans = np.arange(len(flags))
        if goes_on and not self._listing:
            plans = np.lexsort(-scores.T[::-1])
            plans = plans[np.unique(self._futures(flags, room, way)[plans], return_index=True)[1]]
            flags = flags[plans]
            room = room[plans]
            scores = scores[plans]
            gained = gained[plans]
        free = self._free(flags, way)
        sections, within = self._within_reach(self._by_section, free, way, len(flags))
        more = within.T @ self.choice.worth[sections]
        for sacks in self._knapsacks if goes_on else ():
            more = np.minimum(more, self._most_gained(sacks, free, room, way))
        hopes = scores.copy()
        hopes[:, :3] = (gained + more).round(DIGITS)
        alive = np.flatnonzero(~_worse(hopes[:, :4], beat[:4]))
        if self._shares:
            reachable = flags[:, self._taken].copy()
            reachable[:, sections] |= within.T > 0
            alive = alive[~self._strands(flags[alive], reachable[alive])]
            load = (1 - room[alive] / np.maximum(self.choice.room, SLACK)).max(axis=1, initial=1.0)
            hopes[alive, 1] /= load.round(DIGITS)
        if self._listing:
            order = hopes
        elif goes_on:
            # Until the end, few operations say more for a plan than what it has gained so far.
            order = np.column_stack([hopes[:, :2], scores[:, 3], scores[:, 1]])
        else:
            order = scores
        alive = alive[np.lexsort(-order[alive].T[::-1])]
        if len(alive) <= width:
            return plans[alive], ()
        lost = hopes[alive[width:], :4]
        return plans[alive[:width]], tuple(lost[np.lexsort(lost.T[::-1])[-1]].tolist())

    def _most_gained(self, sacks: list[Sack], free: Bits, room: Floats, way: int) -> Floats:
        """If each limit were filled with the best of its ways, in any fractions."""
        choice = self.choice
        total = np.zeros((3, len(room)))
        spare = room + (self._relief[way] + self._reserved[way])
        for limit, by_section, by_aim in sacks:
            if by_section.max(initial=-1) < way:
                continue
            sections, within = self._within_reach(by_section, free, way, len(room))
            most = choice.worth[sections].T @ within
            for aim, members in by_aim.items():
                left = members[members >= way]
                used = np.zeros((2, len(left) + 1))
                used[0, 1:] = choice.use[left, limit]
                used[1, 1:] = choice.worth[choice.section[left], aim]
                np.minimum(most[aim], np.interp(spare[:, limit], *used.cumsum(axis=1)), out=most[aim])
            total += most
        return total.T

    def _free(self, flags: Flags, way: int) -> Bits:
        """For each way from this one on, the plans to which it is open and that have not taken its section."""
        ways = len(self.choice.end)
        bits = np.packbits(flags[:, way : self._taken.stop].T, axis=1)
        return bits[: ways - way] & ~bits[ways - way + self.choice.section[way:]]

    def _within_reach(self, by_section: Ints, free: Bits, way: int, plans: int) -> tuple[Ints, Floats]:
        """The sections that some ways lead to; and sections × plans, with 1 where any of those ways is `free`."""
        ways = by_section[by_section >= way]
        if not len(ways):
            return ways, np.zeros((0, plans))
        sections = self.choice.section[ways]
        is_first = np.ones(len(ways), dtype=bool)
        is_first[1:] = sections[1:] != sections[:-1]
        bits = np.bitwise_or.reduceat(free[ways - way], is_first.nonzero()[0])
        return sections[is_first], np.unpackbits(bits, axis=1, count=plans).astype(float)

    def _futures(self, flags: Flags, room: Floats, way: int) -> Ints:
        """A number for each plan, shared by those that the remaining ways can add the same to."""
        choice = self.choice
        matters = np.zeros(flags.shape[1], dtype=bool)
        matters[way : len(choice.end)] = True
        matters[self._taken][choice.section[way:]] = matters[self._moved][choice.switch[way:]] = True
        in_use = choice.use[way:].any(axis=0) | (self._relief[0] > 0)
        bits = np.packbits(flags[:, way:] & matters[way:], axis=1)
        rooms = np.rint(np.clip(room[:, in_use], -MOST_ROOM, MOST_ROOM) * 10**DIGITS).astype(np.int64)
        # Whole numbers wrap round, and so add up alike in any order.
        return bits @ self._mix[: bits.shape[1]] + rooms @ self._mix[len(self._mix) - rooms.shape[1] :]

    def _strands(self, flags: Flags, reachable: Flags) -> Flags:
        """Whether a plan has opened a switch towards a section that it will never feed."""
        choice = self.choice
        ways = choice.allowed & ~choice.is_tie[choice.switch]
        opened = flags[:, self._moved][:, choice.switch[ways]]
        return np.count_nonzero(opened & ~reachable[:, choice.section[ways]], axis=1) > 0


def _worse(scores: Floats, than: tuple[float, ...]) -> Flags:
    worse = np.zeros(len(scores), dtype=bool)
    level = np.ones(len(scores), dtype=bool)
    for column, value in zip(scores.T, than, strict=False):
        worse |= level & (column < value)
        level &= column == value
    return worse


def _knapsacks(choice: Choice) -> list[list[Sack]]:
    """Ways of worth, sorted to the limits that they all use: by entry, and all together."""
    worthy = choice.allowed & choice.worth[choice.section].any(axis=1)

    def tightest(members: Ints) -> int:
        shared = np.flatnonzero((choice.use[members] > 0).all(axis=0) & (choice.room < 1e3))
        fill = choice.use[members][:, shared].sum(axis=0) / np.maximum(choice.room[shared], SLACK)
        return int(shared[fill.argmax()]) if len(shared) and len(members) else -1

    by_limit: dict[int, list[int]] = {}
    first = 0
    while first < len(choice.end):
        members = first + np.flatnonzero(worthy[first : choice.end[first]])
        by_limit.setdefault(tightest(members), []).extend(members.tolist())
        first = int(choice.end[first])
    by_entry = [_sack(choice, np.array(members, dtype=np.intp), limit) for limit, members in by_limit.items()]
    everything = np.flatnonzero(worthy)
    if len(by_limit) > 1 and tightest(everything) >= 0:
        return [by_entry, [_sack(choice, everything, tightest(everything))]]
    # With no limit, it would say no more than the sections within reach do.
    return [by_entry] if max(by_limit) >= 0 else []


def _sack(choice: Choice, members: Ints, limit: int) -> Sack:
    worth = choice.worth[choice.section[members]]
    aims = np.flatnonzero(worth.any(axis=0)).tolist() if limit >= 0 else []
    by_aim = {aim: members[np.argsort(-worth[:, aim] / choice.use[members, limit])] for aim in aims}
    return Sack(limit, members[np.argsort(choice.section[members], kind="stable")], by_aim)
