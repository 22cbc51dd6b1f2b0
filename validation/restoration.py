"""Dai's Tables 3 to 5 beside ours."""

from functools import cache
from typing import Any

import numpy as np

import mes_des
from mes_des.model.checks.scenario import override
from mes_des.model.scenario import Scenario
from tools.pages import markdown_table

# kWh curtailed. Published: Dai et al. (2022), Tables 3 and 4. The columns are the two-state model; derated under the
# benchmark; derated and repaired at the best hour; and fully down.
UNITS = {
    "chp-1": (4860.40, 3906.46, 2274.10, 3255.38),
    "chp-2": (13965.19, 10765.98, 7357.99, 9260.69),
    "dt-1": (3815.14, 3417.71, 2332.83, 3123.54),
    "dt-2": (4505.76, 4034.88, 2406.28, 3733.11),
    "gas-boiler": (1330.09, 1035.73, 498.39, 810.27),
    "electric-boiler": (1313.40, 1019.04, 498.39, 793.59),
    "substation": (143395.14, 110982.63, 72768.29, 96308.96),
    "gas-source": (282533.93, 204924.09, 153344.05, 203249.82),
}
BENCHMARK = "run-to-deadline"
# kWh a week of power, gas and heat. Published: the same, Table 5.
WEEKLY = {"optimal": (7291.23, 12947.51, 3178.58), BENCHMARK: (8972.91, 14796.88, 3756.12)}


def one_fault(unit: str, state: str, **more: float) -> Scenario:
    return override(
        mes_des.load_scenario("ies33-derated"), events=[{"component": unit, "state": state} | more]
    )


def _kwh(totals: dict[str, Any]) -> float:
    return 1000 * sum(totals["energy_not_served_mwh"].values())


@cache
def losses(unit: str) -> tuple[float, ...]:
    """As the columns of UNITS, and then the best hour."""
    scenario = one_fault(unit, "derated")
    derated = mes_des.restore(scenario, policy=["optimal", BENCHMARK]).summary
    data = scenario.network.components[scenario.network.find(unit)].failure
    # A two-state model must count the whole time in the derated state as an outage too.
    two_state = mes_des.restore(
        one_fault(unit, "down", repair_h=data.derated_max_h + data.time_to_repair.mean_h)
    )
    down = mes_des.restore(one_fault(unit, "down")).summary
    late = derated["policies"][BENCHMARK]
    best_hour = derated["repairs"][0]["start_h"]
    return _kwh(two_state.summary), _kwh(late), _kwh(derated), _kwh(down), best_hour


def units_table() -> str:
    rows = [
        (
            f"`{unit}`",
            *(f"{ours:,.0f} ({theirs:,.0f})" for ours, theirs in zip(losses(unit), published, strict=False)),
            f"{losses(unit)[2] / losses(unit)[3]:.2f} ({published[2] / published[3]:.2f})",
            f"{losses(unit)[-1]:g}",
        )
        for unit, published in UNITS.items()
    ]
    return markdown_table(
        [
            "Unit",
            "Two states",
            "Derated, benchmark",
            "Derated, best hour",
            "Down",
            "Best hour over down",
            "Our best hour",
        ],
        rows,
    )


def weekly_table() -> str:
    expected = mes_des.restore(mes_des.load_scenario("ies33-week")).summary["expected"]
    rows = [
        (
            f"`{policy}`",
            *(
                f"{1000 * e['mean']:,.0f} ({theirs:,.0f})"
                for e, theirs in zip(
                    expected[policy]["energy_not_served_mwh"].values(), published, strict=True
                )
            ),
        )
        for policy, published in WEEKLY.items()
    ]
    ours = [[e["mean"] for e in expected[policy]["energy_not_served_mwh"].values()] for policy in WEEKLY]
    savings = (1 - np.divide(*pair) for pair in (ours, list(WEEKLY.values())))
    rows.append(("Saved", *(f"{own:.0%} ({theirs:.0%})" for own, theirs in zip(*savings, strict=True))))
    return markdown_table(["Policy", "EENS", "EGNS", "EHNS"], rows)
