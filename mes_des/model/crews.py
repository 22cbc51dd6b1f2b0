"""What crews are called, and what they are able to repair."""

from collections.abc import Iterable

from mes_des.model.network import Component
from mes_des.model.scenario import Crew


def skills_for(component: Component) -> tuple[str, ...]:
    """Any one of these qualifies a crew: a carrier that the component touches, or its kind."""
    return (*component.carriers, *filter(None, [component.row.kind]))


def can_repair(crew: Crew, component: Component) -> bool:
    return not crew.skills or any(skill in crew.skills for skill in skills_for(component))


def crew_names(crew: Crew) -> list[str]:
    return [f"{crew.name}-{number + 1}" if crew.count > 1 else crew.name for number in range(crew.count)]


def all_crew_names(crews: Iterable[Crew]) -> list[str]:
    return [name for crew in crews for name in crew_names(crew)]
