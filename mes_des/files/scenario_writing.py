"""Writes a scenario, with its network."""

from pathlib import Path
from typing import Any

import yaml

from mes_des.files.folders import write_new_folder
from mes_des.files.locations import SCENARIO_FILE
from mes_des.files.network_sources import as_workbook
from mes_des.files.networks import network_files
from mes_des.files.reading.text import is_unicode
from mes_des.model.scenario import Scenario
from mes_des.model.settings.keys import Settings
from mes_des.model.version import INPUT_FORMAT


def scenario_text(scenario: Scenario, encoding: str | None = None) -> str:
    """In the newest format, with what another format or release might take otherwise written down."""
    settings = scenario.settings
    head = {"format": INPUT_FORMAT, "network": "network"}
    draws = {"seed": settings.seed, "years": settings.years}
    keys: dict[str, Any] = scenario.keys() | draws | head
    keys["protection"] = keys.get("protection", {}) | scenario.protection
    keys.pop("encoding", None)
    if encoding:
        keys["encoding"] = encoding
    if settings.compare.designs:
        keys["compare"]["designs"] = list(_designs(scenario))
    if settings.storm and (curves := settings.storm.written_curves(scenario.network)):
        keys["storm"]["fragility"] = curves
    # In the order of their declarations, so that what is read back is written alike.
    keys = head | draws | Settings.model_validate(keys).model_dump(mode="json", exclude_unset=True)
    # The many small rows of a present state take a line each.
    style, width = (None, 200) if scenario.goes_on else (False, 110)
    return yaml.safe_dump(keys, sort_keys=False, allow_unicode=True, default_flow_style=style, width=width)


def scenario_files(scenario: Scenario, *, workbook: bool = False) -> dict[str, bytes]:
    """A folder that holds the scenario, with its network, and runs wherever it is moved."""
    files = network_files(scenario.network)
    files = as_workbook(files, scenario.network, scenario.origin.encoding) if workbook else files
    needs_encoding = any(
        name.lower().endswith(".csv") and not is_unicode(data) for name, data in files.items()
    )
    text = scenario_text(scenario, scenario.origin.encoding if needs_encoding else None)
    tables = {f"network/{name}": data for name, data in {**files, **scenario.network.weather_files}.items()}
    for folder, design in _designs(scenario).items():
        tables |= {
            f"{folder}/{name}": data for name, data in scenario_files(design, workbook=workbook).items()
        }
    return {SCENARIO_FILE: text.encode(), **tables}


def save_scenario(scenario: Scenario, folder: Path) -> None:
    write_new_folder(folder, scenario_files(scenario))


def _designs(scenario: Scenario) -> dict[str, Scenario]:
    """By the folder that each is written to."""
    return {f"designs/{design.name}": design for design in scenario.designs}
