import json
from pathlib import Path

import pytest

import mes_des

CHILD = """
extends: campus
years: 20
physics: {heat: transport}
remove: [tank]
change:
  labs: {demand_mw: 2.5, sector: null}
  cable: {repair_h: 3}
add:
  storage:
    - {id: battery, node: lab-bus, energy_mwh: 2, power_mw: 1}
"""


def test_a_variant_of_a_variant_and_its_run_folder(cli):
    Path("child.yaml").write_text(CHILD)
    Path("sub").mkdir()
    Path("sub/grandchild.yaml").write_text(
        "extends: ../child.yaml\nphysics: {gas: transport}\nchange: {battery: {units: 2}}"
    )
    scenario = mes_des.load_scenario("sub/grandchild.yaml")
    (store,) = scenario.network.storage
    labs = scenario.network.loads[1]
    assert (store.id, store.units, labs.demand_mw, labs.sector, labs.customers) == (
        "battery",
        2,
        2.5,
        None,
        30,
    )
    assert scenario.network.failure_models[0].repair_h == 3 and scenario.settings.crews[0].name == "works"
    assert scenario.keys()["physics"].keys() == {"heat", "gas"}
    first = json.loads(cli("simulate", "sub/grandchild.yaml", "--json", "--out", "run")[1])
    Path("child.yaml").unlink()
    assert json.loads(cli("simulate", "run", "--json")[1])["load_points"] == first["load_points"]
    assert (
        Path("run/inputs/network/nodes.csv").read_bytes()
        == mes_des.load_scenario("campus").network.files["nodes.csv"]
    )


def test_fangs_combinations():
    network = mes_des.load_scenario("port34-7").network
    plant = {row.id for row in (*network.sources, *network.converters, *network.storage)}
    assert plant & {"solar", "wind", "battery", "cchp"} == {"solar", "battery", "cchp"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("extends: campos", 'line 1, key "extends": no scenario "campos". Did you mean "campus"?'),
        ("extends: case.yaml", "leads back to this scenario"),
        ("extends: campus\nremove: [tnak]", 'line 2, key "remove": no row "tnak". Did you mean "tank"?'),
        (
            "extends: campus\nchange:\n  tank: {energy: 3}",
            'line 3, key "change.tank.energy": storage.csv has no such column',
        ),
        ("extends: campus\nchange:\n  tank: {power_mw: -3}", "-3 is out of range"),
        (
            "extends: campus\nchange:\n  tank: {node: hall}",
            'line 3, key "change.tank", column "node": no node "hall"',
        ),
        ("extends: campus\nadd: {stores: [{id: x}]}", 'no table "stores"'),
        ("extends: campus\nadd: {loads: [{id: labs, node: intake, demand_mw: 1}]}", 'duplicate id "labs"'),
        ("extends: campus\nremove: [halls-heat]", 'it names "halls-heat", which case.yaml removes'),
    ],
)
def test_faulty_variants(cli, text, message):
    Path("case.yaml").write_text(text)
    assert message in str(mes_des.check("case.yaml").errors[0])
