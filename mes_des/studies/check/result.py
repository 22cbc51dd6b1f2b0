"""The result of a check."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

from mes_des.model.errors import Problem
from mes_des.model.scenario import Scenario
from mes_des.results.result import summary_head


@dataclass(frozen=True)
class Check:
    """All that was found in the input. `scenario` is None if there are errors."""

    scenario: Scenario | None
    errors: tuple[Problem, ...]
    warnings: tuple[Problem, ...]
    _passed_over: Mapping[str, list[str]] = field(default_factory=dict, repr=False, compare=False)

    @property
    def summary(self) -> dict[str, Any]:
        found = {"errors": list(map(asdict, self.errors)), "warnings": list(map(asdict, self.warnings))}
        return summary_head("check") | found | {"columns_not_read": dict(self._passed_over)}
