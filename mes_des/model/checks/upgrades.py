"""Faults in the upgrades that `place` may choose."""

from collections.abc import Iterator
from itertools import islice

from mes_des.model.checks.network import network_problems
from mes_des.model.edits.upgrades import network_with, proposals_of, rows_named, upgraded_row
from mes_des.model.network import Network
from mes_des.model.origin import KeyPath
from mes_des.model.settings.placement import Placement, Upgrade

MOST_TOLD = 3


def upgrade_faults(placement: Placement, network: Network) -> Iterator[tuple[KeyPath, str]]:
    """The first few faults of each upgrade, and a budget that buys nothing."""
    faults = [
        (("upgrades", number, *path), message)
        for number, upgrade in enumerate(placement.upgrades)
        for path, message in islice(dict.fromkeys(_faults(upgrade, network)), MOST_TOLD)
    ]
    yield from faults
    if faults or placement.budget is None:
        return
    costs = [candidate.cost for candidate in placement.candidates]
    for upgrade in placement.upgrades:
        costs += [proposal.investment for proposal in proposals_of(network, upgrade)]
    if costs and placement.budget < min(costs):
        what = "nothing" if placement.upgrades else "no store"
        message = f"{what} fits in {placement.budget:,.10g}: the cheapest costs {min(costs):,.10g}. Raise it."
        yield ("budget",), message


def _faults(upgrade: Upgrade, network: Network) -> Iterator[tuple[KeyPath, str]]:
    faults = list(_faults_of_rows(upgrade, network))
    yield from faults
    if faults:
        return
    proposals = list(proposals_of(network, upgrade))
    if not proposals:
        yield ("change",), "every row that it names has these values already. Change it, or take it out."
    for proposal in proposals:
        if upgrade.cost_per_km and getattr(proposal.row, "length_km", None) is None:
            yield (
                ("cost_per_km",),
                f'"{proposal.component}" has no length_km. Give it one, or give a cost instead.',
            )
    before = set(network_problems(network))
    after = network_problems(network_with(network, proposals))
    yield from ((("change",), f"with it, {problem}") for problem in after if problem not in before)


def _faults_of_rows(upgrade: Upgrade, network: Network) -> Iterator[tuple[KeyPath, str]]:
    if not upgrade.model_fields_set & {"cost", "cost_per_km"}:
        yield ("cost",), "it has no price. Give cost, or cost_per_km."
    if "id" in upgrade.change:
        yield ("change", "id"), "an upgrade keeps the id of its row. Take it out."
    for name in upgrade.each:
        try:
            rows = rows_named(network, name)
        except LookupError as error:
            yield ("each",), error.args[0]
            continue
        for row in rows.values():
            for heading, message in upgraded_row(network, row, upgrade)[1].items():
                yield ("change", heading), message
