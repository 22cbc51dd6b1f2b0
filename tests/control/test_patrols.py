"""The search of a tripped zone, and what a policy may know before it."""

import pytest
from building import build

import mes_des

LINES = ("one", "two", "three")


def feeder(*broken, **keys):
    """Three lines of 5 km in a row behind one breaker, with 1 MW at the end of each. A patrol makes 5 km/h."""
    return build(
        {
            "format": 4,
            "hours": 48,
            "switching": {"patrol_km_h": 5},
            "crews": [{"name": "line", "depot": "n0", "speed_km_h": 30}],
            "events": [{"component": name, "repair_h": 2} for name in broken],
        }
        | keys,
        nodes=[{"id": f"n{n}", "carrier": "power", "x_km": 5 * n, "y_km": 0} for n in range(4)],
        branches=[
            {"id": name, "from": f"n{n}", "to": f"n{n + 1}", "length_km": 5, "switch": "from"}
            | ({} if n else {"protection": "from"})
            for n, name in enumerate(LINES)
        ],
        sources="id,node / grid,n0",
        loads=[{"id": f"L{n}", "node": f"n{n}", "demand_mw": 1, "cost_per_mwh": 1} for n in (1, 2, 3)],
    )


def test_one_pass_finds_every_fault_of_a_feeder():
    result = mes_des.restore(feeder(*LINES), policy="nearest")
    assert result.events.query("event == 'fault found'")["time_h"].tolist() == pytest.approx([0.5, 1.5, 2.5])
    assert result.repairs["task"].tolist() == ["patrol", "repair", "repair", "repair"]
    # Three repairs, and two drives of 5 km on the way back.
    assert result.loads["back_h"].max() == pytest.approx(2.5 + 3 * 2 + 2 * 5 / 30)


def first_sight(scenario):
    seen = []

    def watching(situation):
        offers = [(offer.task, offer.component, offer.repair_h, offer.travel_h) for offer in situation.offers]
        seen.append((offers, situation.cost_per_h([]), situation.cost_per_h(situation.offers)))
        return situation.offers[0]

    mes_des.restore(scenario, policy=watching)
    return seen[0]


@pytest.mark.parametrize("broken", [("one",), ("three",), ("two", "three"), LINES])
def test_a_policy_cannot_tell_where_the_faults_lie_or_how_many_there_are(broken):
    assert first_sight(feeder(*broken)) == ([("patrol", "one", 15 / 2 / 5, 0)], 3, 0)
