"""The terminal view of a placement study."""

from mes_des.model.errors import some
from mes_des.report.cases import appraisal_in_words
from mes_des.report.figures import Summary, counted
from mes_des.report.tables import place as tables
from mes_des.report.tables.place import baseline_name, layout_in_words, layout_name
from mes_des.report.terminal.tables import Parts, shown, text

SITES_SHOWN = 12


def place_view(summary: Summary, width: int) -> Parts:
    """The front, what its notable layouts do, the sites and upgrades, and the search."""
    yield from _heading(summary)
    yield from _front(summary)
    yield from shown(tables.before_and_after(summary))
    yield from _candidates(summary)
    yield from shown(tables.search_table(summary))


def _heading(summary: Summary) -> Parts:
    searched = counted(summary["years"], "year")
    confirmed = counted(summary["confirm_years"], "fresh year")
    yield text(f"{summary['scenario']}: searched on {searched}, seed {summary['seed']}", "bold")
    yield text(
        f"Figures are from {confirmed} of the full simulator, each a mean ± its "
        f"standard error. The change is paired, against {baseline_name(summary)}.\n",
        "dim",
    )
    if summary.get("appraisal"):
        yield text(f"{appraisal_in_words(summary)} {tables.LEVEL_COSTS}\n", "dim")


def _front(summary: Summary) -> Parts:
    front = tables.front_table(summary).without("MWh", "At")
    yield from shown(front.without("Change in cost") if summary.get("appraisal") else front)
    for layout in tables.notable_layouts(summary["front"]):
        yield text(f"Layout {layout_name(layout, summary)}: {layout_in_words(layout, summary)}")
    if summary["beaten"]:
        beaten = counted(len(summary["beaten"]), "layout")
        yield text(f"Left out, since others beat them on the fresh years: {beaten}.", "dim")
    yield text("")


def _candidates(summary: Summary) -> Parts:
    sites = tables.site_table(summary)
    chosen = sum(bool(row["share"]) for row in summary["sites"])
    yield from shown(sites, min(chosen, SITES_SHOWN), sites.title)
    upgrades = tables.upgrade_table(summary).without("Net present value")
    yield from shown(upgrades, SITES_SHOWN, upgrades.title)
    if idle := [site["node"] for site in summary["sites"] if site["eens_in_reach"] == 0]:
        yield text(
            f"A store would reach no shortfall from {some(idle, SITES_SHOWN)}. "
            "Such a site is dead inside the faulted zone, or cut off from the loads that went short, or its own faults "
            f"are too rare to have come up in the search's {counted(summary['years'], 'year')}.\n"
        )
