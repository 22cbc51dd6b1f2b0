"""The result of a check."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

from mes_des.model.errors import Problem
from mes_des.model.scenario import Scenario
from mes_des.results.result import summary_head


@dataclass(frozen=True)
class Check:
    """The errors and warnings that a check found in the input. `scenario` is None if there are errors."""

    scenario: Scenario | None
    errors: tuple[Problem, ...]
    warnings: tuple[Problem, ...]
    _passed_over: Mapping[str, list[str]] = field(default_factory=dict, repr=False, compare=False)

    @property
    def summary(self) -> dict[str, Any]:
        """What `mes-des check --json` prints."""
        return summary_head("check") | {
            "errors": [asdict(error) for error in self.errors],
            "warnings": [asdict(warning) for warning in self.warnings],
            "columns_not_read": dict(self._passed_over),
        }
