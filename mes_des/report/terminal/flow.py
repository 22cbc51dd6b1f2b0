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
MOST_VIOLATIONS_SHOWN = 20


def flow_view(summary: Summary, width: int) -> Parts:
    return _worst_view(summary) if "worst" in summary else _hour_view(summary)


def _worst_view(summary: Summary) -> Parts:
    yield text(f"{summary['scenario']}: {checked_in_words(summary)}", "bold")
    yield from shown(state_table(summary), title="")
    yield from (text(words, "bold") for words in optimism(summary))


def checked_in_words(summary: Summary) -> str:
    count = summary["years"] or summary["runs"]
    where = counted(count, summary["replayed"][:-1]) if count else "its events"
    return f"the {counted(len(summary['states']), 'most harmful state')} of {where}"


def optimism(summary: Summary) -> Iterator[str]:
    """How far the linear answer was optimistic, in each carrier."""
    if not summary["states"]:
        yield "No load went short, so there is no state to check."
    for carrier, found in summary["carriers"].items():
        if not found["checked"]:
            yield f"{carrier.capitalize()} was not checked. {found['note']}"
        elif not found["optimistic_in"]:
            yield f"{carrier.capitalize()}: nonlinear flow carries all that the linear answer serves."
        else:
            share = (
                f", or {found['excess_share']:.1%} more than the linear answer"
                if found["excess_share"]
                else ""
            )
            yield (
                f"{carrier.capitalize()}: the linear answer is optimistic in {found['optimistic_in']} of "
                f"{counted(found['checked'], 'state')}. At most {plain_number(found['excess_mwh'], 3)} MWh more "
                f"would be lost{share}."
            )


def _hour_view(summary: Summary) -> Parts:
    yield text(f"{summary['scenario']}: hour {summary['hour']:,} of year {summary['year']:,}", "bold")
    for label, key in (
        ("Out of service", "outages"),
        ("Ties closed", "ties_closed"),
        ("Switches opened", "switches_opened"),
    ):
        if summary.get(key):
            yield text(f"{label}: {', '.join(summary[key])}")
    for carrier, found in summary["carriers"].items():
        demand = _amount(found["demand_mw"])
        short = _amount(found["not_served_mw"])
        yield text(f"\n{carrier} ({found['physics']}): demand {demand}, not served {short}", "bold")
        if rows := list(_rows(summary, carrier)):
            yield table("", ["", "At", "Linear", "Nonlinear"], rows, labels=2)
        if found["note"]:
            yield text(f"No nonlinear state. {found['note']}")
    yield from shown(violation_table(summary), MOST_VIOLATIONS_SHOWN)
    if not summary["violations"] and not all(found["note"] for found in summary["carriers"].values()):
        yield text("No limit is broken in the nonlinear states above.")


def _rows(summary: Summary, carrier: str) -> Iterator[tuple[str, ...]]:
    nodes = [node for node in summary["nodes"] if node["carrier"] == carrier]
    key = "nonlinear" if any(node["nonlinear"] is not None for node in nodes) else "linear"
    if levels := sorted((node for node in nodes if node[key] is not None), key=lambda node: node[key]):
        for word, node in (("Lowest", levels[0]), ("Highest", levels[-1])):
            both = (_level(node[side], node["unit"]) for side in ("linear", "nonlinear"))
            yield (f"{word} {LEVELS[carrier]}", node["node"], *both)
    yield from _loading_row(summary, carrier)
    loss = summary["carriers"][carrier]["loss_mw"]
    if carrier != "gas" and (loss["linear"] or loss["nonlinear"] is not None):
        yield (
            "Loss",
            "",
            _amount(loss["linear"]),
            "" if loss["nonlinear"] is None else _amount(loss["nonlinear"]),
        )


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
