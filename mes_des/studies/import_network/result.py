"""The result of an import."""

from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

from mes_des.files.csv_writing import csv_bytes
from mes_des.files.folders import write_new_folder
from mes_des.files.scenario_writing import scenario_files
from mes_des.importers.draft import TO_CHECK
from mes_des.model.libraries import pd
from mes_des.model.scenario import Scenario


@dataclass(frozen=True)
class Imported:
    """A network from another tool, as its `scenario`.

    `summary` has, for each of the `files`, what was `assumed` and what was `left_out`.
    """

    scenario: Scenario
    summary: dict[str, Any] = field(repr=False)

    def save(self, folder: str | PathLike[str], *, xlsx: bool = False) -> None:
        """Write scenario.yaml and the network into a new folder."""
        files = scenario_files(self.scenario, workbook=xlsx)
        if self.summary["to_check"]:
            files[TO_CHECK] = csv_bytes(pd.DataFrame(self.summary["to_check"]))
        write_new_folder(Path(folder), files)
