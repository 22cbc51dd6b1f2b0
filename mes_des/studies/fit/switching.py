"""Tells the times to switch in a log of interruptions from the times to repair."""

from collections import defaultdict
from collections.abc import Sequence
from statistics import fmean
from typing import Any

from mes_des.control.control import Control
from mes_des.control.room import Report, Status
from mes_des.files.outages.log import LogRow
from mes_des.fitting.intervals import Interval
from mes_des.fitting.outages import fit_pool
from mes_des.model.scenario import Scenario
from mes_des.operation.replay.states import States
from mes_des.studies.fit.pools import SAME_H, LoggedComponent


def tell_apart(
    models: dict[str, dict[str, Any]],
    logged: Sequence[LoggedComponent],
    scenario: Scenario,
    span_h: tuple[float, float],
) -> list[str]:
    """Give the fitted `models` their times to switch, take those out of their repairs, and return the warnings.

    An interruption shows a repair only if the network leaves some load off until then.
    """
    control = Control(States(scenario))
    switch_h: dict[str, list[float]] = defaultdict(list)
    repaired: dict[str, list[LoggedComponent]] = defaultdict(list)
    ended_by_switching: dict[str, int] = defaultdict(int)
    for member in logged:
        some_come_back, some_wait = _who_is_off(control, scenario.network.find(member.name))
        repairs = []
        for steps in member.outages:
            returns_h = _returns_h(steps, span_h)
            by_switching_h = returns_h[:-1] if some_wait else returns_h
            if by_switching_h and some_come_back:
                switch_h[member.model].append(by_switching_h[-1] - steps[0].start_h)
            if returns_h and not some_wait:
                ended_by_switching[member.model] += 1
            else:
                repairs.append(steps)
        repaired[member.model].append(member._replace(outages=repairs))

    for name, times_h in switch_h.items():
        models[name] |= {"switch_h": fmean(times_h), "switchings": len(times_h)}
    warnings = []
    for name, count in ended_by_switching.items():
        models[name], outcome = _with_true_repairs(models[name], repaired[name], span_h)
        warnings.append(
            f'In {count:,} of the outages of "{name}", switching can bring every customer back, '
            f"so their times are not those of repairs. {outcome}"
        )
    return warnings


def _with_true_repairs(
    model: dict[str, Any], members: Sequence[LoggedComponent], span_h: tuple[float, float]
) -> tuple[dict[str, Any], str]:
    """A model with the repair of these members' outages, or else the network's, and a sentence that says which."""
    refitted = fit_pool([member.record for member in members], *span_h)
    others = {key: value for key, value in model.items() if not _is_of_repair(key)}
    if repair := {key: value for key, value in refitted.items() if _is_of_repair(key)}:
        return others | repair, "Its repair_h comes from the others."
    if repair := _repair_in_network(members):
        return (
            others | repair,
            f"The log shows no repair, so repair_h stays at {repair['repair_h'].estimate:g} h.",
        )
    return model, "The log shows no repair and the network gives none, so repair_h is too short. Correct it."


def _is_of_repair(key: str) -> bool:
    return "repair" in key and "derated" not in key


def _who_is_off(control: Control, number: int) -> tuple[bool, bool]:
    """Whether switching by hand brings any load back after a component fails, and whether any waits for the repair."""
    before_crew = Status.REMOTE if control.groups.has_remote_stage(number) else Status.TRIPPED
    at_first = control.state_with((Report(number, before_crew),)).damage.live_loads
    switched = control.state_with((Report(number, Status.SWITCHED),))
    waits = control.states.intact.damage.live_loads & ~switched.damage.live_loads
    is_short = False
    if control.states.proofs.headroom(switched) < 1:
        curtailment = control.states.curtailment
        is_short = bool(curtailment.shed(switched.damage, curtailment.peak).any())
    come_back = switched.damage.live_loads & ~at_first
    return bool(come_back.any()), bool(waits.any()) or is_short


def _returns_h(steps: Sequence[LogRow], span_h: tuple[float, float]) -> list[float]:
    """The times at which the customers of an outage came back, in order.

    There are none if it has a row of the equipment alone, or does not lie wholly within the span.
    """
    first_h, last_h = span_h
    is_of_customers = all(step.customers > 0 and step.share == 0 for step in steps)
    is_within = first_h <= steps[0].start_h and all(step.end_h <= last_h for step in steps)
    if not (is_of_customers and is_within):
        return []
    return sorted({round(step.end_h / SAME_H) * SAME_H for step in steps})


def _repair_in_network(members: Sequence[LoggedComponent]) -> dict[str, Any]:
    """The law of repair that the network has for the first of these components. It is empty if there is none."""
    failure = next(member.in_network.failure for member in members if member.in_network)
    model = failure.model if failure.model and failure.model.repair_h else failure.giver("repair_h")
    if not model.repair_h:
        return {}
    repair = {"repair_h": Interval(model.repair_h, model.repair_h, model.repair_h), "repairs_seen": 0}
    for column in ("repair_distribution", "repair_sd_h"):
        if value := getattr(model, column):
            repair[column] = value
    return repair
