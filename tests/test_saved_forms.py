"""However a table or a scenario was saved, it gives the same model, or our own error."""

import csv
import io
import re
import tempfile
import warnings
import zipfile
from datetime import datetime, timedelta
from pathlib import Path

import openpyxl
import pytest
from building import faults_in, write
from hypothesis import given, settings
from hypothesis import strategies as st

import mes_des
from mes_des.files import sheets, text, workbooks

TABLES = {
    "nodes": [["id", "carrier"], ["1", "power"], ["007", "power"], ["NA", "power"], ["Süd", "power"]],
    "branches": [
        ["id", "from", "to", "capacity_mw", "normally_open", "failures_per_year", "repair_h"],
        ["1e3", "1", "007", 1250.5, False, 0.5, 4],
        ["no", "007", "NA", None, False, 0.125, 4],
        ["tie", "1", "Süd", 2.5, True, None, None],
        ["a, b; c", "NA", "Süd", None, False, 1.5, 6],
    ],
    "sources": [["id", "node"], ["grid", "1"]],
    "loads": [
        ["id", "node", "demand_mw", "customers", "profile"],
        ["=1+1", "Süd", 1.25, 12000, "day"],
        ["x", "NA", 1000.5, 1, None],
    ],
    "profiles": [["day", "night"], [0.5, 1], [0.875, 0.25], [1, 0.75]],
}
SCENARIO = "network: net\nyears: 20\nseed: 1000000\ncrews:\n  - name: 'no'\n    count: 1\n"


def as_csv(table, encoding="utf-8", delimiter=",", number=str, truth=("false", "true"), end="\n", **more):
    def cell(value):
        return (
            truth[value]
            if isinstance(value, bool)
            else number(value)
            if isinstance(value, int | float)
            else value
        )

    out = io.StringIO()
    csv.writer(out, delimiter=delimiter, lineterminator=end, **more).writerows(
        [map(cell, row) for row in table]
    )
    return out.getvalue().encode(encoding)


def grouped(thousands, decimal):
    return lambda value: f"{value:,}".translate({ord(","): thousands, ord("."): decimal})


def timed(table, stamp):
    times = ["Time", *(stamp(datetime(2030, 3, 1) + timedelta(hours=n)) for n in range(len(table) - 1))]
    return [[time, *row] for time, row in zip(times, table, strict=True)] if "day" in table[0] else table


def shouted(table):
    loud = {"power": " POWER "}
    header = (
        table[0]
        if "day" in table[0]
        else [f" {heading.upper().replace('_', ' ')}\u00a0" for heading in table[0]]
    )
    return [header, *([loud.get(cell, cell) for cell in row] for row in table[1:])]


def titled(table):
    return [
        ["Exported by the planning office; node, from, to"][:1],
        [],
        ["Carrier"] * ("carrier" in table[0]),
        *table,
    ]


FORMS = {
    **{
        encoding: lambda t, e=encoding: as_csv(t, e)
        for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")
    },
    "tabs": lambda t: as_csv(t, delimiter="\t", end="\r\n"),
    "old mac": lambda t: as_csv(t, end="\r"),
    "blank lines": lambda t: as_csv(t, end="\r\r\n"),
    "all quoted": lambda t: as_csv(t, quoting=csv.QUOTE_ALL),
    "german": lambda t: as_csv(t, "cp1252", ";", grouped(".", ","), ("FALSCH", "WAHR")),
    "french": lambda t: as_csv(t, "cp1252", ";", grouped("\u00a0", ","), ("FAUX", "VRAI")),
    "swiss": lambda t: as_csv(t, delimiter=";", number=grouped("'", ".")),
    "english": lambda t: as_csv(t, number=grouped(",", "."), truth=("No", "YES")),
    "quoted decimal commas": lambda t: as_csv(t, number=grouped("", ","), truth="01"),
    "case and spaces": lambda t: as_csv(shouted(t)),
    "title": lambda t: as_csv(titled(t), delimiter=";"),
    "empty rows and columns": lambda t: as_csv(
        [[None] * 9, *([None, row[0], None, *row[1:], None] for row in t), [None] * 3]
    ),
    "extra column": lambda t: as_csv(
        [[*row, "see 1,5 km east" if n else "remark"] for n, row in enumerate(t)]
    ),
    "iso times": lambda t: as_csv(timed(t, datetime.isoformat)),
    "local times": lambda t: as_csv(titled(timed(t, lambda time: f"{time:%d.%m.%Y %H:%M}")), delimiter=";"),
    "percentages": lambda t: as_csv(t, number=(lambda v: f"{100 * v:g}%") if "day" in t[0] else str),
    "1.0 for 1": lambda t: as_csv(
        t if "carrier" in t[0] else [["1.0" if cell == "1" else cell for cell in row] for row in t]
    ),
}


def saved(folder, form=as_csv, scenario=SCENARIO, network="net"):
    (folder / network).mkdir(parents=True, exist_ok=True)
    for name, table in TABLES.items():
        (folder / network / f"{name}.csv").write_bytes(form(table))
    (folder / "case.yaml").write_bytes(scenario if isinstance(scenario, bytes) else scenario.encode())
    return folder / "case.yaml"


def book(path, change=lambda table: table, tables=TABLES):
    made = openpyxl.Workbook()
    made.active.title = "Notes"
    for name, table in tables.items():
        page = made.create_sheet(name.capitalize())
        for row in change(table):
            page.append([1.0 if cell == "1" else cell for cell in row])
        for cell in (cell for row in page.iter_rows() for cell in row if cell.value == "=1+1"):
            cell.data_type = "s"
    made.save(path)
    return made


def model(path):
    with warnings.catch_warnings():
        warnings.simplefilter("error", mes_des.InputWarning)
        scenario = mes_des.load_scenario(path)
    rows = {
        name: [row.model_dump() for row in scenario.network.rows(name)]
        for name in TABLES
        if name != "profiles"
    }
    return rows, scenario.network.profiles, scenario.settings.model_dump(exclude={"network", "format"})


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    found = model(saved(tmp_path_factory.mktemp("clean")))
    assert [(x["id"], x["customers"]) for x in found[0]["loads"]] == [("=1+1", 12000), ("x", 1)]
    return found


@pytest.mark.parametrize("form", FORMS)
def test_each_form_of_a_table_gives_the_same_model(form, clean, tmp_path):
    assert model(saved(tmp_path, FORMS[form])) == clean


@pytest.mark.parametrize(
    "change", [list, shouted, titled, lambda table: timed(table, lambda time: time)], ids=range(4)
)
def test_a_workbook_gives_the_same_model(change, clean, tmp_path):
    book(tmp_path / "my grid.xlsx", change)
    (tmp_path / "case.yaml").write_text(SCENARIO.replace("net\n", "my grid.xlsx\n"))
    assert model(tmp_path / "case.yaml") == clean


@pytest.mark.parametrize(
    ("scenario", "network"),
    [
        (SCENARIO.replace("1000000", "1e6").replace("'no'", "no"), "net"),
        ("network:\tnet\nyears: 20\t\nseed: 1000000\ncrews:\n\t- name: 'no'\n\t\tcount: 1\n", "net"),
        (SCENARIO.replace("net\n", '"Données du réseau\\north"\n'), "Données du réseau/north"),
        (SCENARIO.replace("net\n", ".\\réseau\\new\n").encode("cp1252"), "réseau/new"),
        (SCENARIO.replace("\n", "\r\n").encode("utf-16"), "net"),
    ],
    ids=["1e6 and no", "tabs", "windows path", "code page", "utf-16"],
)
def test_each_form_of_a_scenario_gives_the_same_model(scenario, network, clean, tmp_path):
    assert model(saved(tmp_path / "mes études", scenario=scenario, network=network)) == clean


def test_new_and_out_write_workbooks_in_which_text_stays_text(clean, cli):
    expected = mes_des.simulate(mes_des.load_scenario(saved(Path(), FORMS["german"])))
    assert cli("new", "case.yaml", "copy", "--xlsx")[0] == 0
    assert [path.name for path in Path("copy/network").iterdir()] == ["network.xlsx"] and model(
        "copy"
    ) == clean
    for command in (
        ("simulate", "copy", "--out", "direct.xlsx"),
        ("simulate", "copy", "--out", "run"),
        ("report", "run", "--out", "later.xlsx"),
    ):
        assert cli(*command)[0] == 0
    assert model("run") == clean and "--overwrite" in cli("simulate", "copy", "--out", "direct.xlsx")[2]
    for name in ("direct.xlsx", "later.xlsx"):
        header, first, _ = openpyxl.load_workbook(name)["load_points"].iter_rows()
        cells = {heading.value: cell for heading, cell in zip(header, first, strict=True)}
        assert (cells["load"].value, cells["load"].data_type) == ("=1+1", "s")
        assert cells["eens"].value == pytest.approx(expected.load_points.at["=1+1", "eens"])
    Path("variant.yaml").write_text("extends: copy\nremove: [x]\n")
    assert cli("simulate", "variant.yaml", "--out", "varied")[0] == 0
    assert model("varied") == model("variant.yaml") != clean


def test_a_table_that_is_too_long_for_a_sheet_goes_on_in_the_next(monkeypatch):
    monkeypatch.setattr(workbooks, "ROWS_IN_A_SHEET", 61)
    found = openpyxl.load_workbook(
        io.BytesIO(workbooks.workbook_bytes({"years": [["n"], *([n] for n in range(130))]}))
    )
    assert [n for page in found for (n,) in list(page.values)[1:]] == list(range(130)) and len(
        found.sheetnames
    ) == 3


def test_what_only_a_workbook_has(tmp_path):
    made = book(path := tmp_path / "grid.xlsx")
    made["Nodes"]["A3"], made["Nodes"]["A3"].number_format = 7, "000"
    made["Branches"].merge_cells("G2:G3")
    made.save(path)
    network = mes_des.load_scenario(path).network
    assert "007" in network.node and network.branches[1].repair_h == 4
    made["Branches"]["D2"], made["Sources"].title = "=2*3", "Source"
    made.save(path)
    found = mes_des.check(path)
    assert 'grid.xlsx, sheet "Branches", cell D2: this formula has no saved result' in str(found.errors[0])
    assert 'Did you mean "sources"' in str(found.warnings[0])


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("cp1251", ["Подстанция", "Северная", "Котельная"]),
        ("cp1250", ["Łódź", "Białystok", "Gdańsk", "Wrocław"]),
        ("cp932", ["変電所", "ひがし", "ボイラー"]),
    ],
)
def test_other_code_pages_are_read_and_named(page, names, tmp_path):
    path = write(tmp_path, sources="id,node / s,a", loads="id,node,demand_mw / x,a,1")
    (tmp_path / "net" / "nodes.csv").write_bytes(
        as_csv([["id", "carrier"], *([name, "power"] for name in ("a", *names))], page)
    )
    found = mes_des.check(path)
    assert list(found.scenario.network.node)[1:] == names and page in str(found.warnings[0])
    # A scenario that was written against the Western reading keeps it.
    if page == "cp1251":
        path.write_text(f"network: net\nremove: [{names[0].encode(page).decode('cp1252')}]", "utf-8")
        assert len(mes_des.load_scenario(path).network.nodes) == 3


@pytest.mark.parametrize(
    ("table", "cells", "warning"),
    [
        ("loads", "id;node;demand_mw / x;a;1.200", '"1.200" is read as 1.2, but could be 1200'),
        ("loads", "id;node;demand_mw / x;a;1.200 / y;a;0,5", '"1.200" is read as 1200'),
        ("profiles", "date,p / 2030-01-01,1 / 2030-01-02,1", 'row 3, column "date": it is 24 h after'),
        ("profiles", "t,p / 2030-03-31 01:00,1 / 2030-03-31 03:00,1", "it is 2 h after"),
        ("profiles", "t,p / 2030-03-31 06:00,1 / 2030-03-31 07:00,1", "the hour from midnight"),
        ("sources", "id,node,failures_per_year,repair_h / s,a,2000,50", "down 92% of the time"),
    ],
)
def test_a_doubtful_reading_is_pointed_out(table, cells, warning, tmp_path):
    tables = {
        "nodes": "id,carrier / a,power",
        "sources": "id,node / s,a",
        "loads": "id,node,demand_mw / x,a,1",
    }
    (found,) = mes_des.check(write(tmp_path, **tables | {table: cells})).warnings
    assert warning in str(found)


LAUGHS = "a0: &a0 [x, x, x, x, x, x, x, x]\n" + "".join(
    f"a{n}: &a{n} [{f'*a{n - 1}, ' * 8}]\n" for n in range(1, 12)
)


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        (SCENARIO + "years: 3\n", "stands on line 2 too"),
        (SCENARIO + "\tskills: [power]\n", "indented with tabs"),
        (SCENARIO.replace("20", "1e9"), "at most 1e+08"),
        ("network: " + "[" * 30 + "]" * 30, "nests deeper"),
        ("network: " + "[" * 5000, "nests far too deeply"),
        ("network: &a [*a]", "nests deeper"),
        (LAUGHS, "more than 500,000 values"),
        ("network: !!python/object/apply:os.mkdir [made]", "is not a name"),
        ("network: ~nobody-here/net", "no folder"),
    ],
    ids=range(9),
)
def test_a_scenario_past_a_limit_is_refused(scenario, message, cli):
    code, _, err = cli("check", saved(Path(), scenario=scenario))
    assert code == 2 and message in err and not Path("made").exists()


def test_a_table_past_a_limit_is_refused(tmp_path):
    sound = {"nodes": "id,carrier / a,power", "loads": "id,node,demand_mw / x,a,1"}
    assert (
        "limit for the whole network"
        in faults_in(**sound, sources="id,node,mttf_h,repair_h / s,a,1e-3,1e-3")[0]
    )
    path = write(tmp_path, **sound)
    (tmp_path / "net" / "profiles.csv").write_text("p\n" + "1\n" * sheets.MAX_ROWS)
    assert "2,000,000 rows" in str(mes_des.check(path).errors[0])
    with (tmp_path / "net" / "profiles.csv").open("wb") as file:
        file.truncate(text.MAX_FILE_BYTES + 1)
    assert "500 MB" in str(mes_des.check(path).errors[0])
    made = book(tmp_path / "far.xlsx")
    made["Nodes"]["ZZ900000"] = 1
    made.save(tmp_path / "far.xlsx")
    assert "not in use" in str(mes_des.check(tmp_path / "far.xlsx").errors[0])


JUNK = [
    b"",
    b",",
    b";",
    b"\t",
    b'"',
    b"\n",
    b"\r",
    b"\0",
    b"\xff",
    b"\x81",
    b"-",
    b"1e999",
    b"nan",
    b"1,200",
    b"9" * 400,
    b"%",
    b"\xc2\xb2",
]
JUNK += [
    b": ",
    b"[",
    b"{",
    b"&a ",
    b"*a",
    b"!!",
    b"? ",
    b"<<: ",
    b"- ",
    b"~",
    b"\\",
    b"sep=\n",
    b"12:30",
    b"01/02/2030",
    b"0",
]


@settings(max_examples=250)
@given(
    st.sampled_from(["case.yaml", *(f"net/{name}.csv" for name in TABLES)]),
    st.lists(
        st.tuples(st.integers(0, 300), st.integers(0, 12), st.sampled_from(JUNK) | st.binary(max_size=3)),
        min_size=1,
        max_size=4,
    ),
)
def test_a_mangled_file_gives_a_model_or_our_own_error(name, cuts):
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore", mes_des.InputWarning)
        path, file = saved(Path(folder), FORMS["local times"]), Path(folder) / name
        data = file.read_bytes()
        for place, length, junk in cuts:
            data = data[: (at := place % (len(data) + 1))] + junk + data[at + length :]
        file.write_bytes(data)
        try:
            assert mes_des.load_scenario(path).network.loads
        except mes_des.InputError as error:
            assert error.problems and all(problem.place and problem.message for problem in error.problems)


@given(st.integers(0, 2000), st.integers(0, 9), st.sampled_from(JUNK), st.integers(2, 6))
def test_a_mangled_workbook_gives_a_model_or_our_own_error(place, length, junk, sheet):
    with tempfile.TemporaryDirectory() as folder:
        book(sound := io.BytesIO())
        with zipfile.ZipFile(sound) as old, zipfile.ZipFile(path := Path(folder) / "grid.xlsx", "w") as new:
            for name in old.namelist():
                data, at = old.read(name), place % len(old.read(name))
                new.writestr(
                    name, data[:at] + junk + data[at + length :] if re.search(f"sheet{sheet}", name) else data
                )
        found = mes_des.check(path)
        assert bool(found.scenario) != bool(found.errors)
