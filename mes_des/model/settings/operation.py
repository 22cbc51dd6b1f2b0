"""The keys that say how a network is operated: its flow laws, its protection and its switching."""

from typing import Annotated, Literal

from mes_des.model.columns import AnyCase, Record, column
from mes_des.model.network import Network

PRESSURE_LAWS = ("weymouth", "lacey")


class Physics(Record):
    """The law that limits flow in each carrier."""

    power: Annotated[Literal["transport", "dc", "distflow"], AnyCase] = column("transport", "", "Power flow.")
    gas: Annotated[Literal["transport", "weymouth", "lacey"], AnyCase] = column("transport", "", "Gas flow.")
    heat: Annotated[Literal["transport", "losses"], AnyCase] = column("transport", "", "Heat flow.")
    cooling: Annotated[Literal["transport", "losses"], AnyCase] = column("transport", "", "Cooling flow.")
    gas_error: float = column(
        0.005,
        "",
        "The share by which the linearisation may overstate a pipe's pressure drop.",
        ge=1e-5,
        le=0.2,
    )
    line_pack: bool = column(
        False, "", "Whether the [gas in the pipes](field.md#line-pack) serves as a store.", since=3
    )

    def of(self, carrier: str) -> str:
        """The name of the law of a carrier."""
        return getattr(self, carrier)


class Switching(Record):
    """How the operator brings back load."""

    transfer: Annotated[Literal["sections", "shares"], AnyCase] = column(
        "sections",
        "",
        "Whether a power tie takes whole sections, or may serve part of a load.",
    )
    effort: float = column(1.0, "", "Scales the limits on the search for the best transfer.", gt=0, le=1000)
    remote_h: float = column(
        0.05, "h", "From a trip until the [remote switches](field.md#remote-switches) have been worked.", ge=0
    )
    by_crew: bool = column(
        False,
        "",
        "Whether [crews work the manual switches](field.md#switching-by-crews), in place of the time to switch.",
    )
    operate_h: float = column(0.25, "h", "A crew's time at each switch.", ge=0)
    isolate_first: bool = column(
        False,
        "",
        "Whether a repair [waits until its section is isolated](field.md#isolating-before-the-repair).",
        since=4,
    )
    patrol_km_h: float | None = column(
        None,
        "km/h",
        "If given, a fault must first be [found by a patrol](field.md#patrols) at this speed.",
        gt=0,
    )
    reclose_s: float = column(5.0, "s", "How long a recloser stays open.", gt=0, le=3600)
    fuse_saving: bool = column(
        False,
        "",
        "Whether a recloser clears a [temporary fault](field.md#temporary-faults) before a fuse below it can blow.",
    )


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
