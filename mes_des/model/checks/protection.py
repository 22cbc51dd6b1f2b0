"""Warnings about which branches count as protected."""

from collections.abc import Iterator

from mes_des.model.errors import Problem
from mes_des.model.network import Network
from mes_des.model.scenario import Scenario

CHANGES_OF_RULE = {
    "as-listed": (
        "the changes give {carrier} its first switch or protective device, which ends the default protection: "
        "its branches no longer count as protected at both ends."
    ),
    "every-branch": (
        "the changes take the last switch or protective device from {carrier}, which brings the default "
        "protection: all its branches now count as protected at both ends."
    ),
}


def protection_warnings(scenario: Scenario, unchanged: Network) -> Iterator[Problem]:
    """Warnings where the default protection is switched or overrules a column. `unchanged` is the network before a
    variant.
    """
    network = scenario.network
    before = scenario.settings.protection.by_carrier(unchanged)
    starts = {branch.start for branch in unchanged.branches}
    had_branches = {node.carrier for node in unchanged.nodes if node.id in starts}
    for carrier, rule in scenario.protection.items():
        branches = [branch for branch in network.branches if network.carrier(branch.start) == carrier]
        if branches and carrier in had_branches and before[carrier] != rule:
            cure = f"Write protection: {{{carrier}: {before[carrier]}}} to keep what held, or else {rule}."
            yield scenario.origin.fault((), f"{CHANGES_OF_RULE[rule].format(carrier=carrier)} {cure}")
        listed = [branch for branch in branches if branch.protected_ends]
        if rule == "every-branch" and listed and any(branch.protected_ends != "both" for branch in branches):
            message = (
                f'every branch counts as protected at both ends, so the column "protection" of branches such as '
                f'"{listed[0].id}" does not limit where faults are cleared. Write as-listed to go by that column.'
            )
            yield scenario.origin.fault(("protection", carrier), message)
