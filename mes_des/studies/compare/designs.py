"""Scenarios as designs of one network: what they must have in common."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, cast

from mes_des.files.scenarios import ScenarioLike, as_scenario
from mes_des.model.checks.scenario import override, override_within
from mes_des.model.errors import InputError, Problem, refuse, some
from mes_des.model.scenario import Scenario


def with_designs(scenarios: ScenarioLike | Sequence[ScenarioLike]) -> Scenario:
    """The first, with the others as its designs. One that is alone keeps those that its file lists."""
    is_one = isinstance(scenarios, str | Mapping) or not isinstance(scenarios, Iterable)
    listed: list[Any] = [scenarios] if is_one else list(cast(Iterable, scenarios))
    if not listed:
        raise refuse("scenario", "give a scenario, or a list of them.")
    first, *others = map(as_scenario, listed)
    if others:
        names = [other.name or "design" for other in others]
        first = override_within(first, ("compare",), designs=names).beside(others)
    return _agreed_on("appraisal", _agreed_on("currency", first))


def _agreed_on(key: str, scenario: Scenario) -> Scenario:
    """What any design gives for this key holds for all."""
    first, *others = [one for one in (scenario, *scenario.designs) if getattr(one.settings, key)] or [
        scenario
    ]
    problems = [problem for other in others for problem in _disagreements(first, other, [key])]
    if problems:
        raise InputError(problems)
    return scenario if first is scenario else override(scenario, **{key: first.keys()[key]})


def require_comparable(scenario: Scenario, *, stormy: bool) -> None:
    problems = [problem for design in scenario.designs for problem in _mismatches(scenario, design, stormy)]
    if problems:
        raise InputError(problems)


def _disagreements(first: Scenario, design: Scenario, keys: Sequence[str]) -> Iterator[Problem]:
    for key in keys:
        own = getattr(design.settings, key)
        other = getattr(first.settings, key)
        if own != other and None not in (own, other):
            message = f"it is {own} here, and {other} in {first.name}. Designs must agree on it."
            yield design.origin.fault((key,), message)


def _mismatches(first: Scenario, design: Scenario, stormy: bool) -> Iterator[Problem]:
    yield from _disagreements(first, design, ["hours_per_year", *["hours", "start_h"] * stormy])
    if design.network.load_carriers != first.network.load_carriers:
        own, other = (", ".join(one.network.load_carriers) for one in (design, first))
        message = f"it has loads of {own}, and {first.name} of {other}. Designs must serve the same carriers."
        yield design.origin.fault(("network",), message)


def load_warnings(scenario: Scenario) -> Iterator[str]:
    """A design that serves less has less to lose."""

    def served(one: Scenario) -> set[tuple[object, ...]]:
        prices = zip(one.network.loads, one.network.load_weights, strict=True)
        return {(load.id, load.demand_mw, load.customers, price) for load, price in prices}

    for design in scenario.designs:
        names = sorted({str(load[0]) for load in served(design) ^ served(scenario)})
        if names:
            yield (
                f"{design.name} and {scenario.name} differ in their loads or prices, at {some(names, 1, quoted=True)}. "
                "So a part of the change is no change in reliability."
            )
