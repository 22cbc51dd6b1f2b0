import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from building import build

import mes_des
from mes_des.model.events import Change
from mes_des.model.network import Network
from mes_des.model.tables import Weather
from mes_des.montecarlo.blocks import Block
from mes_des.montecarlo.engine import Engine
from mes_des.stochastic.profiles import Profiles
from mes_des.stochastic.weather import Climate

YEARS = 6


def feeders(
    seed=1,
    models="id,failures_per_km_year,repair_h,repair_distribution,repair_sd_h / cable,0.1,300,lognormal,450",
):
    return build(
        {"seed": seed},
        nodes=[{"id": f"n{n}", "carrier": "power"} for n in range(61)],
        branches=[
            {"id": f"b{n}", "from": "n0", "to": f"n{n}", "length_km": 0.5 + n % 7, "failure_model": "cable"}
            for n in range(1, 61)
        ],
        sources="id,node / grid,n0",
        loads="id,node,demand_mw / town,n1,1",
        failure_models=models,
    )


def simulated_log(scenario, path):
    """As an operator would have it at the end: the repairs that are still going have no end."""
    rows = []
    going = {}
    for event in Engine(scenario).timeline(Block(0, YEARS, 8760)).events:
        if 0 <= event.time_h < YEARS * 8760:
            if event.change == Change.FAILURE:
                rows.append(
                    going.setdefault(
                        event.component,
                        [scenario.network.components[event.component].name, event.time_h, None],
                    )
                )
            elif event.change != Change.ISOLATION and event.component in going:
                going.pop(event.component)[2] = event.time_h
    pd.DataFrame(rows, columns=["component", "failed", "restored"]).to_csv(
        path, index=False, float_format="%.4f"
    )
    return path


def covers(interval, value):
    return interval["low"] <= value <= interval["high"]


@pytest.mark.slow
def test_known_parameters_are_recovered_with_intervals_that_cover_them(tmp_path):
    fits = [
        mes_des.fit_outages(simulated_log(one, tmp_path / "log.csv"), scenario=one, start=0, end=YEARS * 8760)
        for one in map(feeders, range(20))
    ]
    found = [fit.summary["models"]["cable"] for fit in fits]
    # Of 20 intervals at 95 %, fewer than 16 cover with a chance of 0.003.
    assert sum(covers(model["failures_per_km_year"], 0.1) for model in found) >= 16
    assert sum(covers(model["repair_h"], 300) for model in found) >= 16
    assert sum(model["repair_distribution"] == "lognormal" for model in found) >= 16
    assert np.mean([model["failures_per_km_year"]["estimate"] for model in found]) == pytest.approx(
        0.1, rel=0.07
    )
    assert sum(model["open"] for model in found) > 0 and {model["components"] for model in found} == {60}
    fits[0].save(tmp_path / "models.csv")
    (saved,) = feeders(models=(tmp_path / "models.csv").read_text()).network.failure_models
    assert saved.repair_sd_h == pytest.approx(found[0]["repair_sd_h"], rel=1e-4)


LOG = """component,model,failed,restored,state,share
a,pump,2023-03-01 00:00,2023-03-01 10:00,,
a,pump,2023-12-31 04:00,,,
b,pump,2023-06-01 00:00,2023-06-02 06:00,derated,0.4
c,pump,,,,
d,valve,,,,
"""


def test_open_outages_three_states_and_components_that_never_failed(cli):
    Path("log.csv").write_text(LOG)
    code, out, err = cli(
        "fit", "outages", "log.csv", "--from", "2023-01-01", "--to", "2024-01-01", "--out", "models.csv"
    )
    (row,) = pd.read_csv("models.csv").to_dict("records")
    assert (
        code == 0
        and "95 % interval" in out
        and '"valve" has no finished repair' in err
        and "below 3.69" in err
    )
    assert (row["repair_h"], row["derated_repair_h"], row["derated_share"]) == (30, 30, 0.4)
    assert (row["failures_per_year"], row["derated_per_year"]) == pytest.approx(
        (2 / (3 - 30 / 8760), 1 / (3 - 60 / 8760)), rel=1e-4
    )


def test_a_doubtful_log_is_pointed_out(tmp_path):
    rows = "Asset ID,Type,Outage Start,Outage End / p1,planned,2021-01-01,2021-01-02 / P1,forced,2021-06-01,"
    (tmp_path / "log.csv").write_text(rows.replace(" / ", "\n"))
    warnings = " ".join(
        mes_des.fit_outages(tmp_path / "log.csv", start="2021-01-01", end="2024-01-01").summary["warnings"]
    )
    assert all(
        part in warnings for part in ("not read: Type", "differ only in case", "row 3. Is its end missing?")
    )


def test_a_metered_series(tmp_path):
    mw = np.tile([10] * 80 + [0] * 6 + [10] * 106 + [4] * 8, 219)
    pd.DataFrame(
        {"time": pd.date_range("2020-01-01", periods=len(mw) + 1, freq="h"), "set": [*mw, 10]}
    ).to_csv(tmp_path / "meter.csv", index=False)
    text = (tmp_path / "meter.csv").read_text().replace("\n", ",Remarks\n", 1).replace(",0\n", ",0,tripped\n")
    (tmp_path / "meter.csv").write_text(f"# Exported today\n{text}")
    (row,) = mes_des.fit_outages(tmp_path / "meter.csv").table.to_dict("records")
    assert (row.pop("id"), row.pop("repair_distribution")) == ("set", "fixed")
    assert row == pytest.approx(
        {"failures_per_year": 8760 / 194, "repair_h": 6}
        | {"derated_per_year": 8760 / 186, "derated_repair_h": 8, "derated_share": 0.4},
        rel=1e-3,
    )


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (
            "a,2023-01-01, / b,2023-01-02, / a,2023-01-04,2023-01-06",
            'rows 2 and 4: "a" fails again before',
        ),
        (
            "a,2023-01-01,2023-01-05 / a,2023-02-09,2023-02-03",
            "row 3: it is restored at 2023-02-03, which is not after",
        ),
        (
            "a,03/04/2023 10:00,03/04/2023 12:00 / a,05/05/2023,06/05/2023",
            "rows 2, 3: the day and the month could be",
        ),
        ("a,13/04/2023,14/04/2023 / a,05/25/2023,", "the day comes first in row 2, and the month in row 3"),
        ("a,2023-01-01,2023-01-05 / a,45000.5,45001", "row 3: these times are plain hours"),
        (
            "a,2023-01-01T10:00+02:00,2023-01-05T10:00+02:00 / a,2023-03-01,",
            "row 2: these times are in a time zone",
        ),
        ("a,45000.5,45001", "row 2: these look like Excel's day numbers"),
        ("a,9 Feb 2023 10:00,03-Feb-2023", "row 2: it is restored at 03-Feb-2023, which is not after"),
        ("a,2023-02-30,", 'row 2: "2023-02-30" is not a time'),
    ],
)
def test_faulty_logs_name_their_rows(cli, rows, message):
    Path("log.csv").write_text("component,failed,restored\n" + rows.replace(" / ", "\n"))
    code, _, err = cli("fit", "outages", "log.csv")
    assert code == 2 and message in err


@pytest.mark.parametrize(("flag", "hours"), [("--day-first", 26), ("--month-first", 30 * 24 + 2)])
def test_the_order_of_day_and_month_can_be_given(cli, flag, hours):
    Path("log.csv").write_text("component;failed;restored\na;04.03.2023 11:00;05.03.2023 1:00 PM\n")
    assert json.loads(cli("fit", "outages", "log.csv", flag, "--json")[1])["models"]["a"]["repair_h"][
        "estimate"
    ] == pytest.approx(hours)


@pytest.mark.slow
def test_weather_is_recovered(cli):
    truth = {
        "wind_shape": 1.8,
        "wind_scale_m_s": 7,
        "wind_correlation": 0.9,
        "sun_alpha": 1.5,
        "sun_beta": 1.2,
        "sun_correlation": 0.6,
    }
    climate = Climate(Weather(id="x", sunrise_h=6, sunset_h=17, **truth), Profiles(Network(), 8760), 1)
    table = pd.DataFrame({"Wind speed": climate.wind_m_s(0), "GHI": climate.irradiance_w_m2(0)})
    table.iloc[100:130, 0] = np.nan
    table.to_csv("site.csv", index=False, float_format="%.4f")
    code, out, _ = cli("fit", "weather", "site.csv", "--json", "--out", "weather.csv")
    found = json.loads(out)["weather"]
    assert code == 0 and (found["sunrise_h"], found["sunset_h"]) == (6, 17)
    for name, value in truth.items():
        half = (found[name]["high"] - found[name]["low"]) / 2
        assert abs(found[name]["estimate"] - value) < 1.7 * half < 0.25 * value, name
    saved = Weather.model_validate(pd.read_csv("weather.csv").iloc[0].to_dict())
    assert (saved.id, saved.wind_shape) == ("all", pytest.approx(found["wind_shape"]["estimate"], rel=1e-4))
    table.insert(0, "Zeitstempel", pd.date_range("2023-01-01", periods=8760, freq="h"))
    table[6:2000].to_csv("site.csv", index=False, float_format="%.4f")
    assert (
        " ".join(cli("fit", "weather", "site.csv")[1].split()).count("sunrise_h 6 sunset_h 17 wind with sun")
        == 1
    )


def test_the_forecaster_is_judged_on_later_data(cli):
    pytest.importorskip("sklearn")
    hours = np.arange(168 * 12)
    draws = np.random.default_rng(1)
    shape = 50 + 20 * np.sin(2 * np.pi * hours / 24)
    for name, load, beats in (
        ("noisy", shape + draws.normal(0, 3, len(hours)), True),
        ("weekly", np.tile(draws.uniform(9, 99, 168), 12), False),
    ):
        pd.DataFrame({"town": load}).to_csv(f"{name}.csv", index=False, float_format="%.4f")
        summary = json.loads(cli("fit", "load", f"{name}.csv", "--json", "--out", f"{name}-profile.csv")[1])
        assert summary["beats_last_week"] == beats and summary["layers"] == [4, 9, 1]
        assert summary["hours_trained"] + summary["hours_tested"] == len(hours)
        if beats:
            assert summary["errors"]["last_week"]["rmse"] == pytest.approx(3 * 2**0.5, rel=0.1)
            assert pd.read_csv("noisy-profile.csv")["town"].to_numpy() * summary["peak"] == pytest.approx(
                shape[:168], abs=7
            )
    shown = " ".join(cli("fit", "load", "weekly.csv", "--hours", 24, "--hidden", 2)[1].split())
    assert "a 4-2-1 network, trained on the first 1,613 hours" in shown
    assert "Same hour last week 0 0.0%" in shown
