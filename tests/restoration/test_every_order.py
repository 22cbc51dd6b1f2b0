"""`optimal` with work in the field, against every order of the tasks, each played from the start."""

import random

import pytest
from building import build
from sizes import sized

import mes_des
from mes_des.studies.restore import optimal
from mes_des.studies.restore.playouts import Playouts


def small_case(seed):
    """Two feeders with a tie, and a gas main that feeds a load and a generator."""
    draw = random.Random(seed)
    carriers = dict.fromkeys(["s", "a1", "a2", "b1"], "power") | dict.fromkeys(["gate", "g"], "gas")
    names = [*draw.sample(["head-a", "line-a", "head-b"], draw.choice([1, 1, 2])), "main"]
    switching = draw.choice([{"by_crew": True}, {"patrol_km_h": 4}, {"by_crew": True, "patrol_km_h": 4}])
    crew = {
        "name": "crew",
        "depot": "s",
        "speed_km_h": 20,
        "count": 1 if len(names) > 2 else draw.choice([1, 2]),
    }
    return build(
        {"format": 4, "hours": 48, "switching": switching, "crews": [crew]}
        | {"protection": {"power": "as-listed", "gas": "as-listed"}}
        | {"events": [{"component": name, "repair_h": round(draw.uniform(0.5, 5), 2)} for name in names]},
        warned=True,
        nodes=[
            {"id": name, "carrier": carrier, "x_km": draw.randint(0, 12), "y_km": draw.randint(0, 12)}
            for name, carrier in carriers.items()
        ],
        branches="""id,from,to,length_km,protection,switch,normally_open
            head-a,s,a1,2,from,, / line-a,a1,a2,3,,from, / head-b,s,b1,2,from,to, / tie,a2,b1,1,,from,true
            main,gate,g,2,from,,""",
        sources="id,node / grid,s / city-gate,gate",
        converters="id,input,output,capacity_mw,efficiency,black_start / engine,g,a2,0.4,0.4,true",
        loads=[
            {
                "id": node.upper(),
                "node": node,
                "demand_mw": round(draw.uniform(0.2, 2), 2),
                "cost_per_mwh": 100,
            }
            for node in ("a1", "a2", "b1", "g")
        ],
    )


def least_cost(scenario):
    """Counts through the choices like an odometer."""
    playouts = Playouts(scenario)
    costs = []
    choices = []
    while True:
        counts = []

        def policy(situation, choices=choices, counts=counts):
            choices += [0] * (len(choices) == len(counts))
            counts.append(len(situation.offers))
            return situation.offers[choices[len(counts) - 1]]

        costs.append(playouts.played(scenario.settings.events, policy).cost)
        while choices and choices[-1] == counts[len(choices) - 1] - 1:
            choices.pop()
        if not choices:
            return min(costs)
        choices[-1] += 1


@pytest.mark.parametrize("seed", range(sized(5, full=120)))
def test_optimal_is_no_dearer_than_any_order_and_no_bound_lies_above_one(seed, monkeypatch):
    scenario = small_case(seed)
    least = least_cost(scenario)
    summary = mes_des.restore(scenario, policy="optimal").summary
    assert summary["cost"] <= least * (1 + 1e-6)
    # With no search to the end, the bound is that of the relaxation.
    monkeypatch.setattr(optimal, "FEW_TASKS", 0)
    monkeypatch.setattr(optimal, "_solver", lambda status, best, bound: {"gap": None, "bound": bound})
    bound = mes_des.restore(scenario, policy="optimal").summary["solver"]["bound"]
    assert 0 <= bound <= summary["cost"] * (1 + 1e-6)
