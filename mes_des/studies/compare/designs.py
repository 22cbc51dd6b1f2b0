"""Scenarios as designs of one network: what they must have in common."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, cast

from mes_des.files.scenarios import ScenarioLike, as_scenario
from mes_des.model.checks.scenario import override, override_within
from mes_des.model.errors import InputError, Problem, refuse, some
from mes_des.model.scenario import Scenario


def with_designs(scenarios: ScenarioLike | Sequence[ScenarioLike]) -> Scenario:
    """Read the first scenario, with the others as its designs. One that is alone keeps those that its file lists."""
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
    """Give the scenario the value that any design has for a key. It is an input error if they have several."""
    giving = [design for design in (scenario, *scenario.designs) if getattr(design.settings, key)]
    first, *others = giving or [scenario]
    problems = [problem for other in others for problem in _disagreements(first, other, [key])]
    if problems:
        raise InputError(problems)
    return scenario if first is scenario else override(scenario, **{key: first.keys()[key]})


def require_comparable(scenario: Scenario, *, stormy: bool) -> None:
    """Raise an input error if the designs differ in their carriers or their year; if `stormy`, or their horizon."""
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
    keys = ["hours_per_year", "hours", "start_h"] if stormy else ["hours_per_year"]
    yield from _disagreements(first, design, keys)
    if design.network.load_carriers != first.network.load_carriers:
        own = ", ".join(design.network.load_carriers)
        other = ", ".join(first.network.load_carriers)
        message = f"it has loads of {own}, and {first.name} of {other}. Designs must serve the same carriers."
        yield design.origin.fault(("network",), message)


def load_warnings(scenario: Scenario) -> Iterator[str]:
    """Warn of designs whose loads or prices differ from the first's: one that serves less has less to lose."""

    def served(design: Scenario) -> set[tuple[object, ...]]:
        prices = zip(design.network.loads, design.network.load_weights, strict=True)
        return {(load.id, load.demand_mw, load.customers, price) for load, price in prices}

    for design in scenario.designs:
        names = sorted({str(name) for name, *_ in served(design) ^ served(scenario)})
        if names:
            yield (
                f"{design.name} and {scenario.name} differ in their loads or prices, at {some(names, 1, quoted=True)}. "
                "So a part of the change is no change in reliability."
            )
