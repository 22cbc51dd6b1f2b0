"""What a run assumed, in plain words."""

from collections.abc import Iterable, Iterator

from mes_des.importers.default_failures import placeholders_in_use
from mes_des.model.derived.crews import all_crew_names
from mes_des.model.figures.damage_costs import DEFAULT_COST_PER_MWH
from mes_des.model.scenario import Scenario
from mes_des.report.figures import counted, listed

POLICY_WORDS = {
    "fifo": "takes the oldest fault first",
    "nearest": "takes the job with the shortest trip",
    "shortest-repair": "takes the job with the least work",
    "most-customers": "takes the jobs that bring most customers back for each crew hour",
    "greedy": "takes the jobs that relieve most cost for each crew hour, within all limits",
    "ratio": "takes the jobs that bring most dead load back for each crew hour, by its cost",
    "run-to-deadline": "lets a derated unit run on until it fails, and else takes the oldest fault",
    "optimal": "searches for the order of all jobs that costs least",
}
UNLIMITED_CREWS = "Crews are never short, so no repair waits for one."
LAWS = {
    "transport": "capacity alone",
    "dc": "DC power flow",
    "distflow": "voltage and capacity",
    "weymouth": "pressure (Weymouth)",
    "lacey": "pressure (Lacey)",
    "losses": "capacity and heat loss",
}


def physics(scenario: Scenario) -> str:
    """Say what limits the flows of each carrier."""
    if scenario.network.effects:
        return "No flow is solved: a failure interrupts the loads that the table of effects lists."
    by_law: dict[str, list[str]] = {}
    for carrier in scenario.network.carriers:
        by_law.setdefault(LAWS[scenario.settings.physics.of(carrier)], []).append(carrier)
    limits = "; ".join(f"{listed(carriers)} by {law}" for law, carriers in by_law.items())
    return f"Flows are steady, and limited: {limits}."


def protection(scenario: Scenario) -> Iterator[str]:
    """Name the carriers whose branches are all taken to be protected, if there are any."""
    network = scenario.network
    with_branches = {network.carrier(branch.start) for branch in network.branches}
    assumed = [
        carrier
        for carrier, rule in scenario.protection.items()
        if rule == "every-branch" and carrier in with_branches
    ]
    if assumed and not network.effects:
        yield f"Every branch of {listed(assumed)} counts as protected at both ends."


def crews(scenario: Scenario) -> str:
    """Say which work waits for crews, and how the policy orders it."""
    field = scenario.field_work
    isolating = " No repair starts before its fault is isolated." if field.isolate_first else ""
    count = len(all_crew_names(scenario.settings.crews))
    if not count:
        return UNLIMITED_CREWS + isolating
    needs_crews = {
        "repairs": True,
        "manual switching": field.by_crew,
        "patrols": field.patrols,
        "relighting": field.relights,
    }
    tasks = [task for task, needs in needs_crews.items() if needs]
    policy = scenario.policy
    waits = f"{listed(tasks).capitalize()} wait for {counted(count, 'crew')}, under the {policy} policy."
    return " ".join([waits + isolating, *policies([policy])])


def policies(names: Iterable[str]) -> list[str]:
    """Say what each of these policies does, if it is a built-in one."""
    return [f"{name} {POLICY_WORDS[name]}." for name in dict.fromkeys(names) if name in POLICY_WORDS]


def failures(scenario: Scenario) -> Iterator[str]:
    """Say how much of the equipment can fail, and how."""
    network = scenario.network
    hours = scenario.settings.hours_per_year
    equipment = [
        component
        for component in network.components
        if (component.row.table != "nodes" or component.failures_per_year(hours))
        and component.row.kind != "line_pack"
    ]
    failing = [
        component
        for component in equipment
        if component.failures_per_year(hours)
        or component.failure.is_multi_state
        or component.failure.temporary_per_year
    ]
    alone = "independently, but for storms" if scenario.yearly_storms else "independently"
    if network.common_modes:
        alone += ", or by common modes"
    works = "can fail too" if scenario.field_work.has_doubtful_protection else "always works"
    if failing:
        share = f"{len(failing):,} of {counted(len(equipment), 'component')}"
        yield f"{share} can fail, {alone}. Protection {works}."
    else:
        yield "Nothing has a failure rate."
    yield from protection(scenario)
    yield from placeholders(scenario)


def placeholders(scenario: Scenario) -> Iterator[str]:
    """Say how many components still have an import's placeholder failure data, if any do."""
    if count := placeholders_in_use(scenario.network).total():
        yield (
            f"The placeholder failure models of an import stand in for this network's own record, "
            f"in {counted(count, 'component')}."
        )


def storm(scenario: Scenario, hours: float) -> Iterator[str]:
    """Say what breaks in a storm, and when it is repaired."""
    yield "Wind breaks each exposed component by its fragility curve. The rest fail at their ordinary rates."
    yield from protection(scenario)
    yield from placeholders(scenario)
    yield f"Repairs wait until the wind allows, and nothing counts after {hours:g} h."


def prices(scenario: Scenario) -> Iterator[str]:
    """Say how lost energy is priced, and in which currency."""
    loads = scenario.network.loads
    if unpriced := sum(load.cost_per_mwh is None and load.sector is None for load in loads):
        yield (
            f"A lost MWh counts as {DEFAULT_COST_PER_MWH:,.0f} where a load has no price of its own: "
            f"at {unpriced:,} of {len(loads):,}."
        )
    if scenario.network.built_in_sectors:
        yield "Outages are priced by the built-in sectors, in US dollars, from Liao (2022)."
    else:
        yield f"Money is in {scenario.settings.currency or 'the currency of the inputs'}."


def usual(scenario: Scenario, *, analytic: bool = False) -> list[str]:
    """The assumptions of any study of years: failures, crews, physics and prices."""
    return [
        *failures(scenario),
        UNLIMITED_CREWS if analytic else crews(scenario),
        physics(scenario),
        *prices(scenario),
    ]
