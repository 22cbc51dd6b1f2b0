"""The storm study of Liao (2022), section 7.6, on mes1; and crew policies in a storm on ies33."""

import mes_des
from mes_des.report.figures import figure
from mes_des.studies.storm.hardening import MEASURES
from tools.pages import markdown_table


def sweep_table() -> str:
    sweep = mes_des.storm("mes1-storm", runs=100, sweep=[25, 30, 35, 40, 50, 60]).summary["sweep"]
    rows = []
    for speed in sweep:
        figures = (
            speed["failures"],
            speed["energy_not_served_mwh"]["power"],
            speed["phases"]["system"]["depth"],
        )
        rows.append((f"{speed['max_m_s']:g}", *map(figure, figures)))
    return markdown_table(["m/s", "Broken", "Power not served, MWh", "Largest share off"], rows)


def measures_table() -> str:
    rows = []
    for speed in (40, 50, 60):
        summary = mes_des.storm(
            mes_des.load_scenario("mes1-storm"), runs=40, max_m_s=speed, measures=True
        ).summary
        cases = {(case["branches"], case["measure"]): case for case in summary["measures"]["cases"]}
        sizes = sorted({size for size, _ in cases})
        for size in (sizes[0], sizes[-1]):
            rows.append((speed, size, *(figure(cases[size, name]["share_saved"]) for name in MEASURES)))
    return markdown_table(["m/s", "Branches", *map(str.capitalize, MEASURES)], rows)


def policies_table() -> str:
    summary = mes_des.compare(mes_des.load_scenario("ies33-storm"), policy=["fifo", "greedy"]).summary
    rows = [
        (
            f"`{case['policy']}`",
            *(
                figure(case[key]["system"][index])
                for index in ("eens", "ecost")
                for key in ("indices", "difference")
            ),
        )
        for case in summary["cases"]
    ]
    return markdown_table(
        ["Policy", "Not served, MWh", "Paired difference", "Cost", "Paired difference"], rows
    )
