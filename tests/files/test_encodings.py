"""Files that are not Unicode are read in one code page, which is guessed or stated."""

from pathlib import Path

import pytest

import mes_des

POLISH = ["Łęczna", "Słupsk"]


def site(names, encoding, keys="", damage_encoding=None):
    """A network with a load at each of these nodes, and a table of damage that names the last."""
    Path("net").mkdir(exist_ok=True)
    tables = {
        "nodes": ["id,carrier", *(f"{name},power" for name in names)],
        "sources": ["id,node", *(f"s{n},{name}" for n, name in enumerate(names))],
        "loads": ["id,node,demand_mw", *(f"x{n},{name},1" for n, name in enumerate(names))],
    }
    for table, lines in tables.items():
        Path("net", f"{table}.csv").write_text("\n".join(lines), encoding)
    Path("damage.csv").write_text(f"component,repair_h\n{names[-1]},2", damage_encoding or encoding)
    Path("case.yaml").write_text(f"network: net\n{keys}", encoding)
    return "case.yaml"


def nodes_of(scenario):
    return list(mes_des.load_scenario(scenario).network.node)


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1252", ["Tromsø", "Cañada", "Rivière"]),
        ("cp1251", ["Подстанция", "Северная", "Котельная"]),
        ("cp932", ["変電所", "ひがし", "ボイラー"]),
    ],
)
def test_one_guess_serves_the_network_the_scenario_and_its_damage(encoding, names):
    found = mes_des.check(site(names, encoding, f"events: damage.csv\ndescription: {names[0]}"))
    settings = found.scenario.settings
    assert list(found.scenario.network.node) == names
    assert (settings.description, settings.events[0].component) == (names[0], names[-1])
    assert [encoding in warning.message for warning in found.warnings] == (
        [] if encoding == "cp1252" else [True]
    )


@pytest.mark.parametrize("damage_encoding", ["cp1250", "utf-8", "utf-16"])
def test_the_key_settles_a_doubt_and_leaves_unicode_alone(damage_encoding):
    keys = f"encoding: windows-1250\nevents: damage.csv\ndescription: {POLISH[0]}"
    found = mes_des.check(site(POLISH, "cp1250", keys, damage_encoding))
    settings = found.scenario.settings
    assert (list(found.scenario.network.node), found.warnings) == (POLISH, ())
    assert [settings.description, settings.events[0].component] == POLISH


def test_the_key_is_inherited_and_a_variant_may_give_it():
    site(POLISH, "cp1250", "format: 4")
    Path("child.yaml").write_text("extends: case.yaml\nencoding: cp1250")
    Path("grandchild.yaml").write_text("extends: child.yaml\nevents: damage.csv")
    assert nodes_of("case.yaml") != POLISH
    assert nodes_of("child.yaml") == nodes_of("grandchild.yaml") == POLISH
    assert list(mes_des.load_scenario("case.yaml").vary(encoding="cp1250").network.node) == POLISH


@pytest.mark.parametrize(
    ("names", "encoding", "keys"),
    [(POLISH, "cp1250", "encoding: cp1250"), (["Подстанция", "Котельная"], "cp1251", "")],
)
def test_a_copy_and_a_run_folder_have_the_encoding_written_down(cli, names, encoding, keys):
    site(names, encoding, f"{keys}\nchange: {{x0: {{demand_mw: 2}}}}")
    cli("new", "case.yaml", "copy")
    cli("new", "case.yaml", "book", "--xlsx")
    cli("analyze", "case.yaml", "--out", "run", "--no-report")
    for folder, written in (("copy", encoding), ("run", encoding), ("book", None)):
        found = mes_des.check(folder)
        assert [load.node for load in found.scenario.network.loads] == names
        assert (found.scenario.settings.encoding, found.warnings) == (written, ())
    assert Path("run/inputs/network/nodes.csv").read_bytes() == Path("net/nodes.csv").read_bytes()


@pytest.mark.parametrize("names", [["Białystok", "Wrocław"], ["Słupsk"]])
def test_a_polish_network_of_an_older_format_keeps_its_reading(names):
    checked = mes_des.check(site(names, "cp1250", "format: 3"))
    assert list(checked.scenario.network.node) == names
    assert ["cp1250" in warning.message for warning in checked.warnings] == [True]


def test_a_scenario_or_a_run_from_before_the_key_is_read_as_it_names_the_rows(cli):
    site(POLISH, "cp1250", "encoding: cp1250")
    Path("older.yaml").write_text(
        f"format: 3\nnetwork: net\nevents: [{{component: {POLISH[0]}, repair_h: 1}}]", "utf-8"
    )
    assert list(mes_des.check("older.yaml").scenario.network.node) == POLISH
    Path("net/loads.csv").write_text(f"id,node,demand_mw\n{POLISH[1]},{POLISH[1]},1", "cp1250")
    cli("analyze", "case.yaml", "--out", "run", "--no-report")
    Path("run/inputs/scenario.yaml").write_text("format: 3\nnetwork: network")
    assert list(mes_des.check("run").scenario.network.node) == POLISH


@pytest.mark.parametrize(
    ("encoding", "fault"),
    [
        ("polish", 'case.yaml, line 2, key "encoding": "polish" is not an encoding.'),
        ("base64", 'case.yaml, line 2, key "encoding": "base64" is not an encoding.'),
        ("utf-8", "nodes.csv: it is not text in utf-8."),
    ],
)
def test_an_encoding_that_cannot_be_right_is_refused(encoding, fault):
    assert str(mes_des.check(site(POLISH, "cp1250", f"encoding: {encoding}")).errors[0]).startswith(fault)
