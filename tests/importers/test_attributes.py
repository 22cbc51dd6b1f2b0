"""Every element and attribute that a format's library declares is used, harmless, or named when a file sets it."""

import inspect

import opendssdirect
import pandapipes
import pandapower as pp
import pandas as pd
import pypsa
import pytest
from matpowercaseframes.constants import ATTRIBUTES, COLUMNS
from pandapower.network_structure import get_structure_dict
from test_import_pipes import gas_net, town
from test_import_power import notes, with_everything

import mes_des
from mes_des.importers.matpower.attributes import MATPOWER
from mes_des.importers.opendss.attributes import OPENDSS
from mes_des.importers.pandapipes.attributes import PANDAPIPES
from mes_des.importers.pandapower.attributes import PANDAPOWER
from mes_des.importers.pypsa.attributes import PYPSA

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")
CREATED_BY = {
    "line": "line_from_parameters",
    "trafo": "transformer_from_parameters",
    "trafo3w": "transformer3w_from_parameters",
}
NO_COLUMNS = {"net", "index", "kwargs", "geodata", "coords", "check"}


def of_pandapower():
    """Some columns come only with the function that creates an element."""
    for table, columns in get_structure_dict().items():
        if isinstance(columns, dict) and not table.startswith(("_", "res_")):
            create = getattr(pp, f"create_{CREATED_BY.get(table, table)}", lambda: None)
            yield table, {*columns, *inspect.signature(create).parameters} - NO_COLUMNS


def of_pandapipes():
    for table, frame in pandapipes.create_empty_network().items():
        if isinstance(frame, pd.DataFrame) and not table.startswith("res_"):
            yield table, frame.columns


def of_pypsa():
    for component in pypsa.Network().components.values():
        yield component.name, component.defaults.index[component.defaults["status"].str.startswith("Input")]


def of_matpower():
    return [(table, COLUMNS.get(table, ())) for table in {*ATTRIBUTES, *COLUMNS}]


def of_opendss():
    engine = opendssdirect.NewContext()
    engine("new circuit.any \n new line.any")
    on_a_line = dict.fromkeys(("fuse", "relay", "recloser"), "monitoredobj=line.any")
    on_a_line |= {"swtcontrol": "switchedobj=line.any", "energymeter": "element=line.any"}
    for kind in map(str.lower, engine.Basic.Classes()):
        if kind in OPENDSS.read:
            engine(f"new {kind}.one {on_a_line.get(kind, '')}")
        yield kind, [name.lower() for name in engine.Element.AllPropertyNames()]


@pytest.mark.parametrize(
    ("known", "declared"),
    [
        (PANDAPOWER, of_pandapower),
        (PANDAPIPES, of_pandapipes),
        (PYPSA, of_pypsa),
        (MATPOWER, of_matpower),
        (OPENDSS, of_opendss),
    ],
    ids=["pandapower", "pandapipes", "pypsa", "matpower", "opendss"],
)
def test_all_that_the_library_declares_is_accounted_for_once(known, declared):
    tables = dict(declared())
    unknown = []
    assert tables.keys() >= known.read.keys()
    assert not tables.keys() - {*known.read, *known.harmless, *known.lost}
    for table, element in known.read.items():
        unknown += [f"{table}.{name}" for name in tables[table] if element.attributes.count(name) != 1]
    assert not unknown


@pytest.mark.parametrize(
    ("make", "known"),
    [(with_everything, PANDAPOWER), (gas_net, PANDAPIPES)],
    ids=["pandapower", "pandapipes"],
)
def test_a_column_that_is_lost_is_named(make, known):
    net = make()
    lost = [
        (table, name) for table, element in known.read.items() for name in element.lost if len(net[table])
    ]
    for table, name in lost:
        net[table][name] = 7.0
    net["line" if known is PANDAPOWER else "pipe"]["owner"] = "town"
    said = notes(mes_des.import_network(net), "left_out")
    assert len(lost) > 2 and [name for _, name in lost if f"The {name} of" not in said] == []
    assert ".owner" in said


def test_an_input_of_pypsa_that_is_lost_is_named():
    n = town()
    lost = set()
    for component, element in PYPSA.read.items():
        for name in element.lost:
            n.components[component].static[name] = True if name == "committable" else 0.5
            lost.add(name)
    n.add("GlobalConstraint", "carbon", constant=5)
    said = notes(mes_des.import_network(n), "left_out")
    assert [name for name in lost if f"The {name} of" not in said] == []
    assert "global_constraints (1)" in said
    n = town()
    n.links_t.p_set["pump"] = [0.0, 1.0, 0.0, 0.0]
    assert "The p_set of: pump." in notes(mes_des.import_network(n), "left_out")
