"""One run of each kind, on a small network whose names try to be markup, script and formulas."""

from dataclasses import replace
from functools import cache

from building import build

import mes_des

MILL = "<b>Mill & Co</b>"
SCRIPT = "</script>"
FORMULA = "=1+1"
LINE = "<img src=x onerror=alert(1)>"
LONG = "$Overhead line$ from the northern substation to the %{x} harbour"
FAILS = {"failures_per_year": 3, "repair_h": 6}
INVESTMENT = {"cost": 1e5, "lifetime_years": 20}
UPGRADE = {"name": SCRIPT, "each": "line", "change": {"repair_h": 1}} | INVESTMENT
GEAR = {"protection": "both", "kind": "line"}


@cache
def scenario(**settings):
    candidates = [
        {"nodes": [MILL, FORMULA], "energy_mwh": 6, "power_mw": 2, "cost": 9e5, "lifetime_years": 15}
    ]
    keys = {
        "years": 60,
        "hours": 24,
        "description": SCRIPT,
        "crews": [{"name": "<i>north", "depot": "grid", "speed_km_h": 20, "cost_per_year": 9e3}],
        "events": [
            {"component": LINE, "repair_h": 4},
            {"component": LONG, "at_h": 1, "repair_h": 5},
            {"component": "boiler", "at_h": 2, "repair_h": 3},
        ],
        "placement": {"candidates": candidates, "search": {"population": 6, "generations": 3}},
    }
    storm = {"wind_m_s": [25, 42, 45, 30], "fragility": {"line": {"critical_m_s": 30, "collapse_m_s": 60}}}
    places = {"grid": (0, 0), MILL: (8, 3), FORMULA: (9, -4), "hot": (10, -5), "homes": (14, -3)}
    return build(
        keys
        | ({"storm": storm, "hours": 200, "events": []} if settings.get("stormy") else {})
        | (
            {"change": {LINE: {"failures_per_year": 1}}, "investment": INVESTMENT}
            if settings.get("better")
            else {}
        )
        | ({"placement": keys["placement"] | {"upgrades": [UPGRADE]}} if settings.get("upgrades") else {})
        | ({"events": [], "runs": 20} if settings.get("drawn") else {}),
        warned=True,
        nodes=[
            {"id": n, "carrier": "heat" if n in ("hot", "homes") else "power", "x_km": x, "y_km": y}
            for n, (x, y) in places.items()
        ],
        branches=[
            {"id": LINE, "from": "grid", "to": MILL, "x_pu": 0.1} | FAILS | GEAR,
            {"id": LONG, "from": "grid", "to": FORMULA, "x_pu": 0.1} | FAILS | GEAR,
            {
                "id": "-tie",
                "from": MILL,
                "to": FORMULA,
                "normally_open": True,
                "capacity_mw": 1,
                "switch": "both",
            },
            {"id": "pipe", "from": "hot", "to": "homes"} | FAILS,
        ],
        sources=[{"id": "@supply", "node": "grid", "cost_per_mwh": 50}],
        converters=[{"id": "boiler", "input": FORMULA, "output": "hot", "efficiency": 1} | FAILS],
        storage=[{"id": "+tank", "node": "homes", "energy_mwh": 2, "power_mw": 1}],
        loads=[
            {"id": MILL, "node": MILL, "demand_mw": 2, "profile": "day", "customers": 30},
            {"id": FORMULA, "node": FORMULA, "demand_mw": 1},
            {"id": SCRIPT, "node": "homes", "demand_mw": 0.8, "customers": 5},
        ],
        profiles="day / 1 / 0.5 / 0.8",
    )


STUDIES = {
    "simulate": lambda: mes_des.simulate(scenario()),
    "analyze": lambda: mes_des.analyze(scenario()),
    "timeline": lambda: mes_des.timeline(scenario(), year=2),
    "restore": lambda: mes_des.restore(scenario(), policy="greedy"),
    "expected": lambda: mes_des.restore(scenario(drawn=True)),
    "compare": lambda: mes_des.compare(scenario(), policy=["fifo", "greedy"], crews=[1, 2], years=20),
    "designs": lambda: mes_des.compare([scenario(), replace(scenario(better=True), name=MILL)], years=20),
    "upgrades": lambda: mes_des.place(scenario(upgrades=True), years=20, points=3),
    "sensitivity": lambda: mes_des.sensitivity(scenario(), classes=[LINE, "boiler"], years=20),
    "place": lambda: mes_des.place(scenario(), algorithm=["nsga2", "spea2"], years=20),
    "storm": lambda: mes_des.storm(scenario(stormy=True), runs=6, sweep=[30, 50], measures=True),
    "dispatch": lambda: mes_des.dispatch(scenario()),
    "outlook": lambda: mes_des.outlook(scenario(), runs=20),
    "flow": lambda: mes_des.flow(mes_des.load_scenario("ieee33")),
}


@cache
def result(study):
    return STUDIES[study]()
