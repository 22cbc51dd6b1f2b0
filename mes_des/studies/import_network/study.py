"""A scenario made from the files of other programs."""

import csv
import io
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from mes_des.analysis.modes import units_of
from mes_des.analysis.outage_table import OutageTable
from mes_des.control.control import Control
from mes_des.files.reading.text import read_bytes
from mes_des.importers.assembly import assembled, complete
from mes_des.importers.default_failures import PREFIX
from mes_des.importers.draft import SOURCE, Draft
from mes_des.importers.formats import KNOWN, drafts_of
from mes_des.importers.physics import set_power_physics
from mes_des.importers.ratings import set_usable_shares
from mes_des.importers.scratch import scratch_folder
from mes_des.model.checks.scenario import override_within
from mes_des.model.errors import InputError, Problem, refuse, some
from mes_des.model.scenario import Scenario
from mes_des.operation.replay.states import States
from mes_des.results.implausible import placeholder_problems
from mes_des.results.result import summary_head
from mes_des.results.warnings import adequacy_problems
from mes_des.studies.check.result import Check
from mes_des.studies.check.study import check
from mes_des.studies.import_network.result import Imported

# The number by which a message names the first row below the headings.
FIRST_ROW = 2


def import_network(
    *sources: Any,
    converters: str | PathLike[str] | None = None,
    ties: bool = False,
    customers: bool = False,
    load_shape: bool = False,
) -> Imported:
    """Make one network of these: files, or the network objects of pandapower, pandapipes and PyPSA.

    `converters` is a CSV table that couples them. With `ties`, lines that are out of service are normally open.
    Where a file does not say, `customers` estimates them from demand, and `load_shape` applies a bundled shape.
    """
    if not sources:
        raise refuse("import", f"there is nothing to import. {KNOWN}")
    drafts = [draft for source in sources for draft in drafts_of(source, ties=ties)]
    if converters and any(draft.tables["converters"] for draft in drafts):
        message = "the import has converters of its own. Leave this out, and add its rows to theirs."
        raise refuse(str(converters), message)
    complete(drafts, customers=customers, load_shape=load_shape)
    coupling = read_bytes(Path(converters)) if converters else None
    files = assembled(drafts, coupling)
    checked = _checked(files)
    if checked.errors and _leave_out_faulty_plant(drafts, checked.errors):
        files = assembled(drafts, coupling)
        checked = _checked(files)
    if checked.scenario and _short_for_voltage(checked.scenario):
        _fall_back_to_transport(drafts)
        files = assembled(drafts, coupling)
        checked = _checked(files)
    names = ", ".join(draft.name for draft in drafts)
    if checked.scenario is None:
        own = {"converters.csv": Path(converters).name} if converters else {}
        raise InputError(_traced(problem, files, names, own) for problem in checked.errors)
    warnings = [words for draft in drafts for words in draft.warnings]
    # The placeholders have a table of their own here.
    of_placeholders = list(placeholder_problems(checked.scenario))
    warnings += [str(problem) for problem in checked.warnings if problem not in of_placeholders]
    warnings += thin_reserve(checked.scenario)
    if converters:
        warnings += unfailing_converters(checked.scenario)
    summary = summary_head("import") | {"warnings": warnings}
    summary["files"] = [{"file": d.name, "assumed": d.assumed, "left_out": d.left_out} for d in drafts]
    summary["to_check"] = [row for draft in drafts for row in draft.to_check]
    return Imported(replace(checked.scenario, name=Path(drafts[0].name).stem), summary)


def _checked(files: Mapping[str, bytes]) -> Check:
    with scratch_folder(files) as folder:
        return check(folder)


def _leave_out_faulty_plant(drafts: Sequence[Draft], errors: Sequence[Problem]) -> bool:
    """Name and drop the stores and generators whose figures cannot be held, and say whether there were any."""
    faulty = []
    for table in ("storage", "sources"):
        rows = [(draft, row) for draft in drafts for row in draft.tables[table]]
        for error in errors:
            if place := re.match(rf"{table}\.csv, row (?P<row>\d+)(?P<column>.*)", error.place):
                draft, row = rows[int(place["row"]) - FIRST_ROW]
                if row.get("kind") != "grid":
                    faulty.append((draft, table, row, f"{place['column']}: {error.message}"))
    for draft, table, row, fault in faulty:
        if row in draft.tables[table]:
            draft.tables[table].remove(row)
            draft.leave_out("Plant whose figures cannot be held", row["id"])
            draft.warnings.append(f"{row['id']} is left out{fault.replace('column', 'for its', 1)}")
    return bool(faulty)


def _fall_back_to_transport(drafts: Sequence[Draft]) -> None:
    for draft in drafts:
        if "power" in draft.physics:
            set_power_physics(
                draft, "transport", "under distflow the intact grid breaks the file's own limits"
            )
            set_usable_shares(draft)


def _short_for_voltage(scenario: Scenario) -> bool:
    """Whether only its voltage limits leave the intact grid short, which would be an outage all year."""
    if scenario.settings.physics.power != "distflow":
        return False
    without = override_within(scenario, ("physics",), power="transport")
    return any(adequacy_problems(States(scenario))) and not any(adequacy_problems(States(without)))


def _traced(problem: Problem, files: Mapping[str, bytes], names: str, own: Mapping[str, str]) -> Problem:
    """A fault of the assembled tables, laid to where its row came from, since those tables were never saved.

    `names` are those of the imported files. `own` has the name of the user's file for each table that is theirs.
    """
    table, _, rest = problem.place.partition(",")
    if table in own:
        message = _with_new_node_id(problem.message, files["network/nodes.csv"].decode())
        return Problem(problem.place.replace(table, own[table], 1), message)
    place = re.match(r" row (?P<row>\d+)(?P<column>.*)", rest)
    if not place or f"network/{table}" not in files:
        return Problem(names, problem.message.partition(" Add ")[0])
    rows = list(csv.DictReader(io.StringIO(files[f"network/{table}"].decode())))
    origin = rows[int(place["row"]) - FIRST_ROW].get(SOURCE, table)
    return Problem(f"{names}, {origin}{place['column'].replace('column', 'as')}", problem.message)


def _with_new_node_id(message: str, nodes_csv: str) -> str:
    """A message about an unknown node, with that node's new id if the import has put a prefix on it."""
    unknown = re.match(r'no node "(.*?)"\.', message)
    if not unknown:
        return message
    renamed = re.search(rf'^"?([^,\n]+:{re.escape(unknown[1])})"?,', nodes_csv, re.MULTILINE)
    return f'{unknown[0]} It is now "{renamed[1]}", since two of the files share ids.' if renamed else message


# Assumed: a few times what system planners accept.
BELIEVABLE_SHORT_H = 10


def unfailing_converters(scenario: Scenario) -> Iterator[str]:
    """A warning that names the converters which have no failure data, if there are any."""
    hours = scenario.settings.hours_per_year
    converters = [c for c in scenario.network.components if c.row.table == "converters"]
    two_state = [c for c in converters if not c.failure.is_multi_state]
    names = [c.name for c in two_state if c.failure.time_to_failure(hours) is None]
    if names:
        cure = f'Give them a rate and a repair time, or the failure_model "{PREFIX}converter".'
        yield f"These converters have no failure data, and never fail: {some(names)}. {cure}"


def thin_reserve(scenario: Scenario) -> Iterator[str]:
    """A warning if failures of generators alone leave a power grid short too often.

    It is only for a grid that lives on its own generators. Its lines could only make it worse.
    """
    network = scenario.network
    is_alone = network.carriers == ("power",) and not network.storage
    if not is_alone or not network.sources or any(source.capacity_mw is None for source in network.sources):
        return
    states = States(scenario)
    grid = states.grid
    hourly = states.hourly
    units = list(units_of(scenario, Control(states), only=range(grid.first_plant, grid.sources.stop)))
    steady_mw = np.delete(grid.source_mw, [unit.number - grid.sources.start for unit in units]).sum()
    demand_mw = hourly.demand(0).multipliers @ np.bincount(hourly.group_of_load, grid.demand_mw)
    table = OutageTable(states.grid, units)
    short_h = table.below(table.chances, demand_mw - steady_mw)[0].sum()
    if short_h > BELIEVABLE_SHORT_H:
        cure = "Try --load-shape, and give" if np.ptp(demand_mw) == 0 else "Give"
        yield (
            f"Failures of generators alone leave it short for {short_h:,.0f} h a year: it has "
            f"{grid.source_mw.sum():,.0f} MW for a peak of {demand_mw.max():,.0f} MW, and its largest source of "
            f"{grid.source_mw.max():,.0f} MW fails as one unit. A case for power flow seldom has its reserves. "
            f"{cure} the sources their real capacities and units."
        )
