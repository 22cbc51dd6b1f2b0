"""Which store goes first. In each case the grid is down from hour 0, and the other order would lose more."""

import pytest
from building import build, play, spans

TANK = "tank,fuel,100,100"
BATTERY = "battery,bus,2.4,1"


def site(*stores, **tables):
    """A load of 1 MW, and an engine of 0.6 MW that burns 1.5 MW."""
    usual = {
        "nodes": "id,carrier / bus,power / fuel,gas",
        "sources": "id,node / grid,bus",
        "loads": "id,node,demand_mw / works,bus,1",
        "converters": "id,input,output,efficiency,capacity_mw / engine,fuel,bus,0.4,0.6",
        "storage": " / ".join(["id,node,energy_mwh,power_mw", *stores]),
    }
    return build(**usual | tables)


def first_short_h(scenario, *also_out):
    outages = [(name, 0, 50) for name in ("grid", *also_out)]
    fast, slow = (play(scenario, *outages, exhaustive=choice) for choice in (False, True))
    assert spans(fast) == spans(slow)
    return pytest.approx(fast["start_h"].min())


@pytest.mark.parametrize("tank_mw", [1.5, 100, 1e9])
@pytest.mark.parametrize("step", [1, -1])
def test_an_engine_runs_at_its_limit_before_a_battery_that_would_empty_sooner(tank_mw, step):
    scenario = site(*[f"tank,fuel,100,{tank_mw}", BATTERY][::step])
    assert play(scenario, ("grid", 1, 7)).empty
    assert first_short_h(scenario) == 2.4 / 0.4


def test_fuel_that_would_run_out_first_only_makes_up_what_the_battery_cannot_give():
    assert first_short_h(site("tank,fuel,6,100", "battery,bus,14,0.7")) == 6 * 0.4 / 0.3


def test_fuel_that_is_never_given_does_not_count():
    storage = "id,node,energy_mwh,power_mw,min_level / tank,fuel,60,100,0.9 / battery,bus,14,0.7,0"
    assert first_short_h(site(storage=storage)) == 6 * 0.4 / 0.3


def test_a_narrow_pipe_makes_a_tank_last():
    scenario = site(
        "tank,yard,100,100",
        BATTERY,
        nodes="id,carrier / bus,power / fuel,gas / yard,gas",
        branches="id,from,to,capacity_mw / pipe,yard,fuel,1.5",
        converters="id,input,output,efficiency / engine,fuel,bus,0.4",
    )
    assert first_short_h(scenario) == 2.4 / 0.4


def test_a_weak_line_makes_a_battery_last():
    scenario = site(
        "far,end,100,100",
        BATTERY,
        nodes="id,carrier / bus,power / end,power",
        branches="id,from,to,capacity_mw / line,end,bus,0.6",
        converters=[],
    )
    assert first_short_h(scenario) == 2.4 / 0.4


def test_a_small_load_makes_a_tank_last():
    """The boiler takes the rooms off the battery, which is left for the lights."""
    scenario = site(
        TANK,
        BATTERY,
        nodes="id,carrier / bus,power / fuel,gas / house,heat",
        loads="id,node,demand_mw / lights,bus,0.4 / rooms,house,0.6",
        converters="id,input,output,efficiency / boiler,fuel,house,0.9 / heater,bus,house,1",
    )
    assert first_short_h(scenario) == 2.4 / 0.4


def test_a_tank_lasts_once_its_large_load_is_cut_off():
    scenario = site(
        TANK,
        BATTERY,
        nodes="id,carrier / bus,power / fuel,gas / town,gas",
        branches="id,from,to,protection / pipe,fuel,town,both",
        sources="id,node / grid,bus / well,town",
        loads="id,node,demand_mw / works,bus,1 / stoves,town,90",
    )
    assert first_short_h(scenario, "pipe") == 2.4 / 0.4


def test_a_better_engine_does_not_put_its_small_tank_first():
    scenario = site(
        TANK,
        "can,shed,4.8,100",
        nodes="id,carrier / bus,power / fuel,gas / shed,gas",
        converters="id,input,output,efficiency,capacity_mw / engine,fuel,bus,0.4,0.6 / better,shed,bus,0.5,1",
    )
    assert first_short_h(scenario) == 4.8 * 0.5 / 0.4


def test_of_two_batteries_on_one_load_the_one_with_power_to_spare_is_kept_for_last():
    scenario = site("strong,bus,5,5", "weak,bus,2,0.5", nodes="id,carrier / bus,power", converters=[])
    assert first_short_h(scenario) == 5 + 2


@pytest.mark.parametrize("step", [1, -1])
def test_of_stores_that_last_equally_long_the_first_id_goes_first(step):
    """After an hour, the second fails with all its energy."""
    stores = ["a,bus,2,1", "b,bus,2,1"][::step]
    scenario = site(*stores, nodes="id,carrier / bus,power", converters=[])
    assert spans(play(scenario, ("grid", 0, 9), ("b", 1, 9))) == [("works", 2, 9)]
