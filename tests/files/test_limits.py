"""Limits are checked before memory is spent, and what is not there does not count towards them."""

import io
import subprocess
import sys
import tracemalloc
import zipfile
from pathlib import Path

import openpyxl
import pytest
from building import build, faults_in, write
from openpyxl.styles import PatternFill

import mes_des
from mes_des.files.reading import yaml_text

BUS = {"nodes": "id,carrier / bus,power", "loads": "id,node,demand_mw / town,bus,1"}
CAPPED = """
import resource
resource.setrlimit(resource.RLIMIT_AS, (2 * 10**9, 2 * 10**9))
from mes_des.cli.main import main
main()
"""


def table(name, head, line, count):
    with Path("net", name).open("wb") as file:
        file.write(head)
        file.writelines(line for _ in range(count))


def workbook(row, count):
    """With that many of this row in its one sheet."""
    book = openpyxl.Workbook()
    blank = io.BytesIO()
    book.active.title = "nodes"
    book.save(blank)
    Path("net/nodes.csv").unlink()
    with (
        zipfile.ZipFile(blank) as source,
        zipfile.ZipFile("net/network.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as target,
    ):
        for name in source.namelist():
            head, found, tail = source.read(name).partition(b"</sheetData>")
            if "sheet1" in name and not found:
                head, _, tail = head.replace(b"<sheetData />", b"<sheetData/>").partition(b"<sheetData/>")
                head = head + b"<sheetData>"
                found = b"</sheetData>"
            with target.open(name, "w") as part:
                part.writelines([head, *[row] * count * bool(found), found, tail])


def sparse_file(name, size):
    with Path(name).open("ab") as file:
        file.truncate(size)


JUST_PAST = {
    "500 MB": lambda: sparse_file("net/profiles.csv", 500_000_001),
    "2,000,000 rows": lambda: table("profiles.csv", b"a\n", b"1\n", 2_000_000),
    "100,000,000 cells": lambda: table("profiles.csv", b"a," * 9999 + b"a\n", b"1," * 9999 + b"1\n", 10_000),
    "300 MB": lambda: workbook(b"<row/>" + b" " * 10**6, 300),
    "10,000,000 cells": lambda: workbook(b"<row>" + b"<c><v>1</v></c>" * 1000 + b"</row>", 10_001),
    "20 MB": lambda: sparse_file("case.yaml", 20_000_001),
}


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="needs a cap on memory")
@pytest.mark.parametrize("limit", JUST_PAST)
def test_a_file_just_past_a_limit_is_refused_in_one_line_within_2_gb(tmp_path, monkeypatch, limit):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")
    write(".", **BUS)
    JUST_PAST[limit]()
    done = subprocess.run(
        [sys.executable, "-c", CAPPED, "check", "case.yaml"], capture_output=True, text=True
    )
    for path in Path("net").iterdir():
        path.unlink()
    assert (done.returncode, done.stderr.count("\n")) == (2, 1), done.stderr
    assert f"limit of {limit}" in done.stderr


def test_a_scenario_is_read_no_further_than_its_limit_of_values(monkeypatch):
    monkeypatch.setattr(yaml_text, "MAX_VALUES", 1000)
    assert len(yaml_text.read_yaml("- 1\n" * 990, "case.yaml")[0]) == 990
    with pytest.raises(mes_des.InputError, match="limit of 1,000 values"):
        yaml_text.read_yaml("- 1\n" * 1001 + "- ]", "case.yaml")


@pytest.mark.slow
def test_memory_grows_in_step_with_a_table_of_profiles(tmp_path):
    def peak_bytes(columns):
        path = write(
            tmp_path,
            **BUS,
            profiles=",".join(f"p{n}" for n in range(columns)) + f"\n{'0.1234,' * (columns - 1)}1" * 2000,
        )
        tracemalloc.start()
        mes_des.load_scenario(path)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    peak_bytes(40)
    assert peak_bytes(400) < 4.4 * peak_bytes(100)


def test_a_formatted_empty_cell_does_not_count(cli):
    cli("new", "campus", "site", "--xlsx")
    plain = mes_des.load_scenario("site")
    book = openpyxl.load_workbook("site/network/network.xlsx")
    for cell in ("Z1048576", "XFD3"):
        book["loads"][cell].fill = PatternFill("solid", fgColor="FFFF00")
    book.save("site/network/network.xlsx")
    assert mes_des.load_scenario("site").network == plain.network


@pytest.mark.parametrize(
    "tables",
    [
        {"sources": "id,node,failures_per_year,repair_h / grid,bus,0,0"},
        {"sources": "id,node,failures_per_year / grid,bus,0"},
        {"sources": "id,node,capacity_mw,derated_per_year,derated_repair_h,repair_h / grid,bus,2,0,0,0"},
        {
            "sources": "id,node,failure_model / grid,bus,sound",
            "failure_models": "id,failures_per_year,repair_h / sound,0,0",
        },
    ],
)
def test_a_rate_of_0_needs_no_repair_time(tables):
    scenario = build({"years": 3}, **BUS, **tables)
    for study in (mes_des.simulate, mes_des.analyze):
        assert study(scenario).summary["indices"]["power"]["eens"]["mean"] == 0


@pytest.mark.parametrize(
    ("tables", "place"),
    [
        (
            {"sources": "id,node,failures_per_year,repair_h / grid,bus,1,0"},
            'sources.csv, row 2, column "repair_h"',
        ),
        (
            {
                "sources": "id,node,failure_model,failures_per_year / grid,bus,sound,1",
                "failure_models": "id,failures_per_year,repair_h / sound,0,0",
            },
            'failure_models.csv, row 2, column "repair_h"',
        ),
        (
            {"sources": "id,node,capacity_mw,derated_per_year,derated_repair_h,repair_h / grid,bus,2,1,0,5"},
            'column "derated_repair_h"',
        ),
    ],
)
def test_any_other_rate_does(tables, place):
    (fault,) = faults_in(**BUS, **tables)
    assert place in fault
