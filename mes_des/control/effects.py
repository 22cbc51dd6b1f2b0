"""The loads that some faults interrupt, by a table of effects. Such a network has stages, and no devices."""

from collections import defaultdict
from collections.abc import Iterable

from mes_des.control.room import Report, Status
from mes_des.model.network import Network

# The stages of an outage, by what ends each.
STAGES = ("remote", "switched", "repaired")


class Effects:
    """A network's table of effects."""

    def __init__(self, network: Network) -> None:
        place = {load.id: number for number, load in enumerate(network.loads)}
        self._off: dict[tuple[int, int], list[int]] = defaultdict(list)
        for effect in network.effects:
            for stage in range(STAGES.index(effect.until) + 1):
                self._off[network.find(effect.component), stage].append(place[effect.load])

    def loads_off(self, reports: Iterable[Report]) -> tuple[int, ...]:
        """A temporary fault interrupts all that a lasting one does at first, and a derated unit nothing."""
        off = set[int]()
        for report in reports:
            if report.is_damage and not report.share:
                stage = 0 if report.is_tripped else 1 if report.status == Status.REMOTE else 2
                off.update(self._off.get((report.component, stage), ()))
        return tuple(sorted(off))
