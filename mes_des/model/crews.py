"""What a crew is able to repair."""

from mes_des.model.network import Component
from mes_des.model.scenario import Crew


def skills_for(component: Component) -> tuple[str, ...]:
    """Any one of these qualifies a crew: a carrier that the component touches, or its kind."""
    return (*component.carriers, *filter(None, [component.row.kind]))


def can_repair(crew: Crew, component: Component) -> bool:
    return not crew.skills or any(skill in crew.skills for skill in skills_for(component))
