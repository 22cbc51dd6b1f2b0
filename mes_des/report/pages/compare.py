"""The report of a comparison."""

from collections.abc import Iterator
from functools import partial

from mes_des.files.runs import Run
from mes_des.report.cases import (
    appraisal_in_words,
    appraised_cases,
    case_names,
    is_of_one_event,
    judged_designs,
)
from mes_des.report.charts.cash_flow import present_values, yearly_benefits
from mes_des.report.charts.chart import Chart
from mes_des.report.charts.compare import above_cheapest, costs, differences, gain_map, load_changes
from mes_des.report.figures import MEANINGS, Summary, distinct, in_minutes, mean, money, priced, sampled
from mes_des.report.pages import assumptions
from mes_des.report.pages.page import Card, Cards, Page, card, exact_card
from mes_des.report.tables import compare as tables
from mes_des.report.tables.compare import gains_in_words
from mes_des.report.tables.table import Table, named, table

MOST_MAPS = 6


def compare_page(run: Run) -> Page:
    """The verdict of a comparison, with a group of cards for each design, or else for the cheapest case."""
    summary = run.summary
    alternatives = judged_designs(summary)[1:]
    finding = [summary["verdict"]["text"]]
    for design in alternatives:
        finding += gains_in_words(design, named=1)
    return Page(
        question=_question(summary),
        finding=finding,
        certainty=_certainty(summary),
        assumed=list(_assumed(run)),
        names=[case[key] for case in summary["cases"] for key in ("scenario", "policy") if key in case],
        cards=[_design_cards(summary, design) for design in alternatives] or [_cheapest_cards(summary)],
        charts=partial(_charts, run),
        tables=partial(_tables, run),
    )


def _question(summary: Summary) -> str:
    if judged_designs(summary):
        return "Is it worth building?"
    if _varies_crews(summary):
        return "Which crew policy, and how many crews?"
    return "Which crew policy copes best?"


def _varies_crews(summary: Summary) -> bool:
    """Whether any one design is tried with several numbers of crews or of mobile units."""
    cases = summary["cases"]
    staffings = {
        (case.get("scenario"), case["crews"], case.get("outside"), case.get("mobile")) for case in cases
    }
    return len(staffings) > len({case.get("scenario") for case in cases})


def _certainty(summary: Summary) -> list[str]:
    if summary.get("per") == "damage":
        return [
            "Nothing is random: each case meets the damage, and the work that it needs, as the scenario gives them."
        ]
    if summary["years"] is None:
        return [
            "Nothing is sampled: each design is worked out by analysis. The warnings say what that leaves out."
        ]
    return [
        sampled(summary["runs"], "drawn storm") if summary.get("runs") else sampled(summary["years"], "year"),
        "Each case met the same random draws, so each difference is paired: its error is that of the differences.",
        "After ± stands one standard error. A bar or a range is a 95 % interval, which is about twice as wide.",
        "A case is called clearly cheapest only if chance would do so less than one time in twenty.",
    ]


def _assumed(run: Run) -> Iterator[str]:
    scenario = run.scenario
    summary = run.summary
    if summary.get("per") == "damage":
        yield f"Nothing else fails, and nothing counts after {scenario.settings.hours:g} h."
    elif summary.get("runs"):
        yield from assumptions.storm(scenario, scenario.settings.hours)
    else:
        yield from assumptions.failures(scenario)
    if scenario.settings.crews or any(case["crews"] for case in summary["cases"]):
        yield from assumptions.policies(case["policy"] for case in summary["cases"])
    if summary.get("appraisal"):
        yield f"{appraisal_in_words(summary)} Indices and maps are those of the first year."
    yield assumptions.physics(scenario)
    yield from assumptions.prices(scenario)
    for design in (scenario, *scenario.designs):
        if investment := design.settings.investment:
            upkeep = ""
            if investment.upkeep_per_year:
                upkeep = f", with {priced(summary, money(investment.upkeep_per_year))} a year of upkeep"
            yield (
                f"{design.name} costs {priced(summary, money(investment.cost))} to build, spread over "
                f"{investment.lifetime_years:g} years at {100 * investment.discount_rate:g} %{upkeep}."
            )


def _cheapest_cards(summary: Summary) -> Cards:
    place = summary["verdict"]["cheapest"]
    best = summary["cases"][place]
    cards = [card("Total cost", "interruptions and crews", best["total_cost"])]
    cards += [
        card(name.upper(), MEANINGS[name], best["indices"]["system"][name]) for name in ("saidi", "eens")
    ]
    cards.append(card("Wait", "of a job for a crew", best["crew_work"]["wait"]))
    return Cards(f"the cheapest here: {case_names(summary['cases'])[place]}", cards)


def _design_cards(summary: Summary, design: Summary) -> Cards:
    first = judged_designs(summary)[0]
    yearly = f"{summary['currency']}/yr" if summary["currency"] else "a year"
    invested = design["investment_per_year"] - first["investment_per_year"]
    investment = Card("Investment", "annualised, with upkeep", money(invested), yearly, "")
    if "npv" in design:
        cards = [
            card("Net present value", f"against {first['scenario']}", design["npv"], signed=True),
            card("Benefit", "in the first year", design["benefit"], signed=True),
            investment,
        ]
    else:
        cards = [
            card("Benefit", f"saved against {first['scenario']}", design["benefit"], signed=True),
            investment,
        ]
        ratio = design["benefit_cost_ratio"]
        if ratio is not None:
            cards.append(exact_card("Ratio", "of benefit to investment", round(ratio, 2), ""))
    before = first["indices"]["system"]["saidi"]
    after = design["indices"]["system"]["saidi"]
    if in_minutes(after):
        before = in_minutes(before) or before
    before_in_words = f"{mean(before)} {before['unit']}"
    cards.append(card("SAIDI", f"against {before_in_words} before", after))
    return Cards(design["scenario"], cards)


def _charts(run: Run) -> Iterator[Chart]:
    designs = judged_designs(run.summary)
    if appraised_cases(run.summary):
        yield from (yearly_benefits(run), present_values(run))
    changed: list[tuple[str, str]] = []
    for design in designs[1:]:
        carriers = load_changes(run, design).query("change != 0")["carrier"].unique()
        changed += [(design["scenario"], carrier) for carrier in carriers]
    for name, carrier in changed[:MOST_MAPS]:
        yield gain_map(run, name, carrier)
    total = differences(run, "total_cost")
    indices = [differences(run, "saidi"), differences(run, "eens")]
    cases_differ = any(any(chart.data[0]["x"]) for chart in (total, *indices))
    if cases_differ:
        ranks_staffing = "above_cheapest" in run.summary["cases"][0] and not designs
        yield above_cheapest(run) if ranks_staffing else total
    if _varies_crews(run.summary):
        yield costs(run)
    if cases_differ:
        yield from indices


def _tables(run: Run) -> Iterator[Table]:
    summary = run.summary
    cases = summary["cases"]
    designs = judged_designs(summary)
    yield tables.appraisal_table(summary)
    for name, case in appraised_cases(summary)[:MOST_MAPS]:
        yield tables.cash_flow_table(name, case)
    yield tables.cost_table(summary)
    if summary.get("per") == "damage":
        yield tables.return_table(summary)
    for scope in distinct(cases[0]["indices"]):
        if len(designs) == len(cases):
            yield tables.design_table(summary, scope)
        else:
            yield tables.staffing_table(summary, scope, ("saifi", "saidi", "eens"))
    yield from (_load_table(run, design) for design in designs[1:])


def _load_table(run: Run, design: Summary) -> Table:
    """The figures of each load that a design changes, each followed by its change."""
    figures = {"eens": "Not served, MWh"}
    if not is_of_one_event(run.summary):
        figures = {"outage_time": "Outage time, h/yr", "frequency": "Frequency, 1/yr", "eens": "EENS, MWh/yr"}
    headings = ["Load", "Carrier", "Customers"]
    keys = []
    for name, heading in figures.items():
        headings += [heading, "Change"]
        keys += [name, f"{name}_difference"]
    rows = []
    for load in load_changes(run, design).query("change != 0").to_dict("records"):
        estimates = [{"mean": load[key], "se": load[f"{key}_se"], "unit": ""} for key in keys]
        rows.append([named(load["load"]), load["carrier"], load["customers"], *estimates])
    return table(f"Load points that {design['scenario']} changes", headings, rows, "load_points")
