"""A file that is damaged, or past a limit, gives a model or our own error."""

import io
import re
import tempfile
import warnings
import zipfile
from pathlib import Path

import pytest
from building import faults_in, write
from hypothesis import given
from hypothesis import strategies as st
from saved_forms import FORMS, SCENARIO, TABLES, book, saved
from sizes import examples

import mes_des
from mes_des.files.reading import sheets, text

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
        ("network: " + "[" * 5000, "nests deeper than the limit of 20 levels"),
        ("network: &a [*a]", "nests deeper"),
        (LAUGHS, "with its aliases written out, it has more than the limit of 500,000 values"),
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
    assert 'sheet "Nodes", row 900000' in str(mes_des.check(tmp_path / "far.xlsx").errors[0])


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


@pytest.mark.slow
@examples(100, full=250)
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
        path = saved(Path(folder), FORMS["local times"])
        file = Path(folder) / name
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
                data = old.read(name)
                at = place % len(old.read(name))
                new.writestr(
                    name, data[:at] + junk + data[at + length :] if re.search(f"sheet{sheet}", name) else data
                )
        found = mes_des.check(path)
        assert bool(found.scenario) != bool(found.errors)
