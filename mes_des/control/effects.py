"""The loads that some faults interrupt, by a table of effects. Such a network has stages, and no devices."""

from collections import defaultdict
from collections.abc import Iterable

from mes_des.control.room import Report, Status
from mes_des.model.network import Network

# The stages of an outage, by what ends each.
STAGES = ("remote", "switched", "repaired")


class Effects:
    """A network's table of effects, for looking up the loads that each stage of a failure cuts off."""

    def __init__(self, network: Network) -> None:
        load_number = {load.id: number for number, load in enumerate(network.loads)}
        # By component and stage.
        self._loads_off: dict[tuple[int, int], list[int]] = defaultdict(list)
        for effect in network.effects:
            component = network.find(effect.component)
            for stage in range(STAGES.index(effect.until) + 1):
                self._loads_off[component, stage].append(load_number[effect.load])

    def loads_off(self, reports: Iterable[Report]) -> tuple[int, ...]:
        """The numbers of the loads that these faults cut off, in order.

        A temporary fault cuts off all that a lasting one does at first, and a derated unit nothing.
        """
        off = set[int]()
        for report in reports:
            if report.is_damage and not report.share:
                off.update(self._loads_off.get((report.component, _stage_of(report)), ()))
        return tuple(sorted(off))


def _stage_of(report: Report) -> int:
    """The place among the `STAGES` of the one that a fault is in."""
    if report.is_tripped:
        return 0
    return 1 if report.status == Status.REMOTE else 2
