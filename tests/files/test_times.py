"""Dated profiles: the forms that their times take, and how they meet the simulated year."""

import json
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from building import build, faults_in, write
from hypothesis import given
from hypothesis import strategies as st
from sizes import examples

import mes_des
from mes_des.files.profiles import profiles_bytes, read_profiles
from mes_des.files.reading.sheets import read_sheet
from mes_des.files.reading.times import read_moments
from mes_des.files.tables import Findings
from mes_des.model.time.calendar import Calendar
from mes_des.stochastic.hourly import Hourly

YEAR = pd.date_range("2023-01-01", periods=8760, freq="h")
ISO = "%Y-%m-%d %H:%M"
HOUR = pd.Timedelta(hours=1)
TOWN = {"nodes": "id,carrier / s,power", "loads": "id,node,demand_mw,profile / town,s,10,p"}


def demand(times):
    """High in winter and in the evening, and different in every hour. It goes by the date, not by the year."""
    day = np.array([0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334])[times.month - 1] + times.day - 1
    return np.round(0.6 + 0.25 * np.cos(2 * np.pi * day / 365) + 0.005 * times.hour, 5).to_numpy()


def read(columns):
    text = (
        columns.replace(" / ", "\n")
        if isinstance(columns, str)
        else pd.DataFrame(columns).to_csv(index=False)
    )
    findings = Findings()
    profiles = read_profiles(read_sheet(text.encode(), "profiles.csv", {"p"}), findings, {"p"})
    return profiles, " ".join(map(str, (*findings.problems, *findings.warnings)))


def local(times, zone="Europe/Berlin", standard="Etc/GMT-1"):
    return times.tz_localize(standard).tz_convert(zone)


def parts(times):
    return {"Year": times.year, "Month": times.month, "Day": times.day}


def periods(times):
    days = pd.Series(local(times).strftime("%d/%m/%Y"))
    return {"Settlement Date": days, "Settlement Period": days.groupby(days).cumcount() + 1}


def ranges(times):
    starts = local(times).tz_localize(None)
    return {
        "MTU (CET/CEST)": starts.strftime("%d.%m.%Y %H:%M - ") + (starts + HOUR).strftime("%d.%m.%Y %H:%M")
    }


# By name: the minutes in a step, and the columns of time.
FORMS = {
    "iso": (60, lambda t: {"time": t.strftime(ISO)}),
    "offsets": (60, lambda t: {"time": local(t).strftime("%Y-%m-%dT%H:%M:%S%z")}),
    "summer time": (30, lambda t: {"time": local(t).strftime(ISO)}),
    "american": (60, lambda t: {"t": local(t, "America/Chicago", "Etc/GMT+6").strftime("%m/%d/%y %I:%M %p")}),
    "southern": (60, lambda t: {"t": local(t, "Australia/Sydney", "Etc/GMT-10").strftime("%d %b %Y %H:%M")}),
    "ranges": (60, ranges),
    "beside utc": (60, lambda t: {"utc": t - HOUR, "local": local(t).tz_localize(None)}),
    "apart": (60, lambda t: {"Datum": t.strftime("%d.%m.%Y"), "von": t.strftime("%H:%M")}),
    "24:00": (60, lambda t: {"date": t.strftime("%Y/%m/%d"), "time": [f"{h + 1:02}:00" for h in t.hour]}),
    "ends": (30, lambda t: {"SETTLEMENTDATE": (t + HOUR / 2).strftime(ISO)}),
    "hour ending": (60, lambda t: {"date": t.strftime("%Y-%m-%d"), "HE": t.hour + 1}),
    "parts": (30, lambda t: parts(t) | {"Hour": t.hour, "Minute": t.minute}),
    "five minutes": (5, lambda t: parts(t) | {"Period": 12 * t.hour + t.minute // 5 + 1}),
    "periods": (30, periods),
    "dates alone": (60, lambda t: {"date": t.strftime("%Y%m%d")}),
    "unix": (60, lambda t: {"timestamp": (t - pd.Timestamp(0)) // pd.Timedelta(seconds=1)}),
    "excel": (15, lambda t: {"time": np.round((t - pd.Timestamp("1899-12-30")) / (24 * HOUR), 5)}),
}


def in_form(name, times):
    minutes, columns = FORMS[name]
    each = 60 // minutes
    steps = times.repeat(each) + pd.to_timedelta(np.tile(np.arange(each) * minutes, len(times)), unit="min")
    ripple = np.tile(np.linspace(-0.01, 0.01, each) * (each > 1), len(times))
    return pd.DataFrame(columns(steps) | {"p": np.round(demand(steps) + ripple, 9)})


@pytest.mark.parametrize("form", FORMS)
def test_each_form_of_time_gives_the_same_hours(form):
    times = YEAR[:48] if form == "five minutes" else YEAR
    profiles, said = read(in_form(form, times))
    assert np.array(profiles["p"]) == pytest.approx(demand(times), abs=1e-8)
    assert profiles["p"].dates_h[0] == (times[0] - pd.Timestamp(0)) / HOUR
    assert "missing" not in said and ("averaged" in said) == (FORMS[form][0] < 60)
    assert ("summer time" in said) == (
        form in ("offsets", "summer time", "american", "southern", "ranges", "periods", "beside utc")
    )


@pytest.mark.parametrize(
    ("text", "values", "told"),
    [
        ("t,p / 2/1/2024 23:00,1 / 3/1/2024 0:00,2", (1, 2), "The day is taken to come first"),
        ("t,p / 1/2/2024 23:00,1 / 1/3/2024 0:00,2", (1, 2), "The month is taken to come first"),
        ("t,p / 00h00,1 / 00h30,2 / 01h00,4 / 01h30,4", (1.5, 4), "30 minutes"),
        ("t,p / 1.1.2024 0.00,1 / 1.1.2024 0.30,2", (1.5,), "30 minutes"),
        ("date,p / 01.01.24,1 / 02.01.24,2", (1,) * 24 + (2,) * 24, "held for its step of 24 h"),
        ("t,p / 2023-01-01 02:00,3 / 2023-01-01 00:00,1 / 2023-01-01 01:00,2", (1, 2, 3), "put in order"),
        ("t,p / 2023-01-01 00:00,1 / 2023-01-01 01:00,2 / 2023-01-01 01:00,2", (1, 2), "1 row repeats"),
        ("p,q / 1,1 / -999,1 / n/a,1 / ,1 / 5,1", (1, 2, 3, 4, 5), "3 missing hours are filled"),
        ("p / 1 / 2 /  / 4", (1, 2, 3, 4), "1 missing hour is filled"),
        (
            "t,p / 2023-03-26 00:00,1 / 2023-03-26 01:00,2 / 2023-03-26 02:00, / 2023-03-26 03:00,3",
            (1, 2, 3),
            "summer",
        ),
        (
            "t,p / 2023-03-19 00:00,1 / 2023-03-19 01:00,2 / 2023-03-19 03:00,4",
            (1, 2, 3, 4),
            "1 missing hour",
        ),
    ],
)
def test_what_is_done_to_a_series_is_said(text, values, told):
    profiles, said = read(text)
    assert profiles["p"] == values and said.count(told) == 1


@pytest.mark.parametrize(
    ("profiles", "told"),
    [
        ("p,q / 1,1" + " / -999,1" * 7 + " / 1,1", 'row 3, column "p": 7 hours on end have no reading'),
        (
            "t,p / 2023-01-01 00:00,1 / 2023-01-01 01:00,1 / 2023-01-03 00:00,1",
            'row 4, column "p": 46 hours on end',
        ),
        ("t,p / 2023-01-01 03:00,1 / 2023-01-01 03:00,2", 'rows 2 and 3, column "p": one time has two'),
        (
            "t,p / 2023-01-01 00:00,1 / 2023-01-01 25:00,2",
            'row 3, column "t": "2023-01-01 25:00" is not a time',
        ),
        (
            "t,p / 2023-01-01 00:00,1 / 2023-01-01 01:00,-2",
            'at 2023-01-01 01:00, column "p": this value is negative',
        ),
    ],
)
def test_a_faulty_series_is_refused_only_if_it_is_used(profiles, told):
    tables = TOWN | {"sources": "id,node / g,s", "profiles": profiles}
    (fault,) = faults_in(**tables)
    assert told in fault
    unused = tables | {"loads": "id,node,demand_mw / town,s,1"}
    assert not faults_in(**unused)
    assert told in faults_in({"format": 2, "change": {"town": {"profile": "p"}}}, **unused)[0]


@pytest.mark.parametrize(
    ("cell", "moment", "offset_h"),
    [
        ("2023/1/7 9:05", datetime(2023, 1, 7, 9, 5), np.nan),
        ("07JAN2023:24:00:00", datetime(2023, 1, 8), np.nan),
        ("Saturday, January 7, 2023 0:30 PM", datetime(2023, 1, 7, 12, 30), np.nan),
        ("7. Januar 23 22h15 UTC+01:00", datetime(2023, 1, 7, 22, 15), 1),
        ("2023-01-07T10:00:00.5-03:30", datetime(2023, 1, 7, 10, 0, 0, 500_000), -3.5),
        ("202301072200Z", datetime(2023, 1, 7, 22), 0),
        ("7.1.68", datetime(2068, 1, 7), np.nan),
        ("7.1.69", datetime(1969, 1, 7), np.nan),
        ("9999-12-31", datetime(9999, 12, 31), np.nan),
        ("0001-03-01", datetime(1, 3, 1), np.nan),
    ],
)
def test_a_cell_is_read_as_it_is_written(cell, moment, offset_h):
    found = read_moments([cell])
    assert found.day_first_h[0] == pytest.approx(
        (moment - datetime(1970, 1, 1)) / timedelta(hours=1), abs=1e-7
    )
    assert found.offset_h[0] == pytest.approx(offset_h, nan_ok=True)


def test_no_date_is_bent_to_fit():
    cells = ["2023-13-01", "2100-02-29", "23-01-17", "now", "May", "2023-01-17 24:01", "2023-01-17 10:00 CET"]
    found = read_moments([*cells, "17/01/2023"])
    assert np.isnan(found.day_first_h[:-1]).all() and np.isnan(found.month_first_h).all()


@pytest.mark.parametrize("headings", [("time", "local_time"), ("UTC", "Local")])
def test_days_of_utc_on_the_next_zones_clock_are_not_taken_for_ends(headings):
    utc = YEAR[:48]
    profiles, said = read(dict(zip(headings, (utc, utc + HOUR), strict=True)) | {"p": demand(utc)})
    assert not said and profiles["p"].offset_h == 1
    assert profiles["p"].dates_h[0] == (utc[1] - pd.Timestamp(0)) / HOUR


def test_a_typical_year_and_a_closing_midnight():
    years = np.array([1988, 1996, 2004, 1991] * 3)[YEAR.month - 1]
    typical = {"year": years, "month": YEAR.month, "day": YEAR.day, "hour": YEAR.hour + 1, "p": demand(YEAR)}
    closed = pd.date_range("2023-01-01", "2024-01-01", freq="h")
    for columns, told in ((typical, "typical year"), (in_form("iso", closed), "closing row")):
        profiles, said = read(columns)
        assert profiles["p"] == tuple(demand(YEAR)) and told in said


@examples(6, full=15)
@given(
    st.integers(0, 6 * 8760),
    st.sampled_from([30, 168, 1000, 8750, 8784, 13_000, 26_304]),
    st.sampled_from([8736, 8760, 8784]),
)
def test_every_hour_keeps_its_time_of_day_and_its_season(first, count, hours):
    times = pd.date_range(pd.Timestamp("2019-01-01") + first * HOUR, periods=count, freq="h")
    profiles, _ = read({"time": times.strftime("%Y-%m-%dT%H:%M+00:00"), "start": "x", "p": np.arange(count)})
    calendar = Calendar(profiles, hours)
    played = times[calendar.laid_out(profiles["p"]).astype(int)]
    simulated = np.arange(len(played)) % hours
    assert len(played) % hours == 0 and (played.hour == simulated % 24).all()
    if count >= 8750:
        assert np.abs((played.dayofyear - 1 - simulated // 24 + 180) % 365 - 180).max() <= 3
    if count >= 168:
        assert (played.weekday[12::24] == calendar.weekdays.ravel()).all()
    again = read(profiles_bytes(profiles).decode())[0]["p"]
    assert again == profiles["p"] and (again.dates_h == profiles["p"].dates_h).all()


def indices(profiles, years=300):
    """Two plants that fail, one of which is maintained in July, when the other is enough."""
    sources = "id,node,capacity_mw,mttf_h,repair_h,maintenance_h,maintenance_start_h"
    sources += " / a,s,6,9000,9,336,4400 / b,s,6,9000,9,,"
    scenario = build(
        {"years": years}, warned=True, **TOWN, sources=sources, profiles=profiles.to_csv(index=False)
    )
    return mes_des.simulate(scenario, blame=False).indices["mean"].to_numpy()


@pytest.fixture(scope="module")
def clean():
    return indices(pd.DataFrame({"p": demand(YEAR)}))


@pytest.mark.slow
@examples(3, full=8)
@given(
    st.sampled_from(["iso", "offsets", "summer time", "ranges", "parts", "24:00"]),
    st.integers(0, 1500),
    st.booleans(),
)
def test_a_dated_profile_gives_the_indices_of_the_clean_one(clean, form, day, backwards):
    first = pd.Timestamp("2021-01-01") + pd.Timedelta(days=day)
    table = in_form(form, pd.date_range(first, first + pd.DateOffset(years=1), freq="h", inclusive="left"))
    assert indices(table[:: -1 if backwards else 1]) == pytest.approx(clean, rel=1e-6)


@pytest.mark.parametrize(
    ("count", "dated", "told"),
    [
        (8784, True, "29 February is dropped"),
        (8784, False, "29 February is dropped"),
        (8761, False, "1 of them are not played"),
        (8736, False, "24 h short of a year"),
        (13_000, False, "filled up from the one before"),
    ],
)
def test_no_profile_drifts(count, dated, told, tmp_path):
    times = pd.date_range("2024-01-01" if count == 8784 else "2022-01-01", periods=count, freq="h")
    table = in_form("iso", times)[["time", "p"] if dated else ["p"]]
    found = mes_des.check(
        write(tmp_path, **TOWN, sources="id,node / g,s", profiles=table.to_csv(index=False))
    )
    (warning,) = found.warnings
    assert told in str(warning)
    for year in (0, 1, 182):
        assert Hourly(found.scenario).profiles.year("p", year)[:8736] == pytest.approx(demand(YEAR)[:8736])


def test_an_undated_year_of_half_hours_is_pointed_out_but_two_years_are_not():
    assert "2 rows to the hour" in read({"p": demand(YEAR).repeat(2)})[1]
    assert not read({"p": np.tile(demand(YEAR), 2)})[1]


def weekend_fault(year, start_h, **keys):
    times = pd.date_range(f"{year}-01-01", f"{year}-12-31 23:00", freq="h")
    profiles = pd.DataFrame({"time": times, "p": np.where(times.weekday < 5, 0.1, 0.02)}).to_csv(index=False)
    keys |= {"format": 3, "hours": 72, "start_h": start_h, "events": [{"component": "g", "repair_h": 2}]}
    keys["crews"] = [{"name": "c", "shift": {"start_h": 0, "hours": 24, "days": [1, 2, 3, 4, 5]}}]
    shapes = "id,per,factors / s,day,1 1 1 1 1 0.2 0.2"
    return build(keys, warned=True, **TOWN, sources="id,node / g,s", profiles=profiles, shapes=shapes)


@pytest.mark.parametrize(("year", "saturday_h"), [(2023, 144), (2024, 120), (2024, 24 * 60)])
def test_shifts_and_shapes_keep_to_the_profiles_weekdays(year, saturday_h):
    scenario = weekend_fault(year, saturday_h)
    assert mes_des.restore(scenario).loads["energy_mwh"].sum() == pytest.approx(48 * 0.2 + 2)
    profiles = Hourly(scenario).profiles
    assert profiles.year("s", 7) == pytest.approx(10 * profiles.year("p", 7))


def test_starts_on_overrides_the_dates_and_says_so():
    scenario = weekend_fault(2023, 144, starts_on="Monday")
    assert mes_des.restore(scenario).loads["energy_mwh"].sum() == pytest.approx(24 * 0.2 + 2 * 0.2)


def test_profiles_of_different_years_disagree_on_weekdays(tmp_path):
    times = pd.date_range("2022-01-01", periods=2 * 8760, freq="h")
    table = pd.DataFrame(
        {
            "t": times,
            "p": np.where(times.year == 2022, 1, np.nan),
            "q": np.where(times.year == 2023, 1, np.nan),
        }
    )
    tables = TOWN | {
        "sources": "id,node,capacity_mw,profile / g,s,20,q",
        "profiles": table.to_csv(index=False),
    }
    (warning,) = mes_des.check(write(tmp_path, **tables)).warnings
    assert 'column "q": its weekdays disagree with those of "p"' in str(warning)


def test_an_old_run_whose_times_have_a_long_gap_still_opens(cli):
    sound = "t,p / 2023-01-01 00:00,1 / 2023-01-01 01:00,1 / 2023-01-01 02:00,1"
    cli(
        "simulate",
        write(Path(), **TOWN, sources="id,node / g,s", profiles=sound),
        "--years",
        2,
        "--out",
        "run",
        "--no-report",
    )
    for name, old, new in (
        ("network/profiles.csv", "01 02:00", "09 02:00"),
        ("scenario.yaml", "format: 4", "format: 2"),
    ):
        file = Path("run/inputs") / name
        file.write_text(file.read_text().replace(old, new).split("protection")[0])
    code, out, _ = cli("check", "run", "--json")
    assert code == 0 and "each row is read as the next hour" in json.loads(out)["warnings"][0]["message"]
    assert mes_des.check("run").scenario.network.profiles["p"] == (1, 1, 1)


def test_an_empty_first_or_last_cell_is_a_gap_and_keeps_the_week_whole():
    rows = [{"time": f"2023-01-{2 + n // 24:02} {n % 24:02}:00", "p": 1 + n % 24} for n in range(168)]
    rows[0]["p"] = rows[-1]["p"] = None
    scenario = build(
        {"format": 3},
        warned=True,
        nodes="id,carrier / a,power",
        sources="id,node / grid,a",
        loads="id,node,demand_mw,profile / A,a,1,p",
        profiles=rows,
    )
    values = list(scenario.network.profiles["p"])
    assert (len(values), values[:3], values[-2:]) == (168, [2, 2, 3], [23, 23])
