"""Dispatch and outlook beside Wang et al. (2023), section VI."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.appsi.solvers import Highs

import mes_des
from mes_des.model.arrays import Floats
from mes_des.model.derived.rooms import with_rooms
from mes_des.model.network import Network
from mes_des.model.scenario import Scenario
from mes_des.operation.horizon.problem import HorizonProblem, Trajectory
from mes_des.report.figures import figure
from tools.pages import markdown_table

# Published: the purchase cost in CNY, if given, and the cooling curtailed in MWh. Table III and section VI-B.
CONTINGENCIES = {
    "umes": (481_000, 0.0),
    "umes-no-chp": (471_000, 30.16),
    "umes-one-heat-pump-out": (506_000, 20.69),
    "umes-two-ice-stores-out": (494_000, 26.66),
    "umes-two-of-six-out": (494_000, 26.66),
    "umes-no-chillers": (None, 101.07),
}
TITLES = ("S1", "S2", "S3", "S4, eight stores", "S4, six stores", "S5")
# Published: further rows of Table III, for S1 to S4.
TABLE_III = {
    "Heat from the boilers, MWh": (80.36, 111.77, 105.70, 86.43),
    "Cooling from the chillers, MWh": (112.66, 72.57, 156.52, 132.15),
    "Into and out of the ice stores, MWh": (287.46, 286.29, 281.34, 192.96),
}
# Published, and read from Fig. 10, by the hour from 0: cooling's EDNS in MW and its LOLP, and power's EDNS.
HOURLY = {
    10: (0.0588, 0.0673, 0.031),
    12: (0.3201, 0.1081, 0.2372),
    14: (0.4134, 0.1085, 0.2124),
    16: (0.3344, 0.1085, 0.0068),
}
WHAT_IF_RUNS = 4000


def afresh(problem: HorizonProblem, course: Trajectory) -> Floats:
    """The same day as a new Pyomo model, through Pyomo's own interface to HiGHS."""
    model = problem.model()
    bounds = problem.bounds(course)
    variables = [v for var in model.component_objects(pyo.Var, sort=False) for v in var.values()]
    for variable, lower, upper in zip(variables, bounds.lower.tolist(), bounds.upper.tolist(), strict=True):
        variable.bounds = (lower, upper)
    costs = zip(variables, problem.cost.tolist(), strict=True)
    model.cost = pyo.Objective(expr=pyo.quicksum(cost * variable for variable, cost in costs if cost))
    Highs().solve(model)
    return np.array([variable.value or 0.0 for variable in variables])


def _figures(name: str) -> list[float]:
    """The purchases and the cooling curtailed, and then as TABLE_III."""
    result = mes_des.dispatch(mes_des.load_scenario(name))
    summary = result.summary
    mwh = result.balance["mw"].abs().groupby(["carrier", "item"]).sum()
    flows = ("heat", "boilers"), ("cooling", "chillers"), ("cooling", "ice-stores")
    lost = summary["purchase_cost"], summary["energy_not_served_mwh"]["cooling"]
    return [*lost, *(mwh[flow] for flow in flows)]


def dispatch_table() -> str:
    def cell(ours: float, theirs: float | None) -> str:
        places = 0 if max(ours, theirs or 0) > 1000 else 2
        return f"{ours:,.{places}f}" + ("" if theirs is None else f" ({theirs:,.{places}f})")

    others: list[list[float | None]] = [[row[n] for row in TABLE_III.values()] for n in (0, 1, 2, 3, 3)]
    others.append([None] * len(TABLE_III))
    columns = [
        list(map(cell, _figures(name), (*published, *more)))
        for (name, published), more in zip(CONTINGENCIES.items(), others, strict=True)
    ]
    labels = ["Purchases, CNY", "Cooling curtailed, MWh", *TABLE_III]
    return markdown_table(["", *TITLES], list(zip(labels, *columns, strict=True)))


def hourly_table() -> str:
    printed, six, weak = (
        mes_des.outlook(mes_des.load_scenario(name)).summary["hourly"]
        for name in ("umes", "umes-six-ice-stores", "umes-weak-grid")
    )
    rows = []
    for hour, (edns, lolp, power_edns) in HOURLY.items():
        row = [str(hour)]
        for index, theirs in (("edns", edns), ("lolp", lolp)):
            row += [f"{theirs:.3f}", *(figure(one["cooling"][index][hour]) for one in (printed, six))]
        rows.append([*row, f"{power_edns:.3f}", figure(weak["power"]["edns"][hour])])
    readings = ("As printed", "Six stores")
    headings = ["Cooling EDNS, MW: paper", *readings, "Cooling LOLP: paper", *readings]
    return markdown_table(["Hour", *headings, "Power EDNS, MW: paper", "Weak grid"], rows)


def _with_store(name: str, **changes: Any) -> Callable[[Network], Network]:
    return lambda network: replace(
        network,
        storage=tuple(row.model_copy(update=changes) if row.id == name else row for row in network.storage),
    )


def _with_response(hours: float) -> Callable[[Network], Network]:
    heat, ice = (_with_store(name, response_h=hours) for name in ("heat-stores", "ice-stores"))
    return lambda network: heat(ice(network))


def _with_band(**changes: float) -> Callable[[Network], Network]:
    """With no changes, the rooms go."""

    def change(network: Network) -> Network:
        rooms = tuple(row.model_copy(update=changes) for row in network.rooms if changes)
        return with_rooms(
            replace(network, rooms=rooms, storage=tuple(s for s in network.storage if not s.derived))
        )

    return change


# Published: the change in the mean EDNS and LOLP of cooling, in per cent. Sections VI-C and VI-D.
WHAT_IFS = {
    "No rooms": (_with_band(), "+17.5", "+28.1"),
    "Comfort from 22 to 30 °C": (_with_band(min_c=22, max_c=30), "-6.6", "-7.4"),
    "One ice store more": (_with_store("ice-stores", units=9), "-56.8", "-34.6"),
    "One ice store fewer": (_with_store("ice-stores", units=7), "+109.2", "+53.2"),
    "Batteries after 40,000 cycles": (_with_store("batteries", cycles_done=40_000), "+1.0", "about 0"),
    "Batteries that taper in their first and last fifth": (
        _with_store("batteries", taper_below=0.2, taper_above=0.8),
        "+1.2",
        "+1.5",
    ),
    "Heat and ice stores that take 0.5 h to respond": (_with_response(0.5), "+1.2", "+1.2"),
}


def _means(scenario: Scenario) -> Floats:
    return (
        mes_des.outlook(scenario, runs=WHAT_IF_RUNS).hourly.loc["cooling", ["edns", "lolp"]].mean().to_numpy()
    )


def what_if_table() -> str:
    scenario = mes_des.load_scenario("umes")
    rows = []
    base = _means(scenario)
    for label, (change, edns, lolp) in WHAT_IFS.items():
        ours = 100 * (_means(replace(scenario, network=change(scenario.network))) / base - 1)
        rows.append((label, f"{ours[0]:+z.1f}", edns, f"{ours[1]:+z.1f}", lolp))
    return markdown_table(["Change", "Cooling EDNS, %", "Paper", "Cooling LOLP, %", "Paper"], rows)
