"""The key that says where protective devices are."""

from typing import Annotated, Literal

from mes_des.model.columns import AnyCase, Record, column
from mes_des.model.network import Network

Rule = Annotated[Literal["every-branch", "as-listed"], AnyCase]


class Protection(Record):
    """Whether every branch counts as [protected](rules.md#default-protection) at both ends. Inferred if empty."""

    power: Rule | None = column(None, "", "Of lines, cables and transformers.")
    gas: Rule | None = column(None, "", "Of gas pipes.")
    heat: Rule | None = column(None, "", "Of heat pipes.")
    cooling: Rule | None = column(None, "", "Of cooling pipes.")

    def by_carrier(self, network: Network) -> dict[str, str]:
        """The rule of each carrier: as stated, else `as-listed` if it lists any device, else `every-branch`."""
        starts = {branch.start for branch in network.branches if branch.protected_ends or branch.switch}
        equipped = {node.carrier for node in network.nodes if node.id in starts}
        inferred = {c: "as-listed" if c in equipped else "every-branch" for c in network.carriers}
        return {carrier: getattr(self, carrier) or rule for carrier, rule in inferred.items()}
