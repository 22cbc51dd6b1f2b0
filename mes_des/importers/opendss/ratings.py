"""OpenDSS serves every load whatever the ratings, so many a script has some that its own flow breaks."""

import math
from collections import defaultdict

from mes_des.importers.draft import Draft
from mes_des.importers.ratings import radial_sums


def drop_exceeded_ratings(draft: Draft) -> None:
    """Drop each rating that is below the peaks that only its branch can feed. It would be an outage all year."""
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
