"""The rule by which the harm to each victim is shared out among the faults of a group."""

from collections import Counter
from collections.abc import Callable, Container

import numpy as np

from mes_des.control.room import Report, Reports, Status
from mes_des.model.arrays import Floats
from mes_des.operation.replay.records import Blame
from mes_des.operation.supply.fairness import NEGLIGIBLE_MW
from mes_des.operation.topology.switchgear import Switchgear

# Up to this many faults, trying each repair is quicker than sorting out those that cannot help.
FEW = 3

# The harm to each victim if only these of a group's faults were there.
HarmFunction = Callable[[Reports], Floats]


def shared_out(group: Reports, harm: HarmFunction, no_relief: Container[Report]) -> Blame:
    """Share each victim's harm among the faults of a group, by the first test that finds a culprit.

    1. The relief that repairing one fault alone would bring.
    2. The harm that one fault alone would do.
    3. Equally, unless the intact network would do as badly.

    The faults in `no_relief` are known to fail the first.
    """
    units_of_fault = Counter(group)
    faults = list(units_of_fault)
    present = harm(group)
    if not faults:
        return Blame(np.empty(0, dtype=np.intp), np.empty((0, len(present))))

    def without(fault: Report) -> Reports:
        place = group.index(fault)
        return group[:place] + group[place + 1 :]

    after_repair = [present if fault in no_relief else harm(without(fault)) for fault in faults]
    # Faults × victims.
    weights = _excess(present, np.array(after_repair))
    if not weights.any(axis=0).all():
        when_intact = harm(())
        alone = np.array([_excess(harm((fault,)), when_intact) for fault in faults])
        weights = np.where(weights.any(axis=0), weights, alone)
        weights = np.where(weights.any(axis=0), weights, _excess(present, when_intact) > 0)
    weights *= np.array(list(units_of_fault.values()), dtype=float)[:, None]
    total = weights.sum(axis=0)
    components = np.array([fault.component for fault in faults])
    return Blame(components, weights / np.where(total > 0, total, 1.0))


def _excess(worse: Floats, better: Floats) -> Floats:
    """How far one harm passes another. It is 0 where that is negligible."""
    difference = worse - better
    return difference * (difference > NEGLIGIBLE_MW / 2)


def out_of_reach(gear: Switchgear, group: Reports) -> set[Report]:
    """Isolated faults that lie so deep among dead sections that the repair of one alone brings nothing back.

    None are sought where that would not pay.
    """
    grid = gear.grid
    if len(set(group)) <= FEW or group[0].component >= grid.first_plant or grid.looked_up:
        return set()
    isolated = [
        fault
        for fault in group
        if fault.status in (Status.SWITCHED, Status.PLANNED) and not fault.share
        if fault.component < grid.first_plant
    ]
    _, usable_branches = gear.usable(gear.sections_of(fault.component for fault in isolated))
    area_of = grid.joined(usable_branches)
    supplies = [
        grid.source_node[grid.starts_island[grid.sources]],
        grid.store_node[grid.starts_island[grid.stores]],
        grid.converter_output,
        grid.converter_output2,
        grid.converter_output3,
    ]
    is_fed = np.isin(area_of, area_of[np.concatenate(supplies)])
    beside_fed = np.flatnonzero(is_fed[grid.branch_from] | is_fed[grid.branch_to])
    near_supply = [
        np.flatnonzero(is_fed),
        grid.branches.start + beside_fed,
        grid.branch_from[beside_fed],
        grid.branch_to[beside_fed],
    ]
    is_section_near = np.zeros(len(gear.section), dtype=bool)
    is_section_near[gear.section[np.concatenate(near_supply)]] = True
    return {fault for fault in isolated if not is_section_near[gear.section_of[fault.component]]}
