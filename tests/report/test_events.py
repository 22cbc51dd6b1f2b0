"""One event, told by itself; and pages that do not change from one process to the next."""

import os
import subprocess
import sys

import pandas as pd
import pytest
from building import FEEDERS, build

import mes_des
from mes_des.report.figures import duration


@pytest.fixture(scope="module")
def scenario():
    return build({"years": 2, "crews": [{"name": "one"}]}, **FEEDERS)


def test_the_events_of_a_year_add_up_to_it_and_each_has_only_its_own_fault(scenario):
    run = mes_des.simulate(scenario)
    events = mes_des.timeline(scenario, year=2).summary["incidents"]
    begun = run.interruptions.query("year == 2")
    assert sum(one["cost"] for one in events) == pytest.approx(begun["cost"].sum(), rel=0.05)
    assert len(events) == len(begun)
    assert [one["cost"] for one in events] == sorted((one["cost"] for one in events), reverse=True)
    told = mes_des.timeline(scenario, year=2, event=2)
    (cause,) = events[1]["causes"]
    assert set(told.events["component"]) == {cause}
    assert (told.events["event"] == "failure").sum() == (told.events["event"] == "repair done").sum() == 1
    (off,) = told.summary["off"]
    assert off["back_h"] == pytest.approx(told.events["time_h"].max())
    with pytest.raises(mes_des.InputError, match=f"has {len(events)} events"):
        mes_des.timeline(scenario, year=2, event=999)


def test_a_simulation_saves_the_event_that_timeline_tells(scenario, tmp_path):
    mes_des.simulate(scenario).save(tmp_path / "run")
    told = mes_des.timeline(tmp_path / "run", event=1)
    saved = pd.read_csv(tmp_path / "run" / "worst_event.csv")
    assert saved["event"].tolist() == told.events["event"].tolist()
    assert saved["time_h"].tolist() == pytest.approx(told.events["time_h"].tolist())
    told.save(tmp_path / "event")
    (off,) = told.summary["off"]
    lasted = duration(off["back_h"] - off["from_h"])
    assert f"All were back after {lasted}." in (tmp_path / "event" / "report.html").read_text("utf-8")


@pytest.mark.slow
def test_a_run_gives_the_same_bytes_under_any_hash_seed(tmp_path):
    mes_des.simulate("campus", years=20).save(tmp_path / "run")
    for seed in "12":
        command = [
            sys.executable,
            "-m",
            "mes_des",
            "report",
            tmp_path / "run",
            "--out",
            tmp_path / f"{seed}.html",
        ]
        subprocess.run(command, env=os.environ | {"PYTHONHASHSEED": seed}, check=True, capture_output=True)
    assert (tmp_path / "1.html").read_bytes() == (tmp_path / "2.html").read_bytes()
