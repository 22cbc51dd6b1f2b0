"""The report of a storm study."""

from collections.abc import Iterator
from functools import partial

from mes_des.files.runs import Run
from mes_des.report.charts.chart import Chart
from mes_des.report.charts.storm import breakage, hardening, measures, performance, sweep
from mes_des.report.figures import Summary, confidence_in_words, mean, priced, sampled
from mes_des.report.pages import assumptions
from mes_des.report.pages.page import Cards, Page, card
from mes_des.report.tables import storm as tables
from mes_des.report.tables.indices import crew_table, index_table
from mes_des.report.tables.storm import gives_way, worth_hardening
from mes_des.report.tables.table import Table


def storm_page(run: Run) -> Page:
    """What a storm breaks and what is lost by it, and what hardening would save."""
    summary = run.summary
    scenario = run.scenario
    system = summary["indices"]["system"]
    cards = [
        card("Broken", "by the wind", summary["failures"]),
        card("EENS", "energy not served", system["eens"]),
        card("ECOST", "interruption cost", system["ecost"]),
        card("Recovery", "to 90 % of demand, if it falls below", summary["phases"]["system"]["time_to_90"]),
    ]
    return Page(
        question="What would a windstorm do?",
        finding=list(_finding(summary)),
        certainty=list(_certainty(summary)),
        assumed=[
            *assumptions.storm(scenario, summary["hours"]),
            assumptions.crews(scenario),
            assumptions.physics(scenario),
            *assumptions.prices(scenario),
        ],
        cards=[Cards("", cards)],
        charts=partial(_charts, run),
        tables=partial(_tables, summary),
    )


def _certainty(summary: Summary) -> Iterator[str]:
    yield sampled(summary["runs"], "drawn storm")
    if worth_hardening(summary):
        yield "A ranking flatters its winners: chance has helped some of them."
    yield confidence_in_words(summary["indices"]["system"]["eens"], "the energy not served", "MWh")


def _finding(summary: Summary) -> Iterator[str]:
    system = summary["indices"]["system"]
    if summary["failures"]["mean"]:
        noun = "component" if summary["failures"]["mean"] == 1 else "components"
        broken = f"{mean(summary['failures'])} {noun} on average"
    else:
        broken = "nothing in these draws"
    yield f"A storm of up to {summary['max_m_s']:g} m/s breaks {broken}."
    if system["eens"]["mean"]:
        yield f"{mean(system['eens'])} MWh is not served, at a cost of {priced(summary, mean(system['ecost']))}."
    else:
        yield "No energy is lost."
    if summary["sweep"]:
        yield gives_way(summary)
    if ranking := worth_hardening(summary):
        row = ranking[0]
        saved = mean(row["energy_saved_mwh"])
        yield f"Of the lines and pipes, hardening {row['component']} would have saved most: {saved} MWh a storm."


def _charts(run: Run) -> Iterator[Chart]:
    summary = run.summary
    yield performance(run)
    if summary["sweep"]:
        yield sweep(run)
    if worth_hardening(summary):
        yield hardening(run)
    if summary["measures"] and summary["measures"]["cases"]:
        yield measures(run)
    if summary["failures"]["mean"]:
        yield breakage(run)


def _tables(summary: Summary) -> Iterator[Table]:
    yield index_table("Indices, per storm", summary["indices"])
    yield tables.phase_table(summary)
    yield tables.sweep_table(summary)
    yield tables.hardening_table(summary)
    yield from tables.measure_tables(summary)
    yield tables.node_table(summary["nodes"])
    yield tables.damage_table(summary)
    if summary["crews"]:
        yield crew_table(summary["crews"])
