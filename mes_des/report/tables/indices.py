"""The tables of reliability indices."""

from collections.abc import Mapping, Sequence
from typing import Any

from mes_des.model.network import Network
from mes_des.report.figures import (
    MEANINGS,
    Summary,
    currency,
    customer_index,
    distinct,
    distinct_regions,
    listed,
    mean,
)
from mes_des.report.inputs import load_rows
from mes_des.report.tables.table import Table, keyed_table, table

MOST_LOADS = 50
BY_REGION = ("saifi", "saidi", "caidi", "maifi", "eens", "ecost")
LOAD_FIGURES = {"frequency": "Frequency, 1/yr", "outage_time": "Outage time, h/yr", "eens": "EENS, MWh/yr"}
PERCENTILES = {
    "p50": "Median",
    "p90": "90th percentile",
    "p95": "95th",
    "p99": "99th",
    "cvar95": "Mean of the worst 5 %",
}
COMPOSITES = {
    "component": "Component",
    "failures_per_year": "Failures, 1/yr",
    "repairs_per_year": "Repairs, 1/yr",
    "forced_outage_rate": "Forced outage rate",
}


def index_table(title: str, by_scope: Mapping[str, Mapping[str, Any]], note: str = "") -> Table:
    """The indices, with a column for each scope."""
    shown = distinct(by_scope)
    rows = [
        (name.upper(), MEANINGS[name], estimate["unit"], *(figures[name] for figures in shown.values()))
        for name, estimate in by_scope["system"].items()
    ]
    return table(title, ["Index", "Meaning", "Unit", *shown], rows, note=note)


def customer_table(by_scope: Mapping[str, Mapping[str, Any]]) -> Table:
    """CAIFI, CEMI and CELID, with a column for each scope."""
    shown = distinct(by_scope)
    rows = [
        (*customer_index(name), *(figures[name] for figures in shown.values())) for name in by_scope["system"]
    ]
    note = "Only sustained interruptions count. A share is of all customers, from 0 to 1."
    return table("How many customers are served badly", ["Index", "Meaning", *shown], rows, note=note)


def load_table(summary: Summary, network: Network | None = None) -> Table:
    """The loads, the longest off first. Given the network, it adds each load's carrier and customers."""
    about = {"carrier": "Carrier", "customers": "Customers"} if network else {}
    rows = load_rows(network) if network else [{"load": name} for name in summary["load_points"]]
    loads = [row | summary["load_points"][row["load"]] for row in rows]
    loads.sort(key=lambda row: -row["outage_time"]["mean"])
    columns = {"load": "Load", **about, **LOAD_FIGURES, "ecost": cost_per_year(summary)}
    return keyed_table("The loads that are off longest", columns, loads, "load_points")


def customers_by_load(summary: Summary) -> Table:
    """CEMI and CELID of the loads that are interrupted most often.

    It is empty for an analysis, and for a run from before format 4.
    """
    loads = [{"load": name} | figures for name, figures in summary["load_points"].items()]
    labels = {name: customer_index(name)[0] for name in loads[0] if name.startswith(("cemi", "celid"))}
    worst = sorted(loads, key=lambda row: -row["frequency"]["mean"])[:MOST_LOADS] if labels else []
    title = "How many customers are served badly, by load"
    return keyed_table(title, {"load": "Load"} | labels, worst, "load_points")._replace(length=len(loads))


def cost_per_year(summary: Summary) -> str:
    """The heading of a column of ECOST."""
    return f"ECOST, {currency(summary)}/yr"


def component_table(summary: Summary) -> Table:
    """The harm that is blamed on each component, the costliest first."""
    rows = list(summary["components"])
    if summary.get("without_failure") and summary["without_failure"]["eens"]["mean"]:
        rows.append({"component": "(no failure)", **summary["without_failure"]})
        rows.sort(key=lambda row: -row["ecost"]["mean"])
    columns = {
        "component": "Component",
        "ecost": cost_per_year(summary),
        "eens": "EENS, MWh/yr",
        "saidi": "SAIDI, h/yr",
    }
    note = "The costliest hundred." if len(summary["components"]) >= 100 else ""
    return keyed_table("The components that cost most", columns, rows, "components", note)


def region_table(summary: Summary, names: Sequence[str] = BY_REGION) -> Table:
    """Some indices of each region, the longest off first."""
    regions = sorted(distinct_regions(summary), key=lambda row: -(row["saidi"]["mean"] or 0.0))
    about = {"region": "Region", "scope": "Carrier", "customers": "Customers"}
    figures = {name: f"{name.upper()}, {regions[0][name]['unit']}" for name in names if regions}
    rare = [f"{row['region']} ({row['scope']})" for row in regions if row.get("too_few_events")]
    if len(rare) > 5:
        rare = [*rare[:5], "more"]
    note = f"Too few events to trust the errors of {listed(rare)}." if rare else ""
    return keyed_table("Regions", about | figures, regions, "regions", note)


def feeder_table(summary: Summary, names: Sequence[str] = BY_REGION) -> Table:
    """Some indices of each feeder, the longest off first.

    It is empty where the one feeder of each carrier is that carrier's whole network.
    """
    feeders = [row for row in summary.get("feeders", ()) if row["scope"] != "system"]
    if len(feeders) < len(summary["indices"]):
        feeders = []
    feeders.sort(key=lambda row: -(row["saidi"]["mean"] or 0.0))
    about = {"feeder": "Feeder", "scope": "Carrier", "customers": "Customers"}
    figures = {name: f"{name.upper()}, {feeders[0][name]['unit']}" for name in names if feeders}
    return keyed_table("Feeders", about | figures, feeders, "feeders")


def planned_table(summary: Summary) -> Table:
    """The part of each index that planned work causes. It is empty unless that interrupts anybody."""
    rows = []
    for scope, planned in distinct(summary.get("planned_indices") or {}).items():
        if not planned["eens"]["mean"]:
            continue
        in_all = summary["indices"][scope]
        for name in ("saifi", "saidi", "eens", "ecost"):
            rows.append((scope, name.upper(), planned[name]["unit"], in_all[name], planned[name]))
    return table("Planned work", ["Carrier", "Index", "Unit", "In all", "Of that, planned"], rows)


def customers_by_region(summary: Summary) -> Table:
    """CAIFI, CEMI and CELID of each region."""
    labels = {name: customer_index(name)[0] for name in summary.get("customer_indices", {}).get("system", ())}
    regions = distinct_regions(summary) if labels else []
    columns = {"region": "Region", "scope": "Carrier"} | labels
    return keyed_table("How many customers are served badly, by region", columns, regions, "regions")


def spread_table(summary: Summary) -> Table:
    """The percentiles of the energy not served in a year."""
    spreads = [
        {"scope": scope} | figures for scope, figures in distinct(summary.get("distribution", {})).items()
    ]
    return keyed_table("Energy not served in a year, MWh", {"scope": "Carrier"} | PERCENTILES, spreads)


def storms_table(summary: Summary) -> Table:
    """Each index with and without storms, the system's first. It is empty for a run with no storms."""
    parts = {"With": "indices", "Without": "without_storms", "Added, paired": "added_by_storms"}
    scopes = distinct(summary.get("without_storms", {}))
    rows = []
    for scope in sorted(scopes, key=lambda scope: scope != "system"):
        for name, estimate in summary["indices"][scope].items():
            figures = [summary[key][scope][name] for key in parts.values()]
            rows.append((scope, name.upper(), estimate["unit"], *figures))
    return table("With and without storms", ["Carrier", "Index", "Unit", *parts], rows)


def composite_table(summary: Summary) -> Table:
    """The rates that follow for each unit that is made of parts."""
    return keyed_table("Units made of parts", COMPOSITES, summary.get("composites", ()))


def crew_table(crews: Mapping[str, Any]) -> Table:
    """Each crew's utilisation, with a note on the waits if any job was done."""
    note = ""
    if crews["wait"]["mean"] is not None:
        wait = mean(crews["wait"])
        start = mean(crews["time_to_site"])
        note = f"A crew sets out for a repair {wait} h after the fault, and starts after {start} h."
    return table("Crews", ["Crew", "Share of the time on jobs"], crews["utilisation"].items(), note=note)
