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
    """One size of store at one node, with its price and its annuity."""

    store: Store
    investment: float
    yearly_cost: float


class Sites:
    """All that a placement may build: the `options` for stores, and the `proposals` for upgrades.

    `sizes` has the number of choices of each decision: those at the `nodes`, and then those of the `proposals`.
    A store's id is the same in every layout, and so are its own failures.
    """

    def __init__(self, scenario: Scenario, placement: Placement) -> None:
        self.scenario = scenario
        self.budget = placement.budget
        by_node = self._options_by_node(placement)
        self.nodes = list(by_node)
        self.options = [option for options in by_node.values() for option in options]
        self.proposals = [
            proposal
            for upgrade in placement.upgrades
            for proposal in proposals_of(scenario.network, upgrade)
            if self.fits(proposal.investment)
        ]
        self.sizes = [len(options) for options in by_node.values()] + [1] * len(self.proposals)
        self.empty: Layout = (0,) * len(self.sizes)
        # A decision's offset and the choice made there add up to that choice's place in `options` and `proposals`.
        self._offset = np.cumsum(self.sizes) - self.sizes - 1

        investments = [option.investment for option in self.options]
        yearly_costs = [option.yearly_cost for option in self.options]
        for proposal in self.proposals:
            upgrade = proposal.upgrade
            investments.append(proposal.investment)
            repayment = annuity(proposal.investment, upgrade.lifetime_years, placement.discount_rate)
            yearly_costs.append(repayment + upgrade.upkeep_per_year)
        self._investment = np.array(investments)
        self._yearly_cost = np.array(yearly_costs)

    def _options_by_node(self, placement: Placement) -> dict[str, list[Option]]:
        """The stores that could be built at each node, less those that are over the budget by themselves."""
        network = self.scenario.network
        taken = {component.row.id for component in network.components}
        by_node: dict[str, list[Option]] = {}
        for candidate in placement.candidates:
            if not self.fits(candidate.cost):
                continue
            yearly_cost = annuity(candidate.cost, candidate.lifetime_years, placement.discount_rate)
            for node in dict.fromkeys(candidate.nodes):
                name = _free_name(f"new-{node}", taken)
                taken.add(name)
                store = behind_meter(candidate.store(node, name), network)
                by_node.setdefault(node, []).append(Option(store, candidate.cost, yearly_cost))
        return by_node

    def chosen(self, layout: Layout) -> Ints:
        """All that a layout builds, as places in `options` followed by `proposals`."""
        choice = np.array(layout)
        return (self._offset + choice)[choice > 0]

    def built(self, layout: Layout) -> Ints:
        """A layout's stores, as places in `options`."""
        chosen = self.chosen(layout)
        return chosen[chosen < len(self.options)]

    def upgraded(self, layout: Layout) -> list[int]:
        """A layout's upgrades, as places in `proposals`."""
        return [number for number, is_made in enumerate(layout[len(self.nodes) :]) if is_made]

    def upgrades(self, layout: Layout) -> list[Proposal]:
        """The proposals that a layout carries out."""
        return [self.proposals[number] for number in self.upgraded(layout)]

    def stores(self, layout: Layout) -> list[Store]:
        """The rows that a layout adds to the network's storage."""
        return [self.options[number].store for number in self.built(layout)]

    def only(self, decision: int) -> Layout:
        """The layout that has the last choice of one decision, and nothing else."""
        return (*self.empty[:decision], self.sizes[decision], *self.empty[decision + 1 :])

    def with_only(self, choice: int) -> Scenario:
        """The scenario with one store or one upgrade built, numbered as by `chosen`."""
        if choice < len(self.options):
            return with_stores(self.scenario, [self.options[choice].store])
        return with_upgrades(self.scenario, [self.proposals[choice - len(self.options)]])

    def investment(self, layout: Layout) -> float:
        """What a layout costs to build, all at once."""
        return float(self._investment[self.chosen(layout)].sum())

    def yearly_cost(self, layout: Layout) -> float:
        """The annuities and the upkeep of a layout."""
        return float(self._yearly_cost[self.chosen(layout)].sum())

    def fits(self, investment: float) -> bool:
        """Whether an investment is within the budget, if there is one."""
        return self.budget is None or investment <= self.budget * (1 + 1e-12)

    def within_budget(self, choices: Sequence[int], order: Iterable[int]) -> Layout:
        """Make a layout of some choices, taking the sites in this order for as long as the money lasts."""
        if self.budget is None:
            return tuple(choices)
        kept = list(self.empty)
        spent = 0.0
        for site in (site for site in order if choices[site]):
            total = spent + self._investment[self._offset[site] + choices[site]]
            if self.fits(total):
                kept[site] = choices[site]
                spent = total
        return tuple(kept)


def with_stores(scenario: Scenario, stores: Iterable[Store]) -> Scenario:
    """The scenario with more stores, which are listed after all that the network has."""
    return replace(scenario, network=replace(scenario.network, storage=(*scenario.network.storage, *stores)))


def _free_name(stem: str, taken: set[str]) -> str:
    name = stem
    number = 1
    while name in taken:
        number += 1
        name = f"{stem}-{number}"
    return name
