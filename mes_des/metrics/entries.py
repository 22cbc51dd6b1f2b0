"""One row of a timeline's table of events."""

from collections.abc import Iterable
from typing import NamedTuple

from mes_des.model.network import Network

ENTRY_COLUMNS = ["time_h", "event", "component", "carrier", "crew", "detail"]


class Entry(NamedTuple):
    """Something that happens to a `subject`: a component or a load. `about` has the others that it concerns."""

    time_h: float
    event: str
    subject: str
    carrier: str
    crew: str = ""
    detail: str = ""
    about: tuple[str, ...] = ()
    unit: int = 0


def entry_of(network: Network, time_h: float, words: str, component: int) -> Entry:
    """An entry that says `words` of the component with this number."""
    subject = network.components[component]
    return Entry(time_h, words, subject.name, subject.carriers[0])


def node_names(network: Network, numbers: Iterable[int]) -> str:
    """The names of some nodes, joined by commas. It is for a view to cut a long list short."""
    return ", ".join(network.nodes[number].id for number in numbers) or "no node"
