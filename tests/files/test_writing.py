"""What is written opens in a spreadsheet as it is meant, and a write that fails loses nothing."""

import csv
import errno
import io
import os
import shutil
import subprocess
import sys
from codecs import BOM_UTF8
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from building import ROOT, write

import mes_des
from mes_des.files import workbook_writing
from mes_des.files.csv_writing import guarded, unguarded, write_csv
from mes_des.files.workbook_writing import workbook_bytes

SITE = {
    "nodes": "id,carrier,region / =N1,power,+west / b,power,+west",
    "branches": "id,from,to,failures_per_year,repair_h / -span,=N1,b,1,4",
    "sources": "id,node / grid,=N1",
    "loads": "id,node,demand_mw / Mühle,b,1",
}
QUICK = ("case.yaml", "--no-report", "--out", "run")


def contents(folder="."):
    return {path: path.is_file() and path.read_bytes() for path in Path(folder).rglob("*")}


def test_a_table_beyond_ascii_has_the_mark_of_utf_8_and_is_read_back(cli):
    write(".", **SITE)
    cli("analyze", *QUICK)
    assert Path("run/load_points.csv").read_bytes().startswith(BOM_UTF8 + b"load,")
    assert Path("run/indices.csv").read_bytes().startswith(b"scope,")
    cli("report", "run", "--out", "run.xlsx")
    assert [cell.value for cell in openpyxl.load_workbook("run.xlsx")["load_points"]["A"]] == [
        "load",
        "Mühle",
    ]


def test_the_mark_comes_first_though_only_a_later_part_needs_it(tmp_path):
    write_csv(tmp_path / "t.csv", [pd.DataFrame({"load": [name]}) for name in ("mill", "Süd")])
    assert contents(tmp_path) == {tmp_path / "t.csv": "load\nmill\nSüd\n".encode("utf-8-sig")}


@pytest.mark.parametrize(
    ("text", "cell"), [("=1", "'=1"), ("'=1", "''=1"), ("'t Gooi", "'t Gooi"), ("a-b", "a-b")]
)
def test_a_guard_comes_off_as_it_went_on(text, cell):
    assert (guarded(text), unguarded(cell)) == (cell, text)


def test_a_workbook_made_from_a_run_folder_has_no_guards(cli):
    write(".", {"crews": [{"name": "@crew"}], "events": [{"component": "-span"}]}, **SITE)
    cli("restore", *QUICK)
    cli("report", "run", "--out", "run.xlsx")
    book = openpyxl.load_workbook("run.xlsx")
    for path in Path("run").glob("*.csv"):
        with path.open(encoding="utf-8-sig") as file:
            in_csv = [cell[1:] for row in csv.reader(file) for cell in row if cell.startswith("'")]
        cells = [cell for row in book[path.stem].values for cell in row]
        assert [cell for cell in cells if isinstance(cell, str) and cell[0] in "'=+-@"] == in_csv
    assert "=N1 to b" in next(row for row in book["work_orders"].values if "-span" in row)


def test_results_that_are_too_long_for_a_sheet_go_on_in_the_next(monkeypatch):
    monkeypatch.setattr(workbook_writing, "ROWS_IN_A_SHEET", 21)
    book = openpyxl.load_workbook(io.BytesIO(workbook_bytes({"years": [["n"], *([n] for n in range(60))]})))
    assert book.sheetnames == ["years", "years 2", "years 3"]
    assert [n for page in book for (n,) in list(page.values)[1:]] == list(range(60))


@pytest.mark.parametrize(("hours", "fits"), [(24, True), (25, False)])
def test_a_network_is_never_split_over_sheets(cli, monkeypatch, hours, fits):
    monkeypatch.setattr(workbook_writing, "ROWS_IN_A_SHEET", 25)
    write(".", **SITE | {"loads": "id,node,demand_mw,profile / x,b,1,p", "profiles": "p" + " / 1" * hours})
    code, _, err = cli("new", "case.yaml", "book", "--xlsx")
    if fits:
        assert len(mes_des.load_scenario("book").network.profiles["p"]) == hours
    else:
        assert (code, Path("book").exists()) == (2, False)
        assert 'table "profiles": it has more than the 25 rows' in err


@pytest.mark.parametrize(
    ("rows", "fault"),
    [
        ([["p"] * 16_385], "16,385 columns, and a sheet holds 16,384"),
        ([["note"], ["x" * 32_768]], "longer than the 32,767 characters"),
        ([["note"], ["𝑥" * 16_384]], "longer than the 32,767 characters"),
    ],
    ids=["columns", "text", "text in pairs"],
)
def test_what_a_sheet_cannot_hold_is_refused(rows, fault):
    with pytest.raises(mes_des.InputError, match=fault):
        workbook_bytes({"first": [["n"], [1]], "second": rows})


def test_a_cell_is_filled_to_its_limit_and_what_xml_forbids_is_replaced():
    data = workbook_bytes({"notes": [["note"], ["x" * 32_767], ["a\x07b\ufffec\uffffd\ud800"]]})
    texts = [text for (text,) in openpyxl.load_workbook(io.BytesIO(data))["notes"].values]
    assert texts == ["note", "x" * 32_767, "a\ufffdb\ufffdc\ufffdd\ufffd"]


def refusing(act, is_refused, number):
    """A function of `os` that fails for some paths."""

    def acted(*arguments, **keywords):
        if any(is_refused(Path(path)) for path in arguments if isinstance(path, str | Path)):
            raise OSError(number, os.strerror(number))
        return act(*arguments, **keywords)

    return acted


@pytest.mark.parametrize("name", ["summary.json", "load_points.csv", "inputs/network/nodes.csv"])
def test_a_file_that_is_open_elsewhere_is_named_and_the_earlier_run_stays_whole(cli, monkeypatch, name):
    """Windows neither moves nor deletes such a file."""
    write(".", **SITE)
    cli("analyze", *QUICK)
    before = contents()
    held = Path("run", name)
    for act in ("rename", "replace", "unlink"):
        monkeypatch.setattr(os, act, refusing(getattr(os, act), held.__eq__, errno.EACCES))
    code, _, err = cli("analyze", *QUICK, "--overwrite", "--seed", 5)
    assert (code, contents()) == (2, before)
    assert err.startswith(f"{held}: it cannot be replaced") and "close it" in err


@pytest.mark.parametrize("has_earlier_run", [True, False])
def test_a_disk_that_fills_as_the_new_files_move_in_leaves_the_folder_as_it_was(
    cli, monkeypatch, has_earlier_run
):
    write(".", **SITE)
    Path("run").mkdir()
    if has_earlier_run:
        cli("simulate", *QUICK, "--years", 1)
    before = contents()
    is_new = Path("run/composites.csv").__eq__
    monkeypatch.setattr(shutil, "move", refusing(shutil.move, is_new, errno.ENOSPC))
    code, _, err = cli("analyze", *QUICK, "--overwrite")
    assert (code, "Free some space" in err, contents()) == (2, True, before)


@pytest.mark.parametrize("options", ["--out empty", "--out run --overwrite", "--effects empty/new/e.csv"])
def test_a_place_that_cannot_be_written_is_noticed_before_the_run(cli, monkeypatch, options):
    write(".", **SITE)
    cli("analyze", *QUICK)
    Path("empty").mkdir()
    read_only = {Path("empty").resolve(), Path("run/inputs").resolve()}
    monkeypatch.setattr(
        os, "open", refusing(os.open, lambda path: path.resolve().parent in read_only, errno.EROFS)
    )
    monkeypatch.setattr(mes_des, "analyze", lambda *_, **__: pytest.fail("the study was run"))
    code, out, err = cli("analyze", "case.yaml", *options.split())
    assert (code, out) == (2, "") and "it cannot be written: Read-only file system" in err


LIMITED = """
import resource
resource.setrlimit(resource.RLIMIT_FSIZE, (300, 300))
from mes_des.cli.main import main
main()
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="needs a limit on the size of files")
@pytest.mark.parametrize("command", ["new campus copy", "new campus copy --xlsx", "list --json"])
def test_a_full_disk_ends_in_one_line_and_leaves_nothing(tmp_path, command):
    folder = tmp_path / "work"
    folder.mkdir()
    environment = os.environ | {
        "PYTHONPATH": str(ROOT),
        "TMPDIR": str(folder),
        "PYTHONDONTWRITEBYTECODE": "1",
    }
    # Unbuffered, Python does not notice a write that is cut short.
    environment.pop("PYTHONUNBUFFERED", None)
    with (tmp_path / "printed").open("w") as printed:
        done = subprocess.run(
            [sys.executable, "-c", LIMITED, *command.split()],
            cwd=folder,
            env=environment,
            stdout=printed,
            stderr=subprocess.PIPE,
            text=True,
        )
    assert (done.returncode, done.stderr.count("\n"), contents(folder)) == (2, 1, {}), done.stderr
    assert "it cannot be written" in done.stderr
