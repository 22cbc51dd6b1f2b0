"""What any set of upgrades does to the failures of each feeder, put together from the few sets that were analysed.

A load's loss to a failure is the least that it is under any analysed part of the set. docs/background/placement.md
says when that is exact.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import combinations

import numpy as np

from mes_des.analysis.unseen import UNSEEN_COLUMNS
from mes_des.model.arrays import Floats, Ints
from mes_des.model.edits.upgrades import Proposal
from mes_des.model.tables import FailureColumns
from mes_des.operation.replay.states import States
from mes_des.placement.failure_harms import INTACT, Question
from mes_des.placement.history import Arrays
from mes_des.placement.sites import Sites

# Places among the proposals, in order.
Upgrades = tuple[int, ...]
Analyse = Callable[[Sequence[Question]], Iterable[Arrays]]

# They change only how a row's own failures come and go.
OWN_FAILURES = {*FailureColumns.columns(), "failure_model", "length_km", "kind"} - {"id"}
# They change only which loads of their own feeder a failure takes.
DEVICES = {"protection", "switch", "remote", "recloser", "protection_success", "close_success"}
REWIRING = {"from", "to", "normally_open", "powered_by", "max_ratio"}
MOST_KEPT = 20_000


class Feeder:
    """Its failures are those of its `components`, and `upgrades` are those that can change what they do."""

    def __init__(self, components: tuple[int, ...], loads: int) -> None:
        self.components = components
        self._loads = loads
        self.upgrades = list[int]()
        # By upgrade that changes only one component's own failures: that component.
        self.own = dict[int, int]()
        self._answers = dict[Upgrades, Arrays]()
        self._laid_out = dict[Upgrades, Floats]()
        self._kept = dict[Upgrades, Floats]()

    def question(self, upgrades: Upgrades) -> Question:
        return Question((self.own[upgrades[0]],) if self._is_own(upgrades) else self.components, upgrades)

    def _is_own(self, upgrades: Upgrades) -> bool:
        return len(upgrades) == 1 and upgrades[0] in self.own

    def knows(self, upgrades: Upgrades) -> bool:
        return upgrades in self._answers

    @property
    def does_harm(self) -> bool:
        return bool(len(self._answers[()]["cells"]))

    def learn(self, upgrades: Upgrades, answer: Arrays) -> None:
        self._answers[upgrades] = answer
        self._laid_out = {}
        self._kept = {}

    def _lay_out(self) -> None:
        """All answers on the same cells."""
        cells = np.unique(np.concatenate([answer["cells"] for answer in self._answers.values()]))
        self._component, load = np.divmod(cells, self._loads)
        self.loads, self._load = np.unique(load, return_inverse=True)
        for upgrades, answer in self._answers.items():
            harms = np.zeros((len(cells), 2))
            if self._is_own(upgrades):
                harms += self._laid_out[()] * (self._component != self.own[upgrades[0]])[:, None]
            harms[cells.searchsorted(answer["cells"])] = answer["harms"]
            self._laid_out[upgrades] = harms

    def harm(self, upgrades: Upgrades) -> tuple[Ints, Floats]:
        """Some loads, and each one's index and cost."""
        if not self._laid_out:
            self._lay_out()
        if upgrades not in self._kept:
            if len(self._kept) > MOST_KEPT:
                self._kept.clear()
            harms = self._laid_out[upgrades] if self.knows(upgrades) else self._put_together(upgrades)
            columns = [np.bincount(self._load, column, len(self.loads)) for column in harms.T]
            self._kept[upgrades] = np.column_stack(columns)
        return self.loads, self._kept[upgrades]

    def _put_together(self, upgrades: Upgrades) -> Floats:
        before = self._laid_out[()]
        shared = set(upgrades) - self.own.keys()
        parts = np.array([harms for known, harms in self._laid_out.items() if shared.issuperset(known)])
        least = parts.min(axis=0)
        # An upgrade may also do harm, as a recloser does that saves a fuse.
        harms = np.where(least < before - 1e-9 * np.abs(before), least, parts.max(axis=0))
        for upgrade in self.own.keys() & upgrades:
            after = self._laid_out[upgrade,]
            harms = np.where(before > 0, harms * after / np.where(before > 0, before, 1.0), harms + after)
        return harms


class FeederGains:
    """For the upgrades that an analysis can judge. The `others` are left to the simulator."""

    def __init__(self, sites: Sites, analyse: Analyse) -> None:
        self._sites = sites
        self._analyse = analyse
        self._states = States(sites.scenario)
        network = sites.scenario.network
        self._layout = self._states.feeders
        self._loads = len(network.loads)
        self.others = [n for n, proposal in enumerate(sites.proposals) if not self._can_judge(proposal)]
        judged = sorted(set(range(len(sites.proposals))) - set(self.others))
        self._feeders = list(self._touched_by(judged))
        self._ask((feeder, ()) for feeder in self._feeders)
        self._feeders = [feeder for feeder in self._feeders if feeder.does_harm or feeder.own]
        self._ask((feeder, part) for feeder in self._feeders for part in self._parts(feeder))

    def _number(self, proposal: Proposal) -> int | None:
        return self._sites.scenario.network.component_numbers.get(f"{proposal.row.table}/{proposal.row.id}")

    def _can_judge(self, proposal: Proposal) -> bool:
        """A node or a branch, outside any mesh and away from any store. There, single failures do nearly all harm."""
        grid = self._states.grid
        number = self._number(proposal)
        if number is None or number >= grid.first_plant or self._sites.scenario.yearly_storms:
            return False
        branch = number - grid.branches.start
        is_meshed = branch >= 0 and (grid.meshes.inside[branch] or grid.meshes.may_loop[branch])
        is_by_stores = not self._layout.reach(number).isdisjoint(self._layout.label[grid.store_node].tolist())
        return not (
            is_meshed
            or is_by_stores
            or proposal.upgrade.change.keys() & {*UNSEEN_COLUMNS, "profile", "carrier"}
        )

    def _touched_by(self, upgrades: Sequence[int]) -> Iterator[Feeder]:
        layout = self._layout
        network = self._sites.scenario.network
        failing = range(self._states.grid.stores.start)
        # What a failure may cut off, and what may be asked to help, is the same within a feeder but for its ties.
        groups: dict[tuple[frozenset[int], frozenset[int]], list[int]] = {}
        for number in failing:
            groups.setdefault((layout.hit(number), layout.reach(number)), []).append(number)
        groups.setdefault((layout.restless, layout.restless), []).append(INTACT)
        for (hit, reach), components in groups.items():
            feeder = Feeder(tuple(components), len(network.loads))
            for upgrade in upgrades:
                proposal = self._sites.proposals[upgrade]
                number = network.find(f"{proposal.row.table}/{proposal.row.id}")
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
        """A tie is at two."""
        grid = self._states.grid
        branch = number - grid.branches.start
        ends = grid.ends[branch] if branch >= 0 and grid.is_tie[branch] else ()
        return self._layout.label[[number, *ends]].tolist()

    def _parts(self, feeder: Feeder) -> Iterator[Upgrades]:
        """Each upgrade alone; and with each that it may need, such as a tie to send load through."""
        yield from ((upgrade,) for upgrade in feeder.upgrades)
        shared = [upgrade for upgrade in feeder.upgrades if upgrade not in feeder.own]
        proposals = self._sites.proposals
        needed = {
            n
            for n in shared
            if getattr(proposals[n].row, "normally_open", False)
            or proposals[n].upgrade.change.keys() & REWIRING
        }
        yield from (pair for pair in combinations(shared, 2) if needed.intersection(pair))

    def _ask(self, wanted: Iterable[tuple[Feeder, Upgrades]]) -> None:
        new = [(feeder, part) for feeder, part in dict.fromkeys(wanted) if not feeder.knows(part)]
        answers = self._analyse([feeder.question(part) for feeder, part in new]) if new else ()
        for (feeder, part), answer in zip(new, answers, strict=True):
            feeder.learn(part, answer)

    def _split(self, upgrades: Iterable[int]) -> Iterator[tuple[Feeder, Upgrades]]:
        chosen = set(upgrades)
        return ((feeder, tuple(n for n in feeder.upgrades if n in chosen)) for feeder in self._feeders)

    def verify(self, sets: Iterable[Iterable[int]]) -> None:
        """Have these analysed in full."""
        self._ask(pair for upgrades in sets for pair in self._split(upgrades))

    def harm(self, upgrades: Iterable[int]) -> Floats:
        """Loads × (index, cost), of the failures that any upgrade can change."""
        total = np.zeros((self._loads, 2))
        for feeder, part in self._split(upgrades):
            loads, harms = feeder.harm(part)
            total[loads] += harms
        return total
