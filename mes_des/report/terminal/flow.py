"""The terminal view of one operating point, or of a run's most harmful states."""

from collections.abc import Iterator

from mes_des.metrics.estimates import plain_number
from mes_des.report.figures import Summary, counted
from mes_des.report.tables.flow import state_table, violation_table
from mes_des.report.terminal.tables import Parts, shown, table, text

LEVELS = {
    "power": "voltage",
    "gas": "pressure",
    "heat": "supply temperature",
    "cooling": "supply temperature",
}
SWITCHING = {"outages": "Out of service", "ties_closed": "Ties closed", "switches_opened": "Switches opened"}
MOST_VIOLATIONS_SHOWN = 20


def flow_view(summary: Summary, width: int) -> Parts:
    """What the terminal shows of a flow run, of either kind."""
    return _worst_view(summary) if "worst" in summary else _hour_view(summary)


def _worst_view(summary: Summary) -> Parts:
    yield text(f"{summary['scenario']}: {checked_in_words(summary)}", "bold")
    yield from shown(state_table(summary), title="")
    yield from (text(words, "bold") for words in optimism(summary))


def checked_in_words(summary: Summary) -> str:
    """Which states were checked, like "the 3 most harmful states of 20 years"."""
    count = summary["years"] or summary["runs"]
    where = counted(count, summary["replayed"].removesuffix("s")) if count else "its events"
    return f"the {counted(len(summary['states']), 'most harmful state')} of {where}"


def optimism(summary: Summary) -> Iterator[str]:
    """How far the linear answer was optimistic, in each carrier."""
    if not summary["states"]:
        yield "No load went short, so there is no state to check."
    for carrier, totals in summary["carriers"].items():
        if not totals["checked"]:
            yield f"{carrier.capitalize()} was not checked. {totals['note']}"
        elif not totals["optimistic_in"]:
            yield f"{carrier.capitalize()}: nonlinear flow carries all that the linear answer serves."
        else:
            share = ""
            if totals["excess_share"]:
                share = f", or {totals['excess_share']:.1%} more than the linear answer"
            yield (
                f"{carrier.capitalize()}: the linear answer is optimistic in {totals['optimistic_in']} of "
                f"{counted(totals['checked'], 'state')}. At most {plain_number(totals['excess_mwh'], 3)} MWh more "
                f"would be lost{share}."
            )


def _hour_view(summary: Summary) -> Parts:
    yield text(f"{summary['scenario']}: hour {summary['hour']:,} of year {summary['year']:,}", "bold")
    for key, label in SWITCHING.items():
        if summary.get(key):
            yield text(f"{label}: {', '.join(summary[key])}")
    for carrier, totals in summary["carriers"].items():
        demand = _amount(totals["demand_mw"])
        short = _amount(totals["not_served_mw"])
        yield text(f"\n{carrier} ({totals['physics']}): demand {demand}, not served {short}", "bold")
        if rows := list(_rows(summary, carrier)):
            yield table("", ["", "At", "Linear", "Nonlinear"], rows, labels=2)
        if totals["note"]:
            yield text(f"No nonlinear state. {totals['note']}")
    yield from shown(violation_table(summary), MOST_VIOLATIONS_SHOWN)
    if not summary["violations"] and not all(totals["note"] for totals in summary["carriers"].values()):
        yield text("No limit is broken in the nonlinear states above.")


def _rows(summary: Summary, carrier: str) -> Iterator[tuple[str, ...]]:
    """A carrier's extremes and its loss. Each row has a label, a place, and the linear and nonlinear values."""
    yield from _level_rows(summary, carrier)
    yield from _loading_row(summary, carrier)
    loss_mw = summary["carriers"][carrier]["loss_mw"]
    is_solved = loss_mw["nonlinear"] is not None
    if carrier != "gas" and (loss_mw["linear"] or is_solved):
        yield ("Loss", "", _amount(loss_mw["linear"]), _amount(loss_mw["nonlinear"]) if is_solved else "")


def _level_rows(summary: Summary, carrier: str) -> Iterator[tuple[str, ...]]:
    """The rows of the lowest and the highest node: in the nonlinear state, if there is one."""
    nodes = [node for node in summary["nodes"] if node["carrier"] == carrier]
    model = "nonlinear" if any(node["nonlinear"] is not None for node in nodes) else "linear"
    rising = sorted((node for node in nodes if node[model] is not None), key=lambda node: node[model])
    if rising:
        for word, node in (("Lowest", rising[0]), ("Highest", rising[-1])):
            linear = _level(node["linear"], node["unit"])
            nonlinear = _level(node["nonlinear"], node["unit"])
            yield (f"{word} {LEVELS[carrier]}", node["node"], linear, nonlinear)


def _loading_row(summary: Summary, carrier: str) -> Iterator[tuple[str, ...]]:
    """The row of the branch that is nearest to its rating, if any has one."""
    branches = [branch for branch in summary["branches"] if branch["carrier"] == carrier]
    rated = [branch for branch in branches if branch["capacity_mw"] and branch["in_service"]]
    if rated:
        fullest = max(rated, key=lambda branch: _nonlinear_loading(branch) or _linear_loading(branch))
        nonlinear = _nonlinear_loading(fullest)
        shares = f"{_linear_loading(fullest):.1%}", "" if nonlinear is None else f"{nonlinear:.1%}"
        yield ("Highest loading", fullest["branch"], *shares)


def _linear_loading(branch: Summary) -> float:
    return abs(branch["linear_mw"]) / branch["capacity_mw"]


def _nonlinear_loading(branch: Summary) -> float | None:
    if branch["nonlinear_mw"] is None:
        return None
    # The summaries of earlier releases have no loading.
    return branch.get("loading", abs(branch["nonlinear_mw"]) / branch["capacity_mw"])


def _level(value: float | None, unit: str) -> str:
    if value is None:
        return ""
    if unit == "bar" and value < 1:
        return f"{1000 * value:.2f} mbar"
    return f"{value:.{4 if unit == 'pu' else 2}f} {unit}"


def _amount(mw: float) -> str:
    return f"{1000 * mw:.1f} kW" if 1e-7 < abs(mw) < 1 else f"{plain_number(round(mw, 6), 4)} MW"
