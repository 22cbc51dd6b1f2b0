import io

import pandas as pd
import pytest

import mes_des


@pytest.mark.parametrize("year", [1, 50, 51, "worst"])
def test_a_timeline_replays_the_year_that_simulate_ran(tmp_path, year):
    scenario = mes_des.load_scenario("rbts-bus2")
    result = mes_des.simulate(scenario, years=120)
    replayed = mes_des.timeline(scenario, year=year, years=120)
    lost = replayed.events.query("event == 'supply lost'")
    ran = result.interruptions[result.interruptions["year"] == replayed.year].query("start_h >= 0")
    assert lost["component"].tolist() == ran["load"].tolist()
    assert lost["time_h"].tolist() == pytest.approx(ran["start_h"].tolist())
    if year == "worst":
        assert replayed.year == result.years.xs("system", level="scope")["eens"].idxmax()


def test_a_timeline_tells_every_kind_of_event():
    scenario = mes_des.load_scenario("campus")
    first_years = mes_des.simulate(scenario, years=200).interruptions.groupby("causes")["year"].first()
    seen = {event for year in first_years for event in mes_des.timeline(scenario, year=year).events["event"]}
    kinds = "failure,trip,isolation,tie closed,crew out,repair done,store empty,supply lost,supply restored"
    assert seen >= set(kinds.split(","))


@pytest.mark.slow
def test_a_timeline_is_filtered_and_saved_as_csv(cli):
    def events(*filters):
        return pd.read_csv(io.StringIO(cli("timeline", "rts79", "--year", 2, "--csv", "-", *filters)[1]))

    everything = events()
    some = events("--component", "gen-18-400mw", "--from", 1000, "--to", 6000)
    wanted = everything.query("component == 'gen-18-400mw' and 1000 <= time_h <= 6000")
    assert len(wanted) > 0
    assert some.query("event in ['failure', 'repair done']")["time_h"].tolist() == wanted["time_h"].tolist()
