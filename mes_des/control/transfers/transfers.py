"""Which sections of a dead area to pick up, and by which ties, where not all of it fits by closing ties alone."""

from dataclasses import astuple, replace

import numpy as np

from mes_des.control.transfers.area import Area
from mes_des.control.transfers.case import IN_PLACE, NOISE_MW, Verdict
from mes_des.control.transfers.limits import Limits, limits_of
from mes_des.control.transfers.sweep import SLACK, Choice, Found, Sweep
from mes_des.control.transfers.ways import Ways
from mes_des.model.arrays import Ints
from mes_des.operation.topology.damage import digest
from mes_des.operation.topology.switchgear import Ties
from mes_des.operation.topology.trees import connected

# At an effort of 1: the partial plans kept in a first sweep; and in a second, times the ways.
NARROW = 32
WIDE = 300_000
# The same where no plan could bring back more, and only the number of operations is in doubt.
WIDE_FOR_OPERATIONS = 15_000
MOST_REMEMBERED = 5000
# The plans of each sweep, and whether none was missed.
Known = dict[bytes, tuple[list[list[int]], bool]]


class Transfers:
    """`known` remembers sweeps, for all the areas of a network."""

    def __init__(self, area: Area, known: Known) -> None:
        self.area = area
        self.case = area.case
        self._known = known
        if len(known) > MOST_REMEMBERED:
            known.clear()
        self.ways = Ways(area)
        self.limits = limits_of(self.ways)
        self._effort = self.case.grid.settings.switching.effort
        case = self.case
        wiring = self.case.wiring
        customers = wiring.customers * case.counted
        by_load = (case.value * case.in_place, case.value, customers / (customers.sum() or 1.0))
        self._worth = np.column_stack([wiring.at_nodes(part) for part in by_load])
        self.proven = True

    @property
    def is_plain(self) -> bool:
        """Whether a plan is worth just the loads that it picks up, and the sweep counts its operations right."""
        nodes = list(self.ways.section)
        branches = [way.link.branch for way in self.ways.ways]
        return not (self.case.wiring.passes_on[nodes].any() or self.area.on_loops[branches].any())

    def best(self, limits: Limits | None = None) -> list[int]:
        """The ways of the best plan of whole sections within these limits. Areas that share none are planned apart."""
        use, room, _ = limits or self.limits
        cluster = np.array([self.ways.cluster[way.section] for way in self.ways.ways])
        users, used = np.nonzero(use)
        first = cluster.max() + 1
        part = connected(first + len(room), cluster[users], first + used)
        chosen = []
        for number in np.unique(part[cluster]).tolist():
            ways = np.flatnonzero(part[cluster] == number)
            mine = part[first:] == number
            in_place = np.array([self.ways.ways[n].in_place for n in ways])
            plan, proven = self._swept(self._choice(ways, use[ways][:, mine], room[mine]), in_place)
            chosen += ways[plan].tolist()
            self.proven &= proven and not (mine.any() and self.ways.coarse & set(cluster[ways].tolist()))
        return chosen

    def _swept(self, choice: Choice, in_place: np.ndarray) -> tuple[list[int], bool]:
        key = digest(*astuple(choice), in_place)
        if key not in self._known:
            sweep = Sweep(choice)
            best = Found([[]], (), ())
            narrow = max(round(NARROW * self._effort), 2)
            # What is in place comes first, so that a sweep that stops short cannot lose it.
            forced = in_place & _first_of_each(choice, in_place)
            found = sweep.run(narrow, forced=forced) if forced.any() else best
            best = found if found.score else best
            found = sweep.run(narrow, beat=best.score)
            best = found if found.score > best.score else best
            if found.hope >= best.score[:4]:
                room = WIDE if found.hope[:3] > best.score[:3] else WIDE_FOR_OPERATIONS
                width = round(room * self._effort / len(choice.end))
                found = sweep.run(width, beat=best.score) if width > narrow else found
                best = found if found.score > best.score else best
            self._known[key] = best.plans, found.hope[:2] <= best.score[:2]
        plans, proven = self._known[key]
        return plans[0], proven

    def tightened(self, limits: Limits, chosen: list[int], verdict: Verdict) -> Limits:
        """With a limit learnt from a plan that failed: its entries carry no more than they were found to."""
        ways = self.ways
        case = self.case
        demand_mw, unserved_mw = (case.wiring.at_nodes(mw) for mw in (case.demand_mw, verdict.unserved_mw))
        asked, lost = (
            np.array([mw[ways.nodes[way.section]].sum() for way in ways.ways])
            for mw in (demand_mw, unserved_mw)
        )
        entry = np.maximum.accumulate([n * (way.parent < 0) for n, way in enumerate(ways.ways)])
        failed = [n for n in chosen if lost[n] > NOISE_MW] or chosen
        counted = np.isin(entry, entry[failed])
        given_mw = (asked - lost)[chosen] @ counted[chosen] * (0.5 if verdict.harms else 1.0)
        use = np.column_stack([limits.use, asked * counted])
        return Limits(use, np.append(limits.room, given_mw + NOISE_MW / 10), limits.names)

    def in_place(self) -> list[int]:
        """The ways by which sections are fed already."""
        choice = self._choice(np.arange(len(self.ways.ways)), *self.limits[:2])
        return np.flatnonzero(
            _first_of_each(choice, np.array([way.in_place for way in self.ways.ways]))
        ).tolist()

    def listed(self, width: int) -> list[Ties]:
        """The plans that the limits leave, the most promising first, whatever is in place. No more than `width`."""
        choice = self._choice(np.arange(len(self.ways.ways)), *self.limits[:2])
        # What feeds a converter or a drive may be worth more than its own load.
        sections = dict.fromkeys(way.section for way in self.ways.ways)
        passes_on = [self.case.wiring.passes_on[self.ways.nodes[section]].any() for section in sections]
        worth = choice.worth * [0, 1, 1] + np.outer(passes_on, [0, 0.1, 0])
        choice = replace(choice, worth=worth, effort=np.ones(len(choice.effort)))
        key = digest(*astuple(choice), np.array(width))
        if key not in self._known:
            found = Sweep(choice, listing=True, shares=not self.case.whole).run(width)
            self._known[key] = found.plans, not found.hope
        plans, complete = self._known[key]
        self.proven = complete and not self.ways.coarse
        return list(dict.fromkeys(map(self.ways.switched, plans)))

    def _choice(self, numbers: Ints, use: np.ndarray, room: np.ndarray) -> Choice:
        case = self.case
        ways = [self.ways.ways[n] for n in numbers]
        sections = {section: n for n, section in enumerate(dict.fromkeys(way.section for way in ways))}
        branches = sorted({way.link.branch for way in ways}, key=case.grid.branch_rank.__getitem__)
        switches = {branch: n for n, branch in enumerate(branches)}
        effort = np.array([case.effort(branch) for branch in branches])
        return Choice(
            end=np.array(self.ways.end)[numbers] - numbers + np.arange(len(numbers)),
            section=np.array([sections[way.section] for way in ways]),
            switch=np.array([switches[way.link.branch] for way in ways]),
            allowed=np.array([way.allowed for way in ways]),
            use=use,
            room=_usable_room(use, room),
            worth=np.array([self._worth[self.ways.nodes[section]].sum(axis=0) for section in sections]).round(
                12
            ),
            is_tie=case.grid.is_tie[branches],
            effort=np.where(self.area.on_loops[branches], IN_PLACE, effort),
        )


def _usable_room(use: np.ndarray, room: np.ndarray) -> np.ndarray:
    """Where all loads are multiples of one size, so is what they can fill. Knowing that ends a sweep far sooner."""
    watts = (use * 1e6).round()
    exact = (np.abs(watts - use * 1e6) < 1e-4).all(axis=0) & (use >= 0).all(axis=0) & (room > 0)
    step = np.maximum(np.gcd.reduce(watts.astype(np.int64), axis=0), 1) / 1e6
    return np.where(exact, np.floor((room + SLACK) / step) * step, room)


def _first_of_each(choice: Choice, marked: np.ndarray) -> np.ndarray:
    """Of the marked ways, those that make a plan: the first to each section, with none below one that is left out."""
    kept = marked.copy()
    seen = set()
    for way in range(len(kept)):
        if kept[way] and choice.section[way] in seen:
            kept[way : choice.end[way]] = False
        seen |= {choice.section[way]} if kept[way] else set()
    return kept
