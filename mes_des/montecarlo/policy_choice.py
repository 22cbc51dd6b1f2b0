"""A study's policy: a built-in one by name, or the user's own function."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import count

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
    """The name under which a scenario records a policy. A prefix tells a user's own from a built-in one."""
    if isinstance(policy, str):
        return policy
    if isinstance(policy, Named):
        return OWN_POLICY + policy.name.removeprefix(OWN_POLICY)
    return OWN_POLICY + getattr(policy, "__name__", type(policy).__name__)


def with_policy(scenario: Scenario, choice: Policies | None) -> tuple[Scenario, Policy | None]:
    """Put a policy's name in the scenario. Returns that, and the policy itself if it is the user's own.

    With no `choice`, the scenario keeps its policy.
    """
    listed = as_list(choice)
    if len(listed) > 1:
        raise TypeError("This study takes one policy. compare and restore take several.")
    policy = listed[0] if listed else None
    if isinstance(policy, Named):
        scenario = override(scenario, policy=name_of(policy))
        return replace(scenario, own_policy=policy.name), policy.policy
    if policy is not None and scenario.own_policy:
        scenario = replace(scenario, own_policy="")
    if callable(policy):
        return override(scenario, policy=name_of(policy)), policy
    return _with_built_in(scenario, policy), None


def _with_built_in(scenario: Scenario, name: str | None) -> Scenario:
    if name is not None and name.strip().lower() not in POLICIES and not name.startswith(OWN_POLICY):
        raise refuse('option "policy"', f'no policy "{name}". {suggest(name, POLICIES)}')
    scenario = override(scenario, policy=name)
    recorded = scenario.settings.policy
    if recorded.startswith(OWN_POLICY):
        message = f'"{recorded}" was a Python function. Pass it again as policy=, or choose another.'
        raise refuse("policy", message)
    return scenario


def policy_for_drawn_failures(scenario: Scenario, own: Policy | None) -> Policy:
    """The function that chooses the crews' jobs where failures come by chance. There, `optimal` is a look-ahead."""
    if own:
        return own
    name = scenario.settings.policy
    return Lookahead() if name == "optimal" else BY_NAME[name]


def as_list(policies: Policies | None) -> list[str | Policy]:
    """List the policies that were given, each once. Of functions that share a name, the later ones get a number."""
    by_name: dict[str, str | Policy] = {}
    for policy in _each(policies):
        stem = policy.name if isinstance(policy, Named) else name_of(policy).lower()
        if policy in by_name.values():
            continue
        if stem not in by_name:
            by_name[stem] = policy
        elif not isinstance(policy, str):
            numbered = (f"{stem}-{number}" for number in count(2))
            name = next(name for name in numbered if name not in by_name)
            by_name[name] = Named(name, policy)
    return list(by_name.values())


def _each(policies: object) -> Iterator[str | Policy]:
    """Flatten a name, a function, a mapping, or any list of those, into single policies."""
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
    """Check one item of a mapping of names to policies, and return the policy under that name."""
    if policy == name:
        return name
    if name.strip().lower() in POLICIES:
        raise refuse('option "policy"', f'"{name}" is the name of a built-in policy. Give yours another.')
    function = BY_NAME.get(policy) if isinstance(policy, str) else policy
    if not callable(function):
        raise TypeError(f'The policy "{name}" must be a function of a Situation, or the name of a rule.')
    return Named(name, function)
