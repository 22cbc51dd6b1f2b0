"""Tells the times to switch in a log of interruptions from the times to repair."""

from collections import defaultdict
from collections.abc import Sequence
from statistics import fmean
from typing import Any

from mes_des.control.control import Control
from mes_des.control.room import Report, Status
from mes_des.files.outages.log import LogRow
from mes_des.fitting.outages import Interval, fit_group
from mes_des.model.scenario import Scenario
from mes_des.operation.replay.states import States
from mes_des.studies.fit.pools import SAME_H, Logged


def tell_apart(
    models: dict[str, dict[str, Any]],
    logged: Sequence[Logged],
    scenario: Scenario,
    span_h: tuple[float, float],
) -> list[str]:
    """Corrects the fitted `models` in place, and returns the warnings.

    An interruption shows a repair only if the network leaves some load off until then.
    """
    control = Control(States(scenario))
    switch_h: dict[str, list[float]] = defaultdict(list)
    repaired: dict[str, list[Logged]] = defaultdict(list)
    cut_short: dict[str, int] = defaultdict(int)
    for one in (one for one in logged if one.own):
        are_switched_back, some_wait = _who_is_off(control, scenario.network.find(one.name))
        repairs = []
        for steps in one.outages:
            ends_h = _returns_h(steps, span_h)
            by_switching = ends_h[:-1] if some_wait else ends_h
            if by_switching and are_switched_back:
                switch_h[one.model].append(by_switching[-1] - steps[0].start_h)
            if ends_h and not some_wait:
                cut_short[one.model] += 1
            else:
                repairs.append(steps)
        repaired[one.model].append(one._replace(outages=repairs))

    warnings = []
    for name, times_h in switch_h.items():
        models[name] |= {"switch_h": fmean(times_h), "switchings": len(times_h)}
    for name, count in cut_short.items():
        seen = fit_group([one.watched for one in repaired[name]], *span_h)
        repair = {key: value for key, value in seen.items() if "repair" in key and "derated" not in key}
        outcome = "Its repair_h comes from the others."
        if not repair and (repair := _as_it_is(repaired[name])):
            outcome = f"The log shows no repair, so repair_h stays at {repair['repair_h'].estimate:g} h."
        if repair:
            others = {
                key: value for key, value in models[name].items() if "repair" not in key or "derated" in key
            }
            models[name] = others | repair
        else:
            outcome = (
                "The log shows no repair and the network gives none, so repair_h is too short. Correct it."
            )
        warnings.append(
            f'In {count:,} of the outages of "{name}", switching can bring every customer back, '
            f"so their times are not those of repairs. {outcome}"
        )
    return warnings


def _who_is_off(control: Control, number: int) -> tuple[bool, bool]:
    """After a component's failure: whether switching by hand brings any load back, and whether any waits on."""
    before_crew = Status.REMOTE if control.groups.has_remote_stage(number) else Status.TRIPPED
    at_first = control.state_with((Report(number, before_crew),)).damage.live_loads
    switched = control.state_with((Report(number, Status.SWITCHED),))
    waits = control.states.intact.damage.live_loads & ~switched.damage.live_loads
    is_short = False
    if control.states.proofs.headroom(switched) < 1:
        curtailment = control.states.curtailment
        is_short = bool(curtailment.shed(switched.damage, curtailment.peak).any())
    return bool((switched.damage.live_loads & ~at_first).any()), bool(waits.any()) or is_short


def _returns_h(steps: Sequence[LogRow], span_h: tuple[float, float]) -> list[float]:
    """The times at which the customers of an outage came back. None if it also has a row of the equipment alone."""
    is_of_customers = all(step.customers > 0 and step.share == 0 for step in steps)
    if not (
        is_of_customers and span_h[0] <= steps[0].start_h and max(step.end_h for step in steps) <= span_h[1]
    ):
        return []
    return sorted({round(step.end_h / SAME_H) * SAME_H for step in steps})


def _as_it_is(members: Sequence[Logged]) -> dict[str, Any]:
    """The law of repair that the network has for these components."""
    failures = [one.own.failure for one in members if one.own]
    data = failures[0]
    model = data.model if data.model and data.model.repair_h else data.giver("repair_h")
    if not model.repair_h:
        return {}
    law = {name: value for name in ("repair_distribution", "repair_sd_h") if (value := getattr(model, name))}
    return {"repair_h": Interval(model.repair_h, model.repair_h, model.repair_h), "repairs_seen": 0, **law}
