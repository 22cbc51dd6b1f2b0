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
    shown = distinct(by_scope)
    rows = [
        (name.upper(), MEANINGS[name], estimate["unit"], *(found[name] for found in shown.values()))
        for name, estimate in by_scope["system"].items()
    ]
    return table(title, ["Index", "Meaning", "Unit", *shown], rows, note=note)


def customer_table(by_scope: Mapping[str, Mapping[str, Any]]) -> Table:
    shown = distinct(by_scope)
    rows = [
        (*customer_index(name), *(found[name] for found in shown.values())) for name in by_scope["system"]
    ]
    note = "Only sustained interruptions count. A share is of all customers, from 0 to 1."
    return table("How many customers are served badly", ["Index", "Meaning", *shown], rows, note=note)


def load_table(summary: Summary, network: Network | None = None) -> Table:
    """With the network, it says what each load is."""
    about = {"carrier": "Carrier", "customers": "Customers"} if network else {}
    rows = load_rows(network) if network else [{"load": name} for name in summary["load_points"]]
    loads = [row | summary["load_points"][row["load"]] for row in rows]
    loads.sort(key=lambda row: -row["outage_time"]["mean"])
    columns = {"load": "Load", **about, **LOAD_FIGURES, "ecost": cost_per_year(summary)}
    return keyed_table("The loads that are off longest", columns, loads, "load_points")


def customers_by_load(summary: Summary) -> Table:
    """Of the loads that are interrupted most often. An analysis has none, and nor has a run from before format 4."""
    loads = [{"load": name} | figures for name, figures in summary["load_points"].items()]
    labels = {name: customer_index(name)[0] for name in loads[0] if name.startswith(("cemi", "celid"))}
    worst = sorted(loads, key=lambda row: -row["frequency"]["mean"])[:MOST_LOADS] if labels else []
    title = "How many customers are served badly, by load"
    return keyed_table(title, {"load": "Load"} | labels, worst, "load_points")._replace(length=len(loads))


def cost_per_year(summary: Summary) -> str:
    return f"ECOST, {currency(summary)}/yr"


def component_table(summary: Summary) -> Table:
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
    note = "The costliest hundred." * (len(summary["components"]) >= 100)
    return keyed_table("The components that cost most", columns, rows, "components", note)


def region_table(summary: Summary, names: Sequence[str] = BY_REGION) -> Table:
    regions = sorted(distinct_regions(summary), key=lambda row: -(row["saidi"]["mean"] or 0.0))
    about = {"region": "Region", "scope": "Carrier", "customers": "Customers"}
    figures = {name: f"{name.upper()}, {regions[0][name]['unit']}" for name in names if regions}
    rare = [f"{row['region']} ({row['scope']})" for row in regions if row.get("too_few_events")]
    note = f"Too few events to trust the errors of {listed(rare[:5] + ['more'] * (len(rare) > 5))}." * bool(
        rare
    )
    return keyed_table("Regions", about | figures, regions, "regions", note)


def feeder_table(summary: Summary, names: Sequence[str] = BY_REGION) -> Table:
    """The longest off first. It is empty where the one feeder of each carrier is that carrier's whole network."""
    feeders = [row for row in summary.get("feeders", ()) if row["scope"] != "system"]
    if len(feeders) < len(summary["indices"]):
        feeders = []
    feeders.sort(key=lambda row: -(row["saidi"]["mean"] or 0.0))
    about = {"feeder": "Feeder", "scope": "Carrier", "customers": "Customers"}
    figures = {name: f"{name.upper()}, {feeders[0][name]['unit']}" for name in names if feeders}
    return keyed_table("Feeders", about | figures, feeders, "feeders")


def planned_table(summary: Summary) -> Table:
    """Empty unless planned work interrupts anybody."""
    rows = []
    for scope, planned in distinct(summary.get("planned_indices") or {}).items():
        for name in ("saifi", "saidi", "eens", "ecost") if planned["eens"]["mean"] else ():
            rows.append(
                (scope, name.upper(), planned[name]["unit"], summary["indices"][scope][name], planned[name])
            )
    return table("Planned work", ["Carrier", "Index", "Unit", "In all", "Of that, planned"], rows)


def customers_by_region(summary: Summary) -> Table:
    labels = {name: customer_index(name)[0] for name in summary.get("customer_indices", {}).get("system", ())}
    regions = distinct_regions(summary) if labels else []
    columns = {"region": "Region", "scope": "Carrier"} | labels
    return keyed_table("How many customers are served badly, by region", columns, regions, "regions")


def spread_table(summary: Summary) -> Table:
    spreads = [{"scope": scope} | found for scope, found in distinct(summary.get("distribution", {})).items()]
    return keyed_table("Energy not served in a year, MWh", {"scope": "Carrier"} | PERCENTILES, spreads)


def storms_table(summary: Summary) -> Table:
    parts = {"With": "indices", "Without": "without_storms", "Added, paired": "added_by_storms"}
    rows = [
        (scope, name.upper(), estimate["unit"], *(summary[key][scope][name] for key in parts.values()))
        for scope in sorted(distinct(summary.get("without_storms", {})), key=lambda scope: scope != "system")
        for name, estimate in summary["indices"][scope].items()
    ]
    return table("With and without storms", ["Carrier", "Index", "Unit", *parts], rows)


def composite_table(summary: Summary) -> Table:
    return keyed_table("Units made of parts", COMPOSITES, summary.get("composites", ()))


def crew_table(crews: Mapping[str, Any]) -> Table:
    wait = mean(crews["wait"])
    start = mean(crews["time_to_site"])
    note = f"A crew sets out for a repair {wait} h after the fault, and starts after {start} h."
    note *= crews["wait"]["mean"] is not None
    return table("Crews", ["Crew", "Share of the time on jobs"], crews["utilisation"].items(), note=note)
