"""Weather files in the forms in which they are downloaded, made up from one known series."""

import io
import json
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from building import faults_in, write

import mes_des
from mes_des.files.weather.record import WeatherRecord
from mes_des.files.weather.solar_noon import misplaced_sun
from mes_des.stochastic.hourly import Hourly

pvlib = pytest.importorskip("pvlib")

# On the site's clock, which is an hour ahead of UTC.
TIMES = pd.date_range("2023-01-01", periods=8760, freq="h")
HOUR = pd.Timedelta(hours=1)
UTC = TIMES - HOUR
EPOCH = pd.Timestamp(0)
DRAWS = np.random.default_rng(3)
WIND = np.round(5 * DRAWS.weibull(2, 8760), 1)
SUN = np.round(np.where((TIMES.hour >= 6) & (TIMES.hour < 18), 800 * DRAWS.beta(2, 2, 8760), 0))
AIR = np.round(DRAWS.normal(10, 6, 8760), 1)
TRUTH = {"wind": WIND, "sun": SUN, "temperature": AIR}
PARTS = {"Year": TIMES.year, "Month": TIMES.month, "Day": TIMES.day}


def rows(columns, **options):
    return pd.DataFrame(columns).to_csv(index=False, float_format="%.6f", **options)


def epw(times=TIMES, place="Town,-,X,made up,0,50,15,1", comment="", sun=SUN):
    parts = [times.year, times.month, times.day, times.hour + 1, 60]
    cells = dict.fromkeys(range(35), 0) | dict(enumerate(parts)) | {6: AIR, 13: sun, 21: WIND}
    head = f"LOCATION,{place},0\n" + "COMMENTS,\n" * 5 + f"COMMENTS 2,{comment}\nDATA PERIODS,\n"
    return head + rows(cells, header=False)


def nsrdb():
    head = "Source,Location ID,Latitude,Longitude,Time Zone,Elevation,Local Time Zone\nNSRDB,1,50,15,0,9,1\n"
    times = {"Year": UTC.year, "Month": UTC.month, "Day": UTC.day, "Hour": UTC.hour, "Minute": 30}
    return head + rows(times | {"GHI": SUN, "Clearsky GHI": 900, "Wind Speed": WIND, "Temperature": AIR})


def pvgis():
    head = "Latitude (decimal degrees): 50\nLongitude (decimal degrees): 15\nElevation (m): 9\nmonth,year\n"
    table = rows(
        {
            "time(UTC)": UTC.strftime("%Y%m%d:%H%M"),
            "T2m": AIR,
            "G(h)": SUN,
            "Gd(h)": 1,
            "WS10m": WIND,
            "WD10m": 9,
        }
    )
    return head + "".join(f"{month},2023\n" for month in range(1, 13)) + table + "\nT2m: air, at 2 m (C)\n"


def pvgis_json():
    table = pd.DataFrame({"time(UTC)": UTC.strftime("%Y%m%d:%H%M"), "T2m": AIR, "G(h)": SUN, "WS10m": WIND})
    outputs = {"months_selected": [], "tmy_hourly": table.to_dict("records")}
    return json.dumps(
        {"inputs": {"location": {"longitude": 15}}, "outputs": outputs, "meta": {"inputs": {}, "outputs": {}}}
    )


def open_meteo(zone="GMT", offset_h=0, times=None):
    head = "latitude,longitude,elevation,utc_offset_seconds,timezone,timezone_abbreviation\n"
    head += f"50,15,9,{3600 * offset_h},{zone},X\n\n"
    times = (UTC + offset_h * HOUR).strftime("%Y-%m-%dT%H:%M") if times is None else times
    columns = {
        "time": times,
        "temperature_2m (°F)": AIR * 1.8 + 32,
        "global_tilted_irradiance": np.roll(SUN, 1),
    }
    columns |= {"wind_gusts_10m (km/h)": 90, "wind_speed_10m (km/h)": WIND * 3.6, "sunshine_duration (s)": 60}
    return head + rows(columns | {"shortwave_radiation (W/m²)": np.roll(SUN, 1)})


def ninja():
    head = "# Renewables.ninja Weather (Point API)\n# Units: time in UTC, t2m in °C, swgdn in W/m², wind_speed in m/s\n"
    local = UTC.tz_localize("UTC").tz_convert("Europe/Prague").strftime("%Y-%m-%d %H:%M")
    return (
        head
        + '# {"a": "b", "c": "d"}\n'
        + rows({"time": UTC, "local_time": local, "t2m": AIR, "swgdn": SUN, "wind_speed": WIND})
    )


def dwd(**columns):
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w") as zipped:
        zipped.writestr("Metadaten_Geographie_1.txt", "-")
        zipped.writestr(
            "produkt_1.txt",
            rows(
                {"STATIONS_ID": 1, "MESS_DATUM": UTC.strftime("%Y%m%d%H"), **columns, "eor": "eor"}, sep=";"
            ),
        )
    return archive.getvalue()


FILES = {
    "site.epw": (epw, TRUTH),
    "pvgis.epw": (lambda: epw(UTC, comment="Irradiance Time Offset (h):-0.5"), TRUTH),
    "older-pvgis.epw": (lambda: epw(UTC, "unknown,-,unknown,ECMWF/ERA,unknown,50,15,1"), TRUTH),
    "open-meteo-in-winter.csv": (lambda: open_meteo("Europe/Prague", 1), TRUTH),
    "open-meteo-in-summer.csv": (lambda: open_meteo("Europe/Prague", 2), TRUTH),
    "open-meteo-unix.csv": (lambda: open_meteo("Europe/Prague", 2, (UTC - EPOCH) // (HOUR / 3600)), TRUTH),
    "nsrdb.csv": (nsrdb, TRUTH),
    "pvgis.csv": (pvgis, TRUTH),
    "pvgis.json": (pvgis_json, TRUTH),
    "open-meteo.csv": (open_meteo, TRUTH),
    "ninja.csv": (ninja, TRUTH),
    "dwd-wind.zip": (lambda: dwd(F=WIND, D=90), ["wind"]),
    "dwd-sun.zip": (
        lambda: dwd(FG_LBERG=SUN * 0.36, MESS_DATUM_WOZ=(TIMES + HOUR).strftime("%Y%m%d%H:%M")),
        ["sun"],
    ),
    "knots.csv": (
        lambda: rows({"time": TIMES, "wind_speed (kn)": WIND * 3600 / 1852, "wind_dir": 9}),
        ["wind"],
    ),
    "miles.csv": (lambda: rows({"time": TIMES, "wind_speed_10m (mp/h)": WIND / 0.44704}), ["wind"]),
    "gusts.csv": (lambda: rows(PARTS | {"Hour": TIMES.hour, "wind_gust": 30, "ws10m": WIND}), ["wind"]),
    "offset.csv": (
        lambda: rows({"time": TIMES.strftime("%Y-%m-%dT%H:%M+05:30"), "ghi [kW/m2]": SUN / 1000}),
        ["sun"],
    ),
}


def data_of(name):
    made = FILES[name][0]()
    return made if isinstance(made, bytes) else made.encode()


@pytest.mark.parametrize("name", FILES)
def test_each_format_gives_the_same_hours(name):
    record = WeatherRecord(data_of(name), name)
    assert record.hours.hours[0] == (TIMES[0] - pd.Timestamp(0)) / HOUR
    for what in FILES[name][1]:
        found = record.measured(what, None, "")
        assert record.hours.filled(found.column, found.values) == pytest.approx(TRUTH[what], abs=1e-5)
    assert record.clock_doubt(None) is None


def hourly(text, what="sun", column=None, **options):
    """A file's values by the start of their hours, as a network would get them."""
    record = WeatherRecord(text.encode(), "site.csv", **options)
    found = record.measured(what, column, "")
    return pd.Series(record.hours.filled(found.column, found.values), EPOCH + record.hours.hours * HOUR)


def test_open_meteo_gives_tilted_irradiance_for_the_hour_before_in_any_order_of_rows():
    lines = open_meteo().splitlines()
    backwards = "\n".join(lines[:4] + lines[:3:-1])
    assert hourly(backwards, column="global_tilted_irradiance").to_numpy() == pytest.approx(SUN)


@pytest.mark.parametrize(
    ("zone", "standard_h", "first", "days"),
    [
        ("Europe/Prague", 1, "2019-01-01", 10),
        ("Europe/Prague", 1, "2019-07-01", 10),
        ("Asia/Tehran", 3.5, "2019-09-15", 14),
        ("America/Havana", -5, "2019-11-01", 7),
    ],
)
def test_ninjas_local_time_is_put_on_standard_time(zone, standard_h, first, days):
    utc = pd.date_range(first, periods=24 * days, freq="h")
    local = utc.tz_localize("UTC").tz_convert(zone).tz_localize(None)
    head = f"# Renewables.ninja Weather (Point API)\n# Units: time in UTC, local_time in {zone}, t2m in °C\n"
    text = head + rows({"time": utc, "local_time": local, "t2m": AIR[: len(utc)]})
    air = hourly(text, "temperature")
    assert air.index.equals((utc + standard_h * HOUR).floor("h"))
    assert air.to_numpy() == pytest.approx(AIR[: len(utc)])
    assert hourly(text, "temperature", clock_h=0.0).index.equals(utc)


@pytest.mark.parametrize("zone_h", [-7, 9])
def test_a_leap_year_in_utc_that_lacks_29_february_still_lacks_it_on_local_time(zone_h):
    utc = pd.date_range("2020-02-20", "2020-03-10 23:00", freq="h")
    utc = utc[utc.day != 29]
    head = "Source,Location ID,Latitude,Longitude,Time Zone,Elevation,Local Time Zone\n"
    parts = {"Year": utc.year, "Month": utc.month, "Day": utc.day, "Hour": utc.hour, "Minute": 30}
    text = f"{head}NSRDB,1,40,{15 * zone_h},0,9,{zone_h}\n" + rows(parts | {"Wind Speed": WIND[: len(utc)]})
    wind = hourly(text, "wind")
    in_a_plain_year = pd.date_range("2019-02-20", periods=len(utc), freq="h") + zone_h * HOUR
    assert list(wind.index.strftime("%m-%d %H")) == list(in_a_plain_year.strftime("%m-%d %H"))
    assert wind.to_numpy() == pytest.approx(WIND[: len(utc)])


@pytest.mark.parametrize(("year", "first_hour"), [(1999, 0), (2000, 1)])
def test_dwds_ten_minutes_are_in_utc_only_from_the_year_2000(year, first_hour):
    times = pd.date_range(f"{year}-06-01", periods=12, freq="10min").strftime("%Y%m%d%H%M")
    air = hourly(rows({"STATIONS_ID": 1, "MESS_DATUM": times, "TT_10": 9.5}, sep=";"), "temperature")
    assert air.index[0] == pd.Timestamp(year, 6, 1, first_hour)


def clear_sky(latitude, longitude, zone_h):
    """By pvlib, in the middle of each of TIMES on a zone's standard time."""
    utc = (TIMES + (0.5 - zone_h) * HOUR).tz_localize("UTC")
    zenith = pvlib.solarposition.ephemeris(utc, latitude, longitude)["apparent_zenith"]
    return pvlib.clearsky.haurwitz(zenith)["ghi"].to_numpy().round()


@pytest.mark.parametrize(
    ("latitude", "longitude", "zone_h"),
    [(43, -8, 1), (0, 37, 3), (-34, 151, 10), (70, 19, 1), (-14, -172, 13)],
)
def test_the_sun_is_misplaced_only_on_a_wrong_clock(latitude, longitude, zone_h):
    sun = clear_sky(latitude, longitude, zone_h) * np.where(TIMES.hour < 13, 1.0, 0.5)
    middles_h = ((TIMES - EPOCH) / HOUR).to_numpy() + 0.5
    noon_h = 12 + zone_h - longitude / 15
    for late_h in (-1, 0, 1, 7):
        doubt = misplaced_sun(middles_h + late_h, sun, noon_h, is_local=True)
        assert (doubt is None) == (late_h == 0)


def test_a_table_with_no_place_is_held_against_the_usual_noon_and_against_itself():
    sun = clear_sky(50, 15, 1)

    def doubt(values, suffix="", **options):
        text = rows({"time": TIMES.strftime(f"%Y-%m-%d %H:%M{suffix}"), "ghi": values})
        return WeatherRecord(text.encode(), "site.csv", **options).clock_doubt(None)

    assert "is at 19:00, but on a local clock that is near 12:00" in doubt(np.roll(sun, 7), "Z")
    assert doubt(np.roll(sun, 7), "Z", clock_h=0.0) is None
    with_summer_time = np.where(TIMES.month.isin(range(4, 11)), np.roll(sun, 1), sun)
    assert "is at 12:00 in 5 of its 12 months, but in its other months that is 13:00" in doubt(
        with_summer_time
    )


def test_pvlib_reads_that_pvgis_file_alike():
    table, _ = pvlib.iotools.read_pvgis_tmy(io.BytesIO(data_of("pvgis.csv")), "csv")
    assert (table.index.tz_localize(None) == UTC).all() and (table["wind_speed"] == WIND).all()


@pytest.mark.parametrize("name", ["723170TYA.CSV", "703165TY.csv", "12839.tm2"])
def test_the_files_that_pvlib_ships_fit_as_they_stand(name):
    path = Path(pvlib.__file__).parent / "data" / name
    if not path.exists():
        pytest.skip("this pvlib does not ship it")
    wind = (
        pvlib.iotools.read_tmy2(path)[0]["Wspd"] / 10
        if "tm2" in name
        else pvlib.iotools.read_tmy3(path)[0]["wind_speed"]
    )
    summary = mes_des.fit_weather(path).summary
    from scipy import stats

    shape, _, scale = stats.weibull_min.fit(wind[wind > 0], floc=0)
    found = [summary["weather"][key]["estimate"] for key in ("wind_shape", "wind_scale_m_s")]
    assert summary["hours"] == 8760 and found == pytest.approx([shape, scale], rel=1e-3)
    assert "daylight" not in " ".join(summary["warnings"])


def test_a_fit_names_its_columns_and_guesses_no_unit(cli):
    columns = {
        "time": TIMES.strftime("%Y-%m-%dT%H:%M-07:00"),
        "ghi": SUN,
        "wind_km/h": np.where(np.arange(8760) == 9, -999, WIND * 3.6),
    }
    Path("site.csv").write_text(rows(columns)[:40_000].rpartition("\n")[0])
    code, out, err = cli("fit", "weather", "site.csv")
    assert (
        code == 0
        and 'Wind from "wind_km/h", in km/h' in out
        and "sunrise_h 6 sunset_h 18" in " ".join(out.split())
    )
    assert '"ghi" names no unit' in err and "no reading in 1 of its hours" in err
    for more, told in (
        ({"wind (Bft)": 3}, "several columns could be meant"),
        ({"wind (Bft)": 3, "wind_km/h": "x"}, '"Bft" is no known unit'),
    ):
        Path("site.csv").write_text(rows(columns | more)[:2000].rpartition("\n")[0])
        assert told in cli("fit", "weather", "site.csv")[2]


PLANT = {
    "nodes": "id,carrier / s,power / h,heat",
    "sources": "id,node,kind,capacity_mw,weather / grid,s,,,  / w,s,wind,1,site / pv,s,pv,1,site",
    "converters": "id,input,output,efficiency,capacity_mw,heat_source,delivery_c,rated_c,weather"
    " / hp,s,h,3,1,air,50,10,site",
    "loads": "id,node,demand_mw / x,s,1 / y,h,0.1",
}


def test_a_row_of_weather_names_a_file_which_a_run_keeps(cli):
    path = write(Path(), {"format": 3, "years": 2}, **PLANT, weather="id,file / site,met/site.epw")
    Path("net/met").mkdir()
    Path("net/met/site.epw").write_text(epw())
    code, _, err = cli("simulate", path, "--out", "run", "--no-report")
    assert code == 0 and 'wind from "Wind Speed (m/s)", in m/s' in err
    Path("net/met/site.epw").unlink()
    Path("variant.yaml").write_text("format: 3\nextends: run\nchange: {site: {daily_swing_c: 1}}")
    assert cli("new", "variant.yaml", "book", "--xlsx")[0] == 0
    wind, sun, cop = Hourly(mes_des.check("book").scenario).supply(5).conditions.T
    turbine = mes_des.check("run").scenario.network.sources[1]
    assert wind == pytest.approx(np.interp(WIND, [turbine.cut_in_m_s, turbine.rated_m_s], [0, 1]))
    assert sun == pytest.approx(SUN / 1000) and cop == pytest.approx(3 * 40 / (50 - AIR))


def test_a_misplaced_sun_is_pointed_out_by_a_fit_and_by_a_check_of_wind_alone(tmp_path):
    (tmp_path / "site.epw").write_text(epw(sun=np.roll(clear_sky(50, 15, 1), 1)))
    told = "site.epw: The middle of its daylight is at 13:00, but its place and its clock put solar noon at 12:00."
    assert told in " ".join(mes_des.fit_weather(tmp_path / "site.epw").summary["warnings"])
    path = write(tmp_path, {"format": 3}, **one_plant("wind"), weather="id,file / site,site.epw")
    assert told in " ".join(map(str, mes_des.check(path).warnings))


def one_plant(kind):
    sources = f"id,node,kind,capacity_mw,weather / grid,s,,, / plant,s,{kind},1,site"
    return {"nodes": "id,carrier / s,power", "sources": sources, "loads": "id,node,demand_mw / x,s,1"}


def test_weather_with_times_of_day_alone_is_played_from_midnight(tmp_path):
    (tmp_path / "day.csv").write_text(rows({"time": TIMES[6:30].strftime("%H:%M"), "ghi": SUN[6:30]}))
    path = write(tmp_path, {"format": 3}, **one_plant("pv"), weather="id,file / site,day.csv")
    assert mes_des.check(path).scenario.network.profiles["site/sun"] == tuple(SUN[:24])


def test_weather_takes_the_clock_of_profiles_that_state_one(tmp_path):
    tables = PLANT | {"loads": "id,node,demand_mw,profile / x,s,1,p", "weather": "id,file / site,site.epw"}
    path = write(
        tmp_path, {"format": 3}, **tables, profiles="t,p / 2023-01-01T00:00Z,1 / 2023-01-01T01:00Z,1"
    )
    (tmp_path / "site.epw").write_text(epw())
    assert Hourly(mes_des.check(path).scenario).supply(0).conditions[:, 1] == pytest.approx(
        np.roll(SUN, -1) / 1000
    )


@pytest.mark.parametrize(
    ("file", "told"),
    [
        ("../x.epw", "outside the network's folder"),
        ("x.epw", 'no file "x.epw"'),
        ("loads.csv", "own files has this name"),
    ],
)
def test_a_weather_file_that_cannot_be_used_is_one_fault(file, told):
    (fault,) = faults_in({"format": 3}, **PLANT, weather=f"id,file / site,{file}")
    assert 'weather.csv, row 2, column "file"' in fault and told in fault
