"""A study's policy: a built-in one by name, or the user's own function."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain, count

from mes_des.model.checks.scenario import OWN_POLICY, POLICIES, override
from mes_des.model.errors import refuse, suggest
from mes_des.model.scenario import Scenario
from mes_des.restoration.policies import BY_NAME
from mes_des.restoration.situation import Offer, Policy, Situation
from mes_des.simulation.rollout import Lookahead

PolicyChoice = str | Policy | Mapping[str, Policy]
Policies = PolicyChoice | Sequence[PolicyChoice]


@dataclass(frozen=True)
class Named:
    """A user's policy, under the `name` by which results show it."""

    name: str
    policy: Policy

    def __call__(self, situation: Situation) -> Offer | None:
        return self.policy(situation)


def name_of(policy: PolicyChoice) -> str:
    """As a scenario records it."""
    if isinstance(policy, str):
        return policy
    if isinstance(policy, Named):
        return OWN_POLICY + policy.name.removeprefix(OWN_POLICY)
    return OWN_POLICY + getattr(policy, "__name__", type(policy).__name__)


def with_policy(scenario: Scenario, choice: PolicyChoice | None) -> tuple[Scenario, Policy | None]:
    """The scenario with the policy's name in its settings, and the policy itself if it is the user's own."""
    listed = as_list(choice)
    policy = listed[0] if listed else None
    if len(listed) > 1:
        raise TypeError("This study takes one policy. compare and restore take several.")
    if isinstance(policy, Named):
        return replace(override(scenario, policy=name_of(policy)), own_policy=policy.name), policy.policy
    if policy is not None and scenario.own_policy:
        scenario = replace(scenario, own_policy="")
    if callable(policy):
        return override(scenario, policy=name_of(policy)), policy
    if policy is not None and policy.strip().lower() not in POLICIES and not policy.startswith(OWN_POLICY):
        raise refuse('option "policy"', f'no policy "{policy}". {suggest(policy, POLICIES)}')
    scenario = override(scenario, policy=policy)
    if scenario.settings.policy.startswith(OWN_POLICY):
        message = f'"{scenario.settings.policy}" was a Python function. Pass it again as policy=, or choose another.'
        raise refuse("policy", message)
    return scenario, None


def policy_for_drawn_failures(scenario: Scenario, own: Policy | None) -> Policy:
    return own or (
        Lookahead() if scenario.settings.policy == "optimal" else BY_NAME[scenario.settings.policy]
    )


def as_list(policies: Policies | None) -> list[str | Policy]:
    """Each policy once. Of functions that share a name, the later ones get a number."""
    found: dict[str, str | Policy] = {}
    for policy in _each(policies):
        stem = policy.name if isinstance(policy, Named) else name_of(policy).lower()
        names = chain([stem], (f"{stem}-{number}" for number in count(2)))
        if policy in found.values() or (isinstance(policy, str) and stem in found):
            continue
        name = next(name for name in names if name not in found)
        found[name] = policy if name == stem or isinstance(policy, str) else Named(name, policy)
    return list(found.values())


def _each(policies: object) -> Iterator[str | Policy]:
    if isinstance(policies, str) or callable(policies):
        yield policies
    elif isinstance(policies, Mapping):
        yield from (_named(str(name), policy) for name, policy in policies.items())
    elif isinstance(policies, Iterable):
        for policy in policies:
            yield from _each(policy)
    elif policies is not None:
        wanted = "a name, a function of a Situation, or a mapping of names to functions"
        raise TypeError(f"The policy must be {wanted}, not {type(policies).__name__}.")


def _named(name: str, policy: object) -> str | Policy:
    if policy == name:
        return name
    if name.strip().lower() in POLICIES:
        raise refuse('option "policy"', f'"{name}" is the name of a built-in policy. Give yours another.')
    function = BY_NAME.get(policy) if isinstance(policy, str) else policy
    if not callable(function):
        raise TypeError(f'The policy "{name}" must be a function of a Situation, or the name of a rule.')
    return Named(name, function)
