"""A row that is read stores only what it was given, and is in every other way the row that has it all."""

import pickle

import pytest
from building import build

import mes_des
from mes_des.model.columns import listed_ids
from mes_des.model.tables import Branch


def test_a_row_that_is_read_is_the_row_that_is_built():
    read = mes_des.load_scenario("campus").network.branches[0]
    built = Branch.model_validate(read.model_dump(exclude_unset=True) | {"origin": read.origin})
    assert len(vars(read)) < len(vars(built)) / 3
    assert read == built == pickle.loads(pickle.dumps(read)) and hash(read) == hash(built)
    assert read.model_dump() == built.model_dump() and dict(read) == dict(built)
    assert read.model_copy(update={"close_success": 0.5}) != read and read.close_success == 1


@pytest.mark.parametrize(
    ("cell", "ids"),
    [
        ("a+b", ["a", "b"]),
        ("a+b + c", ["a+b", "c"]),
        ("a+c + b", ["a", "c", "b"]),
        ("=F1+Q1 + km 3+250", ["=F1+Q1", "km 3+250"]),
        ("=F1+Q1+km 3+250+a", ["=F1+Q1", "km 3+250", "a"]),
        ("P + R + a", ["P + R", "a"]),
        ("=F1+Q9 + a", ["=F1+Q9", "a"]),
    ],
)
def test_a_list_of_ids_is_parted_so_that_each_is_known(cell, ids):
    known = {"a", "b", "c", "a+b", "=F1+Q1", "km 3+250", "P + R"}
    assert listed_ids(cell, lambda name: name in known) == ids


def test_the_members_of_a_common_mode_and_the_parts_of_a_unit_may_have_a_plus_in_their_ids():
    network = build(
        {"format": 3},
        nodes="id,carrier / a,power / b,power",
        branches="id,from,to,parts / =F1+Q1,a,b,cable+joint+cable+joint / km 3+250,a,b,",
        sources="id,node / grid,a",
        loads="id,node,demand_mw / x,b,1",
        failure_models="id,failures_per_year,repair_h / cable+joint,0.25,4",
        common_modes=[
            {"id": "duct", "components": "km 3+250 + =F1+Q1", "failures_per_year": 1, "repair_h": 2}
        ],
    ).network
    first, second = (network.components[number] for number in network.members(network.common_modes[0]))
    assert (first.name, second.name) == ("km 3+250", "=F1+Q1")
    assert second.failure.value("failures_per_year") == pytest.approx(2 * 0.25)
