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
from saved_forms import book

import mes_des
from mes_des.files import lineage
from mes_des.files.reading import workbooks, yaml_text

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
    # Such a workbook does not state the size of its sheets.
    empty = openpyxl.Workbook(write_only=True)
    empty.create_sheet("nodes")
    blank = io.BytesIO()
    empty.save(blank)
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
    "500,000 values": lambda: Path("case.yaml").write_text("remove:\n" + "- 1\n" * 2_500_000),
    "131,072 characters": lambda: table("loads.csv", b"id,node,demand_mw\n", b"x" * 10**6, 20),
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


def test_a_value_longer_than_a_cell_may_be_is_named_in_a_scenario_and_in_a_workbook(tmp_path, monkeypatch):
    (fault,) = faults_in({"description": "x" * 131_073}, **BUS)
    assert (
        fault == "case.yaml, line 2: this value is longer than the limit of 131,072 characters. Shorten it."
    )
    monkeypatch.setattr(workbooks, "MAX_CHARACTERS", 20)
    book(tmp_path / "grid.xlsx", tables={"nodes": [["id", "carrier"], ["x" * 21, "power"]]})
    (fault,) = mes_des.check(tmp_path / "grid.xlsx").errors
    assert fault.place == 'grid.xlsx, sheet "Nodes", cell A2' and "longer than the limit" in fault.message


def test_a_chain_of_extends_is_followed_up_to_its_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(lineage, "MAX_EXTENDS", 4)
    write(tmp_path, {"seed": 7}, **BUS).rename(tmp_path / "0.yaml")
    for number in range(1, 6):
        (tmp_path / f"{number}.yaml").write_text(f"extends: {number - 1}.yaml\nyears: {number}")
    settings = mes_des.load_scenario(tmp_path / "4.yaml").settings
    assert (settings.seed, settings.years) == (7, 4)
    (fault,) = mes_des.check(tmp_path / "5.yaml").errors
    assert fault.place == '5.yaml, line 1, key "extends"' and "limit of 4 scenarios" in fault.message


def test_each_alias_counts_for_all_that_it_stands_for(monkeypatch):
    """There are 1 + 4 + (1 + 2 × 4) values."""
    text = "a: &a [x, y, z]\nb: [*a, *a]"
    monkeypatch.setattr(yaml_text, "MAX_VALUES", 14)
    assert yaml_text.read_yaml(text, "case.yaml")[0]["b"] == [["x", "y", "z"]] * 2
    monkeypatch.setattr(yaml_text, "MAX_VALUES", 13)
    with pytest.raises(mes_des.InputError, match="line 2: with its aliases written out"):
        yaml_text.read_yaml(text, "case.yaml")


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
    made = openpyxl.load_workbook("site/network/network.xlsx")
    for cell in ("Z1048576", "XFD3"):
        made["loads"][cell].fill = PatternFill("solid", fgColor="FFFF00")
    made.save("site/network/network.xlsx")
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
