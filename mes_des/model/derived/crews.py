"""What crews are called, and what they are able to repair."""

from collections.abc import Iterable

from mes_des.model.network import Component
from mes_des.model.settings.crews import Crew

RELIGHT = "relight"
SHUT_OFF = "shut_off"
CONNECT = "connect"
MOBILE = "mobile"
# The tasks that go from customer to customer.
AT_METERS = (SHUT_OFF, RELIGHT)


def skills_for(component: Component) -> tuple[str, ...]:
    """The skills that qualify a crew for a component: a carrier that it touches, or its kind. One is enough."""
    return (*component.carriers, *filter(None, [component.row.kind]))


def can_repair(crew: Crew, component: Component) -> bool:
    """Whether a crew has a skill for a component. One that lists no skills has all."""
    return not crew.skills or any(skill in crew.skills for skill in skills_for(component))


def relighters(crews: Iterable[Crew]) -> list[Crew]:
    """The crews that relight gas customers: those with that skill, or else all that work on gas."""
    present = [crew for crew in crews if crew.count]
    skilled = [crew for crew in present if RELIGHT in crew.skills]
    for_gas = [crew for crew in present if not crew.skills or "gas" in crew.skills]
    if not all(crew.arrives_h for crew in skilled):
        return skilled
    # Outside help is not always there.
    return skilled + [crew for crew in for_gas if crew not in skilled]


def connectors(crews: Iterable[Crew], carrier: str) -> list[Crew]:
    """The crews that connect mobile units: those with that skill, or else all that work on the carrier."""
    present = [crew for crew in crews if crew.count]
    skilled = [crew for crew in present if MOBILE in crew.skills]
    return skilled or [crew for crew in present if not crew.skills or carrier in crew.skills]


def hand_over(crews: Iterable[Crew]) -> bool:
    """Whether one crew may go off duty in the middle of a job while another is on."""
    present = [crew for crew in crews if crew.count]
    breaks_off = any(crew.shift and not crew.shift.overtime for crew in present)
    has_relief = any(crew.work_limit_h for crew in present) and sum(crew.count for crew in present) > 1
    return has_relief or (breaks_off and len({crew.shift for crew in present}) > 1)


def crew_names(crew: Crew) -> list[str]:
    """The names of the crews of one group."""
    return [f"{crew.name}-{number + 1}" if crew.count > 1 else crew.name for number in range(crew.count)]


def all_crew_names(crews: Iterable[Crew]) -> list[str]:
    """The names of the crews of all groups, in order."""
    return [name for crew in crews for name in crew_names(crew)]
