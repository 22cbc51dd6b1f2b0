"""From an OpenDSS script."""

import math
from collections import defaultdict
from pathlib import Path

from mes_des.importers.draft import Draft, library
from mes_des.importers.opendss.attributes import OPENDSS
from mes_des.importers.opendss.branches import add_branches
from mes_des.importers.opendss.buses import add_buses
from mes_des.importers.opendss.plant import add_plant, check_demand
from mes_des.importers.opendss.script import Script, run_script
from mes_des.importers.ratings import radial_sums
from mes_des.model.errors import refuse
from mes_des.model.libraries import loky


def from_opendss(path: Path, draft: Draft, *, ties: bool) -> None:
    """Fill a draft from a script. The engine runs in a process of its own, since some scripts crash it."""
    library("opendssdirect", "opendss", path.name)
    if not path.is_file():
        raise refuse(str(path), "there is no such file.")
    with loky.ProcessPoolExecutor(1) as process:
        try:
            filled = process.submit(_read, path.resolve(), draft, ties=ties).result()
        except loky.BrokenProcessPool:
            cause = "A Fuse with an Action is known to do that: write State=[open open open] in its place."
            raise refuse(path.name, f"OpenDSS crashed on it. {cause}") from None
    vars(draft).update(vars(filled))


def _read(path: Path, draft: Draft, *, ties: bool) -> Draft:
    """Fill the draft and return it, since this runs in another process on a copy."""
    draft.has_failure_data = True
    draft.assume("Phases are not kept: a fault takes all those of its line, and a tie carries any.")
    with run_script(path) as engine:
        script = Script(engine, draft)
        add_buses(script)
        add_branches(script, ties=ties)
        add_plant(script)
        for kind in map(str.lower, engine.Basic.Classes()):
            if kind not in (*OPENDSS.read, *OPENDSS.harmless) and (count := len(script.names(kind))):
                draft.leave_out("Classes that are not read", f"{kind} ({count:,})")
        check_demand(script)
    _drop_exceeded_ratings(draft)
    return draft


def _drop_exceeded_ratings(draft: Draft) -> None:
    """Drop each rating that is below the peaks that only its branch can feed.

    OpenDSS serves every load whatever the ratings, so many a script has some. Here they would be an outage all year.
    """
    draft.assume(
        "A branch carries up to its emergency rating. A line with OpenDSS's default ratings has no limit."
    )
    supplies = [source["node"] for source in draft.tables["sources"] if source["kind"] == "grid"]
    demand_mw = defaultdict[str, float](float)
    for load in draft.tables["loads"]:
        demand_mw[load["node"]] += load["demand_mw"]
    for parallel, beyond_mw in radial_sums(draft, supplies, demand_mw):
        if sum(branch.get("capacity_mw", math.inf) for branch in parallel) < beyond_mw:
            for branch in parallel:
                del branch["capacity_mw"], branch["usable_share"]
                draft.leave_out("The rating, which the loads beyond it exceed, of", branch["id"])
