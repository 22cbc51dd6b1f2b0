"""What any set of upgrades does to the failures of each feeder, put together from the few sets that were analysed.

A load's loss to a failure is the least that it is under any analysed part of the set. docs/background/placement.md
says when that is exact.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import combinations

import numpy as np

from mes_des.analysis.unseen import UNSEEN_COLUMNS
from mes_des.model.arrays import Arrays, Floats, Ints
from mes_des.model.cache import Cache
from mes_des.model.edits.upgrades import Proposal
from mes_des.model.tables import FailureColumns
from mes_des.operation.replay.states import States
from mes_des.placement.failure_harms import INTACT, Contingencies
from mes_des.placement.sites import Sites

# Places among the proposals, in order.
Upgrades = tuple[int, ...]
Analyse = Callable[[Sequence[Contingencies]], Iterable[Arrays]]

# They change only how a row's own failures come and go.
OWN_FAILURES = {*FailureColumns.columns(), "failure_model", "length_km", "kind"} - {"id"}
# They change only which loads of their own feeder a failure takes.
DEVICES = {"protection", "switch", "remote", "recloser", "protection_success", "close_success"}
# They change what is joined to what, and so may bear on any feeder.
REWIRING = {"from", "to", "normally_open", "powered_by", "max_ratio"}


class FeederHarms:
    """The harm that the failures of one feeder's `components` do, under any set of its `upgrades`.

    Those are the upgrades that can change that harm.
    """

    def __init__(self, components: tuple[int, ...], loads: int) -> None:
        self.components = components
        self._loads = loads
        self.upgrades = list[int]()
        # By upgrade that changes only one component's own failures: that component.
        self.own = dict[int, int]()
        self._answers = dict[Upgrades, Arrays]()
        self._aligned = dict[Upgrades, Floats]()
        self._by_load = Cache[Upgrades, Floats]()

    def contingencies(self, upgrades: Upgrades) -> Contingencies:
        """What must be analysed to know the harm under a set of upgrades."""
        components = (self.own[upgrades[0]],) if self._is_own(upgrades) else self.components
        return Contingencies(components, upgrades)

    def _is_own(self, upgrades: Upgrades) -> bool:
        return len(upgrades) == 1 and upgrades[0] in self.own

    def knows(self, upgrades: Upgrades) -> bool:
        """Whether a set of upgrades has been analysed."""
        return upgrades in self._answers

    @property
    def does_harm(self) -> bool:
        """Whether its failures reach any load, with no upgrade made."""
        return bool(len(self._answers[()]["cells"]))

    def learn(self, upgrades: Upgrades, answer: Arrays) -> None:
        """Take in the analysis of a set of upgrades."""
        self._answers[upgrades] = answer
        self._aligned = {}
        self._by_load.clear()

    def _align(self) -> None:
        """Put all answers on the same cells, so that they can be compared."""
        cells = np.unique(np.concatenate([answer["cells"] for answer in self._answers.values()]))
        self._component, load = np.divmod(cells, self._loads)
        self.loads, self._load = np.unique(load, return_inverse=True)
        for upgrades, answer in self._answers.items():
            harms = np.zeros((len(cells), 2))
            if self._is_own(upgrades):
                # Only that component's failures were analysed. The others stay as they are.
                is_other = self._component != self.own[upgrades[0]]
                harms += self._aligned[()] * is_other[:, None]
            harms[cells.searchsorted(answer["cells"])] = answer["harms"]
            self._aligned[upgrades] = harms

    def harm(self, upgrades: Upgrades) -> tuple[Ints, Floats]:
        """The loads that its failures reach, and each one's index and cost under a set of upgrades."""
        if not self._aligned:
            self._align()
        by_load = self._by_load.get(upgrades)
        if by_load is None:
            harms = self._aligned[upgrades] if self.knows(upgrades) else self._put_together(upgrades)
            by_load = np.column_stack(
                [np.bincount(self._load, column, len(self.loads)) for column in harms.T]
            )
            self._by_load.keep(upgrades, by_load, by_load.nbytes)
        return self.loads, by_load

    def _put_together(self, upgrades: Upgrades) -> Floats:
        """Estimate the harm in each cell under a set that was not analysed, from its parts that were."""
        before = self._aligned[()]
        shared = set(upgrades) - self.own.keys()
        parts = np.array([harms for known, harms in self._aligned.items() if shared.issuperset(known)])
        least = parts.min(axis=0)
        # An upgrade may also do harm, as a recloser does that saves a fuse.
        harms = np.where(least < before - 1e-9 * np.abs(before), least, parts.max(axis=0))
        for upgrade in self.own.keys() & upgrades:
            after = self._aligned[upgrade,]
            scaled = harms * after / np.where(before > 0, before, 1.0)
            harms = np.where(before > 0, scaled, harms + after)
        return harms


class FeederGains:
    """Estimates the harm under any set of the upgrades that an analysis can judge. The `others` are simulated."""

    def __init__(self, sites: Sites, analyse: Analyse) -> None:
        states = States(sites.scenario)
        self._proposals = sites.proposals
        self._network = sites.scenario.network
        self._grid = states.grid
        self._topology = states.feeders
        self._analyse = analyse
        self._loads = len(self._network.loads)
        judged = []
        self.others = []
        for upgrade, proposal in enumerate(sites.proposals):
            if not sites.scenario.yearly_storms and self._can_judge(proposal):
                judged.append(upgrade)
            else:
                self.others.append(upgrade)
        touched = list(self._touched_by(judged))
        self._ask((feeder, ()) for feeder in touched)
        self._feeders = [feeder for feeder in touched if feeder.does_harm or feeder.own]
        self._ask((feeder, part) for feeder in self._feeders for part in self._parts(feeder))

    def _can_judge(self, proposal: Proposal) -> bool:
        """Whether it is of a node or a branch, outside any mesh and away from any store.

        There, single failures do nearly all harm.
        """
        grid = self._grid
        number = self._network.component_numbers.get(_name_of(proposal))
        if number is None or number >= grid.first_plant:
            return False
        branch = number - grid.branches.start
        is_meshed = branch >= 0 and (grid.meshes.inside[branch] or grid.meshes.may_loop[branch])
        with_stores = self._topology.label[grid.store_node].tolist()
        is_by_stores = not self._topology.reach(number).isdisjoint(with_stores)
        is_unseen = proposal.upgrade.change.keys() & {*UNSEEN_COLUMNS, "profile", "carrier"}
        return not (is_meshed or is_by_stores or is_unseen)

    def _touched_by(self, upgrades: Sequence[int]) -> Iterator[FeederHarms]:
        """Yield each feeder whose harm some of the upgrades can change."""
        topology = self._topology
        failing = range(self._grid.stores.start)
        # What a failure may cut off, and what may be asked to help, is the same within a feeder but for its ties.
        groups: dict[tuple[frozenset[int], frozenset[int]], list[int]] = {}
        for number in failing:
            groups.setdefault((topology.hit(number), topology.reach(number)), []).append(number)
        groups.setdefault((topology.always_replayed, topology.always_replayed), []).append(INTACT)
        for (hit, reach), components in groups.items():
            feeder = FeederHarms(tuple(components), self._loads)
            for upgrade in upgrades:
                proposal = self._proposals[upgrade]
                number = self._network.find(_name_of(proposal))
                changes = proposal.upgrade.change.keys()
                if changes <= OWN_FAILURES:
                    if number not in components:
                        continue
                    feeder.own[upgrade] = number
                elif not changes & REWIRING:
                    near = hit if changes <= DEVICES | OWN_FAILURES else reach
                    if near.isdisjoint(self._feeders_at(number)):
                        continue
                feeder.upgrades.append(upgrade)
            if feeder.upgrades:
                yield feeder

    def _feeders_at(self, number: int) -> list[int]:
        """The feeders at which a component stands. A tie is at two."""
        grid = self._grid
        branch = number - grid.branches.start
        ends = grid.ends[branch] if branch >= 0 and grid.is_tie[branch] else ()
        return self._topology.label[[number, *ends]].tolist()

    def _parts(self, feeder: FeederHarms) -> Iterator[Upgrades]:
        """Yield the sets to analyse at first: each upgrade alone, and with each that it may need, such as of a tie."""
        for upgrade in feeder.upgrades:
            yield (upgrade,)
        shared = [upgrade for upgrade in feeder.upgrades if upgrade not in feeder.own]
        needed = {upgrade for upgrade in shared if _opens_a_route(self._proposals[upgrade])}
        for pair in combinations(shared, 2):
            if needed.intersection(pair):
                yield pair

    def _ask(self, wanted: Iterable[tuple[FeederHarms, Upgrades]]) -> None:
        """Have those sets of upgrades analysed that their feeders do not yet know."""
        new = [(feeder, part) for feeder, part in dict.fromkeys(wanted) if not feeder.knows(part)]
        answers = self._analyse([feeder.contingencies(part) for feeder, part in new]) if new else ()
        for (feeder, part), answer in zip(new, answers, strict=True):
            feeder.learn(part, answer)

    def _split(self, upgrades: Iterable[int]) -> Iterator[tuple[FeederHarms, Upgrades]]:
        """Each feeder, with those of the upgrades that bear on it."""
        chosen = set(upgrades)
        for feeder in self._feeders:
            yield feeder, tuple(upgrade for upgrade in feeder.upgrades if upgrade in chosen)

    def verify(self, sets: Iterable[Iterable[int]]) -> None:
        """Have these sets of upgrades analysed in full, so that their harm is no longer an estimate."""
        self._ask(pair for upgrades in sets for pair in self._split(upgrades))

    def harm(self, upgrades: Iterable[int]) -> Floats:
        """Loads × (index, cost) under a set of upgrades, of the failures that any upgrade can change."""
        total = np.zeros((self._loads, 2))
        for feeder, part in self._split(upgrades):
            loads, harms = feeder.harm(part)
            total[loads] += harms
        return total


def _name_of(proposal: Proposal) -> str:
    return f"{proposal.row.table}/{proposal.row.id}"


def _opens_a_route(proposal: Proposal) -> bool:
    """Whether it is of a tie, or changes what is joined to what."""
    return getattr(proposal.row, "normally_open", False) or bool(proposal.upgrade.change.keys() & REWIRING)
