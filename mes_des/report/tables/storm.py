"""The tables of a storm study."""

from collections.abc import Iterator, Sequence
from typing import Any

from mes_des.report.figures import Summary, cost_heading, distinct, figure
from mes_des.report.tables.table import Table, keyed_table, table

# Each figure of the performance curve, and the draws that it is a mean over.
PHASES = {
    "chance_of_loss": ("Chance of any loss", "all"),
    "depth": ("How far it falls", "all"),
    "area_lost": ("Area lost, h", "all"),
    "chance_unrecovered": ("Chance still short at the end", "all"),
    "fall_per_h": ("How fast it falls, per h", "with a loss"),
    "time_down": ("How long it stays down, h", "with a loss"),
    "time_to_full": ("Back to full supply, h", "with a loss"),
    "time_to_90": ("Back to 90 %, h", "below 90 %"),
}


def phase_table(summary: Summary) -> Table:
    """The phases of the performance curve, with a column for each scope."""
    phases = distinct(summary["phases"])
    rows = [(*words, *(figures[key] for figures in phases.values())) for key, words in PHASES.items()]
    note = "Times count from the storm's start. "
    note += "Only the worse draws fall below 90 %, so that mean can be the later one."
    return table("The phases of supply", ["Phase", "Draws", *phases], rows, note=note)


def sweep_table(summary: Summary) -> Table:
    """The damage and the losses at each wind speed of the sweep."""
    rows = [
        (
            step["max_m_s"],
            step["failures"],
            step["indices"]["system"]["eens"],
            step["cost"]["system"],
            step["phases"]["system"]["depth"],
            step["unrepaired"],
        )
        for step in summary["sweep"]
    ]
    headings = ["m/s", "Broken", "Not served, MWh", cost_heading(summary), "How far it falls", "Unrepaired"]
    return table("By maximum speed", headings, rows)


def _savings(summary: Summary) -> dict[str, str]:
    return {"energy_saved_mwh": "Saved, MWh", "cost_saved": cost_heading(summary, "Cost saved")}


def hardening_table(summary: Summary) -> Table:
    """What hardening each branch would save, for those that save anything."""
    columns = {"component": "Branch", "carrier": "Carrier", "runs_failed": "Draws failed"} | _savings(summary)
    title = "What it would save if one branch could not fail"
    return keyed_table(title, columns, worth_hardening(summary), "ranking")


def measure_tables(summary: Summary) -> Iterator[Table]:
    """What each measure saves, and how the measures compare, if the run tried any."""
    measures = summary["measures"]
    if not measures:
        return
    title = f"What the measures save on fresh draws, of {figure(measures['energy_not_served_mwh'])} MWh"
    columns = {"measure": "Measure", "branches": "On the first", "share_saved": "Share"} | _savings(summary)
    yield keyed_table(title, columns, measures["cases"])
    columns = {
        "measure": "Measure",
        "against": "Against",
        "branches": "On the first",
        "energy_saved_mwh": "MWh",
    }
    yield keyed_table("How much more one measure saves than another", columns, measures["pairs"])


def node_table(nodes: Sequence[Summary]) -> Table:
    """How much each of some nodes is curtailed."""
    columns = {
        "node": "Node",
        "index": "Index",
        "curtailment": "Hours of demand",
        "energy_not_served_mwh": "MWh",
    }
    return keyed_table("The nodes that are curtailed most", columns, nodes, "nodes")


def damage_table(summary: Summary) -> Table:
    """Each component's chances of breaking, and of still being down when the horizon ends."""
    columns = {
        "component": "Component",
        "kind": "Kind",
        "broken": "Chance of breaking",
        "unrepaired": "Of being down at the end",
    }
    return keyed_table("Damage", columns, summary["components"], "components")


def gives_way(summary: Summary) -> str:
    """Say at which speed of the sweep a tenth of the demand goes off."""
    speeds = [step["max_m_s"] for step in summary["sweep"]]
    limit = summary["gives_way_m_s"]
    if limit is None:
        return f"The system holds up to {speeds[-1]:g} m/s: on average, less than a tenth of its demand goes off."
    where = f"between {speeds[speeds.index(limit) - 1]:g} and" if limit > speeds[0] else "at or below"
    return f"The system gives way {where} {limit:g} m/s: on average, over a tenth of its demand goes off."


def worth_hardening(summary: Summary) -> list[Any]:
    """The rows of the ranking that save anything."""
    return [row for row in summary["ranking"] or () if row["energy_saved_mwh"]["mean"] > 0]
