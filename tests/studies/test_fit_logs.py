"""Outage logs as utilities keep them, and the indices that they show."""

import errno
import json
from datetime import datetime, time
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import mes_des

SPAN = {"start": "2021-01-01", "end": "2024-01-01"}
FLAGS = ("--from", "2021-01-01", "--to", "2024-01-01")


@pytest.fixture
def fit(tmp_path):
    def fitted(text, **options):
        (tmp_path / "log.csv").write_text(text.replace(" / ", "\n"))
        return mes_des.fit_outages(tmp_path / "log.csv", **SPAN | options).summary

    return fitted


@pytest.mark.parametrize(
    ("text", "told"),
    [
        ("component,start,duration_min / F1,2023-01-17 22:00,150", ""),
        ("Feeder,Date,Time,Duration / F1,17 Jan 2023,10:00 PM,2:30", ""),
        ("component,start date,start time,end date,end time / F1,2023-01-17,22:00,2023-01-18,00:30", ""),
        ("Device ID,Date,Time Off,Time On / F1,17.01.2023,22:00,00:30", ""),
        ("component,failed,restored / F1,1/17/23 22:00,1/18/23 0:30", ""),
        ("Facility,Start_Time,End_Time,State / F1,2023-01-17 22:00,2023-01-18 00:30,TX", "not read: State"),
        (
            "id,asset,OutageStartTime,Est. Restoration,Restored At / 7,F1,2023-01-17 22:00,1/19/23,2023-01-18 00:30",
            "not read: id",
        ),
        (
            "component,failed,restored / F1,2023-01-17 22:00,2023-01-17 23:00 / F1,2023-01-17 22:00,2023-01-18 00:30",
            "2 rows",
        ),
        (
            "component,failed,restored / F1,2023-01-17 22:00,2023-01-17 24:00 / F1,2023-01-18 00:00,2023-01-18 00:30",
            "2 rows",
        ),
        (
            "component,failed,restored / F1,2023-01-17 22:00,2023-01-18 00:30 / F1,2023-03-02 08:15,2023-03-02 08:15",
            "1 row of no length",
        ),
        ("component,failed,restored / F1,2023-03-26T01:00+01:00,2023-03-26T04:30+02:00", ""),
    ],
)
def test_each_form_is_one_outage_of_two_and_a_half_hours(fit, text, told):
    summary = fit(text)
    found = summary["models"]["F1"]
    assert (found["failures"], found["observed_repair_h"]) == (1, pytest.approx(2.5))
    assert told in " ".join(summary["warnings"])


@pytest.mark.parametrize(
    ("text", "question", "answer"),
    [
        ("asset,start,duration / F1,2023-01-17,90", "its unit is not known", {"duration_min": "duration"}),
        (
            "id,feeder,start,end / 7,F1,2023-01-17,2023-01-18",
            'several columns could be "component"',
            {"component": "feeder"},
        ),
        ("asset,start,Crew off,Time off,Fuse off,end / F1,,,,, / F1,2023-01-17,x,y,z,2023-01-18", None, {}),
        (
            "Anlage,Beginn,Ende,Kunden / F1,2023-01-17,2023-01-18,4",
            '"restored" is missing',
            {"component": "Anlage", "restored": "Ende"},
        ),
        (
            "feeder,year,duration_min,customers / F1,2021,36,299",
            "needs the columns component, failed and restored",
            None,
        ),
        ("Netz,Jahr,Wert / F1,2021,36 / F2,2021,9", "has a name in every row", None),
        (
            "Datum,Wert / 2021-01-04 10:00,36 / 2021-01-09 03:00,9 / 2021-03-01 04:00,9",
            "not evenly spaced",
            None,
        ),
    ],
)
def test_where_a_guess_is_not_safe_it_asks(fit, text, question, answer):
    if question:
        with pytest.raises(mes_des.InputError, match=question):
            fit(text, start=None, end=None)
    if answer is not None:
        assert fit(text, columns=answer)["models"]["F1"]["failures"] == 1


BY_CLASS = (
    "Feeder,Start,End,Homes (customers),Firms (customers),{} / F1,2021-02-01 09:00,2021-02-01 12:00,30,10,{}"
)


def test_a_total_of_customers_who_were_off_goes_before_its_classes(fit):
    year = fit(BY_CLASS.format("Total customers affected", 40), served=400)["observed"]["years"][0]
    assert (year["saifi"], year["saidi"]) == pytest.approx((0.1, 0.3))


@pytest.mark.parametrize(("heading", "total"), [("Total customers affected", 45), ("Total customers", 40)])
def test_a_total_of_customers_that_is_in_doubt_is_offered_first(fit, heading, total):
    with pytest.raises(mes_des.InputError, match=f'as in --column "customers={heading}"'):
        fit(BY_CLASS.format(heading, total), served=400)


@pytest.mark.parametrize("end", ["", "n/a", "9999-12-31T00:00+01:00"])
def test_each_way_to_write_an_open_outage_among_times_with_offsets(fit, end):
    found = fit(f"component,failed,restored / F1,2023-12-30T00:00+01:00,{end}")["models"]["F1"]
    assert (found["open"], found["years_in_service"]) == (1, pytest.approx(3 - 2 / 365))


def test_a_log_of_one_outage_and_no_span_has_no_rate(fit):
    summary = fit("component,failed,restored / a,2023-01-17,2023-01-18", start=None, end=None)
    assert "failures_per_year" not in summary["models"]["a"] and "has no rate" in summary["warnings"][-1]


def test_causes_and_sheets(cli):
    book = openpyxl.Workbook()
    book.active.append(["Kept by the control room"])
    for year, cause in ((2022, "Tree"), (2023, "Planned")):
        page = book.create_sheet(str(year))
        page.append(["Ticket", "Asset", "Start date", "Start time", "Duration (h)", "Cause"])
        page.append([year, "F1", datetime(year, 3, 1), time(8, 15), 2, cause])
    book.save("log.xlsx")

    def failures(*flags):
        return json.loads(cli("fit", "outages", "log.xlsx", *FLAGS, "--json", *flags)[1])["models"]["F1"][
            "failures"
        ]

    assert [
        failures(),
        failures("--sheet", "2022"),
        failures("--cause", "tree"),
        failures("--without-cause", "planned"),
    ] == [2, 1, 1, 1]
    assert '--without-cause "Planned"' in cli("fit", "outages", "log.xlsx")[2]
    assert 'Did you mean "Tree"' in cli("fit", "outages", "log.xlsx", "--cause", "trees")[2]
    book["2023"].title = "planned"
    book.save("log.xlsx")
    assert "Name one with --sheet" in cli("fit", "outages", "log.xlsx")[2]


def test_a_heavy_tail_keeps_its_observed_mean(fit):
    hours = np.minimum(np.random.default_rng(1).lognormal(4.5, 2.4, 300), 9000).round(2) + 0.01
    text = pd.DataFrame(
        {"component": range(300), "model": "pipe", "failed_h": 100, "restored_h": 100 + hours}
    )
    found = fit(text.to_csv(index=False), start=0, end=87_600)["models"]["pipe"]
    assert found["repair_distribution"] == "lognormal"
    assert (found["repair_h"]["estimate"], found["observed_repair_h"]) == pytest.approx([hours.mean()] * 2)
    assert found["repair_sd_h"] == pytest.approx(hours.std(ddof=1))
    cut_short = fit(text.to_csv(index=False), start=0, end=1100)["models"]["pipe"]
    assert cut_short["repair_h"]["estimate"] > 2 * cut_short["observed_repair_h"]


CABLES = "component,failed,restored\n"
CABLES += "cable-1,2021-03-02 08:00,2021-03-02 19:00\ncable-2,2022-06-25 06:00,2022-06-25 13:00\n"


@pytest.mark.parametrize("flags", [(), ("--xlsx",)])
def test_update_pools_what_can_fail_and_keeps_the_rest(cli, flags):
    Path("log.csv").write_text(CABLES)
    assert "never changed" in cli("fit", "outages", "log.csv", "--scenario", "campus", "--update")[2]
    cli("new", "campus", "mine", *flags)
    table = Path("mine/network") / ("network.xlsx" if flags else "failure_models.csv")
    if not flags:
        pd.read_csv(table).assign(remark="ours").to_csv(table, index=False, sep=";", decimal=",")
    before = mes_des.load_scenario("mine").network
    old = table.read_bytes()
    code, out, _ = cli("fit", "outages", "log.csv", *FLAGS, "--scenario", "mine", "--update")
    after = mes_des.load_scenario("mine").network
    km = sum(row.length_km for row in before.branches if row.failure_model == "cable")
    cable = after.failure_model["cable"]
    assert (
        code == 0
        and table.with_stem(f"{table.stem}.before-fit-1").read_bytes() == old
        and "before-fit-1" in out
    )
    assert (cable.failures_per_km_year, cable.repair_h) == pytest.approx((2 / 3 / km, 9), rel=1e-3)
    assert cable.switch_h == before.failure_model["cable"].switch_h
    assert [row for row in after.failure_models if row.id != "cable"] == [
        row for row in before.failure_models if row.id != "cable"
    ]
    assert flags or table.read_text().count(";ours") == len(before.failure_models)


@pytest.mark.parametrize("failing", ["failure_models.before-fit", "failure_models.csv", "fitted.csv"])
def test_a_full_disk_leaves_the_network_as_it_was(cli, monkeypatch, failing):
    Path("log.csv").write_text(CABLES)
    cli("new", "campus", "mine")
    write_bytes = Path.write_bytes

    def cut_off(path, data):
        if failing not in path.name:
            return write_bytes(path, data)
        write_bytes(path, data[:20])
        raise OSError(errno.ENOSPC, "No space left on device")

    def files():
        return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}

    before = files()
    monkeypatch.setattr(Path, "write_bytes", cut_off)
    flags = (*FLAGS, "--scenario", "mine", "--update", "--out", "fitted.csv")
    code, out, err = cli("fit", "outages", "log.csv", *flags)
    assert code == 2 and "No space left" in err and "Wrote" not in out
    assert files() == before


@pytest.mark.parametrize(
    "steps",
    [
        "a,2021-05-01 10:00,2021-05-01 11:00,70 / a,2021-05-01 10:00,2021-05-01 14:00,30",
        "a,2021-05-01 10:00,2021-05-01 11:00,100 / a,2021-05-01 11:00,2021-05-01 14:00,30",
    ],
)
def test_the_steps_of_a_restoration_count_each_customer_once(fit, steps):
    text = f"component,failed,restored,customers / {steps} / b,2022-01-01 00:00,2022-01-01 00:05,900"
    observed = fit(text, served=1000)["observed"]
    assert [year["saifi"] for year in observed["years"]] == pytest.approx([0.1, 0, 0])
    assert (observed["years"][0]["saidi"], observed["momentary"]) == (pytest.approx(0.19), 1)


def test_major_event_days_follow_the_five_years_before(fit):
    draws = np.random.default_rng(2)
    starts = pd.Timestamp("2016-01-01") + pd.to_timedelta(
        np.sort(draws.integers(0, 7 * 8760, 2000)), unit="h"
    )
    log = pd.DataFrame(
        {
            "start": starts,
            "duration_h": draws.integers(1, 30, 2000),
            "customers": 1 + draws.pareto(0.9, 2000).astype(int),
        }
    )
    observed = fit(log.to_csv(index=False), served=1e6, start="2016-01-01", end="2023-01-01")["observed"]
    daily = (log["duration_h"] * log["customers"] / 1e6).groupby(starts.floor("D")).sum()
    for found in observed["years"][1:]:
        logs = np.log(daily[str(found["year"] - 5) : str(found["year"] - 1)])
        limit = np.exp(logs.mean() + 2.5 * logs.std())
        own = daily[str(found["year"])]
        assert (found["threshold"], found["saidi"]) == pytest.approx((limit, own.sum()))
        assert found["without_major_events"]["saidi"] == pytest.approx(own[own <= limit].sum())
    assert (
        len(observed["major_event_days"]) == sum(year["major_event_days"] for year in observed["years"]) > 3
    )


def test_a_log_written_from_simulate_gives_back_its_indices(cli):
    scenario = mes_des.load_scenario("rbts-bus2")
    run = mes_des.simulate(scenario, years=100)
    found = run.interruptions
    log = pd.DataFrame(
        {"component": found["causes"].str.split("; ").str[0], "duration_h": found["duration_h"]}
    )
    log["start_h"] = 8760 * (found["year"] - 1) + found["start_h"]
    log["customers"] = found["share"] * found["load"].map({x.id: x.customers for x in scenario.network.loads})
    log.to_csv("log.csv", index=False)
    flags = (
        "fit",
        "outages",
        "log.csv",
        "--from",
        0,
        "--to",
        876_000,
        "--scenario",
        "rbts-bus2",
        "--years",
        100,
    )
    summary = json.loads(cli(*flags, "--json")[1])
    for name in ("saifi", "saidi", "caidi"):
        truth = run.summary["indices"]["power"][name]
        assert summary["simulated"]["indices"][name] == truth
        assert summary["observed"]["indices"][name]["mean"] == pytest.approx(truth["mean"], rel=1e-9)
    assert [year["saifi"] for year in summary["observed"]["years"]] == pytest.approx(
        run.years.xs("power", level=1)["saifi"].tolist()
    )
    saifi = summary["observed"]["indices"]["saifi"]["mean"]
    _, _, beside = " ".join(cli(*flags)[1].split()).partition("Beside 100 simulated years")
    assert f"SAIFI {saifi:.3f}" in beside
