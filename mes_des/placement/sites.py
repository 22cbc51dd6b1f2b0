"""The decisions: at each site, no store or one of its sizes; and for each upgrade, no or yes."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mes_des.model.arrays import Ints
from mes_des.model.derived.look_up import behind_meter
from mes_des.model.edits.upgrades import Proposal, proposals_of, with_upgrades
from mes_des.model.scenario import Scenario
from mes_des.model.settings.investment import annuity
from mes_des.model.settings.placement import Placement
from mes_des.model.tables import Store

# For each site, 0 for no store or the number of its size from 1. Then for each upgrade, 0 or 1.
Layout = tuple[int, ...]


class Option(NamedTuple):
    store: Store
    investment: float
    yearly_cost: float


class Sites:
    """A store's id is the same in every layout, and so are its own failures.

    `sizes` has the number of choices of each decision: those at the `nodes`, and then those of the `proposals`.
    """

    def __init__(self, scenario: Scenario, placement: Placement) -> None:
        self.scenario = scenario
        self.budget = placement.budget
        by_node: dict[str, list[Option]] = {}
        taken = {component.row.id for component in scenario.network.components}
        for candidate in placement.candidates:
            for node in dict.fromkeys(candidate.nodes) if self.fits(candidate.cost) else ():
                name = f"new-{node}"
                number = 1
                while name in taken:
                    name = f"new-{node}-{(number := number + 1)}"
                taken.add(name)
                option = Option(
                    behind_meter(candidate.store(node, name), scenario.network),
                    candidate.cost,
                    annuity(candidate.cost, candidate.lifetime_years, placement.discount_rate),
                )
                by_node.setdefault(node, []).append(option)
        self.nodes = list(by_node)
        self.options = [option for options in by_node.values() for option in options]
        proposals = (
            proposal for upgrade in placement.upgrades for proposal in proposals_of(scenario.network, upgrade)
        )
        self.proposals = [proposal for proposal in proposals if self.fits(proposal.investment)]
        self.sizes = [len(options) for options in by_node.values()] + [1] * len(self.proposals)
        self.empty: Layout = (0,) * len(self.sizes)
        self._before = np.cumsum(self.sizes) - self.sizes - 1
        self._investment = np.array(
            [one.investment for one in self.options] + [one.investment for one in self.proposals]
        )
        of_proposals = [
            annuity(proposal.investment, proposal.upgrade.lifetime_years, placement.discount_rate)
            + proposal.upgrade.upkeep_per_year
            for proposal in self.proposals
        ]
        self._yearly_cost = np.array([option.yearly_cost for option in self.options] + of_proposals)

    def chosen(self, layout: Layout) -> Ints:
        """Places in `options` followed by `proposals`."""
        choice = np.array(layout)
        return (self._before + choice)[choice > 0]

    def built(self, layout: Layout) -> Ints:
        """Places in `options`."""
        chosen = self.chosen(layout)
        return chosen[chosen < len(self.options)]

    def upgraded(self, layout: Layout) -> list[int]:
        """Places in `proposals`."""
        return [number for number, is_made in enumerate(layout[len(self.nodes) :]) if is_made]

    def upgrades(self, layout: Layout) -> list[Proposal]:
        return [self.proposals[n] for n in self.upgraded(layout)]

    def stores(self, layout: Layout) -> list[Store]:
        return [self.options[n].store for n in self.built(layout)]

    def only(self, decision: int) -> Layout:
        """The layout that has the last choice of one decision, and nothing else."""
        return (*self.empty[:decision], self.sizes[decision], *self.empty[decision + 1 :])

    def with_only(self, choice: int) -> Scenario:
        """The scenario with one of what `chosen` numbers."""
        if choice < len(self.options):
            return with_stores(self.scenario, [self.options[choice].store])
        return with_upgrades(self.scenario, [self.proposals[choice - len(self.options)]])

    def investment(self, layout: Layout) -> float:
        return float(self._investment[self.chosen(layout)].sum())

    def yearly_cost(self, layout: Layout) -> float:
        return float(self._yearly_cost[self.chosen(layout)].sum())

    def fits(self, investment: float) -> bool:
        return self.budget is None or investment <= self.budget * (1 + 1e-12)

    def within_budget(self, choices: Sequence[int], order: Iterable[int]) -> Layout:
        """The choices are kept in this order, for as long as the money lasts."""
        if self.budget is None:
            return tuple(choices)
        kept = list(self.empty)
        spent = 0.0
        for site in (site for site in order if choices[site]):
            total = spent + self._investment[self._before[site] + choices[site]]
            if self.fits(total):
                kept[site] = choices[site]
                spent = total
        return tuple(kept)


def with_stores(scenario: Scenario, stores: Iterable[Store]) -> Scenario:
    """They are listed after all that the network has."""
    return replace(scenario, network=replace(scenario.network, storage=(*scenario.network.storage, *stores)))
