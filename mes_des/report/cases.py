"""The cases of a comparison in words: their names, and the terms of their appraisal."""

from collections.abc import Sequence

from mes_des.report.figures import Summary, counted, listed


def is_of_one_event(summary: Summary) -> bool:
    """Whether a comparison's figures are for one storm, or for known damage, and not for a year."""
    return bool(summary.get("runs")) or summary.get("per") == "damage"


def outside_help(case: Summary) -> str:
    """The words that follow the number of a case's own crews: its outside crews and its mobile units."""
    outside = f" + {case['outside']} outside from {case['arrives_h']:g} h" if case.get("outside") else ""
    mobile = f" + {case['mobile']} mobile" if case.get("mobile") else ""
    return outside + mobile


def case_columns(cases: Sequence[Summary]) -> dict[str, list[str]]:
    """What tells the cases of a comparison apart, by heading. Runs of older versions name no design."""
    columns = {
        "Design": [case.get("scenario", "") for case in cases],
        "Policy": [case["policy"] for case in cases],
        "Crews": [f"{case['crews']}{outside_help(case)}" for case in cases],
    }
    designs = len(set(columns["Design"]))
    if designs == 1:
        del columns["Design"]
    elif designs == len(cases):
        return {"Design": columns["Design"]}
    return columns


def case_names(cases: Sequence[Summary], joint: str = ", ") -> list[str]:
    """Name each case of a comparison by what tells it from the others."""
    columns = case_columns(cases)
    if "Policy" not in columns:
        return columns["Design"]
    staffing = [
        f"{case['policy']}{joint}{counted(case['crews'], 'crew')}{outside_help(case)}" for case in cases
    ]
    if "Design" not in columns:
        return staffing
    return [f"{design} under {staff}" for design, staff in zip(columns["Design"], staffing, strict=True)]


def judged_designs(summary: Summary) -> list[Summary]:
    """The case of each design that the verdict rests on, the first design's first. Empty if there is only one."""
    places = summary["verdict"].get("designs", ())
    return [summary["cases"][place] for place in places] if len(places) > 1 else []


def appraised_cases(summary: Summary) -> list[tuple[str, Summary]]:
    """The names and the figures of the cases that an appraisal sets against another, the best first."""
    if not summary.get("appraisal"):
        return []
    cases = summary["cases"]
    places = summary["verdict"].get("designs", ())[1:] or range(1, len(cases))
    names = case_names(cases)
    best_first = sorted(sorted(places), key=lambda place: -cases[place]["npv"]["mean"])
    return [(names[place], cases[place]) for place in best_first]


def appraisal_in_words(summary: Summary) -> str:
    """Say on what terms a run is appraised, and which of its years are worked out."""
    appraisal = summary["appraisal"]
    worked = appraisal["worked_years"]
    method = f"Years {listed(map(str, worked))} are worked out, and any others filled in."
    if len(worked) == 1:
        method = "Every year is like the first."
    growth = appraisal["demand_growth"]
    demand = "no growth in demand"
    if growth:
        demand = f"demand {'growing' if growth > 0 else 'falling'} by {100 * abs(growth):g} % a year"
    span = counted(appraisal["years"], "year")
    return f"Over {span} at {100 * appraisal['discount_rate']:g} %, with {demand}. {method}"
