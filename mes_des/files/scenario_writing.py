"""Writes a scenario, with its network."""

from collections.abc import Mapping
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


def save_scenario(scenario: Scenario, folder: Path) -> None:
    """Write a scenario and its network into a new folder."""
    write_new_folder(folder, scenario_files(scenario))


def scenario_files(scenario: Scenario, *, workbook: bool = False) -> dict[str, bytes]:
    """The files of a folder that holds a scenario with its network, and that runs wherever it is moved."""
    network = scenario.network
    encoding = scenario.origin.encoding
    tables = network_files(network)
    if workbook:
        tables = as_workbook(tables, network, encoding)
    if all(is_unicode(data) for name, data in tables.items() if name.lower().endswith(".csv")):
        encoding = None
    files = {SCENARIO_FILE: scenario_text(scenario, encoding).encode()}
    files |= _in_folder("network", {**tables, **network.weather_files})
    for folder, design in _designs_by_folder(scenario).items():
        files |= _in_folder(folder, scenario_files(design, workbook=workbook))
    return files


def scenario_text(scenario: Scenario, encoding: str | None = None) -> str:
    """A scenario's file in the newest format, with what another release might take otherwise written down.

    `encoding` is that of the tables that are saved with it, if any is not Unicode.
    """
    settings = scenario.settings
    head = {"format": INPUT_FORMAT, "network": "network", "seed": settings.seed, "years": settings.years}
    keys: dict[str, Any] = scenario.keys() | head
    keys["protection"] = keys.get("protection", {}) | scenario.protection
    keys.pop("encoding", None)
    if encoding:
        keys["encoding"] = encoding
    if settings.compare.designs:
        keys["compare"]["designs"] = list(_designs_by_folder(scenario))
    if settings.storm and (curves := settings.storm.written_curves(scenario.network)):
        keys["storm"]["fragility"] = curves
    # In the order of their declarations, so that what is read back is written alike.
    ordered = head | Settings.model_validate(keys).model_dump(mode="json", exclude_unset=True)
    if scenario.goes_on:
        # The many small rows of a present state take a line each.
        return yaml.safe_dump(
            ordered, sort_keys=False, allow_unicode=True, default_flow_style=None, width=200
        )
    return yaml.safe_dump(ordered, sort_keys=False, allow_unicode=True, default_flow_style=False, width=110)


def _in_folder(folder: str, files: Mapping[str, bytes]) -> dict[str, bytes]:
    return {f"{folder}/{name}": data for name, data in files.items()}


def _designs_by_folder(scenario: Scenario) -> dict[str, Scenario]:
    return {f"designs/{design.name}": design for design in scenario.designs}
