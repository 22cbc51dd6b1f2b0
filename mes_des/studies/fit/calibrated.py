"""The result of a calibration."""

import os
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd
import yaml

from mes_des.files.folders import write_file
from mes_des.files.scenarios import bundled_scenarios
from mes_des.model.errors import refuse
from mes_des.model.scenario import Scenario
from mes_des.model.version import INPUT_FORMAT
from mes_des.results.result import summary_head


class Calibration:
    """A scenario that is scaled to meet reported indices.

    scenario:  the calibrated one
    table:     for each reported index: what the scenario gave before and gives now, what was scaled, and the factor
    """

    def __init__(
        self,
        original: Scenario,
        scenario: Scenario,
        variant: Mapping[str, Any],
        rows: Sequence[Mapping[str, Any]],
        findings: Mapping[str, Any],
    ) -> None:
        self.scenario = scenario
        self.table = pd.DataFrame(rows)
        self._origin = original.origin
        self._variant = variant
        about = {"scenario": original.name, "targets": list(rows), "scale": variant["scale"]}
        self.summary = summary_head("fit indices") | about | dict(findings)

    def save(self, file: str | PathLike[str], *, overwrite: bool = False) -> None:
        """Write it as a variant, which extends the original's file and says what is scaled."""
        path = Path(file)
        original = self._original_from(path.resolve().parent)
        keys = {"format": INPUT_FORMAT, "extends": original, **self._variant}
        text = yaml.safe_dump(keys, sort_keys=False, allow_unicode=True, default_flow_style=None, width=110)
        write_file(path, text.encode(), overwrite=overwrite, inputs=self._origin.read)

    def _original_from(self, folder: Path) -> str:
        """The name by which a file in this folder extends the original."""
        named = Path(self._origin.file)
        alike = [path for path in self._origin.read if path.name == named.name]
        if not alike:
            message = "the original has no file to extend. Write the whole of it with .scenario.save(folder)."
            raise refuse("save", message)
        source = named.resolve() if named.resolve() in alike else alike[0]
        bundled = {path: name for name, path in bundled_scenarios().items()}
        return bundled.get(source) or Path(os.path.relpath(source, folder)).as_posix()

    def __repr__(self) -> str:
        return f"<Calibration of {self.summary['scenario']}: summary, table, scenario>"
